"""Intervals for the estimates, for R0 and for the curves, by whichever method was asked for."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import FracepiError, listing
from fracepi.fitting.likelihood.objective import ROUGH, Objective, Optimum
from fracepi.fitting.likelihood.observation import Observed
from fracepi.fitting.likelihood.study import Study
from fracepi.fitting.optimum.search import polished
from fracepi.fitting.results import Curve, Interval, Profile
from fracepi.fitting.uncertainty import profiles, resampling
from fracepi.running.runner import Runner
from fracepi.sampling.target import Target

METHODS = ("profile", "bootstrap", "bayes", "none")
DEFAULT_SAMPLES = {"bootstrap": 200, "bayes": 2000}
Quantity = Callable[[Floats], Floats]  # of rows in the unit cube


class Spread(NamedTuple):
    """Plausible points: an outline of the confidence region, or draws."""

    best: Optimum
    points: Floats
    ends: Floats | None = None  # of the profiles, at [name, side]
    profiles: Mapping[str, Profile] = {}
    diagnostics: Mapping[str, Mapping[str, float]] | None = None
    warnings: tuple[str, ...] = ()
    farthest: Floats | None = None  # at [name, side], the last point inside the interval

    def limits(self, values: Floats) -> Floats:
        """The 95% limits of a quantity, from its values at the points."""
        values = values[np.isfinite(values).all(axis=1)]
        if not len(values):
            return np.full((2, *values.shape[1:]), np.nan)
        return np.asarray(
            np.percentile(values, (2.5, 97.5) if self.ends is None else (0, 100), axis=0)
        )


def by_profiles(objective: Objective, best: Optimum, runner: Runner) -> Spread:
    """A profile that finds a better optimum starts everything again from there."""
    box, count, rise = objective.box, len(best.unit), profiles.threshold(objective)
    rows = np.array([(k, sign) for k in range(count) for sign in (-1.0, 1.0)])
    for _ in range(3):
        # The walks compare with the optimum at their own tolerance.
        with np.errstate(all="ignore"):
            level = best._replace(deviance=objective.deviance(objective.predict(best.unit)))
        ends, units, deviances = runner.run(profiles.Walk(objective, level), rows, 1)
        lowest = np.unravel_index(np.nanargmin(deviances), deviances.shape)
        if deviances[lowest] > level.deviance - 0.05:
            break
        if (better := polished(objective, units[lowest])).deviance > best.deviance - 0.01:
            break
        best = better
    curves = {}
    for k, name in enumerate(box.names):
        x, y = (
            box.values(units[2 * k : 2 * k + 2])[..., k].ravel(),
            deviances[2 * k : 2 * k + 2].ravel(),
        )
        order = np.argsort(x)[: np.count_nonzero(~np.isnan(y))]
        curves[name] = Profile(x[order], y[order] - level.deviance, rise)
    ends = np.sort(np.column_stack([ends.reshape(count, 2), best.unit]), axis=1)[:, ::2]
    inside = deviances <= level.deviance + rise + 0.03
    reach = [
        sign * np.where(inside[i], units[i, :, int(k)], -9 * sign)
        for i, (k, sign) in enumerate(rows)
    ]
    farthest = units[np.arange(len(rows)), np.argmax(reach, axis=1)].reshape(count, 2, count)
    return Spread(best, units[inside], ends, curves, farthest=farthest)


def by_bootstrap(
    objective: Objective, best: Optimum, fitted: Floats, samples: int, seed: int, runner: Runner
) -> Spread:
    rows = np.column_stack([np.full(samples, float(seed)), np.arange(samples)])
    (units,) = runner.run(resampling.Replicate(objective, best, fitted), rows, 8)
    failed = np.isnan(units).any(axis=1)
    warnings = [f"{failed.sum()} of {samples} bootstrap fits failed, and are left out."] * bool(
        failed.any()
    )
    return Spread(best, units[~failed], warnings=tuple(warnings))


def by_posterior(
    objective: Objective,
    best: Optimum,
    fitted: Floats,
    priors: Mapping[str, Any],
    steps: int,
    seed: int,
) -> Spread:
    found = resampling.sample_posterior(objective, best, fitted, priors, steps, seed)
    slow = [
        name
        for name, rhat in found.rhat.items()
        if not (rhat < 1.05 and found.effective[name] > 200)
    ]
    warning = (
        f"The sampler has not converged for {listing(slow)}, so the intervals are too narrow. "
        "Raise --samples, or fix what the data cannot determine."
    )
    diagnostics = {"rhat": found.rhat, "ess": found.effective}
    return Spread(best, found.units, diagnostics=diagnostics, warnings=(warning,) * bool(slow))


def _outlined(objective: Objective, spread: Spread, quantity: Quantity) -> Spread:
    """The outline, pushed out to where each column of a quantity is least and greatest."""
    if spread.ends is None:
        return spread
    limit = objective.deviance(objective.predict(spread.best.unit)) + profiles.threshold(objective)
    values, more = quantity(spread.points), [spread.points]
    for column in range(values.shape[1]):
        for sign in (1.0, -1.0) if np.isfinite(values[:, column]).any() else ():

            def height(
                unit: Floats, column: int = column, sign: float = sign
            ) -> tuple[float, Floats]:
                steps = np.where(unit < 0.5, 1e-5, -1e-5)
                found = sign * quantity(np.vstack([unit, unit + np.diag(steps)]))[:, column]
                return float(np.nan_to_num(found[0], nan=-1e9)), np.nan_to_num(
                    (found[1:] - found[0]) / steps
                )

            start = spread.points[np.nanargmax(sign * values[:, column])]
            more += [
                np.array([point]) for point in profiles.push_out(objective, limit, start, height)
            ]
    return spread._replace(points=np.vstack(more))


def r0_with_interval(
    study: Study, objective: Objective, spread: Spread
) -> tuple[float | None, Interval | None]:
    box = objective.box
    try:
        fitted = objective.predictor.at(box.values(spread.best.unit))
        target = Target(fitted, box.names, ("R0",), "R0", None)
        r0 = float(target(box.values(spread.best.unit[None]))[0][0, 0, 0])
    except FracepiError:
        return None, None
    if not math.isfinite(r0) or not len(spread.points):
        return (r0 if math.isfinite(r0) else None), None

    def logarithm(units: Floats) -> Floats:
        return np.asarray(np.log(target(box.values(units))[0][:, 0].clip(1e-300)))

    low, high = np.exp(
        spread.limits(logarithm(_outlined(objective, spread, logarithm).points))[:, 0]
    )
    return r0, (float(low), float(high))


def curve_times(observed: Observed, start: float, until: float | None) -> Observed:
    """The data's times and a forecast in steps of their period; for point values, a fine grid
    too."""
    observed = observed.take(np.unique(observed.t, return_index=True)[1])
    last = float(observed.t[-1])
    observed = observed.continued(until or last)
    t, starts, ends = observed.t, observed.starts, observed.ends
    if observed.aggregate == "none":
        end = max(last, until or last)
        fine = np.linspace(start, end, 121)
        apart = np.abs(fine[:, None] - t).min(axis=1) > 1e-9 * (end - start)
        t = starts = ends = np.union1d(t, fine[apart]).clip(max=end)
    return observed._replace(t=t, starts=starts, ends=ends)


def make_curve(
    study: Study, objective: Objective, spread: Spread, k: int, size: float, until: float | None
) -> Curve:
    """Series k through time. The band for new observations adds the noise in quadrature."""
    box, observed = objective.box, curve_times(study.observed[k], study.start, until)
    predictor = study.predictor([observed])
    m = predictor.one(predictor.at(box.values(spread.best.unit)), study.rtol)
    if not len(spread.points):
        return Curve(observed.t, m, None, None, None, None)
    last = int(np.searchsorted(observed.t, study.observed[k].t[-1]))
    marks = np.unique([0, last, (last + len(m)) // 2, len(m) - 1])
    probe = study.predictor([observed.take(marks)])
    spread = _outlined(objective, spread, lambda units: probe.many(box.values(units), 1e-6))
    low, high = spread.limits(predictor.many(box.values(spread.points), ROUGH))
    if spread.ends is not None:
        # Among the data the curve is well determined, and linear theory fills the outline's gaps.
        matrix, values = (
            profiles.information(objective, spread.best.unit),
            box.values(spread.best.unit),
        )
        derivatives = predictor.with_derivatives(predictor.at(values), ROUGH)[1] * box.stretch(
            values
        )
        upper = np.linalg.qr(np.vstack([matrix, 10 * np.eye(len(values))])).R
        rise, n = profiles.threshold(objective), objective.points
        squares = n * math.expm1(rise / n) if objective.estimated else rise
        reach = np.linalg.norm(np.linalg.solve(upper.T, derivatives.T), axis=0) * math.sqrt(squares)
        known = study.observed[k].t
        reach = np.where(
            (known[0] <= observed.t) & (observed.t <= known[-1]), np.nan_to_num(reach), 0.0
        )
        low, high = (
            np.minimum(low, np.maximum(m - reach, np.minimum(m, 0))),
            np.maximum(high, m + reach),
        )
    noise_low, noise_high = objective.likelihoods[k].law(m, size).ppf([[0.025], [0.975]])
    below, above = m - np.hypot(m - low, m - noise_low), m + np.hypot(high - m, noise_high - m)
    return Curve(
        observed.t, m, low, high, below if study.noise == "normal" else below.clip(0), above
    )
