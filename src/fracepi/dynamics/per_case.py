"""The rates for each case at any state of a run, as the matrices F and V of Rt.

A derivative would also count how one more case changes the population N in beta*S*I/N. So only the
factor that vanishes with the infected is differentiated. The rates are then exactly (F - V) times
the infected, and Rt is 1 at every endemic state.
"""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from fracepi.dynamics.empty_groups import emptied
from fracepi.dynamics.field import generic_values
from fracepi.dynamics.functions import VectorFunction
from fracepi.dynamics.terms import TermTable, sum_node
from fracepi.dynamics.varying import VaryingField, varying_split
from fracepi.errors import InputError
from fracepi.inner import inner
from fracepi.model.expressions.derivatives import gradients
from fracepi.model.expressions.flows import Monomial
from fracepi.model.expressions.graph import ON_STATE, Evaluator, Graph
from fracepi.model.system import System
from fracepi.solver.kernel.program import Op

Row = dict[int, int]  # by an infected state's place, the node of its factor


class PerCase(NamedTuple):
    graph: Graph  # a copy of the system's
    F: list[Row]
    V: list[Row]


class _Factoring:
    def __init__(self, field: VaryingField, roots: list[int]) -> None:
        self.graph = graph = field.graph
        self.places = {field.states[d]: k for k, d in enumerate(field.infected)}
        numbers, nodes = inner(field.model).numbers, graph.needed(roots)
        self.y = field.generic_state(numbers.initial[field.kept], field.infected)
        self.inputs = generic_values(numbers.inputs)
        leaves = dict(zip(field.states, self.y, strict=True))
        values = Evaluator(graph, nodes)(self.inputs, leaves)
        self.sources: dict[int, frozenset[int]] = {}  # of the nodes that vanish with the infected
        reached: dict[int, frozenset[int]] = {}
        for i, value in zip(nodes, values, strict=True):
            op, a, b = graph.nodes[i]
            own = frozenset([self.places[i]] if i in self.places else [])
            reached[i] = reached[a] | reached[b] if op >= 0 else own
            if reached[i] and value == 0 and op not in (Op.STEP, Op.SIDE):
                parts = [self.sources[x] for x in (a, b) if op >= 0 and x in self.sources]
                self.sources[i] = frozenset().union(*parts) or reached[i]
        self.leavers: dict[frozenset[int], set[int]] = {}  # where two infected people meet
        self.unclear: list[Monomial] = []  # such meetings, at which no infected state loses
        columns = field.table.matrix(self.inputs)[field.infected].T
        for part, column in zip(field.table.parts, columns, strict=True):
            met = [(self.sources[x], power) for x, power in part if x in self.sources]
            if sum(power for _, power in met) < 2 or not column.any():
                continue
            if leaving := set(np.flatnonzero(column < 0).tolist()):
                self.leavers[frozenset().union(*(own for own, _ in met))] = leaving
            else:
                self.unclear.append(part)

    def added(self, first: Row, second: Row, op: int) -> Row:
        do, zero = self.graph.apply, self.graph.zero
        return first | {k: do(op, first.get(k, zero), node) for k, node in second.items()}

    def _by_slopes(self, node: int) -> Row:
        """Of a function such as 1 - exp(-I): its slopes, scaled so that they add up to it."""
        do = self.graph.apply
        slopes = gradients(self.graph, [node], self.places)[0]
        tangent = sum_node(self.graph, [do(Op.MUL, x, leaf) for leaf, x in slopes.items()])
        if len(slopes) == 1:  # which may be 0, as above a capacity
            ((leaf, slope),) = slopes.items()
            rest = do(Op.SHARE, do(Op.SUB, node, tangent), leaf)
            return {self.places[leaf]: do(Op.ADD, slope, rest)}
        scale = do(Op.ADD, self.graph.one, do(Op.SHARE, do(Op.SUB, node, tangent), tangent))
        return {self.places[leaf]: do(Op.MUL, x, scale) for leaf, x in slopes.items()}

    def row(self, root: int, preferred: set[int], gains: int) -> Row:
        """In a product of two infected factors, that made of `preferred` states is the cause.
        Outside the `gains`, it is the state that people leave."""
        new = set(self.graph.needed([gains]))
        do, found = self.graph.apply, dict[int, Row]()

        def factored(node: int) -> Row:
            if node not in found:
                found[node] = self._by_slopes(node) if self.graph.depends[node] & ON_STATE else {}
            return found[node]

        def rank(product: int, node: int) -> tuple[bool, int]:
            leaving = set() if product in new else self.leavers.get(self.sources[product], set())
            return not self.sources[node] <= (leaving if len(leaving) == 1 else preferred), len(
                self.sources[node]
            )

        for i in (i for i in self.graph.needed([root]) if i in self.sources):
            op, a, b = self.graph.nodes[i]
            vanishing = [x for x in (a, b) if op >= 0 and x in self.sources]
            if i in self.places:
                found[i] = {self.places[i]: self.graph.one}
            elif op in (Op.ADD, Op.SUB) and len(vanishing) == 2:
                found[i] = self.added(factored(a), factored(b), op)
            elif op in (Op.MUL, Op.SWITCHED) and vanishing:
                cause = min(vanishing, key=partial(rank, i))
                found[i] = {
                    k: do(op, b if cause == a else a, x) for k, x in factored(cause).items()
                }
            elif op == Op.DIV and a in vanishing:
                found[i] = {k: do(Op.SHARE, x, b) for k, x in factored(a).items()}
            elif op == Op.NEG:
                found[i] = {k: do(Op.NEG, x) for k, x in factored(a).items()}
        return factored(root)


@lru_cache(maxsize=8)
def per_case(system: System) -> PerCase:
    field, new = varying_split(system)
    rates, graph = [field.rates.roots[d] for d in field.infected], field.graph
    # Of S - S*exp(-I), only the second term has a slope, and so is listed as new.
    offsets = emptied(graph, new, {field.kept[d] for d in field.infected})
    new = [graph.apply(Op.SUB, *pair) for pair in zip(new, offsets, strict=True)]
    factoring = _Factoring(field, new + rates)
    if not system.file.new_infections and {*factoring.unclear} - {*TermTable(graph, new).parts}:
        raise InputError(
            "A gain of the infected grows faster than their number, and Rt must know whether it "
            'is infection. Name the whole incidence, as in new_infections = ["infection"].'
        )
    slopes = VectorFunction(field.graph, new, field.states).jacobian(factoring.y, factoring.inputs)
    F, V = [], []
    for k, (gains, rate) in enumerate(zip(new, rates, strict=True)):
        infectious = set(np.flatnonzero(slopes[k, field.infected]).tolist()) or {k}
        F.append(factoring.row(gains, infectious, gains))
        V.append(factoring.added(F[-1], factoring.row(rate, infectious, gains), Op.SUB))
    leaves = dict(zip(field.states, factoring.y, strict=True))
    exits = Evaluator(graph, [row.get(k, graph.zero) for k, row in enumerate(V)])
    for d, rate in zip(field.infected, exits(factoring.inputs, leaves), strict=True):
        if rate == 0:
            raise InputError(
                f"Rt needs a rate at which a few cases leave {field.names[d]}. Write the gain and "
                "the loss as terms of their own: b*I - g*I, and not (b - g)*I."
            )
    going = iter(field.set_going([node for row in F + V for node in row.values()]))
    rows = [{k: next(going) for k in row} for row in F + V]
    return PerCase(field.graph, rows[: len(F)], rows[len(F) :])
