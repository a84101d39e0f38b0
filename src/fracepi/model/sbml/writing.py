"""A Model as SBML Level 3 Version 2: a species and a rate rule for each state."""

from __future__ import annotations

import copy
import json
import unicodedata
from typing import TYPE_CHECKING, Any

import numpy as np

from fracepi.errors import printable, warn
from fracepi.inner import inner
from fracepi.model.expressions import syntax
from fracepi.model.expressions.functions import FUNCTIONS, ZERO
from fracepi.model.expressions.graph import ON_TIME, VARYING, Graph
from fracepi.model.expressions.lowering import Scope
from fracepi.model.file.writing import ENTRY_TABLES, model_content
from fracepi.model.sbml import NAMESPACE, library
from fracepi.solver.operators import OPERATORS, coefficients

if TYPE_CHECKING:
    from fracepi.model.model import Model


_SYMBOL = (
    '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/{0}">{0}</csymbol>'
)
_SIGNS = {"+": "plus", "-": "minus", "*": "times", "/": "divide"}


def _identifiers(names: list[str]) -> dict[str, str]:
    """SBML's identifiers are ASCII, so β becomes beta."""
    found = {name: name for name in names if name.isascii()}
    for name in (name for name in names if name not in found):
        letters = (c if c.isascii() else unicodedata.name(c, "x").split()[-1].lower() for c in name)
        plain = "".join(letters).replace("-", "_")
        while plain in found.values() or plain[0].isdigit():
            plain = "_" + plain
        found[name] = plain
    return found


def _apply(operator: str, *arguments: str) -> str:
    return f"<apply><{operator}/>{''.join(arguments)}</apply>"


class _Mathematics:
    def __init__(self, model: Model, ids: dict[str, str]) -> None:
        self.scope, self.ids = inner(model).system.scope.copy(), ids
        self.arguments: dict[str, str] = {}  # inside a function's formula

    def node(self, tree: syntax.Expression) -> Any:
        text = self.markup(tree, _SYMBOL.format("time"))
        return library().readMathMLFromString(
            f'<math xmlns="http://www.w3.org/1998/Math/MathML">{text}</math>'
        )

    def markup(self, tree: syntax.Expression, time: str) -> str:
        match tree:
            case syntax.Number(_, value):
                return f"<cn>{value!r}</cn>"
            case syntax.Name(_, written) if written in self.arguments:
                return self.arguments[written]
            case syntax.Name(_, written):
                if (name := self.scope.resolve(written)) in self.ids:
                    return f"<ci>{self.ids[name]}</ci>"
                return time if written == "t" else "<pi/>"
            case syntax.Negation(_, operand):
                return _apply("minus", self.markup(operand, time))
            case syntax.Power(_, base, exponent):
                return _apply("power", self.markup(base, time), self.markup(exponent, time))
            case syntax.Chain(_, first, rest):
                # Two flat lists, so that a long sum is not a deep tree.
                join, undo = ("+", "-") if tree.is_sum else ("*", "/")
                sides = [
                    [self.markup(x, time) for sign, x in ((join, first), *rest) if sign == wanted]
                    for wanted in (join, undo)
                ]
                parts = [_apply(_SIGNS[join], *x) if len(x) > 1 else x[0] for x in sides if x]
                return _apply(_SIGNS[undo], *parts) if len(parts) > 1 else parts[0]
            case syntax.Call():
                return self._call(tree, time)

    def _call(self, call: syntax.Call, time: str) -> str:
        function, first = call.function.name, call.arguments[0]
        name, depends = self.scope.resolve(function), self.scope.graph.depends
        varies = name is not None and depends[self.scope.nodes[name]] & VARYING
        if varies and len(call.arguments) == 1 and depends[self.scope.lower(first)] & ON_TIME:
            lag = _apply("minus", self.markup(first, ZERO))
            match first:
                case syntax.Chain(_, syntax.Name(_, "t"), (("-", written),)):
                    lag = self.markup(written, ZERO)
            what = self.markup(call.function, time)
            return f"<apply>{_SYMBOL.format('delay')}{what}{lag}</apply>"
        inside = [self.markup(argument, time) for argument in call.arguments]
        if mathml := FUNCTIONS[function].mathml:
            return mathml.replace("#1", "".join(inside))
        formula, names = FUNCTIONS[function].formula()
        within = copy.copy(self)
        within.scope, within.arguments = Scope(Graph(), []), dict(zip(names, inside, strict=True))
        return within.markup(formula, time)


def _annotation(model: Model, ids: dict[str, str]) -> str:
    content = model_content(model)
    entries = {
        name: extra
        for table in ENTRY_TABLES
        for name, entry in content.get(table, {}).items()
        if isinstance(entry, dict)
        and (extra := {k: entry[k] for k in entry if k in ("range", "unit")})
    }
    notes = {
        "keys": {key: x for key, x in content.items() if key not in (*ENTRY_TABLES, "equations")},
        "controls": list(model.controls),
        "entries": entries,
        "names": {plain: name for name, plain in ids.items()},
    }
    # JSON's own escapes, because libSBML takes an escaped &amp; for a bare one.
    text = json.dumps(notes).translate({ord(mark): f"\\u{ord(mark):04x}" for mark in "<>&"})
    return f'<model xmlns="{NAMESPACE}">{text}</model>'


def _cautions(model: Model) -> list[str]:
    numbers = inner(model).numbers
    unscaled = coefficients(model.operator, numbers.order, np.ones(len(numbers.order)))
    kept = ["the order and the operator"] * bool((np.transpose(unscaled) != (1, 0, 1)).any())
    scaled = OPERATORS[model.operator].normalized and (numbers.normalization != 1).any()
    kept += ["the normalization"] * bool(scaled)
    kept += ["the history"] * bool(inner(model).system.history)
    kept += ["the start"] * bool(model.span and model.span[0])
    message = (
        f"SBML cannot say {', '.join(kept)}. An annotation holds that, which other tools will "
        "ignore: they solve ordinary equations from t = 0, with a constant history."
    )
    return [message] * bool(kept)


def sbml_text(model: Model) -> str:
    sbml, system = library(), inner(model).system
    ids = _identifiers([*system.inputs, *system.definitions])
    mathematics, document = _Mathematics(model, ids), sbml.SBMLDocument(3, 2)
    target, room = document.createModel(), "population"
    while room in ids.values():
        room += "_"
    target.setName(printable(model.name))
    target.setAnnotation(_annotation(model, ids))

    def fill(element: Any, name: str | None = None, **attributes: Any) -> None:
        if name is not None:
            element.setId(ids[name])
            element.setName(printable(getattr(system.entry(name), "about", "")))
        for key, value in attributes.items():
            getattr(element, f"set{key}")(value)

    fill(target.createCompartment(), Id=room, Size=1.0, Constant=True)
    for name, value in {**model.parameters, **model.controls}.items():
        fill(target.createParameter(), name, Value=value, Constant=True)
    for name, formula in system.definitions.items():
        fill(target.createParameter(), name, Constant=False)
        fill(target.createAssignmentRule(), Variable=ids[name], Math=mathematics.node(formula.tree))
    kind = {"HasOnlySubstanceUnits": True, "BoundaryCondition": False, "Constant": False}
    for name, start, rate in zip(model.states, system.initial, system.equations, strict=True):
        fill(
            target.createSpecies(),
            name,
            Compartment=room,
            InitialAmount=model.initial[name],
            **kind,
        )
        fill(target.createRateRule(), Variable=ids[name], Math=mathematics.node(rate.tree))
        if name not in inner(model).values and not isinstance(start.tree, syntax.Number):
            fill(
                target.createInitialAssignment(),
                Symbol=ids[name],
                Math=mathematics.node(start.tree),
            )
    warn(_cautions(model))
    return str(sbml.writeSBMLToString(document))
