"""The shape of the confidence region: its extremes in a derived quantity, and its flat ways."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from fracepi.arrays import Floats
from fracepi.fitting.likelihood.objective import Objective


def push_out(
    objective: Objective,
    limit: float,
    start: Floats,
    height: Callable[[Floats], tuple[float, Floats]],
) -> list[Floats]:
    """Points with a deviance of at most `limit`, met while raising a derived quantity from `start`.

    Together with the profiles' points they outline the confidence region, whose extremes are the
    profile interval of that quantity.
    """
    met: list[Floats] = []
    latest: dict[bytes, tuple[float, Floats]] = {}

    def room(unit: Floats) -> tuple[float, Floats]:
        if unit.tobytes() not in latest:
            left, slope = -1e6, np.zeros(len(unit))
            probe = objective.probe(np.nan_to_num(unit).clip(0, 1)[None])
            scatters = objective.scatters(probe.m)
            if (deviance := objective.deviance(probe.m, scatters)[0]) < np.inf:
                slopes = probe.slopes(lambda m: objective.residuals(m, scatters))[0]
                slope = -2 * objective.residuals(probe.m, scatters)[0] @ slopes
                left = limit - deviance
            if left > -0.02:
                met.append(unit.clip(0, 1))
            latest[unit.tobytes()] = left, np.nan_to_num(slope)
        return latest[unit.tobytes()]

    # In coordinates in which the region is round, SLSQP's first steps have the right size.
    matrix = objective.information(start)
    _, singular, axes = np.linalg.svd(
        np.vstack([matrix, 10 * np.eye(len(start))]), full_matrices=False
    )
    basis = axes.T / singular
    scale = np.linalg.norm(height(start)[1] @ basis) or 1.0

    def cost(x: Floats) -> tuple[float, Floats]:
        value, slope = height((start + basis @ x).clip(0, 1))
        return -value / scale, -slope @ basis / scale

    inside = optimize.LinearConstraint(basis, -start, 1 - start)
    allowed = {
        "type": "ineq",
        "fun": lambda x: room(start + basis @ x)[0],
        "jac": lambda x: room(start + basis @ x)[1] @ basis,
    }
    if np.isfinite(scale):
        optimize.minimize(
            cost,
            0 * start,
            jac=True,
            method="SLSQP",
            constraints=[inside, allowed],
            options={"maxiter": 15, "ftol": 1e-3},
        )
    return met


def flat_directions(objective: Objective, unit: Floats) -> list[dict[str, float]]:
    """Ways in which values can move together, by these relative amounts, unseen by the data."""
    box = objective.box
    values = box.values(unit)
    sizes = np.where(
        box.logarithmic, values, np.minimum(np.maximum(np.abs(values), 0.1 * box.width), box.width)
    )
    matrix = objective.information(unit) / box.stretch(values) * sizes
    _, singular, axes = np.linalg.svd(
        np.vstack([matrix, np.zeros((len(unit), len(unit)))]), full_matrices=False
    )
    flat = axes[singular < 1]
    for row in range(len(flat)):
        pivot = int(np.argmax(np.abs(flat[row]) * (1 - 1e-6 * np.arange(len(unit)))))
        flat[row] /= flat[row, pivot]
        others = np.arange(len(flat)) != row
        flat[others] -= np.outer(flat[others, pivot], flat[row])
    return [
        {name: round(float(x), 2) for name, x in zip(box.names, row, strict=True) if abs(x) > 0.1}
        for row in flat
    ]
