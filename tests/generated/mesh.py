"""Graded meshes for the fractional reference.

The span is cut into segments at the breakpoints. Each has both its ends as nodes, so a breakpoint
is two nodes, for the limits from the left and from the right. With a delay the mesh repeats with
the delay as its period, so that the time one delay before a node is a node.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from generated.equations import breakpoint_times

GRADING = 3  # A solution rises like t^order after a breakpoint; nodes at u^3 keep the rule's order.
INTERVALS_IN_SPAN = 48
LEAST_INTERVALS = 5
STENCIL = 6  # The nodes that an output is interpolated from.
SAME_TIME = 1e-11  # As a share of the span.


class Segment(NamedTuple):
    start: float
    length: float
    grading: int
    intervals: int
    first_node: int


class Mesh(NamedTuple):
    segments: list[Segment]
    times: np.ndarray
    branch_times: np.ndarray
    nodes_in_delay: int  # 0 without a delay.

    def stencil(self, time):
        """The nodes and the Lagrange weights for a value at `time`, in the graded variable."""
        segment = next(item for item in reversed(self.segments) if item.start <= time)
        share = (time - segment.start) / segment.length
        position = segment.intervals * share ** (1 / segment.grading)
        first = int(position) + 1 - STENCIL // 2
        first = min(max(first, 0), segment.intervals + 1 - STENCIL)
        nodes = range(first, first + STENCIL)
        weights = []
        for node in nodes:
            others = (other for other in nodes if other != node)
            weights.append(math.prod((position - other) / (node - other) for other in others))
        return segment.first_node + np.array(nodes), np.array(weights)


def graded_mesh(description, refinement):
    """The coarsest mesh, with each interval cut into `refinement` in the graded variable."""
    start, end = description.span
    period = description.delay or end - start
    pattern = _pattern(description, period)
    segments, times, branch_times = [], [], []
    for repeat in range(math.ceil((end - start) / period)):
        for offset, length, grading, coarsest in pattern:
            left = start + repeat * period + offset
            if left >= end:
                break
            intervals = coarsest * refinement
            segments.append(Segment(left, length, grading, intervals, len(times)))
            times.extend(left + length * np.linspace(0, 1, intervals + 1) ** grading)
            branch_times.extend([(left + min(left + length, end)) / 2] * (intervals + 1))
    nodes_in_period = sum(coarsest * refinement + 1 for *_, coarsest in pattern)
    return Mesh(
        segments,
        np.maximum.accumulate(times),  # Rounding must not put a segment's start before an end.
        np.array(branch_times),
        nodes_in_period if description.delay else 0,
    )


def _pattern(description, period):
    """The offset, length, grading and number of intervals of each segment in one period."""
    start, end = description.span
    folded = [((time - start) % period, flag) for time, flag in breakpoint_times(description)]
    cuts = [(0.0, False), *sorted(folded), (period, False)]
    pattern = []
    for (left, in_pulse), (right, _) in itertools.pairwise(cuts):
        share = (right - left) / (end - start)
        if share > SAME_TIME:
            intervals = max(LEAST_INTERVALS, round(INTERVALS_IN_SPAN * share))
            pattern.append((left, right - left, 1 if in_pulse else GRADING, intervals))
    return pattern
