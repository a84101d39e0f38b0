"""Which terms of the infected states' equations are new infections."""

from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.dynamics.conditions import Undefined, dies_out
from fracepi.dynamics.field import Setting, generic_values
from fracepi.dynamics.functions import VectorFunction
from fracepi.dynamics.terms import Term, product_node, states_in, sum_node
from fracepi.model.expressions.derivatives import gradients
from fracepi.model.expressions.flows import Monomial, expand
from fracepi.solver.kernel.program import Op

_CURE = (
    "Write each term that is a new infection in [definitions], use it in the equations, and list "
    'it at the top of the file, as in new_infections = ["infection"].'
)
_CHOICE = "That is the usual reading; new_infections in the file sets another."
UNDECIDED = 0.4321  # the weight of a condition while terms are sorted


class Split(NamedTuple):
    new: list[int]  # for each infected state, the node of its new infections
    notes: list[str]


def _declared(setting: Setting, names: tuple[str, ...]) -> Split:
    """Where a listed definition enters with a minus sign, as a virus that is used up, it is not."""
    field, graph, system = setting.field, setting.field.graph, setting.field.system
    flows = field.at_rest([system.definitions[name].node for name in names])
    partials = gradients(graph, [field.rates.roots[i] for i in field.infected], flows)
    inputs, y = generic_values(setting.inputs), field.generic_state(setting.initial, field.infected)
    even = dict.fromkeys(field.conditions.roots, graph.number(UNDECIDED))
    new, used = [], set()
    for gradient in partials:
        function = VectorFunction(graph, graph.substitute([*gradient.values()], even), field.states)
        shares = function(y, inputs)
        gains = [flow for flow, share in zip(gradient, shares, strict=True) if share > 0]
        new.append(sum_node(graph, [graph.apply(Op.MUL, gradient[flow], flow) for flow in gains]))
        used.update(gains)
    for name, flow in zip(names, flows, strict=True):
        if flow not in used and not (field.empty and flow == graph.zero):
            message = f"new_infections lists '{name}', but no infected state's equation adds it. "
            raise system.source.at_value(("new_infections",), message + "Use it there by name.")
    return Split(new, [])


class _Gain(NamedTuple):
    """A term of an infected state that grows in proportion to some infected states."""

    term: Term
    node: int
    sources: list[int]


class _Inference:
    """Sorts the gains by the conventions that the manual lists."""

    def __init__(self, setting: Setting) -> None:
        field, self.conditions = setting.field.with_open_conditions()
        self.field = field
        self.graph, table = field.graph, field.table
        undecided = dict.fromkeys(field.parameters_in(list(self.conditions)), UNDECIDED)
        self.inputs = generic_values(setting.inputs) | undecided
        self.y = field.generic_state(setting.initial, field.infected)
        self.expanded = expand(self.graph, field.rates.roots)
        self.healthy_losses = {
            m for u in field.uninfected for m, x in self.expanded[u].items() if x < 0
        }
        self.healthy_gains = {
            m for u in field.uninfected for m, x in self.expanded[u].items() if x > 0
        }
        self.new: dict[int, list[int]] = {row: [] for row in field.infected}
        self.notes: list[str] = []
        values = zip(table.terms, table.values(self.inputs), strict=True)
        self.values = {term: value for term, value in values if term.row in self.new}
        self.nodes = {x: product_node(self.graph, x.coefficient, x.part) for x in self.values}
        self.net = table.matrix(self.inputs)

    def _jacobian(self, nodes: list[int]) -> Floats:
        function = VectorFunction(self.graph, nodes, self.field.states)
        return function.jacobian(self.y, self.inputs)[:, self.field.infected]

    def _is_lost_by_the_uninfected(self, node: int) -> bool:
        """Whether the same term, parameters and all, is a loss of some uninfected state."""
        (gain,) = expand(self.graph, [node])
        return all(
            m in (self.healthy_losses if x > 0 else self.healthy_gains) for m, x in gain.items()
        )

    def _is_share_of_a_loss(self, gain: _Gain) -> bool:
        """As p*gamma*I is of gamma*I."""

        def is_part(loss: Monomial, whole: Monomial) -> bool:
            return len(loss) > 1 and set(loss) <= set(whole)

        (monomials,) = expand(self.graph, [gain.node])
        losses = [m for source in gain.sources for m, x in self.expanded[source].items() if x < 0]
        return all(any(is_part(loss, whole) for loss in losses) for whole in monomials)

    def _saturation(self, gain: _Gain) -> list[int]:
        """The terms that make b*z into b*z*(1 - x - r): the susceptible are written as the rest."""
        term, powers = gain.term, dict(gain.term.part)
        parameters = self.field.parameters_in([term.coefficient])
        found = [
            other
            for other, value in self.values.items()
            if other.row == term.row
            and value < 0
            and other.part != term.part
            and all(dict(other.part).get(node, 0) >= power for node, power in powers.items())
            and parameters <= self.field.parameters_in([other.coefficient])
        ]
        return [self.nodes[other] for other in found]

    def _is_met_by_the_rest(self, term: Term) -> bool:
        """As 2*z is in 2*z*(1 - x). With plain numbers, it looks like a flow from z."""
        part = tuple(sorted((*term.part, (self.field.states[term.row], 1))))
        return any(
            (other.row, other.part, value) == (term.row, part, -self.values[term])
            for other, value in self.values.items()
        )

    def _count_reductions(self) -> None:
        """In beta*(1 - e*V/N)*S*I, the negative term is a part of the infection, and no exit."""
        for term, node in self.nodes.items():
            if node in self.new[term.row] and self.values[term] > 0:
                for part in self._saturation(_Gain(term, node, [])):
                    if part not in self.new[term.row]:
                        self.new[term.row].append(part)

    def _limits_own_growth(self, term: Term) -> bool:
        """As -r*X*Y/K does in r*Y*(1 - (X + Y)/K), which has nothing to do with beta*X*Y."""
        own, parameters = ((self.field.states[term.row], 1),), self.field.parameters_in
        return any(
            (other.row, other.part) == (term.row, own)
            and value > 0
            and set() < parameters([other.coefficient]) <= parameters([term.coefficient])
            for other, value in self.values.items()
        )

    def _sort_plain_terms(self) -> list[_Gain]:
        """Take what flows explain, and give the gains that they do not."""
        field, flows = self.field, set(self.field.flows)
        healthy = {field.kept[u] for u in field.uninfected}
        columns = dict(zip(field.table.parts, self.net.T, strict=True))
        unexplained = []
        partials = self._jacobian(list(self.nodes.values()))
        for (term, node), slope in zip(self.nodes.items(), partials, strict=True):
            if not np.isfinite(slope).all():
                raise Undefined("the equations have no derivative at the disease-free state.")
            if not slope.any():
                continue
            column = columns[term.part] * np.sign(slope.sum() * self.values[term])
            sources = [field.infected[j] for j in np.flatnonzero(slope)]
            moved = all((field.kept[source], field.kept[term.row]) in flows for source in sources)
            if states_in(self.graph, [factor for factor, _ in term.part]) & healthy:
                is_transfer = moved and not (column[field.uninfected] < 0).any()
                if slope.sum() > 0:
                    counts = column[term.row] > 0 or self._is_lost_by_the_uninfected(node)
                else:
                    counts = column[term.row] > 0 and not self._limits_own_growth(term)
                if counts and not is_transfer:
                    self.new[term.row].append(node)
            elif slope.sum() > 0 and (not moved or self._is_met_by_the_rest(term)):
                if self._is_lost_by_the_uninfected(node):
                    self.new[term.row].append(node)
                else:
                    unexplained.append(_Gain(term, node, sources))
        return unexplained

    def _count(self, gain: _Gain, is_new: bool) -> None:
        names, row = self.field.names, gain.term.row
        if is_new:
            self.new[row] += [
                x for x in (gain.node, *self._saturation(gain)) if x not in self.new[row]
            ]
        origin = "itself" if gain.sources == [row] else " and ".join(names[k] for k in gain.sources)
        kind = "new infections" if is_new else "a transition, not an infection"
        self.notes.append(f"What {names[row]} gains from {origin} is counted as {kind}.")

    def _lasts_without_infection(self) -> bool:
        rates = [self.field.rates.roots[row] for row in self.new]
        V = self._jacobian(self._sums()) - self._jacobian(rates)
        return not dies_out(np.nan_to_num(V))

    def _sums(self) -> list[int]:
        return [sum_node(self.graph, parts) for parts in self.new.values()]

    def _steep_infections(self) -> None:
        """With beta*S*I^2, say, a few cases infect nobody, and R0 is 0."""
        for term, node in self.nodes.items():
            if self.values[term] > 0 and self._is_lost_by_the_uninfected(node):
                self.new[term.row].append(node)

    def split(self) -> Split:
        gains = self._sort_plain_terms()
        self._count_reductions()
        own = [gain for gain in gains if gain.term.row in gain.sources]
        produced = set()  # the states that others make, as cells make virus
        direct = {row for row, parts in self.new.items() if parts}
        for gain in (gain for gain in gains if gain not in own):
            row = gain.term.row
            is_born = row in direct and not self._is_share_of_a_loss(gain)
            self._count(gain, is_new := is_born or bool(self._saturation(gain)))
            produced |= set() if is_new else {row}
        growth = []
        for gain in own:
            if gain.term.row not in direct | produced and self._saturation(gain):
                self._count(gain, True)
            else:
                growth.append(gain)
        is_new = bool(growth) and (not any(self.new.values()) or self._lasts_without_infection())
        for gain in growth:
            self._count(gain, is_new)
        if not any(self.new.values()):
            self._steep_infections()
        if not any(self.new.values()):
            raise Undefined(f"no term of the infected states' equations infects anyone. {_CURE}")
        notes = list(dict.fromkeys(self.notes))
        new = self.graph.substitute(self._sums(), self.conditions)
        return Split(new, [" ".join([*notes, _CHOICE])] if notes else [])


def find_split(setting: Setting) -> Split:
    """As the file declares it, or else from the structure of the equations."""
    declared = setting.field.system.file.new_infections
    return _declared(setting, declared) if declared else _Inference(setting).split()
