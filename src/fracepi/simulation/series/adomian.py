"""Adomian's polynomials of a graph of operations, one term after another.

The kth polynomial of f is the coefficient of x^k in f(y0 + x y1 + x² y2 + ...). Each operation
has a recurrence for its coefficients, so no derivative is taken symbolically. A term is a sum of
powers of the time since the start, and the first term of everything is a constant.
"""

import math
from collections.abc import Callable, Iterable, Mapping

from fracepi.errors import InputError
from fracepi.model.expressions.graph import STEPWISE, VARYING, Evaluator, Graph, Leaf
from fracepi.solver.kernel.program import Op

Term = dict[float, float]  # power: coefficient
MOST_POWERS = 300  # in one term; states of different orders make many
ONE: Term = {0.0: 1.0}


def products(parts: Iterable[tuple[float, Term, Term]]) -> Term:
    """The sum of weight * left * right."""
    total: Term = {}
    for weight, left, right in parts:
        for p, x in left.items():
            for q, y in right.items():
                power = round(p + q, 12)
                total[power] = total.get(power, 0.0) + weight * x * y
    if len(total) > MOST_POWERS:
        raise InputError(
            f"A term of this series has over {MOST_POWERS} powers of t. Ask for fewer terms."
        )
    return {power: x for power, x in total.items() if x}


def _chain(inner: list[Term], slope: list[Term], k: int) -> Term:
    """The kth term of a function of `inner` whose derivative is `slope`."""
    return products((j / k, inner[j], slope[k - j]) for j in range(1, k + 1))


def _quotient(top: Term, bottom: list[Term], own: list[Term], k: int) -> Term:
    lead = bottom[0].get(0.0, 0.0)
    rest = ((-1 / lead, bottom[j], own[k - j]) for j in range(1, k + 1))
    return products([(1 / lead, top, ONE), *rest])


class Polynomials:
    """`first` has the leaves' values at the start. `leaf(node, k)` gives their later terms."""

    def __init__(
        self,
        graph: Graph,
        roots: list[int],
        inputs: Mapping[str, float],
        first: Mapping[int, float],
        leaf: Callable[[int, int], Term],
    ) -> None:
        self.graph, self.leaf = graph.copy(), leaf
        self.roots = self._rewritten(roots, inputs)
        self.partner: dict[int, int] = {}  # a node's derivative, where its recurrence needs that
        for i in self.graph.needed(self.roots):
            self._add_partner(i)
        nodes = self.graph.needed([*self.roots, *self.partner.values()])
        self.value = dict(zip(nodes, Evaluator(self.graph, nodes)(inputs, first), strict=True))
        self.terms: dict[int, list[Term]] = {i: [] for i in nodes}

    def _rewritten(self, roots: list[int], inputs: Mapping[str, float]) -> list[int]:
        """Whole powers as products, which hold at 0 too; varying powers through exp and log."""
        graph, new = self.graph, dict[int, int]()
        for i in graph.needed(roots):
            op, a, b = graph.nodes[i]
            new[i] = i if op < 0 else graph.apply(op, new[a], new[b])
            if op != Op.POW or not graph.depends[i] & VARYING:
                continue
            if graph.depends[b] & VARYING:
                logarithm = graph.apply(Op.MUL, new[b], graph.apply(Op.LOG, new[a]))
                new[i] = graph.apply(Op.EXP, logarithm)
            elif (power := Evaluator(graph, [b])(inputs)[0]) in range(33):
                new[i] = graph.one
                for _ in range(int(power)):
                    new[i] = graph.apply(Op.MUL, new[i], new[a])
        return [new[root] for root in roots]

    def _add_partner(self, i: int) -> None:
        graph, (op, a, b) = self.graph, self.graph.nodes[i]
        if not graph.depends[i] & VARYING:
            return
        if op in (Op.SIN, Op.COS):
            sine, cosine = graph.apply(Op.SIN, a), graph.apply(Op.COS, a)
            self.partner |= {sine: cosine, cosine: graph.apply(Op.NEG, sine)}
        elif op == Op.EXP:
            self.partner[i] = i
        elif op == Op.TANH:
            self.partner[i] = graph.apply(Op.SUB, graph.one, graph.apply(Op.MUL, i, i))
        elif op == Op.ATAN:
            square = graph.apply(Op.MUL, a, a)
            self.partner[i] = graph.apply(Op.DIV, graph.one, graph.apply(Op.ADD, graph.one, square))
        elif op in (Op.LOG, Op.SQRT, Op.POW):
            power = b if op == Op.POW else graph.number(0.5)
            top = graph.one if op == Op.LOG else graph.apply(Op.MUL, power, i)
            self.partner[i] = graph.apply(Op.DIV, top, a)
        elif op == Op.GAMMA:
            raise InputError(
                "The ladm method cannot expand gamma() of a state or of t. Use the default method."
            )

    def _term(self, i: int, k: int) -> Term:
        op, a, b = self.graph.nodes[i]
        if op == Leaf.TABLE:
            return {}
        if k == 0:
            return {0.0: float(self.value[i])} if self.value[i] else {}
        if not self.graph.depends[i] & VARYING or op in (*STEPWISE, Op.SIDE):
            return {}
        if op < 0:
            return self.leaf(i, k)
        x, y, at = self.terms[a], self.terms[b], self.value
        if i in self.partner:
            return _chain(x, self.terms[self.partner[i]], k)
        if op == Op.MUL:
            return products((1, x[j], y[k - j]) for j in range(k + 1))
        if op == Op.DIV:
            return _quotient(x[k], y, self.terms[i], k) if at[b] else {0.0: math.nan}
        # The rest are linear near the start: a function with a corner keeps its first branch.
        weights: dict[int, tuple[float, float]] = {
            Op.ADD: (1, 1),
            Op.SUB: (1, -1),
            Op.NEG: (-1, 0),
            Op.ABS: (math.copysign(1, at[a]), 0),
            Op.MIN: (1, 0) if at[a] <= at[b] else (0, 1),
            Op.MAX: (1, 0) if at[a] >= at[b] else (0, 1),
            Op.GATE: (0, 1 if at[a] else 0),
            Op.SWITCHED: (0, at[a]),
            Op.GUARD: (0, 1),
        }
        return products((w, z[k], ONE) for w, z in zip(weights[op], (x, y), strict=True) if w)

    def advance(self) -> list[Term]:
        """The next polynomial of each root."""
        for i, terms in self.terms.items():
            terms.append(self._term(i, len(terms)))
        return [self.terms[root][-1] for root in self.roots]
