"""Profile likelihood: how far each value can move while the others make up for it.

One walk can lose its valley, or stop at a ridge with another valley behind it. So each end is
tried again from the other optima and from the other walks' points, and the walk goes on from any
point inside the limit that lies farther out.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracepi.arrays import Floats
from fracepi.fitting.likelihood.objective import Objective
from fracepi.fitting.optimum.descent import Optimum
from fracepi.fitting.optimum.search import descended, in_step
from fracepi.fitting.uncertainty.walks import Walks
from fracepi.running.runner import Runner

MOST_ROUNDS = 5
OTHER_OPTIMA = 4  # from which each end is tried again
SLACK = 0.03  # in -2 log L: a point so near the limit is inside it
JUMP = 10.0  # in -2 log L, just beyond the end of an interval
ON_BOUND = 1e-3  # of the range
PRESSURE = 5.0  # the fall of -2 log L, for each whole range by which a bound would give way
CLEARLY = 0.2  # and by so much one is better than another
WIDE_GAP, GAP_SHARES = 0.6, np.array([0.15, 0.5, 0.8])  # of an interval, and of that gap


class Points(NamedTuple):
    """Each is the best that was found with one value held."""

    held: Any
    units: Floats
    deviances: Floats

    def take(self, chosen: Any) -> "Points":
        return Points._make(each[chosen] for each in self)

    def along(self, k: int) -> "Points":
        """One value's profile, from left to right, with the best at each place."""
        own = self.take(self.held == k)
        own = own.take(np.lexsort((own.deviances, own.units[:, k])))
        return own.take(np.diff(own.units[:, k], prepend=-1.0) > 0)


def _joined(*parts: Points) -> Points:
    return Points._make(np.concatenate(each) for each in zip(*parts, strict=True))


class Profiler:
    def __init__(self, objective: Objective, best: Optimum, rise: float, runner: Runner) -> None:
        self.objective, self.best, self.runner = objective, best.unit, runner
        self.count = count = len(best.unit)
        # The walks compare with the optimum at their own tolerance.
        self.level = float(objective.deviance(objective.predict(best.unit)))
        self.limit, matrix = self.level + rise, objective.information(best.unit)
        ridge = 4 * np.eye(count) * (1 + 1e-14 * (matrix**2).sum())
        self.walks = Walks(objective, self.level, rise, np.linalg.inv(matrix.T @ matrix + ridge))
        self.ends = np.column_stack([best.unit, best.unit])
        self.points = Points(np.zeros(0, int), np.zeros((0, count)), np.zeros(0))

    @property
    def inside(self) -> Points:
        return self.points.take(self.points.deviances <= self.limit + SLACK)

    @property
    def has_better(self) -> bool:
        return bool(self.points.deviances.min() < self.level - CLEARLY / 4)

    def _walk(self, rows: Floats) -> None:
        ends, units, deviances = in_step(self.walks, rows, self.runner)
        held, met = rows[:, 0].astype(int), ~np.isnan(deviances)
        self.ends[held, (rows[:, 1] > 0).astype(int)] = ends
        new = Points(held.repeat(met.sum(axis=1)), units[met], deviances[met])
        self.points = _joined(self.points, new)

    def _try(self, held: Any, places: Floats, starts: Floats, below: float) -> None:
        """With a value of each start moved to a place, and held there. Points count if their
        deviance is `below` that."""
        if len(held):
            mask = held[:, None] == np.arange(self.count)
            starts = np.where(mask, places[:, None], starts)
            optima = descended(self.objective, starts, mask, self.runner)
            found = Points(held, optima.units, optima.deviances)
            self.points = _joined(self.points, found.take(found.deviances < below))

    def _try_ends(self, others: Floats) -> None:
        """Each at its place; and an order or a delay at its bound, where a valley is likely."""
        box, starts = self.objective.box, np.vstack([others[:OTHER_OPTIMA], self.best])
        held, sides = np.nonzero((self.ends > 0) & (self.ends < 1))
        places, limited = self.ends[held, sides], box.has_limit[held]
        held, places = np.append(held, held[limited]), np.append(places, sides[limited])
        count = len(starts)
        self._try(
            held.repeat(count),
            places.repeat(count),
            np.tile(starts, (len(held), 1)),
            self.limit - CLEARLY,
        )

    def probe_gaps(self) -> None:
        """Fill in each profile where far optima have left a wide stretch of it untried."""
        held, places, starts = [], [], []
        for k in range(self.count):
            units = self.inside.along(k).units
            gaps = np.diff(units[:, k])
            if len(gaps) and gaps.max() > WIDE_GAP * gaps.sum():
                ends = units[np.argmax(gaps) :][:2]
                held += [k] * 2 * len(GAP_SHARES)
                places += [*np.repeat(ends[0, k] + gaps.max() * GAP_SHARES, 2)]
                starts += [*ends] * len(GAP_SHARES)
        self._try(np.array(held), np.array(places), np.array(starts), np.inf)

    def held_back(self) -> NDArray[np.bool_]:
        """[value, other, side]: whether an end of the value's interval is one at which the other
        presses against that bound."""
        inside, objective = self.inside, self.objective
        units = inside.units[np.append(inside.units.argmin(axis=0), inside.units.argmax(axis=0))]
        probe = objective.probe(units)
        scatters = objective.scatters(probe.m)
        slopes = probe.slopes(lambda m: objective.residuals(m, scatters))
        residuals = objective.residuals(probe.m, scatters)
        is_on_bound = np.abs(units[..., None] - (0, 1)) < ON_BOUND
        found = np.zeros((self.count, self.count, 2), dtype=bool)
        for row, other, side in np.argwhere(is_on_bound):
            k, column = row % self.count, slopes[row, :, other]
            # The values that are free make up for what they can of a move of the bound.
            free = slopes[row][:, ~is_on_bound[row].any(axis=1) & (np.arange(self.count) != k)]
            left = column - free @ np.linalg.lstsq(free, column)[0]
            found[k, other, side] |= 2 * (1 - 2 * side) * left @ residuals[row] > PRESSURE
        return found

    def _walk_on(self) -> bool:
        """From the points that show an end to be too near. False if there are none."""
        clear = self.points.take(self.points.deviances < self.limit - CLEARLY)
        rows = []
        for k, side in np.ndindex(self.ends.shape):
            sign, end = 2 * side - 1, self.ends[k, side]
            far = np.argmax(sign * clear.units[:, k])
            if end != side and sign * (clear.units[far, k] - end) >= 0:
                rows.append([k, sign, clear.deviances[far], *clear.units[far]])
        if rows:
            self._walk(np.array(rows))
        return bool(rows)

    def _flatten_spikes(self) -> None:
        """A point above both its neighbours is tried again from each."""
        held, places, starts = [], [], []
        for k in range(self.count):
            _, units, deviances = self.points.along(k)
            is_spike = deviances[1:-1] > np.maximum(deviances[:-2], deviances[2:]) + SLACK
            for i in np.flatnonzero(is_spike) + 1:
                held += [k, k]
                places += [units[i, k]] * 2
                starts += [units[i - 1], units[i + 1]]
        self._try(np.array(held), np.array(places), np.array(starts), np.inf)

    def run(self, others: Floats) -> None:
        """`others` are further optima. It stops early if it meets a better point than the best."""
        sides = [(k, sign) for k in range(self.count) for sign in (-1, 1)]
        self._walk(np.array([[*side, self.level, *self.best] for side in sides]))
        deviances = self.objective.deviance(self.objective.predict(others))
        self.points = _joined(self.points, Points(np.full(len(others), -1), others, deviances))
        for _ in range(MOST_ROUNDS):
            if self.has_better:
                return
            self._try_ends(others)
            if not self._walk_on():
                break
        for _ in range(2):
            self._flatten_spikes()

    def walled(self) -> list[int]:
        """The values whose interval ends at a jump of the likelihood."""
        failed = self.points.take(
            (self.points.deviances > self.limit + JUMP) & (self.points.held >= 0)
        )
        places = failed.units[np.arange(len(failed.held)), failed.held]
        return sorted(set(failed.held[(places == self.ends[failed.held].T).any(axis=0)].tolist()))
