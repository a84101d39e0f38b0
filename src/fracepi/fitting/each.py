"""`fracepi.fit_each`."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from fracepi.arrays import Floats
from fracepi.data.options import ReadingOptions
from fracepi.data.reader import Reader, Where
from fracepi.errors import FracepiError, InputError, SolveError, listing, warn
from fracepi.fitting.likelihood.series import Measurement
from fracepi.fitting.recipe import Free, Recipe, recipe_from
from fracepi.fitting.results import Fit, Fits
from fracepi.fitting.sources import for_each_series, measurement
from fracepi.fitting.stored import fit_text, restored_fit
from fracepi.fitting.uncertainty.spread import joint_draws
from fracepi.inner import inner
from fracepi.model.loading import ModelLike
from fracepi.present.result import plain_data
from fracepi.running.checkpoints import Arrays
from fracepi.running.progress import Progress
from fracepi.running.runner import Runner
from fracepi.sampling.target import model_identity

FAILED = "!"  # so begins the text of a series that could not be fitted


@dataclass(frozen=True)
class _Each:
    """The Task of fitting the series whose numbers are in the rows. It gives each Fit as text."""

    recipe: Recipe
    series: Sequence[Measurement]

    def identity(self) -> str:
        recipe, plan = self.recipe, self.recipe.plan
        models = [model_identity(model) for model in (recipe.model, *recipe.rivals)]
        priors = {name: law.ppf([0.1, 0.5, 0.9]).tolist() for name, law in plan.priors.items()}
        settings = vars(recipe) | {"model": models, "plan": plan._replace(priors=priors)}
        periods = [plain_data(inner(each.data).calendar) for each in self.series]
        return hashlib.sha256(
            repr((settings, plain_data(self.series), periods)).encode()
        ).hexdigest()

    def _one(self, number: int) -> str:
        try:
            return fit_text(self.recipe.fit([self.series[number]], Runner(1, progress=False)))
        except FracepiError as error:
            return FAILED + str(error)

    def __call__(self, rows: Floats) -> Arrays:
        return (np.array([self._one(int(number)).encode() for (number,) in rows]),)

    def restored(self, given: Measurement, text: str) -> Fit:
        study, plan = self.recipe.study([given]), self.recipe.plan_for([given])
        fit = restored_fit(text, self.recipe.model, study.data)
        return replace(fit, _inner=partial(joint_draws, study, fit.estimates, plan, None))


def _warnings(fits: Mapping[str, Fit], errors: Mapping[str, str]) -> tuple[str, ...]:
    said: dict[str, list[str]] = {}
    for name, each in fits.items():
        for warning in each.warnings:
            said.setdefault(warning.replace(each.series[0].data.name, "The series"), []).append(
                name
            )
    warnings = [
        f"{listing(labels)}: {warning}" if len(labels) < len(fits) else warning
        for warning, labels in said.items()
    ]
    return (*warnings, *[f"Not fitted: {listing(errors)}."] * bool(errors))


def fit_each(
    model: ModelLike,
    data: Any,
    by: str,
    observe: str,
    free: Free,
    *,
    where: Where = None,
    value: str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress = None,
    **more: Any,
) -> Fits:
    """A separate fit for each label in the column `by`, such as each country of a file.

    It takes the options of `fit` and of `read_data`. A label that cannot be read or fitted gets a
    message in the result's `errors`, and does not stop the others. With a `checkpoint` folder, a
    run that was stopped goes on from the fits that it had finished.
    """

    def taken(*keys: str) -> dict[str, Any]:
        return {key: more.pop(key) for key in keys if key in more}

    reading = ReadingOptions(**taken(*(field.name for field in fields(ReadingOptions))))
    each = {"noise": "normal", "weights": None, "trials": None}
    each |= taken("aggregate", "sigma", *each)
    (how,) = for_each_series([data], value=value, observe=observe, case=None, **each)
    recipe, runner = (
        recipe_from(model, free, {}, more),
        Runner(workers, scheduler, checkpoint, progress),
    )
    reader, series, errors = Reader(how.pop("source"), reading), {}, {}
    for label, rows_of_it in reader.labels(where, by).items():
        try:
            series[label] = measurement(reader, rows_of_it, **how)
        except InputError as error:
            errors[label] = str(error)
    task, rows = _Each(recipe, [*series.values()]), np.arange(float(len(series)))[:, None]
    fits = {}
    for name, text in zip(series, runner.run(task, rows, 1)[0] if series else (), strict=True):
        if (text := text.decode()).startswith(FAILED):
            errors[name] = text.removeprefix(FAILED)
        else:
            fits[name] = task.restored(series[name], text)
    if not fits:
        first = next(iter(errors.values()), "The column is empty.")
        raise (SolveError if "could not be solved" in first else InputError)(
            f"No series could be fitted. {first}"
        )
    warn(warnings := _warnings(fits, errors))
    return Fits(recipe.model, by, fits, errors, warnings)
