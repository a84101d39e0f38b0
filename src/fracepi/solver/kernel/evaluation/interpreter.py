"""Running a Program's instructions, for eight times at once."""

import math

from fracepi.arrays import Floats, Integers
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import load, store, total
from fracepi.solver.kernel.problem import Problem
from fracepi.solver.kernel.program import (
    FIRST_STATE,
    LANES,
    OFF_CENTRE,
    SWITCH_TIME,
    TIME,
    Op,
    Program,
)

NUDGE = 1e-60
ALWAYS_WHOLE = 2.0**52


@kernel
def digamma(x: float) -> float:
    """Γ'(x)/Γ(x), by reflection, recurrence and the asymptotic series."""
    result = 0.0
    if x < 0.5:
        result, x = -math.pi / math.tan(math.pi * x), 1.0 - x
    while x < 16.0:
        result -= 1.0 / x
        x += 1.0
    r = 1.0 / (x * x)
    series = r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))
    return result + math.log(x) - 0.5 / x - series


@kernel
def floor(x: float) -> float:
    """Also of what no integer holds."""
    return float(math.floor(x)) if abs(x) < ALWAYS_WHOLE else x


@kernel
def look_up(registers: Floats, result: int, time: int, table: int) -> None:
    """By bisection. The stages of a step lie in one piece, so one search mostly serves them all."""
    first = int(registers[table, 0])
    end, piece = first + 1 + int(registers[first, 0]), first + 1
    for lane in range(LANES):
        if lane == 0 or registers[time, lane] != registers[time, lane - 1]:
            piece, later = first + 1, end
            while later - piece > 1:
                middle = (piece + later) // 2
                if registers[middle, 0] <= registers[time, lane]:
                    piece = middle
                else:
                    later = middle
        registers[result, lane] = registers[piece, 1]


@kernel
def scalar_operation(op: int, a: float, b: float) -> float:
    """The operations that have no vector form. NaN in gives NaN out, except through a gate."""
    if op == Op.GATE:
        return b if a != 0.0 else 0.0
    if op == Op.SWITCHED:
        return a * b if a != 0.0 and b != 0.0 else 0.0
    if op == Op.GUARD:
        return b if a != 0.0 or math.isfinite(b) else 0.0
    if a != a or b != b:
        return math.nan
    if op in (Op.STEP, Op.SIDE):
        return 1.0 if a >= 0.0 else 0.0
    if op == Op.FLOOR:
        return floor(a)
    if op == Op.SHARE:
        return a / b if a != 0.0 else 0.0
    if op == Op.ROOT:
        return math.sqrt(max(a, 0.0))
    if op == Op.POWER:
        return math.pow(a if b == math.floor(b) else max(a, 0.0), b)
    if op == Op.EXPM1:
        return math.expm1(a)
    if op == Op.LOG1P:
        return math.log1p(a)
    if op == Op.POW:
        return math.pow(a, b)
    if op == Op.EXP:
        return math.exp(a)
    if op == Op.LOG:
        return math.log(a)
    if op == Op.SQRT:
        return math.sqrt(a)
    if op == Op.SIN:
        return math.sin(a)
    if op == Op.COS:
        return math.cos(a)
    if op == Op.TANH:
        return math.tanh(a)
    if op == Op.ATAN:
        return math.atan(a)
    if op == Op.ABS:
        return abs(a)
    if op == Op.MIN:
        return a if a < b else b
    if op == Op.MAX:
        return a if a > b else b
    if op == Op.GAMMA:
        return math.gamma(a) if a > 0.0 or a != math.floor(a) else math.nan
    return digamma(a)


@kernel
def execute(code: Integers, registers: Floats) -> None:
    """Run one section of a program."""
    i = 0
    while i < len(code):
        op, result, a, b = code[i, 0], code[i, 1], code[i, 2], code[i, 3]
        i += 1
        if op == Op.MUL:
            store(registers, result, load(registers, a) * load(registers, b))
        elif op == Op.ADD:
            store(registers, result, load(registers, a) + load(registers, b))
        elif op == Op.SUB:
            store(registers, result, load(registers, a) - load(registers, b))
        elif op == Op.DIV:
            store(registers, result, load(registers, a) / load(registers, b))
        elif op == Op.NEG:
            store(registers, result, -1.0 * load(registers, a))
        elif op == Op.WEIGHTED_SUM:
            found = load(registers, a)
            for k in range(i, i + b):
                found += registers[code[k, 2], 0] * load(registers, code[k, 3])
            store(registers, result, found)
            i += b
        elif op == Op.LOOKUP:
            look_up(registers, result, a, b)
        else:
            if op in (Op.SHARE, Op.SWITCHED):
                x, y = load(registers, a), load(registers, b)
                store(registers, result, x / y if op == Op.SHARE else x * y)
                if not math.isnan(total(load(registers, result))):
                    continue
            for lane in range(LANES):
                value = scalar_operation(op, registers[a, lane], registers[b, lane])
                registers[result, lane] = value


@kernel
def first_delayed(program: Program) -> int:
    """The register of the first delayed value."""
    return FIRST_STATE + len(program.rates)


@kernel
def first_flag(program: Program) -> int:
    """The register of the first lag's flag."""
    return first_delayed(program) + len(program.delayed)


@kernel
def first_signal(program: Program) -> int:
    """The register of the first signal."""
    return first_flag(program) + program.lag_count


@kernel
def load_signals(program: Program, problem: Problem, registers: Floats, lane: int) -> None:
    """Look the signals up at one lane's time, on the side of a jump that its SWITCH_TIME is on."""
    knots, levels, side = problem.knots, problem.levels, registers[SWITCH_TIME, lane]
    low, high, share = len(knots), len(knots), 0.0
    if knots[0] <= side <= knots[-1]:
        low, high = 0, len(knots) - 1
        while high - low > 1:
            middle = (low + high) // 2
            if knots[middle] <= side:
                low = middle
            else:
                high = middle
        gap = knots[high] - knots[low]
        share = min(max((registers[TIME, lane] - knots[low]) / gap, 0.0), 1.0) if gap else 1.0
    for k in range(program.signal_count):
        level = levels[low, k] + share * (levels[high, k] - levels[low, k])
        registers[first_signal(program) + k, lane] = level


@kernel
def load_inputs(program: Program, inputs: Floats, registers: Floats) -> None:
    """Fill in the inputs and the constants, and compute what depends on them alone."""
    first = first_signal(program) + program.signal_count
    for i in range(len(inputs)):
        store(registers, first + i, inputs[i])
    for i in range(len(program.constants)):
        store(registers, first + len(inputs) + i, program.constants[i])
    # A table may hold constants, and a constant may be looked up in a table.
    for _ in range(2 if len(program.tables) else 1):
        for i in range(len(program.tables)):
            row, source = program.register_count + i, int(program.tables[i, 2])
            registers[row, 0] = program.tables[i, 0]
            registers[row, 1] = program.tables[i, 1] if source < 0 else registers[source, 0]
        execute(program.setup, registers)


@kernel
def first_not_finite(code: Integers, registers: Floats, register: int) -> int:
    """The register at which a result that is not finite, in some lane, first became so."""
    for i in range(len(code) - 1, -1, -1):
        if code[i, 1] == register:
            a, b = code[i, 2], code[i, 3]
            if not math.isfinite(total(load(registers, a))):
                register = a
            elif not math.isfinite(total(load(registers, b))):
                register = b
    return register


@kernel
def nudge_zeros(program: Program, registers: Floats) -> None:
    """Give each state and delayed value that is zero a negligible size, no two the same."""
    for register in range(FIRST_STATE, first_flag(program)):
        for lane in range(LANES):
            if registers[register, lane] == 0.0:
                registers[register, lane] = NUDGE * (1.0 + (register * OFF_CENTRE) % 1.0)
