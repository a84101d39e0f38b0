"""The result of `simulate`."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fracepi.arrays import Floats
from fracepi.errors import warn
from fracepi.inner import inner
from fracepi.model.model import Model
from fracepi.model.result import StudyResult, settings_of
from fracepi.model.totals import quantity, with_members
from fracepi.present.result import plain_data, plotted
from fracepi.simulation import text
from fracepi.simulation.draws import Band
from fracepi.simulation.outputs import RT
from fracepi.simulation.paths.results import Paths
from fracepi.simulation.series.ladm import Series, about_series
from fracepi.solver.dense import Dense
from fracepi.solver.outcome import Counters

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Happened(NamedTuple):
    t: float
    event: int  # its place in the model file, from 1


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(StudyResult):
    """A model's states and definitions over time. `run["I"]` gives one, and `run(12.5)` all.

    With groups, `run["I[young]"]` is a member, and `run["I"]` or `run["sum(I)"]` the total.
    """

    model: Model
    t: Floats
    _rows: Floats
    method: str
    rtol: float | None
    counters: Counters
    jump: Mapping[str, float]  # how far each state jumps at the start; empty if none does
    error: Mapping[str, float] | None  # the estimated largest error of each state
    warnings: tuple[str, ...]
    _dense: Dense
    series: Series | None = None  # of the method ladm
    events: tuple[Happened, ...] = ()
    bands: Mapping[str, Band] | None = None  # over the draws or the random paths, if there are any
    paths: Paths | None = None
    _added: tuple[str, ...] = ()  # Rt, once it has been asked for
    _text = text

    @property
    def names(self) -> tuple[str, ...]:
        """The states, the definitions, the inputs, and the parameters that events set."""
        return (*self.model.states, *inner(self.model).system.reported, *self._added)

    @property
    def values(self) -> dict[str, Floats]:
        """Each state and definition at the times `t`."""
        return dict(zip(self.names, self._rows, strict=True))

    def __getitem__(self, name: str) -> Floats:
        run = holding(self, [name])
        return quantity(self.model, self._by_name if run is self else run.values, str(name))

    @cached_property
    def _by_name(self) -> dict[str, Floats]:
        return self.values

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __call__(self, t: ArrayLike) -> dict[str, Any]:
        """Each state and definition at any time of the run, or at several."""
        found = self._dense(t)
        if self.series is not None:
            warn(about_series(self.series, float(np.max(np.asarray(t), initial=-np.inf))))
        return dict(zip(self.names, found.tolist() if found.ndim == 1 else found, strict=True))

    def to_frame(self) -> pd.DataFrame:
        """A DataFrame with the time as its index, and a column for each state and definition."""
        import pandas as pd

        return pd.DataFrame(self.values, index=pd.Index(self.t, name="t"))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. A definition that is not a finite number is None."""
        rows = np.where(np.isfinite(self._rows), self._rows.astype(object), np.array(None))
        return {
            **settings_of(self.model),
            "method": self.method,
            "rtol": self.rtol,
            "t": self.t.tolist(),
            "values": dict(zip(self.names, rows.tolist(), strict=True)),
            "jump": dict(self.jump),
            "events": [each._asdict() for each in self.events],
            "error": None if self.error is None else dict(self.error),
            "bands": plain_data(self.bands),
            "paths": plain_data(self.paths),
            "series": plain_data(self.series),
            "counters": self.counters._asdict(),
            "warnings": list(self.warnings),
        }

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, names: Sequence[str] | None = None
    ) -> Figure:
        """A panel for each state, or for each of `names`, with a line for each member. Saved as
        PNG, SVG or PDF at `path`."""
        from fracepi.simulation.plots import draw_run, plot_times

        if (fuller := holding(self, names or ())) is not self:
            return fuller.plot(path, names=names)
        chosen, dense = with_members(self.model, names or self.model.states), self._dense
        times = plot_times(dense.start, dense.end) if dense.sample else np.sort(self.t)
        rows = dense(times) if dense.sample else self._rows[:, np.argsort(self.t)]
        values = dict(zip(self.names, rows, strict=True))
        return plotted(
            path, draw_run, self, times, {x: quantity(self.model, values, x) for x in chosen}
        )

    def __repr__(self) -> str:
        span = f"{self._dense.start:g} to {self._dense.end:g}"
        return f"<Trajectory of {self.model.name!r} from {span}, at {len(self.t)} times>"


def holding(run: Trajectory, names: Sequence[str]) -> Trajectory:
    """The run with Rt, if that is among the names and not the model's own."""
    if RT not in names or RT in run.names or RT in inner(run.model).system.scope.declared:
        return run
    from fracepi.dynamics.effective import rt_along  # SciPy is slow to import

    def with_rt(times: Floats, rows: Floats) -> Floats:
        values = dict(zip(run.names, rows, strict=True))
        return np.vstack([rows, rt_along(run.model, times, values)])

    dense, rows = run._dense, with_rt(run.t, run._rows)  # noqa: SLF001
    if plain := dense.sample:
        dense = Dense(lambda t: with_rt(t, plain(t)), dense.start, dense.end, len(rows))
    doubts = [
        f"Rt has no value at t = {t:g}: there the infected do not die out even without new "
        "infections, or a rate has no value."
        for t in run.t[np.isnan(rows[-1])][:1]
    ]
    warn(doubts)
    return replace(run, _rows=rows, _dense=dense, _added=(RT,), warnings=(*run.warnings, *doubts))


def new_trajectory(**fields: Any) -> Trajectory:
    """The frozen class's own __init__ would take a twentieth of a small solve."""
    run = object.__new__(Trajectory)
    vars(run).update(fields)
    return run
