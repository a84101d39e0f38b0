"""States that are almost zero: their sign, and whether they could grow from there unseen."""

from __future__ import annotations

import math

from fracepi.solver.arrays import TINY, UNDERFLOW, Depth, Notice, Run
from fracepi.solver.interpreter import execute
from fracepi.solver.jit import kernel
from fracepi.solver.linear import set_identity
from fracepi.solver.notices import notice
from fracepi.solver.program import FIRST_STATE, LANES
from fracepi.solver.rates import load_states
from fracepi.solver.sliding import first_switch
from fracepi.solver.tolerance import UNBORN, absolute_floor

DIM = 1e5  # a state below so many times its absolute floor has lost its relative tolerance
SMALLEST_NORMAL = 2.3e-308  # arithmetic on less is slow
LONGEST_GROWTH = 2.0  # λ h^a of a growth rate λ that a step follows without error control


@kernel
def outgrowing(run: Run, depth: int, h: float) -> int:
    """A state of this depth through which those states, by themselves, grow faster than 1/h^a.

    That is so unless 1 - h^a J is an M-matrix, whose pivots are all positive. Only what the states
    give each other counts, at once or after a delay. Returns -1 if they do not grow so fast.
    """
    states, entries, partials = run.work.states, run.program.jacobian, run.work.stages.partials
    matrix, place, size = run.work.linear.real_lu, run.work.linear.pivots, 0
    for d in range(run.program.block - run.program.thrown):
        absent = depth == Depth.UNBORN and run.work.stages.values[d, LANES - 1] == 0.0
        chosen = states.depth[d] == depth and not absent
        place[d] = size if chosen else -1
        size += chosen
    set_identity(matrix, size)
    for k in range(len(entries)):
        d, e = entries[k, 0], entries[k, 1]
        if (
            max(d, e) < first_switch(run)
            and place[d] >= 0
            and place[e] >= 0
            and (d == e or partials[k] > 0.0)
        ):
            reach = run.problem.gain[d] * math.pow(h, run.problem.order[d])
            matrix[place[d], place[e] // LANES, place[e] % LANES] -= reach * partials[k]
    for d in range(run.program.block - run.program.thrown):
        k = place[d]
        if k < 0:
            continue
        pivot = matrix[k, k // LANES, k % LANES]
        if pivot <= 0.0:
            return d
        for i in range(k + 1, size):
            factor = matrix[i, k // LANES, k % LANES] / pivot
            for j in range(k + 1, size if factor else 0):
                matrix[i, j // LANES, j % LANES] -= factor * matrix[k, j // LANES, j % LANES]
    return -1


@kernel
def unborn_outgrow_step(run: Run) -> bool:
    """Whether states that are still too small for error control multiply too fast for the step."""
    states, values = run.work.states, run.work.stages.values
    for d in range(run.program.block - run.program.thrown):
        if states.depth[d] == Depth.UNBORN and values[d, LANES - 1] != 0.0:
            return outgrowing(run, Depth.UNBORN.value, run.work.clock[0].h / LONGEST_GROWTH) >= 0
    return False


@kernel
def set_depths(run: Run) -> None:
    """At the start: which states are too small for a relative tolerance."""
    states, clock, rtol = run.work.states, run.work.clock[0], run.request.rtol
    for d in range(len(states.left)):
        size, atol = abs(states.left[d]), max(run.request.atol[d], 0.0)
        states.depth[d] = Depth.FOLLOWED if size > DIM * atol else Depth.UNBORN
        run.past.dust[d] = UNDERFLOW + atol + (0.0 if size else rtol * UNBORN * clock.seed)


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
    for d in range(first_switch(run)):
        y = values[d, last]
        if y < SMALLEST_NORMAL:
            slight = d < run.program.block and -y <= states.scale[d] and states.left[d] >= 0.0
            faded = -y < (DIM * TINY if states.left[d] >= 0.0 else SMALLEST_NORMAL)
            if faded or (slight and rests_at_zero(run, d)):
                values[d, last] = 0.0


@kernel
def update_depths(run: Run) -> None:
    """After a step: sort the states by depth, and note those that come back, or could."""
    clock, states, lost = run.work.clock[0], run.work.states, False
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
    if lost and not clock.noticed >> Notice.REGROWTH.value & 1:
        growing = outgrowing(run, Depth.LOST.value, clock.span)
        if growing >= 0:
            notice(run, Notice.REGROWTH.value, growing)
