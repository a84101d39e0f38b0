"""The fractional Euler scheme, and the two-step Lagrange scheme of Toufik & Atangana (2017).

    y[n+1] = y(0) + c f[n] + k h^a/Γ(a + 1) Σ_j (R[n-j] f[j] + S[n-j] (f[j] - f[j-1]))
    R[m] = (m + 1)^a - m^a,    S[m] = ((m + 1)^(a+1) - m^a (m + 1 + a))/(a + 1)

Euler's scheme holds f constant on each step, and has no S. The other continues the line through
the last two values, but for the first step, where there is only one.
"""

import numpy as np
from scipy.special import gamma

from fracepi.arrays import Floats
from fracepi.errors import SolveError
from fracepi.simulation.schemes.grid import Grid, Stepped, power_steps


def _divergence(grid: Grid, y: Floats, count: int) -> str | None:
    """The term c f is explicit, so an error is multiplied by c ∂f/∂y at every step."""
    instant = grid.problem.instant[:, None]
    for t, jacobian in grid.jacobians(y, count) if instant.any() else ():
        if (gain := np.abs(np.linalg.eigvals(instant * jacobian)).max()) >= 1:
            return (
                f"This method cannot converge here: at t = {t:.4g}, the operator's instant term "
                f"multiplies an error by {gain:.3g} at every step, however short. Use the default "
                "method."
            )
    return None


def _explicit(grid: Grid, with_slopes: bool) -> Stepped:
    problem, steps = grid.problem, len(grid.t) - 1
    order, instant = problem.order, problem.instant
    scale = problem.gain * grid.h**order / gamma(order + 1)
    of_slopes = power_steps(steps, order + 1) / (order + 1)[:, None]
    of_slopes -= np.arange(steps) ** order[:, None]
    # Both are stored backwards, so that the weights of a step are one contiguous slice.
    of_rates, of_slopes = power_steps(steps, order)[:, ::-1].copy(), of_slopes[:, ::-1].copy()
    y, rates, slopes = np.zeros((3, len(order), steps + 1))
    y[:, 0], n = problem.initial, 0
    base = problem.initial - (0.0 if problem.initial_jump else instant * grid.rates(y, 0))
    try:
        for n in range(steps):
            rates[:, n] = grid.rates(y, n)
            memory = np.vecdot(of_rates[:, -n - 1 :], rates[:, : n + 1])
            if with_slopes and n:
                slopes[:, n] = rates[:, n] - rates[:, n - 1]
                memory += np.vecdot(of_slopes[:, -n - 1 :], slopes[:, : n + 1])
            y[:, n + 1] = base + instant * rates[:, n] + scale * memory
        grid.rates(y, steps)
    except SolveError as failure:
        message = f"{failure} {_divergence(grid, y, n + 1) or ''}".strip()
        raise SolveError(message, failure.time, failure.state) from None
    warning = _divergence(grid, y, steps + 1)
    if instant.any():
        y[:, 0] = grid.after_jump()
    return Stepped(y, steps + 1, warning)


def euler(grid: Grid) -> Stepped:
    return _explicit(grid, with_slopes=False)


def lagrange(grid: Grid) -> Stepped:
    return _explicit(grid, with_slopes=True)
