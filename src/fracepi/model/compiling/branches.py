"""Making sure that a branch which does not apply does not count, even if it has no value."""

from functools import partial, reduce

from fracepi.model.expressions.conditions import negation
from fracepi.model.expressions.graph import ON_STATE, ON_TIME, VARYING, Graph
from fracepi.solver.kernel.program import Op

RISKY = (Op.DIV, Op.POW, Op.LOG, Op.SQRT, Op.EXP, Op.GAMMA)  # may have no finite value
MOST_OPERANDS = 50  # that a product is taken apart into: squares of squares have no end


def operands(graph: Graph, root: int, op: Op) -> list[int]:
    """Of a chain of one operation, from left to right."""
    found: list[int] = []
    waiting = [root]
    while waiting and len(found) < MOST_OPERANDS:
        node = graph.nodes[last := waiting.pop()]
        if node.op == op:
            waiting += [node.b, node.a]
        else:
            found.append(last)
    return found + waiting[::-1]


def relevance(graph: Graph, roots: list[int]) -> dict[int, int]:
    """For each node that only branches need, a node that is 0 where none of those applies."""
    needed = graph.needed(roots)
    if not graph.uses(needed, {Op.SWITCHED}):
        return {}
    found = dict.fromkeys(roots, graph.one)
    for i in reversed(needed):
        op, a, b = graph.nodes[i]
        if op < 0:
            continue
        outer = found.get(i, graph.one)
        inner = graph.apply(Op.SWITCHED, outer, a) if op == Op.SWITCHED else outer
        for operand, weight in ((a, outer), (b, inner)):
            other = found.setdefault(operand, weight)
            if graph.one in (other, weight):
                found[operand] = graph.one
            elif other != weight:
                found[operand] = graph.apply(Op.ADD, other, weight)
    return {i: weight for i, weight in found.items() if weight != graph.one}


def _is_switch(graph: Graph, node: int) -> bool:
    op, a, b = graph.nodes[node]
    return op == Op.STEP or (op == Op.SUB and a == graph.one and graph.nodes[b].op == Op.STEP)


def _branch(graph: Graph, node: int) -> tuple[int, int]:
    """The condition and the value of one half of an if."""
    op, truth, value = graph.nodes[node]
    return (truth, value) if op == Op.SWITCHED else (node, graph.one)


def guarded(graph: Graph, roots: list[int]) -> list[int]:
    """The solver holds a condition for a whole step, so it evaluates a branch on its threshold,
    and a little beyond. There a guard takes 0 for what is no number. And step(x)*a/b is
    step(x)*(a/b), if b may have no value at some time."""
    if not graph.uses(graph.needed(roots), {Op.SWITCHED, Op.STEP}):
        return roots
    weights, risky = relevance(graph, roots), set[int]()

    def evaluated(truth: int) -> int:
        def rule(old: int, op: int, a: int, b: int) -> int | None:
            return graph.apply(Op.SIDE, a) if op == Op.STEP else None

        return graph.rewrite([truth], rule)[0]

    def or_else(branch: int, other: int) -> int:
        """On the threshold, a branch that divides by zero there takes the other's value."""
        do, (truth, value) = graph.apply, _branch(graph, branch)
        if graph.nodes[value].op != Op.GUARD:
            return branch
        _, applies, value = graph.nodes[value]
        usable = graph.one
        for op, _, divisor in (graph.nodes[i] for i in graph.needed([value])):
            if op == Op.DIV and graph.depends[divisor] & ON_STATE:
                usable = do(Op.GATE, divisor, usable)
        if usable == graph.one:
            return branch
        instead = do(Op.MUL, do(Op.SUB, graph.one, applies), do(Op.SUB, graph.one, usable))
        own = do(Op.GATE, do(Op.SUB, graph.one, instead), graph.nodes[branch].b)
        return do(Op.SWITCHED, truth, do(Op.ADD, own, do(Op.GATE, instead, other)))

    def with_guard(old: int, op: int, a: int, b: int) -> int | None:
        do, (_, first, second) = graph.apply, graph.nodes[old]
        if (op in RISKY and graph.depends[old] & VARYING) or {first, second} & risky:
            risky.add(old)
        if op == Op.SWITCHED and second in risky and graph.depends[a] & VARYING:
            return do(op, a, do(Op.GUARD, evaluated(a), b))
        if op == Op.ADD and Op.SWITCHED in (graph.nodes[a].op, graph.nodes[b].op):
            (truth, then), (untruth, otherwise) = _branch(graph, a), _branch(graph, b)
            if negation(graph, truth) == untruth:
                return do(op, or_else(a, otherwise), or_else(b, then))
        if op == Op.STEP and first in risky and old in weights:
            return do(op, do(Op.GUARD, evaluated(weights[old]), a))
        if op == Op.DIV and graph.depends[b] & VARYING == ON_TIME:
            factors = operands(graph, a, Op.MUL)
            if switches := [x for x in factors if _is_switch(graph, x)]:
                product = partial(reduce, partial(do, Op.MUL))
                quotient = do(op, product((x for x in factors if x not in switches), graph.one), b)
                if old in graph.written:
                    graph.written.setdefault(quotient, graph.written[old])
                return int(product([*switches, quotient]))
        return None

    return graph.rewrite(roots, with_guard)
