"""What the model predicts for each data point."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.data.calendar import Clock, later_periods
from fracepi.errors import SolveError
from fracepi.inner import inner
from fracepi.model.compiling.compilation import Compiled
from fracepi.model.model import Model
from fracepi.simulation import cautions
from fracepi.simulation.batch import solve_rows
from fracepi.simulation.outputs import compile_outputs
from fracepi.simulation.solving import solve_outputs
from fracepi.simulation.window import Window
from fracepi.solver.options import RTOL

AGGREGATES = ("none", "interval", "cumulative")
MOST_STEPS = 20_000  # a trial point that needs more counts as failed


class Observed(NamedTuple):
    """One expression at some times, or its integral over their periods."""

    text: str
    aggregate: str
    t: Floats
    starts: Floats  # of the periods
    ends: Floats
    clock: Clock | None = None  # if the times are dates
    case: str = ""

    def take(self, chosen: Any) -> "Observed":
        return self._replace(t=self.t[chosen], starts=self.starts[chosen], ends=self.ends[chosen])

    def continued(self, until: float) -> "Observed":
        """With further periods like the last, as far as their times are not after `until`."""
        last = np.array([self.t[-1], self.starts[-1], self.ends[-1]])
        if self.clock is None:
            period = last[2] - last[1]
            more = last[:, None] + period * np.arange(1, int((until - last[0]) / period + 1e-9) + 1)
        else:
            day, start, end = self.clock.day(last).round()
            edges = later_periods(start, end, float(self.clock.day(until)))
            days = edges[:-1] if day == start else edges[1:] - (end - day)
            more = self.clock.time([days, edges[:-1], edges[1:]])
            more = more[:, more[0] <= until + 1e-9]
        t, starts, ends = np.hstack([[self.t, self.starts, self.ends], more])
        return self._replace(t=t, starts=starts, ends=ends)

    @property
    def first(self) -> float:
        """The earliest time that is needed."""
        return float(self.t[0] if self.aggregate == "none" else self.starts[0])


class Run:
    """The predictions that one solve gives. Each is one of the solver's outputs, or the difference
    of two."""

    def __init__(
        self, model: Model, names: tuple[str, ...], series: Sequence[Observed], start: float
    ) -> None:
        self.model, self.names = model, names
        self.texts = tuple(dict.fromkeys(each.text for each in series))
        self.integrate = any(each.aggregate != "none" for each in series)
        needed = [
            np.array([start]),
            *(s.t if s.aggregate == "none" else s.starts.clip(start) for s in series),
            *(s.ends for s in series if s.aggregate != "none"),
        ]
        times = np.unique(np.concatenate(needed))
        end = float(times[-1]) if len(times) > 1 else start + 1
        self.window = Window(start, end, times, RTOL, np.full(len(model.states), -1.0), MOST_STEPS)
        # The first integral at the start is zero, which serves where nothing is subtracted.
        later, earlier, zero = [], [], len(times) * len(self.texts)
        for each in series:
            row = len(times) * self.texts.index(each.text) + zero * (each.aggregate != "none")
            ends = each.t if each.aggregate == "none" else each.ends
            later.append(row + np.searchsorted(times, ends))
            begins = row + np.searchsorted(times, each.starts)
            earlier.append(begins if each.aggregate == "interval" else np.full(len(each.t), zero))
        self.later, self.earlier = np.concatenate(later), np.concatenate(earlier)

    @property
    def compiled(self) -> Compiled:
        return compile_outputs(inner(self.model).system, self.texts, self.integrate)

    def _points(self, outputs: Floats) -> Floats:
        flat = outputs.reshape(*outputs.shape[:-2], outputs.shape[-2] * outputs.shape[-1])
        found = flat[..., self.later]
        return found - flat[..., self.earlier] if self.integrate else found

    def at(self, values: Floats) -> Model:
        return self.model.with_values(dict(zip(self.names, values.tolist(), strict=True)))

    def one(self, model: Model, rtol: float) -> Floats:
        return self._points(solve_outputs(self.compiled, model, self.window._replace(rtol=rtol))[0])

    def many(self, names: Sequence[str], rows: Floats, rtol: float, threads: int) -> Floats:
        """A row of predictions for each row of values; NaN where the solve fails."""
        window = self.window._replace(rtol=rtol)
        return self._points(
            solve_rows(self.model, self.compiled, names, rows, window, threads).values
        )

    def cautions(self, model: Model, rtol: float, until: float | None) -> list[str]:
        """The warnings of a run through the data, and through a forecast if there is one."""
        window = self.window._replace(end=max(self.window.end, until or -np.inf), rtol=rtol)
        try:
            found = cautions.about_run(self.compiled, model, window)
            return found + cautions.about_span(model, window.start, window.end)
        except SolveError as failure:
            return [f"The fitted model cannot be run to the end of the forecast. {failure}"]
