"""The ways to improve the controls on one mesh that need only gradients."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from fracepi.arrays import Floats
from fracepi.controls import needles
from fracepi.controls.mesh import Iterate, Mesh

FEASIBLE = 2e-5  # the share by which a limit may be exceeded on the mesh
MOST_LEAPS = 30  # to distant minima of the Hamiltonian, in one round


class Lagrangian(NamedTuple):
    """The cost with the augmented Lagrangian's terms for the limits."""

    mesh: Mesh
    multipliers: Floats
    stiffness: float

    def pressures(self) -> Floats:
        """The next multipliers, after `value`."""
        pushes = self.stiffness * self.mesh.rows.shares * self.mesh.excesses()
        return np.maximum(self.multipliers + pushes, 0.0)

    def value(self, u: Floats) -> float:
        cost = self.mesh.cost(u)
        if len(self.multipliers) and cost < math.inf:
            squares = (self.pressures() ** 2 - self.multipliers**2) / self.mesh.rows.shares
            cost += float(squares.sum()) / (2 * self.stiffness)
        return cost if math.isfinite(cost) else math.inf

    def with_gradient(self, u: Floats) -> tuple[float, Floats]:
        if (cost := self.value(u)) < math.inf:
            gradient = self.mesh.gradient(
                self.pressures() if len(self.multipliers) else self.multipliers
            )
            if math.isfinite(gradient.sum()):
                return cost, gradient
        return math.inf, np.zeros_like(u)


def _quasi_newton(cost: Lagrangian, u: Floats, iterations: int) -> Floats:
    """L-BFGS-B, in variables in which the Hamiltonian's curvature, or else its slope, is near 1."""
    mesh, problem, (first, gradient) = cost.mesh, cost.mesh.problem, cost.with_gradient(u)
    if first == math.inf:
        return u
    widths = np.where(np.isfinite(problem.high - problem.low), problem.high - problem.low, np.inf)
    typical = np.abs(gradient).sum(axis=0) / mesh.mass.sum() / widths
    curvature = mesh.bends().clip(0) + 0.01 * mesh.mass * typical
    curvature = np.maximum(
        curvature, 1e-9 * mesh.mass / mesh.mass.sum() / (1 + np.abs(u).max()) ** 2
    )
    scale = np.sqrt(curvature)
    best: list[Any] = [first, u]

    def scaled(x: Floats) -> tuple[float, Floats]:
        trial = np.clip(x.reshape(u.shape) / scale, mesh.low, mesh.high)
        value, slope = cost.with_gradient(trial)
        if value < best[0]:
            best[:] = value, trial
        # The line search needs a finite number to step back from.
        return min(value, first + 10 * (1 + abs(first))), (slope / scale).ravel()

    bounds = optimize.Bounds((mesh.low * scale).ravel(), (mesh.high * scale).ravel())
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
    for edge in (mesh.low, mesh.high):
        found = np.where(
            np.abs(found - edge) < 1e-13 * np.where(np.isfinite(widths), widths, 0), edge, found
        )
    return found


def _leapt(cost: Lagrangian, u: Floats) -> Floats:
    for _ in range(MOST_LEAPS):
        if cost.with_gradient(u)[0] == math.inf:
            break
        if (better := needles.with_leaps(cost.mesh, u, cost.value)) is None:
            break
        u = better
    return u


def _is_concave(cost: Lagrangian, u: Floats) -> bool:
    return cost.with_gradient(u)[0] < math.inf and needles.is_concave_somewhere(cost.mesh)


def quasi_newton(mesh: Mesh, start: Iterate, tolerance: float, rounds: int) -> Iterate:
    """Rounds of L-BFGS-B. With limits, each is a round of the augmented Lagrangian method."""
    record: list[tuple[float, float]] = []
    u, cost = start.u, Lagrangian(mesh, start.multipliers, start.stiffness)
    excess, limited, concave = math.inf, bool(len(mesh.rows)), _is_concave(cost, u)
    for _ in range(rounds * (3 if limited else 1)):
        u = _quasi_newton(cost, _leapt(cost, u) if concave else u, 60)
        value, gradient = cost.with_gradient(u)
        if value == math.inf:
            return Iterate(u, start.multipliers)
        residual, before, pressures = mesh.pointwise_best(u, gradient)[1], excess, cost.pressures()
        residual += float(needles.distant_minima(mesh, u)[1].sum()) if concave else 0.0
        # This is zero only if each limit holds, and presses only where it is reached.
        moves = np.abs(pressures - cost.multipliers) / mesh.rows.shares / cost.stiffness
        excess = float(moves.max(initial=0.0))
        stalled = bool(record) and abs(record[-1][0] / mesh.scale - value) < 1e-3 * tolerance
        record.append((value * mesh.scale, residual))
        if (residual < tolerance or stalled) and excess < FEASIBLE:
            break
        if limited and (residual < max(tolerance, 0.1 * excess) or stalled):
            slow = excess > 0.3 * before and excess > FEASIBLE
            cost = Lagrangian(mesh, pressures, min(cost.stiffness * (5 if slow else 1), 1e7))
    excess = float(mesh.excesses().max(initial=0.0))
    return Iterate(u, pressures, value, residual, excess, tuple(record), cost.stiffness, concave)


def forward_backward(mesh: Mesh, start: Iterate, tolerance: float, rounds: int) -> Iterate:
    """The sweep of the papers: states forward, costates backward, and then part of the way to the
    controls that minimise the Hamiltonian. That part, the relaxation, halves until the cost
    falls."""
    record: list[tuple[float, float]] = []
    cost = Lagrangian(mesh, start.multipliers, start.stiffness)
    u = _leapt(cost, start.u) if (concave := _is_concave(cost, start.u)) else start.u
    (value, gradient), relaxation, residual = cost.with_gradient(u), 0.5, math.inf
    for _ in range(100 * rounds if value < math.inf else 0):
        target, residual = mesh.pointwise_best(u, gradient)
        record.append((value * mesh.scale, residual))
        if residual < 0.01 * tolerance:
            break
        while relaxation > 1e-9:
            trial = u + relaxation * (target - u)
            if cost.value(trial) < value - 0.1 * relaxation * residual:
                break
            relaxation /= 2
        else:
            break
        u, relaxation = trial, min(1.0, 1.3 * relaxation)
        value, gradient = cost.with_gradient(u)
    if concave and cost.with_gradient(u)[0] < math.inf:
        residual += float(needles.distant_minima(mesh, u)[1].sum())
    return Iterate(u, start.multipliers, value, residual, 0.0, tuple(record), is_concave=concave)
