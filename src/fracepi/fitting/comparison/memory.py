"""Does memory help? The model at order 1, or without its delay, against the model with it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import stats

from fracepi.arrays import Floats
from fracepi.fitting.likelihood import scores
from fracepi.fitting.likelihood.objective import Objective, Optimum
from fracepi.fitting.likelihood.study import Study, with_bounds
from fracepi.fitting.optimum.search import search
from fracepi.fitting.results import Comparison, Memory
from fracepi.inner import inner
from fracepi.model.expressions.graph import Leaf
from fracepi.running.runner import Runner

ORIGINS = 5  # from which forecasts are made
HORIZON = 3  # data points ahead


class _Fitted(NamedTuple):
    study: Study
    objective: Objective
    best: Optimum
    m: Floats

    @property
    def values(self) -> dict[str, float]:
        box = self.objective.box
        return dict(zip(box.names, box.values(self.best.unit).tolist(), strict=True))


def _fitted(
    study: Study, guesses: list[Mapping[str, float]], starts: int, seed: int, runner: Runner
) -> _Fitted:
    objective = study.objective()
    best = search(objective, study.starts(*guesses), starts, seed, runner).best
    predictor = objective.predictor
    return _Fitted(
        study,
        objective,
        best,
        predictor.one(predictor.at(objective.box.values(best.unit)), study.rtol),
    )


def _p_value(without: _Fitted, with_it: _Fitted) -> float:
    """The null value is on the edge of what is allowed, so the likelihood ratio is 0 half the time
    and χ² otherwise (Self & Liang 1987). With estimated noise, F takes the place of χ²."""
    gain, n = without.best.deviance - with_it.best.deviance, with_it.objective.points
    if gain < 1e-4:
        return 1.0
    if not with_it.objective.estimated:
        return float(stats.chi2.sf(gain, 1) / 2)
    freedom = max(1, n - len(with_it.study.limits))
    return float(stats.f.sf(freedom * math.expm1(min(gain / n, 500)), 1, freedom) / 2)


def _forecast_errors(fits: Mapping[str, _Fitted]) -> dict[str, float] | None:
    """The root mean square error on the first series' last points, each forecast from before."""
    full = fits["with"]
    data, t = full.objective.likelihoods[0], full.study.observed[0].t
    plain = np.flatnonzero(data.exact)
    errors: dict[str, list[float]] = {name: [] for name in (*fits, "last value", "linear trend")}
    for place in range(max(len(plain) - ORIGINS, len(full.study.limits) + 2, 3), len(plain)):
        known, ahead = plain[:place][-5:], plain[place : place + HORIZON]
        if t[ahead[0]] == t[known[-1]] or t[known[0]] == t[known[-1]]:
            continue  # replicates are forecast together
        trend = np.polynomial.Polynomial.fit(t[known], data.y[known], 1)
        forecasts = {"last value": data.y[known[-1]], "linear trend": trend(t[ahead])}
        for name, fit in fits.items():
            early = fit.study.objective(until=t[ahead[0]])
            if not all(each.exact.any() for each in early.likelihoods):
                return None
            m = fit.objective.predict(early.minimise(fit.best.unit, budget=200).unit)
            forecasts[name] = np.inf if m is None else m[ahead]
        for name, values in forecasts.items():
            errors[name] += (values - data.y[ahead]).tolist()
    return (
        {name: math.sqrt(np.mean(np.square(e))) for name, e in errors.items()}
        if errors["with"]
        else None
    )


def _compare(
    study: Study,
    name: str,
    kind: str,
    guess: Mapping[str, float],
    starts: int,
    seed: int,
    runner: Runner,
) -> Comparison:
    null = 1.0 if kind == "order" else 0.0
    name = next(
        (
            other
            for other in study.limits
            if inner(study.model).input_name(other) == inner(study.model).input_name(name)
        ),
        name,
    )
    low, high = study.limits.get(name) or with_bounds(study, {name: None}).limits[name]
    rich = with_bounds(study, {name: (min(low, null), max(high, null))})
    without = _fitted(study.holding(name, null), [guess], starts, seed, runner)
    with_it = _fitted(rich, [without.values | {name: null}, guess], starts, seed, runner)
    # Each search also starts from the other's optimum, so that neither loses by bad luck.
    again = _fitted(without.study, [with_it.values, without.values], 2, seed, runner)
    if again.best.deviance < without.best.deviance - 0.01:
        without = again
        with_it = _fitted(rich, [without.values | {name: null}, with_it.values], 2, seed, runner)
    fits = {"without": without, "with": with_it}
    aicc = {key: scores.aicc(fit.objective, fit.best.deviance) for key, fit in fits.items()}
    p_value = _p_value(without, with_it)
    return Comparison(
        name=name,
        kind=kind,
        estimate=with_it.values[name],
        rss={key: scores.sum_of_squares(fit.objective, fit.m) for key, fit in fits.items()},
        aicc=aicc,
        p_value=p_value,
        forecast_error=_forecast_errors(fits),
        autocorrelated=scores.is_autocorrelated(with_it.objective, with_it.m),
        helps=bool(p_value < 0.05 and aicc["with"] < aicc["without"] - 2),
    )


def _clause(found: Comparison) -> str:
    subject = "a fractional order" if found.kind == "order" else f"the delay {found.name}"
    plain = "order 1" if found.kind == "order" else "no delay"
    if not found.helps:
        gain = found.aicc["without"] - found.aicc["with"]
        evidence = f"p = {found.p_value:.2g}" + f", but AICc gains only {gain:.2g}" * (
            found.p_value < 0.05
        )
        return f"{subject} does not fit clearly better than {plain} ({evidence})"
    words = f"{subject} of {found.estimate:.3g} fits better than {plain} (p = {found.p_value:.2g}"
    words += ", an optimistic figure)" if found.autocorrelated else ")"
    if (errors := found.forecast_error) is None:
        return words
    if errors["with"] >= errors["without"]:
        return f"{words} but does not forecast better"
    simple = min(("last value", "linear trend"), key=errors.__getitem__)
    return f"{words} and forecasts better" + f", though worse than the {simple}" * (
        errors[simple] < errors["with"]
    )


def compare_memory(
    study: Study, guess: Mapping[str, float], starts: int, seed: int, runner: Runner
) -> Memory:
    system = inner(study.model).system
    nodes = (system.graph.nodes[lag] for lag in system.constants.lags)
    kinds = {system.order_parameter or "order": "order"} | {
        n.a: "delay" for n in nodes if n.op == Leaf.INPUT
    }
    found = [
        _compare(study, name, kind, guess, starts, seed, runner) for name, kind in kinds.items()
    ]
    helping = [each for each in found if each.helps]
    forecasts = any(
        not e.forecast_error or e.forecast_error["with"] < e.forecast_error["without"]
        for e in helping
    )
    answer = (
        "Memory helps"
        if forecasts
        else "Memory helps the fit only"
        if helping
        else "These data do not show memory"
    )
    return Memory(tuple(found), f"{answer}: {'; '.join(map(_clause, found))}.")
