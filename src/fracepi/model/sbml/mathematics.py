"""SBML's mathematics as the expressions of a model file."""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from fracepi.model.expressions.syntax import LONGEST
from fracepi.model.sbml import library

SUM, PRODUCT, POWER, ATOM = range(4)
_FORMS = {name: name + "({0})" for name in ("exp", "sin", "cos", "tanh", "abs")} | {
    "ln": "log({0})",
    "tan": "(sin({0})/cos({0}))",
    "sinh": "((exp({0}) - exp(-({0})))/2)",
    "cosh": "((exp({0}) + exp(-({0})))/2)",
    "factorial": "gamma({0} + 1)",
}


class Unsupported(Exception):
    """The message names what is not supported."""


class Text(NamedTuple):
    """An expression, how tightly its top operation binds, and whether it changes in time."""

    text: str
    binding: int = ATOM
    varies: bool = False

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


ONE, ZERO = Text("1"), Text("0")


def number(value: float) -> Text:
    if not math.isfinite(value):
        raise Unsupported(f"the number {value}")
    return Text(repr(float(value)).removesuffix(".0"), SUM if value < 0 else ATOM)


def _made(text: str, binding: int, *parts: Text) -> Text:
    if len(text) > LONGEST:
        raise Unsupported(f"an expression of over {LONGEST:,} characters")
    return Text(text, binding, any(part.varies for part in parts))


def total(gains: list[Text], losses: list[Text]) -> Text:
    gains, losses = ([x for x in terms if x != ZERO] for terms in (gains, losses))
    if not losses and len(gains) <= 1:
        return gains[0] if gains else ZERO
    text = " + ".join(x.text for x in gains) + "".join(f" - {x.within(PRODUCT)}" for x in losses)
    return _made(text if gains else "-" + text[3:], SUM, *gains, *losses)


def product(*factors: Text) -> Text:
    kept = [x for x in factors if x != ONE]
    if ZERO in kept or len(kept) <= 1:
        return ZERO if ZERO in kept else (*kept, ONE)[0]
    return _made("*".join(x.within(PRODUCT) for x in kept), PRODUCT, *kept)


def quotient(top: Text, bottom: Text) -> Text:
    return _made(f"{top.within(PRODUCT)}/{bottom.within(POWER)}", PRODUCT, top, bottom)


def _power(base: Text, exponent: Text) -> Text:
    return _made(f"{base.within(ATOM)}^{exponent.within(ATOM)}", POWER, base, exponent)


def _call(form: str, *arguments: Text) -> Text:
    return _made(form.format(*(x.text for x in arguments)), ATOM, *arguments)


def _not(truth: Text) -> Text:
    return total([ONE], [truth])


def _relation(name: str, a: Text, b: Text) -> Text:
    """1 where it is true, and 0 elsewhere."""
    above, below = _call("step({0})", total([a], [b])), _call("step({0})", total([b], [a]))
    equal = product(above, below)
    forms = {"geq": above, "leq": below, "gt": _not(below), "lt": _not(above), "eq": equal}
    return forms.get(name, _not(equal))


def _piecewise(parts: list[Text]) -> Text:
    """Each value times whether it is the first that applies. With none, the result is 0/0."""
    weights: list[Text] = []
    for k in range(1, len(parts) + 1, 2):
        weights.append(product(*map(_not, parts[1:k:2]), *parts[k : k + 1]))
    found = total([product(w, value) for w, value in zip(weights, parts[::2], strict=True)], [])
    return found if len(parts) % 2 else quotient(found, total(weights, []))


class Translator(NamedTuple):
    """`symbol` gives what an identifier stands for, and `delayed` an expression a lag ago."""

    functions: Mapping[str, Any]
    symbol: Callable[[str], Text]
    time: Text
    delayed: Callable[[Text, Text], Text]

    def __call__(self, node: Any, local: Mapping[str, Text]) -> Text:
        if node is None:
            raise Unsupported("a rule, a function or a kinetic law without mathematics")
        sbml, kind = library(), node.getType()
        if node.isNumber() or kind in (sbml.AST_CONSTANT_PI, sbml.AST_CONSTANT_E):
            exact = {sbml.AST_CONSTANT_PI: math.pi, sbml.AST_CONSTANT_E: math.e}
            return number(exact.get(kind, node.getValue()))
        if kind == sbml.AST_NAME:
            return local.get(node.getName()) or self.symbol(node.getName())
        if kind in (sbml.AST_NAME_TIME, sbml.AST_NAME_AVOGADRO):
            return self.time if kind == sbml.AST_NAME_TIME else number(node.getReal())
        parts = [self(node.getChild(k), local) for k in range(node.getNumChildren())]
        if kind == sbml.AST_FUNCTION:
            return self._applied(node.getName(), parts)
        name = node.getOperatorName() or node.getName()
        if not node.hasCorrectNumberArguments():
            raise Unsupported(f"'{name}' with {len(parts)} arguments")
        if kind == sbml.AST_FUNCTION_DELAY:
            return self.delayed(*parts)
        return _operation(name, parts)

    def _applied(self, name: str, arguments: list[Text]) -> Text:
        function = self.functions.get(name)
        if function is None or function.getNumArguments() != len(arguments):
            raise Unsupported(f"a call of '{name}' that fits no function definition")
        names = (function.getArgument(k).getName() for k in range(len(arguments)))
        others = {key: each for key, each in self.functions.items() if key != name}
        return self._replace(functions=others)(
            function.getBody(), dict(zip(names, arguments, strict=True))
        )


def _operation(name: str, parts: list[Text]) -> Text:
    match name, parts:
        case "plus", _:
            return total(parts, [])
        case "minus", [*first, last]:
            return total(first, [last])
        case (("times" | "and"), _):
            return product(*parts)
        case "divide", [top, bottom]:
            return quotient(top, bottom)
        case "power", [base, exponent]:
            return _power(base, exponent)
        case "root", [*degree, x]:
            square = degree in ([], [Text("2")])
            return _call("sqrt({0})", x) if square else _power(x, quotient(ONE, degree[0]))
        case "log", [*base, x]:
            return quotient(_call("log({0})", x), _call("log({0})", (*base, Text("10"))[0]))
        case (("min" | "max"), [first, *others]):
            text = f"{name}({', '.join(x.text for x in parts)})"
            return _made(text, ATOM, *parts) if others else first
        case "piecewise", [_, *_]:
            return _piecewise(parts)
        case (("geq" | "leq" | "gt" | "lt" | "eq" | "neq"), _):
            return product(*(_relation(name, a, b) for a, b in pairwise(parts)))
        case "or", _:
            return _not(product(*map(_not, parts)))
        case "not", [truth]:
            return _not(truth)
        case "xor", [a, b]:
            return _call("abs({0})", total([a], [b]))
        case (("true" | "false"), []):
            return ONE if name == "true" else ZERO
        case _, [x] if name in _FORMS:
            return _call(_FORMS[name], x)
    raise Unsupported(f"the function '{name}'")
