"""Cases: runs of one model that share some values, as two countries do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import SolveError
from fracepi.fitting.likelihood.observation import Observed, Run
from fracepi.inner import inner
from fracepi.model.model import Model
from fracepi.model.totals import split_case
from fracepi.simulation.batch import solve_rows
from fracepi.simulation.outputs import compile_outputs
from fracepi.simulation.window import Window

SETTLING = np.array([1e7, 1e9])  # a run is at rest if it has the same states at these times
AT_REST = 1e-6


class Case(NamedTuple):
    values: Mapping[str, float] = {}  # in the place of the model's
    own: Mapping[str, str] = {}  # for some of the model's names, the free value that sets each
    before: Case | None = None  # at whose equilibrium the run starts, but for states that it sets

    def sources(self, free: Sequence[str]) -> dict[str, str]:
        """The free value behind each of the model's names that has one."""
        shared = {name: name for name in free if in_model(name) == name and name not in self.values}
        return shared | {name: source for name, source in self.own.items() if source in free}


def in_model(name: str) -> str:
    """The model's name for a free value: I for kenya.I."""
    return split_case(name)[1]


class _CaseRun:
    """A Run, with the free values that it takes."""

    def __init__(
        self, model: Model, case: Case, free: Sequence[str], series: list[Observed], start: float
    ) -> None:
        sources = case.sources(free)
        self.columns = [free.index(source) for source in sources.values()]
        self.run = Run(model.with_values(case.values), tuple(sources), series, start)
        self.before = case.before and _CaseRun(model, case.before, free, series, start)
        self.carried = [x for x in model.states if x not in case.values and x not in case.own]

    def equilibria(self, values: Floats, states: list[str], rtol: float) -> Floats:
        """Of these states, for each row of values; NaN where the run does not come to rest."""
        run, start = self.run, self.run.window.start
        times = start + SETTLING
        window = Window(start, times[-1], times, rtol, run.window.atol, run.window.most_steps)
        compiled = compile_outputs(inner(run.model).system, run.model.states)
        found = solve_rows(run.model, compiled, run.names, values[:, self.columns], window).values
        moved = np.abs(found[..., 1] - found[..., 0]).max(axis=1)
        at_rest = moved <= max(AT_REST, rtol) * np.abs(found).max(axis=(1, 2))
        places = [run.model.states.index(state) for state in states]
        return np.where(at_rest[:, None], found[:, places, 1], np.nan)

    def many(self, values: Floats, rtol: float, threads: int) -> Floats:
        names, rows = self.run.names, values[:, self.columns]
        if self.before is not None:
            rest = self.before.equilibria(values, self.carried, rtol)
            names, rows = (*names, *self.carried), np.hstack([rows, rest])
        return self.run.many(names, rows, rtol, threads)

    def model(self, values: Floats, rtol: float) -> Model:
        model = self.run.at(values[self.columns])
        if self.before is None:
            return model
        (rest,) = self.before.equilibria(values[None], self.carried, rtol)
        if np.isnan(rest).any():
            raise SolveError("The run before the start does not come to rest.")
        return model.with_values(dict(zip(self.carried, rest.tolist(), strict=True)))


class Predictor:
    """From the free values to all the series' predictions, one after the other."""

    def __init__(
        self,
        model: Model,
        cases: Mapping[str, Case],
        free: Sequence[str],
        series: Sequence[Observed],
        start: float,
        threads: int,
    ) -> None:
        own = {name: [x for x in series if x.case == name] for name in cases}
        self.runs = {
            name: _CaseRun(model, cases[name], free, own[name], start)
            for name in cases
            if own[name]
        }
        owners = np.concatenate([[list(cases).index(x.case)] * len(x.t) for x in series])
        self._places = np.argsort(np.argsort(owners, kind="stable"))
        self.threads = threads

    def many(self, values: Floats, rtol: float) -> Floats:
        """A row of predictions for each row of values; NaN where a solve fails."""
        found = [run.many(values, rtol, self.threads) for run in self.runs.values()]
        return np.hstack(found)[:, self._places] if found[1:] else found[0]

    def models(self, values: Floats, rtol: float) -> dict[str, Model]:
        """Of each case."""
        return {name: run.model(values, rtol) for name, run in self.runs.items()}

    def one(self, values: Floats, rtol: float) -> Floats:
        """Raises the solver's error where it fails."""
        found = [
            self.runs[k].run.one(model, rtol) for k, model in self.models(values, rtol).items()
        ]
        return np.concatenate(found)[self._places]

    def cautions(self, values: Floats, rtol: float, until: float | None) -> list[str]:
        return [
            f"{name}: {words}" if name else words
            for name, model in self.models(values, rtol).items()
            for words in self.runs[name].run.cautions(model, rtol, until)
        ]
