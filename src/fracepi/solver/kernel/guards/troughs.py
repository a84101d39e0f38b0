"""States that are almost zero: their sign, and whether they could grow from there unseen."""

from fracepi.solver.kernel.collocation.error_estimate import UNBORN, absolute_floor
from fracepi.solver.kernel.collocation.notices import notice
from fracepi.solver.kernel.collocation.rates import load_states
from fracepi.solver.kernel.collocation.sliding import first_switch, state_at_zero
from fracepi.solver.kernel.evaluation.interpreter import execute
from fracepi.solver.kernel.evaluation.intervals import SMALLEST_NORMAL
from fracepi.solver.kernel.guards.growth import follow_lost
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.problem import Notice
from fracepi.solver.kernel.program import FIRST_STATE, LANES
from fracepi.solver.kernel.workspace import TINY, UNDERFLOW, Depth, Run

DIM = 1e5  # a state below so many times its absolute floor has lost its relative tolerance


@kernel
def set_depths(run: Run) -> None:
    """At the start: which states are too small for a relative tolerance."""
    states, clock, rtol = run.work.states, run.work.clock[0], run.request.rtol
    for d in range(len(states.left)):
        size, atol = abs(states.left[d]), max(run.request.atol[d], 0.0)
        states.depth[d] = Depth.FOLLOWED if size > DIM * atol else Depth.UNBORN
        run.past.dust[d] = UNDERFLOW
        if d < run.program.block:  # a sensitivity has no sign to keep
            run.past.dust[d] += atol + (0.0 if size else rtol * UNBORN * clock.seed)


@kernel
def rests_at_zero(run: Run, d: int) -> bool:
    """Whether nothing would take state d below zero, if it were zero at the end of the step."""
    stages, last = run.work.stages, LANES - 1
    if stages.rates[d, last] >= 0.0 or run.problem.callback:
        return bool(stages.rates[d, last] >= 0.0)
    load_states(run)
    stages.registers[FIRST_STATE + d, last] = 0.0
    execute(run.program.rate_code, stages.registers)
    return bool(stages.registers[run.program.rates[d], last] >= 0.0)


@kernel
def keep_sign(run: Run) -> None:
    """End the step at zero for a state that underflows, or that only its error takes below zero."""
    states, values, last = run.work.states, run.work.stages.values, LANES - 1
    rates = run.work.stages.rates
    for d in range(first_switch(run)):
        y = values[d, last]
        if y < SMALLEST_NORMAL:
            slight = d < run.program.block and -y <= states.scale[d] and states.left[d] >= 0.0
            faded = -y < (DIM * TINY if states.left[d] >= 0.0 else SMALLEST_NORMAL)
            if faded or (slight and rests_at_zero(run, d)):
                values[d, last] = 0.0
                if faded and y != 0.0 and run.problem.instant[d] and rests_at_zero(run, d):
                    # Under a root, the rate of 1e-300 is not small, and c f would bring it back.
                    rates[d, last] = max(rates[d, last], 0.0)


@kernel
def update_depths(run: Run) -> None:
    """After a step: sort the states by depth, and note those that come back, or could."""
    clock, states, lost = run.work.clock[0], run.work.states, False
    for d in range(first_switch(run), len(states.left)):
        held = state_at_zero(run, d)
        if held >= 0:
            states.depth[held] = Depth.UNBORN  # it has run out, and not faded
    for d in range(first_switch(run)):
        size, depth = abs(states.left[d]), states.depth[d]
        floor, falling = absolute_floor(run, d), states.left[d] * states.slope[d] <= 0.0
        if depth == Depth.LOST and size <= states.floor[d]:
            lost = True
        elif size > DIM * floor:
            if depth >= Depth.DIM and d < run.program.block:
                notice(run, Notice.TROUGH.value, d)
            if depth != Depth.UNBORN or size > UNBORN * clock.seed:
                states.depth[d] = Depth.FOLLOWED
        elif depth == Depth.FOLLOWED and size == 0.0:
            states.depth[d] = Depth.UNBORN  # it has run out, and not faded
        elif depth != Depth.UNBORN and states.peak[d] > DIM * floor and falling:
            states.floor[d] = max(floor, DIM * TINY)
            states.depth[d] = Depth.LOST if size <= states.floor[d] else Depth.DIM
    if not lost:
        clock.regrowth = 0.0
    elif not clock.noticed >> Notice.REGROWTH.value & 1:
        follow_lost(run)
