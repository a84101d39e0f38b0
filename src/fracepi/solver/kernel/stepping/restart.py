"""Going across a breakpoint, whether it was known before or a state has thrown a switch."""

from fracepi.solver.kernel.collocation.breakpoints import echo, move_anchor
from fracepi.solver.kernel.collocation.error_estimate import ROUNDING
from fracepi.solver.kernel.collocation.jump import settle, stand_at_anchor
from fracepi.solver.kernel.collocation.past import SAME_TIME
from fracepi.solver.kernel.collocation.rates import evaluate_jacobian, evaluate_rates
from fracepi.solver.kernel.collocation.sliding import first_switch, is_bound
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import store
from fracepi.solver.kernel.numerics.polynomials import NOWHERE
from fracepi.solver.kernel.problem import Status
from fracepi.solver.kernel.program import FIRST_STATE, LANES
from fracepi.solver.kernel.stepping.events import fire_scheduled, fire_thrown
from fracepi.solver.kernel.stepping.switches import (
    first_turn,
    move_onto_threshold,
    release_idle,
    soften_all,
    turn,
    turn_at_anchor,
    turn_twins,
)
from fracepi.solver.kernel.workspace import SHORTEST_STEP, Run

TURNS_PER_SWITCH = 3  # to the other side, to sliding and out of it
INDECISION_CUT = 0.1  # of the step, once a switch has tried them all
REAL_JUMP = 0.01  # in allowed errors: a smaller jump is not carried forward by the lags


@kernel
def jump_at_anchor(run: Run) -> None:
    """Find the values on the right of the anchor, with the switches as they are."""
    clock, states, stages = run.work.clock[0], run.work.states, run.work.stages
    if clock.sliding:
        # The breakpoint may have taken away a sliding switch's effect, as a lockdown's end does.
        for d in range(len(states.left)):
            store(stages.values, d, states.left[d])
        stand_at_anchor(run)
        evaluate_rates(run)
        evaluate_jacobian(run)
        release_idle(run)
    if clock.jumps:
        settled = settle(run, 0.0)
        if clock.sliding and not settled:
            soften_all(run)
            settled = settle(run, 0.0)
        if not settled:
            if clock.status == Status.RUNNING:
                clock.status = Status.NO_JUMP
            return
        for d in range(first_switch(run), len(states.left)):
            e = run.program.rates[d] - FIRST_STATE  # the state, if that alone is the argument
            if 0 <= e < first_switch(run) and is_bound(run, d) and not run.work.thrown.width[d]:
                states.settled[e] = 0.0
        for d in range(len(states.left)):
            if abs(states.settled[d] - states.left[d]) > REAL_JUMP * states.scale[d]:
                echo(run)
            states.left[d] = states.settled[d]
    for d in range(len(states.left)):
        states.anchored[d], states.slope[d] = states.left[d], 0.0
        store(stages.values, d, states.left[d])
    stand_at_anchor(run)
    if not evaluate_rates(run) and clock.status == Status.RUNNING:
        clock.status = Status.NOT_FINITE
    for d in range(len(states.left)):
        states.left_rate[d] = stages.rates[d, 0]


@kernel
def settle_at_anchor(run: Run) -> None:
    """Find the values on the right of the anchor, and turn the switches that it throws."""
    clock = run.work.clock[0]
    jump_at_anchor(run)
    for _ in range(4 * run.program.thrown):
        if clock.status != Status.RUNNING or not turn_at_anchor(run):
            break
        jump_at_anchor(run)
    is_first = clock.steps + clock.scheduled + clock.fired == 0
    for d in range(len(run.work.states.left) if is_first else 0):
        run.work.states.first[d] = run.work.states.left[d]


@kernel
def cross_breakpoint(run: Run) -> None:
    """The same, with the events of this time, and those that they set off."""
    clock = run.work.clock[0]
    fire_scheduled(run)
    while clock.status == Status.RUNNING:
        settle_at_anchor(run)
        if clock.status != Status.RUNNING or not fire_thrown(run):
            break


@kernel
def arrive(run: Run) -> None:
    """Deal with the breakpoint that the last step ended on."""
    clock, stages = run.work.clock[0], run.work.stages
    if clock.target >= clock.span:
        clock.status = Status.DONE
        return
    move_anchor(run)
    for d in range(len(stages.values)):
        instant = run.problem.instant[d] * stages.rates[d, LANES - 1]
        store(stages.known, d, run.work.states.left[d] - instant)
    cross_breakpoint(run)


@kernel
def throw_switch(run: Run, d: int, up: bool) -> None:
    """Turn switch d at the start of the attempted step, which becomes a breakpoint."""
    clock, states = run.work.clock[0], run.work.states
    clock.target = clock.anchor + (clock.offset + clock.residue)
    move_anchor(run)
    if not (run.work.thrown.sliding[d] or run.work.thrown.width[d]):
        move_onto_threshold(run, d)
    for e in range(len(states.left)):
        instant = run.problem.instant[e] * states.left_rate[e]
        store(run.work.stages.known, e, states.left[e] - instant)
    turn(run, d, up)
    clock.tries = 0
    if clock.turns > TURNS_PER_SWITCH * run.program.thrown:
        # Neither side will do, nor sliding, on a step of this length.
        clock.planned_h, clock.turns = INDECISION_CUT * clock.h, 0
        if clock.planned_h < SHORTEST_STEP * clock.span:
            clock.status = Status.COLLAPSED
    cross_breakpoint(run)


@kernel
def meets_switch(run: Run) -> bool:
    """Cut the solved step short, or turn a switch before it, if it takes one out of its range."""
    clock = run.work.clock[0]
    share, switch, up = first_turn(run)
    now = clock.anchor + clock.offset
    resolution = ROUNDING * clock.offset
    if share == NOWHERE or clock.span - now <= SAME_TIME * clock.span:
        return False
    at_once = max(resolution, SHORTEST_STEP * clock.span)
    if share * clock.h <= at_once:
        turn_twins(run, switch, min(at_once / clock.h, 1.0))
        throw_switch(run, switch, up)
    elif (1.0 - share) * clock.h <= resolution:
        return False
    else:
        clock.cut_h = share * clock.h
    clock.rejected += 1
    return True
