"""Exact polynomials and their ratios, by FLINT. Every operation is paid for before it runs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from flint import fmpq, fmpq_mpoly_ctx

from fracepi.analysis.algebra.budget import Intractable, spend
from fracepi.model.expressions.graph import VARYING, Evaluator, Graph, Leaf
from fracepi.solver.kernel.program import Op

Polynomial = Any
Rational = Any
MOST_TERMS = 3000
HIGHEST_POWER = 64


def exact(value: float) -> Rational:
    """The decimal number that the user wrote."""
    try:
        fraction = Fraction(repr(float(value)))
    except ValueError:  # it is not finite
        raise Intractable from None
    return fmpq(fraction.numerator, fraction.denominator)


def weight(p: Polynomial) -> float:
    """The work of one pass over a polynomial."""
    if not p:
        return 1.0
    words = p.leading_coefficient().height_bits() / 64
    return float(len(p) * (1 + words / 4 + p.context().nvars() / 40))


def product(p: Polynomial, q: Polynomial) -> Polynomial:
    spend(5 + 0.02 * weight(p) * weight(q))
    return p * q


def power(p: Polynomial, exponent: int) -> Polynomial:
    if exponent > HIGHEST_POWER:
        raise Intractable
    result = p.context().constant(1)
    for _ in range(exponent):
        result = product(result, p)
    return result


def factors(p: Polynomial) -> tuple[Rational, list[tuple[Polynomial, int]]]:
    """A number, and the irreducible factors with their powers."""
    if len(p) > MOST_TERMS:
        raise Intractable
    spend(50 + weight(p) * (1 + int(p.total_degree())) ** 1.5)
    number, found = p.factor()
    return number, [(factor, int(times)) for factor, times in found]


def coefficients(p: Polynomial, variable: int) -> list[Polynomial]:
    """Those of the variable's powers, from the constant up."""
    found, x = [], p.context().gen(variable)
    while p:
        spend(5 + 0.3 * weight(p))
        found.append(p.subs({variable: 0}))
        p = (p - found[-1]) / x
    return found


def substituted(p: Polynomial, variable: int, above: Polynomial, below: Polynomial) -> Polynomial:
    """p with above/below for a variable, times the power of `below` that clears the fraction."""
    parts = coefficients(p, variable) or [p]
    result, scale = parts[-1], p.context().constant(1)
    for part in reversed(parts[:-1]):
        scale = product(scale, below)
        result = product(result, above) + product(part, scale)
    return result


class Ratio:
    """A ratio of polynomials, in lowest terms."""

    def __init__(self, above: Polynomial, below: Polynomial | None = None) -> None:
        below = above.context().constant(1) if below is None else below
        if not below or max(len(above), len(below)) > MOST_TERMS:
            raise Intractable
        if not below.is_constant():
            spend(10 + 2 * (weight(above) + weight(below)))
            common = above.gcd(below)
            above, below = above / common, below / common
        lead = below.leading_coefficient()
        self.above, self.below = above / lead, below / lead

    def __add__(self, other: Ratio) -> Ratio:
        if self.below == other.below:
            spend(5 + 0.1 * (weight(self.above) + weight(other.above)))
            return Ratio(self.above + other.above, self.below)
        above = product(self.above, other.below) + product(other.above, self.below)
        return Ratio(above, product(self.below, other.below))

    def __neg__(self) -> Ratio:
        return Ratio(-self.above, self.below)

    def __sub__(self, other: Ratio) -> Ratio:
        return self + -other

    def __mul__(self, other: Ratio) -> Ratio:
        return Ratio(product(self.above, other.above), product(self.below, other.below))

    def __truediv__(self, other: Ratio) -> Ratio:
        return Ratio(product(self.above, other.below), product(self.below, other.above))

    def __pow__(self, exponent: int) -> Ratio:
        above, below = power(self.above, abs(exponent)), power(self.below, abs(exponent))
        return Ratio(above, below) if exponent >= 0 else Ratio(below, above)

    def with_variable(self, variable: int, value: Ratio) -> Ratio:
        """With a ratio in the place of a variable."""
        above, below = (
            substituted(p, variable, value.above, value.below) for p in (self.above, self.below)
        )
        excess = int(self.below.degrees()[variable] - max(self.above.degrees()[variable], 0))
        return Ratio(above, below) * Ratio(value.below) ** excess

    def __len__(self) -> int:
        return len(self.above) + len(self.below)


class Ring:
    """The ratios of polynomials in so many variables."""

    def __init__(self, count: int) -> None:
        spend(count**2 / 20)
        self.context = fmpq_mpoly_ctx.get(("x", max(count, 1)), "lex")
        self.variables = [Ratio(x) for x in self.context.gens()[:count]]

    def number(self, value: Rational) -> Ratio:
        return Ratio(self.context.constant(value))

    def combination(self, weights: list[float], parts: list[Ratio]) -> Ratio:
        pairs = zip(weights, parts, strict=True)
        return sum((self.number(exact(w)) * part for w, part in pairs if w), self.number(0))

    def translate(
        self, graph: Graph, roots: list[int], states: list[int], inputs: Mapping[str, float]
    ) -> list[Ratio]:
        """Nodes as functions of the states, which are the variables, at the inputs' values."""
        found = dict(zip(states, self.variables, strict=True))
        for i in graph.needed(roots):
            if i not in found:
                found[i] = self._node(graph, i, found, inputs)
        return [found[root] for root in roots]

    def _node(
        self, graph: Graph, i: int, found: dict[int, Ratio], inputs: Mapping[str, float]
    ) -> Ratio:
        op, a, b = graph.nodes[i]
        spend(15)
        if op in (Leaf.NUMBER, Leaf.INPUT):
            return self.number(exact(a if op == Leaf.NUMBER else inputs[a]))
        if op == Op.NEG:
            return -found[a]
        if op in _ARITHMETIC:
            return _ARITHMETIC[op](found[a], found[b])
        if not graph.depends[i] & VARYING:
            return self.number(exact(Evaluator(graph, [i])(inputs)[0]))
        if op == Op.POW and not graph.depends[b] & VARYING:
            exponent = float(Evaluator(graph, [b])(inputs)[0])
            if exponent.is_integer():
                return found[a] ** int(exponent)
        raise Intractable


_ARITHMETIC: dict[int, Callable[[Ratio, Ratio], Ratio]] = {
    Op.ADD: Ratio.__add__,
    Op.SUB: Ratio.__sub__,
    Op.MUL: Ratio.__mul__,
    Op.DIV: Ratio.__truediv__,
}
