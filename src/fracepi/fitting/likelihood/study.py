"""What is to be fitted to what, checked, and turned into an Objective."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.data.calendar import YEARS, Clock, Time, clock_for, model_time
from fracepi.data.combining import totals_as_of
from fracepi.data.coverage import UNEVEN
from fracepi.data.reader import Data
from fracepi.errors import FracepiError, InputError, check_choice
from fracepi.fitting.likelihood import bounds
from fracepi.fitting.likelihood.noise import Likelihood, noise_name
from fracepi.fitting.likelihood.objective import Objective
from fracepi.fitting.likelihood.observation import AGGREGATES, Observed, Predictor
from fracepi.inner import inner
from fracepi.model.model import Model
from fracepi.model.outputs import check_outputs
from fracepi.simulation.derivatives.forward_sensitivities import date_range
from fracepi.simulation.window import WindowOptions, resolve_window
from fracepi.solver import options


class Measurement(NamedTuple):
    """How the data relate to the model, as the caller gave it: once, or once for each series."""

    observe: str | Sequence[str]
    aggregate: str | Sequence[str] = "none"
    noise: str = "normal"
    sigma: float | Sequence[float] | None = None
    start: Time | None = None
    rtol: float = options.RTOL


@dataclass(frozen=True)
class Study:
    model: Model
    data: tuple[Data, ...]
    observed: tuple[Observed, ...]
    noise: str
    sigma: tuple[float | None, ...]
    start: float
    rtol: float
    limits: Mapping[str, tuple[float, float]]
    chosen: tuple[str, ...] = ()  # the names whose bounds were not given
    guesses: tuple[Mapping[str, float], ...] = ()

    def predictor(self, observed: Sequence[Observed]) -> Predictor:
        return Predictor(self.model, tuple(self.limits), observed, self.start, self.rtol)

    def objective(self, until: float = math.inf) -> Objective:
        """Of the data before a time."""
        series, likelihoods = [], []
        for data, each, sigma in zip(self.data, self.observed, self.sigma, strict=True):
            kept = each.t < until
            side = np.array([{"<": -1.0, ">": 1.0}.get(mark or "", 0.0) for mark in data.censored])
            if kept.any():
                series.append(each.take(kept))
                likelihoods.append(Likelihood(self.noise, data.value[kept], side[kept], sigma))
        return Objective(self.predictor(series), bounds.make_box(self.limits), likelihoods)

    def starts(self, *more: Mapping[str, float]) -> list[Floats]:
        """The model's own values, and other guesses, in the unit cube."""
        box, found = bounds.make_box(self.limits), {}
        for guess in (*more, *self.guesses, {}):
            values = [guess[name] if name in guess else self._own(name) for name in self.limits]
            found[tuple(values)] = box.unit(np.array(values))
        return list(found.values())

    def _own(self, name: str) -> float:
        return (
            max(self.model.orders.values())
            if inner(self.model).input_name(name) is None
            else inner(self.model).value_of(name)
        )

    def holding(self, name: str, value: float) -> Study:
        """With one value fixed."""
        limits = {other: ends for other, ends in self.limits.items() if other != name}
        return replace(self, model=self.model.with_values({name: value}), limits=limits)


def clock_of(model: Model, data: Sequence[Data]) -> Clock | None:
    calendars = [inner(each).calendar for each in data]
    return clock_for(model.time_unit, calendars, inner(model).system.origin)


def _observed(text: str, aggregate: str, data: Data, clock: Clock | None) -> Observed:
    """With the times and periods in the model's unit."""
    calendar = inner(data).calendar
    times, starts, ends = calendar.times, calendar.starts, calendar.ends
    if aggregate == "cumulative" and calendar.assumed and calendar.dated:
        ends = totals_as_of(calendar)[0]
    elif aggregate == "cumulative" and calendar.assumed:
        # A running total covers one period, however late the next one comes.
        shortest = (ends - starts).min()
        ends = np.where(ends - starts <= UNEVEN * shortest, ends, starts + shortest)
    if clock is not None and calendar.dated:
        times, starts, ends = map(clock.time, (times, starts, ends))
    return Observed(text, aggregate, times, starts, ends, clock if calendar.dated else None)


def time_in(name: str, time: Any, model: Model, data: Sequence[Data]) -> float:
    """A time that is given as a number or as a date, on the clock of these data."""
    in_years = all(YEARS[0] < each.t[0] < YEARS[1] for each in data)
    clock = clock_of(model, data) or (Clock() if in_years else None)
    return options.number(name, model_time(name, time, clock))


def _for_each(name: str, given: Any, count: int) -> list[Any]:
    found = list(given) if isinstance(given, list | tuple) else [given]
    if len(found) not in (1, count):
        raise InputError(f"There are {count} series, so give {name} once, or once for each.")
    return found * (count // len(found))


def _check_data(data: Data, noise: str) -> None:
    if all(data.censored):
        kind = "upper bounds" if set(data.censored) == {"<"} else "bounds"
        raise InputError(f"{data.name} has only {kind}, so nothing can be estimated from it.")
    bad = data.value <= 0 if noise == "lognormal" else data.value < 0
    if noise != "normal" and bad.any():
        place = f"{data.value[bad][0]:g} at {data.t[bad][0]:g}"
        raise InputError(
            f"{data.name} has {place}, which {noise} noise cannot give. Choose another --noise."
        )


def _ratio(study: Study) -> float:
    """The size of the first series over that of the model's output with its own values."""
    try:
        predictor = study.predictor(study.observed[:1])
        ratio = np.abs(study.data[0].value).mean() / np.abs(predictor.one(study.model, 1e-3)).mean()
    except FracepiError:
        return 1.0
    return float(ratio) if 1e-15 < ratio < 1e15 else 1.0


def with_bounds(study: Study, free: Mapping[str, Any]) -> Study:
    """The study with more values free. Bounds that are None are chosen from the data's scale."""
    model, limits = study.model, dict(study.limits)
    with np.errstate(all="ignore"):
        powers, ratio = bounds.population_powers(model), _ratio(study)
    size = float(np.abs(study.data[0].value).max()) or 1.0
    span = max(each.ends[-1] for each in study.observed) - study.start
    window, scaled = (
        resolve_window(model, WindowOptions(study.start, study.start + (span or 1))),
        {},
    )
    for name, given in free.items():
        power = powers.get(inner(model).input_name(name) or "", 0.0)
        if given is None and (dates := date_range(model, name, window)):
            limits[name] = dates
        elif given is None:
            limits[name] = bounds.chosen_bounds(model, name, power, ratio, size, span)
        else:
            limits[name] = bounds.checked_bounds(model, name, given)
        if power:
            scaled[name] = inner(model).value_of(name) * ratio**power
    chosen = (*study.chosen, *(name for name, given in free.items() if given is None))
    return replace(study, limits=limits, chosen=chosen, guesses=study.guesses or (scaled,))


def make_study(model: Model, data: Sequence[Data], given: Measurement) -> Study:
    """A study in which nothing is free yet."""
    noise = noise_name(given.noise)
    texts = _for_each("--observe", given.observe, len(data))
    kinds = _for_each("--aggregate", given.aggregate, len(data))
    sigmas = _for_each("--sigma", given.sigma, len(data))
    sigmas = [x if x is None else options.positive("sigma", x) for x in sigmas]
    if not all(isinstance(text, str) for text in texts):
        raise InputError("Say what the data measure: --observe I, or any expression.")
    check_outputs(model, tuple(texts))
    for kind in kinds:
        check_choice("aggregate", kind, AGGREGATES)
    for each in data:
        _check_data(each, noise)
    clock = clock_of(model, data)
    observed = tuple(_observed(*each, clock) for each in zip(texts, kinds, data, strict=True))
    first = min(each.first for each in observed)
    start = first if given.start is None else time_in("start", given.start, model, data)
    if start > first:
        words = (clock.date(x) if clock else f"{x:g}" for x in (start, first))
        raise InputError(
            "The start, {}, is after the first data time, {}. Leave those out with --years.".format(
                *words
            )
        )
    options.tolerances(given.rtol, None, 1)
    return Study(model, tuple(data), observed, noise, tuple(sigmas), start, given.rtol, {})
