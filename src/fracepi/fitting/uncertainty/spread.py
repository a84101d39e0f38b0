"""The plausible points around an optimum, by whichever method was asked for."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import listing, warn
from fracepi.fitting.likelihood.objective import Objective
from fracepi.fitting.likelihood.scores import CLEARLY
from fracepi.fitting.likelihood.study import Study
from fracepi.fitting.optimum.descent import Optimum
from fracepi.fitting.optimum.search import Found
from fracepi.fitting.plan import Plan
from fracepi.fitting.results import Profile
from fracepi.fitting.uncertainty import resampling
from fracepi.fitting.uncertainty.calibration import Calibration, calibration
from fracepi.fitting.uncertainty.mixing import mixed
from fracepi.fitting.uncertainty.profiles import JUMP, Profiler
from fracepi.fitting.uncertainty.region import push_out
from fracepi.running.runner import Runner

MOST_RHAT, LEAST_EFFECTIVE = 1.05, 200
STEP = 1e-5  # in the unit cube, for the slope of a derived quantity
NUDGE = 1e-3  # of the range of the draws
NARROW = 0.6  # of a profile's interval
Quantity = Callable[[Floats], Floats]  # of rows in the unit cube


class Spread(NamedTuple):
    """An outline of the confidence region, or draws."""

    best: Floats
    calibration: Calibration
    points: Floats
    ends: Floats | None = None  # of the profiles, at [name, side]
    profiles: Mapping[str, Profile] = {}
    diagnostics: Mapping[str, Mapping[str, float]] | None = None
    warnings: tuple[str, ...] = ()
    held_back: Any = None  # of profiles: which bounds end each interval, at [name, other, side]

    def limits(self, values: Floats) -> Floats:
        """The 95% limits of a quantity, from its values at the points."""
        values = values[np.isfinite(values).all(axis=1)]
        if not len(values):
            return np.full((2, *values.shape[1:]), np.nan)
        return np.asarray(
            np.percentile(values, (2.5, 97.5) if self.ends is None else (0, 100), axis=0)
        )

    def outlined(self, objective: Objective, quantity: Quantity) -> "Spread":
        """The outline, pushed out to where each column of a quantity is least and greatest."""
        if self.ends is None:
            return self
        limit = float(objective.deviance(objective.predict(self.best))) + self.calibration.rise
        values, points = quantity(self.points), [*self.points]
        for column in np.flatnonzero(np.isfinite(values).any(axis=0)).tolist():
            for sign in (1.0, -1.0):
                start = self.points[np.nanargmax(sign * values[:, column])]
                points += push_out(objective, limit, start, _height(quantity, column, sign))
        return self._replace(points=np.array(points))


def _height(
    quantity: Quantity, column: int, sign: float
) -> Callable[[Floats], tuple[float, Floats]]:
    def height(unit: Floats) -> tuple[float, Floats]:
        steps = np.where(unit < 0.5, STEP, -STEP)
        found = sign * quantity(np.vstack([unit, unit + np.diag(steps)]))[:, column]
        slope = np.nan_to_num((found[1:] - found[0]) / steps)
        return float(np.nan_to_num(found[0], nan=-1e9)), slope

    return height


def _about_jumps(objective: Objective, values: Sequence[int]) -> tuple[str, ...]:
    warning = (
        f"The interval of {listing(objective.box.names[k] for k in values)} ends at a jump of the "
        "likelihood, as where a date passes a data time, an event leaves the run, or the model "
        "cannot be solved. The data may allow more."
    )
    return (warning,) * bool(values)


def _against_jumps(objective: Objective, draws: Floats) -> list[int]:
    """The values whose farthest draws lie just before a jump of the likelihood."""
    if not len(draws):
        return []
    count, nudges = draws.shape[1], np.diag(NUDGE * np.ptp(draws, axis=0))
    farthest = draws[np.append(draws.argmin(axis=0), draws.argmax(axis=0))]
    beyond = (farthest + np.vstack([-nudges, nudges])).clip(0, 1)
    here, there = objective.deviance(objective.predict(np.array([farthest, beyond])))
    return sorted({int(row) % count for row in np.flatnonzero(there > here + JUMP)})


def _about_gaps(objective: Objective, profiler: Profiler) -> tuple[str, ...]:
    """An interval reaches from the lowest plausible value to the highest, whatever lies between."""
    found = []
    for k, name in enumerate(objective.box.names):
        _, units, deviances = profiler.points.along(k)
        inside = np.flatnonzero(deviances <= profiler.limit)
        between = slice(inside[0], inside[-1]) if len(inside) else slice(0)
        if (rejected := deviances[between] > profiler.limit + CLEARLY).sum() > 1:
            values = objective.box.values(units[between][rejected])[:, k]
            found.append(f"{name} from about {values[0]:.3g} to {values[-1]:.3g}")
    warning = (
        f"Separate solutions fit about as well, and the intervals span them all. The data speak "
        f"against {listing(found)}. Draws and the bootstrap may hold only the best solution; "
        "narrow the bounds to choose one."
    )
    return (warning,) * bool(found)


def _by_profiles(objective: Objective, found: Found, spread: Spread, runner: Runner) -> Spread:
    box, rise = objective.box, spread.calibration.rise
    profiler = Profiler(objective, found.best, rise, runner)
    profiler.run(found.others)
    if len(found.others) > 1:
        profiler.probe_gaps()
    curves = {}
    for k, name in enumerate(box.names):
        _, units, deviances = profiler.points.along(k)
        curves[name] = Profile(box.values(units)[:, k], deviances - profiler.level, rise)
    return spread._replace(
        points=profiler.inside.units,
        ends=profiler.ends,
        profiles=curves,
        warnings=_about_jumps(objective, profiler.walled()) + _about_gaps(objective, profiler),
        held_back=profiler.held_back(),
    )


def _by_bootstrap(objective: Objective, spread: Spread, plan: Plan, runner: Runner) -> Spread:
    scatters = spread.calibration.scatters
    units = resampling.bootstrap(objective, spread.best, scatters, plan.samples, plan.seed, runner)
    failed = np.isnan(units).any(axis=1)
    warning = f"{failed.sum()} of {plan.samples} bootstrap fits failed, and are left out."
    jumps = _about_jumps(objective, _against_jumps(objective, units[~failed]))
    return spread._replace(points=units[~failed], warnings=(warning,) * bool(failed.any()) + jumps)


def _has_jumps(objective: Objective) -> bool:
    """Whether the predictions may jump as a free value moves."""
    compiled = (each.run.compiled for each in objective.predictor.runs.values())
    return any(x.jumps or x.switches.solved.roots for x in compiled)


def _about_narrowness(objective: Objective, drawn: Spread, profiled: Spread) -> tuple[str, ...]:
    assert profiled.ends is not None
    box, widths = objective.box, np.diff(drawn.limits(drawn.points), axis=0)[0]
    lows, highs = box.values(profiled.ends.T)
    narrow = [
        f"{box.names[k]} ({lows[k]:.7g} to {highs[k]:.7g})"
        for k in np.flatnonzero(widths < NARROW * np.diff(profiled.ends)[:, 0])
    ]
    warning = (
        f"The bootstrap understates the doubt. The likelihood allows far more for "
        f"{listing(narrow)}. Use --intervals profile."
    )
    return (warning,) * bool(narrow)


def _about_posterior(
    objective: Objective, best: Floats, rivals: Floats, draws: Floats
) -> list[str]:
    """`rivals` are the optima that the posterior favours about as much as any."""
    box, found = objective.box, []
    low, high = np.percentile(draws, (0.1, 99.9), axis=0)
    reach = np.maximum(high - low, 0.01)
    if (missed := ((rivals < low - reach) | (rivals > high + reach)).any(axis=0)).any():
        found.append(
            "The posterior has another solution, with other values of "
            f"{listing(compress(box.names, missed))}, that the sampler did not reach. The "
            "intervals and draws hold one solution only. Choose one by bounds or by a prior."
        )
    low, high = np.percentile(draws, (2.5, 97.5), axis=0)
    if (outside := ((best < low) | (best > high)) & (np.abs(best - 0.5) < 0.5)).any():
        found.append(
            f"The best fit of {listing(compress(box.names, outside))} lies outside its posterior "
            "interval. There the priors or the bounds decide, and not the data alone; "
            "--intervals profile shows what the data determine."
        )
    return found


def _by_posterior(objective: Objective, others: Floats, spread: Spread, plan: Plan) -> Spread:
    optima = np.vstack([spread.best, others])
    heights = resampling.log_posteriors(objective, optima, plan.priors)
    start = optima[np.argmax(heights)] if heights.max() > heights[0] + 1 else spread.best
    found = resampling.sample_posterior(objective, start, plan.priors, plan.samples, plan.seed)
    doubts = _about_posterior(
        objective, spread.best, optima[heights > heights.max() - 3], found.units
    )
    slow = [
        name
        for name, rhat in found.rhat.items()
        if not (rhat < MOST_RHAT and found.effective[name] > LEAST_EFFECTIVE)
    ]
    warning = (
        f"The sampler has not converged for {listing(slow)}, so the intervals are too narrow. "
        "Raise --samples, or fix what the data cannot determine."
    )
    diagnostics = {"rhat": found.rhat, "ess": found.effective}
    warnings = (*[warning] * bool(slow), *doubts)
    return spread._replace(points=found.units, diagnostics=diagnostics, warnings=warnings)


def spread_around(objective: Objective, found: Found, plan: Plan, runner: Runner) -> Spread:
    best = found.best.unit
    spread = Spread(best, calibration(objective, best, plan.seed), np.zeros((0, len(best))))
    if plan.intervals == "none" or not len(best):
        return spread
    if plan.intervals == "profile":
        return _by_profiles(objective, found, spread, runner)
    if plan.intervals == "bootstrap":
        drawn = _by_bootstrap(objective, spread, plan, runner)
        if not (objective.correlated or _has_jumps(objective)):
            return drawn
        doubts = _about_narrowness(objective, drawn, _by_profiles(objective, found, spread, runner))
        return drawn._replace(warnings=drawn.warnings + doubts)
    return _by_posterior(objective, found.others, spread, plan)


def joint_draws(
    study: Study, estimates: Mapping[str, float], plan: Plan, spread: Spread | None
) -> dict[str, Floats]:
    """The points of a `spread` that holds draws, or else a bootstrap's. What a case takes from a
    shared value is there under the case's name too."""
    objective = study.objective()
    if spread is None or not len(spread.points):
        best = study.starts(estimates)[0]
        spread = Spread(best, calibration(objective, best, plan.seed), np.zeros(0))
        with np.errstate(all="ignore"):
            spread = _by_bootstrap(objective, spread, plan, Runner())
    points = spread.points
    if (
        plan.intervals != "bayes"
        and (objective.correlated or _has_jumps(objective))
        and len(points) > 3
    ):
        with np.errstate(all="ignore"):
            top = Optimum(spread.best, math.nan, True)
            profiler = Profiler(objective, top, spread.calibration.rise, Runner(progress=False))
            profiler.run(spread.best[None])
            points = mixed(objective, points, profiler.ends, plan.seed)
    draws = dict(zip(study.limits, objective.box.values(points).T, strict=True))
    for name, case in study.cases.items():
        draws |= {
            f"{name}.{own}": draws[source] for own, source in case.own.items() if source in draws
        }
    if any(case.before for case in study.cases.values()):
        warn(["The draws leave out how the equilibrium before the start follows the estimates."])
    return draws
