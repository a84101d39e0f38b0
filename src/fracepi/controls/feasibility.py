"""Evidence that no policy keeps the limits. A search that finds none is no evidence."""

import numpy as np

from fracepi.controls.limits import CEILING
from fracepi.controls.mesh import Iterate, Mesh
from fracepi.controls.problem import FIRST_BOUND, ControlProblem
from fracepi.model.expressions.graph import ON_STATE, Leaf
from fracepi.present.document import joined, number

CLEARLY = 1e-3  # the excess that the scheme's own error does not explain


def _broken_at_start(problem: ControlProblem) -> str | None:
    form = problem.form
    is_set_at_once = problem.moves_at_once or problem.start in problem.equation.schedule[::2]
    values = problem.simulated(problem.model, np.array([problem.start]))[0][FIRST_BOUND:, 0]
    for k, (place, sign) in enumerate(problem.bounds):
        is_fixed = not (
            is_set_at_once or form.graph.leaves([form.outputs[FIRST_BOUND + k]], Leaf.SIGNAL)
        )
        excess = (values[k] - problem.highest[k]) / problem.sizes[k]
        if problem.kinds[k] == CEILING and is_fixed and excess > CLEARLY:
            limit = problem.limits[place]
            return f"{limit} is broken at the start, where it is {number(sign * values[k])}"
    return None


def _is_linear(problem: ControlProblem, bound: int) -> bool:
    """In the controls, through any states."""
    form, count = problem.form, len(problem.form.names)
    rows = [count + FIRST_BOUND + bound]
    if form.graph.depends[form.rows[rows[0]]] & ON_STATE or problem.system.held:
        rows += [*range(count), *(row for each in form.jumps.values() for _, row in each)]
    return problem.hamiltonian.is_linear(rows)


def _linear_and_out_of_reach(mesh: Mesh, iterate: Iterate) -> str | None:
    """Farkas's lemma: a weighted sum of linear rows is least with each control on a bound."""
    problem, rows = mesh.problem, mesh.rows
    linear = [k for k in range(len(problem.bounds)) if _is_linear(problem, k)]
    weights = iterate.multipliers * np.isin(rows.bound, linear)
    if not weights.any():
        return None
    weights /= weights.sum()
    mesh.cost(iterate.u)
    u, slopes = iterate.u, mesh.gradient(weights, cost_weight=0.0)
    if problem.every is None:  # each node may have controls of its own
        u, slopes = mesh.tape.signals, mesh.tape.gradient
    best = np.where(slopes > 0, problem.low, np.where(slopes < 0, problem.high, u))
    if not weights @ mesh.excesses() + (slopes * (best - u)).sum() > CLEARLY:
        return None
    binding = np.flatnonzero(np.bincount(rows.bound, weights) > CLEARLY).tolist()
    names = list(dict.fromkeys(str(problem.limits[problem.bounds[k].place]) for k in binding))
    return (
        f"{joined(names)} {'is' if len(names) == 1 else 'together are'} linear in the controls, "
        "and out of reach even with each control at its most helpful bound at every time"
    )


def why_infeasible(mesh: Mesh, iterate: Iterate) -> str | None:
    return _broken_at_start(mesh.problem) or _linear_and_out_of_reach(mesh, iterate)
