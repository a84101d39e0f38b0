"""How far -2 log L may rise in a 95% interval, and how large the scatter really is.

A fit follows its data's errors, so they look smaller and less correlated than they are. For
independent errors the corrections are known. For correlated ones they are measured, on data drawn
from the model linearised at its estimates: a Bartlett correction by simulation.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, stats

from fracepi.arrays import Floats
from fracepi.fitting.likelihood.noise import MOST_CORRELATION, Likelihood, Scatter
from fracepi.fitting.likelihood.objective import Objective

CHI_SQUARED = 3.841458820694124  # the 95% point, for one degree of freedom
DATA_SETS, ROUNDS = 300, 5  # the rounds improve the fit and the scatter in turn
DETERMINED = 0.3  # the least change of the residuals, in σ, across the whole box


class Calibration(NamedTuple):
    rise: float
    scatters: Sequence[Scatter]


def _independent(objective: Objective, scatters: Sequence[Scatter]) -> Calibration:
    """With estimated noise, Student's t takes the place of the normal quantile. That is exact for
    a linear model."""
    n, freedom = objective.points, objective.freedom
    student = n * math.log1p(stats.t.ppf(0.975, freedom) ** 2 / freedom)
    factors = (math.sqrt(n / freedom) if x.known is None else 1.0 for x in objective.likelihoods)
    larger = [Scatter(x.dispersion * factor) for x, factor in zip(scatters, factors, strict=True)]
    return Calibration(student if objective.estimated else CHI_SQUARED, larger)


class _Linearised:
    """A linear model with normal errors of size 1, which are correlated as the objective's are."""

    def __init__(self, objective: Objective, design: Floats, seed: int) -> None:
        self.parts = objective.parts
        left, singular, right = np.linalg.svd(design, full_matrices=False)
        kept = singular > DETERMINED
        self.basis, self.contrasts = left[:, kept], right[kept].T / singular[kept]
        self.fresh = np.random.default_rng(seed).standard_normal((DATA_SETS, len(design)))

    def data(self, correlations: Floats) -> list[Likelihood]:
        found = []
        for (each, part), correlation in zip(self.parts, correlations, strict=True):
            y = each.correlated(self.fresh[:, part], correlation)
            known = None if each.known is None else 1.0
            found.append(Likelihood("normal", y, 0 * y, known, 1.0, each.gaps))
        return found

    def fitted(self, data: list[Likelihood], bases: Floats) -> tuple[Floats, list[Scatter]]:
        """The least deviance of each data set, by generalised least squares."""
        scatters, parts = [Scatter(1.0)] * len(data), [part for _, part in self.parts]
        columns = np.broadcast_to(bases, (DATA_SETS, *bases.shape[-2:])).transpose(2, 0, 1)
        both = np.concatenate([columns, np.hstack([each.y for each in data])[None]])
        for _ in range(ROUNDS):
            white = [
                each.whitened(both[..., part] / scatter.dispersion, scatter.correlation)
                for each, part, scatter in zip(data, parts, scatters, strict=True)
            ]
            rows = np.concatenate(white, axis=-1).transpose(1, 0, 2)
            products = rows[:, :-1] @ rows.mT
            weights = np.linalg.solve(products[..., :-1], products[..., -1:])
            m = (bases @ weights)[..., 0]
            scatters = [each.best(m[:, part]) for each, part in zip(data, parts, strict=True)]
        triples = zip(data, parts, scatters, strict=True)
        return np.sum([each.deviance(m[:, part], x) for each, part, x in triples], axis=0), scatters

    def without(self, columns: Sequence[int]) -> Floats:
        """For each data set, the basis with one of these values held, each in turn."""
        bases = [self.basis @ linalg.null_space(self.contrasts[[k]]) for k in columns]
        size = self.basis.shape[1] - 1
        return np.array([bases[k % len(bases)][:, :size] for k in range(DATA_SETS)])


def _correlated(
    objective: Objective, model: _Linearised, scatters: Sequence[Scatter], columns: Sequence[int]
) -> Calibration:
    seen = np.arctanh([float(np.mean(each.correlation)) for each in scatters])
    true = seen
    for _ in range(2):  # towards the correlations whose estimates are those that were seen
        found = model.fitted(model.data(np.tanh(true)), model.basis)[1]
        usual = np.array([np.median(np.arctanh(each.correlation)) for each in found])
        true = (true + seen - usual).clip(0, math.atanh(MOST_CORRELATION))
    data = model.data(np.tanh(true))
    free, found = model.fitted(data, model.basis)
    rises = model.fitted(data, model.without(columns))[0] - free if model.basis.size else 1.0
    corrected = [
        Scatter(own.dispersion / np.median(each.dispersion), float(correlation))
        for own, each, correlation in zip(scatters, found, np.tanh(true), strict=True)
    ]
    least = _independent(objective, scatters).rise
    return Calibration(max(least, CHI_SQUARED * float(np.mean(rises))), corrected)


def calibration(
    objective: Objective, unit: Floats, seed: int, columns: Sequence[int] = ()
) -> Calibration:
    """At an optimum. The rise is the usual one over all values, or over those `columns`."""
    with np.errstate(all="ignore"):
        scatters = objective.scatters(objective.predict(unit, objective.rtol))
        if not (objective.correlated and len(unit)):
            independent = _independent(objective, scatters)
            return independent._replace(scatters=scatters) if objective.correlated else independent
        plain = [Scatter(each.dispersion) for each in scatters]
        probe = objective.probe(unit[None], central=True)
        design = probe.slopes(lambda m: objective.residuals(m, plain))[0]
        model = _Linearised(objective, design[: objective.parts[-1][1].stop], seed)
        return _correlated(objective, model, scatters, columns or range(len(unit)))
