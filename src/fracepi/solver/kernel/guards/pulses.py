"""What the stages of a step cannot see: a pulse between them, in time or in a delayed value.

A step is taken only if each forcing is resolved on it, or if the whole range that the forcing has
on it could not change the result. Both are decided by bounds, and not by samples.
"""

import math

from fracepi.solver.kernel.collocation.error_estimate import ROUNDING, working_rtol
from fracepi.solver.kernel.collocation.past import locate, time_into
from fracepi.solver.kernel.collocation.sliding import first_switch
from fracepi.solver.kernel.evaluation.interpreter import execute, first_delayed, first_flag
from fracepi.solver.kernel.evaluation.intervals import HIGH, LOW, narrow_to_lane, propagate, widen
from fracepi.solver.kernel.evaluation.taylor_bounds import DEGREE, FIRST, bound_curves, set_constant
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import largest, load, magnitude, smallest
from fracepi.solver.kernel.numerics.polynomials import polynomial_at
from fracepi.solver.kernel.program import MIDDLE
from fracepi.solver.kernel.workspace import UNDERFLOW, Run

# The polynomial through the stages misses g by at most M_8/64. If that is below 1% of the samples,
# ordinary error control sees the rest: a pulse that fits between them has M_8 ≥ 1e8 of its height.
RESOLVED = 0.64
SHORTEST_PULSE = 1e-13  # as a share of the clock's reading; the time itself is not resolved below
FEW_STEPS = 3  # past steps, which eight stages cannot overlook


@kernel
def set_range(run: Run, register: int, low: float, high: float, opened: bool) -> bool:
    """Let a register have any value in a range. Returns True, for `opened` in the next call."""
    if not opened:
        if len(run.program.quick_code) < len(run.program.rate_code):
            execute(run.program.rate_code, run.work.stages.registers)
        narrow_to_lane(run.work.stages.ranges, run.work.stages.registers, MIDDLE)
    widen(run.work.stages.ranges, register, low, high)
    return True


@kernel
def doubt_forcings(run: Run) -> bool:
    """Widen the forcings that the stages do not resolve. True if there are any."""
    clock, curves, stages = run.work.clock[0], run.program.forcings, run.work.stages
    bounds, opened = stages.bounds, False
    for k in range(len(curves.constants)):
        set_constant(bounds, 1 + k, stages.registers[curves.constants[k], 0])
    now = (run.problem.start + clock.anchor) + clock.offset
    margin = min(ROUNDING * (abs(now) + clock.h), 0.25 * clock.h)  # keeps off the switches
    bound_curves(curves.code, bounds, now + margin, now + clock.h - margin, True)
    for k in range(len(curves.results)):
        slot, register = curves.results[k, 0], curves.results[k, 1]
        size = largest(magnitude(load(stages.registers, register)))
        if not bounds[slot, FIRST + DEGREE] <= RESOLVED * size:
            opened = set_range(run, register, bounds[slot, LOW], bounds[slot, HIGH], opened)
    return opened


@kernel
def mean_miss(run: Run, slot: int, first: int) -> float:
    """How far, on average, the polynomial through a delayed value's stages is from the past steps
    that it spans. Step `first` is the one in which they begin."""
    clock, past = run.work.clock[0], run.past
    state, lag = run.program.delayed[slot, 0], run.problem.lags[run.program.delayed[slot, 1]]
    values = load(run.work.stages.registers, first_delayed(run.program) + slot)
    miss, step = 0.0, first + 1
    while step < clock.stored:
        share = -time_into(past, step, clock.anchor, lag, clock.offset) / clock.h
        if share >= 1.0:
            break
        length = min(past.places[step - 1, 2], past.places[step, 2], clock.h)
        miss += abs(polynomial_at(values, share) - past.left[step, state]) * length / clock.h
        step += 1
    return miss if step - first > FEW_STEPS else 0.0


@kernel
def doubt_echoes(run: Run, opened: bool) -> bool:
    """Widen the delayed values that stand for more of the past than their stages show."""
    clock, slots, registers = run.work.clock[0], run.program.delayed, run.work.stages.registers
    for slot in range(len(slots)):
        k, register = slots[slot, 1], first_delayed(run.program) + slot
        lag = run.problem.lags[k]
        if lag > 0.0 and clock.stored > FEW_STEPS and not registers[first_flag(run.program) + k, 0]:
            first = locate(run, k, clock.anchor, lag, clock.offset)[0]
            miss, value = mean_miss(run, slot, first), registers[register, MIDDLE]
            if miss > working_rtol(run) * abs(value):
                opened = set_range(run, register, value - 0.25 * miss, value + 0.25 * miss, opened)
    return opened


@kernel
def doubts_matter(run: Run) -> bool:
    """Whether the widened values could move a state, or an integrand, by more than is allowed."""
    program, states, ranges = run.program, run.work.states, run.work.stages.ranges
    clock, integrals = run.work.clock[0], run.work.integrals
    propagate(program.rate_code, ranges, False)
    for d in range(len(program.rates)):
        width = ranges[program.rates[d], HIGH] - ranges[program.rates[d], LOW]
        reach = run.problem.instant[d] + states.power[d]
        if d >= first_switch(run):
            argument = load(run.work.stages.rates, d)
            distance = max(smallest(argument), -largest(argument), 0.0)
            matters = width > run.work.thrown.band[d] + 0.1 * distance
        else:
            matters = reach * width > states.scale[d] * (1.0 + reach * states.stiffness[d])
        if matters:
            clock.culprit = d
            return True
    if len(program.integrands):
        propagate(program.integrand_code, ranges, False)
    for k in range(len(program.integrands)):
        width = ranges[program.integrands[k], HIGH] - ranges[program.integrands[k], LOW]
        size = largest(magnitude(load(integrals.stages, k))) + integrals.gross[k] / clock.span
        if width > working_rtol(run) * size + UNDERFLOW and math.isfinite(size):
            return True
    return False


@kernel
def hides_a_pulse(run: Run) -> bool:
    """Whether the step, which has been solved, must be shorter for all of its forcing to show."""
    clock = run.work.clock[0]
    if clock.h <= SHORTEST_PULSE * (abs(run.problem.start) + clock.span):
        return False
    opened = len(run.program.forcings.results) > 0 and doubt_forcings(run)
    return doubt_echoes(run, opened) and doubts_matter(run)
