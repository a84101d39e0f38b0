"""All the times at which a function of time changes sign, however close together they are.

The search goes from left to right. It passes an interval once bounds show that the function keeps
its sign there, or is monotone; otherwise it halves the interval.
"""

import math
from collections.abc import Callable

import numpy as np

from fracepi.arrays import Floats, Integers
from fracepi.running.stopping import check_stop
from fracepi.solver.kernel.evaluation.intervals import HIGH, LOW
from fracepi.solver.kernel.evaluation.taylor_bounds import DEGREE, FIRST, bound_curves
from fracepi.solver.kernel.numerics.jit import entry_point, kernel, source_digest
from fracepi.solver.kernel.program import COLUMNS, OFF_CENTRE, SCRATCH_ROWS

MOST_CROSSINGS = 1_000_000
INTERVALS_PER_CALL, MOST_CALLS = 4096, 5000
RESOLUTION = 4e-16  # of the time
FLAT = 1e-12  # a function that is this share of its parts is their rounding


@kernel
def value(code: Integers, bounds: Floats, t: float) -> float:
    """The last instruction's result at one time; NaN if it has none."""
    bound_curves(code, bounds, t, t, False)
    low, high = bounds[code[-1, 1], LOW], bounds[code[-1, 1], HIGH]
    return float(low) if low == high else math.nan


@kernel
def is_simple(code: Integers, bounds: Floats, a: float, b: float, at_a: float, at_b: float) -> bool:
    """Whether the function changes sign between a and b at most once."""
    inside, result = value(code, bounds, a + OFF_CENTRE * (b - a)), code[-1, 1]
    if math.isnan(at_a) and math.isnan(inside) and math.isnan(at_b):
        return True
    bound_curves(code, bounds, a, b, False)
    if bounds[result, LOW] >= 0.0 or bounds[result, HIGH] < 0.0:
        return True
    bend = bounds[result, FIRST + 2]  # the most by which it can miss its chord
    if abs(at_b - at_a) > 8.0 * bend or (at_a * at_b > 0.0 and min(abs(at_a), abs(at_b)) > bend):
        return True
    rest = abs(at_a) + abs(inside) + abs(at_b) + bounds[result, FIRST + DEGREE]
    return bool(rest <= FLAT * bounds[result, FIRST + 1] < math.inf)


@kernel
def bisect(code: Integers, bounds: Floats, a: float, b: float, resolution: float) -> float:
    """The first time with the sign that the function has at b."""
    side = value(code, bounds, b) >= 0.0
    while b - a > 0.25 * resolution and a < 0.5 * (a + b) < b:
        middle = 0.5 * (a + b)
        a, b = (a, middle) if (value(code, bounds, middle) >= 0.0) == side else (middle, b)
    return b


def _define(digest: str) -> Callable[..., int]:
    def search(code: Integers, bounds: Floats, place: Floats, found: Floats) -> int:
        """Go on from `place`: the time, the next interval's length, the start and the end."""
        _ = digest
        t, h, start, end = place[0], place[1], place[2], place[3]
        count, here = 0, value(code, bounds, t)
        for _interval in range(len(found)):
            if t >= end:
                break
            resolution = RESOLUTION * (abs(t) + 1e-3 * (end - start))
            later = min(t + max(h, resolution), end)
            there = value(code, bounds, later)
            if h <= resolution or is_simple(code, bounds, t, later, here, there):
                if (here >= 0.0) != (there >= 0.0):
                    found[count] = bisect(code, bounds, t, later, resolution)
                    count += found[count] - start > 2.0 * resolution
                t, h, here = later, 2.0 * h, there
            else:
                h *= 0.5
        place[0], place[1] = t, h
        return count

    return search


_search: Callable[..., int] | None = None


def find_crossings(code: Integers, constants: Floats, start: float, end: float) -> Floats | None:
    """Of the last instruction's result, for code on the slots of Curves. None if they are too
    many to list."""
    global _search
    bounds = np.zeros((1 + len(constants) + len(code) + SCRATCH_ROWS, COLUMNS))
    bounds[1 : 1 + len(constants), LOW] = bounds[1 : 1 + len(constants), HIGH] = constants
    place, batch = np.array([start, end - start, start, end], float), np.empty(INTERVALS_PER_CALL)
    if _search is None:
        search = _define(source_digest())
        _search = entry_point(search, code, bounds, place, batch, name="search for switches")
    found: list[float] = []
    for _ in range(MOST_CALLS):
        found += batch[: _search(code, bounds, place, batch)].tolist()
        if place[0] >= end or len(found) > MOST_CROSSINGS:
            break
        check_stop()
    return np.array(found) if place[0] >= end else None
