"""Profile likelihood: how far each value can move while the others make up for it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from fracepi.arrays import Floats
from fracepi.fitting.likelihood.objective import Objective, Optimum
from fracepi.fitting.optimum.search import objective_identity
from fracepi.running.checkpoints import Arrays

MOST_POINTS = 40  # on one side of a profile


def threshold(objective: Objective) -> float:
    """The rise of -2 log L that ends a 95% interval. Where the noise is estimated from few points,
    Student's t takes the place of the normal quantile, which is exact for a linear model."""
    n, freedom = objective.points, max(1, objective.points - len(objective.box.names))
    if not objective.estimated:
        return float(stats.chi2.ppf(0.95, 1))
    return float(n * math.log1p(stats.t.ppf(0.975, freedom) ** 2 / freedom))


def information(objective: Objective, unit: Floats) -> Floats:
    """The residuals' Jacobian by the unit coordinates."""
    with np.errstate(all="ignore"):
        found = objective.linearised(unit)
        if found is None:
            return np.zeros((1, len(unit)))
        return np.nan_to_num(objective.jacobian(*found, objective.dispersions(found[0])))


class Walk(NamedTuple):
    """The Task of walking from the optimum along a coordinate. A row is (coordinate, direction).

    It gives the interval's end, and the points on the way with their deviances, padded with NaN.
    """

    objective: Objective
    best: Optimum

    def identity(self) -> str:
        return f"profile{self.best.unit.tolist()}" + objective_identity(self.objective)

    def __call__(self, rows: Floats) -> Arrays:
        found = [self._walk(int(k), sign) for k, sign in rows]
        return tuple(np.array(column) for column in zip(*found, strict=True))

    def _walk(self, k: int, sign: float) -> tuple[float, Floats, Floats]:
        objective, best = self.objective, self.best
        wanted, matrix = math.sqrt(threshold(objective)), information(objective, best.unit)
        covariance = np.linalg.inv(
            matrix.T @ matrix + 4 * np.eye(len(best.unit)) * (1 + 1e-14 * (matrix**2).sum())
        )
        step, drift = (
            min(0.03, 0.4 * wanted * math.sqrt(abs(covariance[k, k]))),
            covariance[k] / covariance[k, k],
        )
        path, rise, edge = [best], 0.0, max(sign, 0.0)
        inside, outside = best, None
        while len(path) < MOST_POINTS and inside.unit[k] != edge:
            if outside is None:
                x = float(np.clip(inside.unit[k] + sign * step, 0, 1))
            else:
                # The root of the deviance is nearly linear, so interpolate in that.
                far = self._rise(outside)
                share = np.clip((wanted - rise) / (far - rise), 0.02, 0.98) if far < 30 else 0.3
                x = inside.unit[k] + share * (outside.unit[k] - inside.unit[k])
            point = self._point(inside, k, x, drift)
            path.append(point)
            moved, reached = abs(x - inside.unit[k]), self._rise(point)
            if abs(reached - wanted) < 2e-3 * wanted:
                slope = (reached - rise) / moved if reached > rise else math.inf
                return self._padded(
                    float(np.clip(x + sign * (wanted - reached) / slope, 0, 1)), path
                )
            if reached > wanted:
                outside = point
            else:
                step = min(
                    0.15, moved * float(np.clip(0.4 * wanted / max(reached - rise, 1e-9), 0.5, 2.5))
                )
                drift = (point.unit - inside.unit) / (x - inside.unit[k]) if moved else drift
                inside, rise = point, reached
            if outside is not None and abs(outside.unit[k] - inside.unit[k]) < 2e-3 * abs(
                inside.unit[k] - best.unit[k]
            ):
                # The wall may be the optimiser's, from too long a stride. Try once more from close
                # by.
                again = self._point(inside, k, outside.unit[k], drift)
                if self._rise(again) > wanted:
                    break
                path = [p for p in path if self._rise(p) < wanted]
                outside = None
        # A walk that ran out of points has not found an end, and so reports the bound.
        return self._padded(edge if outside is None else float(outside.unit[k]), path)

    def _point(self, inside: Optimum, k: int, x: float, drift: Floats) -> Optimum:
        starts = [
            (inside.unit + share * drift * (x - inside.unit[k])).clip(0, 1) for share in (1, 0)
        ]
        for start in starts:
            start[k] = x
        with np.errstate(all="ignore"):
            start = min(
                starts, key=lambda unit: self.objective.deviance(self.objective.predict(unit))
            )
        return self.objective.minimise(start, held=k, budget=25)

    def _rise(self, point: Optimum) -> float:
        return math.sqrt(max(point.deviance - self.best.deviance, 0.0))

    def _padded(self, end: float, path: list[Optimum]) -> tuple[float, Floats, Floats]:
        units, deviances = (
            np.full((MOST_POINTS, len(self.best.unit)), np.nan),
            np.full(MOST_POINTS, np.nan),
        )
        units[: len(path)], deviances[: len(path)] = (
            [p.unit for p in path],
            [p.deviance for p in path],
        )
        return end, units, deviances


def push_out(
    objective: Objective,
    limit: float,
    start: Floats,
    height: Callable[[Floats], tuple[float, Floats]],
) -> list[Floats]:
    """Points with a deviance of at most `limit`, met while raising a derived quantity from `start`.

    Together with the profiles' points they outline the confidence region, whose extremes are the
    profile interval of that quantity.
    """
    met: list[Floats] = []
    latest: dict[bytes, tuple[float, Floats]] = {}

    def room(unit: Floats) -> tuple[float, Floats]:
        if unit.tobytes() not in latest:
            found = objective.linearised(unit.clip(0, 1)) if np.isfinite(unit).all() else None
            left, slope = -1e6, np.zeros(len(unit))
            if found is not None and (deviance := objective.deviance(found[0])) < math.inf:
                sizes = objective.dispersions(found[0])
                slope = (
                    -2 * objective.residuals(found[0], sizes) @ objective.jacobian(*found, sizes)
                )
                left = limit - deviance
            if left > -0.02:
                met.append(unit.clip(0, 1))
            latest[unit.tobytes()] = left, np.nan_to_num(slope)
        return latest[unit.tobytes()]

    # In coordinates in which the region is round, SLSQP's first steps have the right size.
    matrix = information(objective, start)
    _, singular, axes = np.linalg.svd(
        np.vstack([matrix, 10 * np.eye(len(start))]), full_matrices=False
    )
    basis = axes.T / singular
    scale = np.linalg.norm(height(start)[1] @ basis) or 1.0

    def cost(x: Floats) -> tuple[float, Floats]:
        value, slope = height((start + basis @ x).clip(0, 1))
        return -value / scale, -slope @ basis / scale

    inside = optimize.LinearConstraint(basis, -start, 1 - start)
    allowed = {
        "type": "ineq",
        "fun": lambda x: room(start + basis @ x)[0],
        "jac": lambda x: room(start + basis @ x)[1] @ basis,
    }
    if np.isfinite(scale):
        optimize.minimize(
            cost,
            0 * start,
            jac=True,
            method="SLSQP",
            constraints=[inside, allowed],
            options={"maxiter": 15, "ftol": 1e-3},
        )
    return met


def flat_directions(objective: Objective, unit: Floats) -> list[dict[str, float]]:
    """Ways in which values can move together, by these relative amounts, unseen by the data."""
    box = objective.box
    values = box.values(unit)
    sizes = np.where(
        box.logarithmic, values, np.minimum(np.maximum(np.abs(values), 0.1 * box.width), box.width)
    )
    matrix = information(objective, unit) / box.stretch(values) * sizes
    if len(matrix) == 1 < objective.points:  # there are no derivatives to tell by
        return []
    _, singular, axes = np.linalg.svd(
        np.vstack([matrix, np.zeros((len(unit), len(unit)))]), full_matrices=False
    )
    flat = axes[singular < 1]
    for row in range(len(flat)):
        pivot = int(np.argmax(np.abs(flat[row]) * (1 - 1e-6 * np.arange(len(unit)))))
        flat[row] /= flat[row, pivot]
        others = np.arange(len(flat)) != row
        flat[others] -= np.outer(flat[others, pivot], flat[row])
    return [
        {name: round(float(x), 2) for name, x in zip(box.names, row, strict=True) if abs(x) > 0.1}
        for row in flat
    ]
