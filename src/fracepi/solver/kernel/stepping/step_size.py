"""Choosing the next step."""

import math

from fracepi.solver.kernel.collocation.error_estimate import LOOSEST
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.workspace import SHORTEST_STEP, TINY, Run

AIM = 0.25  # the share of the allowed error that a step is sized for
ERROR_ORDER = 8.0  # the error estimate of a smooth solution grows like h to this power
GROWTH = 10.0  # the most that one step exceeds the last, since the estimate is only local
FIRST_SHARE = 0.1  # of the span: the longest first step
FIRST_CHANGE = 0.3  # and the most of its value that a state may move in it
ROUGHNESS, ROUGHNESS_BASE = 0.6, 0.0125  # the estimate for t^a is near 0.6 (1 - a) 0.0125^a
STRETCH = 1.05  # a step may be this much longer than planned, to reach its target
CUT_SHORT = 0.95  # a step below this share of its plan was cut by the target
SMOOTHING = 1.5  # the second step after a rough breakpoint can be longer than the first
USUAL_TREND, STEEPEST_TREND = 0.9, 0.95  # steps grow almost as the distance from a breakpoint
MOST_DECLINE = 0.3  # that is carried forward, where the natural step shrinks
LEAST_ERROR = 1e-12  # so that an exact step does not divide by zero
DIVERGED_CUT, REPEATED_CUT = 0.4, 0.1  # after Newton fails, and after it keeps failing
MILDEST_CUT, DEEPEST_CUT = 0.8, 1e-2  # after too large an error
BREAKPOINT_CUT = 1e-8  # the deepest cut at a breakpoint, where the error falls only like h^a
STEP_ROUNDING = 1e-9  # so that max_step can divide the span
LEAST_POWER = 0.5  # of the order: an error that falls more slowly than this is noise
WILD_ERROR = 1e3  # an estimate above this says little of the right step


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
    h = FIRST_SHARE * clock.span
    for d in range(run.program.block):
        rate, order = abs(problem.gain[d] * run.work.stages.rates[d, 0]), problem.order[d]
        if rate > 0.0 and states.left[d] != 0.0:
            roughness = (1.0 - order) * ROUGHNESS * math.pow(ROUGHNESS_BASE, order)
            change = min(FIRST_CHANGE, AIM * min(run.request.rtol, LOOSEST) / max(roughness, TINY))
            h = min(h, math.pow(change * abs(states.left[d]) / rate, 1.0 / order))
    return float(max(h, SHORTEST_STEP * clock.span))


@kernel
def fit_step(run: Run) -> bool:
    """Set h from the plan, so that no sliver is left before the target. True if it gets there."""
    clock = run.work.clock[0]
    if clock.cut_h:
        clock.h, clock.cut_h = clock.cut_h, 0.0
        return False
    h = min(clock.planned_h, run.problem.max_step)
    remaining = ((clock.target - clock.anchor) - clock.offset) - clock.residue
    arrives = remaining <= STRETCH * h and remaining <= run.problem.max_step * (1.0 + STEP_ROUNDING)
    clock.h = remaining if arrives else min(h, 0.5 * remaining)
    return bool(arrives)


@kernel
def plan_after_success(run: Run, error: float) -> None:
    """Size the next step for an error that grows like h^8.

    After a breakpoint the natural step grows with the distance from it. So its trend against
    that distance, over the last two steps, is carried forward. A step's distance is taken
    at its first quarter.
    """
    clock = run.work.clock[0]
    h, offset = clock.h, clock.offset
    natural = h * math.pow(AIM / max(error, LEAST_ERROR), 1.0 / ERROR_ORDER)
    if offset == 0.0:
        planned = natural * (1.0 if lowest_order(run) == 1.0 and clock.level == 0 else SMOOTHING)
        natural = 0.0
    else:
        trend = USUAL_TREND
        if clock.last_natural_h > 0.0:
            before = offset - 0.75 * clock.last_h
            trend = math.log(natural / clock.last_natural_h) / math.log((offset + h / 4) / before)
        planned = natural
        if trend > 0.0:
            moved = (offset + h + natural / 4) / (offset + h / 4)
            planned *= math.pow(moved, min(trend, STEEPEST_TREND))
        else:
            planned *= max(MOST_DECLINE, natural / clock.last_natural_h)
    planned = min(planned, (1.0 if clock.tries and offset else GROWTH) * h)
    if h < CUT_SHORT * clock.planned_h and error < AIM and not clock.tries:
        planned = max(planned, clock.planned_h)
    clock.planned_h, clock.last_natural_h = max(planned, SHORTEST_STEP * clock.span), natural


@kernel
def plan_after_failure(run: Run, error: float) -> None:
    """Shorten a rejected step. `error` is inf if its stages did not converge."""
    clock = run.work.clock[0]
    if error == math.inf:
        factor = DIVERGED_CUT if clock.tries < 2 else REPEATED_CUT
    else:
        power = ERROR_ORDER
        if clock.offset == 0.0 and lowest_order(run) < 1.0:
            power = min(power, lowest_order(run) * (clock.level + 1))
        if clock.tries and clock.failed_error < math.inf:
            seen = math.log(clock.failed_error / error) / math.log(clock.failed_h / clock.h)
            power = min(max(seen, LEAST_POWER * lowest_order(run)), ERROR_ORDER)
        factor = min(MILDEST_CUT, math.pow(AIM / error, 1.0 / power))
        at_breakpoint = clock.offset == 0.0 and error < WILD_ERROR
        factor = max(factor, BREAKPOINT_CUT if at_breakpoint else DEEPEST_CUT)
    clock.failed_h, clock.failed_error = clock.h, error
    clock.planned_h = max(factor * clock.h, SHORTEST_STEP * clock.span)
