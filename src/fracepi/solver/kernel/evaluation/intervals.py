"""Interval arithmetic: the range of an operation's result, from the ranges of its operands.

Ends are not rounded outwards, so a range may miss a value by a rounding error. Where an operation
has no value on a part of its operand's range, that part is left out.
"""

import math

from fracepi.arrays import Floats, Integers
from fracepi.solver.kernel.evaluation.interpreter import digamma, floor
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.program import Op

Range = tuple[float, float]
LOW, HIGH = 0, 1
LAST_DIGIT = 1.2e-16  # the least share that is sure to change a number
SMALLEST_NORMAL, SMALLEST_DIGIT = 2.3e-308, 5e-324  # below the first, digits are lost
GAMMA_MINIMUM = (1.4616321449683623, 0.8856031944108887)  # where, and its value


@kernel
def times(x: float, y: float) -> float:
    """A product in which zero times infinity is zero."""
    return x * y if x != 0.0 and y != 0.0 else 0.0


@kernel
def product_range(a: Range, b: Range) -> Range:
    p, q, r, s = times(a[0], b[0]), times(a[0], b[1]), times(a[1], b[0]), times(a[1], b[1])
    return min(p, q, r, s), max(p, q, r, s)


@kernel
def size_range(a: Range) -> Range:
    """Of |a|."""
    return max(a[0], -a[1], 0.0), max(-a[0], a[1])


@kernel
def reciprocal_range(a: Range) -> Range:
    if a[0] < 0.0 < a[1] or a[0] == a[1] == 0.0:
        return -math.inf, math.inf
    return 1.0 / a[1] if a[1] else -math.inf, 1.0 / a[0] if a[0] else math.inf


@kernel
def power_range(a: Range, p: float) -> Range:
    """Of a^p, for one p."""
    base = a
    if p != math.floor(p):
        base = max(a[0], 0.0), max(a[1], 0.0)
    elif p % 2.0 == 0.0:
        base = size_range(a)
    rising = math.pow(base[0], abs(p)), math.pow(base[1], abs(p))
    return rising if p >= 0.0 else reciprocal_range(rising)


@kernel
def log_range(a: Range) -> Range:
    return math.log(max(a[0], 0.0)), math.log(max(a[1], 0.0))


@kernel
def wave_range(a: Range, ends: Range, crest: float) -> Range:
    """Of a sine or cosine with these values at the ends of a, and a maximum at `crest`."""
    first, last = (a[0] - crest) / (2.0 * math.pi), (a[1] - crest) / (2.0 * math.pi)
    if not last - first < 1.0:
        return -1.0, 1.0
    low = -1.0 if math.floor(first + 0.5) != math.floor(last + 0.5) else min(ends)
    return low, 1.0 if math.floor(first) != math.floor(last) else max(ends)


@kernel
def gamma_range(a: Range) -> Range:
    if not a[0] > 0.0:
        return -math.inf, math.inf
    ends = math.gamma(a[0]), math.gamma(a[1])
    return GAMMA_MINIMUM[1] if a[0] < GAMMA_MINIMUM[0] < a[1] else min(ends), max(ends)


@kernel
def function_range(op: int, a: Range) -> Range:
    """Of an operation with one operand."""
    if op == Op.NEG:
        return -a[1], -a[0]
    if op == Op.EXP:
        return math.exp(a[0]), math.exp(a[1])
    if op == Op.EXPM1:
        return math.expm1(a[0]), math.expm1(a[1])
    if op == Op.LOG1P:
        return math.log1p(a[0]), math.log1p(a[1])
    if op == Op.LOG:
        return log_range(a)
    if op == Op.SIN:
        return wave_range(a, (math.sin(a[0]), math.sin(a[1])), 0.5 * math.pi)
    if op == Op.COS:
        return wave_range(a, (math.cos(a[0]), math.cos(a[1])), 0.0)
    if op == Op.TANH:
        return math.tanh(a[0]), math.tanh(a[1])
    if op == Op.ATAN:
        return math.atan(a[0]), math.atan(a[1])
    if op == Op.ABS:
        return size_range(a)
    if op == Op.FLOOR:
        return floor(a[0]), floor(a[1])
    if op in (Op.STEP, Op.SIDE):
        return 1.0 if a[0] >= 0.0 else 0.0, 0.0 if a[1] < 0.0 else 1.0
    if op == Op.GAMMA:
        return gamma_range(a)
    if op == Op.DIGAMMA:
        return (digamma(a[0]), digamma(a[1])) if a[0] > 0.0 else (-math.inf, math.inf)
    return math.sqrt(max(a[0], 0.0)), math.sqrt(max(a[1], 0.0))


@kernel
def instruction_range(code: Integers, i: int, ranges: Floats) -> Range:
    """Of the result of instruction i, from the first two columns of its operands' rows."""
    op, first, second = code[i, 0], code[i, 2], code[i, 3]
    a, b = (ranges[first, LOW], ranges[first, HIGH]), (ranges[second, LOW], ranges[second, HIGH])
    if op in (Op.MUL, Op.SWITCHED):
        found = power_range(a, 2.0) if first == second else product_range(a, b)
    elif op == Op.ADD:
        found = a[0] + b[0], a[1] + b[1]
    elif op == Op.SUB:
        found = a[0] - b[1], a[1] - b[0]
    elif op in (Op.DIV, Op.SHARE):
        found = product_range(a, reciprocal_range(b))
    elif op in (Op.POW, Op.POWER):
        if b[0] == b[1]:
            found = power_range(a, b[0])
        else:
            found = function_range(Op.EXP.value, product_range(log_range(a), b))
    elif op == Op.MIN:
        found = min(a[0], b[0]), min(a[1], b[1])
    elif op == Op.MAX:
        found = max(a[0], b[0]), max(a[1], b[1])
    elif op == Op.GUARD:
        found = b
    elif op == Op.LOOKUP:  # its time is in no doubt, so it keeps the value that it has
        found = ranges[code[i, 1], LOW], ranges[code[i, 1], HIGH]
    elif op == Op.GATE:
        if a[0] == a[1] == 0.0:
            return 0.0, 0.0
        found = b if a[0] > 0.0 or a[1] < 0.0 else (min(b[0], 0.0), max(b[1], 0.0))
    else:
        found = function_range(op, a)
    return found if found[0] <= found[1] else (-math.inf, math.inf)


@kernel
def widen(ranges: Floats, row: int, low: float, high: float) -> None:
    ranges[row, LOW], ranges[row, HIGH] = min(ranges[row, LOW], low), max(ranges[row, HIGH], high)


@kernel
def narrow_to_lane(ranges: Floats, registers: Floats, lane: int) -> None:
    """Make each register's range its value in one lane."""
    for row in range(len(ranges)):
        ranges[row, LOW] = ranges[row, HIGH] = registers[row, lane]


@kernel
def round_outwards(ranges: Floats, row: int) -> None:
    """Widen a range by its last digit, or by what underflow takes."""
    low, high = ranges[row, LOW], ranges[row, HIGH]
    size = max(abs(low), abs(high))
    digit = LAST_DIGIT * size if size > SMALLEST_NORMAL else SMALLEST_DIGIT
    ranges[row, LOW], ranges[row, HIGH] = low - digit, high + digit


@kernel
def is_exact(op: int) -> bool:
    return op == Op.STEP or op >= Op.FLOOR


@kernel
def propagate(code: Integers, ranges: Floats, rounding: bool) -> None:
    """Widen the range of each result whose operands have been widened; with `rounding`, also by
    its own."""
    for i in range(len(code)):
        a, b = code[i, 2], code[i, 3]
        if ranges[a, LOW] < ranges[a, HIGH] or ranges[b, LOW] < ranges[b, HIGH]:
            low, high = instruction_range(code, i, ranges)
            widen(ranges, code[i, 1], low, high)
            if rounding and not is_exact(code[i, 0]) and code[i, 0] != Op.GATE:
                round_outwards(ranges, code[i, 1])


@kernel
def propagate_rounding(code: Integers, ranges: Floats) -> None:
    """Widen the range of each result by what its operands' ranges and its own rounding allow."""
    for i in range(len(code)):
        low, high = instruction_range(code, i, ranges)
        if math.isfinite(high - low) and not is_exact(code[i, 0]):
            widen(ranges, code[i, 1], low - LAST_DIGIT * abs(low), high + LAST_DIGIT * abs(high))
