"""Pontryagin's test: whether the Hamiltonian is lower far from a control, where no slope leads."""

from collections.abc import Callable

import numpy as np

from fracepi.arrays import Floats
from fracepi.controls.mesh import Mesh

LEVELS = np.linspace(0, 1, 9)[:, None]  # that are tried, as shares of a range
FAR = 0.1  # of a range
FLAT = 1e-9  # a bend this far below zero, against the largest, is rounding


def is_concave_somewhere(mesh: Mesh) -> bool:
    """In a control, at the levels that are tried. After `mesh.gradient`."""
    problem, leaves = mesh.problem, mesh.leaves()
    if not np.isfinite(problem.high - problem.low).all():
        return False
    for share in LEVELS[::2, 0]:
        levels = problem.low + share * (problem.high - problem.low)
        bends = problem.hamiltonian.bends(
            leaves | dict(zip(problem.form.layout.signals, levels, strict=True))
        )
        if (bends < -FLAT * np.abs(bends).max(axis=0)).any():
            return True
    return False


def distant_minima(mesh: Mesh, u: Floats) -> tuple[Floats, Floats]:
    """The best of some levels for each variable, and the share of the cost that it promises to
    save; 0 unless it is far off. After `mesh.gradient`."""
    problem, leaves, best, gains = mesh.problem, mesh.leaves(), u.copy(), np.zeros_like(u)
    for k, (low, high) in enumerate(zip(problem.low, problem.high, strict=True)):
        levels = low + LEVELS * (high - low)
        tried = np.vstack([mesh.tape.signals[:, k], levels + 0 * mesh.t])
        values = mesh.by_knot(problem.hamiltonian.with_control(leaves, k, tried).T)
        savings = np.nan_to_num(values[:, :1] - values[:, 1:], posinf=0, neginf=0)
        savings[np.abs(levels.T - u[:, k : k + 1]) < FAR * (high - low)] = 0.0
        best[:, k], gains[:, k] = levels[savings.argmax(axis=1), 0], savings.max(axis=1)
    return best, gains.clip(0) * (mesh.low < mesh.high)


def with_leaps(mesh: Mesh, u: Floats, cost: Callable[[Floats], float]) -> Floats | None:
    """With the most promising variables at their distant minima: as many as lower the cost. After
    `mesh.gradient`."""
    best, gains = distant_minima(mesh, u)
    order = np.argsort(-(gains / mesh.mass).ravel(), kind="stable")
    count, before = np.count_nonzero(gains), cost(u)
    while count:
        trial = u.copy()
        trial.flat[order[:count]] = best.flat[order[:count]]
        if cost(trial) < before - 0.1 * gains.flat[order[:count]].sum():
            return trial
        count //= 2
    return None


def sharpened(t: Floats, levels: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """A policy with a jump in the place of each ramp over most of a range. Where the Hamiltonian is
    concave, the levels on the way would cost more."""
    leaps = np.abs(np.diff(levels, axis=0)) > 3 * FAR * widths
    ramps = np.flatnonzero(leaps.any(axis=1) & (np.diff(t) > 0))
    middles, means = (t[ramps] + t[ramps + 1]) / 2, (levels[ramps] + levels[ramps + 1]) / 2
    sides = [np.where(leaps[ramps], levels[ramps + side], means) for side in (0, 1)]
    places = np.repeat(ramps + 1, 2)
    added = np.stack(sides, axis=1).reshape(-1, levels.shape[1])
    return np.insert(t, places, np.repeat(middles, 2)), np.insert(levels, places, added, axis=0)
