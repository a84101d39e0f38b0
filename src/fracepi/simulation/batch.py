"""Many solves of one model at once, inside the compiled solver."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracepi.arrays import Floats, Integers
from fracepi.inner import inner
from fracepi.model.compiling.compilation import Compiled
from fracepi.model.model import Model
from fracepi.model.values import Numbers, columns
from fracepi.running.sharing import together
from fracepi.simulation.window import Window
from fracepi.solver.kernel.problem import (
    Batch,
    Notice,
    Problem,
    Request,
    Status,
    mask_of,
)

FEWEST_SHARED = 8  # runs that are worth a thread
_NUMBERS, _DONE = Batch._fields[:-3], int(Status.DONE)


class Solved(NamedTuple):
    values: Floats  # [run, output, time], and after the outputs their integrals; NaN if it failed
    peaks: Floats  # [run, output]
    noticed: Integers  # [run]: a mask of Notices


def vary(model: Model, names: Sequence[str], rows: Floats) -> tuple[Numbers, NDArray[np.bool_]]:
    """The model's numbers with each row of values in turn, and which rows are valid."""
    values: dict[str, Any] = dict(inner(model).values)
    order: Any = inner(model).order
    for written, column in zip(names, rows.T, strict=True):
        if (name := inner(model).input_name(written)) is None:
            order = column
        else:
            values[name] = column
    with np.errstate(all="ignore"):
        numbers, valid = inner(model).system.constants.many(values, order, len(rows))
        if inner(model).system.may_be_fractal:
            valid &= numbers.are_integrable(model.operator).all(axis=1)
    return numbers, valid


@lru_cache(maxsize=8)
def _own_problem(model: Model, compiled: Compiled, start: float, end: float) -> Problem:
    return compiled.problem(inner(model).numbers, model.operator, model.initial_jump, start, end)


def _breakpoints(compiled: Compiled, base: Problem, numbers: Numbers) -> tuple[Floats, Floats]:
    """The switches and the schedule of each row."""
    count = len(numbers.initial)
    switches = schedule = np.zeros((count, 0))
    if compiled.switches.solved.roots or compiled.switches.listed:
        switches = compiled.switches.many(numbers.inputs, base.start, base.end, count)
    if compiled.events:
        schedule = compiled.schedule.many(numbers.inputs, base.start, base.end, count)
    if len(base.knots) or compiled.events:
        knots = np.tile(np.unique(base.knots), (count, 1))
        switches = np.sort(np.hstack([switches, knots, schedule[:, ::2]]), axis=1)
    return switches, schedule


def _solve(compiled: Compiled, base: Problem, window: Window, batch: Batch) -> None:
    firsts = {name: getattr(batch, name)[0].copy() for name in _NUMBERS}
    values = np.empty((compiled.solver.rows, len(window.times)))
    request = Request(
        window.rtol, window.atol, False, window.times, values, most_steps=window.most_steps
    )
    compiled.solver.solve_batch(base._replace(**firsts), request, batch)


def _solve_shared(
    compiled: Compiled, base: Problem, window: Window, batch: Batch, threads: int
) -> None:
    count = len(batch.initial)
    size = max(FEWEST_SHARED, -(-count // threads))
    parts = (Batch._make([x[k : k + size] for x in batch]) for k in range(0, count, size))
    together([partial(_solve, compiled, base, window, part) for part in parts])


def _negative_starts(model: Model, names: Sequence[str], initial: Floats) -> NDArray[np.bool_]:
    """The rows in which an initial value that is computed comes out below zero."""
    system = inner(model).system
    computed = [
        d
        for d, state in enumerate(model.states)
        if system.graph.depends[system.initial[d].node]
        and state not in (*inner(model).values, *names)
    ]
    return np.asarray((initial[:, computed] < 0).any(axis=1))


def solve_rows(
    model: Model,
    compiled: Compiled,
    names: Sequence[str],
    rows: Floats,
    window: Window,
    threads: int = 1,
) -> Solved:
    """A run for each row of values."""
    numbers, valid = vary(model, names, rows)
    count, outputs = len(rows), len(compiled.outputs) + compiled.observed
    base = _own_problem(model, compiled, window.start, window.end)
    lags = columns(compiled.lag_values(numbers.inputs) if compiled.lags else (), count)
    switches, schedule = _breakpoints(compiled, base, numbers)
    if lags.size or switches.size:
        valid &= (lags >= 0).all(axis=1) & ~np.isnan(switches).any(axis=1)
    batch = Batch(
        numbers.initial,
        *numbers.coefficients(model.operator),
        lags,
        switches,
        columns([numbers.inputs[name] for name in compiled.inputs], count),
        schedule,
        np.full((count, outputs, len(window.times)), np.nan),
        np.full((count, compiled.observed), np.nan),
        np.zeros((count, 2)),
    )
    # One order is solved otherwise than mixed ones. A run must not depend on its neighbours.
    mixed = (numbers.order != numbers.order[:, :1]).any(axis=1)
    if count and (valid & ~mixed).all():
        _solve_shared(compiled, base, window, batch, threads)
    else:
        for chosen in filter(np.any, (valid & mixed, valid & ~mixed)):
            part = Batch._make(array[chosen] for array in batch)
            _solve_shared(compiled, base, window, part, threads)
            batch.values[chosen], batch.peaks[chosen], batch.endings[chosen] = part[-3:]
    noticed = (batch.endings[:, 1] * (batch.endings[:, 0] == _DONE)).astype(np.int64)
    if (numbers.initial < 0).any():
        noticed[valid & _negative_starts(model, names, numbers.initial)] |= mask_of(Notice.NEGATIVE)
    return Solved(batch.values, batch.peaks, noticed)
