"""Meshes with few knots, which grow where the controls or the limits need more."""

import numpy as np
from numpy.typing import NDArray

from fracepi.arrays import Floats
from fracepi.controls.mesh import Iterate, Layout, Mesh, parabola_minima
from fracepi.controls.nodes import breaks_of, halved, with_breaks
from fracepi.controls.problem import FIRST_BOUND, ControlProblem
from fracepi.model.model import Model

FIRST_CELLS = 28  # intervals between knots, if the solution needs no more
STEPS_IN_CELL = 3  # with fewer, a control could zigzag unseen between the nodes
SHORTEST_FIRST_CELL = 4e-3  # of the span
MOST_SPLITS = 32  # in one round
NEGLIGIBLE = 0.01  # of the tolerance: what one cell may lose
OVERSHOOT = 1e-5  # the share by which a ceiling may be exceeded between the nodes
NEAR_LIMIT = 1e-2


def _cells(layout: Layout, times: Floats) -> NDArray[np.intp]:
    return (np.searchsorted(layout.knots, times) - 1).clip(0, len(layout.knots) - 2)


def with_steps(layout: Layout) -> Layout:
    """With enough times in each cell."""
    while True:
        cells = _cells(layout, layout.times[1:])
        if not (few := np.bincount(cells)[cells] < STEPS_IN_CELL).any():
            return layout
        layout = layout._replace(times=halved(layout.times, few))


def first_layout(problem: ControlProblem, times: Floats) -> Layout:
    """From times that resolve the solution."""
    breaks = breaks_of(problem)
    if problem.every is not None:
        return with_steps(Layout(times, with_breaks(times[[0, -1]], breaks), breaks))
    knots = [problem.start]
    for time in times[STEPS_IN_CELL:-1:STEPS_IN_CELL].tolist():
        if min(time - knots[-1], problem.end - time) > SHORTEST_FIRST_CELL * problem.span:
            knots.append(time)
    layout = Layout(times, with_breaks(np.array([*knots, problem.end]), breaks), breaks)
    return no_longer_than(layout, problem.span / FIRST_CELLS)


def split(layout: Layout, cells: NDArray[np.bool_]) -> Layout:
    """With a knot at the time nearest to the middle of each of these cells."""
    layout = with_steps(layout)
    times, knots = layout.times, layout.knots
    firsts, lasts = (np.searchsorted(times, x[cells]) for x in (knots[:-1], knots[1:]))
    middles = np.interp((times[firsts] + times[lasts]) / 2, times, np.arange(len(times))).round()
    added = times[middles.astype(np.int64).clip(firsts + 1, lasts - 1)]
    return with_steps(layout._replace(knots=np.union1d(knots, added)))


def no_longer_than(layout: Layout, length: float) -> Layout:
    while (long := np.diff(layout.knots) > 1.3 * length).any():
        layout = split(layout, long)
    return with_steps(layout)


def _roughness(mesh: Mesh, u: Floats) -> Floats:
    """For each cell, its share of the span times the square of the controls' bend over it."""
    gaps, sizes = np.diff(mesh.knots), np.ptp(u, axis=0)
    widths = mesh.problem.high - mesh.problem.low
    sizes = np.maximum(sizes, np.where(np.isfinite(widths), 0.01 * widths, 1e-300))
    slopes = np.diff(u, axis=0) / sizes / np.where(gaps > 0, gaps, np.nan)[:, None]
    turns = np.pad(np.nan_to_num(np.abs(np.diff(slopes, axis=0))).max(axis=1), 1)
    bends = np.minimum(np.maximum(turns[:-1], turns[1:]) * gaps / 8, 0.25)
    return np.asarray((gaps / mesh.problem.span * bends**2)[gaps > 0])


def _promises(mesh: Mesh, iterate: Iterate) -> Floats:
    """For each cell, what it would save if each node had controls of its own. Where the slope only
    wavers round zero, on a singular arc or on a limit, that says nothing."""
    problem, signals = mesh.problem, mesh.tape.signals
    mesh.gradient(iterate.multipliers)
    bends = problem.hamiltonian.bends(mesh.leaves())
    gains = parabola_minima(signals, mesh.tape.gradient, bends, problem.low, problem.high)[1]
    is_inside = (problem.low < signals) & (signals < problem.high)
    wavers = bends <= 0
    wavers[mesh.rows.node[mesh.rows.is_ceiling & (mesh.excesses() > -NEAR_LIMIT)]] = True
    gains[is_inside & wavers] = 0.0
    cells = _cells(mesh.layout, mesh.nodes.sides)
    return np.asarray(np.bincount(cells, gains.sum(axis=1)), dtype=np.float64)


def _unused_room(mesh: Mesh, iterate: Iterate) -> Floats:
    """For each cell, what it loses where a straight control touches a curved limit at a point."""
    rows, count = mesh.rows, len(mesh.layout.knots) - 1
    cells, room = _cells(mesh.layout, mesh.nodes.sides)[rows.node], (-mesh.excesses()).clip(0)
    found = np.zeros(count)
    for bound in np.unique(rows.bound[rows.is_ceiling]):
        own = rows.bound == bound
        pressure = np.bincount(cells[own], iterate.multipliers[own], count)
        mean_room = np.bincount(cells[own], room[own], count) / np.bincount(
            cells[own], None, count
        ).clip(1)
        found += pressure * mean_room
    return found


def _overshoots(mesh: Mesh, model: Model) -> NDArray[np.bool_]:
    """The intervals in whose middle a ceiling is exceeded, and by more than at their ends."""
    problem, times = mesh.problem, mesh.layout.times
    ceilings = np.unique(mesh.rows.bound[mesh.rows.is_ceiling])
    if not len(ceilings):
        return np.zeros(len(times) - 1, dtype=bool)
    inside = times[:-1, None] + np.diff(times)[:, None] * np.array([1e-3, 0.25, 0.5, 0.75, 0.999])
    values = problem.simulated(model, inside.ravel())[0][FIRST_BOUND + ceilings]
    excesses = (values.T - problem.highest[ceilings]) / problem.sizes[ceilings]
    excesses = excesses.reshape(*inside.shape, -1).clip(0)
    return np.asarray(
        (excesses.max(axis=1) > excesses[:, [0, -1]].max(axis=1) + OVERSHOOT).any(axis=1)
    )


def refined(
    mesh: Mesh, iterate: Iterate, model: Model, tolerance: float, all_steps: bool
) -> Layout:
    """`model` follows the iterate's controls."""
    layout = mesh.layout
    layout = layout._replace(times=halved(layout.times, _overshoots(mesh, model) | all_steps))
    if mesh.problem.every is not None:
        return layout
    mesh.cost(iterate.u)
    losses = np.maximum(_roughness(mesh, iterate.u), _promises(mesh, iterate))
    losses = np.maximum(losses, room := _unused_room(mesh, iterate))
    count = max(MOST_SPLITS, int(np.count_nonzero(room > NEGLIGIBLE * tolerance)) * 2 // 3)
    least = max(NEGLIGIBLE * tolerance, np.sort(losses)[-count:][0])
    return split(layout, losses >= least)
