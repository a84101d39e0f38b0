"""The scratch space that the kernels read and write. They allocate nothing themselves.

Kernels count time from the start, as an anchor (the latest breakpoint) plus an offset. Steps of
1e-30 after a switch at t = 1990 then keep their meaning.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracepi.arrays import Floats, Integers
from fracepi.solver.kernel.pattern import Pattern, Places
from fracepi.solver.kernel.problem import MOST_FIRINGS, Batch, Notice, Problem, Request
from fracepi.solver.kernel.program import COLUMNS, LANES, SCRATCH_ROWS, Program
from fracepi.solver.kernel.radau_tableau import ORDER_ROWS

SHORTEST_STEP = 1e-40  # as a share of the span
UNRESOLVED = 1e-24  # the share of the span, after a breakpoint, in which the tolerance is waived
TINY = 1e-300  # the least error that is allowed: products of less would lose their digits
UNDERFLOW = 1e3 * TINY  # a state below this is reported as zero
MODE_BLOCKS = 38  # of 8 modes each: enough for the shortest step
SPARE_BLOCKS = 1
QUEUE_LENGTH = 512  # breakpoints waiting, besides one for each lag


_COUNTS = [
    "status",
    "steps",
    "rejected",
    "evaluations",
    "factorizations",
    "stored",  # steps in the Past
    "noticed",  # a mask of Notices
    "run",  # the row of the batch that is being solved
    "written",  # output times served
    "culprit",  # the state that the latest trouble came from
    "not_finite_in",  # and the latest whose rate was not finite
    "term",  # the register of the term that last made an attempt fail, or -1
    "blamed_at",  # and the step at which it did
    "sliding",  # switches that slide
    "turns",  # of switches, since the last step
    "noisy",  # the tolerance takes in the rounding of the rates
    "modes",  # blocks of modes that are up to date
    "active",  # and those that the current step uses
    "queued",
    "next_switch",
    "level",  # how many lags separate the anchor from the start or a switch
    "tries",  # failed attempts at this step
    "swings",  # steps on which a state turned from rising to falling
    "window",  # attempts since progress was last checked
    "not_finite",  # the latest attempt met a rate that is not finite
    "window_not_finite",  # or one in this window did
    "fractional",  # some order is below 1
    "jumps",  # some state has an instant term
    "mixed",  # the states differ in order
    "cautious",  # states that start from zero get no benefit of the doubt
    "scheduled",  # the place in the schedule of the next event
    "fired",  # events that their conditions have thrown
    "event",  # the latest
    "rattled",  # a sentinel turned before its argument had left the threshold
    "direct",  # the Newton matrix is so near the identity that it is not factorised
    "rough",  # a cheaper matrix stands in for it
]
_NUMBERS = [
    "span",
    "anchor",
    "offset",
    "residue",  # what the offset lost to rounding
    "target",  # the next breakpoint
    "h",
    "planned_h",  # before it was cut to meet the target
    "cut_h",  # the next attempt's length, if it is to end on a kink or a threshold; or 0
    "last_h",
    "last_natural_h",  # the step that would have met the tolerance exactly
    "failed_h",
    "failed_error",
    "window_time",
    "seed",  # the smallest initial value that is not zero
    "fastest",  # the largest diagonal entry of the Jacobian, in size
    "coupling",  # the norm of A J
    "regrowth",  # a rough logarithm of the lost states' size, over that at which they were lost
    "unevenness",  # by what factor Newton's updates may understate the error at some stage
    "jump_gain",
    "rough_limit",  # the longest step that the cheaper matrix may be tried on
    "unsolved",  # the norm of what that left of the latest linear equations
]
CLOCK = np.dtype([(name, "i8") for name in _COUNTS] + [(name, "f8") for name in _NUMBERS])


class Depth(IntEnum):
    """How small a state is, against what the solver can follow."""

    FOLLOWED = 0  # to its relative tolerance
    UNBORN = 1  # it was zero, and has hardly risen yet
    DIM = 2  # it has fallen to where an absolute error is a good part of it
    LOST = 3  # or all of it


class States(NamedTuple):
    """One number for each state."""

    left: Floats  # the value at the start of the step
    left_rate: Floats
    slope: Floats
    base: Floats  # the initial value and the memory that never fades
    anchored: Floats  # the value at the anchor
    first: Floats  # the value just after the start
    power: Floats  # gain h^order
    scale: Floats  # the error that is allowed
    error: Floats  # and its estimate on this step
    noise: Floats  # the part of it that no shorter step removes
    leftover: Floats  # what Newton may have left, which an instant term carries into this step
    rounding: Floats  # the most that rounding changes the rate by
    jitter: Floats  # the same, from all its operations, while the clock is noisy
    floor: Floats  # the absolute error in which a state that is lost was lost
    drift: Floats  # and what that may have added up to
    stiffness: Floats
    settled: Floats
    peak: Floats
    worst_error: Floats  # the largest error estimate since the state was zero
    negative_at: Floats
    growth: Floats  # see expect_growth
    lasting: Floats  # the weight of the mode that never fades
    kind: Integers  # the first state of the same order
    depth: Integers  # a Depth


class Stages(NamedTuple):
    """A row of stage values for each state, or for each register or entry of the Jacobian."""

    values: Floats
    rates: Floats
    known: Floats  # the part of the equation that the past fixes
    update: Floats
    registers: Floats
    tables: Floats  # [kind, row]: see radau_tableau.ORDER_SERIES
    jacobian: Floats  # one number for each entry, as it counts in Newton's matrix
    partials: Floats  # the same, with delayed values counting in full
    weakest: Floats  # and the least size of each entry at any stage
    watched: Floats  # [watch]: the operand before the last update
    limits: Floats  # [output]: scratch
    ranges: Floats  # [register]: its least and greatest value, where it is in doubt
    bounds: Floats  # [slot of the forcings]: see taylor_bounds


class Memory(NamedTuple):
    """The past of f, as sums of exponentials."""

    sums: Floats  # [block, state, mode]: w_m z_m
    weights: Floats  # [kind, block, mode]
    decay: Floats  # [mode, stage]: exp(-λ_m c_i h) - 1
    moments: Floats  # [mode, j]: E_j(λ_m h)
    transposed: Floats  # [j, mode] for one block: the moments, and in row 8 exp(-λ_m h) - 1
    last_rates: Floats


class Delays(NamedTuple):
    """Delayed values, and the breakpoints that the lags carry forward."""

    known: Floats  # [delayed value]: what the past gives
    overlap: Floats  # [lag, j]: how the step's own stage j enters
    share: Floats  # [lag]: how far its Jacobian counts in Newton's matrix; 0 without overlap
    basis: Floats  # scratch for one row
    cursor: Integers  # [lag], and last for no lag: the step in which the latest lookup ended
    queue: Floats  # rows of (time, level), falling


class Integrals(NamedTuple):
    """For each integrand."""

    stages: Floats
    left: Floats  # its integral up to the start of the step
    gross: Floats  # and that of its absolute value
    peaks: Floats  # rows of (its largest value, when)


class Thrown(NamedTuple):
    """For each state, of which only the switches count."""

    sliding: Integers
    away: Integers  # its argument has left the threshold since it last turned
    holder: Integers  # of an ordinary state: the switch whose sliding has held it, or -1
    band: Floats  # the error of its argument
    blur: Floats  # the part of that which the rounding of the time causes
    sure_band: Floats  # the band on the latest attempt that was solved
    width: Floats  # of the ramp that stands in for it, or 0
    idle: Floats  # for how long the argument has stayed within that, held by another switch
    trend: Floats  # the argument's change at the end of the last step


class Patterns(NamedTuple):
    whole: Pattern
    near: Pattern  # without what many pools take from many others
    starts: Places  # [unknown]: the first entry of its row of the Jacobian
    columns: Places  # [entry]
    differ: bool
    small: bool


class Linear(NamedTuple):
    """Newton's matrix: four complex ones for one order, or one of 8 by 8 blocks."""

    lanes: Floats  # [cell]: four complex numbers
    blocks: Floats  # [cell, column]
    numbers: Floats  # [cell]: of a real matrix
    real_core: Floats  # [row, block of eight columns]
    pivots: Integers
    row_scale: Floats
    cell_in: Places  # scratch, as are the rest
    sizes: Floats  # [unknown]
    weights: Floats  # [state]: its row of |J| times the sizes
    placed: Floats  # [place]: a right side
    vector: Floats  # the core's part of a real one
    change: Floats  # [unknown]
    residual: Floats  # [state]
    wanted: Floats
    chosen: Integers  # [unknown]


class Work(NamedTuple):
    """Scratch space. Its size depends on the program, and not on the number of steps."""

    clock: NDArray[Any]
    states: States
    stages: Stages
    memory: Memory
    delays: Delays
    patterns: Patterns
    linear: Linear
    integrals: Integrals
    thrown: Thrown
    notices: Floats  # the places of Noticed
    armed: Floats  # [event]: whether its condition was false, when it last fired, and how restless
    log: Floats  # rows of (time, event), for those with a condition; -1 if one was called off
    # Python is slow to read a record, so it gets these views of the clock.
    first_counts: Integers  # from the status to `noticed`
    jump_gain: Floats


class Past(NamedTuple):
    """Finished steps: all of them for dense output, otherwise one delay's worth."""

    places: Floats  # rows of (anchor, offset, h)
    left: Floats  # [step, state or integral]
    rise: Floats  # [step, state]: the stage values less the left one
    dust: Floats  # [state]: a negative value of less than this size is reported as 0


class Run(NamedTuple):
    """The one argument of most kernels."""

    program: Program
    problem: Problem
    request: Request
    work: Work
    past: Past
    batch: Batch


def _aligned(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no row of 8 straddles two."""
    size = int(np.prod(shape))
    buffer = np.zeros(size + LANES)
    skip = -buffer.ctypes.data // 8 % LANES
    return buffer[skip : skip + size].reshape(shape)


def _new_linear(patterns: Patterns, mixed: bool) -> Linear:
    size, both = len(patterns.whole.order), (patterns.whole, patterns.near)
    cells = max(len(each.columns) + each.core**2 for each in both)
    core = max(each.core for each in both)
    rows = core * LANES if mixed else -(-core // LANES) * LANES
    return Linear(
        lanes=_aligned(cells, LANES),
        blocks=_aligned((cells + SPARE_BLOCKS) * mixed, LANES, LANES),
        numbers=np.zeros(cells),
        real_core=_aligned(rows, rows // LANES, LANES),
        pivots=np.zeros(rows, np.int64),
        row_scale=np.zeros(rows),
        cell_in=np.zeros(size, np.uint32),
        sizes=np.zeros(size),
        weights=np.zeros(size),
        placed=_aligned(size, LANES),
        vector=_aligned(rows // LANES, LANES),
        change=_aligned(size, LANES),
        residual=_aligned(size, LANES),
        wanted=_aligned(size, LANES),
        chosen=np.zeros(size, np.int64),
    )


def new_work(program: Program, patterns: Patterns, mixed: bool) -> Work:
    """Scratch space for one solve at a time; `mixed` makes room for states of different order."""
    n, lags, modes = len(program.rates), program.lag_count, MODE_BLOCKS * LANES
    block, integrands = program.block, len(program.integrands)
    slots = 1 + len(program.forcings.constants) + len(program.forcings.code)
    kinds = block if mixed else 1
    numbers = [np.zeros(n) for _ in States._fields[:-2]]
    clock = np.zeros(1, CLOCK)
    return Work(
        clock,
        States._make([*numbers, np.zeros(n, np.int64), np.zeros(n, np.int64)]),
        Stages(
            values=_aligned(n, LANES),
            rates=_aligned(n, LANES),
            known=_aligned(n, LANES),
            update=_aligned(n, LANES),
            registers=_aligned(program.register_count + len(program.tables), LANES),
            tables=_aligned(kinds, ORDER_ROWS, LANES),
            jacobian=np.zeros(len(program.jacobian)),
            partials=np.zeros(len(program.jacobian)),
            weakest=np.zeros(len(program.jacobian)),
            watched=_aligned(len(program.watches), LANES),
            limits=_aligned(len(program.outputs), LANES),
            ranges=np.zeros((program.register_count, 2)),
            bounds=np.zeros((slots + SCRATCH_ROWS, COLUMNS)),
        ),
        Memory(
            sums=_aligned(MODE_BLOCKS, n, LANES),
            weights=_aligned(kinds, MODE_BLOCKS, LANES),
            decay=_aligned(modes, LANES),
            moments=_aligned(modes, LANES),
            transposed=_aligned(LANES + 1, LANES),
            last_rates=_aligned(n, LANES),
        ),
        Delays(
            known=_aligned(len(program.delayed), LANES),
            overlap=_aligned(lags, LANES, LANES),
            share=np.zeros(lags),
            basis=_aligned(1, LANES),
            cursor=np.zeros(lags + 1, np.int64),
            queue=np.zeros((QUEUE_LENGTH + lags, 2)),
        ),
        patterns,
        _new_linear(patterns, mixed),
        Integrals(
            _aligned(integrands, LANES),
            np.zeros(integrands),
            np.zeros(integrands),
            np.zeros((integrands, 2)),
        ),
        Thrown._make([*np.zeros((3, n), np.int64), *np.zeros((6, n))]),
        np.zeros((len(Notice), 2)),
        np.zeros((program.events.conditions, 3)),
        np.zeros((MOST_FIRINGS if program.events.conditions else 0, 2)),
        clock.view(np.int64)[: _COUNTS.index("noticed") + 1],
        clock["jump_gain"],
    )


def new_past(steps: int, states: int) -> Past:
    """Room for so many steps."""
    empty = np.empty
    return Past(
        empty((steps, 3)), empty((steps, states)), empty((steps, states, LANES)), empty(states)
    )
