"""Bounds on functions of time that hold on a whole interval, and not only at samples.

With t = middle + radius·τ, a row of bounds holds a function's range for τ in [-1, 1], and for k
from 1 to 8 a number M_k ≥ |g^(k)(τ)|/k! there. The M_k follow the rules for Taylor coefficients,
with every term taken positive (Cauchy's majorants).
"""

import math

from fracepi.arrays import Floats, Integers
from fracepi.solver.kernel.evaluation.intervals import (
    HIGH,
    LOW,
    Range,
    gamma_range,
    instruction_range,
    is_exact,
    log_range,
    reciprocal_range,
    size_range,
    times,
)
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.program import Op

DEGREE = 8
FIRST = HIGH  # M_k is in column FIRST + k
# The scratch rows: an inner result, a function's own bounds, and the powers of its argument.
INNER, OUTER, POWERS = -3, -2, -1


@kernel
def range_of(bounds: Floats, row: int) -> Range:
    return bounds[row, LOW], bounds[row, HIGH]


@kernel
def set_constant(bounds: Floats, row: int, value: float) -> None:
    bounds[row, LOW] = bounds[row, HIGH] = value
    for k in range(1, DEGREE + 1):
        bounds[row, FIRST + k] = 0.0


@kernel
def multiply(bounds: Floats, result: int, a: int, b: int) -> None:
    """Leibniz's rule. The result may be one of the factors."""
    size_a, size_b = size_range(range_of(bounds, a))[1], size_range(range_of(bounds, b))[1]
    for k in range(DEGREE, 0, -1):
        term = times(size_a, bounds[b, FIRST + k]) + times(bounds[a, FIRST + k], size_b)
        for j in range(1, k):
            term += times(bounds[a, FIRST + j], bounds[b, FIRST + k - j])
        bounds[result, FIRST + k] = term


@kernel
def compose(bounds: Floats, result: int, a: int, unit: float) -> None:
    """Faà di Bruno's rule for φ(a), where row OUTER bounds unit^k |φ^(k)|/k! on the range of a."""
    for k in range(1, DEGREE + 1):
        bounds[POWERS, FIRST + k] = times(bounds[a, FIRST + k], 1.0 / unit)
        bounds[result, FIRST + k] = times(bounds[OUTER, FIRST + 1], bounds[POWERS, FIRST + k])
    for power in range(2, DEGREE + 1):
        for k in range(DEGREE, power - 1, -1):
            term = 0.0
            for j in range(power - 1, k):
                term += times(bounds[POWERS, FIRST + j], bounds[a, FIRST + k - j])
            term = bounds[POWERS, FIRST + k] = times(term, 1.0 / unit)
            bounds[result, FIRST + k] += times(bounds[OUTER, FIRST + power], term)


@kernel
def raise_to(bounds: Floats, result: int, a: int, p: float) -> None:
    """a^p, whose range is already in its row: the k-th coefficient is (p choose k) a^p/a^k."""
    least, most = size_range(range_of(bounds, a))
    factor = size_range(range_of(bounds, result))[1]
    for k in range(1, DEGREE + 1):
        factor = bounds[OUTER, FIRST + k] = times(factor, abs(p - k + 1) / k)
    compose(bounds, result, a, most if p >= DEGREE or p == math.floor(p) >= 0.0 else least)


@kernel
def apply_function(bounds: Floats, op: int, result: int, a: int) -> None:
    """A smooth function of a, other than a power. The result's range is already in its row."""
    least, unit = size_range(range_of(bounds, a))[0], 1.0
    factor = bounds[result, HIGH] if op == Op.EXP else 1.0
    if op == Op.LOG:
        unit = least
    elif op == Op.ATAN:
        unit = math.hypot(1.0, least)  # its poles are at ±i
    elif op == Op.TANH:
        factor = 1.0 / math.cosh(least) ** 2
    elif op in (Op.GAMMA, Op.DIGAMMA):
        # Cauchy's estimate, on discs that stay half way from the pole at 0.
        unit = min(0.5 * max(bounds[a, LOW], 0.0), 1.0)
        factor = gamma_range((bounds[a, LOW] - unit, bounds[a, HIGH] + unit))[1]
        if op == Op.DIGAMMA:
            factor = 2.0 + 1.0 / unit + math.log(2.0 + least + bounds[a, HIGH])
    for k in range(1, DEGREE + 1):
        if op in (Op.EXP, Op.SIN, Op.COS):
            factor /= k
        elif op == Op.TANH and k > 2:
            factor *= 2.0 / 3.0  # its poles are π/2 from the real line
        bounds[OUTER, FIRST + k] = factor
    compose(bounds, result, a, unit)


@kernel
def choose_branch(bounds: Floats, op: int, result: int, a: int, b: int, located: bool) -> None:
    """abs, min, max and gates. If `located`, the branch is known not to change on the interval."""
    first, second = range_of(bounds, a), range_of(bounds, b)
    if op == Op.ABS:
        use_a, use_b, both = True, False, first[0] < 0.0 < first[1]
    elif op == Op.GATE:
        use_a, use_b, both = False, True, first[0] <= 0.0 <= first[1]
    else:
        below, above = first[1] <= second[0], second[1] <= first[0]
        both = not (below or above)
        use_a = both or below == (op == Op.MIN)
        use_b = both or not use_a
    for k in range(1, DEGREE + 1):
        bound = max(bounds[a, FIRST + k] if use_a else 0.0, bounds[b, FIRST + k] if use_b else 0.0)
        bounds[result, FIRST + k] = math.inf if both and not located else bound


@kernel
def bound_derivatives(code: Integers, i: int, bounds: Floats, located: bool) -> None:
    """The M_k of instruction i, whose range is already in its row."""
    op, result, a, b = code[i, 0], code[i, 1], code[i, 2], code[i, 3]
    if op in (Op.ADD, Op.SUB, Op.NEG, Op.GUARD):
        for k in range(1, DEGREE + 1):
            first = bounds[a, FIRST + k] if op in (Op.ADD, Op.SUB) else 0.0
            bounds[result, FIRST + k] = first + bounds[b, FIRST + k]
    elif is_exact(op):
        for k in range(1, DEGREE + 1):
            bounds[result, FIRST + k] = 0.0 if located and op == Op.SIDE else math.inf
    elif op in (Op.MUL, Op.SWITCHED):
        multiply(bounds, result, a, b)
    elif op == Op.DIV:
        bounds[INNER, LOW], bounds[INNER, HIGH] = reciprocal_range(range_of(bounds, b))
        raise_to(bounds, INNER, b, -1.0)
        multiply(bounds, result, a, INNER)
    elif op == Op.SQRT or (op == Op.POW and bounds[b, LOW] == bounds[b, HIGH]):
        raise_to(bounds, result, a, 0.5 if op == Op.SQRT else bounds[b, LOW])
    elif op == Op.POW:
        bounds[INNER, LOW], bounds[INNER, HIGH] = log_range(range_of(bounds, a))
        apply_function(bounds, Op.LOG.value, INNER, a)
        multiply(bounds, INNER, INNER, b)
        apply_function(bounds, Op.EXP.value, result, INNER)
    elif op in (Op.ABS, Op.MIN, Op.MAX, Op.GATE):
        choose_branch(bounds, op, result, a, b, located)
    else:
        apply_function(bounds, op, result, a)


@kernel
def bound_curves(code: Integers, bounds: Floats, first: float, last: float, located: bool) -> None:
    """Fill in the rows of the time and of all results, for the times from `first` to `last`."""
    set_constant(bounds, 0, first)
    bounds[0, HIGH], bounds[0, FIRST + 1] = last, 0.5 * (last - first)
    for i in range(len(code)):
        low, high = instruction_range(code, i, bounds)
        set_constant(bounds, code[i, 1], low)
        if low < high:
            bounds[code[i, 1], HIGH] = high
            bound_derivatives(code, i, bounds, located)
