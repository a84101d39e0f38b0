"""One whole fit: the search, the uncertainty, and what must be said about them."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracepi.arrays import Floats
from fracepi.data.calendar import YEARS, days_in
from fracepi.data.coverage import about_periods
from fracepi.data.time_columns import part_of_year
from fracepi.errors import InputError, listing
from fracepi.fitting.comparison.memory import compare_memory
from fracepi.fitting.likelihood import scores
from fracepi.fitting.likelihood.bounds import Box
from fracepi.fitting.likelihood.objective import Objective, Optimum
from fracepi.fitting.likelihood.study import Study, clock_of
from fracepi.fitting.optimum.search import search
from fracepi.fitting.results import Fit, FittedSeries
from fracepi.fitting.uncertainty import spread as uncertainty
from fracepi.fitting.uncertainty.profiles import flat_directions
from fracepi.fitting.uncertainty.resampling import unbiased
from fracepi.fitting.uncertainty.spread import Spread
from fracepi.inner import inner
from fracepi.model.model import Model
from fracepi.running.runner import Runner
from fracepi.simulation import cautions

MOST_PERIODS = 10_000  # of a forecast
REACHES, SITS = 1e-3, 1e-5  # an interval's end, and an estimate, so near a face of the unit cube
SAME_DEVIANCE = 0.1  # two optima this close count as one


class Plan(NamedTuple):
    starts: int
    intervals: str
    samples: int
    priors: Mapping[str, Any]
    forecast: float | None
    memory: bool
    seed: int


def _series(
    study: Study, objective: Objective, spread: Spread, m: Floats, until: float | None
) -> list[FittedSeries]:
    found = []
    for k, ((each, part), size) in enumerate(
        zip(objective.parts, unbiased(objective, m), strict=True)
    ):
        gaps, observed = np.where(each.exact, each.y - m[part], np.nan), study.observed[k]
        relative = math.sqrt(np.nansum(gaps**2) / max((each.y[each.exact] ** 2).sum(), 1e-300))
        curve = uncertainty.make_curve(study, objective, spread, k, size, until)
        correlation = scores.autocorrelation(each, m[part])
        found.append(
            FittedSeries(
                *observed[:2],
                study.data[k],
                observed.t,
                m[part],
                gaps,
                relative,
                size,
                correlation,
                curve,
            )
        )
    return found


def _time_unit(study: Study) -> tuple[str, list[str]]:
    unit, calendar = study.model.time_unit, inner(study.data[0]).calendar
    if calendar.kind == "number":
        part = part_of_year(calendar.heading)
        in_years = YEARS[0] < calendar.times[0] <= calendar.times[-1] < YEARS[1]
        part = (
            "year"
            if not part and in_years and (calendar.times % 1).any() and days_in(unit)
            else part
        )
        if not part or not unit or unit.casefold()[0] == part[0]:
            return unit, []
        return unit, [
            f"The times under '{calendar.heading}' are taken as they stand, so every rate is read "
            f"as per {part}, though the model file says {unit}."
        ]
    clock = clock_of(study.model, study.data)
    if (clock and clock.origin is not None) or unit.casefold().startswith(("y", "a")):
        return unit, []
    warning = (
        "The data's times are years, so every rate is read as per year, though the model "
        f"file says {unit}."
    )
    return "years", [warning] * bool(unit)


def _about_start(study: Study) -> list[str]:
    """A model with a calendar of its own has its initial values on a day of that calendar."""
    model, system = study.model, inner(study.model).system
    with_the_data = study.start == min(each.first for each in study.observed)
    has_calendar = system.origin or system.file.events
    if not (has_calendar and with_the_data and model.span and model.span[0] < study.start):
        return []
    return [
        f"The initial values are taken at t = {study.start:g}, where the data begin, though the "
        f"model's span begins earlier. To take them there, give --start {model.span[0]:g}."
    ]


def _about_periods(study: Study) -> list[str]:
    pairs = zip(study.data, study.observed, strict=True)
    summed = (inner(data).calendar for data, each in pairs if each.aggregate == "interval")
    return list(dict.fromkeys(words for calendar in summed for words in about_periods(calendar)))


def _about_search(fit: Fit, objective: Objective, m: Floats, failed: int) -> list[str]:
    found = []
    if not fit.converged:
        found.append(
            "The fit has not converged: the optimiser ran out of steps. Free fewer values."
        )
    if fit.agreeing_starts == 1 < fit.starts:
        found.append(
            f"Only one of {fit.starts} starts reached this fit, so a better one may "
            "exist. Raise --starts."
        )
    if failed:
        found.append(f"The model could not be solved from {failed} of {fit.starts} starts.")
    if fit.on_bound:
        found.append(f"On a bound, so set by it and not by the data: {listing(fit.on_bound)}.")
    if objective.points <= len(fit.estimates):
        found.append(
            f"{len(fit.estimates)} values are fitted to {objective.points} points, so a "
            "close fit means nothing."
        )
    if scores.is_autocorrelated(objective, m):
        found.append(
            "Successive residuals are correlated, as they are for smoothed estimates. "
            "The intervals are then too narrow, and tests are optimistic."
        )
    return found


def _check_forecast(study: Study, until: float | None) -> None:
    last = max(float(each.t[-1]) for each in study.observed)
    period = min(float(each.ends[-1] - each.starts[-1]) for each in study.observed)
    if until is not None and not last < until <= last + MOST_PERIODS * period:
        clock = clock_of(study.model, study.data)
        when = clock.date(last) if clock else f"{last:g}"
        raise InputError(
            f"A forecast must end after the last data time, {when}, and within "
            f"{MOST_PERIODS:,} periods."
        )


def _spread(objective: Objective, best: Optimum, plan: Plan, runner: Runner) -> Spread:
    """The plausible points, by the plan's method. Profiles may find a better optimum."""
    if plan.intervals == "profile":
        return uncertainty.by_profiles(objective, best, runner)
    if plan.intervals == "none":
        return Spread(best, np.zeros((0, len(best.unit))))
    predictor = objective.predictor
    m = predictor.one(predictor.at(objective.box.values(best.unit)), predictor.window.rtol)
    if plan.intervals == "bootstrap":
        return uncertainty.by_bootstrap(objective, best, m, plan.samples, plan.seed, runner)
    return uncertainty.by_posterior(objective, best, m, plan.priors, plan.samples, plan.seed)


def _on_faces(unit: Floats, margin: float) -> NDArray[np.bool_]:
    """[..., side]: whether a place in the unit cube is on its lower face, and on its upper."""
    return np.abs(unit - (0, 1)) < margin


def _unidentified(model: Model, box: Box, spread: Spread, ends: Floats) -> NDArray[np.bool_]:
    """For each name, whether its interval is ended by the search's bounds and not by the data."""
    order = inner(model).system.order_parameter
    is_order = np.array([inner(model).input_name(name) == order for name in box.names])
    # An interval that reaches order 1 or delay 0 has met the edge of the model, not of the search.
    natural = np.column_stack([box.low == 0, is_order & (box.high == 1)])
    reaches = _on_faces(ends, REACHES)
    open_ended = (reaches & ~natural).any(axis=1) | reaches.all(axis=1)
    if spread.farthest is not None:
        # An interval that ends only because another value has run into its bound is no limit.
        there_already = _on_faces(spread.best.unit[:, None], SITS)
        runs_into_bound = _on_faces(spread.farthest[..., None], REACHES) & ~natural & ~there_already
        open_ended |= runs_into_bound.any(axis=(1, 2, 3))
    return np.asarray(open_ended)


def estimate(study: Study, plan: Plan, runner: Runner) -> Fit:
    objective = study.objective()
    box, until = objective.box, plan.forecast
    _check_forecast(study, until)
    found = search(objective, study.starts(), plan.starts, plan.seed, runner)
    with np.errstate(all="ignore"):
        spread = _spread(objective, found.best, plan, runner)
        best = spread.best
        model = objective.predictor.at(box.values(best.unit))
        m = objective.predictor.one(model, study.rtol)
        r0, r0_interval = uncertainty.r0_with_interval(study, objective, spread)
        series = _series(study, objective, spread, m, until)
        flat = flat_directions(objective, best.unit)
    estimates = dict(zip(box.names, box.values(best.unit).tolist(), strict=True))
    ends = spread.limits(spread.points).T if spread.ends is None else spread.ends
    known = box.names if len(spread.points) else ()
    intervals = dict(zip(known, map(tuple, box.values(ends.T).T.tolist()), strict=False))
    memory = (
        compare_memory(study, estimates, plan.starts, plan.seed, runner) if plan.memory else None
    )
    improved = best.deviance <= found.best.deviance - SAME_DEVIANCE
    unit, warnings = _time_unit(study)
    fit = Fit(
        model=model,
        start=study.start,
        time_unit=unit,
        noise=study.noise,
        estimates=estimates,
        intervals=intervals,
        interval_method=plan.intervals,
        bounds=dict(study.limits),
        chosen_bounds=study.chosen,
        on_bound=tuple(compress(box.names, map(any, _on_faces(best.unit[:, None], SITS)))),
        unidentified=tuple(compress(box.names, _unidentified(model, box, spread, ends))),
        flat_directions=tuple(flat),
        rss=scores.sum_of_squares(objective, m),
        log_likelihood=-best.deviance / 2,
        aicc=scores.aicc(objective, best.deviance),
        converged=bool(best.converged),
        starts=max(plan.starts, found.agreeing),
        agreeing_starts=1 if improved else found.agreeing,
        r0=r0,
        r0_interval=r0_interval,
        series=tuple(series),
        profiles=spread.profiles,
        diagnostics=spread.diagnostics,
        memory=memory,
        seed=plan.seed,
        warnings=(),
    )
    warnings += [
        *_about_start(study),
        *_about_periods(study),
        *cautions.about_model(model),
        *objective.predictor.cautions(model, until),
        *_about_search(fit, objective, m, found.failed),
        *spread.warnings,
    ]
    return replace(fit, warnings=tuple(warnings))
