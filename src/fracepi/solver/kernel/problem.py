"""What the kernel is asked to solve, and the words in which it answers."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats

MOST_STEPS = 10_000_000
MOST_FIRINGS = 200_000  # of the events that have a condition, in one run


class Problem(NamedTuple):
    """y(t) = initial + instant f(t, y) + gain I^order[f](t), with one entry for each state."""

    initial: Floats
    order: Floats
    instant: Floats
    gain: Floats
    lags: Floats
    switches: Floats  # the times at which f is not smooth, rising
    inputs: Floats
    start: float
    end: float
    max_step: float
    initial_jump: bool  # if not, instant f(start, initial) is subtracted
    callback: int  # the address of a function that stands in for the instructions, or 0
    knots: Floats = np.zeros(
        0
    )  # the signals are linear between these times; one given twice is a jump
    levels: Floats = np.zeros((1, 0))  # [knot, signal], and a last row for outside the knots
    schedule: Floats = np.zeros(0)  # a time and its event in turn, by rising time; each is a switch


class Request(NamedTuple):
    """What is asked of a solve."""

    rtol: float
    atol: Floats  # negative where the solver is to choose
    dense: bool  # keep every step
    times: Floats  # rising
    values: Floats  # filled in: a row for each state, output and integral of the program
    most_steps: int = MOST_STEPS
    biased: bool = False  # add to each rate the most that rounding may take from it


class Batch(NamedTuple):
    """Many problems that differ only in their numbers, a row for each, and room for the results."""

    initial: Floats
    order: Floats
    instant: Floats
    gain: Floats
    lags: Floats
    switches: Floats  # padded with infinity
    inputs: Floats
    schedule: Floats  # padded with infinity
    values: Floats  # [run]: the last rows of a Request's values
    peaks: Floats  # [run, integrand]
    endings: Floats  # [run]: the status, and the mask of Notices


class Status(IntEnum):
    """Where a solve stands. Everything from NOT_FINITE on is a failure."""

    NEW = 0
    RUNNING = 1
    NEEDS_ROOM = 2
    DONE = 3
    NOT_FINITE = 4
    COLLAPSED = 5
    STALLED = 6
    NO_JUMP = 7
    CALLBACK_FAILED = 8
    CHATTERS = 9
    EVENT_NOT_FINITE = 10


class Notice(IntEnum):
    """What a solve met that its user may have to know. A set of them is a mask of bits."""

    NEGATIVE = 0  # a state that started at or above zero fell below it
    REGROWTH = 1  # states that fell below what is followed could grow again
    TROUGH = 2  # a state came back from where only its absolute error was controlled
    SWINGS = 3  # the solution keeps oscillating, so errors may be amplified
    ROUNDING = 4  # rounding in the rates may add up to more than the tolerance
    NO_LIMIT = 5  # 0/0 was taken as 0 where that matters
    ON_THRESHOLD = 6  # a switch kept one side while another slid along the same threshold
    CLOCK = 7  # a rate changes by more than the tolerance within the last digits of the time
    CANCELLED = 8  # rounding has spoilt the rate of a small state that could grow
    DRAINED = 9  # a delayed outflow has taken a state far below its peak
    TWO_WAYS = 10  # a switch rests on a threshold that the solution could as well leave
    GRAZES = 11  # a switch's argument turned round so near its threshold that errors are amplified
    WIDE_RAMP = 12  # the ramp that stands in for a switch is not narrow
    WARNED = 13  # after any second solves, the run has a warning
    TRUE_AT_START = 14  # an event's condition held from the start, so the event did not happen
    SAME_MOMENT = 15  # two events of one moment set one name, so their order mattered


def mask_of(*kinds: Notice) -> int:
    return sum(1 << kind for kind in kinds)
