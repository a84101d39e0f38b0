"""The limits of what follows from the estimates: of R0, and of the fitted curves."""

import math

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import FracepiError
from fracepi.fitting.likelihood.objective import ROUGH, Objective
from fracepi.fitting.likelihood.observation import Observed
from fracepi.fitting.likelihood.study import Study
from fracepi.fitting.results import Curve, Interval
from fracepi.fitting.uncertainty.spread import Spread
from fracepi.sampling.target import Target

FINE_TIMES = 121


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


def make_curve(
    study: Study, objective: Objective, spread: Spread, k: int, until: float | None
) -> Curve:
    """Series k through time. The band for new observations adds the noise in quadrature."""
    series, box = study.series[k], objective.box
    known, observed = series.observed.t, curve_times(series.observed, study.start, until)
    curve = Objective(study.predictor([observed]), box, (), study.rtol)
    m = curve.predictor.one(box.values(spread.best), study.rtol)
    if not len(spread.points):
        return Curve(observed.t, m, None, None, None, None)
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
    dispersion = float(np.mean(spread.calibration.scatters[k].dispersion))
    weights = np.interp(observed.t, known, series.weights)
    noise = objective.likelihoods[k].quantiles([[0.025], [0.975]], m, dispersion, weights)
    scale, back = (np.log, np.exp) if series.noise == "lognormal" else (np.asarray, np.asarray)
    centre, ends = scale(m), scale(np.array([low, high]))
    below, above = back(
        centre + np.array([[-1], [1]]) * np.hypot(ends - centre, scale(noise) - centre)
    )
    return Curve(
        observed.t, m, low, high, below if series.noise == "normal" else np.fmax(below, 0), above
    )
