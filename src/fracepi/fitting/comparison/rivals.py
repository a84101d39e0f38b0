"""Other models of the same data, side by side."""

from collections.abc import Mapping
from dataclasses import replace

from fracepi.errors import listing
from fracepi.fitting.comparison.forecasts import BASELINES, forecast_errors
from fracepi.fitting.likelihood.cases import in_model
from fracepi.fitting.likelihood.study import Study
from fracepi.fitting.optimum.fitted import Fitted, fitted
from fracepi.fitting.plan import Plan
from fracepi.fitting.results import Rival, Rivals
from fracepi.inner import inner
from fracepi.running.runner import Runner


def as_rival(name: str, fit: Fitted, forecast_error: float | None) -> Rival:
    converged = fit.found.best.converged
    return Rival(name, fit.values, fit.rss, -fit.deviance / 2, fit.aicc, forecast_error, converged)


def _as_wide_as(rival: Study, own: Study) -> Study:
    """A rival must not lose because the bounds that were chosen for it are narrower."""
    shared = (name for name in rival.chosen if name in own.chosen)
    ends = {name: (*rival.limits[name], *own.limits[name]) for name in shared}
    return replace(rival, limits={**rival.limits, **{x: (min(e), max(e)) for x, e in ends.items()}})


def _about_rival(name: str, fit: Fitted, own: Fitted, starts: int) -> list[str]:
    """Why it may do worse than it could."""
    model, doubts = fit.study.model, []
    free = {inner(model).input_name(in_model(x)) for x in fit.study.limits}
    fixed = [x for x in model.parameters if x not in free and x not in own.study.model.parameters]
    if not free:
        doubts.append("none of its values is free")
    elif fixed:
        doubts.append(f"its own {listing(fixed, 5)} kept the file's values (add any to --free)")
    if on_bound := [x for x, u in zip(fit.values, fit.unit, strict=True) if u in (0, 1)]:
        doubts.append(f"{listing(on_bound)} ended on a bound")
    if fit.found.agreeing == 1 < starts and free:
        doubts.append(f"only one of {starts} starts reached its fit")
    return [f"The rival '{name}' may do worse than it could: {'; '.join(doubts)}."] * bool(doubts)


def compare_rivals(
    own: Fitted, others: Mapping[str, Study], plan: Plan, runner: Runner
) -> tuple[Rivals, list[str]]:
    """And what must be said of them."""
    rivals = {
        name: fitted(_as_wide_as(study, own.study), [own.values], plan, runner)
        for name, study in others.items()
    }
    fits = {own.study.model.name: own} | rivals
    errors = forecast_errors({name: fit.study for name, fit in fits.items()}, plan, runner) or {}
    models = tuple(as_rival(name, fit, errors.get(name)) for name, fit in fits.items())
    warnings = [
        x for name, fit in rivals.items() for x in _about_rival(name, fit, own, plan.starts)
    ]
    return Rivals(models, {name: errors[name] for name in BASELINES if errors}), warnings
