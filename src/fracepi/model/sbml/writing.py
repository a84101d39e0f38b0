"""A Model as SBML Level 3 Version 2: a species and a rate rule for each state."""

from __future__ import annotations

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fracepi.errors import printable, warn
from fracepi.inner import inner
from fracepi.model.events import Event
from fracepi.model.expressions import syntax
from fracepi.model.expressions.flat_text import flat_text
from fracepi.model.expressions.functions import ZERO
from fracepi.model.expressions.graph import ON_TIME
from fracepi.model.file.members import flatten
from fracepi.model.file.writing import ENTRY_TABLES, model_content
from fracepi.model.formula import Formula
from fracepi.model.sbml import NAMESPACE, fingerprint, library
from fracepi.model.sbml.markup import GAMMA, TIME, Markup, apply, mathematics
from fracepi.solver.operators import OPERATORS, coefficients

if TYPE_CHECKING:
    from fracepi.model.model import Model
    from fracepi.model.system import System


LOOKED_AHEAD = 100.0  # for events that share a moment, in a model without a span
ROUNDING = "<cn>1e-9</cn>"  # that a sum of periods may have


def _identifiers(names: list[str]) -> dict[str, str]:
    """SBML's identifiers are ASCII, so β becomes beta, and I[young] I_young."""
    found = {name: name for name in names if name.isascii() and name.isidentifier()}
    taken = set(found)
    for name in (name for name in names if name not in found):
        letters = (c if c.isascii() else unicodedata.name(c, "x").split()[-1].lower() for c in name)
        plain = re.sub(r"\W", "_", "".join(letters).removesuffix("]"))
        while plain in taken or plain[0].isdigit():
            plain = "_" + plain
        found[name] = plain
        taken.add(plain)
    return found


def _without_groups(content: dict[str, Any], model: Model, ids: dict[str, str]) -> dict[str, Any]:
    """SBML has no groups, so each member is read back as a name of its own."""
    system = inner(model).system
    flat = flatten(content, replace(system.source, aliases={}), {}).content

    def renamed(value: Any) -> Any:
        if isinstance(value, dict):
            return {renamed(key): renamed(x) for key, x in value.items()}
        if isinstance(value, list):
            return [renamed(x) for x in value]
        return ids.get(value, value) if isinstance(value, str) and "[" in value else value

    def text(formula: Formula) -> str:
        return flat_text(formula.tree, renamed)

    by_state = {"order": system.orders, "normalization": system.normalizations}
    by_state["fractal_dimension"] = system.dimensions
    for key, formulas in by_state.items():
        if isinstance(flat.get(key), dict):
            flat[key] = dict(zip(model.states, map(text, formulas), strict=True))
    flat |= {"history": {state: text(f) for state, f in system.history.items()}}
    flat |= {"objective": {k: text(f) for k, f in system.objective.items()}}
    flat["inputs"] = {name: _flat_input(system, name, text) for name in system.curves}
    flat["events"] = [_flat_event(event, text) for event in system.events]
    flat["noise"] = {
        re.sub(r"\W", "_", name): {state: text(formula) for state, formula in terms.items()}
        for name, terms in system.noise.items()
    }
    empty = [key for key in ("inputs", "events", "noise") if not flat[key]]
    return {key: renamed(x) for key, x in flat.items() if key not in empty}


def _flat_input(system: System, name: str, text: Callable[[Formula], str]) -> dict[str, Any]:
    curve = system.curves[name]
    formulas = (f for f in system.formulas if f.path[:2] == ("inputs", name))
    values = [text(next(formulas)) if isinstance(x, str) else x for x in curve.values]
    return {"t": curve.knots.tolist(), "value": values, "between": curve.between}


def _flat_event(event: Event, text: Callable[[Formula], str]) -> dict[str, Any]:
    found = event.entry.model_dump(exclude_defaults=True)
    parts = {"every": event.every, "until": event.until, "when": event.when}
    found |= {key: text(formula) for key, formula in parts.items() if formula}
    found |= {"at": [*map(text, event.at)]} if event.at else {}
    return found | {"set": {name: text(formula) for name, formula in event.sets.items()}}


def _annotation(model: Model, ids: dict[str, str], more: dict[str, Any]) -> str:
    content = model_content(model)
    if model.groups:
        content = _without_groups(content, model, ids)
    entries = {
        name: extra
        for table in ENTRY_TABLES
        for name, entry in content.get(table, {}).items()
        if isinstance(entry, dict)
        and (extra := {k: entry[k] for k in entry if k in ("range", "unit")})
    }
    notes = {
        "keys": {key: x for key, x in content.items() if key not in (*ENTRY_TABLES, "equations")},
        "controls": [ids[name] if "[" in name else name for name in model.controls],
        "entries": entries,
        "names": {plain: plain if "[" in name else name for name, plain in ids.items()},
    }
    # JSON's own escapes, because libSBML takes an escaped &amp; for a bare one.
    text = json.dumps(notes | more).translate({ord(mark): f"\\u{ord(mark):04x}" for mark in "<>&"})
    return f'<model xmlns="{NAMESPACE}">{text}</model>'


def _has_events_in_order(model: Model) -> bool:
    """Whether events may share a moment, at which one would use or undo what another sets."""
    system, (start, end) = inner(model).system, model.span or (0.0, LOOKED_AHEAD)
    if len(system.events) < 2:
        return False
    graph, compiled = system.graph, system.compiled
    times, places = (
        compiled.schedule.times(inner(model).numbers.inputs, start, end).reshape(-1, 2).T
    )
    shared = {*zip(places[:-1][np.diff(times) == 0], places[1:][np.diff(times) == 0], strict=True)}
    pairs = [(compiled.events[int(k)], compiled.events[int(j)]) for k, j in shared]
    by_time = [x for x in system.events if x.when and graph.depends[x.when.node] & ON_TIME]
    pairs += [(first, second) for first in system.events if first.at for second in by_time]
    for first, second in pairs:
        read = graph.needed(formula.node for formula in second.sets.values())
        sees = (second.when or second.entry.in_turn) and {
            system.scope.nodes[x] for x in first.sets
        } & {*read}
        if sees or first.sets.keys() & second.sets.keys():
            return True
    return False


def _cautions(model: Model) -> list[str]:
    numbers = inner(model).numbers
    unscaled = coefficients(model.operator, numbers.order, np.ones(len(numbers.order)))
    kept = ["the order and the operator"] * bool((np.transpose(unscaled) != (1, 0, 1)).any())
    scaled = OPERATORS[model.operator].normalized and (numbers.normalization != 1).any()
    kept += ["the normalization"] * bool(scaled)
    kept += ["the time_scale"] * bool(numbers.time_scale != 1 and (numbers.order != 1).any())
    kept += ["the fractal_dimension"] * inner(model).is_fractal
    kept += ["the noise"] * bool(inner(model).system.noise)
    kept += ["the policy"] * bool(inner(model).policy)
    kept += ["the history"] * bool(inner(model).system.history)
    kept += ["the start"] * bool(model.span and model.span[0])
    message = (
        f"SBML cannot say {', '.join(kept)}. An annotation holds that, which other tools will "
        "ignore: they solve ordinary equations from t = 0, with a constant history."
    )
    if "the start" in kept and inner(model).system.events:
        message += " Started later, they can miss an event that is due then, and its repeats."
    unordered = "SBML does not keep the order of events at one moment. Other tools may take any."
    return [message] * bool(kept) + [unordered] * _has_events_in_order(model)


class _Writer:
    def __init__(self, model: Model) -> None:
        self.model, self.system = model, inner(model).system
        self.ids = _identifiers(
            [*self.system.inputs, *self.system.definitions, *self.system.curves]
        )
        self.taken = set(self.ids.values())
        self.document = library().SBMLDocument(3, 2)
        self.target = self.document.createModel()
        self.markup = Markup(
            self.system, self.ids, self._constant, self._lookup, self._fresh("gamma_")
        )
        self.lookups: dict[str, tuple[str, str]] = {}  # by parameter, its input and its time's

    def _fresh(self, name: str) -> str:
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return name

    def _fill(self, element: Any, name: str | None = None, **attributes: Any) -> Any:
        if name is not None:
            element.setId(self.ids[name])
            element.setName(printable(getattr(self.system.entry(name), "about", "")))
        for key, value in attributes.items():
            getattr(element, f"set{key}")(mathematics(value) if key == "Math" else value)
        return element

    def _constant(self, markup: str, stem: str = "initial", constant: bool = True) -> str:
        """A new parameter that starts with the value of some MathML."""
        key = self._fresh(f"{stem}_{self.target.getNumInitialAssignments() + 1}")
        self._fill(self.target.createParameter(), Id=key, Constant=constant)
        self._fill(self.target.createInitialAssignment(), Symbol=key, Math=markup)
        return f"<ci>{key}</ci>"

    def _assigned(self, stem: str, markup: str) -> str:
        key = self._fresh(stem)
        self._fill(self.target.createParameter(), Id=key, Constant=False)
        self._fill(self.target.createAssignmentRule(), Variable=key, Math=markup)
        return key

    def _lookup(self, name: str, time: str) -> str:
        """A new parameter that is an input at another time, and is read back as that."""
        stem = f"{self.ids[name]}_at_{len(self.lookups) + 1}"
        when = self._assigned(f"time_of_{stem}", time)
        key = self._assigned(stem, self.markup.curve(name, f"<ci>{when}</ci>"))
        self.lookups[key] = self.ids[name], when
        return f"<ci>{key}</ci>"

    def _quantities(self) -> None:
        model, system, target, fill = self.model, self.system, self.target, self._fill
        fill(
            target.createCompartment(),
            Id=(room := self._fresh("population")),
            Size=1.0,
            Constant=True,
        )
        for name, value in {**model.parameters, **model.controls}.items():
            fill(target.createParameter(), name, Value=value, Constant=name not in system.held)
        rules = {name: self.markup(formula.tree) for name, formula in system.definitions.items()}
        for name, markup in (rules | {x: self.markup.curve(x) for x in system.curves}).items():
            fill(target.createParameter(), name, Constant=False)
            fill(target.createAssignmentRule(), Variable=self.ids[name], Math=markup)
        kind = {"HasOnlySubstanceUnits": True, "BoundaryCondition": False, "Constant": False}
        for name, start, rate in zip(model.states, system.initial, system.equations, strict=True):
            key, amount = self.ids[name], model.initial[name]
            fill(target.createSpecies(), name, Compartment=room, InitialAmount=amount, **kind)
            fill(target.createRateRule(), Variable=key, Math=self.markup(rate.tree))
            if name not in inner(model).values and not isinstance(start.tree, syntax.Number):
                fill(target.createInitialAssignment(), Symbol=key, Math=self.markup(start.tree))

    def _add_event(self, event: Event, trigger: str, at_start: bool, more: dict[str, str]) -> None:
        made = self._fill(
            self.target.createEvent(),
            Name=printable(event.entry.about),
            UseValuesFromTriggerTime=event.entry.in_turn is False or not self._may_clash(event),
        )
        lasts = event.entry.persistent is not False
        self._fill(made.createTrigger(), Math=trigger, Persistent=lasts, InitialValue=not at_start)
        values = {self.ids[name]: self.markup(x.tree) for name, x in event.sets.items()}
        for key, markup in (values | more).items():
            self._fill(made.createEventAssignment(), Variable=key, Math=markup)

    def _may_clash(self, event: Event) -> bool:
        """It then takes its turn, and is not undone by another event of its moment."""
        return bool(event.entry.in_turn) or any(self._setters[name] > 1 for name in event.sets)

    @cached_property
    def _setters(self) -> Counter[str]:
        return Counter(name for event in self.system.events for name in event.sets)

    def _first_value(self, formula: Formula) -> str:
        markup = self.markup(formula.tree)
        uses = {self.system.scope.resolve(use.name) for use in syntax.names_in(formula.tree)}
        return (
            self._constant(markup)
            if uses & {*self.system.held, *self.system.definitions}
            else markup
        )

    def _timed(self, event: Event, first: Formula) -> None:
        """One that repeats has a parameter for its next time. Those before the start are left."""
        due, more = self._first_value(first), {}
        start = self.model.span[0] if self.model.span else 0.0
        missed = self.system.compiled.schedule.missed(inner(self.model).numbers.inputs, start)
        is_early = any(each.number == event.number for each in missed)
        earliest = apply("minus", f"<cn>{float(start)!r}</cn>", ROUNDING)
        if event.every is not None:
            period = self._first_value(event.every)
            if is_early:
                skipped = apply("ceiling", apply("divide", apply("minus", earliest, due), period))
                due = apply("plus", due, apply("times", period, apply("max", ZERO, skipped)))
            due = self._constant(due, "next", constant=False)
            # Past all the times that are over, in case the run has started later.
            late = apply("divide", apply("minus", TIME, due), period)
            periods = apply("floor", apply("plus", late, "<cn>1.000001</cn>"))
            more[due[4:-5]] = apply("plus", due, apply("times", period, periods))
        trigger = apply("geq", TIME, due)
        if is_early and event.every is None:
            trigger = apply("and", trigger, apply("geq", due, earliest))
        if event.until is not None:
            last = apply("plus", self._first_value(event.until), ROUNDING)
            trigger = apply("and", trigger, apply("leq", due, last))
        self._add_event(event, trigger, True, more)

    def text(self) -> str:
        self.target.setName(printable(self.model.name))
        self._quantities()
        count = self.target.getNumParameters()
        for event in self.system.events:
            if event.when is not None:
                self._add_event(event, self.markup(event.when.tree), bool(event.entry.at_start), {})
            for first in event.at:
                self._timed(event, first)
        notes: dict[str, Any] = {}
        if "gamma" in self.markup.called:
            function = self._fill(self.target.createFunctionDefinition(), Id=self.markup.gamma)
            function.setMath(library().parseL3Formula(GAMMA))
            notes["functions"] = [self.markup.gamma]
        if self.system.events or self.system.curves:
            notes["helpers"] = [x.getId() for x in self.target.getListOfParameters()][count:]
            saved = library().readSBMLFromString(library().writeSBMLToString(self.document))
            inputs = [self.ids[name] for name in self.ids if name in self.system.curves]
            notes |= {"lookups": self.lookups} if self.lookups else {}
            notes["fingerprint"] = fingerprint(
                saved.getModel(), [*inputs, *self.lookups], notes["helpers"]
            )
        self.target.setAnnotation(_annotation(self.model, self.ids, notes))
        return str(library().writeSBMLToString(self.document))


def sbml_text(model: Model) -> str:
    text = _Writer(model).text()
    warn(_cautions(model))
    return text
