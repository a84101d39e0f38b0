"""Other models of the same data, side by side."""

from collections.abc import Mapping

from fracepi.fitting.comparison.forecasts import BASELINES, forecast_errors
from fracepi.fitting.likelihood.study import Study
from fracepi.fitting.optimum.fitted import Fitted, fitted
from fracepi.fitting.plan import Plan
from fracepi.fitting.results import Rival, Rivals
from fracepi.running.runner import Runner


def as_rival(name: str, fit: Fitted, forecast_error: float | None) -> Rival:
    converged = fit.found.best.converged
    return Rival(name, fit.values, fit.rss, -fit.deviance / 2, fit.aicc, forecast_error, converged)


def compare_rivals(own: Fitted, others: Mapping[str, Study], plan: Plan, runner: Runner) -> Rivals:
    fits = {own.study.model.name: own}
    fits |= {name: fitted(study, [own.values], plan, runner) for name, study in others.items()}
    errors = forecast_errors({name: fit.study for name, fit in fits.items()}, plan, runner) or {}
    models = tuple(as_rival(name, fit, errors.get(name)) for name, fit in fits.items())
    return Rivals(models, {name: errors[name] for name in BASELINES if errors})
