"""Finished steps, and the solution between their stages.

On a step the solution is the polynomial of degree 8 through its left value and its stages.
"""

import math

from fracepi.solver.kernel.evaluation.interpreter import (
    NUDGE,
    execute,
    first_delayed,
    first_flag,
    load_signals,
    nudge_zeros,
)
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import Lanes, load, store, total
from fracepi.solver.kernel.numerics.polynomials import scaled_basis
from fracepi.solver.kernel.program import ELAPSED, FIRST_STATE, LANES, SWITCH_TIME, TIME
from fracepi.solver.kernel.radau_tableau import AT_ZERO, LAST_COEFFICIENT
from fracepi.solver.kernel.workspace import UNDERFLOW, Past, Run

SAME_TIME = 4e-15  # two breakpoints that differ by this share are one


@kernel
def event_slack(run: Run, time: float) -> float:
    """By how much rounding alone may put a time before an event: 3*0.1 is not 0.3."""
    has_events = len(run.program.events.rows) > 0
    return SAME_TIME * (abs(time) + abs(run.problem.start)) if has_events else 0.0


@kernel
def dense_basis(u: float) -> Lanes:
    """How much of each stage's rise is reached at the share u of a step."""
    return u * scaled_basis(u)


@kernel
def time_into(past: Past, step: int, anchor: float, lag: float, offset: float) -> float:
    """How far anchor - lag + offset lies past the start of a stored step.

    A breakpoint less a lag is often an earlier breakpoint, and must then be so exactly.
    """
    gap = (anchor - past.places[step, 0]) - lag
    if lag > 0.0 and abs(gap) <= SAME_TIME * anchor:
        gap = 0.0
    return float((gap + offset) - past.places[step, 1])


@kernel
def locate(run: Run, slot: int, anchor: float, lag: float, offset: float) -> tuple[int, Lanes]:
    """The stored step that holds anchor - lag + offset, and the basis there."""
    past, cursor, stored = run.past, run.work.delays.cursor, run.work.clock[0].stored
    step = min(cursor[slot], stored - 1)
    while step + 1 < stored and time_into(past, step + 1, anchor, lag, offset) >= 0.0:
        step += 1
    while step > 0 and time_into(past, step, anchor, lag, offset) < 0.0:
        step -= 1
    cursor[slot] = step
    u = time_into(past, step, anchor, lag, offset) / past.places[step, 2]
    return step, dense_basis(min(max(u, 0.0), 1.0))


@kernel
def value_at(past: Past, step: int, state: int, basis: Lanes) -> float:
    """One state, where `locate` pointed."""
    return float(past.left[step, state] + total(basis * load(past.rise, (step, state))))


@kernel
def reported_value(past: Past, step: int, state: int, basis: Lanes) -> float:
    """The same, but 0 in the place of a negative value that is less than its own error."""
    value = value_at(past, step, state, basis)
    if value >= UNDERFLOW:
        return value
    rise = load(past.rise, (step, state))
    error = abs(total(rise * load(AT_ZERO, 0))) + abs(total(rise * load(LAST_COEFFICIENT, 0)))
    return value if -value > past.dust[state] + error + 1e-14 * abs(past.left[step, state]) else 0.0


@kernel
def keep_step(run: Run) -> None:
    """Store the accepted step."""
    past, clock, left = run.past, run.work.clock[0], run.work.states.left
    step = clock.stored
    past.places[step, 0] = clock.anchor
    past.places[step, 1] = clock.offset
    past.places[step, 2] = clock.h
    for d in range(len(left)):
        past.left[step, d] = left[d]
        store(past.rise, (step, d), load(run.work.stages.values, d) - left[d])
    clock.stored += 1


@kernel
def forget_steps(run: Run) -> None:
    """Drop the steps that no lag reaches any more."""
    past, clock, lags = run.past, run.work.clock[0], run.problem.lags
    longest = 0.0
    for k in range(len(lags)):
        longest = max(longest, lags[k])
    dropped = max(0, locate(run, len(lags), clock.anchor, longest, clock.offset)[0] - 1)
    clock.stored -= dropped
    for step in range(clock.stored):
        for column in range(3):
            past.places[step, column] = past.places[step + dropped, column]
        for d in range(past.left.shape[1]):
            past.left[step, d] = past.left[step + dropped, d]
            store(past.rise, (step, d), load(past.rise, (step + dropped, d)))


@kernel
def load_instant(run: Run, lane: int, column: int) -> None:
    """Put an output time, and the states and delayed values then, in one lane of the registers.
    The integrals go straight to the output."""
    program, lags, registers = run.program, run.problem.lags, run.work.stages.registers
    time, n = run.request.times[column], len(program.rates)
    elapsed = time - run.problem.start
    registers[TIME, lane] = registers[SWITCH_TIME, lane] = time
    registers[ELAPSED, lane] = elapsed
    if program.signal_count:
        load_signals(program, run.problem, registers, lane)
    slack = event_slack(run, time)
    if slack:
        anchor = run.past.places[locate(run, len(lags), elapsed + slack, 0.0, 0.0)[0], 0]
        elapsed = anchor if abs(anchor - elapsed) <= slack else elapsed
    step, basis = locate(run, len(lags), elapsed, 0.0, 0.0)
    for d in range(len(program.rates)):
        registers[FIRST_STATE + d, lane] = reported_value(run.past, step, d, basis)
    for k in range(len(program.integrands)):
        integral = value_at(run.past, step, n + k, basis)
        run.request.values[n - program.thrown + len(program.outputs) + k, column] = integral
    for k in range(len(lags) if len(program.outputs) else 0):
        registers[first_flag(program) + k, lane] = elapsed < lags[k] * (1.0 - SAME_TIME)
        step, basis = locate(run, k, elapsed, lags[k], 0.0)
        for slot in range(len(program.delayed)):
            if program.delayed[slot, 1] == k:
                value = reported_value(run.past, step, program.delayed[slot, 0], basis)
                registers[first_delayed(program) + slot, lane] = value


@kernel
def take_limits(run: Run, first: int, lanes: int) -> None:
    """Mend the outputs just written that are 0/0 and have a limit, as S*I/(S + I) has. The limit
    is the value with 0/0 as 0, if states that are almost zero give that too."""
    program, registers, values = run.program, run.work.stages.registers, run.request.values
    n, outputs, limits, undefined = (
        len(program.rates) - program.thrown,
        program.outputs,
        run.work.stages.limits,
        False,
    )
    for k in range(len(outputs)):
        for lane in range(lanes):
            undefined |= math.isnan(values[n + k, first + lane])
    if not undefined:
        return
    execute(program.integrand_code, registers)
    for k in range(len(outputs)):
        store(limits, k, load(registers, outputs[k]))
    nudge_zeros(program, registers)
    execute(program.output_code, registers)
    for k in range(len(outputs)):
        for lane in range(lanes):
            limit = limits[k, lane]
            near = abs(registers[outputs[k], lane] - limit) <= 1e-12 * abs(limit) + NUDGE**0.4
            if near and math.isnan(values[n + k, first + lane]):
                values[n + k, first + lane] = limit


@kernel
def write_outputs(run: Run, before: float) -> None:
    """Serve the requested times that lie less than `before` after the start."""
    program, clock, registers = run.program, run.work.clock[0], run.work.stages.registers
    times, values, n = run.request.times, run.request.values, len(program.rates) - program.thrown
    lanes = LANES
    while lanes == LANES:
        first, lanes = clock.written, 0
        while lanes < LANES and first + lanes < len(times):
            time = times[first + lanes]
            if time - run.problem.start + event_slack(run, time) >= before:
                break
            load_instant(run, lanes, first + lanes)
            lanes += 1
        execute(program.output_code, registers)
        for row in range(n + len(program.outputs)):
            register = FIRST_STATE + row if row < n else program.outputs[row - n]
            for lane in range(lanes):
                values[row, first + lane] = registers[register, lane]
        if len(program.integrand_code):
            take_limits(run, first, lanes)
        clock.written += lanes
