"""Minimising from many starts, on the ensemble runner."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from fracepi.arrays import Floats
from fracepi.errors import FracepiError, SolveError
from fracepi.fitting.likelihood.objective import Objective, Optimum
from fracepi.running.checkpoints import Arrays
from fracepi.running.runner import Runner
from fracepi.sampling.target import model_identity

SCREENED = 24  # points that are tried for each start
QUICK = 1e-4  # seconds; with faster solves, threads would only queue for the interpreter
AGREEMENT = 0.1  # in -2 log L


def objective_identity(objective: Objective) -> str:
    predictor, box = objective.predictor, objective.box
    data = [
        (each.noise, each.known, each.y.tolist(), each.side.tolist())
        for each in objective.likelihoods
    ]
    places = [
        np.asarray(x).tolist()
        for x in (*predictor.window, predictor.later, predictor.earlier, box.low, box.high)
    ]
    return repr((model_identity(predictor.model), predictor.names, predictor.texts, data, places))


class Descent(NamedTuple):
    """The Task of minimising from each row."""

    objective: Objective

    def identity(self) -> str:
        return "descent" + objective_identity(self.objective)

    def __call__(self, rows: Floats) -> Arrays:
        found = [self.objective.minimise(row) for row in rows]
        return tuple(np.array(column) for column in zip(*found, strict=True))


class Found(NamedTuple):
    best: Optimum
    agreeing: int
    failed: int


def _starts(objective: Objective, guesses: Sequence[Floats], count: int, seed: int) -> Floats:
    """The guesses, and from a Latin hypercube both its best points and others that can be
    solved."""
    box = objective.box
    unit = qmc.LatinHypercube(len(box.names), seed=seed).random(SCREENED * count)
    with np.errstate(all="ignore"):
        m = objective.predictor.many(box.values(unit), 1e-3)
        sizes = [each.known or 0.2 * each.unit for each in objective.likelihoods]
        misfit = (objective.residuals(m, sizes) ** 2).sum(axis=1)
    solvable = np.argsort(misfit)[: np.count_nonzero(np.isfinite(misfit))]
    ranks = np.unique(
        ((len(solvable) - 1) / 2 * np.linspace(0, 1, count) ** 2).astype(int) + np.arange(count)
    )
    usable = [guess for guess in guesses if objective.predict(guess) is not None]
    return np.array([*usable, *unit[solvable[ranks[ranks < len(solvable)]]], *unit])[
        : max(count, len(usable))
    ]


def polished(objective: Objective, start: Floats) -> Optimum:
    """A long descent at the fit's own tolerance."""
    return objective.minimise(start, rtol=min(objective.predictor.window.rtol, 1e-5), budget=400)


def search(
    objective: Objective, guesses: Sequence[Floats], count: int, seed: int, runner: Runner
) -> Found:
    if not objective.box.names:
        return Found(polished(objective, np.zeros(0)), count, 0)
    began = time.perf_counter()
    starts = _starts(objective, guesses, count, seed)
    quick = time.perf_counter() - began < QUICK * SCREENED * count
    if quick and runner.workers is None and runner.scheduler is None:
        runner = replace(runner, workers=1)
    units, deviances, _ = runner.run(Descent(objective), starts, 1)
    best = polished(objective, units[np.argmin(deviances)])
    if not np.isfinite(best.deviance):
        reason = "Its output is not a finite number."
        try:
            objective.predictor.one(objective.predictor.at(objective.box.values(starts[0])), 1e-5)
        except FracepiError as error:
            reason = str(error)
        raise SolveError(f"The model could not be solved from any start. {reason}")
    agreeing = np.count_nonzero(deviances <= max(best.deviance, deviances.min()) + AGREEMENT)
    return Found(best, int(agreeing), int(np.count_nonzero(np.isinf(deviances))))
