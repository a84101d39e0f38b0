"""From the end of a search to the result: the runs that are shown, and what must be said."""

import numpy as np

from fracepi.arrays import Floats
from fracepi.controls import search
from fracepi.controls.arcs import arcs_of
from fracepi.controls.feasibility import why_infeasible
from fracepi.controls.limits import TARGET
from fracepi.controls.problem import FIRST_BOUND, RUNNING, TERMINAL, Assessment, ControlProblem
from fracepi.controls.results import Constraint, Control, Course, Workings
from fracepi.controls.spending import spending_of
from fracepi.errors import listing
from fracepi.inner import inner
from fracepi.model.expressions.graph import VARYING, Leaf
from fracepi.model.model import Model
from fracepi.present.document import joined, number
from fracepi.simulation.simulate import Method, quiet_simulation
from fracepi.simulation.window import WindowOptions
from fracepi.solver import options

LAST_INSTANT, LEAP = 2e-3, 0.2  # of the span, and of a range
DISAGREEMENT = 0.005  # the share of the cost by which two starts' ends count as different


def constraints_of(problem: ControlProblem, assessment: Assessment) -> tuple[Constraint, ...]:
    """An equality has two bounds, of which the one that is further off counts."""
    excesses, found = problem.excesses(assessment), {}
    for k in np.argsort(excesses).tolist():
        place, sign = problem.bounds[k]
        kind, expression, limit, relation = problem.limits[place]
        reached, kept = float(sign * assessment.reached[k]), bool(excesses[k] < search.EXCESS)
        found[place] = Constraint(kind, expression, limit, reached, relation, kept)
    return tuple(found[place] for place in sorted(found))


def shown_times(problem: ControlProblem, *models: Model) -> Floats:
    """Even times and the policies' own, with each jump seen from both sides."""
    found = [options.even_times(problem.start, problem.end, 401)]
    jumps = [problem.equation.schedule[::2]]
    for policy in filter(None, (inner(model).policy for model in models)):
        found.append(policy.t)
        jumps.append(policy.t[1:][np.diff(policy.t) == 0])
    found += [each - shift * problem.span for each in jumps for shift in (0, 1e-9)]
    return np.unique(np.concatenate(found).clip(problem.start, problem.end))


def course_of(problem: ControlProblem, model: Model, t: Floats) -> tuple[Course, tuple[str, ...]]:
    """Of a model with a policy; and the warnings of its run."""
    run = quiet_simulation(model, WindowOptions(problem.start, problem.end, t), Method())
    policy, assessment = inner(model).policy, problem.assess(model)
    assert policy is not None
    levels = {name: np.full(len(t), rest) for name, rest in model.controls.items()}
    levels |= {
        x: np.interp(t, policy.t, u) for x, u in zip(problem.names, policy.levels.T, strict=True)
    }
    limits, running = constraints_of(problem, assessment), problem.simulated(model, t)[0][RUNNING]
    return Course(
        assessment.cost, assessment.infections, limits, levels, run.values, running
    ), run.warnings


def _about_starts(found: search.Found) -> list[str]:
    cost = found.assessment.cost
    ends = sorted(each.cost for each in found.starts if each.converged and each.cost is not None)
    # The first mesh has its own error, which all the starts share.
    size = max(abs(cost), 1e-2 * found.mesh.scale)
    worse = [end for end in ends if end - max(ends[0], cost) > DISAGREEMENT * size]
    if not worse:
        return []
    return [
        f"The starts disagree: {len(worse)} of {len(found.starts)} ended at other local minima "
        f"({listing(dict.fromkeys(f'{end:.4g}' for end in worse), 4)}, against {cost:.4g}). A "
        "still better policy may exist; raise --starts."
    ]


def _about_last_instant(found: search.Found) -> list[str]:
    """Where a control moves what counts at the end at once, one instant of it is free."""
    problem, policy = found.mesh.problem, inner(found.model).policy
    graph, outputs = problem.form.graph, problem.form.outputs
    ends = [outputs[FIRST_BOUND + k] for k, kind in enumerate(problem.kinds) if kind == TARGET]
    ends = [node for node in (*ends, outputs[TERMINAL]) if graph.depends[node] & VARYING]
    if policy is None or not ends or not (problem.moves_at_once or graph.leaves(ends, Leaf.SIGNAL)):
        return []
    time, widths = problem.end - LAST_INSTANT * problem.span, problem.high - problem.low
    leaps = [
        name
        for name, levels, width in zip(problem.names, policy.levels.T, widths, strict=True)
        if abs(levels[-1] - np.interp(time, policy.t, levels)) > LEAP * min(width, np.ptp(levels))
    ]
    warning = (
        f"{joined(leaps)} leaps at the very end, where it moves the target or the terminal cost at "
        "once. They may not hold a moment earlier, so no programme can act on this. Give --every, "
        "or a --ceiling over the last stretch of time."
    )
    return [warning] * bool(leaps)


def about_search(found: search.Found) -> tuple[bool | None, list[str]]:
    """Whether the limits can be kept, and the warnings."""
    problem = found.mesh.problem
    pairs = zip(problem.limits, constraints_of(problem, found.assessment), strict=True)
    if broken := [f"{limit} (it reaches {number(x.reached)})" for limit, x in pairs if not x.kept]:
        if reason := why_infeasible(found.mesh, found.iterate):
            return False, [
                f"The problem is infeasible: {reason}. The policy shown breaks {joined(broken)}."
            ]
        return None, [
            f"No policy was found that keeps the limits: the one shown breaks {joined(broken)}. "
            "That does not prove that there is none. Widen a control's range, relax a limit, or "
            "raise --starts."
        ]
    if found.converged:
        return True, _about_starts(found) + _about_last_instant(found)
    reason = "the cost has not settled as the mesh was refined"
    if found.iterate.residual > search.OPTIMAL:
        reason = f"the optimality residual is {found.iterate.residual:.2g}"
    return True, [*_about_starts(found), f"The optimisation has not converged: {reason}."]


def control_of(found: search.Found, method: str) -> Control:
    problem = found.mesh.problem
    t = shown_times(problem, found.model)
    (best, warnings), (rest, _) = (course_of(problem, x, t) for x in (found.model, problem.model))
    feasible, doubts = about_search(found)
    terms, effort = spending_of(problem, found.model)
    arcs, along = arcs_of(found.mesh, found.iterate)
    return Control(
        model=found.model,
        method=method,
        cost=best.cost,
        baseline_cost=rest.cost,
        converged=found.converged,
        residual=found.iterate.residual,
        t=t,
        controls=best.controls,
        values=best.values,
        baseline=rest.values,
        running_cost=best.running_cost,
        baseline_running_cost=rest.running_cost,
        effort=effort,
        infections_averted=None
        if best.infections is None
        else (rest.infections or 0.0) - best.infections,
        constraints=best.constraints,
        starts=found.starts,
        refinements=found.refinements,
        record=found.record,
        warnings=(*warnings, *doubts),
        feasible=feasible,
        arcs=arcs if feasible else (),
        cost_terms=terms,
        _inner=Workings(problem, along),
    )
