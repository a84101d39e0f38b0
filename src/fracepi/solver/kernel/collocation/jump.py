"""The value just after a breakpoint, where an instant term c f makes the solution jump."""

import math

from fracepi.solver.kernel.collocation.delays import look_back
from fracepi.solver.kernel.collocation.rates import evaluate_jacobian, evaluate_rates, load_times
from fracepi.solver.kernel.collocation.sliding import (
    first_switch,
    is_bound,
    is_switch,
    sliding_residual,
)
from fracepi.solver.kernel.linear.products import row_weight, weigh_pools
from fracepi.solver.kernel.linear.real_lu import factor_numbers, set_identity, solve_numbers
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import largest, load, spread, store
from fracepi.solver.kernel.pattern import DIAGONAL
from fracepi.solver.kernel.program import Watch
from fracepi.solver.kernel.workspace import Run

SWITCH_SIZE = 1e3  # against which θ is measured, since it has fewer digits than a state
POLE_MARGIN = 1e-3  # the share of the way to a pole that an update leaves
MOST_HALVINGS, MOST_ITERATIONS = 100, 50
CONVERGED, STUCK = 1e-14, 1e-9  # relative updates; the second, if they no longer shrink


@kernel
def stand_at_anchor(run: Run) -> None:
    """Set the times and the delayed values to just after the anchor, in every lane."""
    load_times(run, spread(0.0))
    for k in range(run.program.lag_count):
        look_back(run, k, 0.0)


@kernel
def update_block(run: Run, share: float, first: int) -> float:
    """One Newton update of the block of states from `first` on. Returns its relative size."""
    stages, states, x, n = (
        run.work.stages,
        run.work.states,
        run.work.linear.change,
        run.program.block,
    )
    for i in range(n):
        d = first + i
        pull = (stages.known[d, 0] - states.left[d]) + states.power[d] * stages.rates[d, 0]
        x[i, 0] = states.left[d] + share * pull - stages.values[d, 0]
        if d >= first_switch(run):
            x[i, 0] = largest(sliding_residual(run, d)) if is_bound(run, d) else 0.0
    for i in range(n, len(x)):
        x[i, 0] = 0.0
    solve_numbers(run.work.linear, run.work.patterns.whole)
    norm = 0.0
    for i in range(n):
        d, change = first + i, x[i, 0]
        store(stages.values, d, load(stages.values, d) + change)
        size = max(abs(stages.values[d, 0]), abs(stages.values[i, 0]), abs(states.left[d]))
        size = max(size, abs(stages.known[d, 0]), 1e-3 * states.peak[d], 1e-300)
        size = SWITCH_SIZE * max(1.0, size) if d >= first_switch(run) else size
        if not abs(change) <= norm * size:
            norm, run.work.clock[0].culprit = abs(change) / size, d
    return norm


@kernel
def factor_algebraic(run: Run, share: float) -> int:
    """Factorise 1 - share·power·J, and return its negative pivots. The equation of a bound switch
    is 0 = g."""
    stages, states, linear = run.work.stages, run.work.states, run.work.linear
    pattern, starts = run.work.patterns.whole, run.work.patterns.starts
    set_identity(linear, pattern)
    for place in range(len(pattern.order)):
        d, weight = pattern.order[place], 1.0
        if is_switch(run, d) and is_bound(run, d):
            linear.numbers[pattern.rows[place, DIAGONAL]] = run.work.thrown.width[d]
            linear.sizes[d] = max(run.work.thrown.band[d], 1e-300) / run.request.rtol
        elif d < run.program.block:
            sizes = abs(stages.values[d, 0]), abs(states.power[d] * stages.rates[d, 0])
            linear.sizes[d] = max(sizes[0], sizes[1], abs(states.left[d]), 1e-300)
            weight = share * states.power[d]
        for k in range(starts[d], starts[d + 1]):
            linear.numbers[pattern.cells[k]] -= weight * stages.jacobian[k]
    weigh_pools(run, stages.jacobian)
    return factor_numbers(linear, pattern)


@kernel
def is_past_a_pole(run: Run) -> bool:
    """Whether a divisor has another sign than before the latest update."""
    stages, watches, past = run.work.stages, run.program.watches, False
    for k in range(len(watches)):
        if watches[k, 0] == Watch.DIVISOR:
            past |= stages.watched[k, 0] * stages.registers[watches[k, 1], 0] < 0.0
    return past


@kernel
def stop_before_pole(run: Run) -> None:
    """Shorten the latest update, which began at `stages.update`, so that it crosses no pole."""
    stages, low, high = run.work.stages, 0.0, 1.0
    for d in range(len(stages.values)):
        stages.update[d, 1] = stages.values[d, 0] - stages.update[d, 0]
    for _ in range(MOST_HALVINGS):
        found = high - low < POLE_MARGIN * high
        share = (1.0 - POLE_MARGIN) * low if found else 0.5 * (low + high)
        for d in range(len(stages.values)):
            store(stages.values, d, stages.update[d, 0] + share * stages.update[d, 1])
        evaluate_rates(run)
        if found:
            return
        low, high = (low, share) if is_past_a_pole(run) else (share, high)


@kernel
def solve_algebraic(run: Run, share: float, continuous: bool) -> bool:
    """Newton's method for y = (1 - s) left + s (known + power f(y)), from the stage values.

    If `continuous`, give up on any sign of leaving the branch that starts at y = left.
    """
    stages, states, n, previous = run.work.stages, run.work.states, run.program.block, math.inf
    near_pole = False  # from there, the updates grow for a while
    for iteration in range(MOST_ITERATIONS):
        if not evaluate_rates(run):
            return False
        if iteration > 0 and is_past_a_pole(run):
            stop_before_pole(run)
            previous, near_pole = math.inf, True
        for k in range(len(run.program.watches)):
            stages.watched[k, 0] = stages.registers[run.program.watches[k, 1], 0]
        for d in range(len(stages.values)):
            stages.update[d, 0] = stages.values[d, 0]
        evaluate_jacobian(run)
        if factor_algebraic(run, share) % 2 and continuous and not run.work.clock[0].sliding:
            return False
        norm = 0.0
        for first in range(0, len(states.left), n):
            change = update_block(run, share, first)
            norm = norm if change <= norm or math.isnan(norm) else change
        stuck = 0.5 * previous < norm < STUCK and (
            not near_pole or iteration == MOST_ITERATIONS - 1
        )
        converged = norm < CONVERGED and (not near_pole or norm <= 0.1 * previous < math.inf)
        if converged or stuck:
            return True
        diverges = continuous and iteration > 3 and norm > previous and not near_pole
        if diverges or not math.isfinite(norm):
            return False
        previous = norm
    return False


@kernel
def settle(run: Run, h: float) -> bool:
    """Solve y = known + (c + k h^a) f(y) at the anchor, into `states.settled`.

    With h = 0 that is the jump. A nonlinear model can have several solutions: the one wanted is
    reached by turning the term on gradually. Only if there is none will any other do.
    """
    states, problem, values = run.work.states, run.problem, run.work.stages.values
    stand_at_anchor(run)
    for d in range(len(states.left)):
        states.power[d] = problem.instant[d] + problem.gain[d] * math.pow(h, problem.order[d])
        states.settled[d] = states.left[d]
    reached, stride = 0.0, 1.0
    for _ in range(400):
        lost = stride < 1e-9
        share = 1.0 if lost else min(1.0, reached + stride)
        for d in range(len(states.left)):
            store(values, d, states.left[d] if lost else states.settled[d])
        if solve_algebraic(run, share, not lost):
            for d in range(len(states.left)):
                states.settled[d] = values[d, 0]
            if share == 1.0:
                return True
            reached, stride = share, 2.0 * stride
        elif lost:
            break
        else:
            stride *= 0.25
    return False


@kernel
def jump_gain(run: Run) -> float:
    """Gershgorin's bound on the real parts of the eigenvalues of c J, just after `settle`."""
    entries, slopes, starts = (
        run.program.jacobian,
        run.work.stages.jacobian,
        run.work.patterns.starts,
    )
    bound = 0.0
    for d in range(run.program.block):
        run.work.linear.sizes[d] = 1.0
    weigh_pools(run, slopes)
    for d in range(run.program.block):
        reach = row_weight(run, slopes, d)
        for k in range(starts[d], starts[d + 1]):
            reach += slopes[k] - abs(slopes[k]) if entries[k, 1] == d else 0.0
        bound = max(bound, run.problem.instant[d] * reach)
    return bound
