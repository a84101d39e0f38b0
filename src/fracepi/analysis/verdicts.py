"""Everything that is said about one equilibrium: its stability, and the order and the delays at
which that changes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracepi.analysis import hopf
from fracepi.analysis.characteristic import Count
from fracepi.analysis.continuation import Curve, Tracer
from fracepi.analysis.equilibria import Point
from fracepi.analysis.field import Setting
from fracepi.analysis.findings import DelayEffect, Equilibrium
from fracepi.analysis.stability import Local, critical_order, linearise, polynomial
from fracepi.model.graph import Leaf
from fracepi.solver.program import Floats


class Delay(NamedTuple):
    """A lag that can be varied. A `tied` one is a parameter that enters elsewhere too."""

    name: str
    k: int
    tied: bool


def delays_of(setting: Setting) -> list[Delay]:
    field = setting.field
    found: dict[str, Delay] = {}
    for k, lag in enumerate(field.lags):
        names = field.parameters_in([lag])
        elsewhere = field.parameters_in([*field.rates.roots, *field.lags[:k], *field.lags[k + 1 :]])
        if field.graph.nodes[lag].op == Leaf.INPUT:
            (name,) = names
            found[name] = Delay(name, k, name in elsewhere)
        elif not any(
            field.graph.nodes[other][:2] == (Leaf.INPUT, n) for other in field.lags for n in names
        ):
            name = f"the delay of {setting.lags[k]:g}"
            found[name] = Delay(name, k, False)
    return list(found.values())


def _tied_curve(setting: Setting, y: Floats, delay: Delay) -> tuple[Curve, float]:
    """The equilibrium's branch as the delay goes from 0 to well past its value and its range."""
    value, entry = setting.lags[delay.k], setting.field.system.entry(delay.name)
    limits = getattr(entry, "range", None) or (0, 0)
    fastest = np.abs(np.linalg.eigvals(setting.jacobian(y))).max()
    high = float(max(5 * value, limits[1]) or 20 / max(fastest, 1e-6))
    with np.errstate(all="ignore"):
        return Tracer(setting, delay.name, 0.0, high, y, value).curve(), high


def _tied_effect(setting: Setting, y: Floats, delay: Delay) -> DelayEffect:
    curve, high = _tied_curve(setting, y, delay)
    found, changes = [], []
    for event in sorted(curve.events, key=lambda event: event.value):
        local = linearise(setting.changed(delay.name, event.value), event.y)
        around = [
            curve.counts[int(np.argmin(np.where(side, np.abs(curve.values - event.value), np.inf)))]
            for side in (curve.values < event.value, curve.values > event.value)
        ]
        if (around[0].unstable == 0) != (around[1].unstable == 0):
            changes.append(event.value)
        if event.kind == "Hopf" and local is not None:
            lag = local.linear.lags[delay.k]
            families = hopf.crossings(local.linear, delay.k)
            nearest = min(
                families,
                key=lambda c: abs(math.sin((lag - c.delay) * c.frequency / 2)),
                default=None,
            )
            direction = (
                "destabilising" if around[1].unstable > around[0].unstable else "stabilising"
            )
            found.append(
                hopf.Crossing(nearest.frequency if nearest else math.nan, event.value, direction)
            )
    first = int(np.argmin(curve.values))
    without = curve.counts[first].stable if curve.values[first] == 0 else None
    ever_unstable = any(count.unstable for count in curve.counts)
    critical = changes[0] if changes else None
    return DelayEffect(
        delay.name, without, tuple(found), critical, False if ever_unstable else None, high
    )


def _effect(local: Local, delay: Delay) -> DelayEffect:
    without = local.at_lag(delay.k, 0.0).roots()
    if not local.at_lag(delay.k, 1.0).linear.simplified().neutral_gain() < 1:
        lost = local.at_lag(delay.k, 1.0).roots().unstable == math.inf
        critical = 0.0 if lost and without.stable else None
        return DelayEffect(delay.name, without.stable, (), critical, False if lost else None, None)
    found = hopf.crossings(local.linear, delay.k)
    critical = None if without.borderline else hopf.first_change(found, without.unstable)
    always = False if found else without.stable
    return DelayEffect(delay.name, without.stable, tuple(found), critical, always, None)


def _reason(setting: Setting, point: Point, local: Local, count: Count) -> str:
    by_sector = setting.one_order and not len(local.linear.simplified().lags)
    if count.unstable == math.inf:
        return "the delay feeds back through the operator's instant term with a gain above 1"
    if count.unstable and by_sector:
        return f"{count.unstable:g} of the eigenvalues in the unstable sector"
    if count.unstable:
        return f"{count.unstable:g} of the characteristic roots in the right half-plane"
    if point.dimension:
        return "a disturbance along the continuum neither grows nor fades"
    if count.borderline and (local.eigenvalues() == 0).any():
        return "an eigenvalue is zero, so the linear terms do not decide"
    if count.borderline:
        return "a root lies on the boundary of stability, or too near it to be placed"
    if by_sector:
        return "every eigenvalue outside the unstable sector"
    return "no characteristic root in the right half-plane"


def describe(setting: Setting, point: Point) -> Equilibrium:
    state, local = setting.named(point.y), linearise(setting, point.y)
    if local is None:
        reason = "the equations have no derivative here"
        unknown = None, (), None, (), None, None, ()
        return Equilibrium(point.kind, state, point.dimension, None, reason, *unknown)
    count, eigenvalues = local.roots(), local.eigenvalues()
    factors = [
        polynomial(np.linalg.eigvals(b.whole).astype(complex)) for b in local.linear.blocks()
    ]
    effects = tuple(
        _tied_effect(setting, point.y, delay)
        if delay.tied and not point.dimension
        else _effect(local, delay)
        for delay in delays_of(setting)
    )
    critical = [effect.critical_delay for effect in effects if effect.critical_delay is not None]
    counted = math.isfinite(count.unstable) and (count.unstable > 0 or not count.borderline)
    return Equilibrium(
        kind=point.kind,
        state=state,
        dimension=point.dimension,
        stable=None if point.dimension and count.stable else count.stable,
        reason=_reason(setting, point, local, count),
        unstable_roots=int(count.unstable) if counted else None,
        eigenvalues=tuple(eigenvalues.tolist()),
        polynomial=polynomial(eigenvalues),
        factors=tuple(factor for factor in factors if factor),
        critical_order=critical_order(setting, local),
        critical_delay=critical[0] if critical else None,
        delays=effects,
    )


class Chart(NamedTuple):
    delay: str
    k: int
    delays: Floats
    orders: Floats
    stable: NDArray[np.bool_]  # [order, delay]


def stability_chart(setting: Setting, y: Floats, critical: float | None) -> Chart | None:
    """Stability over the common order and the first delay."""
    local, delays = linearise(setting, y), delays_of(setting)
    if local is None or not delays:
        return None
    delay = delays[0]
    if delay.tied:
        curve, orders = _tied_curve(setting, y, delay)[0], np.linspace(0.3, 1, 15)
        picked = np.unique(curve.values, return_index=True)[1][:: max(1, len(curve.values) // 40)]
        nearby = [
            linearise(setting.changed(delay.name, curve.values[k]), curve.states[k]) for k in picked
        ]
        rows = [[bool(x and x.at_order(setting, a).roots().stable) for x in nearby] for a in orders]
        return Chart(delay.name, delay.k, curve.values[picked], orders, np.array(rows))
    longest = 3 * max(setting.lags[delay.k], critical or 0.0) or 10.0
    lags, orders, stable = np.linspace(0, longest, 601), np.linspace(0.3, 1, 141), []
    for order in orders:
        here = local.at_order(setting, order)
        effect, without = _effect(here, delay), here.at_lag(delay.k, 0.0).roots()
        counts = hopf.roots_at(list(effect.crossings), without.unstable, lags)
        stable.append((counts == 0) & (not without.borderline) & (effect.critical_delay != 0))
    return Chart(delay.name, delay.k, lags, orders, np.array(stable))
