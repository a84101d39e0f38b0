"""The totals that a model conserves.

Weights w with w·f = 0 at rest give a conserved total only if its states share one operator. With a
delay, w·f is then g(y(t - τ)) - g(y(t)) for some g, or there is no such total. If the integral has
order 1, what is conserved is w·y plus those in transit, k ∫ g over the last τ. Below order 1 the
memory of the transit fades, and w·y alone returns to its first value in the end.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracepi.arrays import Floats
from fracepi.dynamics.functions import Inputs, VectorFunction
from fracepi.dynamics.moment import start_of
from fracepi.dynamics.terms import (
    TermTable,
    combine,
    conservation_laws,
    product_node,
    sum_node,
)
from fracepi.inner import inner
from fracepi.model.expressions.flows import Monomial
from fracepi.model.expressions.graph import VARYING, Evaluator, Graph, Leaf
from fracepi.model.model import Model
from fracepi.model.values import columns
from fracepi.solver.kernel.program import Op


class Transit:
    """The terms of each rate that lie wholly one lag in the past."""

    def __init__(self, model: Model, graph: Graph, table: TermTable, kept: list[int]) -> None:
        system, self.table = inner(model).system, table
        self.start, self.time = start_of(model), graph.time
        states = [system.state_nodes[d] for d in kept]
        self.times_of = [self._lags_in(graph, part) for part in table.parts]
        lags = sorted({lag for times in self.times_of for lag in times} - {graph.zero})
        self.lags = dict(zip(lags, range(len(lags)), strict=True))
        self.lag_values = Evaluator(graph, lags)
        times_of = dict(zip(table.parts, self.times_of, strict=True))
        terms: dict[int, list[list[int]]] = {lag: [[] for _ in kept] for lag in lags}
        for row, coefficient, part in table.terms:
            if len(times_of[part]) == 1 and (lag := min(times_of[part])) in terms:
                terms[lag][row].append(product_node(graph, coefficient, part))
        self.flows, held = [], [graph.zero] * len(kept)
        for lag, rows in terms.items():
            sums = [sum_node(graph, row) for row in rows]
            now = {
                i: system.state_nodes[graph.nodes[i].a] for i in graph.leaves(sums, Leaf.DELAYED)
            }
            self.flows.append(VectorFunction(graph, graph.substitute(sums, now), states))
            for d, flow in enumerate(self.flows[-1].roots):
                if flow != graph.zero:
                    held[d] = graph.apply(Op.ADD, held[d], graph.apply(Op.MUL, lag, flow))
        self.held = VectorFunction(graph, held, states)  # in transit at an equilibrium
        names = [system.states[d] for d in kept]
        before = [
            system.history[x].node if x in system.history else graph.leaf(Leaf.INPUT, x)
            for x in names
        ]
        self.history = Evaluator(graph, before)
        self.steady_history = not any(graph.depends[node] & VARYING for node in before)

    @staticmethod
    def _lags_in(graph: Graph, part: Monomial) -> set[int]:
        """With the node of zero for the present."""
        leaves = (graph.nodes[i] for i in graph.needed(node for node, _ in part))
        kinds = (Leaf.STATE, Leaf.DELAYED)
        return {graph.zero if x.op == Leaf.STATE else x.b for x in leaves if x.op in kinds}

    def flow_before(self, inputs: Inputs, count: int, share: float, weighted: bool) -> Floats:
        """The terms with the history a share of each lag before the start, for so many sets of
        values; if `weighted`, each times its lag."""
        total = np.zeros((count, self.held.size))
        for flow, lag in zip(self.flows, self.lag_values(inputs), strict=True):
            y = columns(self.history(inputs, {self.time: self.start - share * lag}), count)
            total += flow(y, inputs) * (np.reshape(lag, (-1, 1)) if weighted else 1.0)
        return np.nan_to_num(total)

    def at_start(self, inputs: Inputs, count: int) -> Floats:
        """What the history has put in transit."""
        if self.steady_history:
            return self.flow_before(inputs, count, 1.0, True)
        from scipy.integrate import quad_vec

        found = quad_vec(lambda u: self.flow_before(inputs, count, u, True), 0, 1, epsrel=1e-12)
        return np.asarray(found[0])


class Conserved(NamedTuple):
    """laws·(y + transit_weights·held(y)) = laws·initial, at any equilibrium of a run."""

    laws: Floats  # in reduced echelon form
    leaking: NDArray[np.bool_]  # for each law, whether people pass through a delay
    transit_weights: Floats
    initial: Floats
    lost: int  # how many totals of the equations at rest the model does not conserve


def _laws_by_operator(matrix: Floats, operator: tuple[Floats, ...]) -> Floats:
    kinds = np.unique(np.column_stack(operator), axis=0, return_inverse=True)[1].ravel()
    found = []
    for kind in range(kinds.max() + 1):
        own = conservation_laws(matrix[kinds == kind])
        laws = np.zeros((len(own), len(matrix)))
        laws[:, kinds == kind] = own
        found.append(laws)
    return np.vstack(found)


def no_totals(initial: Floats) -> Conserved:
    n = len(initial)
    return Conserved(np.zeros((0, n)), np.zeros(0, dtype=bool), np.zeros(n), initial, 0)


def conserved_totals(
    at_rest: Floats,
    transit: Transit | None,
    inputs: Inputs,
    initial: Floats,
    operator: tuple[Floats, Floats, Floats],
    initial_jump: bool,
    dimension: Floats,
) -> Conserved:
    """`at_rest` is the net coefficient of each part in each rate, with the delays set to zero."""
    order, instant, gain = operator
    apparent = conservation_laws(at_rest)
    pure = np.zeros((len(initial), 0))
    if transit is not None:
        delayed, values = transit.table.matrix(inputs), transit.lag_values(inputs)
        lags = [
            {values[transit.lags[x]] if x in transit.lags else 0 for x in times}
            for times in transit.times_of
        ]
        past = np.array([max(each, default=0) > 0 for each in lags])
        single = np.array([len(times) == 1 for times in transit.times_of])
        at_rest, pure = np.hstack([at_rest, delayed[:, past & ~single]]), delayed[:, past & single]
    if (dimension < 1).any():  # what enters a delay has another factor than what leaves it
        at_rest = np.hstack([at_rest, pure])
    kinds = (*operator, dimension)
    plain = transit is None and all(np.ptp(values) == 0 for values in kinds)
    laws = apparent if plain else _laws_by_operator(at_rest, kinds)
    leaking = np.array([combine(law, pure).any() for law in laws], dtype=bool)
    weights = np.where(order == 1, gain, 0.0) * leaking.any()
    if transit is not None and leaking.any():
        first = initial
        initial = initial + weights * transit.at_start(inputs, 1)[0]
        if not initial_jump:  # c f at the start is taken away for good
            now = np.sum([flow(first, inputs) for flow in transit.flows], axis=0)
            initial -= instant * (
                transit.flow_before(inputs, 1, 1.0, False)[0] - np.nan_to_num(now)
            )
    return Conserved(laws, leaking, weights, initial, len(apparent) - len(laws))
