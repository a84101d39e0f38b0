"""The Adams predictor-corrector of Diethelm, Ford & Freed (2002), with equal steps.

Delays follow Bhalekar & Daftardar-Gejji (2011), with linear interpolation where a lag is not a
whole number of steps. The error falls like h^min(2, 1 + a), and the cost grows like N². It is
plain NumPy and shares nothing with the adaptive stepper, which makes it a check on that.
"""

import math

import numpy as np

from fracepi.errors import InputError
from fracepi.simulation.schemes.grid import Grid, Stepped, power_steps


def pece(grid: Grid) -> Stepped:
    problem = grid.problem
    if problem.instant.any():
        raise InputError(
            "The pece method is for the Caputo operator: an explicit scheme can diverge on the "
            "others however small its step. Use the default method."
        )
    order, steps, h = problem.order, len(grid.t) - 1, grid.h
    scale = problem.gain * h**order / np.array([math.gamma(a + 1) for a in order])
    rectangle, area = power_steps(steps + 1, order), power_steps(steps + 1, order + 1)
    # Both are stored backwards, so that the weights of a step are one contiguous slice.
    predictor, corrector = rectangle[:, ::-1].copy(), np.diff(area)[:, ::-1].copy()
    y, rates = np.zeros((2, len(order), steps + 1))
    y[:, 0] = problem.initial
    rates[:, 0] = grid.rates(y, 0)
    for n in range(1, steps + 1):
        y[:, n] = y[:, 0] + scale * np.vecdot(predictor[:, -n:], rates[:, :n])
        first = ((order + 1) * n**order - area[:, n - 1]) * rates[:, 0]
        inner = np.vecdot(corrector[:, steps - n + 1 :], rates[:, 1:n])
        y[:, n] = y[:, 0] + scale / (order + 1) * (first + inner + grid.rates(y, n))
        rates[:, n] = grid.rates(y, n)
    return Stepped(y, 2 * steps + 1)
