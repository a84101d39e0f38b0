"""Whether states stay non-negative, and how large their total can grow."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from fracepi.analysis.proofs.trials import MOST_STATES
from fracepi.arrays import Floats
from fracepi.dynamics.field import Setting
from fracepi.dynamics.terms import TermTable, combine, states_in
from fracepi.model.expressions.flows import Monomial
from fracepi.model.expressions.graph import VARYING, Evaluator, Leaf
from fracepi.solver.kernel.program import Op

_STATES = (Leaf.STATE, Leaf.DELAYED)
ANY = (-math.inf, math.inf)


class Signs:
    """The range of each node while every state is non-negative, by interval arithmetic."""

    def __init__(self, setting: Setting, nodes: list[int], empty: int | None = None) -> None:
        graph = setting.field.graph
        needed = graph.needed(nodes)
        constants = [i for i in needed if not graph.depends[i] & VARYING]
        values = Evaluator(graph, constants)(setting.inputs)
        self.ranges = {i: (float(x), float(x)) for i, x in zip(constants, values, strict=True)}
        for i in needed:
            op, a, b = graph.nodes[i]
            if op in (Leaf.STATE, Leaf.DELAYED):
                self.ranges[i] = (0.0, 0.0 if i == empty else math.inf)
            elif op == Op.STEP and a == empty:
                self.ranges[i] = (0.0, 0.0)  # the solver lets it take no more than arrives
            elif i not in self.ranges:
                self.ranges[i] = _interval(op, self.ranges[a], self.ranges[b], a == b)

    def of(self, part: Monomial) -> float:
        """1 if the product is never negative, 0 if it is always zero, and NaN if not known."""
        if any(self.ranges[node] == (0, 0) and power > 0 for node, power in part):
            return 0.0
        return (
            1.0 if all(self.ranges[n][0] >= 0 or power % 2 == 0 for n, power in part) else math.nan
        )


def _interval(
    op: int, x: tuple[float, float], y: tuple[float, float], square: bool
) -> tuple[float, float]:
    if op == Op.ADD:
        return x[0] + y[0], x[1] + y[1]
    if op == Op.SUB:
        return x[0] - y[1], x[1] - y[0]
    if op == Op.NEG:
        return -x[1], -x[0]
    if op == Op.DIV and y[0] >= 0 and y[1] > 0:
        return _interval(Op.MUL, x, (1 / y[1], 1 / y[0] if y[0] else math.inf), False)
    if op in (Op.MUL, Op.SWITCHED):
        products = [a * b if a and b else 0.0 for a in x for b in y]
        return max(min(products), 0.0 if square else -math.inf), max(products)
    if op in (Op.MIN, Op.MAX):
        pick = min if op == Op.MIN else max
        return pick(x[0], y[0]), pick(x[1], y[1])
    if op in (Op.EXP, Op.TANH, Op.STEP) or (op in (Op.SQRT, Op.LOG) and x[0] >= 0):
        rising = {Op.EXP: np.exp, Op.TANH: np.tanh, Op.SQRT: np.sqrt, Op.LOG: np.log}.get(Op(op))
        with np.errstate(all="ignore"):
            low, high = rising(x) if rising else np.heaviside(x, 1.0)
        return float(low), float(high)
    if op == Op.ATAN:
        return math.atan(x[0]), math.atan(x[1])
    if op == Op.ABS or (op == Op.POW and x[0] >= 0):
        return 0.0, 0.0 if x == (0, 0) and (op == Op.ABS or y[0] > 0) else math.inf
    return (-1.0, 1.0) if op in (Op.SIN, Op.COS) else ANY


class Orthant(NamedTuple):
    invariant: bool | None  # None if neither proved nor refuted
    states: list[str]  # that can go negative, or for which that was not excluded
    holds_for_kept: bool  # it is proved for all but the counters


def _can_go_negative(setting: Setting, rate: int, state: int) -> bool:
    """Look for a point with this state empty and its rate negative. One is a counterexample."""
    field, graph, random = setting.field, setting.field.graph, np.random.default_rng(0)
    delayed = graph.leaves([rate], Leaf.DELAYED)
    leaves = {
        node: setting.size * 10 ** random.uniform(-4, 2, 2000) * (random.uniform(size=2000) > 0.3)
        for node in (*graph.leaves(field.at_rest([rate]), Leaf.STATE), *delayed)
    }
    leaves[state] = np.zeros(2000)
    for node, now in zip(delayed, field.at_rest(delayed), strict=True):
        if Evaluator(graph, [graph.nodes[node].b])(setting.inputs)[0] == 0:
            leaves[node] = leaves[now]
    guards = {i: graph.zero for i in graph.needed([rate]) if graph.nodes[i][:2] == (Op.STEP, state)}
    rates = Evaluator(graph, graph.substitute([rate], guards))(setting.inputs, leaves)[0]
    return bool(np.any(rates < -1e-9 * np.nanmedian(np.abs(rates))))


class _Shares:
    """A loss such as c*E/(E + I) is zero at E = 0, and yet does not fade as the group empties."""

    def __init__(self, setting: Setting, table: TermTable, matrix: Floats) -> None:
        self.graph, self.nodes = setting.field.graph, setting.field.system.state_nodes
        self.parts, self.matrix = table.parts, matrix
        self.signs = Signs(setting, [node for part in table.parts for node, _ in part])
        self._lasting: dict[int, bool] = {}

    def _vanishing_divisors(self, part: Monomial) -> list[tuple[int, int]]:
        return [(n, -power) for n, power in part if power < 0 and not self.signs.ranges[n][0] > 0]

    def _degree(self, part: Monomial, divisor: int) -> int:
        """How many of the part's factors vanish with the divisor."""
        members = states_in(self.graph, [divisor])
        return sum(
            power
            for node, power in part
            if power > 0
            and self.graph.nodes[node].op in _STATES
            and self.graph.nodes[node].a in members
        )

    def _lasts(self, divisor: int) -> bool:
        """Whether all that the divisor's states lose together fades with them."""
        if divisor not in self._lasting:
            members = np.isin(np.arange(len(self.nodes)), list(states_in(self.graph, [divisor])))
            net = combine(members.astype(float), self.matrix)
            self._lasting[divisor] = all(
                self._degree(part, divisor) > sum(x for _, x in self._vanishing_divisors(part))
                for part, coefficient in zip(self.parts, net, strict=True)
                if coefficient < 0
            )
        return self._lasting[divisor]

    def fades(self, part: Monomial) -> bool:
        return all(
            self._degree(part, divisor) > power or self._lasts(divisor)
            for divisor, power in self._vanishing_divisors(part)
        )


def check_orthant(setting: Setting) -> Orthant:
    """No state goes negative if no rate is negative where its state is zero, or near there."""
    field, system = setting.field, setting.field.system
    rates = (
        field.all_rates if setting.lags.any() or not field.lags else field.at_rest(field.all_rates)
    )
    table = TermTable(field.graph, rates)
    matrix, doubtful = table.matrix(setting.inputs), []
    shares = _Shares(setting, table, matrix)
    for d, (rate, state) in enumerate(zip(rates, system.state_nodes, strict=True)):
        signs = Signs(setting, [rate], state)
        terms = [(matrix[d, k], table.parts[k]) for k in np.flatnonzero(matrix[d])]
        gains = signs.ranges[rate][0] >= 0 or all(x * signs.of(part) >= 0 for x, part in terms)
        if not (gains and all(shares.fades(part) for x, part in terms if x < 0)):
            doubtful.append(d)
    # A counterexample is sought for those that were proved too, as a check on the proof.
    tried = range(len(rates)) if len(rates) <= MOST_STATES else doubtful
    refuted = [d for d in tried if _can_go_negative(setting, rates[d], system.state_nodes[d])]
    instant = setting.operator[1]
    if not setting.model.initial_jump and instant.any():
        # Removing the jump moves the point from which each state is pulled.
        pulled = np.flatnonzero(setting.initial - instant * setting.rates(setting.initial) < 0)
        doubtful = sorted(
            {
                *doubtful,
                *(field.kept[d] for d in pulled),
                *(set(range(len(rates))) - set(field.kept)),
            }
        )
    names = [system.states[d] for d in refuted or doubtful]
    invariant = False if refuted else None if doubtful else True
    return Orthant(invariant, names, not {*doubtful, *refuted} & set(field.kept))


class Bound(NamedTuple):
    """D(w·y) ≤ inflow - rate (w·y), with the least rate that of the state `slowest`."""

    weights: Floats
    inflow: float
    rate: float
    slowest: int
    constant: bool


def _weights(matrix: Floats, linear: list[int], others: list[int]) -> Floats | None:
    """Weights of 1 or more under which every gain is outweighed, as when cells make virus."""
    losses = -matrix[np.arange(len(matrix)), linear]
    for rate in losses.min() * 0.5 ** np.arange(1, 8) if losses.min() > 0 else ():
        rows = np.vstack([matrix[:, others].T, matrix[:, linear].T + rate * np.eye(len(matrix))])
        rows /= np.abs(rows).max(axis=1, keepdims=True).clip(1e-300)
        found = linprog(np.ones(len(matrix)), rows, np.zeros(len(rows)), bounds=(1, None))
        if found.success:
            return np.asarray(found.x)
    return None


def population_bound(setting: Setting) -> Bound | None:
    """A linear inequality for the sum of the states, or failing that for a weighted sum."""
    if not setting.one_order:
        return None
    field = setting.field
    table = field.delayed_table if setting.lags.any() else field.table
    parts = list(dict.fromkeys([*table.parts, (), *(((node, 1),) for node in field.states)]))
    matrix = np.zeros((len(field.states), len(parts)))
    matrix[:, : len(table.parts)] = table.matrix(setting.inputs)
    linear, constant = [parts.index(((node, 1),)) for node in field.states], parts.index(())
    others = [k for k in range(len(parts)) if k != constant and k not in linear]
    signs = Signs(setting, [node for part in parts for node, _ in part])
    for attempt in range(2):
        weights = _weights(matrix, linear, others) if attempt else np.ones(len(matrix))
        if weights is None:
            break
        net = combine(weights, matrix)
        rates, inflow = -net[linear] / weights, max(float(net[constant]), 0.0)
        losing = all(net[k] == 0 or net[k] * signs.of(parts[k]) <= 0 for k in others)
        if losing and (rates.min() > 0 or (rates.min() == 0 and inflow == 0)):
            return Bound(weights, inflow, float(rates.min()), int(rates.argmin()), not net.any())
    return None
