"""Descending from many starts in step, so that their solves go to the compiled solver together.

Each takes the trust-region steps of Levenberg and Marquardt (Moré 1978), bent along its valley by
the geodesic correction of Transtrum & Sethna (2012). No start depends on the others.
"""

from typing import Any, NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.fitting.likelihood.objective import ROUGH, Objective
from fracepi.running.stopping import check_stop

FIRST_RADIUS, LARGEST_RADIUS, LEAST_RADIUS = 0.1, 0.5, 1e-11  # in the unit cube
POOR, GOOD = 0.25, 0.75  # shares of the expected gain, at which the radius shrinks and grows
MOST_BEND = 0.75  # of a step
ON_FACE = 1e-12


class Effort(NamedTuple):
    rtol: float = ROUGH
    least_gain: float = 1e-3  # in -2 log L
    steps: int = 60
    central: bool = False  # differences


class Optimum(NamedTuple):
    unit: Floats
    deviance: float  # -2 log L, with the best scatter; inf if the model could not be solved
    converged: bool


class Optima(NamedTuple):
    units: Floats
    deviances: Floats
    converged: Any

    def row(self, k: int | np.integer[Any]) -> Optimum:
        return Optimum(self.units[k], float(self.deviances[k]), bool(self.converged[k]))

    def take(self, rows: Any) -> "Optima":
        return Optima._make(each[rows] for each in self)


class _Linear(NamedTuple):
    """The residuals at each row's point, to first order."""

    deviances: Floats
    residuals: Floats
    jacobians: Floats


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray((matrices @ vectors[..., None])[..., 0])


def _length(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt((vectors * vectors).sum(axis=-1)))


def _damped_inverses(jacobians: Floats, residuals: Floats, radii: Floats) -> Floats:
    """(J'J + λ)^-1 J', with the least λ at which the step is about as short as its radius."""
    left, singular, right = np.linalg.svd(jacobians, full_matrices=False)
    pull, squares = singular * _times(left.mT, residuals), singular**2
    damping = 1e-20 * squares[:, :1] + 1e-30
    for _ in range(4):  # Newton's method, on the reciprocal of the step's length
        step = pull / (squares + damping)
        length = _length(step)
        slope = (step**2 / (squares + damping)).sum(axis=-1)
        damping = damping + np.fmax((length / radii - 1) * length**2 / slope, 0.0)[:, None]
    return np.asarray((right.mT * (singular / (squares + damping))[:, None]) @ left.mT)


def _points_out(units: Floats, direction: Floats) -> Any:
    return ((units <= 0) & (direction < 0)) | ((units >= 1) & (direction > 0))


def _step(units: Floats, here: _Linear, scales: Floats, radii: Floats) -> tuple[Floats, Floats]:
    """The step, and the matrix that gave it. A value stays on a bound that it presses against."""
    pressed = _points_out(units, -_times(here.jacobians.mT, here.residuals))
    while True:
        free = np.where(pressed, 0.0, scales)
        inverses = _damped_inverses(here.jacobians * free[:, None], here.residuals, radii)
        inverses *= -free[..., None]
        step = _times(inverses, here.residuals)
        if not (more := _points_out(units, step)).any():
            return step, inverses
        pressed |= more


def _inside(units: Floats) -> Floats:
    return np.where(units < ON_FACE, 0.0, np.where(units > 1 - ON_FACE, 1.0, units))


class _Descent:
    def __init__(self, objective: Objective, starts: Floats, held: Any, effort: Effort) -> None:
        self.objective, self.effort, self.units = objective, effort, starts.copy()
        self.free = np.ones_like(starts) if held is None else 1.0 - held
        self.here, self.m = self._linearised(objective, self.units)
        self.radii = np.full(len(starts), FIRST_RADIUS)
        self.going = np.isfinite(self.here.deviances) & self.free.any(axis=1)

    def _linearised(self, objective: Objective, units: Floats) -> tuple[_Linear, Floats]:
        probe = objective.probe(units, self.effort.rtol, self.effort.central)
        scatters = objective.scatters(probe.m)
        jacobians = probe.slopes(lambda m: objective.residuals(m, scatters))
        residuals = objective.residuals(probe.m, scatters)
        return _Linear(objective.deviance(probe.m, scatters), residuals, jacobians), probe.m

    def advance(self) -> None:
        rows = np.flatnonzero(self.going)
        objective, units = self.objective.of_rows(rows), self.units[rows]
        here, radii = _Linear._make(each[rows] for each in self.here), self.radii[rows]
        sizes = np.sqrt(objective.box.sizes(units))
        step, inverses = _step(units, here, sizes * self.free[rows], radii)
        length, straight = _length(step / sizes), _inside(units + step)
        expected = here.residuals + _times(here.jacobians, straight - units)
        promised = (here.residuals**2 - expected**2).sum(axis=1)

        m = objective.predict(straight, self.effort.rtol)
        missed = objective.residuals(m, objective.scatters(self.m[rows])) - expected
        bend = _times(inverses, missed)
        is_slight = _length(bend / sizes) < MOST_BEND * length
        bent = np.where(is_slight[:, None], _inside(straight + bend), straight)
        there, m = self._linearised(objective, bent)

        gain = here.deviances - there.deviances
        is_better, is_good = gain > 0, (gain > GOOD * promised) & (gain > 0)
        for whole, part in zip((*self.here, self.m, self.units), (*there, m, bent), strict=True):
            whole[rows[is_better]] = part[is_better]
        grown = np.where(is_good, np.maximum(radii, 2 * length).clip(max=LARGEST_RADIUS), radii)
        shrunk = np.minimum(radii, length) * np.where(is_better, 0.5, 0.25)
        self.radii[rows] = np.where(gain > POOR * np.abs(promised), grown, shrunk)
        is_held_back = is_good & (length > 0.9 * radii) & (radii < LARGEST_RADIUS)
        is_flat = np.maximum(gain, np.abs(promised)) < self.effort.least_gain
        self.going[rows] = (~is_flat | is_held_back) & (self.radii[rows] > LEAST_RADIUS)


def descend(
    objective: Objective, starts: Floats, held: Any = None, effort: Effort | None = None
) -> Optima:
    """From each row of `starts`. `held` marks the values that must stay, in the same shape."""
    effort = effort or Effort()
    with np.errstate(all="ignore"):
        descent = _Descent(objective, starts, held, effort)
        for _ in range(effort.steps):
            if not descent.going.any():
                break
            check_stop()
            descent.advance()
    deviances = descent.here.deviances
    return Optima(descent.units, deviances, ~descent.going & np.isfinite(deviances))


def polished(objective: Objective, start: Floats) -> Optimum:
    """A long descent at the fit's own tolerance."""
    effort = Effort(min(objective.rtol, 1e-5), 1e-7, 400, central=True)
    return descend(objective, start[None], None, effort).row(0)
