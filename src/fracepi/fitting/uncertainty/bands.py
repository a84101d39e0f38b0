"""The limits of what follows from the estimates: of R0, and of the fitted curves."""

import math
from typing import Any

import numpy as np
from scipy import stats

from fracepi.arrays import Floats
from fracepi.errors import FracepiError
from fracepi.fitting.likelihood.noise import Scatter
from fracepi.fitting.likelihood.objective import ROUGH, Objective
from fracepi.fitting.likelihood.observation import Observed
from fracepi.fitting.likelihood.study import Study
from fracepi.fitting.results import Curve, Interval
from fracepi.fitting.uncertainty.spread import Spread
from fracepi.sampling.target import Target

FINE_TIMES = 121
LEAST_TAIL = 1e-15  # that can be taken from 1


def r0_with_interval(
    study: Study, objective: Objective, spread: Spread
) -> tuple[float | None, Interval | None]:
    """Where there is one case, and its rates are constant."""
    box, (case, *others) = objective.box, objective.predictor.runs.values()
    if others or not study.model.infected:
        return None, None
    try:
        best = box.values(spread.best)
        target = Target(case.model(best, study.rtol), case.run.names, ("R0",), "R0", None)
        r0 = float(target(best[None, case.columns])[0][0, 0, 0])
    except FracepiError:
        return None, None
    if not math.isfinite(r0) or not len(spread.points):
        return (r0 if math.isfinite(r0) else None), None

    def logarithm(units: Floats) -> Floats:
        return np.asarray(np.log(target(box.values(units)[:, case.columns])[0][:, 0].clip(1e-300)))

    low, high = np.exp(spread.limits(logarithm(spread.outlined(objective, logarithm).points))[:, 0])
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
        fine = np.linspace(start, end, FINE_TIMES)
        apart = np.abs(fine[:, None] - t).min(axis=1) > 1e-9 * (end - start)
        t = starts = ends = np.union1d(t, fine[apart]).clip(max=end)
    return observed._replace(t=t, starts=starts, ends=ends)


def _linear_reach(objective: Objective, curve: Objective, spread: Spread) -> Floats:
    """How far the curve can move within the region, if the model were linear."""
    slopes = curve.probe(spread.best[None], central=True).slopes()[0]
    matrix = np.vstack([objective.information(spread.best), 10 * np.eye(len(spread.best))])
    rise, n = spread.calibration.rise, objective.points
    has_own_sigma = any(each.known is None for each in objective.likelihoods)
    squares = n * math.expm1(rise / n) if has_own_sigma else rise
    reach = np.linalg.norm(np.linalg.solve(np.linalg.qr(matrix).R.T, slopes.T), axis=0)
    return np.asarray(np.nan_to_num(reach * math.sqrt(squares)))


def _noise_limits(objective: Objective, k: int, m: Floats, dispersion: Any, weights: Any) -> Floats:
    """Of new data about a curve that is known. An estimated σ takes Student's quantile."""
    each, tail = objective.likelihoods[k], 0.025
    if each.known is None and not each.counts:
        tail = max(stats.norm.cdf(stats.t.ppf(tail, objective.freedom)), LEAST_TAIL)
    return each.quantiles([[tail], [1 - tail]], m, dispersion, weights)


def _in_quadrature(centre: Floats, one: Floats, other: Floats, in_logs: bool) -> Floats:
    """The limits from two independent pairs of limits about a centre."""
    if in_logs:
        return np.exp(_in_quadrature(np.log(centre), np.log(one), np.log(other), False))
    return np.asarray(centre + np.array([[-1], [1]]) * np.hypot(one - centre, other - centre))


def _for_new_data(
    objective: Objective, spread: Spread, k: int, band: Floats, weights: Floats
) -> Floats:
    """`band` is the curve between its limits."""
    dispersion = float(np.mean(spread.calibration.scatters[k].dispersion))
    noise = _noise_limits(objective, k, band[1], dispersion, weights)
    return _in_quadrature(band[1], band[::2], noise, objective.likelihoods[k].noise == "lognormal")


def _with_last_error(
    objective: Objective, k: int, units: Floats, curves: Floats, steps: Floats
) -> tuple[Floats, Floats, Scatter]:
    """With correlated errors, new data keep part of the last one. Gives the curves of some points
    with that, so many usual gaps ahead; and the share that is kept, and the scatter."""
    each, part = objective.parts[k]
    m = objective.predict(units)
    scatter = objective.scatters(m)[k]
    kept, last = scatter.correlation**steps * each.exact[-1], m[:, part][:, -1:]
    if each.noise == "normal" or not each.y[-1]:
        return curves + kept * (each.y[-1] - last), kept, scatter
    return curves * (each.y[-1] / last) ** kept, kept, scatter


def _following_last_error(
    objective: Objective, spread: Spread, k: int, curves: Floats, steps: Floats, weight: float
) -> Floats:
    """The limits of such new data, which are known far better than the curve is. `curves` are
    those of the best point and then of the others."""
    each, units = objective.likelihoods[k], np.vstack([spread.best, spread.points])
    moved, kept, scatter = _with_last_error(objective, k, units, curves, steps)
    dispersion = np.ravel(scatter.dispersion)[0]
    dispersion *= math.sqrt(objective.points / objective.freedom) if each.known is None else 1.0
    noise, centre = _noise_limits(objective, k, moved[0], dispersion, weight), moved[0]
    fresh = centre + (noise - centre) * np.sqrt(1 - kept[0] ** 2)
    return _in_quadrature(centre, spread.limits(moved[1:]), fresh, each.noise == "lognormal")


def make_curve(
    study: Study, objective: Objective, spread: Spread, k: int, until: float | None
) -> Curve:
    """Series k through time. The band for new observations adds the noise in quadrature."""
    series, box = study.series[k], objective.box
    known, observed = series.observed.t, curve_times(series.observed, study.start, until)
    curve = Objective(study.predictor([observed]), box, (), study.rtol)
    m = curve.predictor.one(box.values(spread.best), study.rtol)
    ahead = (observed.t > known[-1]) & (objective.likelihoods[k].gaps is not None)
    expected = m.copy()
    if ahead.any():
        steps = (observed.t[ahead] - known[-1]) / np.median(np.diff(known))
        moved, _, _ = _with_last_error(objective, k, spread.best[None], m[None, ahead], steps)
        expected[ahead] = moved[0]
    if not len(spread.points):
        return Curve(observed.t, m, None, None, None, None, expected)
    last = int(np.searchsorted(observed.t, known[-1]))
    marks = np.unique([0, last, (last + len(m)) // 2, len(m) - 1])
    probe = study.predictor([observed.take(marks)])
    spread = spread.outlined(objective, lambda units: probe.many(box.values(units), 1e-6))
    low, high = spread.limits(curve.predict(spread.points, ROUGH))
    if spread.ends is not None:
        # Among the data the curve is well determined, and linear theory fills the outline's gaps.
        is_among = (known[0] <= observed.t) & (observed.t <= known[-1])
        reach = _linear_reach(objective, curve, spread) * is_among
        low = np.minimum(low, np.maximum(m - reach, np.minimum(m, 0)))
        high = np.maximum(high, m + reach)
    weights = np.interp(observed.t, known, series.weights)
    ends = _for_new_data(objective, spread, k, np.array([low, m, high]), weights)
    if ahead.any():
        curves = curve.predict(np.vstack([spread.best, spread.points]))[:, ahead]
        ends[:, ahead] = _following_last_error(objective, spread, k, curves, steps, weights[-1])
    if series.noise != "normal":
        ends = np.fmax(ends, 0).clip(max=1 if series.noise == "binomial" else np.inf)
    return Curve(observed.t, m, low, high, ends[0], ends[1], expected)
