"""Carrying out a fit that a file describes."""

import os
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from fracepi.errors import InputError, warn
from fracepi.fitting.likelihood.cases import Case
from fracepi.fitting.problems.fit_file import SERIES, read_fit_file
from fracepi.fitting.problems.petab_problem import read_petab
from fracepi.fitting.problems.problem import Adjust
from fracepi.fitting.recipe import bounds_by_name, recipe_from
from fracepi.fitting.results import Fit
from fracepi.model.loading import models
from fracepi.running.runner import Runner

PETAB_ENDINGS = (".yaml", ".yml")


def fit_problem(
    path: Any, adjust: Adjust = lambda model: model, adjusted: Collection[str] = (), **given: Any
) -> Fit:
    """Options of `fit` that are `given` win over the file's. So do the values that `adjust` sets,
    which are named in `adjusted`."""
    if not isinstance(path, str | os.PathLike) or path in models():
        raise InputError("There are no data to fit. Give a model and its data, or a fit file.")
    runner = Runner(
        **{key: given.pop(key) for key in ("workers", "scheduler", "progress") if key in given}
    )
    for_series = {key: given.pop(key) for key in SERIES if key in given}
    for_cases = given.pop("cases", {})
    if any(
        isinstance(for_series.get(key), list) for key in SERIES if key not in ("where", "years")
    ):
        raise InputError("The file names the series and their cases. Change those there.")
    if Path(path).suffix.lower() not in PETAB_ENDINGS:
        problem = read_fit_file(Path(path), adjust, for_series)
    elif for_series:
        raise InputError(
            f"A PEtab problem has its own data and noise. Leave out --{min(for_series)}."
        )
    else:
        problem = read_petab(Path(path), adjust)
    free = bounds_by_name(given.pop("free", None)) or problem.free
    cases = {
        name: case._replace(values={k: x for k, x in case.values.items() if k not in adjusted})
        for name, case in problem.cases.items()
    }
    for name, entry in for_cases.items():
        if entry.keys() - {"set"}:
            raise InputError(f"Free a value of the case {name} by its name, as {name}.I.")
        case = cases.get(name, Case())
        cases[name] = case._replace(values={**case.values, **entry.get("set", {})})
    recipe = recipe_from(problem.model, free, cases, problem.options | given)
    fit = recipe.fit(problem.series, runner)
    fit = replace(fit, warnings=(*problem.warnings, *fit.warnings))
    warn(fit.warnings)
    return fit
