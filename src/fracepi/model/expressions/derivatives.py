"""Exact derivatives, as new nodes of the graph."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from fracepi.model.expressions.graph import Graph, Leaf
from fracepi.model.expressions.tables import Table
from fracepi.solver.kernel.program import Op

Gradient = dict[int, int]  # for each variable, the node of the derivative by it


def _partials(graph: Graph, node: int) -> tuple[int, int]:
    """The derivatives of a node by its two operands. A step counts as flat."""
    op, a, b = graph.nodes[node]
    do, zero, one = graph.apply, graph.zero, graph.one
    match op:
        case Op.ADD:
            return one, one
        case Op.SUB:
            return one, graph.number(-1)
        case Op.MUL | Op.SWITCHED:
            return b, a
        case Op.DIV:
            return do(Op.DIV, one, b), do(Op.NEG, do(Op.DIV, node, b))
        case Op.SHARE:
            return do(Op.SHARE, do(Op.GATE, b, one), b), do(Op.NEG, do(Op.SHARE, node, b))
        case Op.NEG:
            return graph.number(-1), zero
        case Op.POW:
            by_base = do(Op.MUL, b, do(Op.POW, a, do(Op.SUB, b, one)))
            return by_base, do(Op.GATE, node, do(Op.MUL, node, do(Op.LOG, a)))
        case Op.EXP:
            return node, zero
        case Op.LOG:
            return do(Op.DIV, one, a), zero
        case Op.SQRT:
            return do(Op.DIV, graph.number(0.5), node), zero
        case Op.SIN:
            return do(Op.COS, a), zero
        case Op.COS:
            return do(Op.NEG, do(Op.SIN, a)), zero
        case Op.TANH:
            return do(Op.SUB, one, do(Op.MUL, node, node)), zero
        case Op.ATAN:
            return do(Op.DIV, one, do(Op.ADD, one, do(Op.MUL, a, a))), zero
        case Op.ABS:
            return do(Op.SUB, do(Op.MUL, graph.number(2), do(Op.STEP, a)), one), zero
        case Op.MIN | Op.MAX:
            first = do(Op.STEP, do(Op.SUB, *((b, a) if op == Op.MIN else (a, b))))
            return first, do(Op.SUB, one, first)
        case Op.GAMMA:
            return do(Op.MUL, node, do(Op.DIGAMMA, a)), zero
        case Op.STEP | Op.SIDE | Op.FLOOR:
            return zero, zero
        case Op.GUARD:
            return zero, one
        case Op.GATE:
            return zero, a
    raise NotImplementedError("the second derivative of gamma(...)")


def _of_table(graph: Graph, node: int, found: dict[int, Gradient]) -> Gradient:
    """The derivative of a table's piece is the piece of a table of derivatives."""
    _, time, leaf = graph.nodes[node]
    table = graph.nodes[leaf].a
    slopes: dict[int, dict[int, int]] = {}
    for place, formula in table.formulas.items():
        for variable, slope in found.get(formula, {}).items():
            slopes.setdefault(variable, {})[place] = slope
    zeros = np.zeros(len(table.numbers))
    return {x: graph.look_up(time, Table(table.knots, zeros, each)) for x, each in slopes.items()}


def gradients(graph: Graph, roots: list[int], variables: Iterable[int]) -> list[Gradient]:
    """For each root, its derivative by each variable that it depends on."""
    return _propagate(graph, roots, {variable: {variable: graph.one} for variable in variables})


def uses_of(graph: Graph, roots: list[int], needed: list[int]) -> Counter[int]:
    """How often each node is a root, an operand, or in a table."""
    nodes = [graph.nodes[i] for i in needed]
    uses = Counter([a for op, a, _ in nodes if op >= 0] + roots)
    uses.update([b for op, a, b in nodes if op >= 0])
    uses.update(i for op, a, _ in nodes if op == Leaf.TABLE for i in a.formulas.values())
    return uses


def pooled_gradients(
    graph: Graph,
    roots: list[int],
    variables: Iterable[int],
    is_pool: Callable[[int, Gradient], bool],
) -> tuple[list[Gradient], dict[int, Gradient]]:
    """As `gradients`, but each pool is a variable to its users. Also returns the pools' own."""
    pools = {}

    def finished(node: int, gradient: Gradient) -> Gradient:
        if not is_pool(node, gradient):
            return gradient
        pools[node] = gradient
        return {node: graph.one}

    return _propagate(graph, roots, {x: {x: graph.one} for x in variables}, finished), pools


def _propagate(
    graph: Graph,
    roots: list[int],
    found: dict[int, Gradient],
    finished: Callable[[int, Gradient], Gradient] | None = None,
) -> list[Gradient]:
    minus_one, needed = graph.number(-1), graph.needed(roots)
    uses = uses_of(graph, roots, needed)
    for node in needed:
        op, a, b = graph.nodes[node]
        if op == Op.LOOKUP:
            found.setdefault(node, _of_table(graph, node, found))
        if op < 0 or node in found or not (found.get(a) or found.get(b)):
            continue
        gradient: Gradient = {}
        # Where a branch is not taken, its derivative must not count even if it is NaN.
        times = Op.GATE if op in (Op.GATE, Op.MIN, Op.MAX) else Op.MUL
        times = Op.SWITCHED if op == Op.SWITCHED else times
        for operand, partial in zip((a, b), _partials(graph, node), strict=True):
            if operand not in found:
                continue
            if partial == graph.one and times == Op.MUL and not gradient:
                # A long sum hands its gradient on, and so costs in proportion to its length.
                gradient = found.pop(operand) if uses[operand] == 1 else found[operand].copy()
                continue
            for variable, slope in found[operand].items() if partial != graph.zero else ():
                so_far = gradient.get(variable, graph.zero)
                if partial == minus_one:
                    gradient[variable] = graph.apply(Op.SUB, so_far, slope)
                else:
                    term = graph.apply(times, partial, slope)
                    gradient[variable] = graph.apply(Op.ADD, so_far, term)
        found[node] = finished(node, gradient) if finished else gradient
    return [found.get(root, {}) for root in roots]


def tangents(graph: Graph, roots: list[int], seeds: Mapping[int, int]) -> list[int]:
    """How the roots change when each leaf in `seeds` changes at the rate of its node."""
    # Moving every leaf along its seed by a distance makes this a derivative by that distance.
    distance = graph.leaf(Leaf.INPUT, "")
    known = {leaf: {distance: seed} for leaf, seed in seeds.items()}
    return [slope.get(distance, graph.zero) for slope in _propagate(graph, roots, known)]
