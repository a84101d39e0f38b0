"""The local stability of one equilibrium, for the model's own operator."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fracepi.analysis.results import Polynomial
from fracepi.analysis.stability.characteristic import (
    SCAN_WORK,
    Complexes,
    Linearisation,
    count_roots,
    rounding,
)
from fracepi.analysis.stability.counts import NOT_COUNTED, Count, Verdict
from fracepi.arrays import Floats
from fracepi.dynamics.field import Setting
from fracepi.inner import inner
from fracepi.solver.operators import coefficients

LOWEST_ORDER = 0.05
MARGIN = 1e-4  # how far to each side of a critical order its two verdicts are confirmed
LARGEST_POLYNOMIAL = 12  # beyond this degree, coefficients in floating point say little


class Local(NamedTuple):
    """The equations near an equilibrium, within the conserved totals where those hold."""

    linear: Linearisation
    floor: float  # an eigenvalue below this is rounding error
    totals: int = 0  # that are conserved with those in transit, and give roots at zero
    dimensions: frozenset[float] = frozenset({1.0})  # the fractal ones

    def roots(self) -> Count:
        return self._carried_over(count_roots(self.linear, self.floor, totals=self.totals))

    def _carried_over(self, count: Count) -> Count:
        """What holds with a fractal factor too. At order 1 that only changes the clock. Below, a
        quadratic Lyapunov function still serves if every eigenvalue lies to the left."""
        linear = self.linear.simplified()
        if self.dimensions == {1.0}:
            return count
        is_alike = not any(np.ptp(x) for x in (linear.order, linear.instant, linear.gain) if len(x))
        if len(linear.lags) or len(self.dimensions) > 1 or not is_alike:
            return NOT_COUNTED
        if (linear.order == 1).all() and not linear.instant.any():
            return count
        values = self.eigenvalues()
        growing = np.count_nonzero((values.real > 0) & (values.imag == 0))
        return Count(int(growing), bool(growing == np.count_nonzero(values.real >= 0)))

    def has_real_root(self) -> bool:
        return any(b.has_real_root(rounding(b, self.floor)) for b in self.linear.blocks())

    def always_stable(self) -> bool:
        return all(b.always_stable(rounding(b, self.floor)) for b in self.linear.blocks())

    def verdict(self) -> Verdict:
        """Quicker than a count of the roots, and sooner to give up."""
        if self.dimensions != {1.0}:
            return self.roots().verdict
        if self.has_real_root():
            return Verdict.UNSTABLE
        return count_roots(self.linear, self.floor, SCAN_WORK, self.totals).verdict

    def among(self, states: list[int]) -> Local:
        """Of some states, with the others held. Only for a Local that still has all states."""
        linear, rows = self.linear, np.array(states)[:, None]
        operator = (values[states] for values in (linear.order, linear.instant, linear.gain))
        matrices = linear.present[rows, states], linear.delayed[:, rows, states]
        return self._replace(linear=Linearisation(*matrices, linear.lags, *operator), totals=0)

    def eigenvalues_of(self, block: Linearisation) -> Complexes:
        values = np.linalg.eigvals(block.whole).astype(complex)
        return np.where(np.abs(values) > self.floor, values, 0)

    def eigenvalues(self) -> Complexes:
        """Of the Jacobian without delays, the rightmost first."""
        found = map(self.eigenvalues_of, self.linear.blocks())
        return np.sort_complex(np.concatenate([np.zeros(0, complex), *found]))[::-1]

    def eigenvalue_error(self) -> float:
        """By what share of itself rounding moves an eigenvalue. In a long chain of like stages, as
        ageing makes, that can be several percent."""
        worst = 0.0
        for block in self.linear.blocks():
            first, second = self.eigenvalues_of(block), np.linalg.eigvals(block.whole[::-1, ::-1].T)
            first = first[first != 0]
            gaps = np.abs(first[:, None] - second).min(axis=1) / np.abs(first)
            worst = max(worst, float(gaps.max(initial=0.0)))
        return worst

    def at_order(self, setting: Setting, order: float) -> Local:
        """With this order for every state, and the rates as they are."""
        scale = setting.normalization[0]
        system = inner(setting.model).system
        if system.order_parameter in setting.field.parameters_in([system.normalizations[0].node]):
            scale = setting.changed(str(system.order_parameter), order).normalization[0]
        orders = np.full(len(self.linear.order), order)
        a, c, k = coefficients(setting.model.operator, orders, scale, setting.time_scale)
        return self._replace(linear=self.linear._replace(order=a, instant=c, gain=k))

    def at_lag(self, k: int, lag: float) -> Local:
        lags = self.linear.lags.copy()
        lags[k] = lag
        return self._replace(linear=self.linear._replace(lags=lags))


def linearise_all_states(setting: Setting, y: Floats) -> Local | None:
    """None where the equations have no derivative."""
    field, n = setting.field, len(y)
    whole = setting.jacobian(y)
    delayed = np.array([part(y, setting.inputs) for part in field.lag_jacobians]).reshape(-1, n, n)
    if not (np.isfinite(whole).all() and np.isfinite(delayed).all()):
        return None
    if field.kinks.roots:
        reach = np.abs(field.kinks.jacobian(y, setting.inputs)) @ y
        if (np.abs(field.kinks(y, setting.inputs)) <= 1e-9 * reach).any():
            return None
    # An entry is a sum of terms that may cancel. Their size shows in how it changes nearby.
    nearby = np.abs(np.nan_to_num(np.diag(setting.jacobian(1.5 * y) - whole), posinf=0, neginf=0))
    floor = 1e-12 * float(np.maximum(nearby, np.abs(np.diag(whole))).max())
    present = whole - delayed.sum(axis=0)
    present[np.abs(present) <= 1e-14 * np.abs(whole)] = 0.0
    linear = Linearisation(present, delayed, setting.lags, *setting.operator)
    return Local(linear, floor, 0, frozenset(setting.dimension.tolist()))


def linearise(setting: Setting, y: Floats) -> Local | None:
    """The same without the states that conserved totals determine."""
    local = linearise_all_states(setting, y)
    if local is None or not len(setting.laws):
        return local
    present, delayed = local.linear.present, local.linear.delayed
    acting = delayed[setting.lags > 0]
    leaks = np.abs(setting.laws @ acting) > 1e-12 * (np.abs(setting.laws) @ np.abs(acting))
    tight = ~leaks.any(axis=(0, 2))
    keep = np.ones(len(y), dtype=bool)
    keep[setting.pivots[tight]] = False
    basis = np.eye(len(y))[:, keep]
    basis[setting.pivots[tight]] = -setting.laws[tight][:, keep]
    operator = (values[keep] for values in setting.operator)
    linear = Linearisation(present[keep] @ basis, delayed[:, keep] @ basis, setting.lags, *operator)
    totals = 0 if tight.all() or _is_degenerate(setting, y) else int(np.count_nonzero(~tight))
    return local._replace(linear=linear, totals=totals)


def _is_degenerate(setting: Setting, y: Floats) -> bool:
    """Whether the Jacobian is singular even with the totals held."""
    matrix = np.nan_to_num(setting.residual_jacobian(y)) * np.where(y > 0, y, setting.size)
    matrix /= np.abs(matrix).max(axis=1, keepdims=True, initial=1e-300)
    return bool(np.linalg.svd(matrix, compute_uv=False)[-1] < 1e-10)


def _hurwitz(polynomial: Floats) -> list[float]:
    """The leading minors of the Hurwitz matrix. All are positive if every root lies to the left."""
    n = len(polynomial) - 1
    index = 2 * np.arange(n) - np.arange(n)[:, None] + 1
    matrix = np.where((index >= 0) & (index <= n), polynomial[index.clip(0, n)], 0.0)
    return [float(np.linalg.det(matrix[:size, :size])) for size in range(1, n + 1)]


def _discriminant(roots: Complexes) -> float:
    """Π (λ_i - λ_j)² over all pairs."""
    gaps = np.array([a - b for a, b in itertools.combinations(roots, 2)])
    gaps[np.abs(gaps) < 1e-13 * np.abs(roots).max(initial=0.0)] = 0
    return float(np.prod(gaps**2).real) + 0.0


def polynomial(roots: Complexes) -> Polynomial | None:
    """The polynomial with these roots, unless its degree is too high."""
    if len(roots) > LARGEST_POLYNOMIAL:
        return None
    roots = np.where(np.abs(roots) < 1e-13 * np.abs(roots).max(initial=0.0), 0.0, roots)
    found = np.atleast_1d(np.poly(roots)).real + 0.0
    found[np.abs(found) < 1e-13 * np.atleast_1d(np.poly(-np.abs(roots)))] = 0.0
    return Polynomial(tuple(found.tolist()), tuple(_hurwitz(found)), _discriminant(roots))


def boundary(changed: Callable[[float], bool], low: float, high: float, steps: int = 40) -> float:
    """Where, between low and high, something has first changed."""
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (low, middle) if changed(middle) else (middle, high)
    return (low + high) / 2


class Orders(NamedTuple):
    """What a common order does to stability, with the rates held as they are."""

    critical: float | None = None  # the highest at which it changes
    same_down_to: float | None = None  # if it does not: 0 where that is proved, or a scan's end


def _scan_orders(verdict_at: Callable[[float], Verdict], steps: int, own: Verdict) -> Orders:
    if (at_one := verdict_at(1.0)) is Verdict.UNKNOWN:
        return Orders()
    for high, low in itertools.pairwise(np.linspace(1, LOWEST_ORDER, steps).tolist()):
        if (found := verdict_at(low)) is Verdict.UNKNOWN:  # it may be the critical order itself
            found = verdict_at(low := low - 10 * MARGIN)
        if found is Verdict.UNKNOWN:
            return Orders(same_down_to=high if at_one is own and high < 1 else None)
        if found is not at_one:
            order = boundary(lambda order: verdict_at(order) is at_one, low, high, 28)
            below, above = max(order - MARGIN, low), min(order + MARGIN, high)
            confirmed = verdict_at(below) is found and verdict_at(above) is at_one
            return Orders(order if confirmed else None)
    return Orders(same_down_to=LOWEST_ORDER if at_one is own else None)


def effect_of_order(setting: Setting, local: Local, own: Verdict) -> Orders:
    """`own` is the verdict at the model's orders."""
    eigenvalues = local.eigenvalues()
    delayed, caputo = len(local.linear.simplified().lags) > 0, setting.model.operator == "caputo"
    if not len(eigenvalues) or setting.is_fractal:
        return Orders()
    if setting.leaks or setting.conserved.lost:
        return Orders()  # another order has other totals, and so other equilibria
    if local.always_stable() or (caputo and local.has_real_root()):
        return Orders(same_down_to=0.0)
    if delayed or not caputo:
        steps = 20 if delayed else 191
        return _scan_orders(lambda order: local.at_order(setting, order).verdict(), steps, own)
    if ((eigenvalues.real > 0) & (eigenvalues.imag == 0)).any():
        return Orders(same_down_to=0.0 if own is Verdict.UNSTABLE else None)
    if not eigenvalues.all():
        return Orders()
    order = float(2 / np.pi * np.abs(np.angle(eigenvalues)).min())
    if order <= 1 + 1e-12:
        return Orders(min(order, 1.0))
    return Orders(same_down_to=0.0 if own is Verdict.STABLE else None)
