"""Simplified Newton iteration for the stages: Y = known + A f(Y), with A = c + k h^a W."""

import math

import numpy as np

from fracepi.arrays import Floats
from fracepi.solver.kernel.collocation.error_estimate import measure_noise, set_scales
from fracepi.solver.kernel.collocation.rates import (
    evaluate_jacobian,
    evaluate_rates,
    has_sharp_terms,
)
from fracepi.solver.kernel.collocation.sliding import (
    first_switch,
    hold_at_zero,
    read_arguments,
    sliding_residual,
)
from fracepi.solver.kernel.guards.edges import watches_settle
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import (
    Lanes,
    largest,
    load,
    magnitude,
    spread,
    store,
    total,
)
from fracepi.solver.kernel.numerics.lu import (
    factor_complex,
    factor_real,
    set_identity,
    solve_complex,
    solve_real,
)
from fracepi.solver.kernel.program import LANES
from fracepi.solver.kernel.radau_tableau import EIGENVALUES, FROM_EIGENBASIS, MATRIX, TO_EIGENBASIS
from fracepi.solver.kernel.workspace import Depth, Run

# Norms are in units of the allowed error. A rate is the ratio of two successive norms, as in
# Hairer & Wanner (1996), section IV.8.
MOST_ITERATIONS = 12
CONVERGED = 0.01  # the error that may be left in the stages
LONG_STEP = 0.2  # of the time so far. What shorter steps leave adds up, so they may leave less
LEAST_SHARE = 1e-3  # of CONVERGED that any step may leave: rounding allows little less
YOUNG_OFFSET, YOUNG_STEPS = 20.0, 100  # so near a breakpoint and the start, nothing has added up
FROZEN_CONVERGED = 1e-6  # on a given mesh: differences of two solves must not be Newton's noise
ROUNDING_NORM, ROUNDING_RATE = 0.3, 0.5  # small updates that no longer shrink are rounding
DIVERGING, PATIENCE = 0.9, 3  # a rate that ends the attempt, after so many iterations
STALE_RATE, MOST_JACOBIANS = 0.1, 3  # a rate that asks for a new Jacobian, and how often
UNBORN_ITERATIONS = 3  # sensitivities lag an iteration behind their states
NEGLIGIBLE = 0.02  # below this norm of A J, plain iteration is as quick as Newton's
EVEN = 10.0  # the most unevenness at which all stages converge alike
LARGE_UPDATE = 1e-3  # as a share of the states: after it, their allowed errors are out of date
COMPLEX_ONE = np.array([[1.0] * 4 + [0.0] * 4])


@kernel
def transform(tables: Floats, kind: int, first: int, x: Floats, d: int) -> Lanes:
    """The product of one of an order's 8 by 8 tables and row d of x."""
    even, odd = spread(0.0), spread(0.0)
    for j in range(0, LANES, 2):
        even += x[d, j] * load(tables, (kind, first + j))
        odd += x[d, j + 1] * load(tables, (kind, first + j + 1))
    return even + odd


@kernel
def coupling(run: Run) -> float:
    """The norm of A J, with each state measured in its allowed error."""
    states, entries, jacobian = run.work.states, run.program.jacobian, run.work.stages.jacobian
    sums, norm = run.work.linear.row_scale, 0.0
    for d in range(run.program.block):
        sums[d] = 0.0
    for k in range(len(entries)):
        sums[entries[k, 0]] += abs(jacobian[k]) * states.scale[entries[k, 1]]
    for d in range(run.program.block):
        norm = max(norm, (run.problem.instant[d] + states.power[d]) * sums[d] / states.scale[d])
    return norm


@kernel
def unevenness(run: Run) -> float:
    """How many times stiffer Newton's matrix is than the least stiff stage.

    The matrix has the mean Jacobian. If one stage lies on a steep ramp, the updates of all the
    others come out too small by this factor, and would pass for convergence.
    """
    states, entries, stages = run.work.states, run.program.jacobian, run.work.stages
    worst, k = 1.0, 0
    while k < len(entries):
        d, mean, least = entries[k, 0], 0.0, 0.0
        while k < len(entries) and entries[k, 0] == d:
            size, scale = abs(stages.jacobian[k]), states.scale[entries[k, 1]]
            mean += size * scale
            least += (stages.weakest[k] if stages.weakest[k] < size else size) * scale
            k += 1
        reach = run.problem.instant[d] + states.power[d]
        worst = max(worst, (states.scale[d] + reach * mean) / (states.scale[d] + reach * least))
    return worst


@kernel
def instant_weight(run: Run, d: int) -> float:
    """How its own rate counts in the equation of state d. That of a sliding switch is 0 = g."""
    return 1.0 if run.work.thrown.sliding[d] else float(run.problem.instant[d])


@kernel
def isolate_empty_states(run: Run) -> None:
    """Take out of Newton's matrix the effects of each state that is zero and that nothing feeds.
    It then stays exactly zero. Pivoting would give it the rounding of the other rows."""
    stages, entries, n = run.work.stages, run.program.jacobian, run.program.block
    for d in range(first_switch(run) if len(stages.values) == n else 0):
        if run.work.states.left[d] != 0.0:
            continue
        sizes = magnitude(load(stages.values, d)) + magnitude(load(stages.rates, d))
        empty = total(sizes + magnitude(load(stages.known, d))) == 0.0
        for k in range(len(entries) if empty else 0):
            empty &= entries[k, 0] != d or entries[k, 1] == d or stages.jacobian[k] == 0.0
        for k in range(len(entries) if empty else 0):
            if entries[k, 1] == d and entries[k, 0] != d:
                stages.jacobian[k] = 0.0


@kernel
def factor_in_eigenbasis(run: Run) -> None:
    """With one order, I - A J splits into a complex matrix for each eigenvalue pair of W."""
    linear, entries, stages = run.work.linear, run.program.jacobian, run.work.stages
    matrix, one = linear.complex_lu, load(COMPLEX_ONE, 0)
    for d in range(len(matrix)):
        linear.row_scale[d] = 1.0 / run.work.states.scale[d]
        for e in range(len(matrix)):
            store(matrix, (d, e), 0.0)
        store(matrix, (d, d), one)
        if run.work.thrown.sliding[d]:
            linear.row_scale[d] = 1.0 / run.work.thrown.band[d]
            store(matrix, (d, d), run.work.thrown.width[d] * one)
    for k in range(len(entries)):
        d, e = entries[k, 0], entries[k, 1]
        eigenvalues = run.work.states.power[d] * load(stages.tables, (0, EIGENVALUES))
        entry = stages.jacobian[k] * (instant_weight(run, d) * one + eigenvalues)
        store(matrix, (d, e), load(matrix, (d, e)) - entry)
    factor_complex(linear)


@kernel
def factor_whole(run: Run) -> None:
    """Mixed orders share no eigenbasis, so I - A J is factorised as it stands."""
    linear, entries, stages = run.work.linear, run.program.jacobian, run.work.stages
    matrix, states = linear.real_lu, run.work.states
    set_identity(matrix, len(matrix))
    for row in range(len(matrix)):
        linear.row_scale[row] = 1.0 / states.scale[row // LANES]
        if run.work.thrown.sliding[row // LANES]:
            linear.row_scale[row] = 1.0 / run.work.thrown.band[row // LANES]
            matrix[row, row // LANES, row % LANES] = run.work.thrown.width[row // LANES]
    for k in range(len(entries)):
        d, e = entries[k, 0], entries[k, 1]
        for i in range(LANES):
            matrix[d * LANES + i, e, i] -= stages.jacobian[k] * instant_weight(run, d)
            for j in range(LANES):
                weight = states.power[d] * stages.tables[states.kind[d], MATRIX + j, i]
                matrix[d * LANES + i, e, j] -= stages.jacobian[k] * weight
    factor_real(linear, len(matrix))


@kernel
def linearise(run: Run) -> None:
    """Take the Jacobian at the current stages, and factorise Newton's matrix."""
    clock = run.work.clock[0]
    evaluate_jacobian(run)
    measure_noise(run)
    set_scales(run)
    clock.coupling = coupling(run)
    clock.direct = clock.offset > 0.0 and not clock.sliding and clock.coupling < NEGLIGIBLE
    clock.unevenness = unevenness(run) if has_sharp_terms(run) else 1.0
    if not clock.direct:
        clock.factorizations += 1
        isolate_empty_states(run)
        if clock.mixed:
            factor_whole(run)
        else:
            factor_in_eigenbasis(run)


@kernel
def newton_update(run: Run) -> None:
    """Solve (I - A J) ΔY = known + A F - Y, and add ΔY to the stages.

    Sensitivities have the states' own Jacobian, so one factorisation serves every block.
    """
    stages, states, clock = run.work.stages, run.work.states, run.work.clock[0]
    tables, update, values, n = stages.tables, stages.update, stages.values, len(stages.values)
    for d in range(n):
        integral = states.power[d] * transform(tables, states.kind[d], MATRIX, stages.rates, d)
        instant = run.problem.instant[d] * load(stages.rates, d)
        store(update, d, (load(stages.known, d) - load(values, d)) + (integral + instant))
    for d in range(first_switch(run), n):
        store(update, d, run.work.thrown.sliding[d] * sliding_residual(run, d))
    if not clock.direct and clock.mixed:
        for first in range(0, n, run.program.block):
            solve_real(run.work.linear, run.program.block * LANES, update[first:])
    elif not clock.direct:
        for d in range(n):
            store(update, d, transform(tables, 0, TO_EIGENBASIS, update, d))
        for first in range(0, n, run.program.block):
            solve_complex(run.work.linear, update[first:])
        for d in range(n):
            store(update, d, transform(tables, 0, FROM_EIGENBASIS, update, d))
    for d in range(n):
        store(values, d, load(values, d) + load(update, d))


@kernel
def update_norm(run: Run) -> float:
    """The largest change of the last update, in units of the allowed error; inf for NaN."""
    norm, scale = 0.0, run.work.states.scale
    for d in range(len(scale)):
        sizes = magnitude(load(run.work.stages.update, d))
        size = largest(sizes) / scale[d] if total(sizes) < math.inf else math.inf
        if size > norm:
            norm, run.work.clock[0].culprit = size, d
    return norm


@kernel
def match_rates(run: Run) -> None:
    """F ← F + J ΔY, so that the rates satisfy the stage equations however stiff f is."""
    stages, entries = run.work.stages, run.program.jacobian
    for first in range(0, 0 if run.work.clock[0].direct else len(stages.rates), run.program.block):
        for k in range(len(entries)):
            d, e = first + entries[k, 0], first + entries[k, 1]
            change = stages.jacobian[k] * load(stages.update, e)
            store(stages.rates, d, load(stages.rates, d) + change)


@kernel
def unborn_still_move(run: Run) -> bool:
    """Whether the last update changed a state that has hardly risen, or its sensitivities, by more
    than rtol of itself. Its allowed error does not see that, but what grows from it would."""
    stages, depth = run.work.stages, run.work.states.depth
    for d in range(first_switch(run)):
        if depth[d % run.program.block] == Depth.UNBORN:
            change, size = stages.update[d, LANES - 1], stages.values[d, LANES - 1]
            if abs(change) > run.request.rtol * abs(size):
                return True
    return False


@kernel
def newton_tolerance(run: Run) -> float:
    """The error that the iteration may leave in the stages of this step."""
    clock = run.work.clock[0]
    if len(run.request.mesh):
        return FROZEN_CONVERGED
    if clock.offset < YOUNG_OFFSET * clock.h and clock.steps < YOUNG_STEPS:
        return CONVERGED
    share = (1.0 / LONG_STEP) * clock.h / (clock.anchor + clock.offset + clock.h)
    return float(CONVERGED * min(1.0, max(share, LEAST_SHARE)))


@kernel
def solve_stages(run: Run) -> bool:
    """Iterate from the current stage values. False if that does not converge."""
    clock, tolerance = run.work.clock[0], newton_tolerance(run)
    previous, stale, jacobians = math.inf, True, 0
    watching = len(run.program.watches) + run.program.thrown > 0
    has_sensitivities = first_switch(run) > run.program.block
    for iteration in range(MOST_ITERATIONS):
        clock.not_finite = not evaluate_rates(run)
        if clock.not_finite:
            return False
        if stale:
            linearise(run)
            jacobians += 1
        newton_update(run)
        if clock.sliding:
            hold_at_zero(run)
        if iteration < 2 or previous * run.request.rtol > LARGE_UPDATE:
            set_scales(run)
        norm = update_norm(run) * clock.unevenness
        rate = norm / previous
        steady = iteration > 0 and clock.unevenness < EVEN  # the next updates shrink at this rate
        converged = norm < tolerance or (steady and norm * rate < tolerance * (1.0 - rate))
        if converged and has_sensitivities and iteration < UNBORN_ITERATIONS:
            converged = not unborn_still_move(run)
        stuck = rate > ROUNDING_RATE or iteration == MOST_ITERATIONS - 1
        rounding = iteration > 1 and norm < ROUNDING_NORM and stuck
        if (converged or rounding) and (not watching or watches_settle(run)):
            match_rates(run)
            read_arguments(run)
            return True
        if norm == math.inf or (iteration > PATIENCE and rate > DIVERGING):
            return False
        stale, previous = iteration > 0 and rate > STALE_RATE and jacobians < MOST_JACOBIANS, norm
    return False
