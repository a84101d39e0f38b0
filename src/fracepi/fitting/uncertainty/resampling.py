"""Draws of the free values: by a parametric bootstrap, or from the posterior."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.fitting.likelihood.noise import Likelihood
from fracepi.fitting.likelihood.objective import ROUGH, Objective, Optimum
from fracepi.fitting.optimum.search import objective_identity
from fracepi.fitting.uncertainty.profiles import information
from fracepi.running.checkpoints import Arrays
from fracepi.running.stopping import check_stop


def unbiased(objective: Objective, m: Floats) -> list[float]:
    """The dispersions, enlarged for the degrees of freedom that the fit has used."""
    n = objective.points
    factor = math.sqrt(n / max(1, n - len(objective.box.names)))
    pairs = zip(objective.likelihoods, objective.dispersions(m), strict=True)
    return [x * factor if each.known is None else x for each, x in pairs]


class Replicate(NamedTuple):
    """The Task of fitting data that the fit itself generates. A row is (seed, number)."""

    objective: Objective
    best: Optimum
    fitted: Floats

    def identity(self) -> str:
        return f"bootstrap{self.best.unit.tolist()}" + objective_identity(self.objective)

    def __call__(self, rows: Floats) -> Arrays:
        found = [self._refit(np.random.default_rng(row.astype(np.uint64))) for row in rows]
        return (np.array(found),)

    def _refit(self, random: np.random.Generator) -> Floats:
        objective, likelihoods = self.objective, []
        for (each, part), size in zip(
            objective.parts, unbiased(objective, self.fitted), strict=True
        ):
            y = np.atleast_1d(each.law(self.fitted[part], size).rvs(random_state=random)).astype(
                float
            )
            hidden = (y - each.y) * each.side > 0
            likelihoods.append(
                Likelihood(each.noise, np.where(hidden, each.y, y), each.side * hidden, each.known)
            )
        if not all(each.exact.any() for each in likelihoods):
            return self.best.unit * np.nan
        found = Objective(objective.predictor, objective.box, likelihoods).minimise(self.best.unit)
        return found.unit if math.isfinite(found.deviance) else found.unit * np.nan


class Posterior(NamedTuple):
    units: Floats
    rhat: dict[str, float]
    effective: dict[str, float]


def sample_posterior(
    objective: Objective,
    best: Optimum,
    fitted: Floats,
    priors: Mapping[str, Any],
    steps: int,
    seed: int,
) -> Posterior:
    """By emcee, with the first half of the steps dropped. Without a prior, a value is uniform on
    the scale on which it is searched, and a dispersion is uniform in its logarithm."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz
        import emcee
    box, count = objective.box, len(objective.box.names)

    def log_density(points: Floats) -> Floats:
        check_stop()
        unit, logs = points[:, :count], iter(points[:, count:].T)
        values = box.values(unit.clip(0, 1))
        m = objective.predictor.many(values, ROUGH)
        total = np.where(((unit >= 0) & (unit <= 1)).all(axis=1), 0.0, -np.inf)
        for each, part in objective.parts:
            size = np.exp(next(logs)) if each.known is None else np.full(len(points), each.known)
            total -= each.deviance(m[:, part], size[:, None]) / 2
            if each.known is None:
                total[(size < 0.5 * each.limits[0]) | (size > each.limits[1])] = -np.inf
        for k, name in enumerate(box.names):
            if name in priors:
                total += priors[name].logpdf(values[:, k]) + np.log(box.stretch(values)[:, k])
        return np.where(np.isnan(total), -np.inf, total)

    random, matrix = np.random.default_rng(seed), information(objective, best.unit)
    pairs = zip(objective.likelihoods, objective.dispersions(fitted), strict=True)
    logs = np.log([size for each, size in pairs if each.known is None])
    walkers = max(32, 4 * (count + len(logs)))
    _, singular, axes = np.linalg.svd(np.vstack([matrix, 30 * np.eye(count)]), full_matrices=False)
    near = best.unit + 0.3 * random.normal(size=(walkers, count)) / singular @ axes
    near = 1 - np.abs(1 - np.abs(near))
    for k, name in enumerate(box.names):
        if name in priors and not np.isfinite(priors[name].logpdf(box.values(near)[:, k])).all():
            rows = box.values(near)
            rows[:, k] = priors[name].rvs(walkers, random_state=random)
            near = box.unit(rows)
    start = np.hstack([near, logs + 0.1 * random.normal(size=(walkers, len(logs)))])
    moves = [(emcee.moves.DEMove(), 0.6), (emcee.moves.StretchMove(), 0.4)]
    sampler = emcee.EnsembleSampler(
        walkers, start.shape[1], log_density, moves=moves, vectorize=True
    )
    state = emcee.State(start, random_state=np.random.RandomState(seed % 2**32).get_state())
    with np.errstate(all="ignore"):
        sampler.run_mcmc(state, steps, skip_initial_state_check=True)
    chains = sampler.get_chain(discard=steps // 2)[:, :, :count].transpose(2, 1, 0)
    rhat = {name: float(arviz.rhat(chain)) for name, chain in zip(box.names, chains, strict=True)}
    effective = {
        name: float(arviz.ess(chain)) for name, chain in zip(box.names, chains, strict=True)
    }
    draws = chains.reshape(count, -1).T
    return Posterior(draws[:: max(1, len(draws) // 4000) | 1], rhat, effective)
