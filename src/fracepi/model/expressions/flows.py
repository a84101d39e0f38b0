"""The flows between states, read off the equations: a term that one loses and another gains."""

from collections import Counter
from typing import NamedTuple

from fracepi.model.expressions.graph import ON_STATE, VARYING, Graph, Leaf
from fracepi.solver.kernel.program import Op

# A product of nodes, each with a whole power; and a sum of such products, with their factors.
Monomial = tuple[tuple[int, int], ...]
Terms = dict[Monomial, float]
MOST_TERMS = 2000  # a product that would expand to more stays whole


class Flow(NamedTuple):
    source: int
    target: int


def _product(first: Terms, second: Terms) -> Terms:
    terms: Terms = {}
    for left, x in first.items():
        for right, y in second.items():
            powers = Counter(dict(left))
            powers.update(dict(right))
            monomial = tuple(sorted(item for item in powers.items() if item[1]))
            terms[monomial] = terms.get(monomial, 0.0) + x * y
    return terms


def expand(graph: Graph, roots: list[int], whole_constants: bool = False) -> list[Terms]:
    """Each root multiplied out. Functions and sums in a divisor stay whole, and if asked so do
    constant factors such as (1 - p), and the branches of an if, which may have no value."""
    found: dict[int, Terms] = {}
    products = (Op.MUL,) if whole_constants else (Op.MUL, Op.SWITCHED)
    for i in graph.needed(roots):
        op, a, b = graph.nodes[i]
        terms: Terms = {((i, 1),): 1.0}
        if op == Leaf.NUMBER and (a in (0, 1) or not whole_constants):
            terms = {(): a}
        elif whole_constants and not graph.depends[i] & VARYING:
            pass
        elif op == Op.NEG:
            terms = {monomial: -factor for monomial, factor in found[a].items()}
        elif op in (Op.ADD, Op.SUB) and len(found[a]) + len(found[b]) <= MOST_TERMS:
            terms, sign = found[a].copy(), 1.0 if op == Op.ADD else -1.0
            for monomial, factor in found[b].items():
                terms[monomial] = terms.get(monomial, 0.0) + sign * factor
        elif op in products and len(found[a]) * len(found[b]) <= MOST_TERMS:
            terms = _product(found[a], found[b])
        elif op == Op.DIV:
            divisor = found[b] if len(found[b]) == 1 else {((b, 1),): 1.0}
            ((monomial, factor),) = divisor.items()
            terms = _product(found[a], {tuple((n, -power) for n, power in monomial): 1 / factor})
        found[i] = terms if all(terms.values()) else {m: x for m, x in terms.items() if x}
    return [found[root] for root in roots]


def find_flows(graph: Graph, rates: list[int]) -> list[Flow]:
    """The pairs of states between which something moves.

    A term counts as a loss only where it grows with the losing state. The p in (1 - p)*k*E is no
    loss of the receiver: it diverts a part of the flow from E to whichever state gains p*k*E.
    """
    gains: dict[Monomial, list[int]] = {}
    losses: list[tuple[int, Monomial]] = []
    for state, terms in enumerate(expand(graph, rates)):
        for monomial, factor in terms.items():
            if factor > 0:
                gains.setdefault(monomial, []).append(state)
            else:
                losses.append((state, monomial))
    held: dict[int, set[int]] = {}

    def states_in(node: int) -> set[int]:
        if node not in held:
            leaves = (graph.nodes[i] for i in graph.needed([node]))
            held[node] = {leaf.a for leaf in leaves if leaf.op in (Leaf.STATE, Leaf.DELAYED)}
        return held[node]

    flows, diverted = [], []
    for loser, monomial in losses:
        above = [node for node, power in monomial if power > 0 and graph.depends[node] & ON_STATE]
        inside = {state for node in above if monomial in gains for state in states_in(node)}
        for target in gains.get(monomial, ()):
            if loser in inside:
                flows.append(Flow(loser, target))
            else:
                diverted += [
                    (Flow(source, loser), Flow(source, target)) for source in sorted(inside)
                ]
    direct = set(flows)
    flows += [new for old, new in diverted if old in direct and new.source != new.target]
    return list(dict.fromkeys(flows))
