"""Solving the rows of a Batch one after another, without returning to Python in between."""

import math

from fracepi.arrays import Floats
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.problem import Batch, Status
from fracepi.solver.kernel.stepping.stepper import advance
from fracepi.solver.kernel.workspace import Run


@kernel
def copy_row(source: Floats, row: int, target: Floats) -> None:
    for k in range(source.shape[1]):
        target[k] = source[row, k]


@kernel
def load_row(run: Run, batch: Batch, row: int) -> None:
    """Make the run's Problem that of one row."""
    problem = run.problem
    copy_row(batch.initial, row, problem.initial)
    copy_row(batch.order, row, problem.order)
    copy_row(batch.instant, row, problem.instant)
    copy_row(batch.gain, row, problem.gain)
    copy_row(batch.lags, row, problem.lags)
    copy_row(batch.switches, row, problem.switches)
    copy_row(batch.inputs, row, problem.inputs)
    copy_row(batch.schedule, row, problem.schedule)


@kernel
def store_row(run: Run, batch: Batch, row: int) -> None:
    """Hand over the results of one row. Those of a failed solve are NaN."""
    values, status = run.request.values, run.work.clock[0].status
    spoiled = 0.0 if status == Status.DONE else math.nan
    skipped = len(values) - batch.values.shape[1]
    for i in range(batch.values.shape[1]):
        for j in range(values.shape[1]):
            batch.values[row, i, j] = values[skipped + i, j] + spoiled
    for k in range(batch.peaks.shape[1]):
        batch.peaks[row, k] = run.work.integrals.peaks[k, 0] + spoiled
    batch.endings[row, 0], batch.endings[row, 1] = status, run.work.clock[0].noticed


@kernel
def advance_batch(run: Run, batch: Batch, attempts: int) -> None:
    """Go on for about so many attempted steps. An empty batch stands for the run's own Problem."""
    clock, rows = run.work.clock[0], len(batch.initial)
    while True:
        if rows and clock.status == Status.NEW:
            load_row(run, batch, clock.run)
        advance(run, attempts)
        if not rows or clock.status < Status.DONE:
            return
        store_row(run, batch, clock.run)
        clock.run += 1
        clock.status = Status.NEW if clock.run < rows else Status.DONE
        attempts -= clock.steps + 1
        if clock.run == rows or attempts <= 0:
            return
