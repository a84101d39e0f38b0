"""A right-hand side as data: a flat list of instructions on numbered registers.

The stepper interprets the list for all stages of a step at once, so a new model compiles nothing.
The registers come in this order:

    TIME, SWITCH_TIME, ELAPSED, the states, the delayed values, a flag for each lag, the signals,
    the inputs, the constants, the results of the instructions, and the tables

SWITCH_TIME is a time well inside the interval between two switches, so that a step that starts or
ends on a switch sees its own side of it. ELAPSED is the time since the start, with all its digits.
A lag's flag is 1 while t - lag is before the start.
A signal is a control that follows a policy. A table takes a register for the number of its pieces,
and one for each piece, with the time from which it holds and its value.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats, Integers

LANES = 8
TIME, SWITCH_TIME, ELAPSED, FIRST_STATE = 0, 1, 2, 3
MIDDLE = 4  # the lane of a stage in the middle of a step
OFF_CENTRE = 0.381966  # a share of an interval that no round number falls on
COLUMNS, SCRATCH_ROWS = 10, 3  # of the table in which taylor_bounds works on Curves


class Op(IntEnum):
    """What an instruction (op, result, a, b) computes. Unary operations ignore b."""

    MUL = 0
    ADD = 1
    SUB = 2
    DIV = 3
    NEG = 4
    POW = 5
    EXP = 6
    LOG = 7
    SQRT = 8
    SIN = 9
    COS = 10
    TANH = 11
    ABS = 12
    MIN = 13
    MAX = 14
    GAMMA = 15
    DIGAMMA = 16
    STEP = 17
    GATE = 18  # b where a is not 0, else 0, even if b is NaN
    # The next stand in for others in the solver's own code, at the edges of their domains.
    SHARE = 19  # a/b, and 0 for 0/0
    ROOT = 20  # sqrt(a), and 0 for a negative a
    POWER = 21  # a^b, and 0^b for a negative a where that has no value
    EXPM1 = 22  # exp(a) - 1
    LOG1P = 23  # log(1 + a)
    SWITCHED = 24  # a*b, and 0 if either is 0, even if the other is not a number
    GUARD = 25  # b, but 0 where that is not finite and a is 0

    ATAN = 26
    # The last have no slope, as STEP has none.
    FLOOR = 27
    SIDE = 28  # as STEP, but only evaluated: no step of the solver ends where it turns
    LOOKUP = 29  # the piece of table b that holds at the time a
    WEIGHTED_SUM = 30  # a, plus the products of the b rows that follow, of which a is a constant


class Watch(IntEnum):
    """What must be checked of an operand that follows the solution."""

    DIVISOR = 0  # it must not pass through zero, or close to it, unseen
    SHARE = 1  # a divisor that may be zero together with what it divides
    RADICAND = 2  # it must not be negative by more than its error
    KINK = 3  # its sign chooses a branch, and must not change and change back unseen
    RAMP = 4  # of exp or tanh: it must not rush through zero
    PHASE = 5  # of sin or cos: it must not move far


class Curves(NamedTuple):
    """Functions of the time alone, as instructions on slots of their own: first the time, then
    values that are constant on a step, then the instructions' results."""

    code: Integers = np.zeros((0, 4), np.int64)
    constants: Integers = np.zeros(0, np.int64)  # the register that holds each
    results: Integers = np.zeros((0, 2), np.int64)  # rows of (slot, register)


class Column(IntEnum):
    """Of an event's row."""

    CODE = 0  # where its instructions begin; they end where those of the next row do
    SETS = 1  # likewise
    TRUTH = 2  # the register of its condition
    AT_START = 3  # 1 or 0, if it is said whether a condition that holds at the start counts; or -1
    IN_TURN = 4  # the same, for whether it sees what other events of its moment have set
    PERSISTENT = 5  # 0 if it is called off when one of those has made its condition false


class Events(NamedTuple):
    """What changes states at once. A parameter that an event sets is a state that is `held`."""

    rows: Integers = np.zeros((0, len(Column)), np.int64)  # with one more, for where the last ends
    code: Integers = np.zeros((0, 4), np.int64)
    sets: Integers = np.zeros((0, 2), np.int64)  # rows of (state, the register of its new value)
    conditions: int = 0  # the first so many events have one, and the others have times
    held: int = 0  # the first so many of the Program's `thrown`; the first sets start them
    sentinels: int = 0  # the last so many of those: switches that only conditions use


class Term(NamedTuple):
    """An operation as its user wrote it, for messages."""

    op: int
    text: str
    place: str  # such as "the equation for S"

    def __str__(self) -> str:
        return f"{self.text}, in {self.place},"


class Program(NamedTuple):
    """The instructions, in four sections, and the registers in which they leave their results."""

    setup: Integers  # run once: what depends on the inputs alone
    rate_code: Integers
    jacobian_code: Integers  # run after rate_code
    output_code: Integers
    constants: Floats
    rates: Integers  # for each state, the register of its rate
    jacobian: Integers  # of the first block, by row: (row, column, register, lag or -1)
    outputs: Integers  # the registers that are reported after the states
    integrands: Integers  # those whose integrals are reported last, and whose peaks are found
    delayed: Integers  # rows of (state, lag), one for each delayed value
    block: (
        int  # the model's states and switches; any more are their sensitivities, a block at a time
    )
    observed: int  # likewise, the integrands that are not sensitivities
    lag_count: int
    signal_count: int
    register_count: int  # without those of the tables
    thrown: int = 0  # the last so many states are switches that a state throws: see `thrown`
    forcings: Curves = Curves()  # what the rates and integrands use that is not linear in time
    integrand_code: Integers = np.zeros((0, 4), np.int64)  # output_code, as lenient as the rates
    watch_code: Integers = np.zeros((0, 4), np.int64)
    watches: Integers = np.zeros((0, 4), np.int64)  # rows of Watch and registers: see Watched
    tables: Floats = np.zeros((0, 3))  # rows of (time, value, the register that has it or -1)
    events: Events = Events()
    paces: Integers = np.zeros(0, np.int64)  # each thrown one's slope in time, after jacobian_code
    pools: int = 0  # the Jacobian's rows and columns after the block's: see pattern.py
    quick_code: Integers = np.zeros((0, 4), np.int64)  # rate_code, without all its partial sums
