"""Growth that the control of errors cannot see.

A long implicit step damps what grows too fast for it, and shows no error if that is still small:
states that have hardly risen from zero, states that were lost in a trough, or a small difference
of large states, as I = N - S - R is. The Jacobian shows such growth.
"""

import math

from fracepi.solver.kernel.collocation.notices import notice
from fracepi.solver.kernel.linear.products import unknowns, weigh_by_errors
from fracepi.solver.kernel.linear.real_lu import (
    factor_numbers,
    first_pivot_below_zero,
    set_identity,
)
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.pattern import DIAGONAL
from fracepi.solver.kernel.problem import Notice
from fracepi.solver.kernel.program import LANES
from fracepi.solver.kernel.workspace import Depth, Run

LONGEST_GROWTH = 2.0  # λ h^a of a growth rate λ that a step follows without error control
# A lost state's growth is known only roughly, so its rises count for more than its falls.
RISE_WEIGHT, FALL_WEIGHT = 1.5, 0.5
VISIBLE = 1.3  # a state that grows by this factor on the step shows the growth itself


@kernel
def choose(run: Run, depth: int) -> None:
    """Choose the model's states of this depth, or with -1 of any; but none that is absent."""
    states, chosen = run.work.states, run.work.linear.chosen
    for d in range(run.program.block):
        absent = run.work.stages.values[d, LANES - 1] == 0.0 and depth != Depth.LOST
        fits = depth in (-1, states.depth[d]) and d < run.program.block - run.program.thrown
        chosen[d] = fits and not absent
    for d in range(run.program.block, unknowns(run)):
        chosen[d] = True


@kernel
def orient_pools(run: Run) -> None:
    """Mark each pool with 1 if the chosen states raise it, -1 if they lower it, or else 0."""
    entries, starts, chosen = run.program.jacobian, run.work.patterns.starts, run.work.linear.chosen
    for d in range(run.program.block, unknowns(run)):
        net = 0.0
        for k in range(starts[d], starts[d + 1]):
            net += run.work.stages.partials[k] * chosen[entries[k, 1]]
        chosen[d] = (net > 0.0) - (net < 0.0)


@kernel
def outgrowing(run: Run, rate: float) -> int:
    """A chosen state through which those states, by themselves, grow faster than a rate; or -1.

    They do unless rate - J is an M-matrix, whose pivots are all positive. Only what the states
    give each other counts, at once or after a delay.
    """
    entries, starts, linear = run.program.jacobian, run.work.patterns.starts, run.work.linear
    pattern, chosen, n, some_state = run.work.patterns.whole, linear.chosen, run.program.block, -1
    orient_pools(run)
    set_identity(linear, pattern)
    for place in range(len(pattern.order)):
        d = pattern.order[place]
        if chosen[d] and d < n:
            linear.numbers[pattern.rows[place, DIAGONAL]], some_state = rate, d
        for k in range(starts[d], starts[d + 1] if chosen[d] else 0):
            slope = chosen[d] * run.work.stages.partials[k] * chosen[entries[k, 1]]
            if entries[k, 1] == d or slope > 0.0:
                linear.numbers[pattern.cells[k]] -= slope * (run.problem.gain[d] if d < n else 1.0)
    found = first_pivot_below_zero(linear, pattern)
    return found if found < n else some_state


@kernel
def unborn_outgrow_step(run: Run) -> bool:
    """Whether states that are still too small for error control multiply too fast for the step."""
    states, values = run.work.states, run.work.stages.values
    for d in range(run.program.block - run.program.thrown):
        if states.depth[d] == Depth.UNBORN and values[d, LANES - 1] != 0.0:
            choose(run, Depth.UNBORN.value)
            rate = LONGEST_GROWTH * run.problem.gain[d] / states.power[d]
            return outgrowing(run, rate) >= 0
    return False


@kernel
def negative_pivots(run: Run, share: float) -> int:
    """Of 1 - (c + share·k h^a) J on the chosen states. The number changes as the share passes
    1/(λ h^a), for each real growth rate λ."""
    entries, starts, linear = run.program.jacobian, run.work.patterns.starts, run.work.linear
    pattern, partials, h = run.work.patterns.whole, run.work.stages.partials, run.work.clock[0].h
    set_identity(linear, pattern)
    weigh_by_errors(run, partials)
    for d in range(unknowns(run)):
        reach = 1.0
        if d < run.program.block:
            reach = run.problem.instant[d] + share * run.work.states.power[d]
        for k in range(starts[d], starts[d + 1] if linear.chosen[d] else 0):
            slope, lag = partials[k] if linear.chosen[entries[k, 1]] else 0.0, entries[k, 3]
            if lag >= 0 and run.problem.lags[lag] > 0.0:
                slope *= math.exp(-run.problem.lags[lag] / (share * h))
            linear.numbers[pattern.cells[k]] -= reach * slope
    return factor_numbers(linear, pattern)


@kernel
def unstable_beyond_step(run: Run) -> bool:
    """Whether the solution is near an equilibrium that it leaves too fast for the step. Its errors
    are then amplified, which is noted."""
    clock, states = run.work.clock[0], run.work.states
    if clock.sliding or (clock.coupling < LONGEST_GROWTH and not run.program.lag_count):
        return False
    choose(run, -1)
    without = negative_pivots(run, 0.0) if clock.jumps else 0
    if negative_pivots(run, 1.0 / LONGEST_GROWTH) == without:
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
    entries, chosen, depth = run.program.jacobian, run.work.linear.chosen, run.work.states.depth
    choose(run, Depth.LOST.value)
    growing = True
    while growing:
        orient_pools(run)
        growing = False
        for k in range(run.work.patterns.starts[run.program.block - run.program.thrown]):
            d, feeds = entries[k, 0], chosen[entries[k, 1]] * run.work.stages.partials[k] > 0.0
            if feeds and depth[d] == Depth.UNBORN and not chosen[d]:
                chosen[d], growing = True, True


@kernel
def notice_sudden_return(run: Run) -> None:
    """Note a lost state that feeds the chosen ones with an infinite slope, as I^0.9 does at 0."""
    entries, n = run.program.jacobian, run.program.block
    for k in range(len(entries)):
        d, e = entries[k, 0], entries[k, 1]
        lost = e < n and run.work.states.depth[e] == Depth.LOST
        steep = run.work.stages.registers[entries[k, 2], LANES - 1] == math.inf
        if lost and steep and (d >= n or run.work.linear.chosen[d]):
            notice(run, Notice.REGROWTH.value, e)


@kernel
def follow_lost(run: Run) -> None:
    """After a step: add the growth of the lost states, and note it if they could be back."""
    clock = run.work.clock[0]
    choose_lost(run)
    if not run.problem.callback:
        notice_sudden_return(run)
    growing = outgrowing(run, 1.0 / clock.span)
    rate, sign = 1.0 / clock.span, 1.0 if growing >= 0 else -1.0
    if growing < 0 and (clock.fractional or run.program.lag_count):
        return  # with memory or a delay, they fall more slowly than the Jacobian says
    while rate * clock.h < 1e3 and (outgrowing(run, 2.0 * sign * rate) >= 0) == (sign > 0):
        rate *= 2.0
    rate *= math.sqrt(2.0)
    clock.regrowth += rate * clock.h * (RISE_WEIGHT if growing >= 0 else -FALL_WEIGHT)
    if growing >= 0 and clock.regrowth > 0.0:
        notice(run, Notice.REGROWTH.value, growing)
