"""The result of `fit`, and its parts. Their fields are the keys of the JSON."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fracepi.arrays import Floats
from fracepi.data.reader import Data
from fracepi.errors import InputError, listing, warn
from fracepi.files import check_target, write_text
from fracepi.fitting import many_text, text
from fracepi.fitting.likelihood.cases import in_model
from fracepi.inner import inner
from fracepi.model.file.writing import FITTED, write_model
from fracepi.model.model import Model
from fracepi.model.result import StudyResult, settings_of
from fracepi.present.document import Table
from fracepi.present.result import plotted
from fracepi.present.spreadsheet import table_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Interval = tuple[float, float]


@dataclass(frozen=True)
class Curve:
    """The fit, and any forecast, with 95% bands: for the curve itself, and for new observations."""

    t: Floats
    value: Floats
    low: Floats | None
    high: Floats | None
    prediction_low: Floats | None
    prediction_high: Floats | None
    prediction: Floats  # the value; but with correlated errors, new data keep part of the last one


@dataclass(frozen=True)
class FittedSeries:
    observe: str
    aggregate: str
    data: Data
    t: Floats  # the data's times, in the model's unit
    fitted: Floats
    residuals: Floats  # data less fit; NaN for a bound
    relative_rms: float  # their root mean square, over that of the data
    dispersion: float
    autocorrelation: float
    curve: Curve
    noise: str = "normal"
    weighted: bool = False  # each point has an error of its own
    correlation: float | None = None  # of successive errors, if it was estimated
    case: str | None = None


@dataclass(frozen=True)
class Rival:
    """One of several models that were fitted to the same data."""

    name: str
    estimates: Mapping[str, float]
    rss: float
    log_likelihood: float
    aicc: float
    forecast_error: float | None
    converged: bool


@dataclass(frozen=True)
class Rivals:
    models: tuple[Rival, ...]  # the fit's own comes first
    baselines: Mapping[str, float]  # the forecast errors of "last value" and "linear trend"


@dataclass(frozen=True)
class Profile:
    values: Floats
    rise: Floats  # of -2 log L
    threshold: float


@dataclass(frozen=True)
class Comparison:
    """The model without one kind of memory, against the model with it."""

    name: str  # of the order or the delay
    kind: str  # "order" or "delay"
    estimate: float
    rss: Mapping[str, float]  # "without" and "with"
    aicc: Mapping[str, float]
    p_value: float
    forecast_error: Mapping[str, float] | None  # also "last value" and "linear trend"
    autocorrelated: bool
    helps: bool  # it fits better, and also beats both ordinary rivals
    fits_better: bool = False  # than the model without it
    correlated: bool = False  # all were fitted with correlated errors
    time_scale: float = 1.0
    rivals: tuple[Rival, ...] = ()
    unbeaten: tuple[str, ...] = ()
    untested: tuple[str, ...] = ()


@dataclass(frozen=True)
class Memory:
    comparisons: tuple[Comparison, ...]
    verdict: str


@dataclass(frozen=True, eq=False, repr=False)
class Fit(StudyResult):
    """`model` has the estimates as its values."""

    model: Model
    start: float
    time_unit: str
    noise: str
    estimates: Mapping[str, float]
    intervals: Mapping[str, Interval]  # 95%; an end on a bound means that the data set no limit
    interval_method: str
    bounds: Mapping[str, Interval]
    chosen_bounds: tuple[str, ...]
    on_bound: tuple[str, ...]
    unidentified: tuple[str, ...]
    flat_directions: tuple[Mapping[str, float], ...]
    rss: float
    log_likelihood: float
    aicc: float
    converged: bool
    starts: int
    agreeing_starts: int
    r0: float | None
    r0_interval: Interval | None
    series: tuple[FittedSeries, ...]
    profiles: Mapping[str, Profile]
    diagnostics: Mapping[str, Mapping[str, float]] | None  # "rhat" and "ess", of Bayesian sampling
    memory: Memory | None
    seed: int
    warnings: tuple[str, ...]
    cases: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # each one's own values
    rivals: Rivals | None = None
    _inner: Callable[[], dict[str, Floats]] | None = None  # makes the draws
    _text = text

    def draws(self) -> dict[str, Floats]:
        """Joint draws of the estimates: the posterior's, or else those of a bootstrap."""
        if self._inner is None or not self.estimates:
            raise InputError("Nothing was estimated, so there is nothing to draw.")
        unnoticed = (name for moves in self.flat_directions for name in moves)
        if (
            loose := dict.fromkeys([*self.unidentified, *unnoticed])
        ) and self.interval_method != "bayes":
            warn([f"The data do not determine {listing(loose)}, and the draws understate that."])
        return self._inner()

    def save_draws(self, path: str | os.PathLike[str]) -> None:
        """Write the draws as a CSV file, which `simulate` and `sweep` take."""
        check_target(Path(path), (".csv",))
        draws = self.draws()
        rows = np.column_stack(list(draws.values())).tolist()
        write_text(Path(path), table_csv(Table(list(draws), rows), ","))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file with the estimates, their intervals as ranges, and the fit's span.
        Each case becomes a scenario."""
        end = max(float(each.curve.t[-1]) for each in self.series)
        for each in self.series:  # the last sum ends one period after its time
            calendar = inner(each.data).calendar
            if each.aggregate != "none" and calendar.kind == "year":
                end = max(end, each.curve.t[-1] + calendar.ends[-1] - calendar.times[-1])
        shared = (name for name in self.bounds if in_model(name) == name)
        ranges = {name: self.intervals.get(name, self.bounds[name]) for name in shared}
        note = f"{FITTED} to " + "; ".join(f"{s.data.name} ({s.data.source})" for s in self.series)
        settings: dict[str, Any] = {"time_unit": self.time_unit}
        if (clock := text.fit_clock(self)) and clock.origin is not None:
            note += f". Time 0 is {clock.date(0)}"
            settings["origin"] = clock.date(0)
        if self.cases:
            scenarios = inner(self.model).system.written.get("scenarios", {})
            settings["scenarios"] = scenarios | {name: dict(x) for name, x in self.cases.items()}
        span = self.start, float(end) if end > self.start else self.start + 1
        write_model(self.model, Path(path), note, span, settings, ranges)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """The data, the fit and its bands, the residuals, and the profiles."""
        from fracepi.fitting.plots import draw_fit

        return plotted(path, draw_fit, self)

    def __repr__(self) -> str:
        return f"<Fit of {self.model.name!r}: rss = {self.rss:.6g}>"


@dataclass(frozen=True, eq=False, repr=False)
class Fits(StudyResult):
    """A fit for each label of a column. `errors` says why the others have none."""

    model: Model
    by: str
    fits: Mapping[str, Fit]
    errors: Mapping[str, str]
    warnings: tuple[str, ...]
    _text = many_text

    def __getitem__(self, label: str) -> Fit:
        return self.fits[label]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        fits = {label: fit.to_dict() for label, fit in self.fits.items()}
        rest = {"by": self.by, "errors": dict(self.errors), "warnings": list(self.warnings)}
        return {**settings_of(self.model), "fits": fits, **rest}

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """A panel for each label."""
        from fracepi.fitting.plots import draw_fits

        return plotted(path, draw_fits, self)

    def __repr__(self) -> str:
        return f"<Fits of {self.model.name!r} by {self.by}: {len(self.fits)} fitted>"
