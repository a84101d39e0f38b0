"""Newton's method with a barrier, for limits and for costs that are linear in a control.

A primal-dual interior-point method as in Nocedal & Wright (2006), chapter 19, with exact second
derivatives. Each row c <= 0 is elastic: c = over - under with both positive, and `over` has a
price. So any controls will do as a start, and a limit that cannot be kept is exceeded little.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from fracepi.arrays import Floats
from fracepi.controls.mesh import Iterate, Mesh

FIRST_PRICE, HIGHEST_PRICE = 100.0, 1e4  # of a row's excess, in units of the cost
TO_EDGE = 0.995  # how much of the way to a bound one step may go
CENTRED = 10.0  # the barrier falls once a step promises less than so many times its weight
FALL = 0.15
MARGIN = 3.0  # times the first barrier: how far inside its bounds and limits a start is put
LEAST_UNDER = 0.3  # the share of its predicted slack that a row keeps, however it curves
SUFFICIENT = 1e-4  # of the promised decrease
CORRECTIONS = 2  # for the rows' curvature, before a step is shortened
SHORTEST_STEP = 1e-9
ON_BOUND = (3e-4, 3e-5, 3e-6, 0.0)  # of a range: the first that moves no row by more than
HARMLESS = 5e-6
UNDER, OVER = 0, 1
Solve = Callable[[Floats], Floats]


class Point(NamedTuple):
    x: Floats  # the free variables
    cost: float
    excesses: Floats
    slacks: Floats  # under and over


class Step(NamedTuple):
    change: Floats
    slack_changes: Floats
    promise: float  # the decrease of the merit, to first order
    solve: Solve
    jacobian: Floats
    stiffness: Floats  # of each row: by how much its multiplier rises with it


def _longest(room: Floats, change: Floats) -> float:
    """The share of a step that leaves all of these positive."""
    return float(min(1.0, TO_EDGE / max(float((-change / room).max(initial=0.0)), 1e-300)))


def _both_ways(change: Floats) -> Floats:
    return np.array([change, -change])


class Descent:
    def __init__(self, mesh: Mesh, start: Iterate, barrier: float, penalty: Floats | None) -> None:
        self.penalty = penalty
        self.mesh, self.barrier, self.u = mesh, barrier, start.u.clip(mesh.low, mesh.high)
        self.free = mesh.low < mesh.high
        self.low, self.high = mesh.low[self.free], mesh.high[self.free]
        self.shares = (mesh.mass / mesh.problem.span + 0 * self.u)[self.free]
        widths = self.high - self.low
        sizes = (np.abs(self.u).max(axis=0) + 0 * self.u)[self.free]
        self.widths = np.where(np.isfinite(widths), widths, np.where(sizes > 0, sizes, 1.0))
        self.price = max(FIRST_PRICE, min(3 * start.multipliers.max(initial=0.0), HIGHEST_PRICE))
        self.shift = 0.0  # that last made the matrix positive definite
        margin = MARGIN * barrier
        x = self.u[self.free].clip(
            self.low + margin * self.widths, self.high - margin * self.widths
        )
        least = np.array([np.full(len(mesh.rows), margin), self.row_barriers / self.price])
        self.point = self.at(x, least)
        self.bound_duals = barrier * self.shares / self.rooms(x)
        # The start's multipliers count where their rows are near their limits.
        multipliers = np.maximum(self.row_barriers, margin * start.multipliers)
        multipliers /= self.point.slacks[UNDER]
        self.duals = np.array([multipliers, np.maximum(self.price - multipliers, 0.1 * self.price)])

    @property
    def row_barriers(self) -> Floats:
        return np.asarray(self.barrier * self.mesh.rows.shares)

    def at(self, x: Floats, least: Floats) -> Point:
        """With slacks that are no smaller than these."""
        self.u[self.free] = x
        cost, excesses = self.mesh.cost(self.u), self.mesh.excesses()
        under, over = least[OVER] - excesses, least[UNDER] + excesses
        return Point(x, cost, excesses, np.maximum(least, [under, over]))

    def rooms(self, x: Floats) -> Floats:
        return np.array([x - self.low, self.high - x])

    def merit(self, point: Point) -> float:
        rooms = self.rooms(point.x)
        logs = self.shares @ np.log(np.where(np.isinf(rooms), 1.0, rooms)).sum(axis=0)
        logs += self.mesh.rows.shares @ np.log(point.slacks).sum(axis=0)
        found = float(point.cost + self.price * point.slacks[OVER].sum() - self.barrier * logs)
        found += 0.0 if self.penalty is None else float(point.x @ self.penalty @ point.x) / 2
        return found if math.isfinite(found) else math.inf

    def _factorised(self, matrix: Floats) -> Solve | None:
        """With as little added to the diagonal as makes it safely positive definite."""
        shift, metric = 0.0, np.diag(self.shares / self.widths**2)
        while lapack.dpotrf(matrix + shift * metric, clean=False)[1]:
            if (shift := 5 * shift or max(self.shift / 5, 1e-9)) > 1e12:
                return None
        self.shift = shift or self.shift
        factor = lapack.dpotrf(matrix + 2 * shift * metric, clean=False)[0]
        return lambda right: np.asarray(lapack.dpotrs(factor, right)[0])

    def step(self, last_barrier: float) -> Step | None:
        """Newton's, for a lower barrier if the point is centred. None once that is the last."""
        slacks, rooms = self.point.slacks, self.rooms(self.point.x)
        gradient, jacobian, hessian = self.mesh.derivatives(self.duals[UNDER])
        if self.penalty is not None:
            gradient, hessian = gradient + self.penalty @ self.point.x, hessian + self.penalty
        bends = self.duals / slacks
        by_over = bends.sum(axis=0)
        stiffness = bends[UNDER] * bends[OVER] / by_over
        weighted = jacobian * np.sqrt(stiffness)[:, None]
        matrix = hessian + weighted.T @ weighted + np.diag((self.bound_duals / rooms).sum(axis=0))
        if not np.isfinite(matrix).all() or (solve := self._factorised(matrix)) is None:
            return None
        while True:
            pushes = self.row_barriers / slacks
            over_slope = self.price - pushes.sum(axis=0)
            slope = gradient + (pushes[UNDER] + bends[UNDER] * over_slope / by_over) @ jacobian
            slope += self.barrier * self.shares * (1 / rooms[1] - 1 / rooms[0])
            change = -solve(slope)
            rises = jacobian @ change
            under, over = -(_both_ways(rises) * bends[::-1] + over_slope) / by_over
            promise = float((over_slope**2 / by_over).sum() - slope @ change)
            step = Step(change, np.array([under, over]), promise, solve, jacobian, stiffness)
            if promise > CENTRED * self.barrier:
                return step
            if self._would_pay() and self.price < HIGHEST_PRICE:
                self.price *= 10
                self.duals[OVER] += 0.9 * self.price
                return self.step(last_barrier)
            if self.barrier <= last_barrier:
                if promise > 0.01 * self.barrier:
                    return step
                self._move_duals(step)
                return None
            self.barrier = max(FALL * self.barrier, last_barrier)

    def _would_pay(self) -> bool:
        """Whether a row would rather pay the price than keep to its limit."""
        return bool((self.point.excesses > self.barrier).any())

    def _move_duals(self, step: Step) -> None:
        moved = (self.row_barriers - self.duals * step.slack_changes) / self.point.slacks
        moves = self.bound_duals * _both_ways(step.change)
        bounds_moved = (self.barrier * self.shares - moves) / self.rooms(self.point.x)
        exist = self.bound_duals > 0
        length = min(
            _longest(self.duals, moved - self.duals),
            _longest(self.bound_duals[exist], (bounds_moved - self.bound_duals)[exist]),
        )
        self.duals += length * (moved - self.duals)
        self.bound_duals += length * (bounds_moved - self.bound_duals)

    def _corrected(self, step: Step, length: float, enough: float) -> Point | None:
        """A point along the step whose merit is low enough. If the rows curve away from their
        tangents, it is led back to those."""
        point = self.point
        x = straight = point.x + length * step.change
        least = (point.slacks + length * step.slack_changes) * [[LEAST_UNDER], [1.0]]
        for _ in range(1 + CORRECTIONS * bool(len(point.excesses))):
            trial = self.at(x, least)
            if self.merit(trial) <= enough:
                return trial
            errors = trial.excesses - point.excesses - step.jacobian @ (x - point.x)
            back = -step.solve((step.stiffness * errors) @ step.jacobian)
            if not np.isfinite(back).all():
                break
            x = straight + _longest(self.rooms(straight), _both_ways(back)) * back
        return None

    def advance(self, step: Step) -> bool:
        """False if no part of the step lowers the merit."""
        merit = self.merit(self.point)
        length = min(
            _longest(self.rooms(self.point.x), _both_ways(step.change)),
            _longest(self.point.slacks, step.slack_changes),
        )
        while length > SHORTEST_STEP:
            if trial := self._corrected(step, length, merit - SUFFICIENT * length * step.promise):
                self._move_duals(step)
                self.point = trial
                return True
            length /= 3
        return False

    def _on_bounds(self) -> Point:
        """With the controls that the barrier alone keeps off a bound put on it."""
        x, rooms = self.point.x, self.rooms(self.point.x) / self.widths
        is_pressed = self.bound_duals * self.widths / self.shares > rooms
        for near in ON_BOUND:
            lowest, highest = is_pressed & (rooms < near)
            point = self.at(
                np.select([lowest, highest], [self.low, self.high], x), self.point.slacks
            )
            if (
                point.cost < math.inf
                and (point.excesses <= self.point.excesses.clip(0) + HARMLESS).all()
            ):
                break
        return point

    def result(self, record: list[tuple[float, float]]) -> Iterate:
        mesh, point = self.mesh, self._on_bounds()
        multipliers = self.duals[UNDER]
        residual = mesh.pointwise_best(self.u, mesh.gradient(multipliers))[1]
        residual += float(multipliers @ (-self.point.excesses).clip(0))
        excess = float(point.excesses.max(initial=0.0))
        steps = (*record, (point.cost * mesh.scale, residual))
        return Iterate(self.u, multipliers, point.cost, residual, excess, steps)


def interior_point(
    mesh: Mesh,
    start: Iterate,
    barriers: tuple[float, float],
    most: int,
    penalty: Floats | None = None,
) -> Iterate:
    """From the first of the barriers to the last, in at most so many steps. The matrix `penalty`
    adds a quadratic form of the free variables to the cost."""
    descent, record = Descent(mesh, start, barriers[0], penalty), []
    if descent.merit(descent.point) == math.inf:
        return Iterate(start.u, start.multipliers)
    for _ in range(most):
        if (step := descent.step(barriers[1])) is None or not descent.advance(step):
            break
        record.append((descent.point.cost * mesh.scale, step.promise))
    return descent.result(record)
