"""Curves of folds, transcritical and Hopf points in two values, by continuation.

The unknowns are the states, both values and for a Hopf point its frequency. Beside the equations
of an equilibrium, the determinant of the characteristic matrix is zero: at 0, or at that frequency.
"""

from functools import lru_cache

import numpy as np

from fracepi.analysis.stability.continuation import Event, free_states
from fracepi.analysis.stability.linearisation import linearise
from fracepi.arrays import Floats
from fracepi.dynamics.field import Setting
from fracepi.errors import FracepiError

Ranges = tuple[tuple[str, float, float], tuple[str, float, float]]
LONGEST_STEP, SHORTEST_STEP = 0.02, 1e-6  # with the ranges as units
MOST_POINTS = 1500
NUDGE = 1e-7
SLOWEST = 1e-3  # of its first frequency: where a Hopf curve ends


def setting_at(setting: Setting, ranges: Ranges, shares: Floats) -> Setting:
    pairs = zip(ranges, np.clip(shares, 0, 1).tolist(), strict=True)
    values = {name: min(low + share * (high - low), high) for (name, low, high), share in pairs}
    return Setting(setting.field, setting.model.with_values(values))


def _characteristic(setting: Setting, y: Floats, frequencies: Floats) -> Floats:
    if (local := linearise(setting, y)) is None:
        return np.full((len(frequencies), 1, 1), np.nan)
    s = np.asarray(1j * frequencies, dtype=np.complex128)
    plain, delayed = local.linear.parts(s)
    echoes = np.exp(-s[:, None] * local.linear.lags)[:, :, None, None]
    return np.asarray(plain - (delayed * echoes).sum(axis=1))


def _frequency(setting: Setting, y: Floats) -> float:
    """That at which the characteristic matrix is nearest to singular."""
    pace = np.abs(np.linalg.eigvals(setting.jacobian(y))).max() ** (1 / setting.operator[0].min())
    trials = pace * np.geomspace(1e-6, 1e2, 3000)
    logs = np.linalg.slogdet(_characteristic(setting, y, trials))[1]
    dips = logs[:-6] + logs[6:] - 2 * logs[3:-3]
    return float(trials[3 + np.nanargmax(dips)])


class Follower:
    """A point u holds the two values' shares, the free states, and any frequency, all scaled."""

    def __init__(self, setting: Setting, ranges: Ranges, event: Event, shares: Floats) -> None:
        self._at = lru_cache(8)(lambda *own: setting_at(setting, ranges, np.array(own)))
        self.free, self.scale = free_states(self._at(0.4321, 0.5678), event.y), event.y.max() or 1.0
        self.frequency = _frequency(self._at(*shares), event.y) if event.kind == "Hopf" else None
        self.start = np.concatenate(
            [shares, event.y[self.free] / self.scale, [1.0] * bool(self.frequency)]
        )
        self.states = slice(2, 2 + np.count_nonzero(self.free))

    def _equations(self, u: Floats) -> tuple[Floats, complex, float]:
        """The rates, and the determinant's sign and logarithm."""
        y, here = np.zeros(len(self.free)), self._at(*u[:2])
        y[self.free] = u[self.states] * self.scale
        if self.frequency:
            matrix = _characteristic(here, y, self.frequency * u[-1:])[0]
        else:
            matrix = here.residual_jacobian(y)
        sign, log = np.linalg.slogdet(matrix)
        return here.residual(y)[self.free], complex(sign), float(log)

    def _linearised(self, u: Floats) -> tuple[Floats, Floats]:
        """Beyond the ranges, the equations go on as straight lines."""
        inside = np.append(u[:2].clip(0, 1), u[2:])
        nudges = NUDGE * np.maximum(np.abs(inside), 1e-4)
        nudges[:2] = np.copysign(nudges[:2], 0.5 - inside[:2])
        rates, signs, logs = zip(
            *map(self._equations, [inside, *(inside + np.diag(nudges))]), strict=True
        )
        sizes = np.array(signs) * np.exp(np.array(logs) - max(logs))
        rows = np.column_stack([np.array(rates), sizes.real, *[sizes.imag] * bool(self.frequency)])
        slopes = ((rows[1:] - rows[0]) / nudges[:, None]).T
        units = np.abs(slopes).max(axis=1).clip(1e-300)
        return (rows[0] + slopes @ (u - inside)) / units, slopes / units[:, None]

    def corrected(self, u: Floats, normal: Floats | None) -> tuple[Floats, Floats] | None:
        """The point of the curve in the plane through u, or the nearest; and its tangent."""
        for _ in range(8):
            try:
                misses, slopes = self._linearised(u)
                tangent = np.linalg.svd(slopes)[2][-1]
                across = tangent if normal is None else normal
                step = np.linalg.solve(np.vstack([slopes, across]), np.append(-misses, 0.0))
            except (np.linalg.LinAlgError, FracepiError):
                return None
            u = u + step
            if (np.abs(step) <= 1e-6 * np.abs(u) + 1e-11).all():
                return u, tangent
        return None

    def _at_edge(self, u: Floats, beyond: Floats) -> list[Floats]:
        edge = beyond[:2].clip(0, 1)
        shares = np.where(edge != beyond[:2], (edge - u[:2]) / (beyond - u)[:2], np.inf)
        k = int(np.argmin(shares))
        found = self.corrected(u + shares[k] * (beyond - u), np.eye(len(u))[k])
        return [found[0]] if found else []

    def _has_ended(self, u: Floats) -> bool:
        return bool(u[self.states].min(initial=0) < -1e-12 or (self.frequency and u[-1] < SLOWEST))

    def follow(self, first: Floats, direction: Floats) -> tuple[list[Floats], bool]:
        """The points after the first, and whether the curve's end was reached."""
        points, length, is_near_end = [first], LONGEST_STEP / 4, False
        while length > SHORTEST_STEP and len(points) < MOST_POINTS:
            u = points[-1]
            found = self.corrected(guess := u + length * direction, direction)
            if found is None or np.linalg.norm(found[0] - guess) > 0.1 * length:
                length /= 2
            elif self._has_ended(found[0]):
                length, is_near_end = length / 4, True
            elif (np.abs(found[0][:2] - 0.5) > 0.5).any():
                return points[1:] + self._at_edge(u, found[0]), True
            elif len(points) > 10 and np.linalg.norm(found[0] - first) < 0.7 * length:
                return [*points[1:], found[0], first], True
            elif found[0][self.states].max(initial=0) > 1e6:
                return points[1:], True
            else:
                points.append(found[0])
                direction = found[1] * np.sign(found[1] @ direction)
                reach = min(LONGEST_STEP / np.abs(direction[:2]).max(), 0.2 * np.abs(u).max())
                length = length if is_near_end else min(1.5 * length, reach)
        return points[1:], is_near_end

    def curve(self) -> tuple[Floats, bool]:
        """The shares of both ranges along it, and whether it is whole."""
        if (found := self.corrected(self.start, None)) is None:
            return self.start[None, :2], False
        first, tangent = found
        ahead, ended = self.follow(first, tangent)
        behind, began = ([], True) if ahead and ahead[-1] is first else self.follow(first, -tangent)
        return np.array([*behind[::-1], first, *ahead])[:, :2].clip(0, 1), ended and began
