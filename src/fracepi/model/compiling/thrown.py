"""The steps whose argument follows the solution, each made a state of its own for the solver."""

from collections.abc import Callable

from fracepi.model.compiling.curves import following_the_solution
from fracepi.model.expressions.flows import Monomial, expand
from fracepi.model.expressions.graph import Graph, Leaf
from fracepi.model.expressions.lowering import stepwise_nodes
from fracepi.solver.kernel.program import Op

Threshold = tuple[tuple[Monomial, float], ...]


def _threshold(graph: Graph, argument: int) -> tuple[Threshold, bool]:
    """What arguments share that differ only by a number as a factor; and whether that is > 0."""
    terms = sorted(expand(graph, [argument])[0].items())
    factor = terms[-1][1] if terms else 1.0
    return tuple((monomial, float(f"{x / factor:.14g}")) for monomial, x in terms), factor > 0


def _thrown_steps(graph: Graph, roots: list[int]) -> list[int]:
    """A step that only events and known times can turn is no switch: it is simply evaluated."""
    following = following_the_solution(graph, roots) - stepwise_nodes(graph, roots)
    return [i for i in sorted(following) if graph.nodes[i].op == Op.STEP]


class ThrownSwitches:
    """Steps on one threshold are one switch, so that they slide together: step(c - I) is
    1 - step(I - c), and step(I(t - lag) - c) is that switch as it was. The steps that only the
    events' conditions use come last, and each is a switch of its own: a sentinel."""

    def __init__(
        self,
        graph: Graph,
        roots: list[int],
        conditions: list[int],
        first: int,
        history: Callable[[int], int],
    ) -> None:
        """`first` is the index of the first switch among the states, and `history` gives a delayed
        value's node before the start."""
        self.graph, self._history = graph, history
        self.states: list[int] = []
        self.delayed: list[int] = []
        self._arguments: list[int] = []
        self._known: dict[Threshold, tuple[int, bool]] = {}  # a leaf, and its argument's sign
        steps = _thrown_steps(graph, roots)
        delayed = graph.leaves(steps, Leaf.DELAYED)
        lags = list(dict.fromkeys(graph.nodes[i].b for i in delayed))
        for step in sorted(steps, key=lambda i: bool(delayed and graph.leaves([i], Leaf.DELAYED))):
            threshold, sign = _threshold(graph, graph.nodes[step].a)
            if threshold not in self._known:
                self._add(step, first + len(self.states), lags)
                self._known[threshold] = self.states[-1], sign
        self.sentinels: dict[int, int] = {}
        for step in sorted({*_thrown_steps(graph, conditions)} - {*steps}):
            self._add(step, first + len(self.states), [])
            self.sentinels[step] = self.states[-1]

    def _add(self, step: int, index: int, lags: list[int]) -> None:
        graph, argument = self.graph, self.graph.nodes[step].a
        self.states.append(graph.leaf(Leaf.STATE, index))
        self._arguments.append(argument)
        if step in graph.written:
            graph.written[self.states[-1]] = graph.written[step]
        kinds = (Leaf.DELAYED, Leaf.SIGNAL, Leaf.HELD)
        timeless = not any(graph.leaves([argument], kind) for kind in kinds)
        for lag in lags if timeless else ():
            earlier = {graph.time: graph.apply(Op.SUB, graph.time, lag)}
            for i in graph.leaves([argument], Leaf.STATE):
                earlier[i] = graph.leaf(Leaf.DELAYED, graph.nodes[i].a, lag)
            threshold, sign = _threshold(graph, graph.substitute([argument], earlier)[0])
            self._known.setdefault(threshold, (graph.leaf(Leaf.DELAYED, index, lag), sign))

    def _stand_in(self, step: int) -> int | None:
        graph, do = self.graph, self.graph.apply
        threshold, sign = _threshold(graph, graph.nodes[step].a)
        if threshold not in self._known:
            return None
        leaf, same = self._known[threshold]
        value = leaf if sign == same else do(Op.SUB, graph.one, leaf)
        if graph.nodes[leaf].op == Leaf.STATE:
            return value
        self.delayed += [leaf] * (leaf not in self.delayed)
        before = {i: self._history(i) for i in graph.leaves([step], Leaf.DELAYED)}
        flag = graph.leaf(Leaf.IN_HISTORY, None, graph.nodes[leaf].b)
        after = do(Op.MUL, do(Op.SUB, graph.one, flag), value)
        return do(Op.ADD, do(Op.GATE, flag, graph.substitute([step], before)[0]), after)

    def latch(self, roots: list[int], conditions: list[int]) -> list[int]:
        """The roots and the conditions with the switches in the place of their steps, and then the
        switches' arguments."""
        graph, first = self.graph, len(self._arguments) - len(self.sentinels)
        steps = _thrown_steps(graph, roots + conditions + self._arguments)
        stand_ins = {i: node for i in steps if (node := self._stand_in(i)) is not None}
        plain = graph.substitute(roots + self._arguments[:first], stand_ins)
        watched = graph.substitute(conditions + self._arguments[first:], stand_ins | self.sentinels)
        count = len(conditions)
        return plain[: len(roots)] + watched[:count] + plain[len(roots) :] + watched[count:]
