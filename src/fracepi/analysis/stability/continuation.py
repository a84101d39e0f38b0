"""Branches of equilibria along a parameter, by pseudo-arclength continuation."""

import itertools
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fracepi.analysis.equilibria.search import classify, same, search
from fracepi.analysis.stability.counts import NOT_COUNTED, Count
from fracepi.analysis.stability.linearisation import boundary, linearise
from fracepi.arrays import Floats
from fracepi.dynamics.field import Setting
from fracepi.dynamics.roots import Mask

LONGEST_STEP = 0.02  # with the parameter's range and the states' sizes as units
MOST_POINTS = 3000
SLICES = 7


class Event(NamedTuple):
    kind: str  # "fold", "transcritical", "Hopf", "jump of a rate" or "change of stability"
    value: float
    y: Floats


class Curve(NamedTuple):
    values: Floats
    states: Floats  # [point, state]
    counts: list[Count]
    events: list[Event]
    whole: bool  # it was followed to the end of the range or of the orthant


def _matters(before: float, after: float) -> bool:
    """A pair of roots that crosses while others keep the branch unstable changes nothing."""
    return before != after and (min(before, after) == 0 or (after - before) % 2 == 1)


def free_states(other: Setting, y: Floats) -> Mask:
    """A zero state is held there only if that is an equilibrium for `other` values too."""
    free = y > 0
    for _ in y:
        free |= other.residual(np.where(free, y + 0.1 * other.size, 0.0)) != 0
    return free


class Tracer:
    """Follows branches within one face of the orthant, so that a branch which leaves the face does
    not disturb it. A point u holds the free states and the parameter, all scaled."""

    def __init__(
        self, setting: Setting, name: str, low: float, high: float, y: Floats, value: float
    ) -> None:
        self.name, self.low, self.high = name, low, high
        self.setting_at = lru_cache(8)(lambda share: setting.changed(name, self.value(share)))
        self.free = free_states(self.setting_at(0.4321), y)
        self.scale = np.full(np.count_nonzero(self.free), y.max() or setting.size)
        self.start = np.append(y[self.free] / self.scale, (value - low) / (high - low))

    def value(self, share: float) -> float:
        return min(max(self.low + share * (self.high - self.low), self.low), self.high)

    def state(self, u: Floats) -> Floats:
        y = np.zeros(len(self.free))
        y[self.free] = u[:-1] * self.scale
        return y

    def _system(self, u: Floats) -> tuple[Floats, Floats]:
        y, share = self.state(u), float(np.clip(u[-1], 0, 1))
        here, step = self.setting_at(share), 1e-7 if share < 0.5 else -1e-7
        residual = here.residual(y)[self.free]
        slope = (self.setting_at(share + step).residual(y)[self.free] - residual) / step
        matrix = here.residual_jacobian(y)[np.ix_(self.free, self.free)] * self.scale
        return residual + slope * (u[-1] - share), np.column_stack([matrix, slope])

    def correct(self, u: Floats, normal: Floats) -> Floats | None:
        """The point of the branch in the plane through u."""
        for _ in range(12):
            residual, matrix = self._system(u)
            try:
                step = np.linalg.solve(np.vstack([matrix, normal]), np.append(-residual, 0.0))
            except np.linalg.LinAlgError:
                return u if not residual.any() else None
            u = u + step
            if not np.isfinite(u).all():
                return None
            if (np.abs(step) <= 1e-10 * np.abs(u) + 1e-14).all():
                return u
        return u if np.abs(step).max() < 1e-9 else None

    def tangent(self, u: Floats, previous: Floats) -> Floats:
        matrix = np.nan_to_num(self._system(u)[1])
        sizes = np.abs(matrix).max(axis=1, keepdims=True, initial=1e-300)
        direction = np.linalg.svd(matrix / sizes)[2][-1] if len(matrix) else previous
        return np.asarray(direction if direction @ previous >= 0 else -direction)

    def _at_edge(self, u: Floats, beyond: Floats) -> Floats | None:
        """Where the segment from u first leaves the range or the orthant."""
        limits = np.append(np.zeros(len(u) - 1), np.clip(beyond[-1], 0, 1))
        outside = np.append(beyond[:-1] < -1e-13, limits[-1] != beyond[-1])
        if not outside.any():
            return None
        with np.errstate(all="ignore"):
            shares = np.where(outside, (limits - u) / (beyond - u), np.inf)
        k = int(np.argmin(shares))
        guess = u + shares[k] * (beyond - u)
        guess[k] = limits[k]
        edge = self.correct(guess, np.eye(len(u))[k]) if k == len(u) - 1 else None
        return np.maximum(guess if edge is None else edge, 0.0)

    def follow(self, sign: float) -> tuple[list[Floats], bool]:
        """The points from the start in one direction, and whether the branch's end was reached."""
        points, length = [self.start], LONGEST_STEP / 4
        direction = self.tangent(self.start, np.append(np.zeros(len(self.scale)), 1.0)) * sign
        while length > 1e-10 and len(points) < MOST_POINTS:
            u = points[-1]
            guess = u + length * direction
            new = self.correct(guess, direction)
            tangent = None if new is None else self.tangent(new, direction)
            if new is None or tangent is None or np.linalg.norm(new - guess) > 0.1 * length:
                length /= 2
                continue
            if (edge := self._at_edge(u, new)) is not None:
                if length > 1e-5 and 0 < edge[-1] < 1:
                    length /= 4
                    continue
                return points + [edge] * bool(np.abs(edge - u).max() > 1e-13), True
            if len(points) > 10 and np.linalg.norm(new - self.start) < 0.7 * length:
                return [*points, new, self.start], True  # a closed loop
            if new[:-1].max(initial=0.0) > 1e8:
                return points, True
            points.append(new)
            # Steps grow with the states, and are short where the parameter has no room to turn.
            length = min(1.5 * length, LONGEST_STEP * max(1.0, new[:-1].max(initial=0.0)))
            length, direction = min(length, LONGEST_STEP / max(abs(tangent[-1]), 1e-9)), tangent
        return points, False

    def count(self, u: Floats) -> Count:
        local = linearise(self.setting_at(float(np.clip(u[-1], 0, 1))), self.state(u).clip(0))
        return NOT_COUNTED if local is None else local.roots()

    def _event(self, a: Floats, b: Floats, before: Count, after: Count) -> Event:
        chord = b - a

        def point(share: float) -> Floats:
            found = self.correct(a + share * chord, chord)
            return a + share * chord if found is None else found

        def orientation(u: Floats) -> float:
            matrix = self.setting_at(float(np.clip(u[-1], 0, 1))).residual_jacobian(self.state(u))
            return float(np.linalg.slogdet(matrix)[0])

        first = orientation(a)
        if orientation(b) != first:
            u = point(boundary(lambda share: orientation(point(share)) != first, 0, 1))
            turns = self.tangent(a, chord)[-1] * self.tangent(b, chord)[-1] < 0
            kind = "fold" if turns else "transcritical"
            if not turns and self._is_at_a_kink(a, b):
                kind = "change of stability"
        else:
            least = min(before.at_least, after.at_least)
            rising = after.at_least > least
            u = point(
                boundary(lambda s: (self.count(point(s)).at_least > least) == rising, 0, 1, 30)
            )
            kind = "Hopf" if self._oscillates(u, before, after) else "change of stability"
            kind = "jump of a rate" if self._jumps(a, b) else kind
        return Event(kind, self.value(u[-1]), self.state(u).clip(0))

    def _jumps(self, a: Floats, b: Floats) -> bool:
        """Whether a condition in the rates turns between two points."""
        settings = [self.setting_at(float(np.clip(u[-1], 0, 1))) for u in (a, b)]
        truths = [
            x.field.conditions(self.state(u), x.inputs)
            for x, u in zip(settings, (a, b), strict=True)
        ]
        return bool((truths[0] != truths[1]).any())

    def _is_at_a_kink(self, a: Floats, b: Floats) -> bool:
        """There a branch can turn round without a tangent that shows it."""
        setting = self.setting_at(float(np.clip(a[-1], 0, 1)))
        if not setting.field.kinks.roots:
            return False
        sides = [setting.field.kinks(self.state(u), setting.inputs) for u in (a, b)]
        return bool((sides[0] * sides[1] <= 0).any())

    def _oscillates(self, u: Floats, before: Count, after: Count) -> bool:
        """An even number of roots crossed, and not through zero or through the operator's pole."""
        local = linearise(self.setting_at(float(np.clip(u[-1], 0, 1))), self.state(u).clip(0))
        if local is None or not np.isfinite(before.at_least + after.at_least):
            return False
        sizes = np.sort(np.abs(local.eigenvalues()))[local.totals :]
        return (after.at_least - before.at_least) % 2 == 0 and bool(
            sizes.min() > 1e-7 * sizes.max()
        )

    def curve(self) -> Curve:
        ahead, ended = self.follow(1.0)
        behind, began = (
            ([], True) if len(ahead) > 2 and ahead[-1] is self.start else self.follow(-1.0)
        )
        points = behind[:0:-1] + ahead
        counts = [self.count(u) for u in points]
        # The last point before the orthant's edge is the other branch's transcritical point.
        inner = [
            k for k, u in enumerate(points) if counts[k].exact and u[:-1].min(initial=1) > 1e-13
        ]
        events = [
            self._event(points[i], points[j], counts[i], counts[j])
            for i, j in itertools.pairwise(inner)
            if _matters(counts[i].at_least, counts[j].at_least)
        ]
        values = np.array([self.value(u[-1]) for u in points])
        return Curve(
            values, np.array([self.state(u) for u in points]), counts, events, ended and began
        )

    def holds(self, curve: Curve, y: Floats, value: float) -> bool:
        """Whether an equilibrium lies on a curve that this tracer made."""
        share, upright = (value - self.low) / (self.high - self.low), np.eye(len(self.start))[-1]
        gaps = curve.values - value
        for k in np.flatnonzero(gaps[:-1] * gaps[1:] <= 0):
            along = gaps[k] / (gaps[k] - gaps[k + 1]) if gaps[k] else 0.0
            guess = curve.states[k] + along * (curve.states[k + 1] - curve.states[k])
            found = self.correct(np.append(guess[self.free] / self.scale, share), upright)
            if same(y, guess) or (found is not None and same(y, self.state(found).clip(0))):
                return True
        return False


def follow_all(setting: Setting, name: str, low: float, high: float) -> tuple[list[Curve], bool]:
    """Every branch through the equilibria of some slices across the range, and through the
    transcritical points of those. Also whether a continuum was met, which is not followed."""
    traced: list[tuple[Tracer, Curve]] = []
    shares = [*np.linspace(0.003, 0.997, SLICES) ** 1.07]
    continuum = False
    for position, share in enumerate(shares):
        value = low + (high - low) * share
        here = setting.changed(name, value)
        for point in classify(here, search(here, 60)):
            continuum |= point.dimension > 0
            if point.dimension or any(t.holds(curve, point.y, value) for t, curve in traced):
                continue
            tracer = Tracer(setting, name, low, high, point.y, value)
            traced.append((tracer, tracer.curve()))
            for event in traced[-1][1].events if position < SLICES else ():
                if event.kind == "transcritical":
                    middle = (event.value - low) / (high - low)
                    shares += [x for x in (middle - 1e-3, middle + 1e-3) if 0 < x < 1]
    return [curve for _, curve in traced], continuum
