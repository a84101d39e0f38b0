"""How much error each state is allowed on a step, and how much it has."""

import math

from fracepi.solver.kernel.collocation.sliding import (
    NARROWEST,
    first_switch,
    set_switch_scales,
    switch_error,
)
from fracepi.solver.kernel.linear.products import row_weight, weigh_pools
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import largest, load, magnitude, smallest, total
from fracepi.solver.kernel.program import LANES
from fracepi.solver.kernel.radau_tableau import AT_ZERO, LAST_COEFFICIENT, NODES
from fracepi.solver.kernel.workspace import TINY, UNRESOLVED, Depth, Run

LOOSEST = 3e-3  # a looser rtol saves almost nothing, and the error estimate needs resolved steps
UNBORN = 1e-12  # a state that was zero is followed up from this share of the least initial value
EPSILON = 1.1e-16  # the most that one operation rounds by
ROUNDING = 4e-15  # what a step's sums lose of their terms
MEMORY_ERROR = 1e-12  # of the sum of exponentials, as a share of what is remembered
SIZE_SHARE = 0.03  # of its largest size on a step: the least that a state is measured against
NOISE_REACH = 0.1  # the share of a step over which rounding has one sign
SOON, SOON_FASTEST = 0.01, 0.1  # of the time to the target, and of the fastest time scale
TIME_DIGITS = 1e-11  # a step below this share of its offset has nodes with few digits
LOOSEST_SHORT = 1e-2  # the rtol of the shortest steps: a blow-up must not be stepped over
LEGENDRE_WEIGHT, LEAP_WEIGHT = 0.05, 0.25  # bring the second and third signs to the first's size
MISJUDGED = 2.0  # tolerances: an error above this, for the size reached, means a second solve
JUMP_SHARE = 0.05  # rates that miss by this share of their change have a jump
JUMP_WEIGHT = 40.0  # and the error is then so much larger than any sign shows


@kernel
def measure_noise(run: Run) -> None:
    """The error that rounding in f and the sum of exponentials cause, which no step removes."""
    states, entries, jacobian = run.work.states, run.program.jacobian, run.work.stages.jacobian
    problem, noise, stiffness, fastest = run.problem, states.noise, states.stiffness, 0.0
    n, starts = run.program.block, run.work.patterns.starts
    for d in range(n):
        stiffness[d] = 0.0
        for k in range(starts[d], starts[d + 1]):
            if entries[k, 1] == d:
                stiffness[d] += abs(jacobian[k])
                fastest = max(fastest, abs(jacobian[k]))
    for first in range(0, len(noise), n):
        for d in range(n):
            # On a ramp, θ has only the digits that its argument has left.
            on_ramp = run.work.thrown.width[first + d] != 0.0
            run.work.linear.sizes[d] = (
                SIZE_SHARE / NARROWEST if on_ramp else abs(states.left[first + d])
            )
        weigh_pools(run, jacobian)
        for d in range(n):
            noise[first + d], stiffness[first + d] = row_weight(run, jacobian, d), stiffness[d]
    for d in range(len(noise)):
        reach = problem.instant[d] + NOISE_REACH * states.power[d]
        states.rounding[d] = EPSILON * noise[d]
        remembered = states.peak[d] if problem.order[d] < 1.0 else 0.0
        fresh = ROUNDING * reach * noise[d] + MEMORY_ERROR * (1.0 - problem.order[d]) * remembered
        if run.work.clock[0].noisy:
            fresh += (problem.instant[d] + states.power[d]) * states.jitter[d]
        noise[d] = fresh / (1.0 + reach * stiffness[d]) + ROUNDING * remembered
    run.work.clock[0].fastest = fastest


@kernel
def absolute_floor(run: Run, d: int) -> float:
    """The error that state d may have however small it is."""
    absolute = run.problem.order[d] < 1.0 or run.work.clock[0].noisy
    return float(max(run.request.atol[d], TINY) + (run.work.states.noise[d] if absolute else 0.0))


@kernel
def expect_growth(run: Run) -> None:
    """By what factor each state that was zero at the anchor is expected to outgrow its size.

    Such a state rises like a power of time, and no step is short enough to follow a power to a
    relative tolerance. `misjudged` checks the expectation after the solve.
    """
    clock, states, order, factor = run.work.clock[0], run.work.states, 0.0, 1.0
    elapsed, soon = clock.offset + clock.h, SOON * (clock.target - clock.anchor)
    for d in range(first_switch(run) if elapsed < soon else 0):
        if states.anchored[d] == 0.0 and run.problem.order[d] != order:
            order = run.problem.order[d]
            factor = math.pow(soon, order)
            if clock.fastest > 0.0:
                factor = min(factor, SOON_FASTEST / clock.fastest)
            factor = max(1.0, factor / math.pow(elapsed, order))
        states.growth[d] = factor
    for d in range(0 if elapsed < soon else first_switch(run)):
        states.growth[d] = 1.0


@kernel
def working_rtol(run: Run) -> float:
    """The requested rtol, but looser on steps so short that no output time can fall in them.

    Such steps come just after a breakpoint at a low order, and where a state throws a switch.
    What they get wrong fades from the memory in proportion to their length.
    """
    clock, rtol = run.work.clock[0], min(run.request.rtol, LOOSEST)
    unresolved = UNRESOLVED * clock.span
    if clock.offset <= unresolved:
        return float(rtol * max(1.0, unresolved / clock.h))
    shortness = max(1.0, unresolved / clock.h, TIME_DIGITS * clock.offset / clock.h)
    return float(min(rtol * shortness * shortness, LOOSEST_SHORT))


@kernel
def set_scales(run: Run) -> None:
    """The allowed error: atol + rtol |y|, with |y| near its least on the step."""
    states, clock, atol = run.work.states, run.work.clock[0], run.request.atol
    rtol = working_rtol(run)
    for d in range(first_switch(run)):
        sizes = magnitude(load(run.work.stages.values, d))
        size = max(smallest(sizes), SIZE_SHARE * largest(sizes))
        if atol[d] < 0.0 and states.anchored[d] == 0.0 and not clock.cautious:
            size = max(size, abs(run.work.stages.values[d, LANES - 1]) * states.growth[d])
        if atol[d] < 0.0 and (states.left[d] == 0.0 or states.depth[d] == Depth.UNBORN):
            size = max(size, UNBORN * clock.seed)
        states.scale[d] = max(atol[d], TINY) + rtol * size + states.noise[d]
        states.scale[d] = max(states.scale[d], states.leftover[d])
        if states.left[d] * states.slope[d] < 0.0:
            # A state that runs out cannot be followed closer to zero than the time is resolved.
            states.scale[d] += ROUNDING * clock.offset * abs(states.slope[d])
        if d >= run.program.block:
            # A sensitivity is scaled by its parameter, so it may err as much as its state.
            states.scale[d] += states.scale[d % run.program.block] + rtol * largest(sizes)
    if run.program.thrown:
        set_switch_scales(run)


@kernel
def error_estimate(run: Run, d: int) -> float:
    """The largest of three signs that a polynomial does not fit state d on this step.

    The first is how far the stages, extrapolated back, miss the left value. The second, in case
    that vanishes by chance, is their last Legendre coefficient. The third is the same miss for the
    rates: it alone sees f jump between the step's start and its first stage.
    """
    states, stages = run.work.states, run.work.stages
    rise = load(stages.values, d) - states.left[d]
    miss = abs(total(rise * load(AT_ZERO, 0)))
    roughness = LEGENDRE_WEIGHT * abs(total(rise * load(LAST_COEFFICIENT, 0)))
    reach = NODES[0, 0] * states.power[d]
    change = load(stages.rates, d) - states.left_rate[d]
    leap = abs(total(change * load(AT_ZERO, 0)))
    if run.work.clock[0].sliding and run.work.clock[0].offset == 0.0:
        leap = 0.0  # the rate at the start was taken before θ was known
    expected = run.work.clock[0].offset == 0.0 and run.problem.order[d] < 1.0
    if leap > JUMP_SHARE * largest(magnitude(change)) and not expected:
        leap *= JUMP_WEIGHT
    damping = 1.0 + (run.problem.instant[d] + states.power[d]) * states.stiffness[d]
    return float(max(miss, roughness, LEAP_WEIGHT * reach * leap / damping))


@kernel
def step_error(run: Run) -> float:
    """The largest error estimate, in units of the allowed error."""
    worst, scale = 0.0, run.work.states.scale
    for d in range(len(scale)):
        if d < first_switch(run):
            error = run.work.states.error[d] = error_estimate(run, d)
        else:
            error = switch_error(run, d) * scale[d]
        if not error <= worst * scale[d]:
            worst, run.work.clock[0].culprit = error / scale[d], d
    return worst


@kernel
def misjudged(run: Run) -> bool:
    """Whether a state that started from zero stayed too small for the error it was allowed."""
    states, floor = run.work.states, UNBORN * run.work.clock[0].seed
    for d in range(run.program.block):
        if states.worst_error[d] > MISJUDGED * run.request.rtol * max(states.peak[d], floor):
            return True
    return False
