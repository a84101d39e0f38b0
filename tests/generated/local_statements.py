"""Judge R0, and what `analyze` says of each equilibrium: that it is one, and when it is stable."""

import warnings

import numpy as np

import fracepi
from generated.disturbance import fades
from generated.variants import UNLISTED

IMBALANCE_LIMIT = 1e-6
INTRODUCTION = 1e-13  # So few cases that even I^1.5 has its slope at 0.
ZERO_GROWTH = 1e-9  # As a share of the fastest rate.
R0_MARGIN = 1e-3
# Each side of a critical value is tried this far off, and again nearer before it is called false.
ORDER_MARGINS = (0.08, 0.03)
DELAY_MARGINS = (0.25, 0.08)
LOWEST_ORDER = 0.05
LOWEST_TRIED_ORDER = 0.5
DELAY_FACTORS = (0.4, 3)
FATES = {True: "fades", False: "grows", None: "is undecided"}


def judge_r0(verdict, dynamics, analysis):
    """R0 is above 1 exactly if a few cases multiply."""
    description = dynamics.description
    if UNLISTED in description.states:
        is_named = any(UNLISTED in text for text in analysis.warnings)
        detail = f"R0 = {analysis.r0}; it should be None, with a warning that names {UNLISTED}"
        verdict.judge("R0 withheld", analysis.r0 is None and is_named, detail)
        return
    if analysis.r0 is None:
        return
    y = dynamics.vector(analysis.reproduction.disease_free_state)
    infected = np.isin(description.states, description.infected)
    y[infected & ~dynamics.listed] = 0
    if y[infected].any() or not dynamics.imbalance(y) < IMBALANCE_LIMIT:
        verdict.judge("R0", False, f"{dynamics.text(y)} is no disease-free equilibrium")
        return
    if "variant:growing_host" in description.tags:
        verdict.judge("R0", False, f"R0 = {analysis.r0:.6g}, but the host grows without bound")
        return
    jacobian = sum(dynamics.jacobians(y, INTRODUCTION))[np.ix_(infected, infected)]
    rates = np.linalg.eigvals(jacobian).real
    rates = rates[np.abs(rates) > ZERO_GROWTH * np.abs(rates).max()]
    if not len(rates) or abs(analysis.r0 - 1) < R0_MARGIN:
        verdict.judge("R0", None)
        return
    detail = f"R0 = {analysis.r0:.6g}, but a few cases grow at the rate {rates.max():.3g}"
    verdict.judge("R0", (analysis.r0 > 1) == (rates.max() > 0), detail)


def judge_equilibrium(verdict, dynamics, equilibrium):
    y = dynamics.vector(equilibrium.state)
    place, imbalance = f"at {dynamics.text(y)}", dynamics.imbalance(y)
    is_equilibrium = imbalance < IMBALANCE_LIMIT and y.min() >= 0
    verdict.judge("equilibrium", is_equilibrium, f"{imbalance:.2g} of a flow is left over {place}")
    if not is_equilibrium:
        return
    if equilibrium.stable is not None:
        fate = fades(dynamics, y)
        detail = f"stable is {equilibrium.stable}, but a disturbance {FATES[fate]} {place}"
        verdict.judge("stable", _all_are([fate], equilibrium.stable), detail)
    _judge_orders(verdict, dynamics, equilibrium, y, place)
    for effect in equilibrium.delays:
        _judge_delay(verdict, dynamics, equilibrium, effect, place)


def _judge_orders(verdict, dynamics, equilibrium, y, place):
    def fate_at(order):
        return fades(dynamics.at_order(order), y)

    if (critical := equilibrium.critical_order) is not None:
        sides = [(max(critical - m, LOWEST_ORDER), min(critical + m, 1.0)) for m in ORDER_MARGINS]
        holds = _changes(fate_at, sides) if LOWEST_ORDER < critical < 1 else None
        verdict.judge("critical order", holds, f"no change at the order {critical:.6g} {place}")
    elif (lowest := getattr(equilibrium, "same_down_to", None)) is not None and lowest < 1:
        order, at_one = max(lowest, LOWEST_TRIED_ORDER), fate_at(1.0)
        holds = None if at_one is None else _all_are([fate_at(order)], at_one)
        verdict.judge("same down to", holds, f"the orders 1 and {order:g} differ {place}")


def _judge_delay(verdict, dynamics, equilibrium, effect, place):
    def fate_at(delay):
        changed = dynamics.with_value(effect.delay, delay)
        if effect.searched_up_to is None:
            return fades(changed, dynamics.vector(equilibrium.state))
        y = _moved_equilibrium(changed, equilibrium.kind)
        return None if y is None else fades(changed, y)

    if (critical := effect.critical_delay) is not None:
        sides = [(critical * (1 - m), critical * (1 + m)) for m in DELAY_MARGINS]
        holds = _changes(fate_at, sides) if critical > 0 else None
        verdict.judge("critical delay", holds, f"no change at the delay {critical:.6g} {place}")
    delays = [factor * dynamics.description.delay for factor in DELAY_FACTORS]
    for name, fate in (("stable_for_every_delay", True), ("unstable_for_every_delay", False)):
        if getattr(effect, name, None):
            holds = _all_are([fate_at(delay) for delay in delays], fate)
            detail = f"a disturbance {FATES[not fate]} at one of the delays {delays} {place}"
            verdict.judge(name.replace("_", " "), holds, detail)


def _moved_equilibrium(dynamics, kind):
    """Where a delay moves the equilibria: the only one of a kind, if substitution confirms it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = fracepi.analyze(fracepi.loads(dynamics.description.to_toml())).equilibria
    points = [dynamics.vector(item.state) for item in found if item.kind == kind]
    is_confirmed = len(points) == 1 and dynamics.imbalance(points[0]) < IMBALANCE_LIMIT
    return points[0] if is_confirmed else None


def _changes(fate_at, sides):
    """Whether the fate differs across any pair of values; None if the last pair cannot tell."""
    for below, above in sides:
        fates = {fate_at(below), fate_at(above)}
        if fates == {True, False}:
            return True
    return None if None in fates else False


def _all_are(fates, expected):
    """False if any run shows the opposite; otherwise True if any run could tell, or else None."""
    decided = [fate == expected for fate in fates if fate is not None]
    return all(decided) if decided else None
