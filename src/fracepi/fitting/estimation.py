"""One whole fit: the search, the comparisons and the uncertainty, around the best point met."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from fracepi.arrays import Floats
from fracepi.errors import InputError
from fracepi.fitting import cautions
from fracepi.fitting.comparison.memory import compare_memory
from fracepi.fitting.comparison.rivals import compare_rivals
from fracepi.fitting.likelihood import scores
from fracepi.fitting.likelihood.cases import in_model
from fracepi.fitting.likelihood.study import Study, clock_of
from fracepi.fitting.optimum.fitted import Fitted, fitted
from fracepi.fitting.plan import Plan
from fracepi.fitting.results import Fit, FittedSeries, Memory
from fracepi.fitting.uncertainty import bands
from fracepi.fitting.uncertainty.region import flat_directions
from fracepi.fitting.uncertainty.spread import Spread, joint_draws, spread_around
from fracepi.inner import inner
from fracepi.running.runner import Runner
from fracepi.simulation.cautions import about_fractal_sums, about_model

MOST_PERIODS = 10_000  # of a forecast
MOST_RESTARTS = 6
REACHES, SITS = 1e-3, 1e-5  # an interval's end, and an estimate, so near a face of the unit cube


def _series(own: Fitted, spread: Spread, until: float | None) -> tuple[FittedSeries, ...]:
    found, correlations = [], scores.autocorrelations(own.objective, own.m)
    likeliest = own.objective.scatters(own.m)
    for k, (series, (each, part)) in enumerate(
        zip(own.study.series, own.objective.parts, strict=True)
    ):
        gaps, scatter = (
            np.where(each.exact, each.y - own.m[part], np.nan),
            spread.calibration.scatters[k],
        )
        size = (each.y[each.exact] ** 2).sum()
        relative = math.sqrt(np.nansum(gaps**2) / size) if size else math.nan
        found.append(
            FittedSeries(
                observe=series.given.observe,
                aggregate=series.given.aggregate,
                data=series.given.data,
                t=series.observed.t,
                fitted=own.m[part],
                residuals=gaps,
                relative_rms=relative,
                dispersion=float(np.mean(scatter.dispersion)),
                autocorrelation=correlations[k],
                curve=bands.make_curve(own.study, own.objective, spread, k, until),
                noise=series.noise,
                weighted=series.given.weights is not None,
                correlation=None if each.gaps is None else float(np.mean(likeliest[k].correlation)),
                case=series.given.case or None,
            )
        )
    return tuple(found)


def _check_forecast(study: Study, until: float | None) -> None:
    observed = [each.observed for each in study.series]
    last = max(float(each.t[-1]) for each in observed)
    period = min(float(each.ends[-1] - each.starts[-1]) for each in observed)
    if until is not None and not last < until <= last + MOST_PERIODS * period:
        clock = clock_of(study.model, study.data)
        when = clock.date(last) if clock else f"{last:g}"
        raise InputError(
            f"A forecast must end after the last data time, {when}, and within "
            f"{MOST_PERIODS:,} periods."
        )


def _on_faces(unit: Floats, margin: float) -> NDArray[np.bool_]:
    """[..., side]: whether a place in the unit cube is on its lower face, and on its upper."""
    return np.abs(unit - (0, 1)) < margin


def _unidentified(own: Fitted, spread: Spread, ends: Floats) -> NDArray[np.bool_]:
    """For each name, whether its interval is ended by the search's bounds and not by the data."""
    box = own.objective.box
    # An interval that reaches order 1 or delay 0 has met the edge of the model, not of the search.
    natural = np.column_stack([box.low == 0, box.has_limit & (box.high == 1)])
    reaches = _on_faces(ends, REACHES)
    open_ended = (reaches & ~natural).any(axis=1) | reaches.all(axis=1)
    if spread.held_back is not None:
        # An interval that ends only because another value has run into its bound is no limit.
        there_already = _on_faces(spread.best[:, None], SITS)
        open_ended |= (spread.held_back & ~natural & ~there_already).any(axis=(1, 2))
    return np.asarray(open_ended)


def _best_met(own: Fitted, plan: Plan, runner: Runner) -> tuple[Fitted, Spread, Memory | None]:
    """A better point that the test of memory or the intervals meet starts both again."""
    for _ in range(MOST_RESTARTS):
        memory = None
        if plan.memory:
            memory, met = compare_memory(own, plan, runner)
            own = own.improved(own.study.starts(*met), runner)
        spread = spread_around(own.objective, own.found, plan, runner)
        if (better := own.improved(spread.points, runner)) is own:
            return own, spread, memory
        own = better
    unsettled = own.found._replace(best=own.found.best._replace(converged=False))
    return (
        replace(own, found=unsettled),
        spread_around(own.objective, unsettled, plan, runner),
        memory,
    )


def _case_values(own: Fitted) -> dict[str, dict[str, float]]:
    """Those in which each case's model differs from the shared one."""
    predictor, found = own.objective.predictor, {}
    for name, model in predictor.models(own.objective.box.values(own.unit), own.study.rtol).items():
        case = own.study.cases[name]
        names = [*case.values, *case.own, *(model.states if case.before else ())]
        found[name] = {key: inner(model).value_of(key) for key in names}
    return {name: values for name, values in found.items() if name}


def _result(own: Fitted, spread: Spread, plan: Plan) -> Fit:
    study, objective, box = own.study, own.objective, own.objective.box
    ends = spread.limits(spread.points).T if spread.ends is None else spread.ends
    known = box.names if len(spread.points) else ()
    r0, r0_interval = bands.r0_with_interval(study, objective, spread)
    shared = {name: value for name, value in own.values.items() if in_model(name) == name}
    starts = 0 if plan.evaluate else plan.starts
    return Fit(
        model=study.model.with_values(shared),
        start=study.start,
        time_unit=cautions.time_unit(study)[0],
        noise=", ".join(dict.fromkeys(each.noise for each in study.series)),
        estimates=own.values,
        intervals=dict(zip(known, map(tuple, box.values(ends.T).T.tolist()), strict=False)),
        interval_method=plan.intervals,
        bounds=dict(study.limits),
        chosen_bounds=study.chosen,
        on_bound=tuple(compress(box.names, map(any, _on_faces(own.unit[:, None], SITS)))),
        unidentified=tuple(compress(box.names, _unidentified(own, spread, ends))),
        flat_directions=tuple(flat_directions(objective, own.unit)) if box.names else (),
        rss=own.rss,
        log_likelihood=-own.deviance / 2,
        aicc=own.aicc,
        converged=own.found.best.converged,
        starts=starts,
        agreeing_starts=min(starts, own.found.agreeing),
        r0=r0,
        r0_interval=r0_interval,
        series=_series(own, spread, plan.forecast),
        profiles=spread.profiles,
        diagnostics=spread.diagnostics,
        memory=None,
        seed=plan.seed,
        warnings=(),
        cases=_case_values(own),
        _inner=partial(
            joint_draws, study, own.values, plan, spread if plan.intervals != "profile" else None
        ),
    )


def estimate(study: Study, rivals: Mapping[str, Study], plan: Plan, runner: Runner) -> Fit:
    _check_forecast(study, plan.forecast)
    with np.errstate(all="ignore"):
        own, spread, memory = _best_met(fitted(study, [], plan, runner), plan, runner)
        fit = _result(own, spread, plan)
        compared, doubts = compare_rivals(own, rivals, plan, runner) if rivals else (None, [])
        values = own.objective.box.values(own.unit)
        warnings = [
            *cautions.about_study(study),
            *about_model(fit.model),
            *about_fractal_sums(fit.model) * any(x.aggregate != "none" for x in fit.series),
            *own.objective.predictor.cautions(values, study.rtol, plan.forecast),
            *cautions.about_search(fit, own),
            *cautions.about_residuals(own),
            *spread.warnings,
            *doubts,
        ]
    return replace(fit, memory=memory, rivals=compared, warnings=tuple(dict.fromkeys(warnings)))
