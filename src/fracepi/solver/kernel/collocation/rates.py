"""The right-hand side f and its Jacobian, at the stages of the current step."""

import math
from typing import Any

from llvmlite import ir
from numba.core import types

from fracepi.arrays import Floats
from fracepi.solver.kernel.collocation.delays import load_delayed
from fracepi.solver.kernel.collocation.notices import blame
from fracepi.solver.kernel.collocation.sliding import drop_held_switches, first_switch
from fracepi.solver.kernel.evaluation.interpreter import execute, first_not_finite, load_signals
from fracepi.solver.kernel.numerics.jit import kernel, native
from fracepi.solver.kernel.numerics.lanes import Lanes, load, magnitude, smallest, store, total
from fracepi.solver.kernel.problem import Status
from fracepi.solver.kernel.program import (
    ELAPSED,
    FIRST_STATE,
    LANES,
    MIDDLE,
    OFF_CENTRE,
    SWITCH_TIME,
    TIME,
)
from fracepi.solver.kernel.radau_tableau import WEIGHTS
from fracepi.solver.kernel.workspace import Run


def _call(typing_context: Any, address: Any, registers: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(registers)(context, builder, arguments[1]).data
        kind = ir.FunctionType(ir.VoidType(), [data.type, arguments[2].type])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [data, arguments[2]])
        return context.get_dummy_value()

    return types.none(types.int64, registers, types.int64), build


@native(_call)
def call(address: int, registers: Floats, lanes: int) -> None:
    """Call `void function(double *registers, int64 lanes)`."""
    raise NotImplementedError("only kernels can call this")


@kernel
def call_back(run: Run, lanes: int) -> None:
    """Have the user's function fill the first `lanes` lanes of the rates' registers.

    It reports success by writing 1 to the last register. A Python function that is interrupted
    returns without doing so.
    """
    registers, clock = run.work.stages.registers, run.work.clock[0]
    registers[-1, 0] = 0.0
    call(run.problem.callback, registers, lanes)
    if registers[-1, 0] != 1.0:
        clock.status = Status.CALLBACK_FAILED
        for d in range(len(run.program.rates)):
            store(registers, run.program.rates[d], math.nan)


@kernel
def load_times(run: Run, elapsed: Lanes) -> None:
    """Set the time registers to `elapsed` after the start of the current step."""
    registers, clock = run.work.stages.registers, run.work.clock[0]
    start = run.problem.start
    store(registers, TIME, (start + clock.anchor) + (clock.offset + (clock.residue + elapsed)))
    store(registers, ELAPSED, clock.anchor + (clock.offset + (clock.residue + elapsed)))
    length = clock.target - clock.anchor
    store(registers, SWITCH_TIME, start + (clock.anchor + OFF_CENTRE * length))
    if run.problem.callback:
        # A function gets this time only, so it is the true one, kept just off any switch.
        margin = min(2e-15 * (abs(start) + clock.target), 0.5 * length)
        margin = margin if len(run.problem.switches) else 0.0
        earliest, latest = start + clock.anchor + margin, start + clock.target - margin
        for i in range(LANES):
            registers[SWITCH_TIME, i] = min(max(registers[TIME, i], earliest), latest)
    for i in range(LANES if run.program.signal_count else 0):
        load_signals(run.program, run.problem, registers, i)


@kernel
def load_states(run: Run) -> None:
    """Put the stage values, and the delayed values that go with them, in the registers."""
    registers, values = run.work.stages.registers, run.work.stages.values
    for d in range(len(values)):
        store(registers, FIRST_STATE + d, load(values, d))
    if run.program.lag_count:
        load_delayed(run)


@kernel
def evaluate_rates(run: Run) -> bool:
    """F = f(t, Y). False, with the state noted, if a rate is not finite."""
    stages, where, clock = run.work.stages, run.program.rates, run.work.clock[0]
    registers, rates = stages.registers, stages.rates
    if clock.status == Status.CALLBACK_FAILED:
        return False
    load_states(run)
    if run.problem.callback:
        call_back(run, LANES)
    else:
        execute(run.program.quick_code, registers)
    clock.evaluations += 1
    for d in range(len(where)):
        rate = load(registers, where[d])
        store(rates, d, rate)
        if not math.isfinite(total(rate)):
            clock.not_finite_in = d
            execute(run.program.rate_code, registers)
            blame(run, first_not_finite(run.program.rate_code, registers, where[d]))
            return False
    for d in range(first_switch(run) if run.request.biased else 0):
        store(rates, d, load(rates, d) + run.work.states.rounding[d])
    return True


@kernel
def difference_jacobian(run: Run) -> None:
    """Forward differences at a middle stage, eight columns for each call."""
    stages, n = run.work.stages, len(run.program.rates)
    registers, middle = stages.registers, MIDDLE
    times = load(registers, SWITCH_TIME)
    store(registers, SWITCH_TIME, registers[SWITCH_TIME, middle])
    for first in range(0, n, LANES):
        lanes = min(LANES, n - first)
        for d in range(n):
            store(registers, FIRST_STATE + d, stages.values[d, middle])
        for lane in range(lanes):
            d = first + lane
            size = max(abs(stages.values[d, middle]), 1e-5 * run.work.states.peak[d])
            registers[FIRST_STATE + d, lane] += 1.5e-8 * (size or run.work.clock[0].seed)
        call_back(run, lanes)
        if run.work.clock[0].status == Status.CALLBACK_FAILED:
            return
        for lane in range(lanes):
            e = first + lane
            step = registers[FIRST_STATE + e, lane] - stages.values[e, middle]
            for d in range(n):
                slope = (registers[run.program.rates[d], lane] - stages.rates[d, middle]) / step
                slope = slope if math.isfinite(slope) else 0.0
                stages.jacobian[d * n + e] = stages.partials[d * n + e] = slope
    store(registers, SWITCH_TIME, times)


@kernel
def has_sharp_terms(run: Run) -> bool:
    """Whether the rates can change much faster than the states and the time do."""
    return len(run.program.watches) + len(run.program.forcings.results) + run.program.thrown > 0


@kernel
def evaluate_jacobian(run: Run) -> None:
    """The mean of ∂f/∂y over the step, just after `evaluate_rates`.

    A value that is not finite, as for sqrt(y) at 0, counts as 0: the Jacobian only steers Newton.
    """
    if run.problem.callback:
        difference_jacobian(run)
        return
    entries, registers = run.program.jacobian, run.work.stages.registers
    jacobian, share = run.work.stages.jacobian, run.work.delays.share
    execute(run.program.jacobian_code, registers)
    uneven = has_sharp_terms(run)
    for k in range(len(entries)):
        slope = total(load(WEIGHTS, 0) * load(registers, entries[k, 2]))
        if not math.isfinite(slope):
            slope = 0.0
            for i in range(LANES):
                if math.isfinite(registers[entries[k, 2], i]):
                    slope += WEIGHTS[0, i] * registers[entries[k, 2], i]
        if uneven:
            run.work.stages.weakest[k] = smallest(magnitude(load(registers, entries[k, 2])))
        run.work.stages.partials[k] = slope
        jacobian[k] = slope * share[entries[k, 3]] if entries[k, 3] >= 0 else slope
    if run.program.thrown:
        drop_held_switches(run)
