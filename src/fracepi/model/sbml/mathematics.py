"""SBML's mathematics as the expressions of a model file."""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

from fracepi.model.sbml import formulas, library
from fracepi.model.sbml.formulas import (
    NO_VALUE,
    ONE,
    ZERO,
    Text,
    Unsupported,
    as_number,
    call,
    filled,
    joined,
    negation,
    number,
)

_NAMES = {name: name for name in ("exp", "sin", "cos", "tan", "tanh", "abs", "floor")} | {
    "ln": "log",
    "ceiling": "ceil",
    "arctan": "atan",
}
_ARCSINE = "2*atan({0}/(1 + sqrt(1 - {0}^2)))"
_FORMS = {
    "sinh": "((exp({0}) - 1) - (exp(-{0}) - 1))/2",
    "cosh": "(exp({0}) + exp(-{0}))/2",
    "arcsin": _ARCSINE,
    "arccos": f"{math.pi / 2!r} - {_ARCSINE}",
    "arcsinh": "if({0} >= 0, log({0} + sqrt({0}^2 + 1)), -log(sqrt({0}^2 + 1) - {0}))",
    "arccosh": "log({0} + sqrt({0}^2 - 1))",
    "arctanh": "(log(1 + {0}) - log(1 - {0}))/2",
    "factorial": "gamma({0} + 1)",
}
_TRUNCATED = "if({0}/{1} >= 0, floor({0}/{1}), ceil({0}/{1}))"
_OF_TWO = {"quotient": _TRUNCATED, "rem": "{0} - {1}*" + _TRUNCATED}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan"}
_RECIPROCALS |= {f"{name}h": f"{other}h" for name, other in _RECIPROCALS.items()}
_RELATIONS = {"geq": ">=", "leq": "<=", "gt": ">", "lt": "<", "eq": "==", "neq": "!="}
_LOGIC = ("and", "or", "xor", "not", "implies", "piecewise")


class Translator(NamedTuple):
    """`symbol` gives what an identifier stands for, and `rate` its rate of change. `delayed` gives
    an expression a lag ago. A function whose definition is None is the model file's own."""

    functions: Mapping[str, Any]
    symbol: Callable[[str], Text]
    rate: Callable[[str], Text]
    time: Text
    delayed: Callable[[Text, Text], Text]

    def __call__(self, node: Any, local: Mapping[str, Text]) -> Text:
        return as_number(self.either(node, local))

    def either(self, node: Any, local: Mapping[str, Text]) -> Text:
        """A number or a condition. A symbol is known by its kind: its text means nothing."""
        if node is None:
            raise Unsupported("a function or a kinetic law without mathematics")
        sbml, kind = library(), node.getType()
        if node.isNumber() or kind in (sbml.AST_CONSTANT_PI, sbml.AST_CONSTANT_E):
            exact = {sbml.AST_CONSTANT_PI: math.pi, sbml.AST_CONSTANT_E: math.e}
            return number(exact.get(kind, node.getValue()))
        if kind == sbml.AST_NAME:
            return local.get(node.getName()) or self.symbol(node.getName())
        if kind in (sbml.AST_NAME_TIME, sbml.AST_NAME_AVOGADRO):
            return self.time if kind == sbml.AST_NAME_TIME else number(node.getReal())
        children = [node.getChild(k) for k in range(node.getNumChildren())]
        if kind == sbml.AST_FUNCTION_RATE_OF:
            return self._rate_of(children, local)
        while (
            kind == sbml.AST_FUNCTION_PIECEWISE and len(children) % 2 and children[-1].isPiecewise()
        ):
            inner = children.pop()  # an otherwise that is a piecewise only adds pieces
            children += [inner.getChild(k) for k in range(inner.getNumChildren())]
        parts = [self.either(child, local) for child in children]
        if kind == sbml.AST_FUNCTION:
            return self._applied(node.getName(), parts)
        name = (
            "delay" if kind == sbml.AST_FUNCTION_DELAY else node.getOperatorName() or node.getName()
        )
        if not node.hasCorrectNumberArguments():
            raise Unsupported(f"'{name}' with {len(parts)} arguments")
        if kind == sbml.AST_FUNCTION_DELAY:
            return self.delayed(*map(as_number, parts))
        if url := node.getDefinitionURLString():
            raise Unsupported(f"the symbol '{url}'")
        return _logic(name, parts) if name in _LOGIC else _operation(name, [*map(as_number, parts)])

    def _rate_of(self, children: list[Any], local: Mapping[str, Text]) -> Text:
        if len(children) != 1 or children[0].getType() != library().AST_NAME:
            raise Unsupported("a rateOf of what is not one name")
        name = children[0].getName()
        if name in local and local[name].varies:
            raise Unsupported("a rateOf of a function's argument")
        return ZERO if name in local else self.rate(name)

    def _applied(self, name: str, arguments: list[Text]) -> Text:
        function = self.functions.get(name)
        if function is None and name in self.functions:
            return call(name.strip("_"), *map(as_number, arguments))
        if function is None or function.getNumArguments() != len(arguments):
            raise Unsupported(f"a call of '{name}' that fits no function definition")
        names = (function.getArgument(k).getName() for k in range(len(arguments)))
        others = {key: each for key, each in self.functions.items() if key != name}
        inside = dict(zip(names, arguments, strict=True))
        return self._replace(functions=others).either(function.getBody(), inside)


def _exclusive(a: Text, b: Text) -> Text:
    return joined("or", [joined("and", [a, negation(b)]), joined("and", [negation(a), b])])


def _logic(name: str, parts: list[Text]) -> Text:
    match name, parts:
        case "not", [truth]:
            return negation(truth)
        case "implies", [premise, conclusion]:
            return joined("or", [negation(premise), conclusion])
        case "xor", _:
            return formulas.as_truth(reduce(_exclusive, parts)) if parts else ZERO
        case "piecewise", _:
            values = [as_number(x) for x in parts[::2]]
            pieces = list(zip(values, parts[1::2], strict=False))
            return formulas.piecewise(pieces, values[-1] if len(parts) % 2 else NO_VALUE)
    return joined(name, parts)


def _of_one(name: str, x: Text) -> Text:
    if name in _NAMES:
        return call(_NAMES[name], x)
    if name in _FORMS:
        return filled(_FORMS[name], x)
    if name in _RECIPROCALS:
        return formulas.quotient(ONE, _of_one(_RECIPROCALS[name], x))
    if name.removeprefix("arc") in _RECIPROCALS:
        return _of_one("arc" + _RECIPROCALS[name[3:]], formulas.quotient(ONE, x))
    raise Unsupported(f"the function '{name}'")


def _operation(name: str, parts: list[Text]) -> Text:
    match name, parts:
        case "plus", _:
            return formulas.total(parts, [])
        case "minus", [*first, last]:
            return formulas.total(first, [last])
        case "times", _:
            return formulas.product(*parts)
        case "divide", [top, bottom]:
            return formulas.quotient(top, bottom)
        case "power", [base, exponent]:
            return formulas.power(base, exponent)
        case "root", [*degree, x]:
            square = degree in ([], [Text("2")])
            return (
                call("sqrt", x) if square else formulas.power(x, formulas.quotient(ONE, degree[0]))
            )
        case "log", [*base, x]:
            is_common = base in ([], [Text("10")])
            return call("log10", x) if is_common else filled("log({0})/log({1})", x, base[0])
        case (("min" | "max"), [first, *others]):
            return call(name, *parts) if others else first
        case (("true" | "false"), []):
            return ONE if name == "true" else ZERO
        case _ if name in _RELATIONS:
            sign = _RELATIONS[name]
            return joined("and", [formulas.relation(sign, a, b) for a, b in pairwise(parts)])
        case _, [a, b] if name in _OF_TWO:
            return filled(_OF_TWO[name], a, b)
        case _, [x]:
            return _of_one(name, x)
    raise Unsupported(f"the function '{name}'")
