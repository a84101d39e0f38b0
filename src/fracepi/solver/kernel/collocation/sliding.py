"""The equations of the switches that a state throws, as in step(I - 100).

Such a switch is a state θ of its own, and the register of its "rate" holds its argument g. On a
step θ is held at 0 or 1, so that f is smooth. If both sides lead back to the threshold, the switch
slides: θ is then whatever between 0 and 1 keeps g = 0. That is Filippov's solution, and the limit
of ever steeper ramps, for every operator.

If θ moves g only through other states, as a lockdown moves I through E, the switch turns ever
faster before it slides, and g = 0 is too ill-conditioned an equation for θ. Such a switch slides on
a ramp that is as narrow as the tolerance: g = width·(θ - 1/2).

No pool stands between a switch and a state, in either direction.
"""

import math

from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import Lanes, largest, load, magnitude, smallest, store
from fracepi.solver.kernel.numerics.polynomials import NOWHERE, first_below, misfit, polynomial_at
from fracepi.solver.kernel.program import LANES, TIME
from fracepi.solver.kernel.workspace import TINY, Run

TIME_ROUNDING = 4e-16
BLUR_BAND = 100.0  # times its blur: by so much may a polynomial through its stages miss an argument
NARROWEST = 1e-8  # share of its argument's terms: on a narrower ramp, θ would be rounding


@kernel
def first_switch(run: Run) -> int:
    """The states before this one follow differential equations."""
    return len(run.program.rates) - run.program.thrown


@kernel
def is_switch(run: Run, d: int) -> bool:
    """Of a row or a column of the Jacobian."""
    return bool(first_switch(run) <= d < run.program.block)


@kernel
def slides(run: Run, d: int) -> bool:
    return is_switch(run, d) and run.work.thrown.sliding[d] != 0


@kernel
def is_sentinel(run: Run, d: int) -> bool:
    """Whether switch d only watches a threshold for an event. It moves nothing, so never slides."""
    return d >= len(run.program.rates) - run.program.events.sentinels


@kernel
def sliding_residual(run: Run, d: int) -> Lanes:
    """What must be zero, at each stage, for a switch that slides."""
    stages = run.work.stages
    width = float(run.work.thrown.width[d])
    return load(stages.rates, d) - width * (load(stages.values, d) - 0.5)


@kernel
def feedback(run: Run, d: int) -> float:
    """How switch d changes the rate of its own argument; 0 if its effects cancel."""
    entries, partials, net, gross = run.program.jacobian, run.work.stages.partials, 0.0, 0.0
    starts = run.work.patterns.starts
    for k in range(starts[d], starts[d + 1]):
        for j in range(starts[entries[k, 1]], starts[entries[k, 1] + 1]):
            if entries[k, 3] < 0 and entries[j, 1] == d and entries[j, 3] < 0:
                effect = partials[k] * partials[j] * run.problem.gain[entries[j, 0]]
                net, gross = net + effect, gross + abs(effect)
    return net if abs(net) > 1e-6 * gross else 0.0


@kernel
def acts_directly(run: Run, d: int) -> bool:
    return feedback(run, d) != 0.0


@kernel
def state_at_zero(run: Run, d: int) -> int:
    """The state that switch d slides along zero, as nu*step(S) does S; or -1."""
    entries, state, count = run.program.jacobian, -1, 0
    for k in range(len(entries) if run.work.thrown.sliding[d] else 0):
        if entries[k, 0] == d:
            state, count = entries[k, 1], count + 1
    exact = count == 1 and state < first_switch(run) and not run.work.thrown.width[d]
    return state if exact and run.work.states.left[state] == 0.0 else -1


@kernel
def drop_held_switches(run: Run) -> None:
    """Take out of Newton's matrix the switches that are held, and the effects of a state that is
    held at zero."""
    entries, first, sliding = run.program.jacobian, first_switch(run), run.work.thrown.sliding
    for k in range(len(entries)):
        d, e = entries[k, 0], entries[k, 1]
        if (is_switch(run, d) and not sliding[d]) or (is_switch(run, e) and not sliding[e]):
            run.work.stages.jacobian[k] = 0.0
    for switch in range(first, len(sliding)):
        held = state_at_zero(run, switch)
        for k in range(len(entries) if held >= 0 else 0):
            if entries[k, 1] == held and not is_switch(run, entries[k, 0]):
                run.work.stages.jacobian[k] = 0.0


@kernel
def set_switch_scales(run: Run) -> None:
    """The error of each argument; and of θ, as much as moves no state by more than its own."""
    states, entries, partials = run.work.states, run.program.jacobian, run.work.stages.partials
    first, band, rtol = first_switch(run), run.work.thrown.band, run.request.rtol
    registers = run.work.stages.registers
    for d in range(first, len(states.left)):
        pace = largest(magnitude(load(registers, run.program.paces[d - first])))
        blur = TIME_ROUNDING * abs(registers[TIME, LANES - 1]) * pace
        run.work.thrown.blur[d] = blur if math.isfinite(blur) else 0.0
        band[d] = TINY + 1e-3 * rtol * largest(magnitude(load(run.work.stages.rates, d)))
        band[d] += BLUR_BAND * run.work.thrown.blur[d]
        states.scale[d] = 1.0
    for k in range(len(entries)):
        d, e = entries[k, 0], entries[k, 1]
        if is_switch(run, d) and e < first:
            band[d] += abs(partials[k]) * states.scale[e]
        elif is_switch(run, e) and d < first:
            reach = run.problem.instant[d] + states.power[d]
            effect = reach * abs(partials[k]) / (1.0 + reach * states.stiffness[d])
            least = max(rtol, NARROWEST) if run.work.thrown.width[e] else rtol
            states.scale[e] = min(states.scale[e], states.scale[d] / effect + least)


@kernel
def switch_error(run: Run, d: int) -> float:
    """How badly a polynomial fits θ, or an argument that is near zero, in units of the allowed."""
    if run.work.thrown.sliding[d]:
        return float(0.05 * misfit(load(run.work.stages.values, d)) / run.work.states.scale[d])
    argument = load(run.work.stages.rates, d)
    distance = max(smallest(argument), -largest(argument), 0.0)
    if (
        distance
        and first_below(math.copysign(1.0, largest(argument)) * argument, 4.0 * misfit(argument))
        != NOWHERE
    ):
        distance = 0.0  # it may reach zero between the stages
    miss = abs(polynomial_at(argument, 0.0) - run.work.states.left_rate[d])
    error = max(
        0.05 * misfit(argument),
        0.5 * miss if run.work.clock[0].offset or not run.work.clock[0].fractional else 0.0,
    )
    return float(error / (run.work.thrown.band[d] + 1e-3 * distance))


@kernel
def read_arguments(run: Run) -> None:
    """Take the arguments from the watches, which have just been evaluated at the final stages."""
    stages = run.work.stages
    for d in range(first_switch(run), len(stages.rates)):
        store(stages.rates, d, load(stages.registers, run.program.rates[d]))


@kernel
def is_bound(run: Run, d: int) -> bool:
    """Whether state d is a sliding switch whose argument the jump at a breakpoint can move."""
    entries = run.program.jacobian
    for k in range(len(entries) if run.work.thrown.sliding[d] else 0):
        if entries[k, 0] == d and run.work.states.power[entries[k, 1]] != 0.0:
            return True
    return False


@kernel
def hold_at_zero(run: Run) -> None:
    """Make such a state exactly zero. Its rounding would feed states that are smaller still."""
    states, values = run.work.states, run.work.stages.values
    for d in range(first_switch(run), len(states.left)):
        e = state_at_zero(run, d)
        if e >= 0 and largest(magnitude(load(values, e))) <= states.scale[e]:
            store(values, e, 0.0)


@kernel
def finish_sliding_step(run: Run) -> None:
    """Before the step is stored: θ starts where its stages point."""
    states, values, entries = run.work.states, run.work.stages.values, run.program.jacobian
    thrown, first = run.work.thrown, first_switch(run)
    for d in range(first, len(states.left)):
        if thrown.sliding[d]:
            states.left[d] = polynomial_at(load(values, d), 0.0)
    for k in range(len(entries)):
        d, e = entries[k, 0], entries[k, 1]
        if slides(run, d) and e < first:
            thrown.holder[e] = d
