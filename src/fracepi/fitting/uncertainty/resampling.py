"""Draws of the free values: by a parametric bootstrap, or from the posterior."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.fitting.likelihood.noise import MOST_CORRELATION, Scatter
from fracepi.fitting.likelihood.objective import Objective
from fracepi.fitting.optimum.descent import descend
from fracepi.running.checkpoints import Arrays
from fracepi.running.runner import Runner
from fracepi.running.stopping import check_stop

BATCH = 50  # of the bootstrap's fits
MOST_DRAWS = 4000  # that are kept of the posterior


class _Replicates(NamedTuple):
    """The Task of fitting data that the fit itself generates. A row is their standard errors."""

    objective: Objective
    best: Floats
    fitted: Floats
    scatters: Sequence[Scatter]

    def identity(self) -> str:
        return ""

    def __call__(self, rows: Floats) -> Arrays:
        likelihoods = [
            each.redrawn(self.fitted[part], scatter, rows[:, part])
            for (each, part), scatter in zip(self.objective.parts, self.scatters, strict=True)
        ]
        objective = replace(self.objective, likelihoods=likelihoods)
        optima = descend(objective, np.tile(self.best, (len(rows), 1)))
        has_values = np.all([each.exact.any(axis=1) for each in likelihoods], axis=0)
        is_fitted = has_values & np.isfinite(optima.deviances)
        return (np.where(is_fitted[:, None], optima.units, np.nan),)


def bootstrap(
    objective: Objective,
    best: Floats,
    scatters: Sequence[Scatter],
    samples: int,
    seed: int,
    runner: Runner,
) -> Floats:
    """The estimates from so many data sets, in the unit cube; NaN where a fit failed."""
    random = np.random.default_rng(seed)
    fresh = random.standard_normal((samples, objective.parts[-1][1].stop))
    # An estimated σ is uncertain too. Drawing it gives a linear model Student's intervals.
    doubt = np.sqrt(objective.freedom / random.chisquare(objective.freedom, (samples, 1)))
    for each, part in objective.parts:
        fresh[:, part] *= doubt if each.known is None and not each.counts else 1.0
    task = _Replicates(objective, best, objective.predict(best, objective.rtol), scatters)
    return runner.run(task, fresh, BATCH)[0]


class Posterior(NamedTuple):
    units: Floats
    rhat: dict[str, float]
    effective: dict[str, float]


class _Density:
    """Of points that hold the free values in the unit cube, and then each estimated number of the
    scatters: the logarithm of a dispersion, or a correlation."""

    def __init__(self, objective: Objective, priors: Mapping[str, Any]) -> None:
        self.objective, self.priors, self.count = objective, priors, len(objective.box.names)
        limits = [(0.0, 1.0)] * self.count
        for each in objective.likelihoods:
            low, high = each.limits
            limits += [(math.log(low / 2), math.log(high))] * (each.known is None)
            limits += [(0.0, MOST_CORRELATION)] * (each.gaps is not None)
        self.low, self.high = np.array(limits).T

    def of_scatters(self, scatters: Sequence[Scatter]) -> list[float]:
        found = []
        for each, scatter in zip(self.objective.likelihoods, scatters, strict=True):
            found += [math.log(np.mean(scatter.dispersion))] if each.known is None else []
            found += [float(np.mean(scatter.correlation))] * (each.gaps is not None)
        return found

    def __call__(self, points: Floats) -> Floats:
        check_stop()
        objective, box, inside = (
            self.objective,
            self.objective.box,
            points.clip(self.low, self.high),
        )
        units, rest = inside[:, : self.count], iter(inside[:, self.count :].T[..., None])
        scatters = [
            Scatter(
                np.exp(next(rest)) if each.known is None else each.known,
                0.0 if each.gaps is None else next(rest),
            )
            for each in objective.likelihoods
        ]
        total, values = (
            -objective.deviance(objective.predict(units), scatters) / 2,
            box.values(units),
        )
        for k, name in enumerate(box.names):
            if name in self.priors:
                total += self.priors[name].logpdf(values[:, k]) + np.log(box.stretch(values)[:, k])
        return np.where(np.isnan(total) | (inside != points).any(axis=1), -np.inf, total)


def _walkers(density: _Density, best: Floats, random: np.random.Generator) -> Floats:
    """Near the estimates, unless a prior rules those out."""
    objective, box, count = density.objective, density.objective.box, len(best)
    rest = density.of_scatters(objective.scatters(objective.predict(best)))
    walkers = max(32, 4 * (count + len(rest)))
    matrix = np.vstack([objective.information(best), 30 * np.eye(count)])
    _, singular, axes = np.linalg.svd(matrix, full_matrices=False)
    near = best + 0.3 * random.normal(size=(walkers, count)) / singular @ axes
    start = np.hstack([near, rest + 0.05 * random.normal(size=(walkers, len(rest)))])
    start = density.high - np.abs(density.high - density.low - np.abs(start - density.low))
    for k, name in enumerate(box.names):
        rows, prior = box.values(start[:, :count]), density.priors.get(name)
        if prior is not None and not np.isfinite(prior.logpdf(rows[:, k])).all():
            rows[:, k] = prior.rvs(walkers, random_state=random)
            start[:, :count] = box.unit(rows)
    return np.asarray(start)


def log_posteriors(objective: Objective, units: Floats, priors: Mapping[str, Any]) -> Floats:
    """Up to a constant, with each dispersion at its best."""
    box, total = objective.box, -objective.deviance(objective.predict(units)) / 2
    values = box.values(units)
    for k, name in enumerate(box.names):
        if name in priors:
            total += priors[name].logpdf(values[:, k]) + np.log(box.stretch(values)[:, k])
    return np.asarray(np.nan_to_num(total, nan=-np.inf, neginf=-np.inf))


def sample_posterior(
    objective: Objective, best: Floats, priors: Mapping[str, Any], steps: int, seed: int
) -> Posterior:
    """By emcee, with the first half of the steps dropped. Without a prior, a value is uniform on
    the scale on which it is searched, and a dispersion is uniform in its logarithm."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz
        import emcee
    density, names = _Density(objective, priors), objective.box.names
    start = _walkers(density, best, np.random.default_rng(seed))
    moves = [(emcee.moves.DEMove(), 0.6), (emcee.moves.StretchMove(), 0.4)]
    sampler = emcee.EnsembleSampler(*start.shape, density, moves=moves, vectorize=True)
    state = emcee.State(start, random_state=np.random.RandomState(seed % 2**32).get_state())
    with np.errstate(all="ignore"):
        sampler.run_mcmc(state, steps, skip_initial_state_check=True)
    chains = sampler.get_chain(discard=steps // 2)[:, :, : len(names)].transpose(2, 1, 0)
    rhat = {name: float(arviz.rhat(chain)) for name, chain in zip(names, chains, strict=True)}
    effective = {name: float(arviz.ess(chain)) for name, chain in zip(names, chains, strict=True)}
    draws = chains.reshape(len(names), -1).T
    return Posterior(draws[:: max(1, len(draws) // MOST_DRAWS) | 1], rhat, effective)
