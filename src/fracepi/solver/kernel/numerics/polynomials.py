"""The polynomial through eight stage values, on a step that goes from 0 to 1."""

import math

from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import Lanes, largest, load, smallest, total
from fracepi.solver.kernel.program import LANES
from fracepi.solver.kernel.radau_tableau import DENSE_BASIS, LAST_COEFFICIENT, NODES

OVERSHOOT = 2.0  # the polynomial leaves the range of its stages by at most so many times that range
SCAN_POINTS = 32
NOWHERE = 2.0


@kernel
def scaled_basis(u: float) -> Lanes:
    """L_j(u)/c_j."""
    x = 2.0 * u - 1.0
    even, odd = load(DENSE_BASIS, LANES - 2), load(DENSE_BASIS, LANES - 1)
    for p in range(LANES - 4, -1, -2):
        even = even * (x * x) + load(DENSE_BASIS, p)
        odd = odd * (x * x) + load(DENSE_BASIS, p + 1)
    return even + x * odd


@kernel
def polynomial_at(values: Lanes, u: float) -> float:
    return total(values * load(NODES, 0) * scaled_basis(u))


@kernel
def misfit(values: Lanes) -> float:
    """About how far the polynomial is from the function whose samples these are."""
    return abs(total(values * load(LAST_COEFFICIENT, 0)))


@kernel
def may_reach(values: Lanes, level: float) -> bool:
    """False if the polynomial is sure to stay above a level."""
    least = smallest(values)
    return not least - OVERSHOOT * (largest(values) - least) >= level


@kernel
def lowest_point(values: Lanes, first: float, last: float) -> float:
    """Where the polynomial is least, between two points with one minimum between them."""
    for _ in range(24):
        middle, gap = 0.5 * (first + last), 0.01 * (last - first)
        if polynomial_at(values, middle - gap) < polynomial_at(values, middle + gap):
            last = middle + gap
        else:
            first = middle - gap
    return 0.5 * (first + last)


@kernel
def first_below(values: Lanes, level: float) -> float:
    """A point in the first stretch on which the polynomial is below a level, or NOWHERE."""
    if not may_reach(values, level):
        return NOWHERE
    before, here = math.inf, polynomial_at(values, 0.0)
    for k in range(SCAN_POINTS + 1):
        u = k / SCAN_POINTS
        if here < level:
            return u
        after = polynomial_at(values, u + 1.0 / SCAN_POINTS) if k < SCAN_POINTS else math.inf
        # A parabola through three points dips below the middle one by less than their spread.
        if before > here <= after and here - level < max(before, after) - here:
            u = lowest_point(
                values, max(u - 1.0 / SCAN_POINTS, 0.0), min(u + 1.0 / SCAN_POINTS, 1.0)
            )
            if polynomial_at(values, u) < level:
                return u
        before, here = here, after
    return NOWHERE


@kernel
def zero_before(values: Lanes, u: float, clear: float) -> float:
    """The polynomial's last zero before u, where it is negative. That is 0 unless it is above
    `clear` somewhere before."""
    top = first_below(-1.0 * values, -clear)
    if top >= u:
        return 0.0
    high = low = u
    while low > top and polynomial_at(values, low) <= 0.0:
        high, low = low, max(low - 1.0 / SCAN_POINTS, top)
    while high - low > 1e-15 * high:
        middle = 0.5 * (low + high)
        low, high = (middle, high) if polynomial_at(values, middle) > 0.0 else (low, middle)
    return high


@kernel
def first_negative_stage(values: Lanes) -> float:
    """The first node at which the polynomial is negative, or the last."""
    for i in range(LANES - 1):
        if polynomial_at(values, NODES[0, i]) < 0.0:
            return float(NODES[0, i])
    return 1.0
