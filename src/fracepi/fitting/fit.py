"""`fracepi.fit`."""

from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any, ParamSpec

from fracepi.data.calendar import Time
from fracepi.data.options import ReadingOptions
from fracepi.data.reader import Where
from fracepi.errors import InputError, shorten, warn
from fracepi.fitting.likelihood.cases import Case
from fracepi.fitting.problems.running import fit_problem
from fracepi.fitting.recipe import Free, bounds_by_name, recipe_from
from fracepi.fitting.results import Fit
from fracepi.fitting.sources import for_each_series, read_measurements
from fracepi.model.loading import ModelLike
from fracepi.running.progress import Progress
from fracepi.running.runner import Runner
from fracepi.solver import options

_Options = ParamSpec("_Options")


def _cases(given: Mapping[str, Mapping[str, Any]]) -> tuple[dict[str, Case], dict[str, Any]]:
    """And the values that are free in them."""
    cases, free = {}, dict[str, Any]()
    for name, entry in given.items():
        if not isinstance(entry, Mapping) or entry.keys() - {"set", "free"}:
            raise InputError(f"The case '{shorten(str(name))}' may have the keys set and free.")
        cases[name] = Case(dict(entry.get("set", {})))
        free |= {f"{name}.{key}": x for key, x in bounds_by_name(entry.get("free")).items()}
    return cases, free


def _or_from_a_file(function: Callable[_Options, Fit]) -> Callable[_Options, Fit]:
    """Without data, the first argument describes the fit. Only the options that the caller gave
    may override it, and here their defaults have not yet been filled in."""

    @wraps(function)
    def either(*arguments: _Options.args, **given: _Options.kwargs) -> Fit:
        if len(arguments) == 1 and "data" not in given:
            return fit_problem(*arguments, **given)  # type: ignore[arg-type]
        return function(*arguments, **given)

    return either


@_or_from_a_file
def fit(
    model: ModelLike,
    data: Any = (),
    observe: str | Sequence[str] = (),
    free: Free = (),
    *,
    aggregate: str | Sequence[str] = "none",
    noise: str | Sequence[str] = "normal",
    sigma: float | Sequence[float | None] | None = None,
    weights: Any = None,
    trials: Any = None,
    correlated: bool = False,
    case: str | Sequence[str] | None = None,
    cases: Mapping[str, Mapping[str, Any]] | None = None,
    start: Time | None = None,
    starts: int = 14,
    intervals: str = "profile",
    samples: int | None = None,
    priors: Mapping[str, Any] | None = None,
    forecast: Time | None = None,
    memory: bool = False,
    rivals: ModelLike | Sequence[ModelLike] = (),
    evaluate: bool = False,
    where: Where = None,
    time: str | None = None,
    value: str | Sequence[str] | None = None,
    years: Sequence[Time | None] | None = None,
    combine: str | None = None,
    difference: bool = False,
    dated: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    per: str | None = None,
    year_starts: str | int | None = None,
    rtol: float = options.RTOL,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress = None,
) -> Fit:
    """Estimate the values `free` so that the expression `observe` follows the data.

    `data` is a `Data`, or whatever `read_data` takes with its options, from `where` on. For
    several series, `data` or `value` is a list, as may be those from `observe` to `case`.
    `free` is a list of names, or a mapping from each to its bounds. Series of one `case` share a
    run, and `cases={"kenya": {"set": {"N0": 12e6}, "free": ["I"]}}` gives a case its own values.

    `memory` also tests whether the order and any delays earn their place, and `rivals` are other
    models of the same data. `evaluate` makes no search. `start` and `forecast` may be dates.

    `fit("kenya.toml")` carries out a fit file, and `fit("problem.yaml")` a PEtab problem.
    """
    runner = Runner(workers, scheduler, None, progress)
    series = for_each_series(
        data if isinstance(data, list | tuple) else [data], value=value, observe=observe,
        aggregate=aggregate, noise=noise, sigma=sigma, weights=weights, trials=trials, case=case,
    )  # fmt: skip
    reading = ReadingOptions(
        time, sheet, years, decimal, dates, combine, difference, dated, per, year_starts
    )
    own_cases, own_free = _cases(cases or {})
    given: dict[str, Any] = {
        "starts": starts,
        "intervals": intervals,
        "samples": samples,
        "priors": priors,
    }
    given |= {"memory": memory, "evaluate": evaluate, "seed": seed, "rivals": rivals, "rtol": rtol}
    given |= {"start": start, "forecast": forecast, "correlated": correlated}
    recipe = recipe_from(model, bounds_by_name(free) | own_free, own_cases, given)
    result = recipe.fit(read_measurements(series, where, reading), runner)
    warn(result.warnings)
    return result
