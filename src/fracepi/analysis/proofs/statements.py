"""What can be proved for all solutions: bounds and Lyapunov functions, put into words."""

from functools import partial

import numpy as np

from fracepi.analysis.algebra.budget import within
from fracepi.analysis.equilibria.search import Point, same
from fracepi.analysis.proofs.lasalle import rest_follows
from fracepi.analysis.proofs.lyapunov import Proof, linear_function, volterra_function
from fracepi.analysis.proofs.positivity import Bound, Orthant, check_orthant, population_bound
from fracepi.analysis.proofs.samples import bound_fails, function_rises
from fracepi.analysis.proofs.trials import SLACK, Trial
from fracepi.analysis.reproduction.next_generation import Generation
from fracepi.analysis.results import Equilibrium, GlobalStability, WellPosedness
from fracepi.arrays import Floats
from fracepi.dynamics.field import Setting
from fracepi.errors import listing


def _weighted(weights: Floats, parts: list[str]) -> str:
    terms = [
        part if f"{w:.10g}" == "1" else f"{w:.10g}*{part}"
        for w, part in zip(weights, parts, strict=True)
        if w
    ]
    return " + ".join(terms)


def _bound_formula(setting: Setting, bound: Bound) -> str | None:
    import sympy

    from fracepi.analysis.algebra.symbolic import Translation, factored, text

    translation = Translation(setting.field, setting.inputs)
    whole = sympy.Add(*translation(setting.field.rates.roots))
    empty = dict.fromkeys(translation.states, sympy.S.Zero)
    slope = sympy.diff(total := factored(whole), translation.states[bound.slowest])
    formula = factored(total.xreplace(empty) / -slope.xreplace(empty))
    right = np.isclose(translation.value(formula), bound.inflow / bound.rate, rtol=1e-9, atol=0)
    return text(translation.ungrouped(formula)) if right and formula.free_symbols else None


def tested_bounds(setting: Setting, trials: list[Trial]) -> tuple[Orthant, Bound | None, list[str]]:
    """What is proved and has survived the trials, and a warning for what has not."""
    orthant, bound, warnings = check_orthant(setting), population_bound(setting), []
    negative = [name for trial in trials for name in trial.negative]
    cleared = [] if orthant.invariant is False else set(negative) - set(orthant.states)
    if cleared:
        names = [x for x in setting.model.states if x in cleared or x in orthant.states]
        orthant = Orthant(None, names, False)
        warnings.append(
            f"No rate is negative where its state is zero, yet {listing(sorted(cleared))} became "
            "negative in a trial run. So invariance is not claimed."
        )
    if bound and bound_fails(setting, bound):
        warnings.append("The bound that was derived fails at a sampled state, so none is claimed.")
        return orthant, None, warnings
    for trial in trials if bound and (orthant.holds_for_kept or bound.constant) else ():
        assert bound is not None
        totals = trial.states @ bound.weights
        limit = max(totals[0], bound.inflow / bound.rate if bound.inflow else 0.0)
        if totals.max() > limit * (1 + SLACK):
            warnings.append(
                "A trial run went above the bound that was derived, so none is claimed."
            )
            return orthant, None, warnings
    return orthant, bound, warnings


def well_posedness(
    setting: Setting, orthant: Orthant, bound: Bound | None, seconds: float
) -> WellPosedness:
    doubtful = tuple(orthant.states)
    if bound is None or not (orthant.holds_for_kept or bound.constant):
        return WellPosedness(orthant.invariant, doubtful, None, None, None, False, None, None)
    initial = float(bound.weights @ setting.initial)
    limit, formula = bound.inflow / bound.rate if bound.inflow else initial, None
    if bound.inflow and (bound.weights == 1).all():
        formula = within(seconds, lambda: _bound_formula(setting, bound))
    inside = bool(initial <= limit * (1 + 1e-12) and setting.initial.min() >= 0)
    total = setting.field.system.groups.with_totals(_weighted(bound.weights, setting.field.names))
    return WellPosedness(
        orthant.invariant, doubtful, total, limit, formula, bound.constant, initial, inside
    )


def _obstacle(setting: Setting, orthant: Orthant) -> str | None:
    if setting.lags.any():
        return "the standard functions do not allow for delays"
    if not setting.one_order:
        return "the standard functions need one order for all states"
    return None if orthant.holds_for_kept else "the states are not known to stay non-negative"


def _inside(proof: Proof, disease_free: bool, y: Floats) -> bool:
    """Whether a state lies in the proof's region."""
    if not disease_free:
        return bool(y[proof.weights > 0].min() > 0 and y.min() >= 0)
    limited = all(y[d] <= limit * (1 + 1e-12) for d, limit in proof.limits.items())
    small = proof.total is None or y.sum() <= proof.total * (1 + 1e-12)
    return bool(y.min() >= 0 and limited and small)


def _region(setting: Setting, proof: Proof, disease_free: bool) -> str:
    """Other values of a conserved total have other equilibria, so the region has the model's."""
    names = setting.field.names
    pairs = zip(setting.laws, setting.totals, strict=True)
    totals = [
        f"{_weighted(law, names).replace('+ -', '- ')} = {total:.10g}" for law, total in pairs
    ]
    if not disease_free:
        return ", ".join([*(f"{names[d]} > 0" for d in np.flatnonzero(proof.weights)), *totals])
    limits = [f"{names[d]} <= {limit:.10g}" for d, limit in proof.limits.items()]
    if proof.total is not None and not (setting.laws == 1).all(axis=1).any():
        limits.append(
            f"{setting.field.system.groups.with_totals(' + '.join(names))} <= {proof.total:.10g}"
        )
    return ", ".join(["all states >= 0", *limits, *totals])


def _rises(proof: Proof, point: Point, trial: Trial) -> bool:
    """Whether the function goes above its first value in a run that starts in the region."""
    disease_free, seen = point.kind == "disease-free", proof.weights > 0
    if not _inside(proof, disease_free, trial.states[0]):
        return False
    y, star = trial.states[:, seen], point.y[seen]
    parts = y if disease_free else y - star - star * np.log(y.clip(1e-300) / star)
    values = parts @ proof.weights[seen]
    return bool(values.max() > values[0] + SLACK * (values[0] + star @ proof.weights[seen]))


def _conclusion(
    setting: Setting,
    place: int,
    equilibria: list[tuple[Point, Equilibrium]],
    proof: Proof,
    trials: list[Trial],
) -> GlobalStability:
    """The states that converge, unless another equilibrium or a trial run refutes that."""
    point, names = equilibria[place][0], setting.field.names
    disease_free = point.kind == "disease-free"
    whole = not point.dimension and rest_follows(setting, point.y, proof.converging)
    covered = proof.converging | whole
    # One on the region's edge counts too, if it attracts what is near it.
    rivals = [
        other.y
        for other, found in equilibria
        if _inside(proof, disease_free, other.y) or (found.stable and not disease_free)
    ]
    if any(covered.any() and not same(point.y[covered], y[covered]) for y in rivals):
        return _unproved(place, "another equilibrium contradicts the function that was found")
    if function_rises(setting, proof, point.y, disease_free):
        return _unproved(place, "the function that was found rises at a sampled state")
    if any(_rises(proof, point, trial) for trial in trials):
        return _unproved(place, "the function that was found rises in a trial run")
    if not covered.any():
        return _unproved(place, "LaSalle's step could not be done for the function that was found")
    parts, reason = names, "checked in exact arithmetic"
    if not disease_free:
        pairs = zip(names, (f"{value:.10g}" for value in point.y), strict=True)
        parts = [f"({x} - {star} - {star}*log({x}/{star}))" for x, star in pairs]
        reason = "by the inequality of the arithmetic and geometric means"
    return GlobalStability(
        place,
        whole,
        _weighted(proof.weights, parts),
        _region(setting, proof, disease_free),
        _inside(proof, disease_free, setting.initial),
        reason,
        tuple(names[d] for d in np.flatnonzero(covered)),
    )


def _unproved(place: int, reason: str) -> GlobalStability:
    return GlobalStability(place, False, None, None, None, reason)


def global_stability(
    setting: Setting,
    generation: Generation | None,
    equilibria: list[tuple[Point, Equilibrium]],
    bounds: tuple[Orthant, Bound | None],
    trials: list[Trial],
    seconds: float,
) -> tuple[GlobalStability, ...]:
    """An entry for each equilibrium that is not locally unstable."""
    orthant, bound = bounds
    found = []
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
        found.append(
            _unproved(place, reason or "")
            if proof is None
            else _conclusion(setting, place, equilibria, proof, trials)
        )
    return tuple(found)
