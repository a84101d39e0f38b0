"""Simplified Newton iteration for the stages: Y = known + A f(Y), with A = c + k h^a W."""

import math

from fracepi.solver.kernel.collocation.error_estimate import (
    expect_growth,
    measure_noise,
    set_scales,
)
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
from fracepi.solver.kernel.linear.block_lu import transform
from fracepi.solver.kernel.linear.products import (
    change_pools,
    row_product,
    row_weight,
    weigh_by_errors,
    weigh_pools,
)
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import load, store
from fracepi.solver.kernel.program import LANES
from fracepi.solver.kernel.radau_tableau import MATRIX
from fracepi.solver.kernel.stepping.newton_matrix import (
    factorise,
    in_errors,
    isolate_empty_states,
    solve_update,
)
from fracepi.solver.kernel.workspace import Depth, Run

# Norms are in units of the allowed error. A rate is the ratio of two successive norms, as in
# Hairer & Wanner (1996), section IV.8.
MOST_ITERATIONS = 12
CONVERGED = 0.01  # the error that may be left in the stages
LONG_STEP = 0.2  # of the time so far. What shorter steps leave adds up, so they may leave less
LEAST_SHARE = 1e-3  # of CONVERGED that any step may leave: rounding allows little less
YOUNG_OFFSET, YOUNG_STEPS = 20.0, 100  # so near a breakpoint and the start, nothing has added up
ROUNDING_NORM, ROUNDING_RATE = 0.3, 0.5  # small updates that no longer shrink are rounding
DIVERGING, PATIENCE = 0.9, 3  # a rate that ends the attempt, after so many iterations
STALE_RATE, MOST_JACOBIANS = 0.1, 3  # a rate that asks for a new Jacobian, and how often
UNBORN_ITERATIONS = 3  # sensitivities lag an iteration behind their states
NEGLIGIBLE = 0.02  # below this norm of A J, plain iteration is as quick as Newton's
EVEN = 10.0  # the most unevenness at which all stages converge alike
LARGE_UPDATE = 1e-3  # as a share of the states: after it, their allowed errors are out of date


@kernel
def coupling(run: Run) -> float:
    """The norm of A J, with each state measured in its allowed error."""
    states, norm = run.work.states, 0.0
    weigh_by_errors(run, run.work.stages.jacobian)
    for d in range(run.program.block):
        weight = run.work.linear.weights[d] = row_weight(run, run.work.stages.jacobian, d)
        norm = max(norm, (run.problem.instant[d] + states.power[d]) * weight / states.scale[d])
    return norm


@kernel
def unevenness(run: Run) -> float:
    """How many times stiffer Newton's matrix is than the least stiff stage; after `coupling`.

    The matrix has the mean Jacobian. If one stage lies on a steep ramp, the updates of all the
    others come out too small by this factor, and would pass for convergence.
    """
    states, stages, worst = run.work.states, run.work.stages, 1.0
    for k in range(len(stages.weakest)):
        size = abs(stages.jacobian[k])
        stages.weakest[k] = stages.weakest[k] if stages.weakest[k] < size else size
    weigh_pools(run, stages.weakest)
    for d in range(run.program.block):
        mean, least = run.work.linear.weights[d], row_weight(run, stages.weakest, d)
        reach = run.problem.instant[d] + states.power[d]
        worst = max(worst, (states.scale[d] + reach * mean) / (states.scale[d] + reach * least))
    return worst


@kernel
def linearise(run: Run) -> None:
    """Take the Jacobian at the current stages, and factorise Newton's matrix."""
    clock = run.work.clock[0]
    evaluate_jacobian(run)
    measure_noise(run)
    expect_growth(run)
    set_scales(run)
    clock.coupling = coupling(run)
    clock.direct = clock.offset > 0.0 and not clock.sliding and clock.coupling < NEGLIGIBLE
    clock.unevenness = unevenness(run) if has_sharp_terms(run) else 1.0
    if not clock.direct:
        isolate_empty_states(run)
        factorise(run)


@kernel
def newton_update(run: Run) -> None:
    """Solve (I - A J) ΔY = known + A F - Y, and add ΔY to the stages."""
    stages, states, clock = run.work.stages, run.work.states, run.work.clock[0]
    tables, update, values, n = stages.tables, stages.update, stages.values, len(stages.values)
    for d in range(n):
        integral = states.power[d] * transform(tables, states.kind[d], MATRIX, stages.rates, d)
        instant = run.problem.instant[d] * load(stages.rates, d)
        store(update, d, (load(stages.known, d) - load(values, d)) + (integral + instant))
    for d in range(first_switch(run), n):
        store(update, d, run.work.thrown.sliding[d] * sliding_residual(run, d))
    clock.unsolved = 0.0
    if not clock.direct:
        solve_update(run)
    for d in range(n):
        store(values, d, load(values, d) + load(update, d))


@kernel
def update_norm(run: Run) -> float:
    """The largest change of the last update, in units of the allowed error; inf for NaN."""
    norm, update = 0.0, run.work.stages.update
    for d in range(len(update)):
        size = in_errors(run, load(update, d), d)
        if size > norm:
            norm, run.work.clock[0].culprit = size, d
    return norm


@kernel
def match_rates(run: Run) -> None:
    """F ← F + J ΔY, so that the rates satisfy the stage equations however stiff f is."""
    stages, n = run.work.stages, run.program.block
    for first in range(0, 0 if run.work.clock[0].direct else len(stages.rates), n):
        for d in range(n):
            store(run.work.linear.change, d, load(stages.update, first + d))
        change_pools(run)
        for d in range(n):
            store(stages.rates, first + d, load(stages.rates, first + d) + row_product(run, d))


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
        converged = converged and clock.unsolved < tolerance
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
