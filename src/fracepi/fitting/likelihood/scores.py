"""Numbers that say how well a fit did."""

import math

import numpy as np

from fracepi.arrays import Floats
from fracepi.fitting.likelihood.noise import Likelihood
from fracepi.fitting.likelihood.objective import Objective


def misses(likelihood: Likelihood, m: Floats) -> Floats:
    """Data less fit. A bound is missed only by as much as the fit lies on its wrong side."""
    gaps = likelihood.y - m
    return np.where(gaps * likelihood.side < 0, 0.0, gaps)


def sum_of_squares(objective: Objective, m: Floats) -> float:
    return float(sum((misses(each, m[part]) ** 2).sum() for each, part in objective.parts))


def aicc(objective: Objective, deviance: float) -> float:
    """Akaike's criterion for small samples; infinite if there are too few points for it."""
    k, n = len(objective.box.names) + objective.estimated, objective.points
    return deviance + 2 * k + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else math.inf


def autocorrelation(likelihood: Likelihood, m: Floats) -> float:
    """Between successive residuals; 0 for a fit that is perfect."""
    size = likelihood.best_dispersion(m)
    residuals = likelihood.residuals(m, size)[likelihood.exact]
    if len(residuals) < 5 or residuals @ residuals < 0.01:
        return 0.0
    return float(residuals[1:] @ residuals[:-1] / (residuals @ residuals))


def is_autocorrelated(objective: Objective, m: Floats) -> bool:
    """At about the 5% level. Fitting p values makes the correlation negative by about p/n."""
    spent = len(objective.box.names) / objective.points
    return any(
        autocorrelation(each, m[part]) > max(1.645 / math.sqrt(each.exact.sum()) - spent, 0.15)
        for each, part in objective.parts
    )
