"""How large the total of the states can grow."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from fracepi.analysis.proofs.intervals import Signs
from fracepi.analysis.proofs.proof import linked_states
from fracepi.arrays import Floats
from fracepi.dynamics.field import Setting
from fracepi.dynamics.terms import combine
from fracepi.model.expressions.flows import Monomial
from fracepi.model.expressions.graph import Leaf

SHARES_OF_RATE = 0.5 ** np.arange(8)  # of the slowest loss, that are tried as the total's


class Bound(NamedTuple):
    """D(w·y) ≤ inflow - rate (w·y), with the least rate that of the state `slowest`."""

    weights: Floats
    inflow: float
    rate: float
    slowest: int
    constant: bool


class Population(NamedTuple):
    """Some states, whose sum stays within limits."""

    members: list[int]
    low: float
    high: float


class _Balance:
    """The coefficients of the rates, sorted into the constant, the linear terms and the others."""

    def __init__(self, setting: Setting) -> None:
        field = setting.field
        table = field.delayed_table if setting.lags.any() else field.table
        singles: list[Monomial] = [((node, 1),) for node in field.states]
        self.parts = parts = list(dict.fromkeys([*table.parts, (), *singles]))
        self.matrix = np.zeros((len(field.states), len(parts)))
        self.matrix[:, : len(table.parts)] = table.matrix(setting.inputs)
        self.column = column = {part: k for k, part in enumerate(parts)}
        self.linear, self.constant = [column[part] for part in singles], column[()]
        self.others = sorted(set(range(len(parts))) - {self.constant, *self.linear})
        self.signs = Signs(setting, [node for part in parts for node, _ in part])
        self.states = field.states

    def of_product(self, net: Floats, first: int, second: int) -> float:
        a, b = sorted((self.states[first], self.states[second]))
        k = self.column.get(((a, 2),) if a == b else ((a, 1), (b, 1)))
        return 0.0 if k is None else float(net[k])

    def crowding(self, weights: Floats) -> Floats:
        """Of each state: the b of a loss b y², as logistic growth has."""
        net = combine(weights, self.matrix)
        return -np.array([self.of_product(net, d, d) for d in range(len(weights))])

    def outweighing(self) -> Floats | None:
        """Weights of 1 or more under which every gain is outweighed, as when cells make virus."""
        matrix, count = self.matrix, len(self.matrix)
        plain = np.flatnonzero(self.crowding(np.ones(count)) <= 0)
        slowest = (-matrix[np.arange(count), self.linear])[plain].min(initial=np.inf)
        for rate in slowest * SHARES_OF_RATE[1:] if 0 < slowest < np.inf else ():
            decay = matrix[:, self.linear].T + rate * np.eye(count)
            rows = np.vstack([matrix[:, self.others].T, decay[plain]])
            rows /= np.abs(rows).max(axis=1, keepdims=True).clip(1e-300)
            found = linprog(np.ones(count), rows, np.zeros(len(rows)), bounds=(1, None))
            if found.success:
                return np.asarray(found.x)
        return None

    def bound(self, weights: Floats) -> Bound | None:
        net = combine(weights, self.matrix)
        if not all(net[k] == 0 or net[k] * self.signs.of(self.parts[k]) <= 0 for k in self.others):
            return None
        rates, inflow = -net[self.linear] / weights, max(float(net[self.constant]), 0.0)
        if rates.min() > 0 or (rates.min() == 0 and inflow == 0):
            return Bound(weights, inflow, float(rates.min()), int(rates.argmin()), not net.any())
        found = [*self._state_by_state(weights, rates, inflow), *self._as_a_whole(weights, net)]
        return min(found, key=lambda each: each.inflow / each.rate, default=None)

    def limits(self, members: list[int], initial: Floats) -> Population | None:
        """If their sum has a constant inflow, and losses in proportion to each member."""
        net = combine(np.isin(np.arange(len(initial)), members).astype(float), self.matrix)
        rates, inflow = -net[self.linear][members], float(net[self.constant])
        if net[self.others].any() or np.delete(net[self.linear], members).any() or inflow < 0:
            return None
        if rates.min() < 0 or (inflow and not rates.min()):
            return None
        size = float(initial[members].sum())
        ends = [size, *(inflow / rates[rates > 0])]
        return Population(members, float(f"{min(ends):.10g}"), float(f"{max(ends):.10g}"))

    def _state_by_state(self, weights: Floats, rates: Floats, inflow: float) -> list[Bound]:
        """A state that grows as a y - b y² adds at most (a + rate w)²/4b to the inflow."""
        crowding = self.crowding(weights)
        is_crowded = crowding > 0
        slowest = rates[~is_crowded].min(initial=np.abs(rates).max())
        found = []
        for rate in slowest * SHARES_OF_RATE if slowest > 0 else ():
            growth = (weights * (rate - rates)).clip(0)[is_crowded]
            most = inflow + (growth**2 / (4 * crowding[is_crowded])).sum()
            found.append(Bound(weights, float(most), float(rate), int(rates.argmin()), False))
        return found

    def _as_a_whole(self, weights: Floats, net: Floats) -> list[Bound]:
        """The total N may grow by at most c + a N - b N², which lies below its tangent."""
        if (self.crowding(weights) <= 0).any():
            return []
        b = min(
            -self.of_product(net, i, j) / (weights[i] * weights[j] * (1 + (i != j)))
            for i in range(len(weights))
            for j in range(i + 1)
        )
        a, c = (net[self.linear] / weights).max(), max(float(net[self.constant]), 0.0)
        if not b > 0 or not (rate := float(np.sqrt(a**2 + 4 * b * c))):
            return []
        return [Bound(weights, float(rate * (a + rate) / (2 * b)), rate, 0, False)]


def population_bound(setting: Setting) -> Bound | None:
    """A linear inequality for the sum of the states, or failing that for a weighted sum."""
    if not setting.one_order:
        return None
    balance = _Balance(setting)
    if found := balance.bound(np.ones(len(setting.initial))):
        return found
    weights = balance.outweighing()
    return None if weights is None else balance.bound(weights)


def separate_populations(setting: Setting) -> list[Population]:
    """Such as hosts and vectors, between which nobody moves."""
    groups = [np.flatnonzero(members).tolist() for members in linked_states(setting.field)]
    if len(groups) < 2 or not setting.one_order:
        return []
    balance = _Balance(setting)
    found = [own for members in groups if (own := balance.limits(members, setting.initial))]
    return found if len(found) == len(groups) else []


def proportions(setting: Setting) -> list[Population]:
    """Each state by itself, if none can pass 1."""
    field, graph = setting.field, setting.field.graph
    if setting.initial.max() > 1:
        return []
    for state, rate in zip(field.states, field.with_delays, strict=True):
        leaves = graph.leaves([rate], Leaf.STATE) + graph.leaves([rate], Leaf.DELAYED)
        given = dict.fromkeys(leaves, (0.0, 1.0)) | {state: (1.0, 1.0)}
        if not Signs(setting, [rate], given=given).ranges[rate][1] <= 0:
            return []
    return [Population([d], 0.0, 1.0) for d in range(len(field.states))]
