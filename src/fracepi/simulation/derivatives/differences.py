"""Derivatives by differences of solves, for values that forward sensitivities cannot take.

No step suits every value: 1e-4 of a date is seven weeks, and 1e-4 of a phase may be nothing. So
the step is found by trying, and the differences themselves show how accurate they are.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracepi.arrays import Floats
from fracepi.errors import FracepiError, SolveError

AIM = 1e-6  # the relative error at which the search for a better step ends
FIRST_STEP = 1e-3  # as a share of the value, or of a span of time
SHRINK = 4
MOST_LEVELS = 24
NOISY = 1e-5  # the relative error beyond which longer steps are tried
LONGER = SHRINK**4
UNROUND = 79 / 128
RESOLVED = 1e-6  # a step that moves the outputs by less than this share is too short
MOST_GROWTH = 1e3  # of a step that is too short, from one try to the next


class Derivative(NamedTuple):
    slope: Floats
    error: Floats


class Reach(NamedTuple):
    """The first step to try, and the longest."""

    first: float
    longest: float


def exact_step(most: float) -> float:
    """A step of few binary digits, so that a date can be moved by it without rounding. It is no
    round number, as a forcing's period is: a step of whole periods would show nothing."""
    return math.ldexp(UNROUND, math.floor(math.log2(most / UNROUND)))


def reach_of(value: float, time_scale: float) -> Reach:
    """`time_scale` is the change that moves a forcing or a lag across the span, or infinity."""
    longest = FIRST_STEP * time_scale
    first = FIRST_STEP * abs(value) or min(1e-15, 1e-6 * longest)
    return Reach(exact_step(min(first, longest)), longest)


class _Level(NamedTuple):
    """The differences at one step. Their errors are in proportion to its square."""

    side: int  # 0 if central, and otherwise the side that the values allow
    slope: Floats
    bend: Floats  # the second difference over the step; it stays put across a kink


def _either(first: NDArray[np.bool_], one: Derivative, other: Derivative) -> Derivative:
    return Derivative._make(np.where(first, *pair) for pair in zip(one, other, strict=True))


class Differences:
    """Of a function of one value, which raises FracepiError where it is not defined. Its results
    have the relative error `noise`, and the times along their last axis."""

    def __init__(self, function: Callable[[float], Floats], value: float, noise: float) -> None:
        self.function, self.value, self.noise = function, value, noise
        self.centre = function(value)
        self._known: dict[float, Floats | None] = {}

    def _change(self, offset: float) -> Floats | None:
        if offset not in self._known:
            try:
                self._known[offset] = self.function(self.value + offset) - self.centre
            except FracepiError:
                self._known[offset] = None
        return self._known[offset]

    def _level(self, step: float) -> _Level | None:
        up, down = self._change(step), self._change(-step)
        if up is not None and down is not None:
            return _Level(0, (up - down) / (2 * step), (up + down) / step)
        near, side = (up, 1) if down is None else (down, -1)
        far = None if near is None else self._change(2 * side * step)
        if near is None or far is None:
            return None
        return _Level(side, side * (4 * near - far) / (2 * step), np.zeros_like(near))

    def _effect(self, step: float) -> float:
        """The share by which a step moves the least moved output, of those that it moves."""
        change = self._change(step)
        change = self._change(-step) if change is None else change
        if change is None:
            return math.inf
        sizes = np.nanmax(np.abs(self.centre), axis=-1, initial=1e-300)
        shares = np.nanmax(np.abs(change), axis=-1, initial=0.0) / sizes
        return float(shares[shares > 0].min()) if shares.any() else 0.0

    def _resolving_step(self, reach: Reach, natural: bool) -> float:
        """The first step, made longer until the outputs' own errors no longer hide its effect. A
        `natural` one stays within the size of the value."""
        step = reach.first
        for _ in range(2 if natural else 10):
            effect = self._effect(step)
            if effect >= RESOLVED or 2 * step > reach.longest or (natural and effect == 0):
                break
            growth = min(MOST_GROWTH, 100 * RESOLVED / effect) if effect else MOST_GROWTH
            step = exact_step(min(growth * step, reach.longest))
        return step

    def _extrapolated(self, coarse: _Level, fine: _Level, step: float) -> Derivative:
        """Richardson's rule. The error of the finer level stands for that of the result."""
        correction = (fine.slope - coarse.slope) / (SHRINK**2 - 1)
        kink = np.abs(SHRINK * fine.bend - coarse.bend) / (2 * (SHRINK - 1))
        noise = self.noise * np.abs(self.centre) / step
        return Derivative(fine.slope + correction, np.abs(correction) + kink + noise)

    def _shrinking(self, step: float) -> Derivative:
        """For each result, from the pair of ever shorter steps that gives the least error."""
        coarse = None
        best = Derivative(np.full_like(self.centre, np.nan), np.full_like(self.centre, np.inf))
        for _ in range(MOST_LEVELS):
            fine = self._level(step)
            if coarse is not None and fine is not None and coarse.side == fine.side:
                found = self._extrapolated(coarse, fine, step)
                best = _either(found.error < best.error, found, best)
                hopeless = ~(self.noise * np.abs(self.centre) * SHRINK / step < best.error)
                if ((best.error <= AIM * np.abs(best.slope)) | hopeless | (best.error == 0)).all():
                    break
            coarse, step = fine, step / SHRINK
            if self.value + step == self.value:
                break
        return best

    def _as_if_zero(self, best: Derivative, reach: Reach) -> Derivative:
        """A value so small that all of it hardly matters gets the steps that zero would."""
        step = self._resolving_step(reach, False)
        if not self._effect(step):
            return best
        long = self._shrinking(step)
        sharp = long.error < np.minimum(best.error, np.abs(long.slope) / 10)
        return _either(sharp & (np.abs(long.slope - best.slope) <= best.error), long, best)

    def derivative(self, reach: Reach) -> Derivative:
        """Where short steps are noisy, a date also gets long ones, if those agree with them."""
        natural = self.value != 0 and reach.longest == math.inf
        step = self._resolving_step(reach, natural)
        best = self._shrinking(step)
        noisy = (best.error > NOISY * np.abs(best.slope)) & (best.error < np.abs(best.slope))
        if noisy.any() and reach.longest < math.inf:
            long = self._shrinking(LONGER * step)
            agrees = np.abs(long.slope - best.slope) <= best.error
            best = _either(agrees & (long.error < best.error), long, best)
        if natural and self._effect(step) < RESOLVED:
            best = self._as_if_zero(best, reach._replace(first=step))
        if not np.isfinite(best.error).any() and np.isfinite(self.centre).any():
            raise SolveError(f"The model cannot be solved at any value near {self.value:g}.")
        return best._replace(slope=np.where(np.abs(best.slope) <= best.error / 10, 0.0, best.slope))
