"""Where the nodes of a mesh lie."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracepi.arrays import Floats, Integers
from fracepi.controls.limits import CEILING
from fracepi.controls.problem import ControlProblem
from fracepi.errors import InputError, SolveError
from fracepi.model.events import Event
from fracepi.solver.kernel.problem import Request

MOST_PIECES = 5000
EVEN_INTERVALS = 48
PULSE_STEP = 0.02  # of the time since the last breakpoint
SAME_TIME = 1e-9  # of the span
NUDGE = 1e-12  # of the span: how far a node looks to its own side of a jump
BEFORE, AT, AFTER = -1, 0, 1


class Nodes(NamedTuple):
    """A time at which something jumps has several."""

    t: Floats
    sides: Floats  # the times, moved off a jump to the node's own side
    is_reached: NDArray[np.bool_]  # false for those that only serve to work out an event
    jumps: Integers  # as `make_grid` takes them


def period_edges(problem: ControlProblem, length: float, option: str, most: int) -> Floats:
    """Where one period of that length ends and the next begins."""
    if (count := problem.span / length) > most:
        raise InputError(
            f"That makes {count:,.0f} periods, and the limit is {most:,}. Lengthen {option}."
        )
    return problem.start + length * np.arange(1, math.ceil(count - 1e-9))


def piece_edges(problem: ControlProblem) -> Floats:
    """Where a control that is constant for each period may change."""
    if problem.every is None:
        return np.zeros(0)
    return period_edges(problem, problem.every, "--every", MOST_PIECES)


def breaks_of(problem: ControlProblem, more: Sequence[float] | Floats = ()) -> Floats:
    """The times inside the span at which the rates or the controls may jump."""
    equation, slack = problem.equation, SAME_TIME * problem.span
    sources = np.append(problem.start, equation.switches)
    echoes = (sources[:, None, None] + equation.lags[:, None] * np.arange(1, 4)).ravel()
    found = np.unique(np.concatenate([problem.switches, echoes, piece_edges(problem), more]))
    found = found[(found > problem.start + slack) & (found < problem.end - slack)]
    return np.asarray(found[np.diff(found, prepend=-np.inf) > slack])


def _solver_steps(problem: ControlProblem) -> list[Floats]:
    """The (anchor, offset, h) of the ordinary solver's steps, under the resting and the extreme
    controls."""
    solver, found = problem.form.compiled.solver, []
    for level in (problem.resting, problem.low, problem.high):
        constant = np.tile(np.where(np.isfinite(level), level, problem.resting), (2, 1))
        equation = problem.plain_equation._replace(levels=np.vstack([constant, problem.resting]))
        no_times = np.zeros(0)
        request = Request(
            1e-5, problem.window(no_times).atol, True, no_times, np.zeros((solver.rows, 0))
        )
        with suppress(SolveError):
            past = solver.solve(equation, request).past
            assert past is not None
            found.append(past.places)
    return found


def _smooth_times(problem: ControlProblem) -> Floats:
    """Even ones, more where the ordinary solver takes short steps, and a few towards the end."""
    span, solves = problem.span, _solver_steps(problem)
    # Short steps far from any breakpoint resolve a pulse, however narrow. Those just after a
    # breakpoint are graded far more finely than the trapezoid rule needs.
    pulses = [p[p[:, 2] < PULSE_STEP * p[:, 1]] @ (1, 1, 0.5) for p in solves]
    grid = np.unique(
        np.concatenate([np.linspace(0, span, 2001), span * np.geomspace(1e-6, 1, 200), *pulses])
    )
    steps = np.minimum(span / EVEN_INTERVALS, 1e-4 * span + 0.7 * (span - grid))
    for anchors, offsets, sizes in (places.T for places in solves):
        begins = anchors + offsets
        least = np.where(sizes < PULSE_STEP * offsets, 1e-9 * span, 1e-6 * span + 1e-3 * begins)
        steps = np.minimum(steps, np.interp(grid, begins + sizes / 2, np.maximum(sizes / 4, least)))
    count = np.append(0, np.cumsum(np.diff(grid) / np.minimum(steps[1:], steps[:-1])))
    even = np.linspace(0, count[-1], math.ceil(count[-1]) + 1)
    return np.asarray(problem.start + np.interp(even, count, grid))


def with_breaks(times: Floats, breaks: Floats) -> Floats:
    """Rising times, in which each break takes the place of any that is close to it."""
    inside = times[1:-1]
    if len(breaks) and len(inside):
        following = np.searchsorted(breaks, inside).clip(max=len(breaks) - 1)
        nearest = np.minimum(*(np.abs(inside - breaks[k]) for k in (following, following - 1)))
        inside = inside[nearest > 0.2 * np.diff(times)[1:]]
    return np.unique(np.concatenate([times[[0, -1]], inside, breaks]))


def first_times(problem: ControlProblem) -> Floats:
    """Those that resolve the solution."""
    times = _smooth_times(problem)
    times[[0, -1]] = problem.start, problem.end
    return with_breaks(times, breaks_of(problem))


def halved(t: Floats, chosen: NDArray[np.bool_] | slice = slice(None)) -> Floats:
    """With the middles of the intervals, or of some."""
    return np.union1d(t, ((t[1:] + t[:-1]) / 2)[chosen])


def _turns(problem: ControlProblem, events: list[Event]) -> list[list[Event]]:
    """The events of one moment. Those of a turn see what the turns before have set."""
    turns, taken = [list[Event]()], set[str]()
    for event in events:
        waits = event.entry.in_turn is None and not taken.isdisjoint(event.sets)
        if taken and (waits or event.entry.in_turn):
            if problem.moves_at_once:
                raise InputError(
                    f"With this operator, optimal control cannot take {event.label} in turn after "
                    "another event of its moment. Write the two as one."
                )
            turns.append([event])
        else:
            turns[0].append(event)
        taken.update(event.sets)
    return turns


def _events_by_place(problem: ControlProblem, times: Floats) -> dict[int, list[Event]]:
    found: dict[int, list[Event]] = {}
    for time, event in problem.equation.schedule.reshape(-1, 2).tolist():
        place = int(np.searchsorted(times, time - 2 * SAME_TIME * problem.span))
        found.setdefault(min(place, len(times) - 1), []).append(
            problem.form.compiled.events[int(event)]
        )
    return found


def lay_out(problem: ControlProblem, times: Floats, breaks: Floats) -> Nodes:
    """The breaks are among the times."""
    events, last = _events_by_place(problem, times), len(times) - 1
    # The states at the end are those after any jump there.
    at_end = AFTER if problem.moves_at_once else AT
    copies: dict[int, list[tuple[int, bool]]] = {}
    jumps, added = [], 0
    for place in [0, *np.searchsorted(times, breaks).tolist(), last]:
        own = copies[place] = [(BEFORE, True)] * (place > 0)
        side = at_end if place == last else AFTER
        # A jump is worked out with the controls that follow it, unless those move the states.
        if place in events and (place == 0 or not problem.moves_at_once):
            own.append((side, False))
        for turn in _turns(problem, events[place]) if place in events else ():
            node = place + added + len(own)
            changes = (change for event in turn for change in problem.form.jumps[event.number])
            jumps += [(node, state, node - 1, row) for state, row in changes]
            own.append((side, False))
        own += [(AT, True)] * (CEILING in problem.kinds and side != AT) + [(side, True)]
        added += len(own) - 1
    counts = np.ones(len(times), dtype=np.int64)
    counts[list(copies)] = [len(own) for own in copies.values()]
    t, is_copy = np.repeat(times, counts), np.repeat(np.isin(range(last + 1), [*copies]), counts)
    sides, is_reached = np.full(len(t), AFTER), np.ones(len(t), dtype=bool)
    sides[is_copy], is_reached[is_copy] = np.array([x for own in copies.values() for x in own]).T
    nudged = t + sides * NUDGE * (problem.span + abs(problem.start))
    return Nodes(t, nudged, is_reached, np.array(jumps, dtype=np.int64).reshape(-1, 4))
