"""What can be proved for all solutions: that they stay non-negative and bounded."""

import numpy as np

from fracepi.analysis.algebra.budget import within
from fracepi.analysis.proofs.population import Bound, population_bound
from fracepi.analysis.proofs.positivity import Orthant, check_orthant
from fracepi.analysis.proofs.proof import weighted
from fracepi.analysis.proofs.samples import bound_fails
from fracepi.analysis.proofs.trials import SLACK, Trial
from fracepi.analysis.results import WellPosedness
from fracepi.dynamics.field import Setting
from fracepi.errors import listing


def _bound_formula(setting: Setting, bound: Bound) -> str | None:
    import sympy

    from fracepi.analysis.algebra.symbolic import Translation, factored, text

    translation = Translation(setting.field, setting.inputs)
    whole = sympy.Add(*translation(setting.field.rates.roots))
    empty = dict.fromkeys(translation.states, sympy.S.Zero)
    slope = sympy.diff(total := factored(whole), translation.states[bound.slowest])
    formula = factored(total.xreplace(empty) / -slope.xreplace(empty))
    right = formula.is_finite is not False and np.isclose(
        translation.value(formula), bound.inflow / bound.rate, rtol=1e-9, atol=0
    )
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
    total = setting.field.system.groups.with_totals(weighted(bound.weights, setting.field.names))
    return WellPosedness(
        orthant.invariant, doubtful, total, limit, formula, bound.constant, initial, inside
    )
