"""Planning again each period, from the state that an epidemic with other values has reached."""

from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.controls import refinement, search
from fracepi.controls.mesh import Iterate, Layout, Mesh
from fracepi.controls.methods import ByNewton
from fracepi.controls.nodes import breaks_of, period_edges, with_breaks
from fracepi.controls.problem import ControlProblem
from fracepi.errors import SolveError
from fracepi.model.compiling.compilation import Compiled
from fracepi.model.model import Model
from fracepi.running.progress import Progress, progress_bar
from fracepi.simulation.solving import solve_outputs

MOST_PLANS = 500
FEWEST_CELLS = 64  # since the switches of later plans may be anywhere


class Replanned(NamedTuple):
    t: Floats
    levels: Floats  # of the policy that was carried out
    unsettled: list[float]  # the times of the plans that did not converge


def times_of_plans(problem: ControlProblem, period: float) -> Floats:
    return period_edges(problem, period, "--feedback", MOST_PLANS)


def _layout(found: search.Found, plans: Floats) -> Layout:
    """That of the first plan, on which the controls may jump with each new one."""
    problem, (times, knots, _) = found.mesh.problem, found.mesh.layout
    breaks = breaks_of(problem, plans)
    knots = with_breaks(knots, breaks)
    layout = Layout(with_breaks(times, knots[1:-1]), knots, breaks)
    if not isinstance(found.optimiser, ByNewton):
        return layout._replace(knots=layout.times)
    longest = problem.span / (FEWEST_CELLS if problem.every is None else 1)
    return refinement.no_longer_than(layout, longest)


class _Planner:
    """It knows what has happened, and expects its own model from then on."""

    def __init__(self, found: search.Found, plans: Floats, tolerance: float) -> None:
        self.problem = problem = found.mesh.problem
        self.optimiser, self.tolerance = found.optimiser, tolerance
        self.mesh = Mesh(problem, _layout(found, plans), found.mesh.scale)
        self.plan = search.moved_to(self.mesh, found)
        system, graph = problem.system, problem.form.graph.copy()
        rates = system.solved_rates(graph) + [graph.zero] * len(system.held)
        states = [system.scope.nodes[name] for name in problem.form.names]
        self.observer = Compiled(system, graph, [*states, *rates, *problem.form.outputs])

    def policy(self) -> tuple[Floats, Floats]:
        return search.policy_of(self.mesh, self.plan)

    def _seen(self, model: Model, count: int) -> list[Floats]:
        """The states, and the rates and outputs, at the first nodes."""
        times, places = np.unique(self.mesh.nodes.sides[:count], return_inverse=True)
        values = solve_outputs(self.observer, model, self.problem.window(times))[0].T[places]
        return np.split(values, [len(self.problem.form.names)], axis=1)

    def replan(self, time: float, happened: Model) -> Iterate:
        """`happened` is the true model under the policy so far."""
        mesh, plan, before = self.mesh, self.plan, self.mesh.rows
        count = int(np.searchsorted(mesh.t, time - 1e-9 * self.problem.span)) + 1
        expected, n = self.problem.following(*self.policy()), len(happened.states)
        states, rows = self._seen(happened, count)
        if len(before) or self.problem.system.held:
            own_states, own_rows = self._seen(expected, count)
            states[:, n:] = own_states[:, n:]  # nobody observes a parameter
            # The scheme's error is measured on the planner's own model.
            mesh.observe(own_states, own_rows, plan.u)
            if len(before) and mesh.cost(plan.u) < np.inf:
                mesh.rows.correct(mesh.tape.rows, expected)
        corrections = mesh.rows.corrections
        mesh.observe(states, rows, plan.u)
        mesh.rows.corrections = corrections
        if (mesh.low < mesh.high).any():
            start = plan._replace(multipliers=mesh.rows.transferred(before, plan.multipliers))
            self.plan = self.optimiser.polish(mesh, start, self.tolerance)
        if self.plan.cost == np.inf:
            raise SolveError(
                f"From the state at t = {time:.6g}, the planner's model has no solution."
            )
        return self.plan


def replanned(
    found: search.Found, truth: ControlProblem, period: float, tolerance: float, progress: Progress
) -> Replanned:
    plans = times_of_plans(truth, period)
    planner, unsettled = _Planner(found, plans, tolerance), []
    with progress_bar(progress, len(plans)) as show:
        for done, time in enumerate(plans.tolist(), 1):
            plan = planner.replan(time, truth.following(*planner.policy()))
            if plan.residual > search.OPTIMAL and plan.excess < search.EXCESS:
                unsettled.append(time)
            show(done)
    return Replanned(*planner.policy(), unsettled)
