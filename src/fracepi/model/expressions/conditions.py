"""Conditions as nodes that are 1 where they hold and 0 elsewhere."""

from fracepi.model.expressions.graph import Graph
from fracepi.solver.kernel.program import Op


def negation(graph: Graph, truth: int) -> int:
    op, a, b = graph.nodes[truth]
    return int(b) if op == Op.SUB and a == graph.one else graph.apply(Op.SUB, graph.one, truth)


def both(graph: Graph, first: int, second: int) -> int:
    """The second does not count where the first fails, even if it has no value."""
    return graph.apply(Op.SWITCHED, first, second)


def either(graph: Graph, first: int, second: int) -> int:
    return negation(graph, both(graph, negation(graph, first), negation(graph, second)))


def relation(graph: Graph, sign: str, a: int, b: int) -> int:
    """What varies is equal to something only at instants, or all the time: that is no switch."""
    if sign in ("==", "!="):
        above, below = (graph.apply(Op.SIDE, graph.apply(Op.SUB, *x)) for x in ((a, b), (b, a)))
        equal = graph.apply(Op.MUL, above, below)
        return equal if sign == "==" else negation(graph, equal)
    larger, smaller = (a, b) if sign in (">=", "<") else (b, a)
    at_least = graph.apply(Op.STEP, graph.apply(Op.SUB, larger, smaller))
    return at_least if "=" in sign else negation(graph, at_least)


def just_after(graph: Graph, time: int) -> int:
    """The first time that rounding cannot confuse with this one."""
    do = graph.apply
    margin = do(Op.ADD, do(Op.MUL, graph.number(4e-14), do(Op.ABS, time)), graph.number(1e-18))
    return do(Op.ADD, time, margin)


def choice(graph: Graph, truth: int, then: int, otherwise: int) -> int:
    """Each branch is weighted, so that a solution can slide along the threshold between them."""
    first = graph.apply(Op.SWITCHED, truth, then)
    return graph.apply(Op.ADD, first, graph.apply(Op.SWITCHED, negation(graph, truth), otherwise))
