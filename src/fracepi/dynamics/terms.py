"""The equations as sums of terms, each a constant times a product of things that vary."""

from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.model.expressions.flows import Monomial, expand
from fracepi.model.expressions.graph import VARYING, Evaluator, Graph, Leaf
from fracepi.solver.kernel.program import Op

CANCELLED = 1e-13  # a sum below this share of its terms is rounding error


class Term(NamedTuple):
    row: int
    coefficient: int  # a node
    part: Monomial


def product_node(graph: Graph, first: int, monomial: Monomial) -> int:
    """The node of `first` times a monomial."""
    for node, power in sorted(monomial, key=lambda factor: factor[1] < 0):
        factor = graph.apply(Op.POW, node, graph.number(abs(power)))
        first = graph.apply(Op.MUL if power > 0 else Op.DIV, first, factor)
    return first


def sum_node(graph: Graph, nodes: list[int]) -> int:
    return reduce(lambda a, b: graph.apply(Op.ADD, a, b), nodes, graph.zero)


def states_in(graph: Graph, nodes: list[int]) -> set[int]:
    """The states that the nodes depend on, now or with a delay."""
    leaves = (graph.nodes[i] for i in graph.needed(nodes))
    return {leaf.a for leaf in leaves if leaf.op in (Leaf.STATE, Leaf.DELAYED)}


class TermTable:
    """The terms of some rates, and the distinct varying parts that they have."""

    def __init__(self, graph: Graph, rates: list[int]) -> None:
        self.rows = len(rates)
        self.terms: list[Term] = []
        for row, terms in enumerate(expand(graph, rates, whole_constants=True)):
            for monomial, factor in terms.items():
                part = tuple(item for item in monomial if graph.depends[item[0]] & VARYING)
                rest = tuple(item for item in monomial if item not in part)
                self.terms.append(Term(row, product_node(graph, graph.number(factor), rest), part))
        self.parts = list(dict.fromkeys(term.part for term in self.terms))
        column = {part: k for k, part in enumerate(self.parts)}
        self._places = [t.row for t in self.terms], [column[t.part] for t in self.terms]
        self._coefficients = Evaluator(graph, [term.coefficient for term in self.terms])

    def values(self, inputs: Mapping[str, float]) -> Floats:
        """Each term's coefficient."""
        return np.array(self._coefficients(inputs), dtype=np.float64)

    def matrix(self, inputs: Mapping[str, float]) -> Floats:
        """The net coefficient of each part in each rate."""
        values = self.values(inputs)
        net, gross = np.zeros((2, self.rows, len(self.parts)))
        if self.terms:
            np.add.at(net, self._places, values)
            np.add.at(gross, self._places, np.abs(values))
        return np.where(np.abs(net) > CANCELLED * gross, net, 0.0)


def combine(weights: Floats, matrix: Floats) -> Floats:
    """weights @ matrix, with what cancels set to exactly zero."""
    net = weights @ matrix
    return np.where(np.abs(net) > CANCELLED * (np.abs(weights) @ np.abs(matrix)), net, 0.0)


def conservation_laws(matrix: Floats) -> Floats:
    """The weights w with w·f = 0 whatever the states are, as rows in reduced echelon form."""
    sizes = np.abs(matrix).max(axis=0, initial=0.0)
    columns = matrix[:, sizes > 0] / sizes[sizes > 0]
    if not columns.size:
        return np.eye(len(matrix))
    if columns.shape[1] > columns.shape[0]:  # a square matrix with the same left null space
        columns = np.asarray(np.linalg.qr(np.unique(columns, axis=1).T, mode="r")).T
    left, singular, _ = np.linalg.svd(columns)
    laws = left[:, np.count_nonzero(singular > 1e-12) :].T.copy()
    done = 0
    for state in range(len(matrix)):
        if done < len(laws) and np.abs(laws[done:, state]).max() > 1e-8:
            best = done + int(np.argmax(np.abs(laws[done:, state])))
            laws[[done, best]] = laws[[best, done]]
            laws[done] /= laws[done, state]
            others = np.arange(len(laws)) != done
            laws[others] -= np.outer(laws[others, state], laws[done])
            done += 1
    return np.array([_rounded(law, matrix) for law in laws]).reshape(laws.shape)


def _rounded(law: Floats, matrix: Floats) -> Floats:
    """With whole weights where they serve as well. A tiny share in the rates blurs the others."""
    gaps = np.abs(law - law.round())
    for reach in 10.0 ** np.arange(-6, -11, -1) if gaps.max() > 1e-11 else ():
        trial = np.where(gaps < reach * np.abs(law).clip(1), law.round(), law) + 0.0
        if (np.abs(trial @ matrix) <= 1e-12 * (np.abs(trial) @ np.abs(matrix))).all():
            return trial
    rounding = 1e-11 + CANCELLED * np.abs(law).max()
    return np.where(gaps < rounding, law.round(), law) + 0.0


def receivers(matrix: Floats, people: list[int], candidates: list[int]) -> list[int]:
    """Those of the candidates that hold people too: they gain only what the people lose, and what
    no earlier candidate has taken. The others count, as doses or cumulative cases do."""
    spare, found = -matrix[people].sum(axis=0), []
    slack = 1e-12 * np.abs(matrix).max(axis=0, initial=0.0)
    waiting = list(candidates)
    while fitting := [d for d in waiting if (matrix[d] <= np.maximum(spare, 0) + slack).all()]:
        found.append(fitting[0])
        waiting.remove(fitting[0])
        spare = spare - matrix[fitting[0]]
    return sorted(found)


def double_counters(matrix: Floats, candidates: list[int]) -> list[int]:
    """The states that gain what another gains too, as a count of doses does: without one, fewer
    terms are gained more than they are lost, and no new ones are."""
    flows = matrix[:, (matrix < 0).any(axis=0)]
    net, slack, found = flows.sum(axis=0), 1e-12 * np.abs(flows).max(axis=0, initial=0.0), []
    for d in candidates:
        excess, without = net > slack, net - flows[d] > slack
        if (excess & ~without).any() and not (without & ~excess).any():
            found.append(d)
            net = net - flows[d]
    return found
