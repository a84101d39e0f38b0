"""The Adams predictor-corrector of Diethelm, Ford & Freed (2002), with equal steps.

Delays follow Bhalekar & Daftardar-Gejji (2011), with linear interpolation where a lag is not a
whole number of steps. The error falls like h^min(2, 1 + a), and the cost grows like N². It is
plain NumPy and shares nothing with the adaptive stepper, which makes it a check on that.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import InputError, SolveError
from fracepi.solver.kernel.problem import Problem

MOST_STEPS = 200_000

# f(t, y, past), where past[k] is the state at t - lags[k], or the first state before the start.
Rates = Callable[[float, Floats, Floats], Floats]


def _power_steps(count: int, power: Floats) -> Floats:
    """(k + 1)^p - k^p for k below count, without cancellation. A row for each power."""
    k = np.arange(1.0, count)
    later = k ** power[:, None] * np.expm1(power[:, None] * np.log1p(1 / k))
    return np.hstack([np.ones((len(power), 1)), later])


def equal_steps(problem: Problem, step: float) -> Floats:
    """The grid. The step is shortened, if need be, to divide the span."""
    steps = (problem.end - problem.start) / step
    if steps > MOST_STEPS:
        raise InputError(
            f"A step of {step:g} makes {steps:.3g} steps, and the limit is {MOST_STEPS:,}. "
            "Take a longer step, or the default method, which chooses its own."
        )
    return np.linspace(problem.start, problem.end, max(1, math.ceil(steps - 1e-9)) + 1)


def delayed_states(y: Floats, n: int, lags: Floats) -> Floats:
    """A row for each lag, which is counted in steps: the state so long before step n."""
    place = np.maximum(n - lags, 0.0)
    low = place.astype(int)
    past: Floats = y[:, low] + (place - low) * (y[:, np.minimum(low + 1, n)] - y[:, low])
    return past.T


def finite_rates(f: Rates, t: float, y: Floats, past: Floats, names: Sequence[str]) -> Floats:
    found = f(t, y, past)
    if not np.isfinite(found).all():
        name = names[int(np.argmin(np.isfinite(found)))]
        message = f"The rate of {name} is not a finite number at t = {t:.7g}. Either the "
        message += "solution blows up, or the step is too long for this explicit method."
        raise SolveError(message, float(t), name)
    return found


def pece(f: Rates, problem: Problem, grid: Floats, names: Sequence[str]) -> Floats:
    """The states on the grid, a row for each."""
    if problem.instant.any():
        raise InputError(
            "The pece method is for the Caputo operator: an explicit scheme can diverge on the "
            "others however small its step. Use the default method."
        )
    order, steps = problem.order, len(grid) - 1
    h = (problem.end - problem.start) / steps
    scale = problem.gain * h**order / np.array([math.gamma(a + 1) for a in order])
    rectangle, area = _power_steps(steps + 1, order), _power_steps(steps + 1, order + 1)
    # Both are stored backwards, so that the weights of a step are one contiguous slice.
    predictor, corrector = rectangle[:, ::-1].copy(), np.diff(area)[:, ::-1].copy()
    y, rates = np.zeros((2, len(order), steps + 1))

    def evaluate(n: int) -> Floats:
        return finite_rates(f, grid[n], y[:, n], delayed_states(y, n, problem.lags / h), names)

    y[:, 0] = problem.initial
    with np.errstate(all="ignore"):
        rates[:, 0] = evaluate(0)
        for n in range(1, steps + 1):
            y[:, n] = y[:, 0] + scale * np.vecdot(predictor[:, -n:], rates[:, :n])
            first = ((order + 1) * n**order - area[:, n - 1]) * rates[:, 0]
            inner = np.vecdot(corrector[:, steps - n + 1 :], rates[:, 1:n])
            y[:, n] = y[:, 0] + scale / (order + 1) * (first + inner + evaluate(n))
            rates[:, n] = evaluate(n)
    return np.asarray(y)
