"""Many solves of one model at once, inside the compiled solver."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracepi.arrays import Floats, Integers
from fracepi.inner import inner
from fracepi.model.compiling.compilation import Compiled
from fracepi.model.model import Model
from fracepi.model.values import Numbers, columns
from fracepi.simulation.window import Window
from fracepi.solver.kernel.problem import (
    Batch,
    Notice,
    Request,
    Status,
    mask_of,
)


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
        return inner(model).system.constants.many(values, order, len(rows))


def solve_rows(
    model: Model, compiled: Compiled, names: Sequence[str], rows: Floats, window: Window
) -> Solved:
    """A run for each row of values."""
    numbers, valid = vary(model, names, rows)
    count, outputs = len(rows), len(compiled.outputs) + compiled.observed
    lags = columns(compiled.lag_values(numbers.inputs), count)
    valid &= (lags >= 0).all(axis=1)
    found = Solved(
        np.full((count, outputs, len(window.times)), np.nan),
        np.full((count, compiled.observed), np.nan),
        np.zeros(count, dtype=np.int64),
    )
    # One order is solved otherwise than mixed ones. A run must not depend on its neighbours.
    mixed = (numbers.order != numbers.order[:, :1]).any(axis=1)
    base = compiled.problem(inner(model).numbers, model.operator, model.initial_jump, *window[:2])
    switches = compiled.switches.many(numbers.inputs, base.start, base.end, count)
    schedule = np.zeros((count, 0))
    if compiled.events:
        schedule = compiled.schedule.many(numbers.inputs, base.start, base.end, count)
    if len(base.knots) or compiled.events:
        knots = np.tile(np.unique(base.knots), (count, 1))
        switches = np.sort(np.hstack([switches, knots, schedule[:, ::2]]), axis=1)
    valid &= ~np.isnan(switches).any(axis=1)
    arrays = (
        numbers.initial,
        *numbers.coefficients(model.operator),
        lags,
        switches,
        columns((numbers.inputs[name] for name in compiled.inputs), count),
        schedule,
    )
    for chosen in (valid & mixed, valid & ~mixed):
        if chosen.any():
            results = found.values[chosen], found.peaks[chosen], np.zeros((chosen.sum(), 2))
            batch = Batch._make([*(array[chosen] for array in arrays), *results])
            firsts = zip(Batch._fields, batch[: len(arrays)], strict=False)
            problem = base._replace(**{name: array[0].copy() for name, array in firsts})
            values = np.empty((compiled.solver.rows, len(window.times)))
            request = Request(
                window.rtol, window.atol, False, window.times, values, most_steps=window.most_steps
            )
            compiled.solver.solve_batch(problem, request, batch)
            found.values[chosen], found.peaks[chosen] = batch.values, batch.peaks
            statuses, masks = batch.endings.T
            found.noticed[chosen] = np.where(statuses == Status.DONE, masks, 0)
    system = inner(model).system
    computed = [
        d
        for d, state in enumerate(model.states)
        if system.graph.depends[system.initial[d].node]
        and state not in (*inner(model).values, *names)
    ]
    found.noticed[valid & (numbers.initial[:, computed] < 0).any(axis=1)] |= mask_of(
        Notice.NEGATIVE
    )
    return found
