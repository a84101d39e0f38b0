"""The times on which steps must end: switches, their echoes through the lags, and the end.

A kink at time b returns at b + lag, smoother each time. It is followed for as long as the stepper
feels it. After that, or if the queue is full, ordinary error control deals with what is left.
"""

from fracepi.solver.kernel.collocation.past import SAME_TIME
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.workspace import Run


@kernel
def enqueue(run: Run, time: float, level: int) -> None:
    """Add a breakpoint, unless it is there already."""
    queue, clock = run.work.delays.queue, run.work.clock[0]
    if (
        not (clock.anchor + clock.offset) * (1.0 + SAME_TIME)
        < time
        < clock.span * (1.0 - SAME_TIME)
    ):
        return
    place = clock.queued
    while place > 0 and queue[place - 1, 0] < time * (1.0 - SAME_TIME):
        place -= 1
    if place > 0 and queue[place - 1, 0] <= time * (1.0 + SAME_TIME):
        queue[place - 1, 1] = min(queue[place - 1, 1], level)
    elif clock.queued < len(queue):
        for i in range(clock.queued, place, -1):
            queue[i, 0], queue[i, 1] = queue[i - 1, 0], queue[i - 1, 1]
        queue[place, 0], queue[place, 1] = time, level
        clock.queued += 1


@kernel
def aim(run: Run) -> None:
    """Set the target to the next breakpoint."""
    clock, switches = run.work.clock[0], run.problem.switches
    clock.target = clock.span
    if clock.queued:
        clock.target = run.work.delays.queue[clock.queued - 1, 0]
    if clock.next_switch < len(switches):
        clock.target = min(clock.target, switches[clock.next_switch] - run.problem.start)


@kernel
def echo(run: Run) -> None:
    """Queue the anchor's return through each lag."""
    clock, lags = run.work.clock[0], run.problem.lags
    for k in range(len(lags)):
        enqueue(run, clock.anchor + lags[k], clock.level + 1)
    aim(run)


@kernel
def move_anchor(run: Run) -> None:
    """Make the target, just reached, the anchor."""
    clock, queue, switches = run.work.clock[0], run.work.delays.queue, run.problem.switches
    clock.anchor, clock.offset, clock.residue, clock.level = clock.target, 0.0, 0.0, 0
    reach = clock.anchor * (1.0 + SAME_TIME)
    while clock.queued and queue[clock.queued - 1, 0] <= reach:
        clock.queued -= 1
        clock.level = int(queue[clock.queued, 1])
    while clock.next_switch < len(switches):
        if switches[clock.next_switch] - run.problem.start > reach:
            break
        clock.next_switch += 1
        clock.level = 0
    if clock.level == 0:
        echo(run)
    aim(run)
