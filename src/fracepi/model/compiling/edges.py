"""Where operations on the solution have an edge."""

from typing import NamedTuple

from fracepi.model.compiling.branches import relevance
from fracepi.model.compiling.curves import following_the_solution
from fracepi.model.compiling.switches import branch_argument
from fracepi.model.expressions.graph import ON_STATE, Graph, Leaf
from fracepi.solver.kernel.program import Op, Watch

_SWEPT = {
    Op.EXP: Watch.RAMP,
    Op.EXPM1: Watch.RAMP,
    Op.TANH: Watch.RAMP,
    Op.ATAN: Watch.RAMP,
    Op.SIN: Watch.PHASE,
    Op.COS: Watch.PHASE,
}
_LENIENT = {Op.SQRT: Op.ROOT, Op.POW: Op.POWER}
_BOTH_VANISH, _EITHER_VANISHES = {Op.ADD, Op.SUB, Op.MIN, Op.MAX}, {Op.MUL, Op.GATE}
_FIRST_VANISHES = {Op.NEG, Op.DIV, Op.POW, Op.SQRT, Op.ABS}
_SECOND_VANISHES, _OF_STATES = {Op.SWITCHED, Op.GUARD}, {Leaf.STATE, Leaf.DELAYED}
_SMOOTH = {Op.ADD, Op.SUB, Op.MUL, Op.NEG}


class Watched(NamedTuple):
    kind: Watch
    operand: int
    second: int  # the exponent of a power, and otherwise the operand again
    result: int


def vanishing_nodes(graph: Graph, roots: list[int]) -> set[int]:
    """The nodes that are made of states as a size of a group is: zero if all of those are."""
    found: set[int] = set()
    for i in graph.needed(roots):
        op, a, b = graph.nodes[i]
        if op in _BOTH_VANISH:
            vanishes = a in found and b in found
        elif op in _EITHER_VANISHES:
            vanishes = a in found or b in found or graph.nodes[a].op == Leaf.IN_HISTORY
        elif op in _FIRST_VANISHES:
            vanishes = a in found
        elif op in _SECOND_VANISHES:
            vanishes = b in found
        else:
            vanishes = op in _OF_STATES
        if vanishes:
            found.add(i)
    return found


def switched_products(graph: Graph, roots: list[int], switches: list[int]) -> dict[int, Op]:
    """The products with a step, or one less a step, as a factor. What is switched off does not
    count, even if it overflows. `switches` are the leaves that stand for steps."""
    switched, found = set(switches), dict[int, Op]()
    needed = graph.needed(roots)
    for i in needed if switches or graph.uses(needed, {Op.STEP}) else ():
        op, a, b = graph.nodes[i]
        if op == Op.MUL and {a, b} & switched:
            found[i] = Op.SWITCHED
        negated = op == Op.SUB and a == graph.one and b in switched
        if i in found or op == Op.STEP or negated or (op in (Op.NEG, Op.DIV) and a in switched):
            switched.add(i)
    return found


def lenient_operations(graph: Graph, roots: list[int]) -> dict[int, Op]:
    """For each node that has one, the operation that also has a value at the domain's edge."""
    vanishing, found = vanishing_nodes(graph, roots), {}
    for i in graph.needed(roots):
        op, a, b = graph.nodes[i]
        if op < 0 or op in _SMOOTH:
            continue
        if op == Op.DIV and a in vanishing and b in vanishing:
            found[i] = Op.SHARE
        elif op in _LENIENT and graph.depends[a] & ON_STATE:
            exponent = graph.nodes[b]
            if exponent.op != Leaf.NUMBER or not exponent.a.is_integer():
                found[i] = _LENIENT[Op(op)]
    return found


def with_empty_shares(graph: Graph, roots: list[int]) -> list[int]:
    """The roots with 0/0 as 0 where the compiled solver takes it so."""
    shares = {i for i, op in lenient_operations(graph, roots).items() if op == Op.SHARE}
    return graph.rewrite(
        roots, lambda old, _, a, b: graph.apply(Op.SHARE, a, b) if old in shares else None
    )


def _while(graph: Graph, weight: int, watch: Watched) -> Watched:
    """In a branch that does not apply, the operand that is watched is a harmless 1."""
    do = graph.apply
    idle = do(Op.SUB, graph.one, do(Op.GATE, weight, graph.one))
    operand = do(Op.ADD, do(Op.GATE, weight, watch.operand), idle)
    second = operand if watch.second == watch.operand else watch.second
    return watch._replace(operand=operand, second=second)


def find_watches(graph: Graph, roots: list[int]) -> list[Watched]:
    """The operands that the solver has to keep an eye on, each once."""
    following, vanishing = following_the_solution(graph, roots), vanishing_nodes(graph, roots)
    lenient, weights, found = lenient_operations(graph, roots), relevance(graph, roots), {}
    swept: set[int] = set()  # what holds an exp, tanh, sin or cos, whose own watch is enough
    for i in sorted(following):
        op, a, b = graph.nodes[i]
        if op < 0:
            continue
        if op in _SWEPT or a in swept or b in swept:
            swept.add(i)
        if op in _SMOOTH:
            continue
        watches = []
        if op in _SWEPT:
            watches.append(Watched(_SWEPT[Op(op)], a, a, i))
        elif op in (Op.ABS, Op.MIN, Op.MAX):
            argument = branch_argument(graph, i)
            watches.append(Watched(Watch.KINK, argument, argument, i))
        elif i in lenient:
            watches.append(
                Watched(Watch.SHARE, b, b, i) if op == Op.DIV else Watched(Watch.RADICAND, a, b, i)
            )
        divisor = b if op == Op.DIV else a if op == Op.POW and _is_negative(graph, b) else None
        # A share may start from 0/0, and (exp(x) - 1)/x has no pole.
        harmless = divisor in swept or (divisor in vanishing and (a in vanishing or a in swept))
        if divisor is not None and divisor in following and not harmless:
            watches.append(Watched(Watch.DIVISOR, divisor, divisor, i))
        watches = [_while(graph, weights[i], x) for x in watches] if i in weights else watches
        found.update({watch[:3]: watch for watch in watches if watch[:3] not in found})
    return list(found.values())


def _is_negative(graph: Graph, exponent: int) -> bool:
    op, a, _ = graph.nodes[exponent]
    return op == Op.NEG or (op == Leaf.NUMBER and a < 0)
