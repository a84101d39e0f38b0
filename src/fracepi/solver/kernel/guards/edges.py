"""Operations on the solution that have an edge: a pole, a root of zero, a kink or a steep ramp.

A polynomial through eight stages can step over such an edge and show no sign of it. So the
operands are watched, and a step that takes one across its edge unseen is not accepted.
"""

import math

from fracepi.solver.kernel.collocation.error_estimate import ROUNDING, UNBORN
from fracepi.solver.kernel.collocation.notices import blame, notice
from fracepi.solver.kernel.collocation.rates import load_states
from fracepi.solver.kernel.evaluation.interpreter import execute, first_delayed, nudge_zeros
from fracepi.solver.kernel.evaluation.intervals import HIGH, narrow_to_lane, propagate, widen
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import Lanes, largest, load, magnitude, smallest, store
from fracepi.solver.kernel.numerics.polynomials import (
    NOWHERE,
    first_below,
    first_negative_stage,
    misfit,
    polynomial_at,
    zero_before,
)
from fracepi.solver.kernel.problem import Notice
from fracepi.solver.kernel.program import FIRST_STATE, LANES, MIDDLE, Watch
from fracepi.solver.kernel.workspace import Depth, Run

KIND, OPERAND, SECOND, RESULT = 0, 1, 2, 3  # the columns of Program.watches
DEEPEST_FALL = 0.01  # of a divisor on one step
SATURATED = 30.0  # beyond this argument, tanh and the logistic function are flat to rounding
LONGEST_RAMP = 20.0  # how far that argument may move on a step that comes nearer to zero
LONGEST_PHASE = 2.0
SETTLED = 0.01  # the last Newton update of an argument, or as a share of it, of a divisor


@kernel
def is_dust(run: Run, divisor: Lanes) -> bool:
    """Whether a divisor is no more than the error of states that have hardly risen from zero."""
    states, values = run.work.states, run.work.stages.values
    if largest(magnitude(divisor)) < 1e-7 * UNBORN * run.work.clock[0].seed:
        for d in range(run.program.block - run.program.thrown):
            if states.depth[d] == Depth.UNBORN and values[d, LANES - 1] != 0.0:
                return True
    return False


@kernel
def watches_settle(run: Run) -> bool:
    """Evaluate the watched operands at the newest stages. False if Newton's last update moved one
    so far that the linearised rates say nothing of the true ones."""
    watches, registers, old = (
        run.program.watches,
        run.work.stages.registers,
        run.work.stages.watched,
    )
    for k in range(len(watches)):
        store(old, k, load(registers, watches[k, OPERAND]))
    load_states(run)
    execute(run.program.watch_code, registers)
    for k in range(len(watches)):
        kind, values = watches[k, KIND], load(registers, watches[k, OPERAND])
        change = largest(magnitude(values - load(old, k)))
        if kind == Watch.DIVISOR:
            moved = largest(magnitude((values - load(old, k)) / values)) > SETTLED
            moved = moved and not is_dust(run, values)
        else:
            moved = kind == Watch.RAMP and change > SETTLED
            moved = moved and smallest(magnitude(values)) < SATURATED + change
        if moved:
            blame(run, watches[k, RESULT])
            return False
    return True


@kernel
def nears_pole(run: Run, divisor: Lanes) -> bool:
    """Whether a divisor falls most of the way to zero, or through it."""
    first = polynomial_at(divisor, 0.0)
    sizes = math.copysign(1.0, first) * divisor
    if misfit(sizes) > DEEPEST_FALL * abs(first):  # it rises too steeply to be extrapolated
        falls = smallest(divisor) < 0.0 < largest(divisor)
    else:
        falls = first_below(sizes, DEEPEST_FALL * abs(first)) != NOWHERE
    return falls and not is_dust(run, divisor)


@kernel
def leaves_domain(run: Run, register: int) -> bool:
    """Whether a radicand is negative by more than the errors of the states can account for."""
    program, states, stages = run.program, run.work.states, run.work.stages
    lane = 0
    for i in range(LANES):
        if stages.registers[register, i] < stages.registers[register, lane]:
            lane = i
    narrow_to_lane(stages.ranges, stages.registers, lane)
    for d in range(len(program.rates)):
        y = stages.values[d, lane]
        widen(stages.ranges, FIRST_STATE + d, y - states.scale[d], y + states.scale[d])
    for slot in range(len(program.delayed)):
        y = stages.registers[first_delayed(program) + slot, lane]
        error = run.request.rtol * states.peak[program.delayed[slot, 0]]
        widen(stages.ranges, first_delayed(program) + slot, y - error, y + error)
    propagate(program.watch_code, stages.ranges, False)
    return bool(stages.ranges[register, HIGH] < 0.0)


@kernel
def dips_unseen(sizes: Lanes) -> bool:
    """Whether an operand that is positive at every stage may be negative between them. If the
    step starts on the other branch, that shows in the rate at its start."""
    first, error = polynomial_at(sizes, 0.0), misfit(sizes)
    rounding = 1e-13 * (largest(sizes) - smallest(sizes))
    if error > rounding and min(first, smallest(sizes)) > error:
        return first_below(sizes, error) != NOWHERE
    level = 2.0 * min(first, 0.0) - rounding
    return smallest(sizes) >= level and first_below(sizes, level - error) != NOWHERE


@kernel
def crosses_edge(run: Run, k: int) -> bool:
    watches, registers = run.program.watches, run.work.stages.registers
    kind, values = watches[k, KIND], load(registers, watches[k, OPERAND])
    low, high = smallest(values), largest(values)
    if kind == Watch.DIVISOR:
        return not (0.0 < 0.8 * high < low or high < 0.8 * low < 0.0) and nears_pole(run, values)
    if kind == Watch.RADICAND:
        exponent = registers[watches[k, SECOND], 0]
        whole = watches[k, SECOND] != watches[k, OPERAND] and exponent == math.floor(exponent)
        return low < 0.0 and not whole and leaves_domain(run, watches[k, OPERAND])
    if kind == Watch.KINK:
        return dips_unseen(math.copysign(1.0, high + low) * values)
    if kind == Watch.RAMP and high - low > LONGEST_RAMP:
        level = SATURATED + misfit(values) + 1e-12 * (high - low)
        return first_below(math.copysign(1.0, high + low) * values, level) != NOWHERE
    return kind == Watch.PHASE and high - low > LONGEST_PHASE


@kernel
def crosses_an_edge(run: Run) -> bool:
    """Whether the step, whose watches have just settled, must be shorter."""
    for k in range(len(run.program.watches)):
        if crosses_edge(run, k):
            blame(run, run.program.watches[k, RESULT])
            return True
    return False


@kernel
def notice_empty_shares(run: Run) -> None:
    """0/0 counts as 0. That is the natural solution if the rates tend to what they then are, as
    S*I/(S + I) does. Note a step on which they do not."""
    program, states, stages = run.program, run.work.states, run.work.stages
    watches, registers, clock = program.watches, stages.registers, run.work.clock[0]
    empty = -1
    for k in range(len(watches)):
        if watches[k, KIND] == Watch.SHARE and registers[watches[k, OPERAND], MIDDLE] == 0.0:
            empty = k
    if empty < 0 or clock.noticed >> Notice.NO_LIMIT.value & 1:
        return
    execute(program.rate_code, registers)
    for d in range(len(program.rates)):
        store(stages.update, d, load(registers, program.rates[d]))
    nudge_zeros(program, registers)
    execute(program.rate_code, registers)
    for d in range(program.block):
        change = abs(registers[program.rates[d], MIDDLE] - stages.update[d, MIDDLE])
        reach = run.problem.instant[d] + states.power[d] * clock.span / clock.h
        if not reach * change <= states.scale[d] + run.request.rtol * UNBORN * clock.seed:
            notice(run, Notice.NO_LIMIT.value, watches[empty, RESULT])


@kernel
def first_kink(run: Run) -> float:
    """The share of the step at which abs, min or max first changes branch, or 1.

    The error estimate makes too little of a kink in the middle of a step, so the step ends there.
    """
    watches, registers, clock = run.program.watches, run.work.stages.registers, run.work.clock[0]
    now = abs(run.problem.start) + clock.anchor + clock.offset
    near, first = max(run.request.rtol, ROUNDING * now / clock.h), 1.0  # to an end of the step
    for k in range(len(watches)):
        if watches[k, KIND] == Watch.KINK:
            values = load(registers, watches[k, OPERAND])
            sizes = math.copysign(1.0, polynomial_at(values, near)) * values
            error = misfit(sizes)
            if smallest(sizes) < -error and polynomial_at(sizes, near) > error:
                kink = zero_before(sizes, first_negative_stage(sizes), error)
                first = min(first, kink) if near < kink < 1.0 - near else first
    return first
