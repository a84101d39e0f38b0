"""Growth that the control of errors cannot see.

A long implicit step damps what grows too fast for it, and shows no error if that is still small:
states that have hardly risen from zero, states that were lost in a trough, or a small difference
of large states, as I = N - S - R is. The Jacobian shows such growth.
"""

import math

from fracepi.solver.kernel.collocation.notices import notice
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lu import factor_real, set_identity
from fracepi.solver.kernel.problem import Notice
from fracepi.solver.kernel.program import LANES
from fracepi.solver.kernel.workspace import Depth, Run

LONGEST_GROWTH = 2.0  # λ h^a of a growth rate λ that a step follows without error control
# A lost state's growth is known only roughly, so its rises count for more than its falls.
RISE_WEIGHT, FALL_WEIGHT = 1.5, 0.5
VISIBLE = 1.3  # a state that grows by this factor on the step shows the growth itself
CHOSEN, LEFT_OUT = 0, -1


@kernel
def number_chosen(run: Run) -> int:
    """Give each chosen state its place in a matrix, and say how many there are."""
    place, size = run.work.linear.places, 0
    for d in range(len(place)):
        if place[d] != LEFT_OUT:
            place[d] = size
            size += 1
    return size


@kernel
def choose(run: Run, depth: int) -> None:
    """Choose the model's states of this depth, or with -1 of any; but none that is absent."""
    states, place = run.work.states, run.work.linear.places
    for d in range(len(place)):
        absent = run.work.stages.values[d, LANES - 1] == 0.0 and depth != Depth.LOST
        fits = depth in (-1, states.depth[d]) and d < len(place) - run.program.thrown
        place[d] = CHOSEN if fits and not absent else LEFT_OUT


@kernel
def outgrowing(run: Run, size: int, rate: float) -> int:
    """A chosen state through which those states, by themselves, grow faster than a rate; or -1.

    They do unless rate - J is an M-matrix, whose pivots are all positive. Only what the states
    give each other counts, at once or after a delay.
    """
    entries, partials = run.program.jacobian, run.work.stages.partials
    matrix, place = run.work.linear.real_lu, run.work.linear.places
    set_identity(matrix, size)
    for k in range(size):
        matrix[k, k // LANES, k % LANES] = rate
    for k in range(len(entries)):
        i, j = place[entries[k, 0]], place[entries[k, 1]]
        if i >= 0 and j >= 0 and (i == j or partials[k] > 0.0):
            matrix[i, j // LANES, j % LANES] -= run.problem.gain[entries[k, 0]] * partials[k]
    for d in range(len(place)):
        k = place[d]
        if k == LEFT_OUT:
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
            choose(run, Depth.UNBORN.value)
            rate = LONGEST_GROWTH * run.problem.gain[d] / states.power[d]
            return outgrowing(run, number_chosen(run), rate) >= 0
    return False


@kernel
def determinant_sign(run: Run, size: int, share: float) -> float:
    """Of 1 - (c + share·k h^a) J on the chosen states. It changes as the share passes
    1/(λ h^a), for each real growth rate λ."""
    states, entries, partials = run.work.states, run.program.jacobian, run.work.stages.partials
    linear, h = run.work.linear, run.work.clock[0].h
    set_identity(linear.real_lu, size)
    for d in range(len(linear.places)):
        if linear.places[d] != LEFT_OUT:
            linear.row_scale[linear.places[d]] = 1.0 / states.scale[d]
    for k in range(len(entries)):
        d, lag = entries[k, 0], entries[k, 3]
        i, j = linear.places[d], linear.places[entries[k, 1]]
        if i >= 0 and j >= 0:
            reach = run.problem.instant[d] + share * states.power[d]
            if lag >= 0 and run.problem.lags[lag] > 0.0:
                reach *= math.exp(-run.problem.lags[lag] / (share * h))
            linear.real_lu[i, j // LANES, j % LANES] -= reach * partials[k]
    return factor_real(linear, size)


@kernel
def unstable_beyond_step(run: Run) -> bool:
    """Whether the solution is near an equilibrium that it leaves too fast for the step. Its errors
    are then amplified, which is noted."""
    clock, states = run.work.clock[0], run.work.states
    if clock.sliding or (clock.coupling < LONGEST_GROWTH and not run.program.lag_count):
        return False
    choose(run, -1)
    size = number_chosen(run)
    without = determinant_sign(run, size, 0.0) if clock.jumps else 1.0
    if determinant_sign(run, size, 1.0 / LONGEST_GROWTH) == without:
        return False
    moved, visible = False, False
    for d in range(run.program.block - run.program.thrown):
        y = run.work.stages.values[d, LANES - 1]
        moved |= y != run.problem.initial[d] or states.slope[d] != 0.0
        visible |= abs(y) > VISIBLE * abs(states.left[d])
    if moved and not visible:
        notice(run, Notice.ROUNDING.value, 0)
        notice(run, Notice.TROUGH.value, 0)
    return True


@kernel
def choose_lost(run: Run) -> None:
    """The lost states, and the empty ones that they would feed."""
    entries, place, depth = run.program.jacobian, run.work.linear.places, run.work.states.depth
    choose(run, Depth.LOST.value)
    growing = True
    while growing:
        growing = False
        for k in range(len(entries)):
            d, e = entries[k, 0], entries[k, 1]
            empty = depth[d] == Depth.UNBORN and d < len(place) - run.program.thrown
            if (
                empty
                and place[d] == LEFT_OUT
                and place[e] == CHOSEN
                and run.work.stages.partials[k] > 0.0
            ):
                place[d], growing = CHOSEN, True


@kernel
def notice_sudden_return(run: Run) -> None:
    """Note a lost state that feeds the chosen ones with an infinite slope, as I^0.9 does at 0."""
    entries, place = run.program.jacobian, run.work.linear.places
    for k in range(len(entries)):
        d, e = entries[k, 0], entries[k, 1]
        lost = run.work.states.depth[e] == Depth.LOST and place[d] != LEFT_OUT
        if lost and run.work.stages.registers[entries[k, 2], LANES - 1] == math.inf:
            notice(run, Notice.REGROWTH.value, e)


@kernel
def follow_lost(run: Run) -> None:
    """After a step: add the growth of the lost states, and note it if they could be back."""
    clock = run.work.clock[0]
    choose_lost(run)
    size = number_chosen(run)
    if not run.problem.callback:
        notice_sudden_return(run)
    growing = outgrowing(run, size, 1.0 / clock.span)
    rate, sign = 1.0 / clock.span, 1.0 if growing >= 0 else -1.0
    if growing < 0 and (clock.fractional or run.program.lag_count):
        return  # with memory or a delay, they fall more slowly than the Jacobian says
    while rate * clock.h < 1e3 and (outgrowing(run, size, 2.0 * sign * rate) >= 0) == (sign > 0):
        rate *= 2.0
    rate *= math.sqrt(2.0)
    clock.regrowth += rate * clock.h * (RISE_WEIGHT if growing >= 0 else -FALL_WEIGHT)
    if growing >= 0 and clock.regrowth > 0.0:
        notice(run, Notice.REGROWTH.value, growing)
