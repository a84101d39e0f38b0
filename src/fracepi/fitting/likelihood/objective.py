"""The likelihood of all the data as a function of the free values, and minimising it from a
start."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from fracepi.arrays import Floats, Integers
from fracepi.errors import FracepiError
from fracepi.fitting.likelihood.bounds import Box
from fracepi.fitting.likelihood.noise import Likelihood
from fracepi.fitting.likelihood.observation import Predictor
from fracepi.model.model import Model

ROUGH = 1e-4  # the solver's tolerance while searching; its true error is then near 1e-7


class Optimum(NamedTuple):
    unit: Floats
    deviance: float  # -2 log L, with the best dispersions; inf if the model could not be solved
    converged: bool


class Objective:
    def __init__(self, predictor: Predictor, box: Box, likelihoods: Sequence[Likelihood]) -> None:
        self.predictor, self.box, self.likelihoods = predictor, box, list(likelihoods)
        ends = np.cumsum([len(each.y) for each in likelihoods]).tolist()
        self.parts = [
            (each, slice(end - len(each.y), end))
            for each, end in zip(likelihoods, ends, strict=True)
        ]
        self._latest: tuple[bytes, Floats, Model] | None = None
        self.points = int(sum(each.exact.sum() for each in likelihoods))
        self.estimated = sum(each.known is None for each in likelihoods)
        # With one plain series, σ only scales the residuals, and does not move the optimum.
        first = likelihoods[0]
        self.coupled = self.estimated > 0 and (
            len(likelihoods) > 1 or first.censored or first.counts
        )

    def dispersions(self, m: Floats) -> list[float]:
        return [each.best_dispersion(m[part]) for each, part in self.parts]

    def residuals(self, m: Floats, dispersions: Sequence[float]) -> Floats:
        pairs = zip(self.parts, dispersions, strict=True)
        return np.concatenate(
            [each.residuals(m[..., part], x) for (each, part), x in pairs], axis=-1
        )

    def jacobian(self, m: Floats, derivatives: Floats, dispersions: Sequence[float]) -> Floats:
        pairs = zip(self.parts, dispersions, strict=True)
        return (
            np.concatenate([each.steepness(m[part], x) for (each, part), x in pairs])[:, None]
            * derivatives
        )

    def deviance(self, m: Floats | None) -> float:
        if m is None:
            return math.inf
        found = sum(
            each.deviance(m[part], each.best_dispersion(m[part])) for each, part in self.parts
        )
        return float(found) if math.isfinite(found) else math.inf

    def _trial(self, unit: Floats) -> tuple[Floats, Model]:
        """The optimiser asks for the derivatives where it has just asked for the value."""
        key, latest = unit.tobytes(), self._latest
        if latest is None or latest[0] != key:
            values = self.box.values(unit)
            latest = self._latest = key, values, self.predictor.at(values)
        return latest[1:]

    def predict(self, unit: Floats, rtol: float = ROUGH) -> Floats | None:
        """None where the model cannot be solved."""
        try:
            m = self.predictor.one(self._trial(unit)[1], rtol)
        except FracepiError:
            return None
        return m if m @ m < 1e200 else None

    def linearised(self, unit: Floats, rtol: float = ROUGH) -> tuple[Floats, Floats] | None:
        """The predictions and their derivatives by the unit coordinates."""
        try:
            values, model = self._trial(unit)
            m, derivatives = self.predictor.with_derivatives(model, rtol)
        except FracepiError:
            return None
        derivatives = np.where(np.abs(derivatives) < 1e100, derivatives, 0.0)
        return (m, derivatives * self.box.stretch(values)) if m @ m < 1e200 else None

    def _descend(
        self, unit: Floats, free: Integers, dispersions: list[float], rtol: float, budget: int
    ) -> tuple[Floats, bool]:
        """One run of SciPy's optimiser. A point that cannot be solved looks very bad, so the
        optimiser steps back from it.

        The search is MINPACK's Levenberg-Marquardt, whose overhead is small, on angles whose sines
        keep it inside the bounds. The finish, at a tight tolerance, handles bounds exactly.
        """
        rough, unit, size = rtol >= ROUGH, unit.copy(), self.parts[-1][1].stop
        padding = np.zeros((max(0, len(free) - size), len(free)))

        def placed(x: Floats) -> Floats:
            unit[free] = (1 + np.sin(x)) / 2 if rough else x
            return unit

        def residuals(x: Floats) -> Floats:
            m = self.predict(placed(x), rtol) if np.isfinite(x).all() else None
            found = (
                np.full(size, 1e60)
                if m is None
                else self.residuals(m, dispersions).clip(-1e59, 1e59)
            )
            return np.append(found, padding[:, 0]) if len(padding) else found

        def jacobian(x: Floats) -> Floats:
            found = self.linearised(placed(x), rtol)
            matrix = (
                np.zeros((size, len(unit))) if found is None else self.jacobian(*found, dispersions)
            )
            matrix = np.vstack([matrix[:, free], padding]) * (np.cos(x) / 2 if rough else 1.0)
            return np.where(np.isfinite(matrix), matrix, 0.0)

        if rough:
            angles = np.arcsin((2 * unit[free] - 1).clip(-0.99999, 0.99999)) + 2 * np.pi
            x, *_, status = optimize.leastsq(
                residuals, angles, Dfun=jacobian, full_output=True, ftol=3e-5, xtol=1e-9,
                maxfev=budget, diag=np.ones(len(free)), factor=0.1,
            )  # fmt: skip
            return placed(x), status != 5
        found = optimize.least_squares(
            residuals,
            unit[free],
            jacobian,
            (0, 1),
            ftol=1e-10,
            xtol=1e-12,
            gtol=1e-10,
            max_nfev=budget,
        )
        return placed(
            np.where(found.x < 1e-7, 0.0, np.where(found.x > 1 - 1e-7, 1.0, found.x))
        ), found.status > 0

    def minimise(
        self, start: Floats, held: int | None = None, rtol: float = ROUGH, budget: int = 80
    ) -> Optimum:
        """From one start, with one coordinate held if asked. The free values and the dispersions
        are improved in turn."""
        free = np.array([k for k in range(len(start)) if k != held], dtype=int)
        with np.errstate(all="ignore"):
            m = self.predict(start, rtol)
            best = Optimum(start, self.deviance(m), m is not None)
            for _ in range(12 if self.coupled else 1):
                if m is None or not len(free) or best.deviance == math.inf:
                    break
                unit, converged = self._descend(best.unit, free, self.dispersions(m), rtol, budget)
                m = self.predict(unit, rtol)
                deviance = self.deviance(m)
                gain = best.deviance - deviance
                best = Optimum(unit, deviance, converged) if gain >= 0 else best
                if not gain > (1e-2 if rtol >= ROUGH else 1e-6):
                    break
        return best
