"""A curve through given points, as a polynomial whose coefficients are looked up in tables.

The points' values are numbers or nodes. Each formula below is therefore worked out twice: by NumPy
for all the places that have only numbers, and on the graph for the others.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats, Integers
from fracepi.model.expressions import syntax
from fracepi.model.expressions.graph import Evaluator, Graph, Leaf
from fracepi.model.expressions.lowering import Scope
from fracepi.model.expressions.tables import Table
from fracepi.solver.kernel.program import Op

# The slopes of the monotone cubic of Fritsch & Butland (1984), from those of the chords a and b,
# whose widths are g and h. Inside, it is their weighted harmonic mean, or 0 if their signs differ.
INNER_SLOPE = "1.5*(g + h)*(a*abs(b) + abs(a)*b)/((2*h + g)*abs(b) + (h + 2*g)*abs(a) + 1e-300)"
END_SLOPE = "max(min(0, 3*a), min(max(0, 3*a), ((2*g + h)*a - g*b)/(g + h)))"
# Of s, s^2 and s^3 on a piece of width h, which rises by r and has the slopes a and b at its ends.
CUBIC = ("h*a", "3*r - h*(2*a + b)", "h*(a + b) - 2*r")


class Values(NamedTuple):
    numbers: Floats
    nodes: Integers  # -1 where the number holds

    def take(self, chosen: slice | list[int]) -> "Values":
        return Values(self.numbers[chosen], self.nodes[chosen])


def plain(numbers: Floats) -> Values:
    return Values(numbers, np.full(len(numbers), -1))


def _joined(*parts: Values) -> Values:
    return Values._make(np.concatenate(each) for each in zip(*parts, strict=True))


def _lowered(graph: Graph, formula: str, nodes: dict[str, int]) -> int:
    scope = Scope(graph, list(nodes))
    scope.nodes.update(nodes)
    return scope.lower(_parsed(formula))


_parsed = cache(syntax.parse)


def _computed(graph: Graph, formula: str, **operands: Values) -> Values:
    scratch = Graph()
    root = _lowered(scratch, formula, {name: scratch.leaf(Leaf.INPUT, name) for name in operands})
    found = plain(Evaluator(scratch, [root])({name: x.numbers for name, x in operands.items()})[0])
    for k in np.flatnonzero(np.max([x.nodes for x in operands.values()], axis=0) >= 0):
        nodes = {
            name: int(x.nodes[k]) if x.nodes[k] >= 0 else graph.number(x.numbers[k])
            for name, x in operands.items()
        }
        found.nodes[k] = _lowered(graph, formula, nodes)
    return found


def _cubic(graph: Graph, rises: Values, widths: Values) -> list[Values]:
    chords = _computed(graph, "r/h", r=rises, h=widths)

    def slopes(formula: str, one: slice | list[int], other: slice | list[int]) -> Values:
        a, b, g, h = chords.take(one), chords.take(other), widths.take(one), widths.take(other)
        return _computed(graph, formula, a=a, b=b, g=g, h=h)

    earlier, later = slice(None, -1), slice(1, None)
    inner = slopes(INNER_SLOPE, earlier, later)
    every = _joined(slopes(END_SLOPE, [0], [1]), inner, slopes(END_SLOPE, [-1], [-2]))
    ends = {"a": every.take(earlier), "b": every.take(later)}
    return [_computed(graph, formula, r=rises, h=widths, **ends) for formula in CUBIC]


def curve_through(graph: Graph, knots: Floats, values: Values, between: str) -> int:
    """The node of the curve at the graph's time. It keeps its end values outside the knots."""

    def looked_up(*parts: Values) -> int:
        numbers, nodes = _joined(*parts)
        formulas = {int(k): int(nodes[k]) for k in np.flatnonzero(nodes >= 0)}
        return graph.look_up(graph.time, Table(knots, numbers, formulas))

    do, level = graph.apply, looked_up(values.take([0]), values)
    if between == "steps" or len(knots) == 1:
        return level
    gaps, zero, one = np.diff(knots), plain(np.zeros(1)), plain(np.ones(1))
    widths = plain(np.where(gaps > 0, gaps, 1.0))  # a time that is given twice is a jump
    elapsed = do(Op.SUB, graph.time, looked_up(plain(knots[:1]), plain(knots)))
    share = do(Op.DIV, elapsed, looked_up(one, widths, one))
    rises = _computed(graph, "b - a", a=values.take(slice(-1)), b=values.take(slice(1, None)))
    is_cubic = between == "smooth" and len(knots) > 2
    rise = graph.zero
    for coefficients in reversed(_cubic(graph, rises, widths) if is_cubic else [rises]):
        rise = do(Op.MUL, share, do(Op.ADD, looked_up(zero, coefficients, zero), rise))
    curve = do(Op.ADD, level, rise)
    if values.numbers.min() == 0 and (values.nodes < 0).all():
        return do(Op.GATE, do(Op.SIDE, curve), curve)  # rounding must not take it below zero
    return curve
