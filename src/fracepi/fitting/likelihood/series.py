"""One series of a fit: its data, what they measure, and how they err."""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from fracepi.arrays import Floats
from fracepi.data.calendar import Clock
from fracepi.data.coverage import UNEVEN
from fracepi.data.reader import Data
from fracepi.data.running_totals import totals_as_of
from fracepi.errors import InputError, check_choice, listing
from fracepi.fitting.likelihood.noise import CONTINUOUS, Likelihood, noise_name
from fracepi.fitting.likelihood.observation import AGGREGATES, Observed
from fracepi.inner import inner
from fracepi.solver import options

INTERVALS = "intervals"
WIDTH = 3.919928  # of a 95% interval, in standard deviations
SIDES = {"<": -1.0, ">": 1.0, None: 0.0}


class Measurement(NamedTuple):
    """A series as the caller gave it."""

    data: Data
    observe: str
    aggregate: str = "none"
    noise: str = "normal"
    sigma: float | None = None
    weights: Data | str | None = None  # standard deviations, or "intervals"
    trials: Data | float | None = None
    case: str = ""
    sigma_formula: str | None = None  # an expression of the model, in the place of `sigma`


class Series(NamedTuple):
    given: Measurement
    observed: Observed
    noise: str
    y: Floats
    side: Floats
    known: float | None
    weights: Floats  # as a Likelihood has them
    notes: tuple[str, ...]

    def take(self, chosen: Any) -> Self:
        own = {name: getattr(self, name)[chosen] for name in ("y", "side", "weights")}
        return self._replace(observed=self.observed.take(chosen), **own)

    @property
    def has_replicates(self) -> bool:
        return not np.diff(self.observed.t).all()

    @property
    def why_independent(self) -> str:
        """What keeps its errors from being taken as correlated, if anything does."""
        if self.noise == "negative-binomial":  # its residuals can be far from normal
            return "--correlated cannot take negative-binomial noise. Use lognormal or poisson."
        if self.has_replicates:
            return "--correlated needs one value at each time. Average the replicates first."
        return ""

    def likelihood(self, correlated: bool) -> Likelihood:
        gaps = np.diff(self.observed.t)
        is_chain = correlated and len(gaps) > 1 and not self.why_independent
        usual = np.append(np.inf, gaps / np.median(gaps)) if is_chain else None
        return Likelihood(self.noise, self.y, self.side, self.known, self.weights, usual)


def _observed(given: Measurement, clock: Clock | None) -> Observed:
    """With the times and periods in the model's unit."""
    calendar = inner(given.data).calendar
    times, starts, ends = calendar.times, calendar.starts, calendar.ends
    if given.aggregate == "cumulative" and calendar.assumed and calendar.dated:
        ends = totals_as_of(calendar)[0]
    elif given.aggregate == "cumulative" and calendar.assumed:
        # A running total covers one period, however late the next one comes.
        shortest = (ends - starts).min()
        ends = np.where(ends - starts <= UNEVEN * shortest, ends, starts + shortest)
    if clock is not None and calendar.dated:
        times, starts, ends = map(clock.time, (times, starts, ends))
    own_clock = clock if calendar.dated else None
    return Observed(given.observe, given.aggregate, times, starts, ends, own_clock, given.case)


def _check_values(data: Data, noise: str) -> None:
    if all(data.censored):
        kind = "upper bounds" if set(data.censored) == {"<"} else "bounds"
        raise InputError(f"{data.name} has only {kind}, so nothing can be estimated from it.")
    bad = data.value <= 0 if noise == "lognormal" else data.value < 0
    if noise != "normal" and bad.any():
        place = f"{data.value[bad][0]:g} at {data.t[bad][0]:g}"
        raise InputError(
            f"{data.name} has {place}, which {noise} noise cannot give. Choose another --noise."
        )


def _beside(data: Data, other: Data) -> Floats:
    """The other column's number for each point; NaN where it has none."""
    if np.array_equal(data.t, other.t):
        return other.value
    if not (np.diff(data.t).all() and np.diff(other.t).all()):
        raise InputError(f"Each replicate of {data.name} needs its own {inner(other).column}.")
    places = np.searchsorted(other.t, data.t).clip(max=len(other.t) - 1)
    return np.where(other.t[places] == data.t, other.value[places], np.nan)


def _deviations(data: Data, weights: Data | str, noise: str, notes: list[str]) -> Floats:
    """Each point's σ, or that of its logarithm. One without takes the usual share of its value."""
    if noise not in CONTINUOUS:
        raise InputError(f"--weights needs normal or lognormal noise; {noise} has its own size.")
    sizes = np.abs(data.value) if noise == "normal" else np.ones(len(data.t))
    with np.errstate(all="ignore"):
        if isinstance(weights, Data):
            found = _beside(data, weights) / (1.0 if noise == "normal" else data.value)
        else:
            found = data.high - data.low if noise == "normal" else np.log(data.high / data.low)
            found = found / WIDTH
        is_given = (found > 0) & np.isfinite(found)
        shares = (found / sizes)[is_given & (sizes > 0)]
    what = "standard deviation above 0" if isinstance(weights, Data) else "interval of some width"
    if not is_given.any():
        raise InputError(f"{data.name} has no {what} at any time. Leave out --weights.")
    if (lacking := ~is_given & [not mark for mark in data.censored]).any():
        times = listing(map(inner(data).calendar.words, inner(data).calendar.times[lacking]), 5)
        notes.append(f"{data.name} has no {what} at {times}. The usual relative error was taken.")
    usual = sizes * np.median(shares) if len(shares) else 0 * sizes
    return np.where(is_given, found, np.where(usual > 0, usual, found[is_given].min()))


def _shares(data: Data, trials: Data | float | None) -> tuple[Floats, Floats]:
    """The share of each point's trials that were positive, and those trials."""
    if trials is None:
        raise InputError("Binomial noise needs the number tested: --trials COLUMN, or a number.")
    if any(data.censored):
        raise InputError(f"{data.name} has a bound such as <5, which binomial noise cannot take.")
    count = _beside(data, trials) if isinstance(trials, Data) else np.full(len(data.t), trials)
    if not (count >= 1).all():
        time = data.t[np.argmin(count >= 1)]
        raise InputError(f"{data.name} needs one trial or more at {time:g}. Check --trials.")
    if inner(data).percent:
        shares = data.value / 100
    elif not (data.value % 1).any():
        shares = data.value / count
    else:
        shares = data.value
    if shares.max() > 1:
        raise InputError(
            f"{data.name} has {data.value[np.argmax(shares)]:g}. Binomial noise takes the number "
            "positive, at most the trials; or their share, as 0.063 or 6.3%."
        )
    return shares, count.astype(np.float64)


def _as_shares(data: Data, shares: Floats) -> Data:
    scale = np.divide(shares, data.value, out=np.ones(len(shares)), where=data.value > 0)
    return replace(data, value=shares, low=scale * data.low, high=scale * data.high)


def make_series(given: Measurement, clock: Clock | None) -> Series:
    data, noise, notes = given.data, noise_name(given.noise), list[str]()
    check_choice("aggregate", given.aggregate, AGGREGATES)
    _check_values(data, noise)
    known = None if given.sigma is None else options.positive("sigma", given.sigma)
    weights = np.ones(len(data.t))
    if given.weights is not None:
        weights, known = _deviations(data, given.weights, noise, notes), known or 1.0
    elif np.isfinite(data.low).any() and noise != "binomial":
        notes.append(
            f"{data.name} has intervals, which were not used. --weights intervals takes each "
            "point's error from them."
        )
    if noise == "binomial":
        shares, weights = _shares(data, given.trials)
        given = given._replace(data=_as_shares(data, shares))
    elif given.trials is not None:
        raise InputError("--trials is for a survey. Give --noise binomial too.")
    known = 0.0 if noise in ("poisson", "binomial") or given.sigma_formula else known
    side = np.array([SIDES[mark] for mark in data.censored])
    observed = _observed(given, clock)
    return Series(given, observed, noise, given.data.value, side, known, weights, tuple(notes))
