"""Small states whose digits a subtraction has taken.

In 1 - K/(K + I), a small I is lost to rounding. In new - new(t - 5), the errors of the peak stay
when the state has fallen far below them. Neither shows in the error of a step.
"""

from fracepi.solver.kernel.collocation.error_estimate import EPSILON
from fracepi.solver.kernel.collocation.notices import notice
from fracepi.solver.kernel.collocation.rates import load_states
from fracepi.solver.kernel.evaluation.interpreter import execute
from fracepi.solver.kernel.evaluation.intervals import HIGH, LOW, narrow_to_lane, propagate_rounding
from fracepi.solver.kernel.guards.growth import CHOSEN, LEFT_OUT, number_chosen, outgrowing
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.problem import Notice
from fracepi.solver.kernel.program import LANES
from fracepi.solver.kernel.workspace import Run

SMALL = 1e-6  # of the largest state
DRAINED = 1e-3  # of the state's own peak
SPOILT = 1e-4  # the share of a rate's terms that its rounding may be


@kernel
def notice_drained(run: Run) -> None:
    """Note a state that a delayed outflow has taken far below its peak."""
    entries, stages, peak = run.program.jacobian, run.work.stages, run.work.states.peak
    for k in range(len(entries)):
        d = entries[k, 0]
        leaves_late = entries[k, 3] >= 0 and stages.partials[k] < 0.0
        ordinary = d < run.program.block - run.program.thrown
        fallen = abs(stages.values[d, LANES - 1]) < DRAINED * peak[d]
        if leaves_late and ordinary and fallen:
            notice(run, Notice.DRAINED.value, d)


@kernel
def small_states_grow(run: Run) -> bool:
    """Choose the small states, and say whether they multiply by themselves."""
    values, place = run.work.stages.values, run.work.linear.places
    n, most, found = len(place) - run.program.thrown, 0.0, False
    for d in range(n):
        most = max(most, run.work.states.peak[d])
    for d in range(len(place)):
        small = d < n and 0.0 < abs(values[d, LANES - 1]) < SMALL * most
        place[d] = CHOSEN if small else LEFT_OUT
        found |= small
    return found and outgrowing(run, number_chosen(run), 1.0 / run.work.clock[0].span) >= 0


@kernel
def notice_spoilt_rates(run: Run) -> None:
    """Note a chosen state whose rate is no more than roughly right."""
    stages, states, place = run.work.stages, run.work.states, run.work.linear.places
    load_states(run)
    execute(run.program.rate_code, stages.registers)
    narrow_to_lane(stages.ranges, stages.registers, LANES - 1)
    propagate_rounding(run.program.rate_code, stages.ranges)
    for d in range(len(place)):
        row = run.program.rates[d]
        terms = states.rounding[d] / EPSILON + abs(stages.registers[row, LANES - 1])
        spoilt = stages.ranges[row, HIGH] - stages.ranges[row, LOW] > SPOILT * terms
        if place[d] != LEFT_OUT and spoilt and is_fed_by_chosen(run, d):
            notice(run, Notice.CANCELLED.value, d)


@kernel
def is_fed_by_chosen(run: Run, d: int) -> bool:
    """Whether a small state adds to the rate of d; for itself, more than it takes."""
    entries, place, fed = run.program.jacobian, run.work.linear.places, False
    for k in range(len(entries)):
        fed |= (
            entries[k, 0] == d
            and place[entries[k, 1]] != LEFT_OUT
            and run.work.stages.partials[k] > 0.0
        )
    return fed


@kernel
def notice_lost_digits(run: Run) -> None:
    """After a step."""
    if run.program.lag_count:
        notice_drained(run)
    if not run.problem.callback and small_states_grow(run):
        notice_spoilt_rates(run)
