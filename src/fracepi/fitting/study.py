"""What is to be fitted to what, checked, and turned into an Objective."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.data.reader import Data
from fracepi.errors import FracepiError, InputError, check_choice
from fracepi.fitting import bounds
from fracepi.fitting.noise import Likelihood, noise_name
from fracepi.fitting.objective import Objective
from fracepi.fitting.observation import AGGREGATES, Observed, Predictor
from fracepi.inner import inner
from fracepi.model.model import Model
from fracepi.model.outputs import check_outputs
from fracepi.solver import options

_DAYS = {"day": 1.0, "week": 7.0}


class Measurement(NamedTuple):
    """How the data relate to the model, as the caller gave it: once, or once for each series."""

    observe: str | Sequence[str]
    aggregate: str | Sequence[str] = "none"
    noise: str = "normal"
    sigma: float | Sequence[float] | None = None
    start: float | None = None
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
                series.append(each._replace(t=each.t[kept], ends=each.ends[kept]))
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


def timeline(model: Model, data: Sequence[Data]) -> list[tuple[Floats, Floats]]:
    """Each series' times and the ends of its periods. Dates become days or weeks from the first
    if that is the model's unit, and otherwise stay decimal years."""
    days = _DAYS.get(model.time_unit.casefold().removesuffix("s"))
    firsts = [dates[0] for each in data if (dates := inner(each).dates)]
    found = []
    for each in data:
        t, dates = each.t, inner(each).dates
        if days and dates and len(firsts) == len(data):
            t = np.array([(date - min(firsts)).days / days for date in dates])
        gaps = np.diff(t)
        period = (
            1.0
            if inner(each).yearly or not len(gaps)
            else float(np.median(gaps[gaps < 1.5 * gaps.min()]))
        )
        # Months differ in length, so a period ends at the next time unless one is missing.
        following = np.append(t[1:], np.inf)
        found.append((t, np.where(following - t < 1.2 * period, following, t + period)))
    return found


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
    scaled = {}
    for name, given in free.items():
        power = powers.get(inner(model).input_name(name) or "", 0.0)
        if given is None:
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
    observed = tuple(
        Observed(text, kind, *times)
        for text, kind, times in zip(texts, kinds, timeline(model, data), strict=True)
    )
    first = min(float(each.t[0]) for each in observed)
    start = first if given.start is None else options.number("start", given.start)
    if start > first:
        raise InputError(
            f"The start, {start:g}, is after the first data time, {first:g}. Leave those "
            "out with --years."
        )
    options.tolerances(given.rtol, None, 1)
    return Study(model, tuple(data), observed, noise, tuple(sigmas), start, given.rtol, {})
