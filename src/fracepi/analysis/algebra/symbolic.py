"""The graph in SymPy's terms, and SymPy's results in the model file's own syntax."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import reduce
from operator import add, mul
from typing import Any, Protocol

import sympy
from flint import fmpq
from sympy.printing.str import StrPrinter

from fracepi.analysis.algebra.budget import Intractable, spend
from fracepi.analysis.algebra.rationals import Polynomial, Ratio, Ring, factors, weight
from fracepi.model.expressions.graph import VARYING, Evaluator, Graph, Leaf
from fracepi.solver.kernel.program import Op

Expr = Any
# The work that SymPy does for each node of an expression.
REPLACING, EVALUATING, PRINTING, REARRANGING = 10, 40, 60, 80
_ARITHMETIC = (Op.ADD, Op.SUB, Op.MUL, Op.DIV, Op.NEG)
_OPERATIONS: dict[int, Any] = {
    Op.ADD: lambda a, b: a + b,
    Op.SUB: lambda a, b: a - b,
    Op.MUL: lambda a, b: a * b,
    Op.DIV: lambda a, b: a / b,
    Op.NEG: lambda a, _: -a,
    Op.EXP: lambda a, _: sympy.exp(a),
    Op.LOG: lambda a, _: sympy.log(a),
    Op.SQRT: lambda a, _: sympy.sqrt(a),
    Op.SIN: lambda a, _: sympy.sin(a),
    Op.COS: lambda a, _: sympy.cos(a),
    Op.TANH: lambda a, _: sympy.tanh(a),
    Op.ABS: lambda a, _: sympy.Abs(a),
    Op.MIN: sympy.Min,
    Op.MAX: sympy.Max,
    Op.GAMMA: lambda a, _: sympy.gamma(a, evaluate=False),
    Op.STEP: lambda a, _: sympy.Heaviside(a, 1),
    Op.GATE: lambda a, b: a * b,
    Op.SWITCHED: lambda a, b: a * b,
    Op.ATAN: lambda a, _: sympy.atan(a),
    Op.FLOOR: lambda a, _: sympy.floor(a),
}


def rational(value: float) -> Expr:
    """The decimal number that the user wrote."""
    fraction = Fraction(repr(float(value)))
    return sympy.Rational(fraction.numerator, fraction.denominator)


def afford(expression: Expr, work: float) -> Expr:
    """The expression, once so much work has been spent for each of its nodes."""
    waiting = [expression]
    while waiting:
        spend(work * len(waiting))
        waiting = [argument for part in waiting for argument in part.args]
    return expression


def common_factors(expression: Expr) -> Expr:
    return sympy.factor_terms(afford(expression, REARRANGING))


def _unknowns(expression: Expr) -> set[Expr]:
    """The parts of which an expression is a ratio of polynomials."""
    if expression.is_Add or expression.is_Mul:
        return set().union(*map(_unknowns, expression.args))
    if expression.is_Pow and expression.exp.is_Integer:
        return _unknowns(expression.base)
    return set() if expression.is_Rational else {expression}


class Polynomials:
    """Between SymPy's expressions and FLINT's polynomials, which do the heavy work."""

    def __init__(self, unknowns: Iterable[Expr]) -> None:
        self.unknowns = list(unknowns)
        self.ring = Ring(len(self.unknowns))
        self._known = dict(zip(self.unknowns, self.ring.variables, strict=True))

    @classmethod
    def of(cls, *expressions: Expr) -> Polynomials:
        found = set().union(*(_unknowns(afford(each, 5)) for each in expressions))
        return cls(sorted(found, key=sympy.default_sort_key))

    def ratio(self, expression: Expr) -> Ratio:
        """Raises Intractable unless it is a ratio of polynomials in the unknowns."""
        if expression not in self._known:
            spend(10)
            if expression.is_Rational:
                found = self.ring.number(fmpq(int(expression.p), int(expression.q)))
            elif expression.is_Add or expression.is_Mul:
                found = reduce(add if expression.is_Add else mul, map(self.ratio, expression.args))
            elif expression.is_Pow and expression.exp.is_Integer:
                found = self.ratio(expression.base) ** int(expression.exp)
            else:
                raise Intractable
            self._known[expression] = found
        return self._known[expression]

    def expression(self, p: Polynomial) -> Expr:
        spend(10 * weight(p) + 40 * len(p) * max(int(p.total_degree()), 1))
        terms = []
        for monomial, x in p.terms():
            powers = [u ** int(k) for u, k in zip(self.unknowns, monomial, strict=False) if k]
            terms.append(sympy.Mul(sympy.Rational(int(x.p), int(x.q)), *powers))
        return sympy.Add(*terms)

    def factored(self, ratio: Ratio) -> Expr:
        number, parts = fmpq(1), []
        for p, sign in ((ratio.above, 1), (ratio.below, -1)):
            content, found = factors(p) if p else (fmpq(0), [])
            number *= content**sign
            parts += [self.expression(factor) ** (sign * times) for factor, times in found]
        lead, rest = sympy.Rational(int(number.p), int(number.q)), sympy.Mul(*parts)
        return (
            sympy.Mul(lead, rest, evaluate=False) if rest.is_Add and abs(lead) != 1 else lead * rest
        )


def factored(expression: Expr) -> Expr:
    polynomials = Polynomials.of(expression)
    return polynomials.factored(polynomials.ratio(expression))


def _power(base: Expr, exponent: Expr) -> Expr:
    if exponent.is_number and abs(exponent) > 64:
        raise Intractable  # an exact power could fill the memory
    return base**exponent


class Named(Protocol):
    """A graph, and the leaves that are to be variables, with their names. A Field is one."""

    graph: Graph
    names: list[str]
    states: list[int]


class Translation:
    """Nodes as SymPy expressions.

    Parameters are symbols, and with `grouped` so is each constant sum such as (d + k1 + k2): it
    then comes out of the algebra as it went in.
    """

    def __init__(
        self,
        field: Named,
        inputs: Mapping[str, float],
        grouped: bool = False,
    ) -> None:
        self.graph, self.inputs = field.graph, inputs
        self.grouped = grouped
        self.states = [sympy.Symbol(name) for name in field.names]
        self.values: dict[Expr, Expr] = {}  # of the symbols that are not states
        self.groups: dict[Expr, Expr] = {}
        self._found: dict[int, Expr] = dict(zip(field.states, self.states, strict=True))

    def __call__(self, roots: list[int]) -> list[Expr]:
        for i in self.graph.needed(roots):
            if i not in self._found:
                self._found[i] = self._translate(i)
        return [afford(self._found[root], REPLACING) for root in roots]

    def _translate(self, i: int) -> Expr:
        op, a, b = self.graph.nodes[i]
        if op == Leaf.NUMBER:
            return rational(a)
        if op == Leaf.INPUT:
            value = rational(self.inputs[a])
            symbol = sympy.Symbol(f"initial({a})" if sympy.Symbol(a) in self.states else a)
            self.values[symbol] = value
            return symbol
        constant = not self.graph.depends[i] & VARYING
        if constant and op in (Op.STEP, Op.SIDE):  # the formula is for this side of it
            return rational(Evaluator(self.graph, [i])(self.inputs)[0])
        if op not in _OPERATIONS and op != Op.POW:
            raise Intractable
        x, y = self._found[a], self._found[b]
        spend(30 + 5 * (len(x.args) + len(y.args)))
        result = _power(x, y) if op == Op.POW else _OPERATIONS[op](x, y)
        is_sum = self.grouped and op in (Op.ADD, Op.SUB)
        if constant and not result.is_Rational and (is_sum or op not in _ARITHMETIC):
            return self.group(result)
        return result

    def group(self, expression: Expr) -> Expr:
        """A symbol that stands for a constant expression."""
        if self.value(expression) < 0 and expression.is_Add:
            return -self.group(-expression)
        whole = self.ungrouped(expression)
        for symbol, known in self.groups.items():
            if known == whole:
                return symbol
        symbol = sympy.Dummy()
        self.groups[symbol], self.values[symbol] = whole, rational(self.value(expression))
        return symbol

    def ungrouped(self, expression: Expr) -> Expr:
        return afford(expression, REPLACING).xreplace(self.groups)

    def value(self, expression: Expr) -> float:
        """NaN where the expression is not a real number."""
        number = sympy.N(afford(sympy.S(expression), EVALUATING).xreplace(self.values), 30)
        return float(number) if number.is_real and number.is_number else float("nan")


class _Printer(StrPrinter):  # type: ignore[misc]
    def _print_Abs(self, expression: Expr) -> str:
        return f"abs({self._print(expression.args[0])})"

    def _print_Heaviside(self, expression: Expr) -> str:
        return f"step({self._print(expression.args[0])})"

    def _print_Exp1(self, expression: Expr) -> str:
        return "exp(1)"

    def _print_LatticeOp(self, expression: Expr) -> str:
        inside = ", ".join(sorted(map(self._print, expression.args)))
        return f"{type(expression).__name__.lower()}({inside})"

    def _print_Float(self, expression: Expr) -> str:
        return f"{float(expression):.12g}"

    def _print_Add(self, expression: Expr, order: object = None) -> str:
        """Positive terms first, as in 1 - r."""
        terms = sorted(expression.as_ordered_terms(), key=lambda t: t.could_extract_minus_sign())
        text = " + ".join(map(self._print, terms))
        return text.replace("+ -", "- ")


def text(expression: Expr) -> str:
    """An expression that a model file would accept."""
    exponents = {power.exp for power in afford(expression, PRINTING).atoms(sympy.Pow)}
    long = {q for q in expression.atoms(sympy.Rational) if q.q > 4 and q not in exponents}
    expression = expression.xreplace({q: sympy.Float(q, 15) for q in long})
    return str(_Printer().doprint(expression)).replace("**", "^")
