"""`fracepi.fit` and `fracepi.fit_each`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.data.calendar import Time
from fracepi.data.options import ReadingOptions
from fracepi.data.reader import Data, Reader, Where
from fracepi.errors import FracepiError, InputError, SolveError, listing, shorten, suggestion, warn
from fracepi.extras import require
from fracepi.fitting.estimation import Plan, estimate
from fracepi.fitting.likelihood.study import Measurement, make_study, time_in, with_bounds
from fracepi.fitting.results import Fit, Fits
from fracepi.fitting.uncertainty import spread as uncertainty
from fracepi.inner import inner
from fracepi.model.loading import ModelLike, as_model
from fracepi.model.model import Model
from fracepi.running.checkpoints import Arrays
from fracepi.running.progress import Progress
from fracepi.running.runner import Runner
from fracepi.sampling.distributions import checked_names, parse_law
from fracepi.solver import options

Free = Mapping[str, Any] | Sequence[str]
MOST_STARTS = 10_000
MOST_SAMPLES = 1_000_000


class _Search(NamedTuple):
    """How to search and what to find besides the estimates, as the caller gave it."""

    starts: int = 14
    intervals: str = "profile"
    samples: int | None = None
    priors: Mapping[str, Any] | None = None
    forecast: Time | None = None
    memory: bool = False
    seed: int = 0

    def plan(self, free: Mapping[str, Any]) -> Plan:
        if self.intervals not in uncertainty.METHODS:
            hint = suggestion(str(self.intervals), uncertainty.METHODS)
            raise InputError(f"There are no intervals '{shorten(str(self.intervals))}'. {hint}")
        if self.intervals == "bayes":
            require("bayes")
        priors = {name: parse_law(name, law)[0] for name, law in (self.priors or {}).items()}
        if priors and (self.intervals != "bayes" or priors.keys() - free.keys()):
            raise InputError("A prior needs --intervals bayes, and a name that is free.")
        default = uncertainty.DEFAULT_SAMPLES.get(self.intervals, 20)
        samples = options.whole("samples", default if self.samples is None else self.samples, 20)
        if options.whole("starts", self.starts, 1) > MOST_STARTS or samples > MOST_SAMPLES:
            raise InputError(f"The limits are {MOST_STARTS:,} starts and {MOST_SAMPLES:,} samples.")
        seed = options.whole("seed", self.seed, 0)
        return Plan(self.starts, self.intervals, samples, priors, None, bool(self.memory), seed)


class _Recipe:
    """All that a fit needs but its data."""

    def __init__(self, model: Model, free: Free, measurement: Measurement, search: _Search) -> None:
        groups = inner(model).system.groups
        free = groups.for_each_member(free) if isinstance(free, Mapping) else free
        search = search._replace(priors=search.priors and groups.for_each_member(search.priors))
        names = checked_names(model, free if isinstance(free, str) else list(free or ()))
        if not names:
            raise InputError(
                "Say what to estimate: --free beta,I, with bounds if you like: beta=0:1."
            )
        self.free = {name: free[name] if isinstance(free, Mapping) else None for name in names}
        self.model, self.measurement, self.plan = model, measurement, search.plan(self.free)
        self.forecast = search.forecast

    def fit(self, data: Sequence[Data], runner: Runner) -> Fit:
        study = make_study(self.model, data, self.measurement)
        plan = self.plan
        if self.forecast is not None:
            plan = plan._replace(forecast=time_in("forecast", self.forecast, self.model, data))
        result = estimate(with_bounds(study, self.free), plan, runner)
        about_data = [warning for each in data for warning in each.warnings]
        return replace(result, warnings=(*dict.fromkeys(about_data), *result.warnings))


def fit(
    model: ModelLike,
    data: Any,
    observe: str | Sequence[str],
    free: Free,
    *,
    aggregate: str | Sequence[str] = "none",
    noise: str = "normal",
    sigma: float | Sequence[float] | None = None,
    start: Time | None = None,
    starts: int = 14,
    intervals: str = "profile",
    samples: int | None = None,
    priors: Mapping[str, Any] | None = None,
    forecast: Time | None = None,
    memory: bool = False,
    where: Where = None,
    time: str | None = None,
    value: str | None = None,
    years: Sequence[Time | None] | None = None,
    combine: str | None = None,
    difference: bool = False,
    dated: str | None = None,
    rtol: float = options.RTOL,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress = None,
) -> Fit:
    """Estimate the values `free` so that the expression `observe` follows the data.

    `data` is a `Data`, or whatever `read_data` takes with the options from `where` to `dated`; or
    a list of those, with a list for `observe`. `free` is a list of names, or a mapping from each to
    its bounds. `memory` also tests whether the order and any delays earn their place. `start`
    and `forecast` may be dates.
    """
    runner, series = Runner(workers, scheduler, None, progress), []
    reading = ReadingOptions(time, years=years, combine=combine, difference=difference, dated=dated)
    for source in data if isinstance(data, list | tuple) else [data]:
        if isinstance(source, Data) and (where, value, reading) != (None, None, ReadingOptions()):
            raise InputError(
                "These data are read already. Give the options that choose them to read_data."
            )
        series.append(
            source if isinstance(source, Data) else Reader(source, reading).read(where, value)
        )
    if not series:
        raise InputError("There are no data to fit.")
    measurement = Measurement(observe, aggregate, noise, sigma, start, rtol)
    search = _Search(starts, intervals, samples, priors, forecast, memory, seed)
    result = _Recipe(as_model(model), free, measurement, search).fit(series, runner)
    warn(result.warnings)
    return result


@dataclass(frozen=True)
class _Each:
    """The Task of fitting the series whose numbers are in the rows. It gives Fits, or messages."""

    recipe: _Recipe
    series: Sequence[Data]

    def identity(self) -> str:
        return ""

    def __call__(self, rows: Floats) -> Arrays:
        found = np.empty(len(rows), dtype=object)
        for k, (number,) in enumerate(rows):
            try:
                found[k] = self.recipe.fit([self.series[int(number)]], Runner(1, progress=False))
            except FracepiError as error:
                found[k] = str(error)
        return (found,)


def fit_each(
    model: ModelLike,
    data: Any,
    by: str,
    observe: str,
    free: Free,
    *,
    where: Where = None,
    value: str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress = None,
    **more: Any,
) -> Fits:
    """A separate fit for each label in the column `by`, such as each country of a file.

    It takes the options of `fit` and of `read_data`. A label that cannot be read or fitted gets a
    message in the result's `errors`, and does not stop the others.
    """

    def taken(*keys: str) -> dict[str, Any]:
        return {key: more.pop(key) for key in keys if key in more}

    reading = ReadingOptions(**taken(*(field.name for field in fields(ReadingOptions))))
    measurement = Measurement(observe, **taken(*Measurement._fields))
    recipe = _Recipe(as_model(model), free, measurement, _Search(**more))
    runner = Runner(workers, scheduler, None, progress)
    reader, series, errors = Reader(data, reading), {}, {}
    for label in reader.labels(where, by):
        try:
            series[label[1]] = reader.read_label(where, label, value)
        except InputError as error:
            errors[label[1]] = str(error)
    rows = np.arange(len(series), dtype=np.float64)[:, None]
    found = runner.run(_Each(recipe, list(series.values())), rows, 1)[0] if series else ()
    outcomes = dict(zip(series, found, strict=True))
    errors |= {label: outcome for label, outcome in outcomes.items() if isinstance(outcome, str)}
    fits = {label: outcome for label, outcome in outcomes.items() if label not in errors}
    if not fits:
        first = next(iter(errors.values()), "The column is empty.")
        raise (SolveError if "could not be solved" in first else InputError)(
            f"No series could be fitted. {first}"
        )
    said: dict[str, list[str]] = {}
    for name, each in fits.items():
        for warning in each.warnings:
            said.setdefault(warning, []).append(name)
    warnings = [
        f"{listing(labels)}: {warning}" if len(labels) < len(fits) else warning
        for warning, labels in said.items()
    ]
    warnings += [f"Not fitted: {listing(errors)}."] * bool(errors)
    warn(warnings)
    return Fits(recipe.model, by, fits, errors, tuple(warnings))
