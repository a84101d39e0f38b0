"""Forms of the equations that keep their digits when states are tiny, as they are in a trough."""

from functools import cache, partial, reduce

from fracepi.model.compiling.branches import operands
from fracepi.model.compiling.edges import vanishing_nodes
from fracepi.model.expressions.graph import ON_STATE, ON_TIME, Graph, Leaf
from fracepi.solver.kernel.program import Op

_ADD, _MUL = int(Op.ADD), int(Op.MUL)
NEAR_ONE = 0.5  # further from 1, a value less 1 loses nothing
CLEARLY_POSITIVE = 1e-3  # a base whose logarithm is safe to take


class _LessOne:
    """Writes x - 1 without the subtraction, for products, quotients, powers and exponentials of
    things like 1 + y. A chance of escaping infection over several routes is such an x."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.known: dict[int, int | None] = {graph.one: graph.zero}

    def __call__(self, node: int) -> int | None:
        if node not in self.known:
            for i in self.graph.needed([node]):
                if i not in self.known:
                    self.known[i] = self._from_operands(i)
        return self.known[node]

    def _from_operands(self, node: int) -> int | None:
        graph, do, (op, a, b) = self.graph, self.graph.apply, self.graph.nodes[node]
        if op < 0:
            return None
        x, y = self.known[a], self.known[b]
        if op == Op.EXP:
            return do(Op.EXPM1, a)
        if op in (Op.ADD, Op.SUB) and a == graph.one:
            return do(op, graph.zero, b)
        if op == Op.ADD and b == graph.one:
            return int(a)
        if op == Op.DIV and graph.nodes[b].op == Op.ADD and a in graph.nodes[b][1:]:
            _, first, second = graph.nodes[b]
            return do(Op.NEG, do(Op.DIV, second if a == first else first, b))
        if op in (Op.POW, Op.SQRT):
            exponent = b if op == Op.POW else graph.number(0.5)
            logarithm = do(Op.LOG, a)
            if x is not None:
                logarithm = self._either(self._is_small(x), do(Op.LOG1P, x), logarithm)
            careful = do(Op.EXPM1, do(Op.MUL, exponent, logarithm))
            positive = do(Op.STEP, do(Op.SUB, a, graph.number(CLEARLY_POSITIVE)))
            return self._either(positive, careful, do(Op.SUB, node, graph.one))
        if x is None or y is None or op not in (Op.MUL, Op.DIV):
            return None
        careful = do(Op.ADD, x, do(op, a, y)) if op == Op.MUL else do(op, do(Op.SUB, x, y), b)
        return self._either(self._is_small(x), careful, do(Op.SUB, node, graph.one))

    def _is_small(self, x: int) -> int:
        do = self.graph.apply
        return do(Op.STEP, do(Op.SUB, self.graph.number(NEAR_ONE**2), do(Op.MUL, x, x)))

    def _either(self, condition: int, first: int, second: int) -> int:
        do = self.graph.apply
        otherwise = do(Op.GATE, do(Op.SUB, self.graph.one, condition), second)
        return do(Op.ADD, do(Op.GATE, condition, first), otherwise)


def _logistic(graph: Graph, above: int, below: int) -> int | None:
    """k*exp(x)/(c + exp(x)) as k/(1 + c*exp(-x)), which does not overflow."""
    op, first, second = graph.nodes[below]
    for rise, rest in ((first, second), (second, first)) if op == Op.ADD else ():
        top, x, y = graph.nodes[above]
        factor = graph.one if above == rise else {x: y, y: x}.get(rise) if top == Op.MUL else None
        if graph.nodes[rise].op == Op.EXP and factor is not None:
            fall = graph.apply(Op.EXP, graph.apply(Op.NEG, graph.nodes[rise].a))
            return graph.apply(
                Op.DIV, factor, graph.apply(Op.ADD, graph.one, graph.apply(Op.MUL, rest, fall))
            )
    return None


def _rise(graph: Graph, x: int, sign: float) -> int:
    """(1 + tanh(sign*x))/2, with all its digits where that is tiny."""
    fall = graph.apply(Op.EXP, graph.apply(Op.MUL, graph.number(-2 * sign), x))
    return graph.apply(Op.DIV, graph.one, graph.apply(Op.ADD, graph.one, fall))


def _ramp_tail(graph: Graph, op: int, a: int, b: int) -> int | None:
    """c ± c*tanh(x), tanh(x) - tanh(y), 1 - tanh(x)^2 and 1 - 1/(1 + exp(x)), as logistics."""
    do, nodes, two = graph.apply, graph.nodes, graph.number(2)
    if op == Op.SUB and nodes[a].op == nodes[b].op == Op.TANH:
        x, y = nodes[a].a, nodes[b].a
        parts = (do(Op.MUL, _rise(graph, x, sign), _rise(graph, y, -sign)) for sign in (1, -1))
        return do(Op.MUL, two, do(Op.SUB, *parts))
    for level, ramp in [(a, b), (b, a)] if op == Op.ADD else [(a, b)]:
        kind, first, second = nodes[ramp]
        if level == graph.one and op == Op.SUB:
            if kind == Op.MUL and first == second and nodes[first].op == Op.TANH:
                sides = (do(Op.MUL, two, _rise(graph, nodes[first].a, sign)) for sign in (1, -1))
                return do(Op.MUL, *sides)
            if kind == Op.DIV and first == graph.one and nodes[second].op == Op.ADD:
                rest = {*nodes[second][1:]} - {graph.one}
                if (
                    graph.one in nodes[second][1:]
                    and len(rest) == 1
                    and nodes[rise := rest.pop()].op == Op.EXP
                ):
                    return _rise(graph, nodes[rise].a, 0.5)
        if kind == Op.MUL and level in (first, second):
            ramp = second if level == first else first
        elif level != graph.one:
            continue
        if nodes[ramp].op == Op.TANH:
            rise = _rise(graph, nodes[ramp].a, 1 if op == Op.ADD else -1)
            return do(Op.MUL, do(Op.MUL, two, level), rise)
    return None


def without_cancellation(graph: Graph, roots: list[int]) -> list[int]:
    """The roots with 1 - exp(-x), 1 - (1 - x)^n*(1 - y)^m, log(1 + x) and their like in forms that
    are still right when x and y are below 1e-16. So are the tails of ramps in time."""
    less_one = _LessOne(graph)

    def careful(old: int, op: int, a: int, b: int) -> int | None:
        if op == _MUL or (op == _ADD and graph.depends[old] & ON_STATE):
            return None
        if op == Op.DIV:
            return _logistic(graph, a, b)
        if not graph.depends[old] & ON_STATE:
            is_sum_in_time = op in (Op.ADD, Op.SUB) and graph.depends[old] & ON_TIME
            return _ramp_tail(graph, op, a, b) if is_sum_in_time else None
        if op == Op.LOG and graph.nodes[a].op in (Op.ADD, Op.SUB):
            return None if (x := less_one(a)) is None else graph.apply(Op.LOG1P, x)
        if op != Op.SUB or graph.one not in (a, b):
            return None
        x = less_one(b if a == graph.one else a)
        return graph.apply(Op.NEG, x) if x is not None and a == graph.one else x

    return graph.rewrite(roots, careful)


def shares_first(graph: Graph, roots: list[int]) -> list[int]:
    """The roots with b*S*I/N as b*S*(I/N). Each of S and I may be followed down to 1e-295, and
    their product cannot."""
    vanishing = vanishing_nodes(graph, roots)
    replacements, states_in = {}, cache(partial(_states_in, graph))
    for i in sorted(vanishing):
        op, above, group = graph.nodes[i]
        if op != Op.DIV or group not in vanishing:
            continue
        factors = operands(graph, above, Op.MUL)
        small = [x for x in factors if x in vanishing]
        # A member is made of the group's states alone, so that it empties with it.
        members = [x for x in small if states_in(x) <= states_in(group)] if small[1:] else []
        if members:
            factors.remove(members[-1])
            replacements[i] = factors, members[-1], group

    new: dict[int, int] = {}

    def divided_early(old: int, op: int, a: int, b: int) -> int:
        if old not in replacements:
            new[old] = graph.apply(op, a, b)
            return new[old]
        factors, member, group = replacements[old]
        share = graph.apply(Op.DIV, new.get(member, member), new.get(group, group))
        if old in graph.written:
            graph.written.setdefault(share, graph.written[old])
        product = reduce(partial(graph.apply, Op.MUL), (new.get(x, x) for x in factors))
        new[old] = graph.apply(Op.MUL, product, share)
        return new[old]

    return graph.rewrite(roots, divided_early) if replacements else roots


def _states_in(graph: Graph, node: int) -> frozenset[int]:
    return frozenset(graph.leaves([node], Leaf.STATE) + graph.leaves([node], Leaf.DELAYED))
