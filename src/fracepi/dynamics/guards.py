"""Guards such as if(I > 0, ...) and max(0, I), which change nothing while the states are positive.

R0 and stability are derivatives at states that are zero, where a guard would give those of its
idle side. So a guard is taken out, if the rates are continuous across it.
"""

from collections.abc import Mapping

import numpy as np

from fracepi.dynamics.terms import TermTable
from fracepi.model.expressions.graph import ON_STATE, Evaluator, Graph, Leaf
from fracepi.solver.kernel.program import Op

NEAR, NEARER = 1e-9, 1e-18  # to zero, as shares of a state's size
CONTINUOUS = 0.01  # what is left of a gap between those two


class Guards:
    def __init__(
        self, graph: Graph, rates: list[int], inputs: Mapping[str, float], size: float
    ) -> None:
        """`size` is that of the largest state."""
        self.graph, self.rates, self.inputs, self.size = graph, rates, inputs, size

    def _sign(self, node: int) -> int:
        """1 or -1 if the node is zero without states, and has that sign with positive ones."""
        if not self.graph.depends[node] & ON_STATE:
            return 0
        table = TermTable(self.graph, [node])
        net = zip(table.parts, table.matrix(self.inputs)[0], strict=True)
        terms = {part: x for part, x in net if x}
        kinds = {self.graph.nodes[factor].op for part in terms for factor, _ in part}
        vanishes = all(any(power > 0 for _, power in part) for part in terms)
        signs = {int(np.sign(x)) for x in terms.values() if np.isfinite(x)}
        is_plain = vanishes and kinds <= {Leaf.STATE, Leaf.DELAYED} and len(signs) == 1
        return signs.pop() if is_plain else 0

    def _leaves(self, roots: list[int]) -> list[int]:
        return self.graph.leaves(roots, Leaf.STATE) + self.graph.leaves(roots, Leaf.DELAYED)

    def _is_continuous(self, step: int) -> bool:
        graph, leaves = self.graph, self._leaves(self.rates)
        sizes = self.size * np.random.default_rng(0).uniform(0.1, 0.2, len(leaves))
        fading = set(self._leaves([step]))
        shares = np.array([NEAR, NEARER])
        values = {i: y * shares ** (i in fading) for i, y in zip(leaves, sizes, strict=True)}
        sides = [graph.substitute(self.rates, {step: side}) for side in (graph.zero, graph.one)]
        gaps = [graph.apply(Op.SUB, a, b) for a, b in zip(*sides, strict=True) if a != b]
        found = np.abs([x + 0 * shares for x in Evaluator(graph, gaps)(self.inputs, values)])
        return all(nearer <= CONTINUOUS * near for near, nearer in found)

    def _without(self, old: int, op: int, a: int, b: int) -> int | None:
        graph = self.graph
        if op in (Op.STEP, Op.SIDE) and (sign := self._sign(a)) and self._is_continuous(old):
            return graph.one if sign > 0 else graph.zero
        if op == Op.ABS and (sign := self._sign(a)):
            return a if sign > 0 else graph.apply(Op.NEG, a)
        if op in (Op.MIN, Op.MAX) and (sign := self._sign(graph.apply(Op.SUB, a, b))):
            return a if (sign > 0) == (op == Op.MAX) else b
        return None

    def removed_from(self, nodes: list[int]) -> list[int]:
        """The nodes are the rates, or parts of them."""
        return self.graph.rewrite(nodes, self._without)
