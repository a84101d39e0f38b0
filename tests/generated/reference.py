"""Solutions and derivatives that owe nothing to fracepi, each with an estimate of its error."""

from functools import partial
from typing import NamedTuple

import numpy as np

from generated import fractional, ordinary
from generated.equations import NoReferenceError
from generated.reexpression import starting_at

AIM = 1e-6  # Meshes are refined until two agree to this share of each state's largest value.
LONG_STEP = 10
LEAST_SIZE_SHARE = 1e-12  # Of the smallest initial value: the size of a state that stays at 0.


class Reference(NamedTuple):
    """The states (rows) at some times (columns), at a resolution and at the one before it."""

    values: np.ndarray
    coarser: np.ndarray
    resolution: int

    @property
    def error(self):
        return np.abs(self.values - self.coarser)


class Derivative(NamedTuple):
    value: float
    error: float


def largest_values(description, values):
    """The size of each state, as a column."""
    initial = np.array([description.value(state) for state in description.states])
    least = LEAST_SIZE_SHARE * initial[initial > 0].min()
    return np.maximum(np.abs(values).max(axis=1), np.maximum(initial, least))[:, None]


def reference_solution(description, times):
    """The best `Reference` within the solvers' budgets. Raises `NoReferenceError` if none is."""
    description, times = _from_zero(description, times)
    if description.is_order_one:
        coarser, values = (ordinary.solve(description, times, level) for level in (0, 1))
        return Reference(values, coarser, 1)
    solve = partial(fractional.solve, description, times, solved={})
    found = Reference(solve(1), solve(0), 1)
    while not (found.error <= AIM * largest_values(description, found.values)).all():
        try:
            found = Reference(solve(found.resolution + 1), found.values, found.resolution + 1)
        except NoReferenceError:
            break
    if not np.isfinite(found.error).all():
        raise NoReferenceError("Newton's iteration did not converge")
    return found


def reference_derivative(description, state, time, name, step, resolution):
    """The `Derivative` of a state at a time, by a parameter or an initial value.

    The central differences at `step` and at twice that are taken at different resolutions, so
    their disagreement holds the solver's error as well as the differences' own.
    """
    description, times = _from_zero(description, [time])
    solve = ordinary.solve if description.is_order_one else fractional.solve
    row, value = description.states.index(state), description.value(name)

    def central_difference(step, resolution):
        above = solve(description.with_value(name, value + step), times, resolution)
        below = solve(description.with_value(name, value - step), times, resolution)
        return (above[row, 0] - below[row, 0]) / (2 * step)

    fine = central_difference(step, resolution)
    coarse = central_difference(2 * step, resolution - 1)
    if not np.isfinite(fine - coarse):
        raise NoReferenceError("Newton's iteration did not converge")
    error = abs(fine - coarse)
    if not description.is_order_one and "min(" in description.to_toml():
        # A short step moves a kink within one cell of the mesh, and of the coarser one too, so
        # that their errors are alike. A long step moves it across cells.
        error = max(error, abs(fine - central_difference(LONG_STEP * step, resolution)))
    return Derivative(fractional.richardson(fine, coarse, 2), error)


def _from_zero(description, times):
    """Start the clock at 0, where floating point has the most room for short steps."""
    moved = starting_at(description, 0.0)
    return moved.description, moved.time(np.asarray(times, float))
