"""Solving a model for some outputs, as the studies do."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracepi.arrays import Floats
from fracepi.errors import SolveError
from fracepi.inner import inner
from fracepi.model.compiling.compilation import Compiled
from fracepi.model.model import Model
from fracepi.simulation.batch import Solved, solve_rows
from fracepi.simulation.window import Window
from fracepi.solver.kernel.problem import Notice, Problem, Request, mask_of
from fracepi.solver.outcome import Outcome
from fracepi.solver.verification import (
    LOOSE_AGREEMENT,
    LOOSER,
    LOOSEST_CHECK,
    allowed_error,
    solve_verified,
)


class Checked(NamedTuple):
    values: Floats  # the outputs, and after them any integrals
    outcome: Outcome
    warnings: list[str]


def problem_of(compiled: Compiled, model: Model, window: Window, **rates: float) -> Problem:
    """`rates` are those at which the inputs move in the blocks of sensitivities."""
    numbers = inner(model).numbers
    numbers = numbers._replace(inputs=numbers.inputs | rates) if rates else numbers
    return compiled.problem(numbers, model.operator, model.initial_jump, window.start, window.end)


def _request(compiled: Compiled, window: Window) -> Request:
    values = np.empty((compiled.solver.rows, len(window.times)))
    atol = np.concatenate([window.atol] * compiled.blocks)
    return Request(window.rtol, atol, False, window.times, values, window.most_steps)


def solve_problem(compiled: Compiled, problem: Problem, window: Window) -> tuple[Floats, Outcome]:
    request = _request(compiled, window)
    outcome = compiled.solver.solve(problem, request)
    return request.values[len(problem.initial) :], outcome


def solve_outputs(compiled: Compiled, model: Model, window: Window) -> tuple[Floats, Outcome]:
    """The outputs alone, and after them any integrals. One solve, as a search wants it."""
    return solve_problem(compiled, problem_of(compiled, model, window), window)


def checked_outputs(compiled: Compiled, model: Model, window: Window) -> Checked:
    """The same for a result that is reported: verified if need be, and with its warnings."""
    problem, request = problem_of(compiled, model, window), _request(compiled, window)
    outcome, warnings, _ = solve_verified(compiled.solver, problem, request)
    return Checked(request.values[len(problem.initial) :], outcome, warnings)


def _agree(solved: Floats, looser: Floats, window: Window) -> NDArray[np.bool_]:
    sizes = np.abs(solved).max(axis=2, keepdims=True)
    allowed = LOOSE_AGREEMENT * allowed_error(window.rtol, window.atol.min(), sizes)
    return np.asarray((np.abs(solved - looser) <= allowed).all(axis=(1, 2)))


def checked_rows(
    model: Model, compiled: Compiled, names: Sequence[str], rows: Floats, window: Window
) -> Solved:
    """A run for each row of values, with the Notice WARNED on those that have a warning."""
    solved = solve_rows(model, compiled, names, rows, window)
    pending = solved.noticed & ~mask_of(Notice.NEGATIVE)
    swinging = np.flatnonzero(pending == mask_of(Notice.SWINGS))
    if len(swinging) and window.rtol * LOOSER <= LOOSEST_CHECK and not compiled.observed:
        loose = window._replace(rtol=window.rtol * LOOSER, atol=window.atol * LOOSER)
        looser = solve_rows(model, compiled, names, rows[swinging], loose)
        pending[swinging[_agree(solved.values[swinging], looser.values, window)]] = 0
    for k in np.flatnonzero(pending):
        varied = model.with_values(dict(zip(names, rows[k].tolist(), strict=True)))
        try:
            values, outcome, warnings = checked_outputs(compiled, varied, window)
        except SolveError:
            solved.values[k] = solved.peaks[k] = np.nan
            continue
        solved.values[k] = values
        if outcome.peaks is not None:
            solved.peaks[k] = outcome.peaks[:, 0]
        solved.noticed[k] |= mask_of(Notice.WARNED) if warnings else 0
    return solved
