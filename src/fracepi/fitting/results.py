"""The result of `fit`, and its parts. Their fields are the keys of the JSON."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fracepi.arrays import Floats
from fracepi.data.reader import Data
from fracepi.fitting import many_text, text
from fracepi.model.file.writing import write_model
from fracepi.model.model import Model
from fracepi.model.result import StudyResult, settings_of
from fracepi.present.result import plotted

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
    helps: bool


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
    _text = text

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file with the estimates, their intervals as ranges, and the fit's span."""
        end = max(float(each.curve.t[-1]) for each in self.series)
        ranges = {name: self.intervals.get(name, ends) for name, ends in self.bounds.items()}
        note = "Fitted by fracepi to " + "; ".join(
            f"{s.data.name} ({s.data.source})" for s in self.series
        )
        settings = {"time_unit": self.time_unit}
        if (clock := text.fit_clock(self)) and clock.origin is not None:
            note += f". Time 0 is {clock.date(0)}"
            settings["origin"] = clock.date(0)
        span = self.start, end if end > self.start else self.start + 1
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
