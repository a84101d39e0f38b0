"""Minimising from many starts, on the ensemble runner."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import qmc

from fracepi.arrays import Floats
from fracepi.errors import FracepiError, SolveError
from fracepi.fitting.likelihood.noise import Scatter
from fracepi.fitting.likelihood.objective import Objective
from fracepi.fitting.optimum.descent import Optima, Optimum, descend, polished
from fracepi.running.checkpoints import Arrays
from fracepi.running.progress import progress_bar
from fracepi.running.runner import Runner, Task

SCREENED = 24  # points that are tried for each start
SCREENING_RTOL = 3e-3
MOST_IN_STEP = 64  # descents
AGREEMENT = 0.1  # in -2 log L
NESTED_STARTS = 4  # that hold an order at 1, or a delay at 0


def in_step(task: Task, rows: Floats, runner: Runner) -> Arrays:
    """The task's results, which do not depend on how its rows are split. A few are not split on
    this machine, where threads share each step's solves."""
    if runner.scheduler is None and len(rows) <= MOST_IN_STEP:
        with progress_bar(runner.progress, len(rows)) as show:
            found = task(rows)
            show(len(rows))
        return found
    return runner.run(task, rows, min(MOST_IN_STEP, math.ceil(len(rows) / runner.width)))


class _Descents(NamedTuple):
    """The Task of minimising. A row is a start, and then 1 for each value that is held."""

    objective: Objective

    def identity(self) -> str:
        return ""

    def __call__(self, rows: Floats) -> Arrays:
        starts, held = np.hsplit(rows, 2)
        return descend(self.objective, starts, held)


def descended(objective: Objective, starts: Floats, held: Any, runner: Runner) -> Optima:
    rows = np.hstack([starts, np.broadcast_to(held, starts.shape)])
    return Optima._make(in_step(_Descents(objective), rows, runner))


class Found(NamedTuple):
    best: Optimum
    agreeing: int
    failed: int
    others: Floats  # all the optima that were reached, as `distinct` ranks them


def distinct(optima: Optima) -> Floats:
    """The best first, and one for each deviance before the others that have it."""
    ranked = optima.take(np.argsort(optima.deviances))
    with np.errstate(invalid="ignore"):
        is_new = np.diff(ranked.deviances, prepend=-np.inf) > AGREEMENT
    is_solved = np.isfinite(ranked.deviances)
    return np.vstack([ranked.units[is_new & is_solved], ranked.units[~is_new & is_solved]])


def _starts(objective: Objective, guesses: Sequence[Floats], count: int, seed: int) -> Floats:
    """The guesses, and from a Latin hypercube both its best points and others that can be
    solved."""
    unit = qmc.LatinHypercube(len(objective.box.names), seed=seed).random(SCREENED * count)
    with np.errstate(all="ignore"):
        m = objective.predict(np.vstack([*guesses, unit]), SCREENING_RTOL)
        scatters = [Scatter(each.known or 0.2 * each.unit) for each in objective.likelihoods]
        misfits = objective.deviance(m, scatters)
    usable = [guess for guess, misfit in zip(guesses, misfits, strict=False) if misfit < np.inf]
    misfits = misfits[len(guesses) :]
    solvable = np.argsort(misfits)[: np.count_nonzero(np.isfinite(misfits))]
    ranks = ((len(solvable) - 1) / 2 * np.linspace(0, 1, count) ** 2).astype(int) + np.arange(count)
    spread = unit[solvable[ranks[(ranks >= 0) & (ranks < len(solvable))]]]
    return np.array([*usable, *spread, *unit])[: max(count, len(usable))]


def _from_simpler_models(objective: Objective, starts: Floats, runner: Runner) -> Floats:
    """The optima at order 1, and without each delay. A free search can pass those by."""
    box, found = objective.box, []
    for k in np.flatnonzero(box.has_limit & ((box.high == 1) | (box.low == 0))):
        held = np.arange(len(box.names)) == k
        simpler = np.where(held, float(box.low[k] > 0), starts)
        found.append(distinct(descended(objective, simpler, held, runner))[:1])
    return np.vstack([starts[:0], *found])


def _refuse_unsolved(objective: Objective, start: Floats) -> None:
    reason = "Its output is not a finite number."
    try:
        objective.predictor.one(objective.box.values(start), 1e-5)
    except FracepiError as error:
        reason = str(error)
    raise SolveError(f"The model could not be solved from any start. {reason}")


def explore(
    objective: Objective, guesses: Sequence[Floats], count: int, seed: int, runner: Runner
) -> Optima:
    """Where each start leads, at the rough tolerance."""
    if not objective.box.names:
        return descend(objective, np.zeros((1, 0)))
    starts = _starts(objective, guesses, count, seed)
    simpler = _from_simpler_models(objective, starts[: max(NESTED_STARTS, count // 2)], runner)
    return descended(objective, np.vstack([starts, simpler]), False, runner)


def search(
    objective: Objective, guesses: Sequence[Floats], count: int, seed: int, runner: Runner
) -> Found:
    optima = explore(objective, guesses, count, seed, runner)
    best = polished(objective, optima.units[np.argmin(optima.deviances)])
    if not math.isfinite(best.deviance):
        _refuse_unsolved(objective, optima.units[0])
    level = max(best.deviance, optima.deviances.min()) + AGREEMENT
    agreeing = min(count, int(np.count_nonzero(optima.deviances <= level)))
    failed = np.count_nonzero(np.isinf(optima.deviances))
    return Found(best, agreeing, int(failed), distinct(optima))
