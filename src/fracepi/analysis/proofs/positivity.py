"""Whether states stay non-negative."""

from typing import NamedTuple

import numpy as np

from fracepi.analysis.proofs.intervals import Signs
from fracepi.analysis.proofs.trials import MOST_STATES
from fracepi.arrays import Floats
from fracepi.dynamics.field import Setting
from fracepi.dynamics.terms import TermTable, combine, states_in
from fracepi.model.expressions.flows import Monomial
from fracepi.model.expressions.graph import Evaluator, Leaf
from fracepi.solver.kernel.program import Op

_STATES = (Leaf.STATE, Leaf.DELAYED)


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
