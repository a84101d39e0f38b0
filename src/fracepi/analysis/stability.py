"""The local stability of one equilibrium, for the model's own operator."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fracepi.analysis.characteristic import Complexes, Count, Linearisation, count_roots
from fracepi.analysis.field import Setting
from fracepi.analysis.findings import Polynomial
from fracepi.solver.operators import coefficients
from fracepi.solver.program import Floats

LARGEST_POLYNOMIAL = 12  # beyond this degree, coefficients in floating point say little


class Local(NamedTuple):
    """The equations near an equilibrium, within the conserved totals where those hold."""

    linear: Linearisation
    floor: float  # an eigenvalue below this is rounding error

    def roots(self) -> Count:
        return count_roots(self.linear, self.floor)

    def eigenvalues(self) -> Complexes:
        """Of the Jacobian without delays, the rightmost first."""
        found = [np.linalg.eigvals(block.whole) for block in self.linear.blocks()]
        values = np.concatenate([np.zeros(0, complex), *found])
        values = np.where(np.abs(values) > self.floor, values, 0)
        return np.sort_complex(values)[::-1]

    def at_order(self, setting: Setting, order: float) -> Local:
        """With this order for every state, and the rates as they are."""
        scale = setting.normalization[0]
        system = setting.model._system
        if system.order_parameter in setting.field.parameters_in([system.normalizations[0].node]):
            scale = setting.changed(str(system.order_parameter), order).normalization[0]
        orders = np.full(len(self.linear.order), order)
        a, c, k = coefficients(setting.model.operator, orders, scale)
        return self._replace(linear=self.linear._replace(order=a, instant=c, gain=k))

    def at_lag(self, k: int, lag: float) -> Local:
        lags = self.linear.lags.copy()
        lags[k] = lag
        return self._replace(linear=self.linear._replace(lags=lags))


def linearise(setting: Setting, y: Floats) -> Local | None:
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
    keep = np.ones(n, dtype=bool)
    leak = np.abs(setting.laws @ delayed) > 1e-12 * (np.abs(setting.laws) @ np.abs(delayed))
    if len(setting.laws) and setting.one_order and not leak.any():
        keep[setting.pivots] = False
        basis = np.eye(n)[:, keep]
        basis[setting.pivots] = -setting.laws[:, keep]
        present, delayed = present[keep] @ basis, delayed[:, keep] @ basis
    operator = (values[keep] for values in setting.operator)
    return Local(Linearisation(present, delayed, setting.lags, *operator), floor)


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
    found = np.atleast_1d(np.poly(roots)).real + 0.0
    return Polynomial(tuple(found.tolist()), tuple(_hurwitz(found)), _discriminant(roots))


def boundary(changed: Callable[[float], bool], low: float, high: float, steps: int = 40) -> float:
    """Where, between low and high, something has first changed."""
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (low, middle) if changed(middle) else (middle, high)
    return (low + high) / 2


def critical_order(setting: Setting, local: Local) -> float | None:
    """The highest common order at which stability changes, with the rates held as they are."""
    eigenvalues = local.eigenvalues()
    delayed = len(local.linear.simplified().lags) > 0
    if not len(eigenvalues):
        return None
    if not delayed and setting.model.operator == "caputo":
        order = float(2 / np.pi * np.abs(np.angle(eigenvalues)).min())
        return min(order, 1.0) if 0 < order <= 1 + 1e-12 else None

    def unstable(order: float) -> bool:
        return local.at_order(setting, order).roots().unstable > 0

    orders = np.linspace(1, 0.05, 20 if delayed else 191)
    at_one = unstable(1.0)
    for high, low in itertools.pairwise(orders):
        if unstable(low) != at_one:
            return boundary(lambda order: unstable(order) == at_one, low, high, 28)
    return None
