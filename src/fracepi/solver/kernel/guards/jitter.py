"""Rates whose own rounding is more than the tolerance, as the tail of tanh(a) - tanh(b) is.

No step is short enough to follow such noise. It is measured only once a step has failed, and the
tolerance takes it in only for as long as the steps would fail without that.
"""

from fracepi.solver.kernel.collocation.notices import notice
from fracepi.solver.kernel.collocation.rates import load_states
from fracepi.solver.kernel.collocation.sliding import first_switch
from fracepi.solver.kernel.evaluation.interpreter import execute
from fracepi.solver.kernel.evaluation.intervals import (
    HIGH,
    LAST_DIGIT,
    LOW,
    narrow_to_lane,
    propagate_rounding,
    widen,
)
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import largest, load, magnitude, smallest, store
from fracepi.solver.kernel.problem import Notice
from fracepi.solver.kernel.program import MIDDLE, TIME
from fracepi.solver.kernel.workspace import Run

MOST_JITTER = 1e-9  # as a share of the largest state, unless rtol is more
FEW_DIGITS = 64.0  # a step of so many units in the time's last digit sees a staircase
STEEP = 1e-3  # the share by which a forcing changes on such a step
AMPLIFIED = 8.0  # how many times the noise in the stages the error estimate can be


@kernel
def notice_staircase(run: Run, most: float) -> None:
    """Note a step on which the last digits of the time move a state by more than `most`. The
    registers have the rates of fixed states at the stages' times."""
    registers, forcings, steep = run.work.stages.registers, run.program.forcings.results, False
    if run.work.clock[0].h < FEW_DIGITS * LAST_DIGIT * abs(registers[TIME, MIDDLE]):
        for k in range(len(forcings)):
            forcing = load(registers, forcings[k, 1])
            steep |= largest(forcing) - smallest(forcing) > STEEP * largest(magnitude(forcing))
    for d in range(run.program.block - run.program.thrown if steep else 0):
        rate = load(registers, run.program.rates[d])
        if run.work.states.power[d] * (largest(rate) - smallest(rate)) > most:
            notice(run, Notice.CLOCK.value, d)


@kernel
def measure_jitter(run: Run) -> bool:
    """Bound the rounding of each rate, at the left values. True if it is above the tolerance."""
    states, stages, rates = run.work.states, run.work.stages, run.program.rates
    for d in range(len(rates)):
        store(stages.values, d, states.left[d])
    load_states(run)
    execute(run.program.rate_code, stages.registers)
    narrow_to_lane(stages.ranges, stages.registers, MIDDLE)
    t = stages.registers[TIME, MIDDLE]
    widen(stages.ranges, TIME, t - LAST_DIGIT * abs(t), t + LAST_DIGIT * abs(t))
    propagate_rounding(run.program.rate_code, stages.ranges)
    matters, size = False, run.work.clock[0].seed  # which is above 0 even if every state is 0
    for d in range(run.program.block - run.program.thrown):
        size = max(size, states.peak[d])
    most = max(run.request.rtol, MOST_JITTER) * size
    notice_staircase(run, most)
    for d in range(first_switch(run)):
        width = stages.ranges[rates[d], HIGH] - stages.ranges[rates[d], LOW]
        states.jitter[d] = AMPLIFIED * width if width > 0.0 else 0.0
        reach = run.problem.instant[d] + states.power[d]
        if d < run.program.block and reach * states.jitter[d] > most:
            states.jitter[d] = most / reach  # more would let a step go over a pole
        matters |= reach * states.jitter[d] > states.scale[d] * (1.0 + reach * states.stiffness[d])
    return matters


@kernel
def review_jitter(run: Run) -> None:
    """After a noisy step: go back to the plain tolerance if the step would have met that."""
    states, needed = run.work.states, False
    for d in range(first_switch(run)):
        lasting = run.problem.instant[d] * states.jitter[d] / AMPLIFIED  # on a step of any length
        needed |= max(states.error[d], lasting) > 0.25 * (states.scale[d] - states.noise[d])
    run.work.clock[0].noisy = needed
    if needed:
        measure_jitter(run)
