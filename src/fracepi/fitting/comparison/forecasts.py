"""How well models forecast the first series' last points, each from the data before them.

Nothing that a later point has touched is used: not the fit to all the data as a start, nor bounds
that were chosen from all of them.
"""

import math
from collections.abc import Mapping

import numpy as np

from fracepi.arrays import Floats, Integers
from fracepi.errors import SolveError
from fracepi.fitting.likelihood.objective import ROUGH
from fracepi.fitting.likelihood.series import Series
from fracepi.fitting.likelihood.study import Study
from fracepi.fitting.optimum.fitted import Values
from fracepi.fitting.optimum.search import descended, distinct, explore
from fracepi.fitting.plan import Plan
from fracepi.running.runner import Runner

ORIGINS = 5  # from which forecasts are made
HORIZON = 3  # data points ahead
TREND_POINTS = 5
CARRIED = 3  # optima, from which the fit at the next origin starts
BASELINES = ("last value", "linear trend")


def _origins(series: Series, most_free: int) -> list[tuple[Integers, Integers]]:
    """The last points before each, and those ahead. Replicates are forecast together."""
    plain, t = np.flatnonzero(series.side == 0), series.observed.t
    places = range(max(len(plain) - ORIGINS, most_free + 2, 3), len(plain))
    pairs = ((plain[:k][-TREND_POINTS:], plain[k : k + HORIZON]) for k in places)
    return [(known, ahead) for known, ahead in pairs if t[known[0]] < t[known[-1]] < t[ahead[0]]]


def _forecasts(
    study: Study, aheads: list[Integers], guesses: list[Values], plan: Plan, runner: Runner
) -> Floats:
    """The first origin's estimates are added to the `guesses`, for the next model."""
    observed, found, carried = study.series[0].observed, list[Floats](), list[Values]()
    for ahead in aheads:
        early = study.before(float(observed.t[ahead[0]]))
        objective = early.objective()
        if found:
            optima = descended(objective, np.array(early.starts(*carried)[:CARRIED]), False, runner)
        else:
            optima = explore(objective, early.starts(*guesses), plan.starts, plan.seed, runner)
        if not len(rows := objective.box.values(distinct(optima)[:CARRIED])):
            raise SolveError("No start could be solved.")
        carried = [dict(zip(early.limits, row, strict=True)) for row in rows.tolist()]
        guesses += [] if found else carried[:1]
        found.append(early.predictor([observed.take(ahead)]).many(rows[:1], ROUGH)[0])
    return np.concatenate(found)


def forecast_errors(
    studies: Mapping[str, Study], plan: Plan, runner: Runner
) -> dict[str, float] | None:
    """Root mean squares, also of the BASELINES. None if the data are too few. The simplest model
    comes first."""
    series = next(iter(studies.values())).series[0]
    origins = _origins(series, max(len(study.limits) for study in studies.values()))
    if not origins:
        return None
    t, y, aheads = series.observed.t, series.y, [ahead for _, ahead in origins]
    forecasts, guesses = {}, list[Values]()
    for name, study in studies.items():
        try:
            forecasts[name] = _forecasts(study, aheads, guesses, plan, runner)
        except SolveError:
            forecasts[name] = np.full(1, np.nan)
    last = (np.full(len(ahead), y[known[-1]]) for known, ahead in origins)
    lines = (np.polynomial.Polynomial.fit(t[k], y[k], 1)(t[ahead]) for k, ahead in origins)
    forecasts |= dict(zip(BASELINES, map(np.concatenate, ([*last], [*lines])), strict=True))
    truth = y[np.concatenate(aheads)]
    errors = {name: math.sqrt(np.mean((x - truth) ** 2)) for name, x in forecasts.items()}
    return {name: math.inf if math.isnan(error) else error for name, error in errors.items()}
