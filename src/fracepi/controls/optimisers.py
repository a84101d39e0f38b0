"""The two ways to improve the controls on one mesh."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from fracepi.arrays import Floats
from fracepi.controls.mesh import Mesh, Penalty

FEASIBLE = 2e-5  # the share by which a limit may be exceeded on the mesh


class Iterate(NamedTuple):
    u: Floats
    penalty: Penalty
    cost: float
    residual: float
    excess: float
    record: list[tuple[float, float]]  # the cost and the residual, as they went


def _quasi_newton(mesh: Mesh, u: Floats, penalty: Penalty, iterations: int) -> Floats:
    """L-BFGS-B, in variables in which the Hamiltonian's curvature, or else its slope, is near 1."""
    problem, (first, gradient) = mesh.problem, mesh.cost(u, penalty)
    if first == math.inf:
        return u
    widths = np.where(np.isfinite(problem.high - problem.low), problem.high - problem.low, np.inf)
    typical = np.abs(gradient).sum(axis=0) / mesh.mass.sum() / widths
    curvature = mesh.bends() + 0.01 * mesh.mass * typical
    curvature = np.maximum(
        curvature, 1e-9 * mesh.mass / mesh.mass.sum() / (1 + np.abs(u).max()) ** 2
    )
    scale = np.sqrt(curvature)
    best: list[Any] = [first, u]

    def scaled(x: Floats) -> tuple[float, Floats]:
        trial = np.clip(x.reshape(u.shape) / scale, problem.low, problem.high)
        cost, slope = mesh.cost(trial, penalty)
        if cost < best[0]:
            best[:] = cost, trial
        # The line search needs a finite number to step back from.
        return min(cost, first + 10 * (1 + abs(first))), (slope / scale).ravel()

    bounds = optimize.Bounds((problem.low * scale).ravel(), (problem.high * scale).ravel())
    options = {
        "maxiter": iterations,
        "maxfun": 2 * iterations,
        "ftol": 1e-12,
        "gtol": 1e-10,
        "maxcor": 12,
    }
    optimize.minimize(
        scaled, (u * scale).ravel(), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    found = np.asarray(best[1])
    for edge in (problem.low, problem.high):
        found = np.where(
            np.abs(found - edge) < 1e-13 * np.where(np.isfinite(widths), widths, 0), edge, found
        )
    return found


def direct(mesh: Mesh, u: Floats, penalty: Penalty, tolerance: float, rounds: int) -> Iterate:
    """Rounds of L-BFGS-B. With limits, each is a round of the augmented Lagrangian method."""
    record: list[tuple[float, float]] = []
    excess, limited = math.inf, bool(mesh.problem.limits)
    for _ in range(rounds * (3 if limited else 1)):
        u = _quasi_newton(mesh, u, penalty, 60)
        cost, gradient = mesh.cost(u, penalty)
        if cost == math.inf:
            return Iterate(u, penalty, cost, math.inf, math.inf, record)
        residual, before = mesh.pointwise_best(u, gradient)[1], excess
        pressures = mesh.pressures(penalty)
        # This is zero only if each limit holds, and presses only where it is reached.
        excess = float(np.abs(pressures - penalty.multipliers).max(initial=0.0) / penalty.stiffness)
        stalled = (
            bool(record) and abs(record[-1][0] - cost * mesh.scale) < 1e-3 * tolerance * mesh.scale
        )
        record.append((cost * mesh.scale, residual))
        if (residual < tolerance or stalled) and excess < FEASIBLE:
            break
        if limited and (residual < max(tolerance, 0.1 * excess) or stalled):
            slow = excess > 0.3 * before and excess > FEASIBLE
            penalty = Penalty(pressures, min(penalty.stiffness * (5 if slow else 1), 1e7))
    return Iterate(u, penalty, cost, residual, float(mesh.excesses().max(initial=0.0)), record)


def forward_backward(
    mesh: Mesh, u: Floats, penalty: Penalty, tolerance: float, rounds: int
) -> Iterate:
    """The sweep of the papers: states forward, costates backward, and then part of the way to the
    controls that minimise the Hamiltonian. That part, the relaxation, halves until the cost
    falls."""
    record: list[tuple[float, float]] = []
    (cost, gradient), relaxation, residual = mesh.cost(u, penalty), 0.5, math.inf
    for _ in range(100 * rounds if cost < math.inf else 0):
        target, residual = mesh.pointwise_best(u, gradient)
        record.append((cost * mesh.scale, residual))
        if residual < 0.01 * tolerance:
            break
        while relaxation > 1e-9:
            trial = u + relaxation * (target - u)
            if mesh.cost(trial, penalty, False)[0] < cost - 0.1 * relaxation * residual:
                break
            relaxation /= 2
        else:
            break
        u, relaxation = trial, min(1.0, 1.3 * relaxation)
        cost, gradient = mesh.cost(u, penalty)
    return Iterate(u, penalty, cost, residual, 0.0, record)


METHODS = {"direct": direct, "sweep": forward_backward}
