"""Everything that is said about one equilibrium: its stability, and the order and the delays at
which that changes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracepi.analysis.equilibria.search import Point
from fracepi.analysis.results import Crossing, DelayEffect, Equilibrium
from fracepi.analysis.stability import hopf
from fracepi.analysis.stability.continuation import Curve, Tracer
from fracepi.analysis.stability.counts import Count, Verdict
from fracepi.analysis.stability.linearisation import Local, effect_of_order, linearise, polynomial
from fracepi.arrays import Floats
from fracepi.dynamics.field import Setting
from fracepi.model.expressions.graph import Leaf


class Delay(NamedTuple):
    """A lag that can be varied. A `tied` one is a parameter that enters elsewhere too, or that
    moves a total which includes those in transit."""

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
            found[name] = Delay(name, k, name in elsewhere or setting.leaks)
        elif not setting.leaks and not any(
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


def _nearest_count(curve: Curve, among: NDArray[np.bool_], value: float) -> Count:
    return curve.counts[int(np.argmin(np.where(among, np.abs(curve.values - value), np.inf)))]


def _tied_effect(setting: Setting, y: Floats, delay: Delay) -> DelayEffect:
    curve, high = _tied_curve(setting, y, delay)
    found, changes, exact = [], [], np.array([count.exact for count in curve.counts])
    for event in sorted(curve.events, key=lambda event: event.value):
        local = linearise(setting.changed(delay.name, event.value), event.y)
        around = [
            _nearest_count(curve, side & exact, event.value)
            for side in (curve.values < event.value, curve.values > event.value)
        ]
        if {around[0].verdict, around[1].verdict} == {Verdict.STABLE, Verdict.UNSTABLE}:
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
                "destabilising" if around[1].at_least > around[0].at_least else "stabilising"
            )
            found.append(
                Crossing(nearest.frequency if nearest else math.nan, event.value, direction)
            )
    first = int(np.argmin(curve.values))
    without = curve.counts[first].verdict.stable if curve.values[first] == 0 else None
    verdicts = {count.verdict for count in curve.counts}
    return DelayEffect(
        delay.name,
        without,
        tuple(found),
        changes[0] if changes else None,
        False if Verdict.UNSTABLE in verdicts else None,
        float(curve.values.max()) if not curve.whole else high,
        False if Verdict.STABLE in verdicts else None,
    )


def _changes_at(local: Local, k: int, lag: float) -> bool:
    """A second route to a critical delay: the roots are counted on both sides of it."""
    sides = {local.at_lag(k, lag * share).roots().verdict for share in (1 - 1e-4, 1 + 1e-4)}
    return sides == {Verdict.STABLE, Verdict.UNSTABLE}


def _effect(local: Local, delay: Delay, own: Verdict) -> DelayEffect:
    """`own` is the verdict at the model's delay."""
    without, some = local.at_lag(delay.k, 0.0).roots(), local.at_lag(delay.k, 1.0)
    verdicts, critical = {without.verdict, own}, None
    found: list[Crossing] = []
    if local.always_stable():
        covered = True
    elif not some.linear.simplified().neutral_gain() < 1:
        if covered := some.roots().at_least == math.inf:
            verdicts.add(Verdict.UNSTABLE)
            critical = 0.0 if without.verdict is Verdict.STABLE else None
    else:
        found = hopf.crossings(local.linear, delay.k)
        change = hopf.first_change(found, without.at_least) if without.exact else None
        covered = (without.exact and change is None) or local.has_real_root()
        if change is not None and _changes_at(local, delay.k, change):
            critical, verdicts = change, {Verdict.STABLE, Verdict.UNSTABLE}

    def always(verdict: Verdict) -> bool | None:
        if verdicts - {verdict, Verdict.UNKNOWN}:
            return False
        return True if covered and verdicts == {verdict} else None

    stable, unstable = always(Verdict.STABLE), always(Verdict.UNSTABLE)
    return DelayEffect(
        delay.name, without.verdict.stable, tuple(found), critical, stable, None, unstable
    )


def _reason(setting: Setting, point: Point, local: Local, count: Count) -> str:
    by_sector = setting.one_order and not len(local.linear.simplified().lags)
    if setting.is_fractal and count.verdict is Verdict.UNKNOWN and local.eigenvalues().all():
        return "with a fractal dimension, these eigenvalues do not decide"
    if count.at_least == math.inf:
        return "the delay feeds back through the operator's instant term with a gain above 1"
    how_many = f"{'' if count.exact else 'at least '}{count.at_least:g}"
    if count.at_least and by_sector:
        return f"{how_many} of the eigenvalues in the unstable sector"
    if count.at_least:
        return f"{how_many} of the characteristic roots in the right half-plane"
    if point.dimension:
        return "a disturbance along the continuum neither grows nor fades"
    if not count.exact and np.count_nonzero(local.eigenvalues() == 0) > local.totals:
        return "an eigenvalue is zero, so the linear terms do not decide"
    if not count.exact:
        return (
            "a root lies on or near the boundary of stability, or the roots were too many to count"
        )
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
    factors = [polynomial(local.eigenvalues_of(block)) for block in local.linear.blocks()]
    verdict = Verdict.UNKNOWN if point.dimension and not count.at_least else count.verdict
    effects = tuple(
        _tied_effect(setting, point.y, delay) if delay.tied else _effect(local, delay, verdict)
        for delay in delays_of(setting)
        if not (delay.tied and point.dimension) and not setting.is_fractal
    )
    critical = [effect.critical_delay for effect in effects if effect.critical_delay is not None]
    orders = effect_of_order(setting, local, verdict)
    return Equilibrium(
        kind=point.kind,
        state=state,
        dimension=point.dimension,
        stable=verdict.stable,
        reason=_reason(setting, point, local, count),
        unstable_roots=int(count.at_least) if count.exact and count.at_least < math.inf else None,
        eigenvalues=tuple(eigenvalues.tolist()),
        polynomial=polynomial(eigenvalues),
        factors=tuple(factor for factor in factors if factor),
        critical_order=orders.critical,
        critical_delay=critical[0] if critical else None,
        delays=effects,
        same_down_to=orders.same_down_to,
    )


class Chart(NamedTuple):
    delay: str
    k: int
    delays: Floats
    orders: Floats
    stable: Floats  # [order, delay]: 1, 0, or NaN where that is undecided


_SHADES = {Verdict.STABLE: 1.0, Verdict.UNSTABLE: 0.0, Verdict.UNKNOWN: math.nan}


def _chart_row(local: Local, k: int, lags: Floats) -> Floats:
    without, some = local.at_lag(k, 0.0).roots(), local.at_lag(k, 1.0)
    if local.has_real_root() or local.always_stable():
        return np.full(len(lags), _SHADES[local.verdict()])
    if not some.linear.simplified().neutral_gain() < 1:
        lost = some.roots().at_least == math.inf
        return np.full(len(lags), 0.0 if lost else math.nan)
    counts = hopf.roots_at(hopf.crossings(local.linear, k), without.at_least, lags)
    return np.where(counts > 0, 0.0, np.where((counts == 0) & without.exact, 1.0, math.nan))


def stability_chart(setting: Setting, y: Floats, critical: float | None) -> Chart | None:
    """Stability over the common order and the first delay."""
    local, delays = linearise(setting, y), delays_of(setting)
    if local is None or not delays or setting.is_fractal or setting.leaks:  # which moves totals
        return None
    delay = delays[0]
    if delay.tied:
        curve, orders = _tied_curve(setting, y, delay)[0], np.linspace(0.3, 1, 15)
        picked = np.unique(curve.values, return_index=True)[1][:: max(1, len(curve.values) // 40)]
        nearby = [
            linearise(setting.changed(delay.name, curve.values[k]), curve.states[k]) for k in picked
        ]
        rows = [
            [_SHADES[x.at_order(setting, a).verdict()] if x else math.nan for x in nearby]
            for a in orders
        ]
        return Chart(delay.name, delay.k, curve.values[picked], orders, np.array(rows))
    longest = 3 * max(setting.lags[delay.k], critical or 0.0) or 10.0
    lags, orders = np.linspace(0, longest, 601), np.linspace(0.3, 1, 141)
    stable = [_chart_row(local.at_order(setting, order), delay.k, lags) for order in orders]
    return Chart(delay.name, delay.k, lags, orders, np.array(stable))
