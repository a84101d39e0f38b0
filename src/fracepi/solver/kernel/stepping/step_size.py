"""Choosing the next step."""

from __future__ import annotations

import math

from fracepi.solver.kernel.collocation.error_estimate import LOOSEST
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.workspace import SHORTEST_STEP, Run

AIM = 0.25  # the share of the allowed error that a step is sized for
GROWTH = 10.0


@kernel
def lowest_order(run: Run) -> float:
    """The power of time with which the roughest state leaves a breakpoint."""
    lowest = 1.0
    for d in range(len(run.problem.order)):
        lowest = min(lowest, run.problem.order[d])
    return lowest


@kernel
def first_step(run: Run) -> float:
    """A guess from the initial rates: after the start, y - y0 grows like f t^a."""
    problem, clock, states = run.problem, run.work.clock[0], run.work.states
    h = 0.1 * clock.span
    for d in range(run.program.block):
        rate, order = abs(problem.gain[d] * run.work.stages.rates[d, 0]), problem.order[d]
        if rate > 0.0 and states.left[d] != 0.0:
            roughness = (1.0 - order) * 0.6 * math.pow(0.0125, order)
            change = min(0.3, AIM * min(run.request.rtol, LOOSEST) / max(roughness, 1e-300))
            h = min(h, math.pow(change * abs(states.left[d]) / rate, 1.0 / order))
    return float(max(h, SHORTEST_STEP * clock.span))


@kernel
def fit_step(run: Run) -> bool:
    """Set h from the plan, so that no sliver is left before the target. True if it gets there."""
    clock = run.work.clock[0]
    mesh = run.request.mesh
    if len(mesh):
        clock.h = mesh[clock.steps, 2]
        return bool(
            clock.steps + 1 == len(mesh) or mesh[clock.steps + 1, 0] != mesh[clock.steps, 0]
        )
    if clock.cut_h:
        clock.h, clock.cut_h = clock.cut_h, 0.0
        return False
    h = min(clock.planned_h, run.problem.max_step)
    remaining = ((clock.target - clock.anchor) - clock.offset) - clock.residue
    arrives = remaining <= 1.05 * h and remaining <= run.problem.max_step * (1.0 + 1e-9)
    clock.h = remaining if arrives else min(h, 0.5 * remaining)
    return bool(arrives)


@kernel
def plan_after_success(run: Run, error: float) -> None:
    """Size the next step for an error that grows like h^8.

    After a breakpoint the natural step grows with the distance from it. So its trend against
    that distance, over the last two steps, is carried forward.
    """
    clock = run.work.clock[0]
    h, offset = clock.h, clock.offset
    natural = h * math.pow(AIM / max(error, 1e-12), 0.125)
    if offset == 0.0:
        planned = natural * (1.0 if lowest_order(run) == 1.0 and clock.level == 0 else 1.5)
        natural = 0.0
    else:
        trend = 0.9
        if clock.last_natural_h > 0.0:
            before = offset - 0.75 * clock.last_h
            trend = math.log(natural / clock.last_natural_h) / math.log((offset + h / 4) / before)
        planned = natural
        if trend > 0.0:
            moved = (offset + h + natural / 4) / (offset + h / 4)
            planned *= math.pow(moved, min(trend, 0.95))
        else:
            planned *= max(0.3, natural / clock.last_natural_h)
    planned = min(planned, (1.0 if clock.tries and offset else GROWTH) * h)
    if h < 0.95 * clock.planned_h and error < AIM and not clock.tries:
        planned = max(planned, clock.planned_h)  # the step was cut short by the target
    clock.planned_h, clock.last_natural_h = max(planned, SHORTEST_STEP * clock.span), natural


@kernel
def plan_after_failure(run: Run, error: float) -> None:
    """Shorten a rejected step. `error` is inf if its stages did not converge."""
    clock = run.work.clock[0]
    if error == math.inf:
        factor = 0.4 if clock.tries < 2 else 0.1
    else:
        power = 8.0
        if clock.offset == 0.0 and lowest_order(run) < 1.0:
            power = min(power, lowest_order(run) * (clock.level + 1))
        if clock.tries and clock.failed_error < math.inf:
            seen = math.log(clock.failed_error / error) / math.log(clock.failed_h / clock.h)
            power = min(max(seen, 0.5 * lowest_order(run)), 8.0)
        factor = min(0.8, math.pow(AIM / error, 1.0 / power))
        factor = max(factor, 1e-8 if clock.offset == 0.0 and error < 1e3 else 1e-2)
    clock.failed_h, clock.failed_error = clock.h, error
    clock.planned_h = max(factor * clock.h, SHORTEST_STEP * clock.span)
