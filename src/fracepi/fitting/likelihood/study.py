"""What is to be fitted to what, checked, and turned into an Objective."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fracepi.arrays import Floats
from fracepi.data.calendar import YEARS, Clock, Time, clock_for, model_time
from fracepi.data.reader import Data
from fracepi.errors import FracepiError, InputError
from fracepi.fitting.likelihood import bounds
from fracepi.fitting.likelihood.cases import Case, Predictor, in_model
from fracepi.fitting.likelihood.objective import Objective
from fracepi.fitting.likelihood.observation import Observed
from fracepi.fitting.likelihood.series import Measurement, Series, make_series
from fracepi.inner import inner
from fracepi.model.model import Model
from fracepi.sampling.distributions import valid_values
from fracepi.simulation.derivatives.forward_sensitivities import date_range
from fracepi.simulation.outputs import check_outputs
from fracepi.simulation.window import WindowOptions, resolve_window
from fracepi.solver import options

NEAR = 5  # spans of the data, within which a value is a date of their calendar


@dataclass(frozen=True)
class Study:
    model: Model
    series: tuple[Series, ...]
    cases: Mapping[str, Case]  # a series without one has the case ""
    start: float
    rtol: float
    correlated: bool = False
    threads: int = 1  # that share the solves of one step
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    chosen: tuple[str, ...] = ()  # the names whose bounds were not given
    guesses: tuple[Mapping[str, float], ...] = ()

    @property
    def data(self) -> list[Data]:
        return [each.given.data for each in self.series]

    def predictor(self, observed: Sequence[Observed]) -> Predictor:
        return Predictor(
            self.model, self.cases, tuple(self.limits), observed, self.start, self.threads
        )

    @property
    def box(self) -> bounds.Box:
        valid = (valid_values(self.model, in_model(name)) for name in self.limits)
        return bounds.make_box(self.limits, [low > -math.inf for low, _ in valid])

    def objective(self) -> Objective:
        observed, sigmas = [each.observed for each in self.series], {}
        for k, each in enumerate(self.series):
            if formula := each.given.sigma_formula:
                first = sum(len(x.t) for x in observed)
                sigmas[k] = slice(first, first + len(each.y))
                observed.append(each.observed._replace(text=formula))
        likelihoods = [each.likelihood(self.correlated) for each in self.series]
        return Objective(self.predictor(observed), self.box, likelihoods, self.rtol, sigmas)

    def model_of(self, name: str) -> Model:
        """With the values of the case that a free value belongs to."""
        case = (
            self.cases.get(name.removesuffix(f".{in_model(name)}"))
            if name != in_model(name)
            else None
        )
        return self.model.with_values(case.values) if case else self.model

    def value_of(self, name: str) -> float:
        """Of a free value, before the fit."""
        model = self.model_of(name)
        if inner(model).input_name(in_model(name)) is None:
            return max(model.orders.values())
        return inner(model).value_of(in_model(name))

    def starts(self, *more: Mapping[str, float]) -> list[Floats]:
        """The model's own values, and other guesses, in the unit cube."""
        box, found = self.box, {}
        for guess in (*more, *self.guesses, {}):
            values = [guess[name] if name in guess else self.value_of(name) for name in self.limits]
            found[tuple(values)] = box.unit(np.array(values))
        return list(found.values())

    def holding(self, names: Sequence[str], value: float) -> Study:
        """With one of the model's values fixed in all cases. `names` are the ways to write it."""
        limits = {
            other: ends for other, ends in self.limits.items() if in_model(other) not in names
        }
        cases = {
            key: case._replace(values={k: x for k, x in case.values.items() if k not in names})
            for key, case in self.cases.items()
        }
        model = self.model.with_values({names[0]: value})
        return replace(self, model=model, limits=limits, cases=cases)

    def before(self, time: float) -> Study:
        """Of the earlier data alone, from which any bounds and guesses are chosen anew."""
        kept = (each.take(each.observed.t < time) for each in self.series)
        series = tuple(each for each in kept if (each.side == 0).any())
        free = {name: None if name in self.chosen else ends for name, ends in self.limits.items()}
        return with_bounds(replace(self, series=series, limits={}, chosen=(), guesses=()), free)


def clock_of(model: Model, data: Sequence[Data]) -> Clock | None:
    calendars = [inner(each).calendar for each in data]
    return clock_for(model.time_unit, calendars, inner(model).system.origin)


def time_in(name: str, time: Any, model: Model, data: Sequence[Data]) -> float:
    """A time that is given as a number or as a date, on the clock of these data."""
    in_years = all(YEARS[0] < each.t[0] < YEARS[1] for each in data)
    clock = clock_of(model, data) or (Clock() if in_years else None)
    return options.number(name, model_time(name, time, clock))


def _ratio(study: Study, series: Series) -> float:
    """The size of a series over that of the model's output with its own values."""
    try:
        m = replace(study, limits={}).predictor([series.observed]).one(np.zeros(0), 1e-3)
    except FracepiError:
        return 1.0
    with np.errstate(all="ignore"):
        ratio = np.abs(series.y).mean() / np.abs(m).mean()
    return float(ratio) if 1e-15 < ratio < 1e15 else 1.0


def _guide(study: Study, name: str) -> Series:
    """The series whose size a free value is scaled to: its own case's first."""
    own = (each for each in study.series if name.startswith(f"{each.given.case}."))
    return next(own, study.series[0])


def with_bounds(study: Study, free: Mapping[str, Any]) -> Study:
    """The study with more values free. Bounds that are None are chosen from the data's scale."""
    limits, scaled, powers = dict(study.limits), {}, bounds.population_powers(study.model)
    span = max(each.observed.ends[-1] for each in study.series) - study.start
    window = resolve_window(study.model, WindowOptions(study.start, study.start + (span or 1)))
    ratios: dict[str, float] = {}
    for name, given in free.items():
        model, own, guide = study.model_of(name), in_model(name), _guide(study, name)
        power = powers.get(inner(model).input_name(own) or "", 0.0)
        if guide.given.case not in ratios:
            ratios[guide.given.case] = _ratio(study, guide)
        ratio, size = ratios[guide.given.case], float(np.abs(guide.y).max()) or 1.0
        if given is None and (dates := date_range(model, own, window)):
            is_near = abs(sum(dates) / 2 - window.start) < NEAR * span
            earliest = min(window.start, inner(model).value_of(own))
            limits[name] = (earliest, window.end) if is_near else dates
        elif given is None:
            limits[name] = bounds.chosen_bounds(model, own, power, ratio, size, span)
        else:
            limits[name] = bounds.checked_bounds(model, own, given)
        if power:
            scaled[name] = inner(model).value_of(own) * ratio**power
    chosen = (*study.chosen, *(name for name, given in free.items() if given is None))
    return replace(study, limits=limits, chosen=chosen, guesses=study.guesses or (scaled,))


def _start(model: Model, series: Sequence[Series], given: Time | None) -> float:
    data, observed = [each.given.data for each in series], [each.observed for each in series]
    if given is None:
        return min(each.first for each in observed)
    start, clock = time_in("start", given, model, data), clock_of(model, data)
    first = min(x.ends[0] if x.aggregate == "cumulative" else x.first for x in observed)
    if start > first:
        ours, theirs = (clock.date(x) if clock else f"{x:g}" for x in (start, first))
        raise InputError(
            f"The start, {ours}, is after the first data time, {theirs}. Leave those out with "
            "--years."
        )
    return start


def _told_apart(given: Sequence[Measurement]) -> list[Measurement]:
    """Series of one name, from several files, are named after what they measure too."""
    names = [each.data.name for each in given]
    return [
        each._replace(data=replace(each.data, name=f"{name} ({each.observe})"))
        if names.count(name) > 1 and len({x.observe for x in given}) > 1
        else each
        for each, name in zip(given, names, strict=True)
    ]


def make_study(
    model: Model,
    given: Sequence[Measurement],
    cases: Mapping[str, Case],
    start: Time | None,
    rtol: float,
) -> Study:
    """A study in which nothing is free yet."""
    texts = [each.observe for each in given]
    if not all(isinstance(text, str) for text in texts):
        raise InputError("Say what the data measure: --observe I, or any expression.")
    check_outputs(model, (*texts, *filter(None, (each.sigma_formula for each in given))))
    clock = clock_of(model, [each.data for each in given])
    series = tuple(make_series(each, clock) for each in _told_apart(given))
    options.tolerances(rtol, None, 1)
    every = {each.case: cases.get(each.case, Case()) for each in given}
    return Study(model, series, every, _start(model, series, start), rtol)
