"""The bands that joint draws give each run of a sweep, and what each run averts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import InputError
from fracepi.running.runner import Runner
from fracepi.sampling.target import Target
from fracepi.simulation.draws import Band, DrawsLike, bands_of, draws_for, solved_draws
from fracepi.solver import options


class Banded(NamedTuple):
    bands: dict[str, Band]
    averted: dict[str, Band]


def _over_draws(
    target: Target, row: Floats, table: DrawsLike, runner: Runner, warnings: list[str]
) -> Floats:
    names, rows, notes = draws_for(target.model, table, target.names)
    times = len(target.window.times) if target.window else 1
    if len(rows) * len(target.texts) * times > options.MOST_VALUES:
        raise InputError("The draws give too many values. Keep fewer with --of and --at.")
    task = replace(target, names=(*target.names, *names))
    task.prepare()
    rows = np.hstack([np.tile(row, (len(rows), 1)), rows])
    values, flags = runner.run(task, rows)
    warnings += notes + task.cautions(rows, flags)
    return np.asarray(values)


def banded(
    runs: Sequence[tuple[Target, Floats]], table: DrawsLike, runner: Runner, warnings: list[str]
) -> list[Banded]:
    """For each run's target and varied values. What it averts is the first run's value less its
    own, draw by draw, so that what the two have in common cancels."""
    found, first = [], None
    for target, row in runs:
        values = _over_draws(target, row, table, runner, warnings)
        first = values if first is None else first
        averted = (first - values)[solved_draws(first - values, [])]
        own = values[solved_draws(values, warnings)]
        found.append(Banded(*(bands_of(target.model, target.texts, x) for x in (own, averted))))
    return found
