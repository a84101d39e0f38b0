"""The bifurcation diagram along one parameter."""

import math

import numpy as np
from scipy.optimize import brentq

from fracepi.analysis.equilibria.search import kind_of
from fracepi.analysis.reproduction.next_generation import NextGeneration, direction
from fracepi.analysis.results import Along, Bifurcation, Branch, Threshold
from fracepi.analysis.stability.continuation import Curve, follow_all
from fracepi.dynamics.conditions import Undefined
from fracepi.dynamics.field import Field, Setting


def _thresholds(
    setting: Setting,
    method: NextGeneration,
    name: str,
    ends: tuple[float, float],
    undefined: list[str],
) -> list[Threshold]:
    """The reasons for which R0 is missing at some values are added to `undefined`."""
    low, high = ends

    def excess(value: float) -> float:
        try:
            return method.at(setting.changed(name, value)).r0 - 1
        except Undefined as reason:
            undefined.extend([f"At {name} = {value:.4g}, {reason}"] * bool(low < value < high))
            return math.nan

    grid = low + (high - low) * np.union1d(np.linspace(0, 1, 41), np.geomspace(1e-6, 0.02, 6))
    grid = grid.clip(low, high)
    excesses = np.array([excess(value) for value in grid])
    values = list(grid[excesses == 0]) if np.nanmax(np.abs(excesses), initial=0) > 0 else []
    for k in np.flatnonzero(excesses[:-1] * excesses[1:] < 0):
        try:
            values.append(brentq(excess, grid[k], grid[k + 1], xtol=1e-15 * (high - low)))
        except ValueError:  # R0 is undefined in between
            continue
    found = []
    for value in sorted(value for value in values if abs(excess(value)) < 1e-8):
        there = setting.changed(name, value)
        found.append(Threshold(float(value), direction(there, method.at(there))))
    return found


def _branch(setting: Setting, curve: Curve) -> Branch:
    states = dict(zip(setting.field.names, map(tuple, curve.states.T.tolist()), strict=True))
    kind = kind_of(setting, curve.states.max(axis=0))
    return Branch(
        kind, tuple(curve.values.tolist()), states, tuple(c.verdict.stable for c in curve.counts)
    )


def follow(setting: Setting, name: str, low: float, high: float) -> Along:
    # What holds at the model's own value, such as births that equal deaths, may hold only there.
    model = setting.model.with_values({name: low + 0.4321 * (high - low)})
    setting = Setting(Field(model, at=setting.field.time, without_empty=True), model)
    with np.errstate(all="ignore"):
        curves, continuum = follow_all(setting, name, low, high)
    events = sorted((event for curve in curves for event in curve.events), key=lambda e: e.value)
    bifurcations: list[Bifurcation] = []
    for event in events:
        repeated = any(
            b.kind == event.kind
            and abs(b.value - event.value) < 1e-7 * (high - low)
            and np.allclose(list(b.state.values()), event.y, 1e-4, 1e-6 * setting.size)
            for b in bifurcations
        )
        if not repeated:
            bifurcations.append(Bifurcation(event.kind, event.value, setting.named(event.y)))
    warnings = [
        f"A branch was followed for {name} from {c.values.min():g} to {c.values.max():g}, and its "
        "end was not reached."
        for c in curves
        if not c.whole
    ]
    if continuum:
        warnings.append("A continuum of equilibria is not followed along the parameter.")
    thresholds = []
    undefined: list[str] = []
    if setting.field.infected:
        try:
            thresholds = _thresholds(setting, NextGeneration(setting), name, (low, high), undefined)
        except Undefined as reason:
            warnings.append(f"No threshold was sought along {name}. {reason}")
    warnings += [f"A threshold may have been missed. {words}" for words in undefined[:1]]
    branches = tuple(_branch(setting, curve) for curve in curves)
    return Along(
        name, (low, high), branches, tuple(bifurcations), tuple(thresholds), tuple(warnings)
    )
