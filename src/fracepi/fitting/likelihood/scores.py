"""Numbers that say how well a fit did."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from fracepi.arrays import Floats
from fracepi.fitting.likelihood.noise import Likelihood
from fracepi.fitting.likelihood.objective import Objective

LEAST_CORRELATION = 0.15  # that is worth a word
UNLIKELY = 0.01  # a χ² with a smaller chance than this is too large
CLEARLY = 2.0  # in AICc: by so much one model is better than another


def misses(likelihood: Likelihood, m: Floats) -> Floats:
    """Data less fit. A bound is missed only by as much as the fit lies on its wrong side."""
    gaps = likelihood.y - m
    return np.where(gaps * likelihood.side < 0, 0.0, gaps)


def sum_of_squares(objective: Objective, m: Floats) -> float:
    return float(sum((misses(each, m[part]) ** 2).sum() for each, part in objective.parts))


def penalty(count: int, points: int) -> float:
    """What AICc adds for so many estimates; infinite if there are too few points for them."""
    spare = points - count - 1
    return 2 * count + 2 * count * (count + 1) / spare if spare > 0 else math.inf


def aicc(objective: Objective, deviance: float) -> float:
    """Akaike's criterion for small samples."""
    return deviance + penalty(len(objective.box.names) + objective.estimated, objective.points)


def autocorrelations(objective: Objective, m: Floats) -> list[float]:
    """Between the successive errors of each series; 0 for a fit that is perfect."""
    found = []
    for (each, part), scatter in zip(objective.parts, objective.scatters(m), strict=True):
        errors = each.errors(m[part], scatter.dispersion)[each.exact]
        is_measurable = len(errors) >= 5 and errors @ errors >= 0.01
        found.append(float(errors[1:] @ errors[:-1] / (errors @ errors)) if is_measurable else 0.0)
    return found


def is_autocorrelated(objective: Objective, m: Floats, deviations: float = 1.645) -> bool:
    """By default at about the 5% level. Fitting p values lowers the correlation by about p/n."""
    spent = len(objective.box.names) / objective.points
    return any(
        found > max(deviations / math.sqrt(each.exact.sum()) - spent, LEAST_CORRELATION)
        for each, found in zip(objective.likelihoods, autocorrelations(objective, m), strict=True)
    )


class Pearson(NamedTuple):
    series: int
    chi_squared: float
    freedom: int


def overdispersed(objective: Objective, m: Floats) -> list[Pearson]:
    """The series that scatter more than a noise of known size allows."""
    found, spent = [], len(objective.box.names) / objective.points
    for k, ((each, part), scatter) in enumerate(
        zip(objective.parts, objective.scatters(m), strict=True)
    ):
        if each.known is None:
            continue
        errors = each.errors(m[part], scatter.dispersion)
        if each.counts:
            deviation = each.law(m[part], scatter.dispersion, each.weights).std()
            errors = (each.y - m[part]) * each.weights / deviation
        total = float((errors[each.exact] ** 2).sum())
        freedom = max(1, round(each.exact.sum() * (1 - spent)))
        found += [Pearson(k, total, freedom)] * bool(stats.chi2.sf(total, freedom) < UNLIKELY)
    return found
