"""`fracepi.sweep`, and its result."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fracepi.arrays import Floats
from fracepi.errors import InputError, SolveError, listing, warn
from fracepi.inner import inner
from fracepi.model.loading import ModelLike, as_model, with_scenario
from fracepi.model.model import Model
from fracepi.model.noise import IGNORED
from fracepi.model.result import StudyResult
from fracepi.model.totals import able_to_set, with_members
from fracepi.present.result import plotted
from fracepi.running.progress import Progress
from fracepi.running.runner import Runner
from fracepi.sampling.distributions import checked_names
from fracepi.sampling.sweep import text
from fracepi.sampling.sweep.banded import banded
from fracepi.sampling.target import Target, describe, kind_of, needs_solving
from fracepi.simulation.draws import Band, DrawsLike, load_draws
from fracepi.simulation.paths.ensemble import Asked, random_paths
from fracepi.simulation.paths.results import Paths
from fracepi.simulation.window import WindowOptions, resolve_window
from fracepi.solver import options

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_RUNS, MOST_BANDED = 1_000_000, 1000
MOST_REASONS = 100  # failed runs that are solved again to learn why


@dataclass(frozen=True, eq=False)
class SweepRun:
    """One run of a sweep. If it failed, its values are NaN and `error` says why."""

    set: Mapping[str, float | str]
    t: Floats
    values: Mapping[str, Floats]
    error: str | None
    bands: Mapping[str, Band] | None = None  # over the draws, if there are any
    averted: Mapping[str, Band] | None = None  # the same, of the first run less this one
    paths: Paths | None = None

    def __getitem__(self, name: str) -> Floats:
        return self.values[name]


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(StudyResult):
    """A run for every combination of the varied values; the last name changes fastest."""

    model: Model
    output: str | None  # in words, if one output was asked for
    vary: Mapping[str, tuple[float | str, ...]]
    runs: tuple[SweepRun, ...]
    failed: int
    warnings: tuple[str, ...]
    _inner: Target
    _text = text

    def _at(self, times: Floats) -> Sweep:
        """The same runs at other times."""
        window = self._inner.window
        assert window is not None
        target = replace(self._inner, window=window._replace(times=times))
        return _run(self.model, self.output, self.vary, target, Runner(progress=False))

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        names: Sequence[str] | None = None,
        phase: Sequence[str] | None = None,
    ) -> Figure:
        """The runs overlaid, or with `phase=("S", "I")` one quantity against another. An output
        that is one number is drawn as curves, or over two names as a contour map."""
        from fracepi.sampling.sweep.plots import draw_sweep

        return plotted(path, draw_sweep, self, self._at, names, phase)

    def __repr__(self) -> str:
        return f"<Sweep of {self.model.name!r} over {listing(self.vary)}: {len(self.runs)} runs>"


def _is_label(model: Model, name: str) -> bool:
    return name in ("scenario", "operator") and inner(model).system.scope.resolve(name) is None


def _labelled(model: Model, labels: Mapping[str, Any]) -> Model:
    if "scenario" in labels:
        model = with_scenario(model, labels["scenario"])
    return model.with_operator(labels["operator"]) if "operator" in labels else model


def _checked(model: Model, vary: Mapping[str, Any]) -> dict[str, tuple[float | str, ...]]:
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(
            "Say what to vary: --vary NAME=0.5,0.9, or in Python {'NAME': [0.5, 0.9]}."
        )
    checked_names(model, [name for name in vary if not _is_label(model, name)])
    found: dict[str, tuple[float | str, ...]] = {}
    for name, given in vary.items():
        if _is_label(model, name):
            found[name] = (given,) if isinstance(given, str) else tuple(given)
            for label in found[name]:
                _labelled(model, {name: label})
        else:
            values = options.vector(f"The values of {name}", given)
            found[name] = tuple(values.tolist())
            for value in (values.min(), values.max()) if len(values) and len(vary) == 1 else ():
                model.with_values({name: value})
            if not np.isfinite(values).all():
                raise InputError(f"The values of {name} must be finite numbers.")
        if not found[name]:
            raise InputError(f"{name} has no values to take.")
    return found


def _run(
    model: Model,
    output: str | None,
    vary: Mapping[str, tuple[float | str, ...]],
    target: Target,
    runner: Runner,
) -> Sweep:
    labels = [name for name in vary if _is_label(model, name)]
    numeric = [name for name in vary if name not in labels]
    grid = list(itertools.product(*(vary[name] for name in numeric)))
    members = np.array([len(with_members(model, name)) for name in numeric], dtype=int)
    rows = np.array(grid, dtype=np.float64).reshape(len(grid), -1).repeat(members, axis=1)
    timed = target.window is not None and target.kind != "peak"
    times = target.window.times if target.window and timed else np.zeros(0)
    parts, reasons, about_runs = {}, 0, []
    for chosen in itertools.product(*(vary[name] for name in labels)):
        task = replace(target, model=_labelled(model, dict(zip(labels, chosen, strict=True))))
        task.prepare()
        values, flags = runner.run(task, rows)
        setting = (
            f"With {listing(map(str, chosen))}: "
            if len(chosen) and max(len(vary[name]) for name in labels) > 1
            else ""
        )
        about_runs += [setting + caution for caution in task.cautions(rows, flags)]
        about_runs += [setting + caution for caution in task.about_outputs(values)]
        # An output may be undefined at some times, as 0/0 is. A run that failed has none.
        for numbers, row, found in zip(grid, rows, values, strict=True):
            error = None
            if not np.isfinite(found).any():
                reasons += 1
                error = task.why(row) if reasons <= MOST_REASONS else "The run failed."
            parts[chosen, numbers] = dict(zip(target.texts, found, strict=True)), error
    runs = []
    for combination in itertools.product(*vary.values()):
        named = dict(zip(vary, combination, strict=True))
        key = tuple(named[name] for name in labels), tuple(named[name] for name in numeric)
        runs.append(SweepRun(named, times, *parts[key]))
    failed = [run for run in runs if run.error]
    warnings = target.about_model()
    if failed:
        place = listing(f"{name} = {value}" for name, value in failed[0].set.items())
        story = (
            f"{len(failed):,} of {len(runs):,} runs failed. The first had {place}: "
            f"{failed[0].error}"
        )
        if len(failed) == len(runs):
            raise SolveError(story)
        warnings.append(story)
    warnings += about_runs
    return Sweep(model, output, vary, tuple(runs), len(failed), tuple(warnings), target)


def _with_bands(result: Sweep, draws: DrawsLike, runner: Runner) -> Sweep:
    if len(result.runs) > MOST_BANDED:
        raise InputError(f"With draws, a sweep may have {MOST_BANDED:,} runs. Vary less.")
    model, tasks, warnings = result.model, [], [*result.warnings]
    table = load_draws(draws) if isinstance(draws, str | os.PathLike) else draws
    for run in result.runs:
        labels = {name: x for name, x in run.set.items() if _is_label(model, name)}
        row = [
            x
            for name, x in run.set.items()
            if name not in labels
            for _ in with_members(model, name)
        ]
        tasks.append((replace(inner(result), model=_labelled(model, labels)), np.array(row, float)))
    pairs = zip(result.runs, banded(tasks, table, runner, warnings), strict=True)
    runs = tuple(replace(run, **found._asdict()) for run, found in pairs)
    return replace(result, runs=runs, warnings=tuple(dict.fromkeys(warnings)))


def _with_paths(result: Sweep, asked: Asked, runner: Runner) -> Sweep:
    target, runs = inner(result), []
    if target.window is None:
        raise InputError(
            "Random paths need an output that changes in time, and not R0 or an equilibrium."
        )
    if len(result.runs) > MOST_BANDED:
        raise InputError(f"With paths, a sweep may have {MOST_BANDED:,} runs. Vary less.")
    warnings = [warning for warning in result.warnings if warning != IGNORED]
    for run in result.runs:
        labels = {name: x for name, x in run.set.items() if _is_label(result.model, name)}
        values = {name: float(x) for name, x in run.set.items() if name not in labels}
        model = _labelled(result.model, labels).with_values(values)
        found = random_paths(model, target.texts, target.window, asked, runner)
        runs.append(replace(run, bands=found.bands, paths=found.paths))
        place = listing(f"{name} = {x}" for name, x in run.set.items())
        warnings += [f"With {place}: {words}" for words in found.warnings]
    return replace(result, runs=tuple(runs), warnings=tuple(warnings))


def sweep(
    model: ModelLike,
    vary: Mapping[str, Any],
    *,
    of: str | None = None,
    measure: str = "value",
    start: float | None = None,
    until: float | None = None,
    at: ArrayLike | None = None,
    rtol: float = options.RTOL,
    atol: ArrayLike | None = None,
    draws: DrawsLike | None = None,
    paths: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress = None,
) -> Sweep:
    """Run a model for every combination of values, as in `vary={"alpha": [0.7, 0.9, 1]}`.

    A name is anything that can be set, or "order", "scenario" or "operator". Each run holds all
    states and definitions, or else the one output `of`, with a `measure` as in `sensitivity`. With
    a fit's `draws`, each run has `bands`, and a band for what it has `averted` of the first run.
    Random `paths` give each run of a model with noise its `bands`.
    """
    model = able_to_set(as_model(model), vary)
    runner, checked = Runner(workers, scheduler, checkpoint, progress), _checked(model, vary)
    if of is None and measure != "value":
        raise InputError(f"Say whose {measure} to take, as in --of I.")
    kind = "value" if of is None else kind_of(model, of, measure)
    texts = (*model.states, *inner(model).system.reported) if of is None else (of.strip(),)
    window = (
        resolve_window(model, WindowOptions(start, until, at, rtol, atol))
        if needs_solving(kind)
        else None
    )
    if window is not None and kind != "value" and (at is None or kind == "peak"):
        window = window._replace(times=window.times[-1:])
    runs, times = math.prod(map(len, checked.values())), len(window.times) if window else 1
    if runs > MOST_RUNS or runs * times * len(texts) > options.MOST_VALUES:
        raise InputError(
            f"{runs:,} runs are too many to keep: the limits are {MOST_RUNS:,} runs and "
            f"{options.MOST_VALUES:,} values. Vary less, or keep less with --of and --at."
        )
    names = tuple(with_members(model, (name for name in checked if not _is_label(model, name))))
    time = float(window.times[0]) if window and times == 1 else None
    output = None if of is None else describe(texts[0], kind, time)
    result = _run(model, output, checked, Target(model, names, texts, kind, window), runner)
    if draws is not None and paths is not None:
        raise InputError("Give one of draws and paths.")
    if draws is not None:
        result = _with_bands(result, draws, runner)
    if paths is not None:
        result = _with_paths(
            result, Asked(paths, seed, measure=kind), replace(runner, checkpoint=None)
        )
    warn(result.warnings)
    return result
