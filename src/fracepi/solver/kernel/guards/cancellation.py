"""Small states whose digits the arithmetic has taken.

In 2*sqrt(1 + I) - 2, a small I is lost to rounding, and in sqrt(S*I) to underflow. In
new - new(t - 5), the errors of the peak stay when the state has fallen far below them. None of
these shows in the error of a step.
"""

import math

from fracepi.solver.kernel.collocation.error_estimate import EPSILON
from fracepi.solver.kernel.collocation.notices import notice
from fracepi.solver.kernel.collocation.rates import load_states
from fracepi.solver.kernel.evaluation.interpreter import execute, first_delayed
from fracepi.solver.kernel.evaluation.intervals import (
    HIGH,
    LOW,
    narrow_to_lane,
    propagate,
    round_outwards,
)
from fracepi.solver.kernel.guards.troughs import DIM
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.problem import Notice
from fracepi.solver.kernel.program import FIRST_STATE, LANES
from fracepi.solver.kernel.workspace import TINY, Depth, Run

SMALL = 1e-6  # of the largest state
DRAINED = 1e-3  # of the state's own peak
SPOILT, LEAST_SPOILT = 100.0, 1e-6  # the rounding that a rate may have: in rtol, and of its terms


@kernel
def delayed_part(run: Run, k: int) -> float:
    """Of the column of the Jacobian's entry k."""
    e, lag = run.program.jacobian[k, 1], run.program.jacobian[k, 3]
    return float(run.work.linear.sizes[e] if e >= run.program.block else lag >= 0)


@kernel
def notice_drained(run: Run) -> None:
    """Note a state that a delayed outflow has taken far below its peak."""
    entries, stages, peak = run.program.jacobian, run.work.stages, run.work.states.peak
    starts, n = run.work.patterns.starts, run.program.block
    late = run.work.linear.sizes  # of a pool: its slope by the delayed values
    for d in range(n, len(late)):
        late[d] = 0.0
        for k in range(starts[d], starts[d + 1]):
            late[d] += stages.partials[k] * delayed_part(run, k)
    for k in range(starts[n - run.program.thrown]):
        d = entries[k, 0]
        fallen = abs(stages.values[d, LANES - 1]) < DRAINED * peak[d]
        if fallen and stages.partials[k] * delayed_part(run, k) < 0.0:
            notice(run, Notice.DRAINED.value, d)


@kernel
def is_small(run: Run, d: int, most: float) -> bool:
    """Whether state d is far below the largest, and is promised a relative tolerance."""
    size, floor = abs(run.work.stages.values[d, LANES - 1]), max(run.request.atol[d], TINY)
    if run.problem.order[d] < 1.0:
        floor += run.work.states.noise[d]
    return bool(DIM * floor < size < SMALL * most and run.work.states.depth[d] != Depth.UNBORN)


@kernel
def notice_spoilt_rates(run: Run, most: float) -> None:
    """Note a small state whose rate is only roughly right, through the rounding of whatever is
    computed from small states."""
    stages, states, n = run.work.stages, run.work.states, run.program.block - run.program.thrown
    load_states(run)
    execute(run.program.rate_code, stages.registers)
    narrow_to_lane(stages.ranges, stages.registers, LANES - 1)
    for d in range(n):
        if is_small(run, d, most):
            round_outwards(stages.ranges, FIRST_STATE + d)
    for k in range(len(run.program.delayed)):
        if abs(stages.registers[first_delayed(run.program) + k, LANES - 1]) < SMALL * most:
            round_outwards(stages.ranges, first_delayed(run.program) + k)
    propagate(run.program.rate_code, stages.ranges, True)
    allowed = max(SPOILT * run.request.rtol, LEAST_SPOILT)
    for d in range(n):
        row = run.program.rates[d]
        terms = states.rounding[d] / EPSILON + abs(stages.registers[row, LANES - 1])
        width = stages.ranges[row, HIGH] - stages.ranges[row, LOW]
        moves = width * run.work.clock[0].span > allowed * abs(stages.values[d, LANES - 1])
        if is_small(run, d, most) and moves and allowed * terms < width < math.inf:
            notice(run, Notice.CANCELLED.value, d)


@kernel
def notice_lost_digits(run: Run) -> None:
    """After a step, and before the tolerance gives way to the rates' rounding."""
    if run.program.lag_count:
        notice_drained(run)
    n, most, found = run.program.block - run.program.thrown, 0.0, False
    for d in range(n):
        most = max(most, run.work.states.peak[d])
    for d in range(n):
        found |= is_small(run, d, most)
    if found and not run.problem.callback:
        notice_spoilt_rates(run, most)
