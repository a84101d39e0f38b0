"""The three-step Adams-Bashforth scheme of Wang et al. (2021) for the Caputo-Fabrizio operator.

    y[n+1] = y[n] + c (f[n] - f[n-1]) + k h (23 f[n] - 16 f[n-1] + 5 f[n-2]) / 12

The c term lags by a step, so the order is 1 unless c is 0, and then it is 3. The paper gives no
start-up, and the start-up decides which solution is found. Here the scheme begins at the state
after any initial jump, with two steps of Heun's method.
"""

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import InputError, SolveError
from fracepi.simulation.schemes.grid import Grid, Stepped
from fracepi.solver.kernel.problem import Problem

WEIGHTS = np.array([5, -16, 23]) / 12
MARGIN = 1e-3  # of growth in one step, beyond the model's own


def _amplifies(jacobian: Floats, problem: Problem, h: float) -> bool:
    """Whether a disturbance grows faster under the scheme than under the model."""
    n = len(jacobian)
    instant, gain = problem.instant[:, None] * jacobian, problem.gain[:, None] * jacobian
    older, old, new = (h * weight * gain for weight in WEIGHTS)
    companion = np.eye(3 * n, k=-n)
    companion[:n] = np.hstack([np.eye(n) + instant + new, old - instant, older])
    rates = np.linalg.eigvals(np.linalg.lstsq(np.eye(n) - instant, gain)[0])
    own = np.exp(np.clip(h * rates.real.max(), 0, 50))
    return bool(np.abs(np.linalg.eigvals(companion)).max() > own * (1 + MARGIN))


def _instability(grid: Grid, y: Floats, count: int) -> str | None:
    """What is wrong at the first of the examined states at which the scheme is unstable."""
    problem, h = grid.problem, grid.h
    for t, jacobian in grid.jacobians(y, count):
        if not _amplifies(jacobian, problem, h):
            continue
        low, high = 0.0, h
        for _ in range(14):
            middle = (low + high) / 2
            low, high = (low, middle) if _amplifies(jacobian, problem, middle) else (middle, high)
        cure = f"the step must be below {low:.3g}, and it is {h:.3g}."
        if low == 0 and _amplifies(jacobian, problem, 0.0):
            cure = (
                "a rate exceeds M/(1 - order), so no step is short enough. Use the default method."
            )
        return f"The ab3 method is outside its stability limit at t = {t:.4g}: {cure}"
    return None


def ab3(grid: Grid) -> Stepped:
    problem, steps, h = grid.problem, len(grid.t) - 1, grid.h
    if (problem.order != 1).any():
        raise InputError(
            "The ab3 method is for the Caputo-Fabrizio operator, or for order 1. Add "
            "--operator caputo-fabrizio, or use the default method."
        )
    y, rates = np.zeros((2, len(problem.initial), steps + 1))
    y[:, 0], n = grid.after_jump(), 0
    try:
        rates[:, 0] = grid.rates(y, 0)
        for n in range(steps):
            base = y[:, n] + problem.instant * (rates[:, n] - rates[:, max(n - 1, 0)])
            if n < 2:
                y[:, n + 1] = base + h * problem.gain * rates[:, n]
                slope = (rates[:, n] + grid.rates(y, n + 1)) / 2
            else:
                slope = rates[:, n - 2 : n + 1] @ WEIGHTS
            y[:, n + 1] = base + h * problem.gain * slope
            rates[:, n + 1] = grid.rates(y, n + 1)
    except SolveError as failure:
        message = f"{failure} {_instability(grid, y, n + 1) or ''}".strip()
        raise SolveError(message, failure.time, failure.state) from None
    return Stepped(y, steps + 3, _instability(grid, y, steps + 1))
