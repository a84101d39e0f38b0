"""A model's expressions as MathML."""

import copy
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from fracepi.model.expressions import syntax
from fracepi.model.expressions.functions import FUNCTIONS, IF, INITIAL, ZERO
from fracepi.model.expressions.graph import ON_TIME, VARYING, Graph, Leaf
from fracepi.model.expressions.lowering import Scope
from fracepi.model.sbml import library
from fracepi.model.system import System
from fracepi.solver.kernel.program import Op

_SYMBOL = (
    '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/{0}">{0}</csymbol>'
)
TIME = _SYMBOL.format("time")
_SIGNS = {"+": "plus", "-": "minus", "*": "times", "/": "divide"}
_RELATIONS = {">=": "geq", "<=": "leq", ">": "gt", "<": "lt", "==": "eq", "!=": "neq"}
_OPERATIONS: dict[int, str] = {Op.ADD: "plus", Op.SUB: "minus", Op.MUL: "times", Op.DIV: "divide"}
_OPERATIONS |= {Op.MIN: "min", Op.MAX: "max"}
# SBML's factorial takes whole numbers only. This is Stirling's series at x + 12, brought back by
# the recurrence, and reflected below 0.5. It is good to 13 digits.
_STIRLING = (
    "exp(({x} + 11.5)*ln({x} + 12) - {x} - 12 + ln(2*pi)/2 + 1/(12*({x} + 12))"
    " - 1/(360*({x} + 12)^3) + 1/(1260*({x} + 12)^5) - 1/(1680*({x} + 12)^7)"
    " + 1/(1188*({x} + 12)^9))" + "".join(f"/({{x}} + {k})" for k in range(12))
)
GAMMA = (
    f"lambda(x, piecewise({_STIRLING.format(x='x')}, x >= 0.5, "
    f"pi/sin(pi*x)/({_STIRLING.format(x='(1 - x)')})))"
)


def apply(operator: str, *arguments: str) -> str:
    return f"<apply><{operator}/>{''.join(arguments)}</apply>"


def mathematics(markup: str) -> Any:
    """As libSBML holds it."""
    return library().readMathMLFromString(
        f'<math xmlns="http://www.w3.org/1998/Math/MathML">{markup}</math>'
    )


def _number(value: float) -> str:
    return f"<cn>{float(value)!r}</cn>"


def _piecewise(pieces: list[tuple[str, str]], otherwise: str) -> str:
    inside = "".join(f"<piece>{value}{condition}</piece>" for value, condition in pieces)
    return f"<piecewise>{inside}<otherwise>{otherwise}</otherwise></piecewise>"


class Markup:
    def __init__(
        self,
        system: System,
        ids: dict[str, str],
        constant: Callable[[str], str],
        lookup: Callable[[str, str], str],
        gamma: str,
    ) -> None:
        """`constant` makes a parameter that keeps the first value of some MathML, and gives that
        parameter. `lookup` gives one that is an input at the time of some MathML. `gamma` is the
        identifier of that function."""
        self.system, self.scope, self.ids = system, system.scope.copy(), ids
        self.constant, self.lookup, self.gamma = constant, lookup, gamma
        self.arguments: dict[str, str] = {}  # inside a function's formula
        self.called: set[str] = set()

    def __call__(self, tree: syntax.Expression, time: str = TIME) -> str:
        match tree:
            case syntax.Number(_, value):
                return _number(value)
            case syntax.Name(_, written) if written in self.arguments:
                return self.arguments[written]
            case syntax.Name(_, written):
                if (name := self.scope.resolve(written)) in self.ids:
                    return f"<ci>{self.ids[name]}</ci>"
                return time if written == "t" else "<pi/>"
            case syntax.Sum():
                raise AssertionError("a sum over a group was written out when it was read")
            case syntax.Shared(_, inside):
                return self(inside, time)
            case syntax.Negation(_, operand):
                return apply("minus", self(operand, time))
            case syntax.Power(_, base, exponent):
                return apply("power", self(base, time), self(exponent, time))
            case syntax.Chain(_, first, rest):
                # Two flat lists, so that a long sum is not a deep tree.
                join, undo = ("+", "-") if tree.is_sum else ("*", "/")
                sides = [
                    [self(x, time) for sign, x in ((join, first), *rest) if sign == wanted]
                    for wanted in (join, undo)
                ]
                parts = [apply(_SIGNS[join], *x) if len(x) > 1 else x[0] for x in sides if x]
                return apply(_SIGNS[undo], *parts) if len(parts) > 1 else parts[0]
            case syntax.Comparison(_, first, rest):
                pairs = pairwise(self(x, time) for _, x in (("", first), *rest))
                parts = [
                    apply(_RELATIONS[sign], *x) for (sign, _), x in zip(rest, pairs, strict=True)
                ]
                return apply("and", *parts) if len(parts) > 1 else parts[0]
            case syntax.Logic(_, word, operands):
                return apply(word, *(self(x, time) for x in operands))
            case syntax.Call():
                return self._of_name(tree, time) or self._of_function(tree, time)

    def _of_name(self, call: syntax.Call, time: str) -> str | None:
        """A name at another time, if the call is that."""
        name, depends = self.scope.resolve(call.function.name), self.scope.graph.depends
        if name is None or len(call.arguments) > 1:
            return None
        (when,) = call.arguments
        if name in self.system.curves:
            return self.lookup(name, self(when, time))
        if not (
            depends[self.scope.nodes[name]] & VARYING and depends[self.scope.lower(when)] & ON_TIME
        ):
            return None
        lag = apply("minus", self(when, ZERO))
        match when:
            case syntax.Chain(_, syntax.Name(_, "t"), (("-", written),)):
                lag = self(written, ZERO)
        return f"<apply>{_SYMBOL.format('delay')}{self(call.function, time)}{lag}</apply>"

    def _of_function(self, call: syntax.Call, time: str) -> str:
        function, inside = call.function.name, [self(x, time) for x in call.arguments]
        self.called.add(function)
        if function == IF:
            return _piecewise([(inside[1], inside[0])], inside[2])
        if function == INITIAL:
            return self.constant(inside[0])
        if function == "gamma":
            return f"<apply><ci>{self.gamma}</ci>{inside[0]}</apply>"
        if mathml := FUNCTIONS[function].mathml:
            return mathml.replace("#1", "".join(inside))
        formula, names = FUNCTIONS[function].formula()
        within = copy.copy(self)
        within.scope, within.arguments = Scope(Graph(), []), dict(zip(names, inside, strict=True))
        return within(formula, time)

    def curve(self, name: str, time: str = TIME) -> str:
        """An input, whose tables become piecewise. It is written from the graph."""
        graph = self.system.graph
        own = [f for f in self.system.formulas if f.path[:2] == ("inputs", name)]
        found = {formula.node: self(formula.tree) for formula in own} | {graph.time: time}

        def written(i: int) -> str:
            op, a, b = graph.nodes[i]
            if i not in found and op == Op.LOOKUP:
                table = graph.nodes[b].a
                values = [
                    written(table.formulas[k]) if k in table.formulas else _number(x)
                    for k, x in enumerate(table.numbers)
                ]
                before = (apply("lt", time, _number(knot)) for knot in table.knots)
                found[i] = _piecewise(list(zip(values, before, strict=False)), values[-1])
            elif i not in found and op in _OPERATIONS:
                found[i] = apply(_OPERATIONS[op], written(a), written(b))
            elif i not in found and op in (Op.NEG, Op.ABS):
                found[i] = apply("minus" if op == Op.NEG else "abs", written(a))
            elif i not in found:  # a number, or the gate that keeps rounding from going below 0
                found[i] = _number(a) if op == Leaf.NUMBER else written(b)
            return found[i]

        return written(self.system.curves[name].node)
