"""One solve's steps, for solves with slightly other values to take without error control.

What is left of their errors is then smooth, and cancels in a difference. That makes a derivative
cheap at a loose tolerance, as a search wants it.
"""

import numpy as np

from fracepi.arrays import Floats
from fracepi.solver.kernel.problem import Problem

SAME_TIME = 1e-13
LEAST_STRETCH = 0.1


def _within(rising: Floats, low: float, high: float) -> slice:
    return slice(rising.searchsorted(low), rising.searchsorted(high, "right"))


def moved_mesh(places: Floats, old: Problem, new: Problem) -> Floats | None:
    """The same steps, stretched so that each breakpoint moves with its switch or its lag. None if
    breakpoints part, meet or swap places."""
    if len(new.switches) != len(old.switches):
        return None
    anchors, segment = np.unique(places[:, 0], return_inverse=True)
    moved, span = anchors.copy(), old.end - old.start
    elapsed = old.switches - old.start
    for i in range(1, len(anchors)):
        near = SAME_TIME * anchors[i]
        low, high = anchors[i] - near, anchors[i] + near
        parts = [new.switches[_within(elapsed, low, high)] - new.start]
        for before, after in zip(old.lags, new.lags, strict=True):
            parts.append(moved[_within(anchors[:i], low - before, high - before)] + after)
        times = np.concatenate(parts)
        if len(times) and np.ptp(times) > 10 * near:
            return None
        moved[i] = times[0] if len(times) else anchors[i]
    targets = np.append(moved[1:], span)
    stretch = (targets - moved) / np.diff(anchors, append=span)
    if stretch.min() <= LEAST_STRETCH:
        return None
    return np.column_stack([moved[segment], targets[segment], places[:, 2] * stretch[segment]])
