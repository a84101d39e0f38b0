"""When a switch that a state throws turns, and to what. Its equations are in `sliding`.

A step is solved with the switches as they are. If that takes one out of its range, the step is cut
to end there, and the switch turns at the start of the next.
"""

from fracepi.solver.kernel.collocation.error_estimate import ROUNDING
from fracepi.solver.kernel.collocation.notices import (
    blame,
    notice,
    notice_grazing,
    notice_wide_ramp,
)
from fracepi.solver.kernel.collocation.rates import load_states
from fracepi.solver.kernel.collocation.sliding import (
    NARROWEST,
    acts_directly,
    feedback,
    first_switch,
    is_bound,
    is_sentinel,
)
from fracepi.solver.kernel.evaluation.interpreter import execute
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import Lanes, largest, load, magnitude, store
from fracepi.solver.kernel.numerics.polynomials import (
    NOWHERE,
    first_below,
    polynomial_at,
    zero_before,
)
from fracepi.solver.kernel.problem import Notice
from fracepi.solver.kernel.program import FIRST_STATE, LANES
from fracepi.solver.kernel.radau_tableau import NODES
from fracepi.solver.kernel.workspace import Run

HYSTERESIS = 0.02  # the share of its error by which an argument may be on the wrong side
PRECISE = 1e-4  # and by which it may be at a clear crossing
AT_ONCE = 1e-9  # of a step
RAMP = 4.0  # a ramp's width, in errors of its argument
KNOCKED_OFF = 10.0  # errors of its argument by which a breakpoint ends a slide
CLEAR = 3.0  # widths of its ramp, beyond which an argument has left its threshold
ZERO_THRESHOLD = 1e-6  # a threshold below this share of the distance to it is taken for zero
LONG_IDLE, LAST_MOMENT = 1e-4, 1e-8  # of the span


@kernel
def hold(run: Run, d: int, on: bool) -> None:
    thrown, states = run.work.thrown, run.work.states
    run.work.clock[0].sliding -= thrown.sliding[d]
    thrown.sliding[d] = False
    states.left[d] = states.base[d] = 1.0 if on else 0.0
    store(run.work.stages.values, d, states.left[d])
    store(run.work.stages.known, d, states.left[d])


@kernel
def align_switches(run: Run, only_moved: bool) -> None:
    """Set each switch by the sign of its argument; or only those whose argument an event has
    moved. One pass settles one level of nesting."""
    thrown, states, registers = run.work.thrown, run.work.states, run.work.stages.registers
    for _ in range(run.program.thrown):
        load_states(run)
        execute(run.program.rate_code, registers)
        changed = False
        for d in range(first_switch(run) + run.program.events.held, len(thrown.sliding)):
            argument = registers[run.program.rates[d], 0]
            if only_moved and abs(argument - states.left_rate[d]) <= thrown.sure_band[d]:
                continue
            changed |= (argument >= 0.0) != (states.left[d] == 1.0)
            hold(run, d, argument >= 0.0)
            thrown.away[d], thrown.width[d] = True, 0.0
        if not changed:
            break


@kernel
def start_switches(run: Run) -> None:
    thrown = run.work.thrown
    for d in range(len(thrown.sliding)):
        thrown.sliding[d], thrown.away[d], thrown.holder[d] = False, True, -1
        thrown.band[d] = thrown.sure_band[d] = thrown.width[d] = thrown.idle[d] = 0.0
        thrown.trend[d] = 0.0
    align_switches(run, False)


@kernel
def soften(run: Run, d: int) -> None:
    """Give a switch a ramp to slide on, unless it has one."""
    thrown = run.work.thrown
    if not thrown.width[d]:
        thrown.width[d] = RAMP * thrown.sure_band[d] * max(1.0, NARROWEST / run.request.rtol)


@kernel
def soften_all(run: Run) -> None:
    """For switches that slide, and whose equations could not be solved as they are."""
    for d in range(first_switch(run), len(run.work.states.left)):
        if run.work.thrown.sliding[d]:
            soften(run, d)


@kernel
def release_idle(run: Run) -> None:
    """End the slide of each switch that no longer acts on its argument."""
    thrown = run.work.thrown
    for d in range(first_switch(run), len(thrown.away)):
        if thrown.sliding[d] and not thrown.width[d] and not acts_directly(run, d):
            hold(run, d, True)
            thrown.away[d] = True


@kernel
def turn(run: Run, d: int, up: bool) -> None:
    """Switch d is out of its range, above it if `up`. One that is held goes to the other side,
    unless it has just come from there: then it slides."""
    thrown, clock = run.work.thrown, run.work.clock[0]
    clock.rattled = is_sentinel(run, d) and not thrown.away[d]
    if thrown.sliding[d] or thrown.away[d] or is_sentinel(run, d):
        hold(run, d, up)
    else:
        thrown.sliding[d] = True
        clock.sliding += 1
        clock.noticed &= ~(1 << Notice.GRAZES.value)  # ever smaller turns are how a slide begins
        if not acts_directly(run, d):
            soften(run, d)
    thrown.away[d] = False
    clock.turns += 1
    blame(run, FIRST_STATE + d)


@kernel
def turn_at_anchor(run: Run) -> bool:
    """Turn a switch that the breakpoint has taken out of its range. False if there is none."""
    states, thrown = run.work.states, run.work.thrown
    for d in range(first_switch(run), len(states.left)):
        argument, share = states.left_rate[d], states.left[d]
        if not thrown.sliding[d]:
            up, out = share == 0.0, (2.0 * share - 1.0) * argument < -thrown.sure_band[d]
        elif run.work.clock[0].jumps and is_bound(run, d):
            up, out = share > 0.5, abs(share - 0.5) > 0.5 + states.scale[d]
        else:
            up, out = (
                argument > 0.0,
                abs(argument) > KNOCKED_OFF * thrown.sure_band[d] + thrown.width[d],
            )
        if out:
            turn(run, d, up)
            return True
    return False


@kernel
def first_exit(margin: Lanes, slack: float) -> float:
    """The share of the step at which a margin runs out, or NOWHERE."""
    u = first_below(margin, -slack)
    return NOWHERE if u == NOWHERE else zero_before(margin, u, slack)


@kernel
def last_moment_crossing(run: Run, margin: Lanes) -> float:
    """A condition that turns true as the run ends has no time left to cross clearly."""
    clock, share = run.work.clock[0], zero_before(margin, 1.0, 0.0)
    remaining = clock.span - (clock.anchor + clock.offset + share * clock.h)
    return share if remaining <= LAST_MOMENT * clock.span else NOWHERE


@kernel
def first_crossing(run: Run, d: int) -> float:
    """The same for the argument of a switch that is held. It is known best at the step's end."""
    side, rates = 2.0 * run.work.states.left[d] - 1.0, run.work.stages.rates
    edge, slack = 0.5 * run.work.thrown.width[d], HYSTERESIS * run.work.thrown.band[d]
    margin = side * load(rates, d) - edge
    left = side * run.work.states.left_rate[d] - edge
    first, last = side * rates[d, 0] - edge, side * rates[d, LANES - 1] - edge
    miss = abs(polynomial_at(margin, 0.0) - left)
    # A switch that turned a moment early has not turned wrongly, if its argument is following.
    early = -left if left < min(0.0, first) and not run.work.thrown.away[d] else 0.0
    share = first_exit(margin, slack + 2.0 * miss + early)
    if largest(magnitude(margin)) > run.work.thrown.band[d]:
        # A clear crossing is located far more closely, since many of them add up.
        closely = max(PRECISE, ROUNDING / run.request.rtol) * run.work.thrown.band[d]
        slack = min(slack, closely + run.work.thrown.blur[d])
        if share == 0.0 and left > slack:
            # It lies before the first stage, where the polynomial is too coarse to place it.
            return float(NODES[0, 0] * (left / (left - first) if first < 0.0 else 1.0))
        if share == 0.0 and not (run.work.thrown.away[d] or edge or acts_directly(run, d)):
            return float(NODES[0, 0])  # look more closely before it is given a ramp to slide on
        if share == NOWHERE:  # a shallow dip between the stages counts too
            share = first_exit(margin, slack + 2.0 * miss + early) or NOWHERE
    if share == NOWHERE and last < -slack - early:
        share = zero_before(margin, 1.0, slack + 2.0 * miss)
    if share == NOWHERE and last < 0.0 and is_sentinel(run, d) and run.work.thrown.away[d]:
        return last_moment_crossing(run, margin)
    return share


@kernel
def first_turn(run: Run) -> tuple[float, int, bool]:
    """The share of the solved step at which a switch first leaves its range, which switch, and
    whether upwards. The share is NOWHERE if none does."""
    states, stages, thrown = run.work.states, run.work.stages, run.work.thrown
    first, switch, up = NOWHERE, -1, False
    for d in range(first_switch(run), len(states.left)):
        if thrown.sliding[d]:
            rises = first_exit(1.0 - load(stages.values, d), states.scale[d])
            falls = first_exit(load(stages.values, d), states.scale[d])
            if min(rises, falls) < first:
                first, switch, up = min(rises, falls), d, rises < falls
    if first < NODES[0, 0]:
        # All stages lie past the end of a slide, so they say nothing of the other switches.
        return (first if first > AT_ONCE else 0.0), switch, up
    for d in range(first_switch(run), len(states.left)):
        thrown.sure_band[d] = thrown.band[d]
        share = NOWHERE if thrown.sliding[d] else first_crossing(run, d)
        if share < first:
            first, switch, up = share, d, states.left[d] == 0.0
    return first, switch, up


@kernel
def turn_twins(run: Run, d: int, soon: float) -> None:
    """Turn the other sentinels that cross within this share of the solved step, as those of
    I > c and of I < c do. The event of sentinel d may take the solution back before they can."""
    for e in range(len(run.program.rates) - run.program.events.sentinels, len(run.program.rates)):
        if e != d and first_crossing(run, e) <= soon:
            turn(run, e, run.work.states.left[e] == 0.0)


@kernel
def turns_before_end(run: Run) -> bool:
    """Whether the step will be cut at a threshold, so that what lies beyond is of no account."""
    return run.program.thrown > 0 and first_turn(run)[0] < 1.0 - AT_ONCE


@kernel
def move_onto_threshold(run: Run, d: int) -> None:
    """Remove what error is left in the argument of switch d, from its least accurate state."""
    states, entries, partials = run.work.states, run.program.jacobian, run.work.stages.partials
    argument, state, slope, largest_part = states.left_rate[d], -1, 0.0, 0.0
    for k in range(len(entries)):
        e = entries[k, 1]
        part = abs(partials[k]) * states.scale[e]
        if (
            entries[k, 0] == d
            and entries[k, 3] < 0
            and e < first_switch(run)
            and part > largest_part
        ):
            state, slope, largest_part = e, partials[k], part
    if state >= 0:
        change = argument / slope
        if abs(change - states.left[state]) <= ZERO_THRESHOLD * abs(change):
            change = states.left[state]
            if abs(change) > max(
                states.scale[state], PRECISE * run.request.rtol * states.peak[state]
            ):
                return
        elif abs(argument) > largest_part or run.work.thrown.away[d]:
            return  # it is not there yet, or it only crosses
        states.left[state] -= change
        states.base[state] -= change


@kernel
def review_switches(run: Run) -> None:
    """After a step: note which arguments have left their thresholds, and which stay on one."""
    thrown, clock, entries = run.work.thrown, run.work.clock[0], run.program.jacobian
    clock.turns = 0
    for d in range(first_switch(run), len(thrown.away)):
        if thrown.sliding[d]:
            notice_wide_ramp(run, d)
            continue
        notice_grazing(run, d)
        if (
            largest(magnitude(load(run.work.stages.rates, d)))
            > thrown.band[d] + CLEAR * thrown.width[d]
        ):
            thrown.away[d], thrown.width[d] = True, 0.0
            continue
        shared = False
        for k in range(len(entries)):
            shared |= entries[k, 0] == d and thrown.holder[entries[k, 1]] not in (-1, d)
        # If turning it would take the argument to the other side, either side is a solution.
        torn = not shared and feedback(run, d) > 0.0
        thrown.idle[d] += clock.h if shared or torn else 0.0
        if thrown.idle[d] > LONG_IDLE * clock.span and (shared or torn):
            kind = Notice.ON_THRESHOLD.value if shared else Notice.TWO_WAYS.value
            notice(run, kind, FIRST_STATE + d)
