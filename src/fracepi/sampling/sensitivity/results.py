"""The result of `sensitivity`."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from fracepi.arrays import Floats
from fracepi.model.model import Model
from fracepi.model.result import StudyResult
from fracepi.present.result import plotted
from fracepi.sampling.sensitivity import text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ByName = Mapping[str, float]
Intervals = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class OverTime:
    """The indices at each time. They are NaN where the output is 0 (local) or does not vary."""

    t: Floats
    indices: Mapping[str, Floats]
    total: Mapping[str, Floats] | None


@dataclass(frozen=True)
class OutputDistribution:
    mean: float
    sd: float
    quantiles: ByName  # at 2.5%, 25%, 50%, 75% and 97.5%
    above_one: float | None  # for R0, the probability that it is above 1


class Workings(NamedTuple):
    draws: Floats | None = None  # of the output
    dates: tuple[str, ...] = ()  # the names whose index depends on the calendar's origin
    left_out: tuple[str, ...] = ()  # the families that were not varied, for their size


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(StudyResult):
    """Which values matter to an output. With several times, the indices are those of the last."""

    model: Model
    output: str  # in words
    method: str
    indices: ByName
    warnings: tuple[str, ...]
    varies: bool = True
    value: float | None = None  # of the output, for local indices
    derivatives: ByName | None = None
    total: ByName | None = None
    intervals: Intervals | None = None  # 95%
    total_intervals: Intervals | None = None
    p_values: ByName | None = None
    mean: ByName | None = None  # of Morris's effects; `indices` has the mean of their sizes
    sigma: ByName | None = None
    noise: tuple[str, ...] = ()  # the names whose index cannot be told from zero
    over_time: OverTime | None = None
    distribution: OutputDistribution | None = None
    ranges: Mapping[str, str] = field(default_factory=dict)
    runs: int = 1
    failed: int = 0
    seed: int | None = None
    _inner: Workings = field(default_factory=Workings)
    _text = text

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """A tornado plot, with the indices over time or the output's distribution beside it."""
        from fracepi.sampling.sensitivity.plots import draw_sensitivity

        return plotted(path, draw_sensitivity, self)

    def __repr__(self) -> str:
        return f"<Sensitivity of {self.output}, by the {self.method} method>"
