"""What can pass for memory: the same model with one more stage, or with a rate that drifts.

Both multiply transmission by a factor, so each holds the model itself as a special case.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fracepi.errors import FracepiError
from fracepi.fitting.likelihood.cases import in_model
from fracepi.fitting.likelihood.study import Study, clock_of
from fracepi.inner import inner
from fracepi.model.expressions import syntax
from fracepi.model.expressions.flat_text import flat_text
from fracepi.model.expressions.graph import Leaf
from fracepi.model.file.schema import OF_EACH_STATE
from fracepi.model.file.writing import model_content, toml_text
from fracepi.model.loading import loads
from fracepi.model.model import Model
from fracepi.model.system import System

STAGE, DRIFT = "one more stage", "a rate that drifts"
FREED = "one fixed value estimated"
WEIGHTS = (0.01, 100.0)  # of the new stage's infectiousness, over that of the rest
MOST_DRIFT = 8.0  # e-foldings over the data's span
DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
SHORTEST_MONTH = 27.5  # days
SAME_STEP = 0.01  # a time scale so near 1 is 1


class Ordinary(NamedTuple):
    study: Study
    guesses: list[dict[str, float]]  # of its own values
    simpler: Study | None = None  # with one of those fixed


def _terms(tree: syntax.Expression) -> list[syntax.Expression]:
    """Those that a sum adds."""
    if isinstance(tree, syntax.Shared):
        return _terms(tree.inside)
    if isinstance(tree, syntax.Chain) and tree.is_sum:
        added = (part for sign, part in (("+", tree.first), *tree.rest) if sign == "+")
        return [term for part in added for term in _terms(part)]
    return [] if isinstance(tree, syntax.Negation) else [tree]


def _infections(model: Model) -> list[syntax.Expression]:
    """The file's new infections; or the gains of the infected in which they meet the others."""
    system, scope = inner(model).system, inner(model).system.scope.copy()
    if system.file.new_infections:
        return [system.definitions[name].tree for name in system.file.new_infections]
    infected, found = {model.states.index(name) for name in model.infected}, []
    for term in (term for d in sorted(infected) for term in _terms(system.equations[d].tree)):
        leaves = (scope.graph.leaves([scope.lower(term)], x) for x in (Leaf.STATE, Leaf.DELAYED))
        used = {scope.graph.nodes[i].a for each in leaves for i in each}
        found += [term] * bool(used & infected and used - infected)
    return found


def _rates(system: System, tree: syntax.Expression, free: Collection[str]) -> set[str]:
    """Parameters or inputs, one of which is a factor of each term; none if there are no such."""
    match tree:
        case syntax.Name(_, written) | syntax.Call(_, syntax.Name(_, written), (_,)):
            name = system.scope.resolve(written) or ""
            if name in system.definitions:
                return _rates(system, system.definitions[name].tree, free)
            is_rate = name in system.file.parameters or name in system.curves
            return {name.partition("[")[0]} if is_rate else set()
        case syntax.Shared(_, part) | syntax.Negation(_, part) | syntax.Power(_, part, _):
            return _rates(system, part, free)
        case syntax.Chain(_, first, rest):
            parts = [_rates(system, x, free) for sign, x in (("*", first), *rest) if sign != "/"]
            if tree.is_sum:
                return set().union(*parts) if all(parts) else set()
            return min(filter(None, parts), key=lambda own: own.isdisjoint(free), default=set())
    return set()


def _multiplied(text: str, rates: Collection[str], factor: str) -> str:
    names = "|".join(map(re.escape, rates))
    before = re.sub(rf"(?<![\w.\[])({names})(?![\w\]])", rf"{factor}*\1", text)
    return re.sub(rf"([/^]\s*){factor}\*(\w+)", rf"\1({factor}*\2)", before)


def _rebuilt(study: Study, content: Mapping[str, Any]) -> Study:
    return replace(study, model=loads(toml_text(content), name=study.model.name))


class Rivals:
    """Of a study in which the memory is held at none."""

    def __init__(self, study: Study) -> None:
        self.study, model = study, study.model
        system, free = inner(model).system, {in_model(x).partition("[")[0] for x in study.limits}
        self.infections = _infections(model)
        each = [_rates(system, tree, free) for tree in self.infections]
        self.rates = set().union(*each) if all(each) else set()
        if not self.rates:  # then any rate will do, and a free one best
            terms = (x for equation in system.equations for x in syntax.parts_of(equation.tree))
            each = [_rates(system, x, free) for x in (*(f.tree for f in system.equations), *terms)]
            self.rates = min(
                filter(None, each), key=lambda own: own.isdisjoint(free), default=set()
            )
            self.infections = []
        self.span = max(float(x.observed.ends[-1]) for x in study.series) - study.start
        self.factor, self.mark = "factor", "_"
        while any(name.endswith(self.mark) for name in system.scope.declared):
            self.mark += "_"
        self.factor += self.mark

    def _with_factor(
        self, factor: str, own: Mapping[str, tuple[float, ...]]
    ) -> tuple[Study, dict[str, Any]]:
        """The study with values of its own, each given with its bounds; and the file's content."""
        content = model_content(self.study.model)
        for table in (content.setdefault("definitions", {}), content["equations"]):
            for key, entry in table.items():
                text = str(entry["value"] if isinstance(entry, dict) else entry)
                table[key] = _multiplied(text, self.rates, self.factor)
        content["definitions"][self.factor] = factor
        content["parameters"] = content.get("parameters", {}) | {k: x[0] for k, x in own.items()}
        series = tuple(
            each._replace(
                observed=each.observed._replace(
                    text=_multiplied(each.observed.text, self.rates, self.factor)
                )
            )
            for each in self.study.series
        )
        limits = {**self.study.limits, **{name: (x[1], x[2]) for name, x in own.items()}}
        return replace(self.study, series=series, limits=limits), content

    def _drift(self) -> Ordinary:
        """Transmission changes by the same share in each unit of time."""
        drift, most = f"drift{self.mark}", MOST_DRIFT / self.span
        factor = f"exp({drift}*(t - ({self.study.start!r})))"
        study = _rebuilt(*self._with_factor(factor, {drift: (0.0, -most, most)}))
        return Ordinary(study, [{drift: x / self.span} for x in (0, -1, 1)])

    def _stage(self) -> Ordinary:
        """The newly infected pass through a stage in which they infect more, or less. Its share
        of all the infected is one more state, which starts at 1 or at a free value."""
        share, weight, rate, first = (x + self.mark for x in ("share", "weight", "rate", "first"))
        slowest, fastest = 1 / self.span, 2 / data_step(self.study)
        own = {weight: (1.0, *WEIGHTS), rate: (fastest, slowest, fastest), first: (1.0, 0.0, 1.0)}
        study, content = self._with_factor(f"1 + ({weight} - 1)*{share}", own)
        inflow = " + ".join(f"({flat_text(tree, str)})" for tree in self.infections) or "0"
        infected = " + ".join([*self.study.model.infected, "1e-30"])
        gain = f"({_multiplied(inflow, self.rates, self.factor)})/({infected})*(1 - {share})"
        content["equations"][share], content["initial"][share] = f"{gain} - {rate}*{share}", first
        for key in OF_EACH_STATE:
            content |= (
                {key: content[key] | {share: 1}} if isinstance(content.get(key), dict) else {}
            )
        middle = (slowest * fastest) ** 0.5
        guesses = [
            (1, middle, 1),
            (3, middle, 1),
            (3, 3 * middle, 1),
            (0.3, middle, 0),
            (3, middle, 0),
        ]
        named = [dict(zip(own, guess, strict=True)) for guess in guesses]
        study = _rebuilt(study, content)
        return Ordinary(study, named, study.holding([first], 1.0))

    def build(self, kind: str) -> Ordinary | None:
        """None if the model has no rate to which that can be done."""
        try:
            return (self._stage if kind == STAGE else self._drift)() if self.rates else None
        except FracepiError:
            return None


def fixed_rates(study: Study) -> list[str]:
    """The positive values in the equations that the fit holds as they are."""
    own = inner(study.model)
    graph, moved = own.system.graph, {in_model(name) for name in study.limits}
    moved |= {name for case in study.cases.values() for name in case.values}
    lags = set(own.system.constants.lags)
    used = {graph.nodes[i].a for i in graph.leaves(own.system.rates, Leaf.INPUT) if i not in lags}
    return [
        name
        for name, value in study.model.parameters.items()
        if name in used - moved - {own.system.order_parameter} and value > 0
    ]


def data_step(study: Study) -> float:
    """The usual time between two points of the first series."""
    gaps = np.diff(np.unique(study.series[0].observed.t))
    if not len(gaps):
        return 1.0
    usual = np.sort(gaps)[len(gaps) // 2]
    return float(gaps[np.abs(gaps / usual - 1) < 0.2].mean())


def states_time_scale(model: Model) -> bool:
    return "time_scale" in inner(model).system.written


def _unit_in_days(study: Study) -> float | None:
    calendar, clock = inner(study.data[0]).calendar, clock_of(study.model, study.data)
    if calendar.kind == "number":
        return DAYS_IN.get(study.model.time_unit.casefold().removesuffix("s"))
    return clock.days if clock and clock.origin is not None else DAYS_IN["year"]


def on_scale_of_data(study: Study) -> Study:
    """With a time scale that the data decide, unless the file states one. A fractional order then
    means the same in any unit of time. It is a year for data that are a month apart or more, and
    otherwise a day; or if the unit is not known, their step."""
    scale = data_step(study)
    if unit := _unit_in_days(study):
        scale = (DAYS_IN["year"] if scale * unit >= SHORTEST_MONTH else 1.0) / unit
    if states_time_scale(study.model) or abs(scale - 1) < SAME_STEP:
        return study
    return _rebuilt(study, model_content(study.model) | {"time_scale": scale})
