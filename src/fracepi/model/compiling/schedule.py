"""When the events that have times happen."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import SolveError
from fracepi.model.compiling.listed import MOST_TIMES, for_each_row
from fracepi.model.events import Event
from fracepi.model.expressions.graph import Evaluator, Graph

ROUNDING = 2e-15  # times that differ by this share are one: 3*0.1 is 0.3
OVERRUN = 1e-10  # of the span: how far a solve goes on, so that a jump at its end has happened


def past_the_end(start: float, end: float) -> float:
    return end + max(OVERRUN * (end - start), 100 * ROUNDING * max(abs(start), abs(end)))


class Schedule:
    """Each time of an `at` starts a series, of one event or of repeated ones."""

    def __init__(self, graph: Graph, events: Sequence[Event]) -> None:
        """An event is known to the solver by its place among `events`."""
        never, rows = graph.number(math.inf), []
        self.places = np.array([k for k, event in enumerate(events) for _ in event.at], dtype=int)
        self.events = events
        for event in events:
            period, last = (x.node if x else never for x in (event.every, event.until))
            rows += [node for first in event.at for node in (first.node, period, last)]
        self.uses = Evaluator(graph, rows)

    def series(self, inputs: Mapping[str, float]) -> Floats:
        """The first times, the periods and the last times."""
        return np.array(self.uses(inputs), dtype=np.float64).reshape(-1, 3).T

    def times(self, inputs: Mapping[str, float], start: float, end: float) -> Floats:
        """As a Problem has them. Events of one moment keep the order of the file."""
        first, period, last = self.series(inputs)
        slack = ROUNDING * (np.abs(first) + max(abs(start), abs(end)))
        with np.errstate(all="ignore"):
            skipped = np.ceil((start - slack - first) / period).clip(0)
            counts = np.floor((np.minimum(last, end) + slack - first) / period) + 1 - skipped
        once = np.isinf(period)
        counts = np.where(once, (start - slack <= first) & (first < end), counts).clip(0)
        if not counts.sum() <= MOST_TIMES:
            label = self.events[self.places[np.argmax(counts)]].label
            raise SolveError(
                f"There are over {MOST_TIMES:,} events in this run, most of them of {label}. "
                "Repeat it less often, or write it as a rate."
            )
        series = np.repeat(np.arange(len(first)), counts.astype(int))
        repeats = np.arange(len(series)) - (np.cumsum(counts) - counts - skipped)[series]
        times = np.maximum(first[series] + repeats * np.where(once, 0.0, period)[series], start)
        rising = np.argsort(times, kind="stable")
        times, series = times[rising], series[rising]
        is_new = np.diff(times, prepend=-np.inf) > slack[series]
        times = times[is_new][np.cumsum(is_new) - 1]
        order = np.lexsort((series, times))
        return np.column_stack([times[order], self.places[series[order]]]).ravel()

    def many(self, inputs: Mapping[str, Any], start: float, end: float, count: int) -> Floats:
        """The same for arrays of inputs, as `Switches.many` has them."""
        return for_each_row(partial(self.times, start=start, end=end), self.uses, inputs, count)

    def empty(self, inputs: Mapping[str, float]) -> list[Event]:
        """The repeated events that end before they begin."""
        first, _, last = self.series(inputs)
        backwards = last < first - ROUNDING * np.abs(first)
        return [self.events[k] for k in np.unique(self.places[backwards]).tolist()]

    def missed(self, inputs: Mapping[str, float], start: float) -> list[Event]:
        """The events with a time before the start."""
        early = self.series(inputs)[0] < start - ROUNDING * abs(start)
        return [self.events[k] for k in np.unique(self.places[early]).tolist()]
