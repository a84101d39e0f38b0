"""What can be proved for all solutions: bounds and Lyapunov functions, put into words."""

from __future__ import annotations

from functools import partial

import numpy as np

from fracepi.analysis.budget import within
from fracepi.analysis.equilibria import Point, same
from fracepi.analysis.field import Setting
from fracepi.analysis.findings import Equilibrium, GlobalStability, WellPosedness
from fracepi.analysis.positivity import Bound, Orthant
from fracepi.analysis.reproduction import Generation
from fracepi.solver.program import Floats


def _weighted(weights: Floats, parts: list[str]) -> str:
    terms = [
        part if f"{w:.10g}" == "1" else f"{w:.10g}*{part}"
        for w, part in zip(weights, parts, strict=True)
        if w
    ]
    return " + ".join(terms)


def _bound_formula(setting: Setting, bound: Bound) -> str | None:
    import sympy

    from fracepi.analysis.algebra import Translation, factored, text

    translation = Translation(setting.field, setting.inputs)
    whole = sympy.Add(*translation(setting.field.rates.roots))
    empty = dict.fromkeys(translation.states, sympy.S.Zero)
    slope = sympy.diff(total := factored(whole), translation.states[bound.slowest])
    formula = factored(total.xreplace(empty) / -slope.xreplace(empty))
    right = np.isclose(translation.value(formula), bound.inflow / bound.rate, rtol=1e-9, atol=0)
    return text(translation.ungrouped(formula)) if right and formula.free_symbols else None


def well_posedness(
    setting: Setting, orthant: Orthant, bound: Bound | None, seconds: float
) -> WellPosedness:
    doubtful = tuple(orthant.states)
    if bound is None or not (orthant.invariant or bound.constant):
        return WellPosedness(orthant.invariant, doubtful, None, None, None, False, None, None)
    initial = float(bound.weights @ setting.initial)
    limit, formula = bound.inflow / bound.rate if bound.inflow else initial, None
    if bound.inflow and (bound.weights == 1).all():
        formula = within(seconds, lambda: _bound_formula(setting, bound))
    inside = bool(initial <= limit * (1 + 1e-12) and setting.initial.min() >= 0)
    total = _weighted(bound.weights, setting.field.names)
    return WellPosedness(
        orthant.invariant, doubtful, total, limit, formula, bound.constant, initial, inside
    )


def _obstacle(setting: Setting, orthant: Orthant) -> str | None:
    if setting.lags.any():
        return "the standard functions do not allow for delays"
    if not setting.one_order:
        return "the standard functions need one order for all states"
    return None if orthant.invariant else "the states are not known to stay non-negative"


def global_stability(
    setting: Setting,
    generation: Generation | None,
    equilibria: list[tuple[Point, Equilibrium]],
    orthant: Orthant,
    bound: Bound | None,
    seconds: float,
) -> tuple[GlobalStability, ...]:
    """An entry for each equilibrium that is not locally unstable."""
    from fracepi.analysis.lyapunov import linear_function, volterra_function

    names, start, found = setting.field.names, setting.initial, []
    for place, (point, equilibrium) in enumerate(equilibria):
        if equilibrium.stable is False:
            continue
        proof, reason = None, _obstacle(setting, orthant)
        if reason is None and point.kind == "disease-free":
            reason = "no linear function of the infected was proved to fall"
            if generation is not None and generation.r0 < 1 and same(point.y, generation.state):
                proof = within(seconds, partial(linear_function, setting, generation, bound))
        elif reason is None:
            reason = "no function of Volterra's type was proved to fall"
            proof = None if point.dimension else volterra_function(setting, point.y)
        if proof is None:
            found.append(GlobalStability(place, False, None, None, None, reason or ""))
            continue
        if point.kind == "disease-free":
            parts, reason = names, "checked in exact arithmetic"
            limits = [f"{names[d]} <= {limit:.10g}" for d, limit in proof.limits.items()]
            inside = start.min() >= 0 and all(
                start[d] <= x * (1 + 1e-12) for d, x in proof.limits.items()
            )
            if proof.total is not None:
                limits.append(f"{' + '.join(names)} <= {proof.total:.10g}")
                inside = inside and start.sum() <= proof.total * (1 + 1e-12)
            region = ", ".join(["all states >= 0", *limits])
        else:
            pairs = zip(names, (f"{value:.10g}" for value in point.y), strict=True)
            parts = [f"({x} - {star} - {star}*log({x}/{star}))" for x, star in pairs]
            reason = "by the inequality of the arithmetic and geometric means"
            region = ", ".join(f"{names[d]} > 0" for d in np.flatnonzero(proof.weights))
            inside = start[proof.weights > 0].min() > 0
        function = _weighted(proof.weights, parts)
        found.append(GlobalStability(place, True, function, region, bool(inside), reason))
    return tuple(found)
