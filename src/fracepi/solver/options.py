"""Checks on what a caller asks of a solve."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fracepi.arrays import Floats
from fracepi.errors import InputError, shorten
from fracepi.solver.kernel.problem import MOST_STEPS
from fracepi.solver.kernel.workspace import UNRESOLVED

RTOL = 1e-7
TIGHTEST_RTOL = 1e-13
POINTS = 101
MOST_VALUES = 100_000_000


def number(name: str, value: Any) -> float:
    """A finite number, or an error that names the argument."""
    try:
        if not isinstance(value, str | bool) and math.isfinite(value):
            return float(value)
    except (TypeError, OverflowError):
        pass
    raise InputError(f"{name} must be a finite number, not {shorten(repr(value))}.")


def positive(name: str, value: Any) -> float:
    """A finite number above zero."""
    if number(name, value) <= 0:
        raise InputError(f"{name} must be above 0, not {value:g}.")
    return float(value)


def whole(name: str, value: Any, least: int) -> int:
    """A whole number that is not too small."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(
            f"{name} must be a whole number, at least {least}; not {shorten(repr(value))}."
        )
    return int(value)


def vector(name: str, value: ArrayLike) -> Floats:
    """A new one-dimensional array of real numbers, which may not be finite yet."""
    try:
        array = np.array(value, ndmin=1)
        if array.ndim == 1 and array.dtype.kind in "fiu":
            return array.astype(np.float64, copy=False)
    except ValueError:
        pass
    raise InputError(f"{name} must be a number or a list of numbers, not {shorten(repr(value))}.")


def for_each_state(name: str, value: ArrayLike, states: int) -> Floats:
    """One finite number for each state, from one for all or from a list."""
    array = vector(name, value)
    if len(array) not in (1, states) or not np.isfinite(array).all():
        raise InputError(f"{name} must be one finite number, or one for each of {states} states.")
    return np.resize(array, states)


@lru_cache(maxsize=8)
def _automatic(states: int) -> Floats:
    return np.full(states, -1.0)


def tolerances(rtol: float, atol: ArrayLike | None, states: int) -> tuple[float, Floats]:
    """rtol, and an atol for each state that is negative where the solver is to choose."""
    if not TIGHTEST_RTOL <= number("rtol", rtol) < 1:
        raise InputError(f"rtol is {rtol:g}. It must be at least {TIGHTEST_RTOL:g}, and below 1.")
    if atol is None:
        return float(rtol), _automatic(states)
    absolute = for_each_state("atol", atol, states)
    if (absolute < 0).any():
        raise InputError("atol must be 0 or more. Leave it out to have it chosen for each state.")
    return float(rtol), absolute


def check_span(start: float, end: float) -> None:
    """Refuse a span that is empty, backwards or beyond what double precision can divide."""
    if end <= start:
        raise InputError(f"The end, {end:g}, must come after the start, {start:g}.")
    if not max(1e-100, 1e-12 * abs(start)) <= end - start <= 1e100:
        raise InputError(
            f"The span from {start!r} to {end!r} is too extreme. Change the time unit."
        )


def longest_step(max_step: Any, start: float, end: float) -> float:
    """A max_step with which the span can be covered."""
    steps = (end - start) / positive("max_step", max_step)
    if steps > MOST_STEPS:
        raise InputError(
            f"A max_step of {max_step:g} needs {steps:.3g} steps, and the limit is "
            f"{MOST_STEPS:,}. Make it at least {(end - start) / MOST_STEPS:.3g}, or leave it out."
        )
    return float(max_step)


@lru_cache(maxsize=8)
def even_times(start: float, end: float, points: int = POINTS) -> Floats:
    """Equally spaced times, as round as they can be. The array is shared: do not change it."""
    times = start + (end - start) * np.arange(points) / (points - 1)
    times[-1] = end
    return times


def sorted_times(times: Floats, start: float, end: float, rows: int) -> tuple[Floats, Any | None]:
    """The times rising, and if they were not, the index that puts results back in their order."""
    if len(times) * rows > MOST_VALUES:
        raise InputError(f"That is more than {MOST_VALUES:,} values. Ask for fewer times.")
    back = None
    if not (times[1:] > times[:-1]).all():
        times, back = np.unique(times, return_inverse=True)
    if len(times) and not start <= times[0] <= times[-1] <= end:
        outside = times[-1] if start <= times[0] else times[0]
        message = (
            f"The time {outside:.15g} is outside the run, which goes from {start:g} to {end:g}."
        )
        raise InputError(message + " Leave it out, or change the start or the end.")
    for time in times[:2].tolist():
        if 0 < time - start < UNRESOLVED * (end - start):
            raise InputError(f"The time {time:g} is too close to the start. End the run earlier.")
    return times, back
