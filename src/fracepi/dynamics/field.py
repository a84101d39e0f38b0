"""A model's right-hand side at rest, where every delayed state equals the present one."""

from __future__ import annotations

import copy
from functools import cached_property

import numpy as np

from fracepi.arrays import Floats
from fracepi.dynamics.empty_groups import emptied, empty_groups
from fracepi.dynamics.functions import Inputs, MatrixFunction, VectorFunction
from fracepi.dynamics.guards import Guards
from fracepi.dynamics.moment import at_moment, start_of
from fracepi.dynamics.terms import TermTable, conservation_laws, receivers, states_in
from fracepi.dynamics.totals import Transit, conserved_totals, no_totals
from fracepi.inner import inner
from fracepi.model.compiling.switches import BRANCHING, branch_argument
from fracepi.model.expressions.derivatives import gradients
from fracepi.model.expressions.flows import find_flows
from fracepi.model.expressions.graph import ON_STATE, Evaluator, Graph, Leaf
from fracepi.model.model import Model
from fracepi.model.totals import check_size
from fracepi.solver.kernel.program import Op
from fracepi.solver.operators import coefficients


def generic_values(inputs: Inputs) -> dict[str, float]:
    """Values near the given ones, at which no term vanishes by chance."""
    return {name: value * (1 - 1e-6) or 1e-6 for name, value in inputs.items()}


class Field:
    """The structure of the equations. States that only count, such as total deaths, are left out:
    they would grow for ever at an endemic state."""

    def __init__(
        self,
        model: Model,
        graph: Graph | None = None,
        at: float | None = None,
        *,
        without_empty: bool = False,
    ) -> None:
        """`graph` is a copy of the model's that has more nodes. `at` is the time whose rates are
        taken, by default the start. A field `without_empty` groups serves only the model's own
        values."""
        system = self.system = inner(model).system
        check_size(model, "R0 and equilibria")
        graph = self.graph = graph or system.graph.copy()
        self.time = start_of(model) if at is None else at
        self.model, self.empty = model, set[int]()
        numbers, rates = inner(model).numbers, self._held_still(system.rates)
        if without_empty:
            self.empty = empty_groups(model, graph, rates)
            rates = emptied(graph, rates, self.empty)
        self._guards = Guards(graph, rates, numbers.inputs, np.abs(numbers.initial).max() or 1.0)
        self.all_rates = self._guards.removed_from(rates)  # of the counters too
        self.flows = system.flows if self.all_rates == rates else find_flows(graph, self.all_rates)
        at_rest = self.at_rest(self.all_rates)
        self.kept = [d for d in self._kept(model, at_rest) if d not in self.empty]
        self.names = [system.states[d] for d in self.kept]
        self.emptied = [system.states[d] for d in sorted(self.empty)]
        self.counters = [x for x in system.states if x not in self.names and x not in self.emptied]
        self.states = [system.state_nodes[d] for d in self.kept]
        self.rates = VectorFunction(graph, [at_rest[d] for d in self.kept], self.states)
        self.infected = self._infected(model)
        self.uninfected = sorted(set(range(len(self.kept))) - set(self.infected))
        active = {self.names[i] for i in self.infected}
        self.dead_ends = [name for name in model.infected if name not in {*active, *self.emptied}]
        self.with_delays = [self.all_rates[d] for d in self.kept]
        self.delayed = graph.leaves(self.with_delays, Leaf.DELAYED)
        self.lags = list(dict.fromkeys(graph.nodes[i].b for i in self.delayed))
        self.lag_values = Evaluator(graph, self.lags)
        self.table = TermTable(graph, self.rates.roots)
        self.has_laws = len(conservation_laws(self.table.matrix(inner(model).numbers.inputs))) > 0

    def with_open_conditions(self) -> tuple[Field, dict[int, int]]:
        """The field with a parameter in the place of each condition, so that the terms of all
        branches can be told apart; and for each such parameter, its condition."""
        graph, other = self.graph, copy.copy(self)
        needed = graph.needed([*self.rates.roots, *self.all_rates])
        steps = [i for i in needed if graph.nodes[i].op in (Op.STEP, Op.SIDE)]
        if not steps:
            return self, {}
        # A rate that is defined piece by piece means nothing halfway between its pieces.
        steps += self._piecewise_rates({*needed}, {*steps})
        # A delayed condition is the same one at rest.
        resting = zip(steps, self.at_rest(steps), strict=True)
        opened = {i: graph.leaf(Leaf.INPUT, f"condition {still}") for i, still in resting}
        other.rates = VectorFunction(graph, graph.substitute(self.rates.roots, opened), self.states)
        other.table = TermTable(graph, other.rates.roots)
        other.flows = find_flows(graph, graph.substitute(self.all_rates, opened))
        return other, {opened[i]: i for i in graph.needed(self.rates.roots) if i in opened}

    def _piecewise_rates(self, needed: set[int], steps: set[int]) -> list[int]:
        """The definitions that hold several conditions and no state, and are positive."""
        graph, inputs = self.graph, inner(self.model).numbers.inputs
        own = [
            x.node for x in self.system.definitions.values() if not graph.depends[x.node] & ON_STATE
        ]
        own = [
            i for i in self.at_rest(own) if i in needed and len(steps & {*graph.needed([i])}) > 1
        ]
        return [i for i, x in zip(own, Evaluator(graph, own)(inputs), strict=True) if 0 < x != 1]

    def _held_still(self, nodes: list[int]) -> list[int]:
        """Without what changes in time by itself."""
        nodes = at_moment(self.model, self.graph, nodes, self.time)
        return emptied(self.graph, nodes, self.empty) if self.empty else nodes

    def at_rest(self, nodes: list[int]) -> list[int]:
        delayed = self.graph.leaves(nodes, Leaf.DELAYED)
        now = {i: self.system.state_nodes[self.graph.nodes[i].a] for i in delayed}
        nodes = self._guards.removed_from(self._held_still(nodes))
        return self.graph.substitute(nodes, now)

    def _kept(self, model: Model, rates: list[int]) -> list[int]:
        """A state that no equation uses stays only as the end of a closed population's flows, or
        as an infected state that a delay empties."""
        used = states_in(self.graph, rates)
        if len(used) in (0, len(rates)):
            return list(range(len(rates)))
        matrix = TermTable(self.graph, rates).matrix(inner(model).numbers.inputs)
        waiting = {
            d
            for d, name in enumerate(model.states)
            if name in model.infected and not matrix[d].any()
        }
        active = sorted(used | waiting)
        candidates = active + receivers(
            matrix, active, [d for d in range(len(rates)) if d not in active]
        )
        laws = conservation_laws(matrix[candidates])
        closed = laws[np.abs(laws[:, : len(active)]).sum(axis=1) > 0].any(axis=0)
        closed |= laws[(laws[:, closed] != 0).any(axis=1)].any(axis=0)  # two ends of one flow
        return sorted(
            d for d, stays in zip(candidates, closed, strict=True) if stays or d in active
        )

    def _infected(self, model: Model) -> list[int]:
        """The file's, but for the dead ends: those that infect nobody and have no way out."""
        listed = [k for k, name in enumerate(self.names) if name in model.infected]
        if len(listed) < 2:
            return listed
        y, inputs = (
            self.generic_state(inner(model).numbers.initial[self.kept], listed),
            inner(model).numbers.inputs,
        )
        effects = np.abs(self.rates.jacobian(y, generic_values(inputs)))
        effects = (effects + np.abs(self.rates.jacobian(y, inputs)))[np.ix_(listed, listed)]
        np.fill_diagonal(effects, np.diag(self.rates.jacobian(y, inputs))[listed])
        return [listed[j] for j in np.flatnonzero(effects.any(axis=0))] or listed

    @staticmethod
    def generic_state(initial: Floats, infected: list[int]) -> Floats:
        """A state without infection in which every other state has somebody."""
        y = np.abs(initial) + 1e-3 * (np.abs(initial).max() or 1.0)
        y[infected] = 0.0
        return y

    @cached_property
    def delayed_table(self) -> TermTable:
        """The terms of the rates, with their delays."""
        return TermTable(self.graph, self.with_delays) if self.lags else self.table

    @cached_property
    def transit(self) -> Transit:
        return Transit(self.model, self.graph, self.delayed_table, self.kept)

    def mismatched_stages(self) -> dict[str, float]:
        """The states that a delay alone empties, and that start with other numbers than the history
        has put in them: each with what it should hold."""
        if not self.lags:
            return {}
        numbers, everyone = inner(self.model).numbers, list(range(len(self.all_rates)))
        idle = ~TermTable(self.graph, self.at_rest(self.all_rates)).matrix(numbers.inputs).any(1)
        if not idle.any():
            return {}
        transit = Transit(self.model, self.graph, TermTable(self.graph, self.all_rates), everyone)
        order, _, gain = numbers.coefficients(self.model.operator)
        owed = -gain * transit.at_start(numbers.inputs, 1)[0]
        passes = np.array([node != self.graph.zero for node in transit.held.roots])
        short = idle & passes & (order == 1) & ~np.isclose(owed, numbers.initial, 1e-3, 0)
        short &= owed >= 0  # the others are filled by the delay, and not emptied
        return {self.system.states[d]: float(owed[d]) + 0.0 for d in np.flatnonzero(short)}

    @cached_property
    def lag_jacobians(self) -> list[MatrixFunction]:
        """For each lag, the derivatives by the states at that lag."""
        graph, n = self.graph, len(self.kept)
        partials = gradients(graph, self.with_delays, self.delayed)
        found = []
        for lag in self.lags:
            entries = {
                (row, self.kept.index(graph.nodes[leaf].a)): node
                for row, gradient in enumerate(partials)
                for leaf, node in gradient.items()
                if graph.nodes[leaf].b == lag
            }
            entries = dict(zip(entries, self.at_rest(list(entries.values())), strict=True))
            found.append(MatrixFunction(graph, entries, (n, n), self.states))
        return found

    @cached_property
    def kinks(self) -> VectorFunction:
        """What is zero where step, abs, min or max of a state changes branch."""
        graph, arguments = self.graph, []
        for i in graph.needed(self.rates.roots):
            op = graph.nodes[i].op
            if op in (*BRANCHING, Op.SIDE, Op.FLOOR) and graph.depends[i] & ON_STATE:
                arguments.append(branch_argument(graph, i))
        return VectorFunction(graph, arguments, self.states)

    @cached_property
    def conditions(self) -> VectorFunction:
        """Each step in the rates."""
        needed = self.graph.needed(self.rates.roots)
        steps = [i for i in needed if self.graph.nodes[i].op in (Op.STEP, Op.SIDE)]
        return VectorFunction(self.graph, steps, self.states)

    def parameters_in(self, nodes: list[int]) -> set[str]:
        return {self.graph.nodes[i].a for i in self.graph.leaves(nodes, Leaf.INPUT)}


class Setting:
    """A Field with one set of values."""

    def __init__(self, field: Field, model: Model) -> None:
        self.field, self.model = field, model
        numbers = inner(model).numbers
        self.inputs = numbers.inputs
        self.initial = numbers.initial[field.kept]
        self.orders = numbers.order[field.kept]
        self.normalization = numbers.normalization[field.kept]
        self.time_scale, self.dimension = numbers.time_scale, numbers.dimension[field.kept]
        self.conserved = no_totals(self.initial)
        if field.has_laws:
            self.conserved = conserved_totals(
                field.table.matrix(self.inputs),
                field.transit if field.lags else None,
                self.inputs,
                self.initial,
                self.operator,
                model.initial_jump,
                self.dimension,
            )
        self.laws, self.leaks = self.conserved.laws, bool(self.conserved.leaking.any())
        self.pivots = (self.laws != 0).argmax(axis=1)  # the state that each law determines
        self.totals = self.laws @ self.conserved.initial
        self.size = float(np.abs(self.initial).max()) or 1.0

    def changed(self, name: str, value: float) -> Setting:
        return Setting(self.field, self.model.with_values({name: float(value)}))

    @cached_property
    def lags(self) -> Floats:
        return np.array(self.field.lag_values(self.inputs), dtype=np.float64)

    @cached_property
    def operator(self) -> tuple[Floats, Floats, Floats]:
        """(a, c, k) of the integral equation."""
        return coefficients(self.model.operator, self.orders, self.normalization, self.time_scale)

    @property
    def one_order(self) -> bool:
        """Whether all states have the same derivative, so that sums of states obey it too."""
        return all(np.ptp(values) == 0 for values in (*self.operator, self.dimension))

    @cached_property
    def may_not_settle(self) -> bool:
        """Where order and dimension add up to 1 or less, the integral of a rate stays finite."""
        numbers = inner(self.model).numbers
        return bool((numbers.coefficients(self.model.operator)[0] + numbers.dimension).min() <= 1)

    @property
    def is_fractal(self) -> bool:
        return bool((self.dimension < 1).any())

    def rates(self, y: Floats) -> Floats:
        return self.field.rates(y, self.inputs)

    def jacobian(self, y: Floats) -> Floats:
        return self.field.rates.jacobian(y, self.inputs)

    def residual(self, y: Floats) -> Floats:
        """The rates, with a conserved total in the place of each rate that the others imply."""
        found = self.rates(y)
        if self.leaks:
            y = y + self.conserved.transit_weights * self.field.transit.held(y, self.inputs)
        found[..., self.pivots] = self.totals - y @ self.laws.T
        return found

    def residual_jacobian(self, y: Floats) -> Floats:
        found = self.jacobian(y)
        found[..., self.pivots, :] = -self.laws
        if self.leaks:
            weights = self.laws * self.conserved.transit_weights
            found[..., self.pivots, :] -= weights @ self.field.transit.held.jacobian(y, self.inputs)
        return found

    def named(self, y: Floats) -> dict[str, float]:
        return dict(zip(self.field.names, (y + 0.0).tolist(), strict=True))

    def fresh_name(self, name: str) -> str:
        """The name, with underscores added until it is not one of the user's."""
        while name in self.field.system.scope.declared:
            name += "_"
        return name

    def total_name(self, k: int) -> str:
        """How formulas refer to a conserved total."""
        return self.fresh_name("N_0" if len(self.totals) == 1 else f"N_{k + 1}")
