"""Walking along one value, while the others make up for it, until the likelihood has fallen."""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.fitting.likelihood.objective import Objective
from fracepi.fitting.optimum.descent import Effort, Optimum, descend
from fracepi.running.checkpoints import Arrays

MOST_POINTS = 40  # of one walk
FIRST_STRIDE, LONGEST_STRIDE = 0.03, 0.15  # in the unit cube
STRIDE = 0.4  # of the way to the limit, in the root of the rise of -2 log L
CLOSE = 2e-3  # to that limit, as a share of it
FAR = 30.0  # a root of the rise from which nothing can be interpolated
EFFORT = Effort(steps=25)


class Path(NamedTuple):
    end: float
    points: list[Optimum]


Walking = Generator[Floats, Optimum, Path]  # it yields starts, and is sent what they led to


class Walks(NamedTuple):
    """The Task of many walks in step. A row is a value's place, a direction, and the deviance and
    the point at which to start. It gives the end, and the points on the way with their deviances,
    padded with NaN."""

    objective: Objective
    level: float  # the least deviance
    rise: float
    covariance: Floats  # of the estimates, for the first stride

    def identity(self) -> str:
        return ""

    def __call__(self, rows: Floats) -> Arrays:
        count = rows.shape[1] - 3
        ends, units = np.empty(len(rows)), np.full((len(rows), MOST_POINTS, count), np.nan)
        deviances = np.full((len(rows), MOST_POINTS), np.nan)
        walks = [self._walk(int(row[0]), row[1], Optimum(row[3:], row[2], True)) for row in rows]
        reached: dict[int, Optimum | None] = dict.fromkeys(range(len(rows)))
        while reached:
            asked = {}
            for k, point in reached.items():
                try:
                    asked[k] = next(walks[k]) if point is None else walks[k].send(point)
                except StopIteration as stop:
                    ends[k], points = stop.value
                    units[k, : len(points)] = [each.unit for each in points]
                    deviances[k, : len(points)] = [each.deviance for each in points]
            held = rows[list(asked), :1] == np.arange(count)
            found = self._descended(np.array(list(asked.values())), held) if asked else []
            reached = dict(zip(asked, found, strict=True))
        return ends, units, deviances

    def _descended(self, choices: Floats, held: Floats) -> list[Optimum]:
        """From the best of each walk's starts."""
        with np.errstate(all="ignore"):
            best = np.argmin(self.objective.deviance(self.objective.predict(choices)), axis=1)
        optima = descend(self.objective, choices[np.arange(len(best)), best], held, EFFORT)
        return [optima.row(k) for k in range(len(best))]

    def _root(self, point: Optimum) -> float:
        return math.sqrt(max(point.deviance - self.level, 0.0))

    def _walk(self, k: int, sign: float, inside: Optimum) -> Walking:
        wanted, variance = math.sqrt(self.rise), self.covariance[k, k]
        stride = min(FIRST_STRIDE, STRIDE * wanted * math.sqrt(abs(variance)))
        drift, edge, first = self.covariance[k] / variance, max(sign, 0.0), inside.unit[k]
        path, outside = [inside], None
        while len(path) < MOST_POINTS and inside.unit[k] != edge:
            here, root = inside.unit[k], self._root(inside)
            if outside is None:
                x = min(max(here + sign * stride, 0.0), 1.0)
            else:  # the root of the rise is nearly linear, so interpolate in that
                far = self._root(outside)
                share = np.clip((wanted - root) / (far - root), 0.02, 0.98) if far < FAR else 0.3
                x = here + share * (outside.unit[k] - here)
            path.append(point := (yield _starts(inside, k, x, drift)))
            moved, reached = abs(x - here), self._root(point)
            if abs(reached - wanted) < CLOSE * wanted:
                slope = (reached - root) / moved if reached > root and moved else math.inf
                return Path(float(np.clip(x + sign * (wanted - reached) / slope, 0, 1)), path)
            if reached > wanted:
                outside = point
            else:
                growth = np.clip(STRIDE * wanted / max(reached - root, 1e-9), 0.5, 2.5)
                stride = min(LONGEST_STRIDE, moved * float(growth))
                drift, inside = (point.unit - inside.unit) / (x - here) if moved else drift, point
            gap = math.inf if outside is None else abs(outside.unit[k] - inside.unit[k])
            if outside is not None and gap < CLOSE * abs(inside.unit[k] - first):
                # The wall may be the optimiser's, from too long a stride. Try it from close by.
                if self._root((yield _starts(inside, k, outside.unit[k], drift))) > wanted:
                    break
                path, outside = [each for each in path if self._root(each) < wanted], None
        # A walk that ran out of points has not found an end, and so reports the bound.
        return Path(edge if outside is None else float(outside.unit[k]), path)


def _starts(inside: Optimum, k: int, x: float, drift: Floats) -> Floats:
    """With value k at x: the others moved on as before, or left as they are."""
    starts = np.array([inside.unit + drift * (x - inside.unit[k]), inside.unit]).clip(0, 1)
    starts[:, k] = x
    return starts
