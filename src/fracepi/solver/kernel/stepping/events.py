"""Events: they change states at once, at known times or when a condition turns true.

A jump goes into the part of a state that never fades, so the memory is not restarted. A condition
is made of sentinels, which are switches, so its time is located as theirs is.
"""

import math

from fracepi.solver.kernel.collocation.breakpoints import echo
from fracepi.solver.kernel.collocation.error_estimate import absolute_floor
from fracepi.solver.kernel.collocation.jump import stand_at_anchor
from fracepi.solver.kernel.collocation.notices import blame, notice
from fracepi.solver.kernel.collocation.past import SAME_TIME, event_slack
from fracepi.solver.kernel.collocation.rates import load_states
from fracepi.solver.kernel.collocation.sliding import first_switch
from fracepi.solver.kernel.evaluation.interpreter import execute, first_not_finite
from fracepi.solver.kernel.guards.troughs import DIM
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import store
from fracepi.solver.kernel.problem import Notice, Status
from fracepi.solver.kernel.program import SWITCH_TIME, Column
from fracepi.solver.kernel.stepping.switches import align_switches
from fracepi.solver.kernel.workspace import Depth, Run

CODE, SETS, TRUTH, AT_START, IN_TURN, PERSISTENT = (column.value for column in Column)
WAS_FALSE, LAST_TIME, RESTLESS = 0, 1, 2  # the columns of Work.armed
HASTY = 1e-7  # an event that comes again within this share of the span may be chattering
# So many such returns in a row are chatter. A loop at one instant may be meant, and counts less.
MOST_RETURNS, AT_ONE_INSTANT = 5.0, 0.05


@kernel
def start_held(run: Run) -> None:
    """Give each parameter that events set its first value."""
    sets, states = run.program.events.sets, run.work.states
    for k in range(run.program.events.held):
        d = sets[k, 0]
        states.left[d] = states.base[d] = run.work.stages.registers[sets[k, 1], 0]
        store(run.work.stages.values, d, states.left[d])


@kernel
def evaluate_event(run: Run, event: int) -> None:
    """Its new values, from the states that the registers hold. One that is not finite is blamed."""
    events, registers = run.program.events, run.work.stages.registers
    code = events.code[events.rows[event, CODE] : events.rows[event + 1, CODE]]
    execute(code, registers)
    for k in range(events.rows[event, SETS], events.rows[event + 1, SETS]):
        if not math.isfinite(registers[events.sets[k, 1], 0]):
            blame(run, first_not_finite(code, registers, events.sets[k, 1]))


@kernel
def would_change(run: Run, event: int) -> bool:
    events, registers, changes = run.program.events, run.work.stages.registers, False
    evaluate_event(run, event)
    for k in range(events.rows[event, SETS], events.rows[event + 1, SETS]):
        changes |= registers[events.sets[k, 1], 0] != run.work.states.left[events.sets[k, 0]]
    return changes


@kernel
def arm_events(run: Run) -> None:
    """Note which conditions are false at the very start, with the switches as they are."""
    events, registers, armed = run.program.events, run.work.stages.registers, run.work.armed
    inside = registers[SWITCH_TIME, 0]
    store(registers, SWITCH_TIME, run.problem.start)
    load_states(run)
    execute(run.program.rate_code, registers)
    store(registers, SWITCH_TIME, inside)
    for event in range(events.conditions):
        holds = registers[events.rows[event, TRUTH], 0] == 1.0
        armed[event, WAS_FALSE] = not holds or events.rows[event, AT_START] == 1
        armed[event, LAST_TIME], armed[event, RESTLESS] = -math.inf, 0.0
        if holds and events.rows[event, AT_START] < 0 and would_change(run, event):
            notice(run, Notice.TRUE_AT_START.value, event)


@kernel
def jump(run: Run, d: int, value: float) -> None:
    """Take state d to a value. In this form, a state without memory gets all of its digits."""
    states, known = run.work.states, run.work.stages.known
    if value == states.left[d]:
        return
    states.base[d] = value - (states.left[d] - states.base[d])
    store(known, d, value - (states.left[d] - known[d, 0]))
    states.left[d] = value
    if d < first_switch(run):
        states.peak[d] = max(states.peak[d], abs(value))
        if value == 0.0:
            states.depth[d] = Depth.UNBORN
        elif abs(value) > DIM * absolute_floor(run, d):
            states.depth[d] = Depth.FOLLOWED


@kernel
def open_moment(run: Run) -> None:
    """Keep the values from before the events of this moment."""
    for d in range(len(run.work.states.left)):
        run.work.states.settled[d] = run.work.states.left[d]


@kernel
def fire(run: Run, event: int) -> None:
    """Its right sides use the values from before this moment's events. If another of those has
    set one of its names, that would undo the other, so it then takes its turn after that."""
    events, states, registers = run.program.events, run.work.states, run.work.stages.registers
    clock, before = run.work.clock[0], run.work.states.settled
    first, last = events.rows[event, SETS], events.rows[event + 1, SETS]
    clashes = False
    for k in range(first, last if events.rows[event, IN_TURN] < 0 else first):
        clashes |= states.left[events.sets[k, 0]] != before[events.sets[k, 0]]
    in_turn = clashes or events.rows[event, IN_TURN] == 1
    for d in range(len(before)):
        store(run.work.stages.values, d, states.left[d] if in_turn else before[d])
    stand_at_anchor(run)
    now = run.problem.start + clock.anchor
    store(registers, SWITCH_TIME, now + event_slack(run, now))
    load_states(run)
    evaluate_event(run, event)
    clock.event = event
    for k in range(first, last):
        d, value = events.sets[k, 0], registers[events.sets[k, 1], 0]
        if not math.isfinite(value):
            clock.status, clock.culprit = Status.EVENT_NOT_FINITE, d
            return
        if clashes and before[d] != states.left[d] != value:
            notice(run, Notice.SAME_MOMENT.value, event)
        jump(run, d, value)


@kernel
def follow_jumps(run: Run) -> None:
    """Have the lags carry the jumps forward, and set the switches that they have moved."""
    run.work.clock[0].level = 0
    echo(run)
    for d in range(len(run.work.states.left)):
        store(run.work.stages.values, d, run.work.states.left[d])
        run.work.thrown.trend[d] = 0.0
    stand_at_anchor(run)
    align_switches(run, True)


@kernel
def fire_scheduled(run: Run) -> bool:
    """The events whose time the anchor is. False if there are none."""
    clock, schedule = run.work.clock[0], run.problem.schedule
    first, reach = clock.scheduled, clock.anchor * (1.0 + SAME_TIME)
    while clock.scheduled < len(schedule) and clock.status == Status.RUNNING:
        if schedule[clock.scheduled] - run.problem.start > reach:
            break
        if clock.scheduled == first:
            open_moment(run)
        fire(run, int(schedule[clock.scheduled + 1]))
        clock.scheduled += 2
    if clock.scheduled > first:
        follow_jumps(run)
    return bool(clock.scheduled > first)


@kernel
def log_firing(run: Run, event: int) -> None:
    """And stop at an event that chatters."""
    clock, armed = run.work.clock[0], run.work.armed
    gap = clock.anchor - armed[event, LAST_TIME]
    if gap == 0.0 and not clock.rattled:
        armed[event, RESTLESS] += AT_ONE_INSTANT
    elif gap < HASTY * clock.span or clock.rattled:
        armed[event, RESTLESS] += 1.0
    else:
        armed[event, RESTLESS] = 0.0
    if gap > 0.0:  # a longer step could overlook its next return
        clock.planned_h = min(clock.planned_h, gap)
    armed[event, LAST_TIME], clock.event = clock.anchor, event
    if armed[event, RESTLESS] > MOST_RETURNS or clock.fired == len(run.work.log):
        clock.status = Status.CHATTERS
        return
    run.work.log[clock.fired, 0] = run.problem.start + clock.anchor
    run.work.log[clock.fired, 1] = event
    clock.fired += 1


@kernel
def is_called_off(run: Run, event: int) -> bool:
    if run.program.events.rows[event, PERSISTENT]:
        return False
    follow_jumps(run)
    load_states(run)
    execute(run.program.rate_code, run.work.stages.registers)
    return bool(run.work.stages.registers[run.program.events.rows[event, TRUTH], 0] != 1.0)


@kernel
def fire_thrown(run: Run) -> bool:
    """The events whose conditions have turned true, just after the rates were evaluated at the
    anchor. False if there are none."""
    clock, events, armed = run.work.clock[0], run.program.events, run.work.armed
    first = clock.fired
    for event in range(events.conditions):
        holds = run.work.stages.registers[events.rows[event, TRUTH], 0] == 1.0
        if holds and armed[event, WAS_FALSE] and clock.status == Status.RUNNING:
            log_firing(run, event)
        armed[event, WAS_FALSE] = not holds
    clock.rattled = False
    if clock.fired == first or clock.status != Status.RUNNING:
        return False
    open_moment(run)
    for k in range(first, clock.fired):
        event = int(run.work.log[k, 1])
        if k > first and is_called_off(run, event):
            run.work.log[k, 1], armed[event, WAS_FALSE] = -1.0, True
        elif clock.status == Status.RUNNING:
            fire(run, event)
    follow_jumps(run)
    return bool(clock.status == Status.RUNNING)
