"""The ordinary integrals of some outputs, and their peaks, found as the solve goes."""

from fracepi.solver.kernel.collocation.error_estimate import working_rtol
from fracepi.solver.kernel.collocation.rates import load_states
from fracepi.solver.kernel.evaluation.interpreter import execute
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import (
    largest,
    load,
    magnitude,
    smallest,
    spread,
    store,
    total,
)
from fracepi.solver.kernel.numerics.polynomials import polynomial_at
from fracepi.solver.kernel.program import LANES
from fracepi.solver.kernel.radau_tableau import INTEGRATION, LAST_COEFFICIENT, NODES, WEIGHTS
from fracepi.solver.kernel.workspace import Run


@kernel
def holds_peak(run: Run, k: int) -> bool:
    """Whether integrand k may have its peak inside this step. It must then be accurate at each
    time, however short the step, and not only in its integral."""
    stages, clock = run.work.integrals.stages, run.work.clock[0]
    top = largest(load(stages, k))
    inside = top > max(stages[k, 0], stages[k, LANES - 1]) and clock.h > 1e-12 * clock.span
    return bool(inside and top > run.work.integrals.peaks[k, 0] and clock.offset > 0.0)


@kernel
def integrand_error(run: Run) -> float:
    """Evaluate the integrands at the stages, and return their error in units of the allowed."""
    integrals, clock, registers = run.work.integrals, run.work.clock[0], run.work.stages.registers
    load_states(run)
    execute(run.program.integrand_code, registers)
    worst = 0.0
    for k in range(len(run.program.integrands)):
        values = load(registers, run.program.integrands[k])
        store(integrals.stages, k, values)
        size = integrals.gross[k] + largest(magnitude(values)) * max(clock.h, 1e-3 * clock.span)
        error = 0.05 * clock.h * abs(total(values * load(LAST_COEFFICIENT, 0)))
        # A sensitivity that is rounding error must not set the step, and NaN is reported later.
        if k < run.program.observed and error > worst * working_rtol(run) * size:
            worst = error / (working_rtol(run) * size)
        if k < run.program.observed and holds_peak(run, k):
            height = largest(magnitude(values))
            worst = max(worst, error / (clock.h * working_rtol(run) * height))
    return worst


@kernel
def find_peak(run: Run, k: int) -> None:
    """Raise integrand k's peak to the top of this step, by ternary search near its best stage."""
    integrals, clock = run.work.integrals, run.work.clock[0]
    values, best = load(integrals.stages, k), 0
    if 1.5 * largest(values) - 0.5 * smallest(values) <= integrals.peaks[k, 0]:
        return
    for i in range(LANES):
        if integrals.stages[k, i] > integrals.stages[k, best]:
            best = i
    low, high = 1e-100, NODES[0, min(best + 1, LANES - 1)]
    if best:
        low = NODES[0, best - 1]
    rising = best == LANES - 1 and polynomial_at(values, 1.0 - 1e-6) < integrals.stages[k, best]
    for _ in range(0 if rising else 26):
        first, second = 0.51 * low + 0.49 * high, 0.49 * low + 0.51 * high
        if polynomial_at(values, first) < polynomial_at(values, second):
            low = first
        else:
            high = second
    if rising:
        low = 1.0
    top = polynomial_at(values, low)
    if top > integrals.peaks[k, 0]:
        integrals.peaks[k, 0] = top
        integrals.peaks[k, 1] = run.problem.start + clock.anchor + clock.offset + low * clock.h


@kernel
def keep_integrals(run: Run) -> None:
    """Add the accepted step to the integrals, and store them beside its states."""
    integrals, clock, n = run.work.integrals, run.work.clock[0], len(run.program.rates)
    for k in range(len(integrals.left)):
        rise = spread(0.0)
        for j in range(LANES):
            rise += clock.h * integrals.stages[k, j] * load(INTEGRATION, j)
        run.past.left[clock.stored - 1, n + k] = integrals.left[k]
        store(run.past.rise, (clock.stored - 1, n + k), rise)
        integrals.left[k] += run.past.rise[clock.stored - 1, n + k, LANES - 1]
        sizes = magnitude(load(integrals.stages, k))
        integrals.gross[k] += clock.h * total(sizes * load(WEIGHTS, 0))
        if k < run.program.observed:
            find_peak(run, k)
