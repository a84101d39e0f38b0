"""All that a fit needs but its data, checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from fracepi.data.calendar import Time
from fracepi.errors import InputError, shorten, suggestion
from fracepi.fitting.estimation import estimate
from fracepi.fitting.likelihood.cases import Case, in_model
from fracepi.fitting.likelihood.series import Measurement
from fracepi.fitting.likelihood.study import Study, make_study, time_in, with_bounds
from fracepi.fitting.plan import Plan, checked_plan
from fracepi.fitting.results import Fit
from fracepi.inner import inner
from fracepi.model.loading import ModelLike, as_model
from fracepi.model.model import Model
from fracepi.model.totals import able_to_set
from fracepi.running.runner import Runner
from fracepi.sampling.distributions import checked_names
from fracepi.solver import options

Free = Mapping[str, Any] | Sequence[str]


def bounds_by_name(free: Free | None) -> dict[str, Any]:
    if isinstance(free, Mapping):
        return {str(name): ends for name, ends in free.items()}
    names = [free] if isinstance(free, str) else [str(name) for name in free or ()]
    for name in (name for name in names if "=" in name):
        raise InputError(
            f'In Python, give the bounds of {name} as in free={{"beta": (0.01, 0.5)}}.'
        )
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{twice[0]} is named twice. Remove one.")
    return dict.fromkeys(names)


def _as_models(given: Any) -> list[Model]:
    """From one, or from a list."""
    return [as_model(each) for each in (given if isinstance(given, list | tuple) else [given])]


def _has(model: Model, name: str) -> bool:
    system, own = inner(model).system, in_model(name)
    return bool(own == "order" or system.scope.resolve(own) or system.groups.members(own))


def with_values_it_has(rival: Model, values: Mapping[str, Any]) -> Model:
    return rival.with_values({name: x for name, x in values.items() if _has(rival, name)})


def _each_member(model: Model, given: Mapping[str, Any]) -> dict[str, Any]:
    """Checked, for the shared values and for each case's."""
    found: dict[str, Any] = {}
    for prefix in dict.fromkeys(name.removesuffix(in_model(name)) for name in given):
        own = {in_model(name): x for name, x in given.items() if name == prefix + in_model(name)}
        own = inner(model).system.groups.for_each_member(own)
        found |= {prefix + name: own[name] for name in checked_names(model, list(own))}
    return found


@dataclass(frozen=True)
class Recipe:
    model: Model
    free: Mapping[str, Any]  # the bounds of each value, or None. A case's own is kenya.I
    plan: Plan
    cases: Mapping[str, Case]
    start: Time | None = None
    forecast: Time | None = None
    correlated: bool = False
    rtol: float = options.RTOL
    rivals: Sequence[Model] = ()

    def __post_init__(self) -> None:
        if self.plan.evaluate and self.rivals:
            raise InputError("--evaluate makes no search, and --rival needs one. Choose one.")
        free = self._free_in(self.model)
        if not (free or self.plan.evaluate):
            raise InputError(
                "Say what to estimate: --free beta,I, with bounds if you like: beta=0:1."
            )
        priors = _each_member(self.model, self.plan.priors)
        if priors and (self.plan.intervals != "bayes" or priors.keys() - free.keys()):
            raise InputError("A prior needs --intervals bayes, and a name that is free.")

    def _free_in(self, model: Model) -> dict[str, Any]:
        """Each model takes the values that it has."""
        models = [self.model, *self.rivals]
        own = (x for x in self.free if _has(model, x) or not any(_has(m, x) for m in models))
        return _each_member(model, {name: self.free[name] for name in own})

    def _cases_in(self, model: Model, given: Sequence[Measurement]) -> dict[str, Case]:
        used, free = [each.case for each in given], self._free_in(model)
        named = [
            name.rpartition(f".{in_model(name)}")[0] for name in free if in_model(name) != name
        ]
        for name in (name for name in (*self.cases, *named) if name not in used):
            hint = suggestion(name, filter(None, used), "Name each series' case with --case.")
            raise InputError(f"No series belongs to the case '{shorten(name)}'. {hint}")
        found, members = {}, inner(model).system.groups.for_each_member
        scenarios = inner(model).system.file.scenarios  # a case starts from that of its name
        for name in used:
            case = self.cases.get(name, Case())
            values = {k: x for k, x in case.values.items() if model is self.model or _has(model, k)}
            own = {in_model(x): x for x in free if x == f"{name}.{in_model(x)}"}
            found[name] = case._replace(
                values={**members(scenarios.get(name, {})), **members(values)},
                own={**case.own, **own},
            )
        return found

    def study(self, given: Sequence[Measurement], model: Model | None = None) -> Study:
        model = model or self.model
        study = make_study(model, given, self._cases_in(model, given), self.start, self.rtol)
        for each in study.series if self.correlated else ():
            if each.why_independent:
                raise InputError(each.why_independent)
        study = replace(study, correlated=self.correlated)
        return study if self.plan.evaluate else with_bounds(study, self._free_in(model))

    def plan_for(self, given: Sequence[Measurement]) -> Plan:
        plan = self.plan._replace(priors=_each_member(self.model, self.plan.priors))
        if self.forecast is None:
            return plan
        data = [each.data for each in given]
        return plan._replace(forecast=time_in("forecast", self.forecast, self.model, data))

    def _rival_studies(self, given: Sequence[Measurement]) -> dict[str, Study]:
        found: dict[str, Study] = {}
        for k, model in enumerate(self.rivals, 1):
            is_taken = model.name in (self.model.name, *found)
            try:
                found[model.name + f" (rival {k})" * is_taken] = self.study(given, model)
            except InputError as error:
                raise InputError(f"The rival '{shorten(model.name)}': {error}") from None
        return found

    def fit(self, given: Sequence[Measurement], runner: Runner) -> Fit:
        threads = runner.width if runner.scheduler is None else 1
        study, rivals = replace(self.study(given), threads=threads), self._rival_studies(given)
        rivals = {name: replace(rival, threads=threads) for name, rival in rivals.items()}
        return estimate(study, rivals, self.plan_for(given), runner)


def recipe_from(
    model: ModelLike, free: Free, cases: Mapping[str, Case], given: Mapping[str, Any]
) -> Recipe:
    """`given` are options of `fit`: those of a Recipe, and those of its Plan."""
    rest = dict(given)
    own = {key: rest.pop(key) for key in ("start", "forecast", "correlated", "rtol") if key in rest}
    rivals, loaded = _as_models(rest.pop("rivals", ())), as_model(model)
    bounds = bounds_by_name(free)
    return Recipe(
        able_to_set(loaded, bounds), bounds, checked_plan(**rest), cases, rivals=rivals, **own
    )
