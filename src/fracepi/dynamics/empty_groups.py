"""Groups that have nobody and never will. Their shares are 0/0, which a run takes as 0."""

import numpy as np

from fracepi.dynamics.terms import states_in
from fracepi.inner import inner
from fracepi.model.expressions.graph import Evaluator, Graph, Leaf
from fracepi.model.model import Model
from fracepi.solver.kernel.program import Op


def _leaves(graph: Graph, nodes: list[int]) -> list[int]:
    return graph.leaves(nodes, Leaf.STATE) + graph.leaves(nodes, Leaf.DELAYED)


def emptied(graph: Graph, nodes: list[int], states: set[int]) -> list[int]:
    """The nodes with nobody in these states."""

    def without_zeros(old: int, op: int, a: int, b: int) -> int | None:
        is_product = op in (Op.MUL, Op.SWITCHED) and graph.zero in (a, b)
        return graph.zero if is_product or (op in (Op.DIV, Op.NEG) and a == graph.zero) else None

    zeros = {i: graph.zero for i in _leaves(graph, nodes) if graph.nodes[i].a in states}
    return graph.rewrite(graph.substitute(nodes, zeros), without_zeros) if zeros else nodes


def empty_groups(model: Model, graph: Graph, rates: list[int]) -> set[int]:
    """The states of each divisor that is zero at the start, and that nobody enters."""
    numbers, found = inner(model).numbers, set[int]()
    leaves = _leaves(graph, rates)
    divisors = {graph.nodes[i].b for i in graph.needed(rates) if graph.nodes[i].op == Op.DIV}
    at_start = {i: numbers.initial[graph.nodes[i].a] for i in leaves}
    sizes = dict(zip(divisors, Evaluator(graph, divisors)(numbers.inputs, at_start), strict=True))
    anywhere = dict(zip(leaves, np.random.default_rng(0).uniform(1, 2, len(leaves)), strict=True))
    for divisor in (node for node, size in sizes.items() if size == 0):
        members = states_in(graph, [divisor])
        arrivals = emptied(graph, [rates[d] for d in members], members)
        if not np.any(Evaluator(graph, arrivals)(numbers.inputs, anywhere)):
            found |= set() if numbers.initial[list(members)].any() else members
    return found if len(found) < len(rates) else set()
