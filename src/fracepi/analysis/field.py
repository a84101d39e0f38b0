"""A model's right-hand side at rest, where every delayed state equals the present one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fracepi.analysis.terms import TermTable, conservation_laws, states_in
from fracepi.errors import InputError
from fracepi.model import syntax
from fracepi.model.derivatives import gradients
from fracepi.model.graph import ON_STATE, ON_TIME, Evaluator, Graph, Leaf
from fracepi.model.model import Model
from fracepi.solver.operators import coefficients
from fracepi.solver.program import Floats, Op

Inputs = Mapping[str, Any]  # numbers, or arrays over a batch of points


class VectorFunction:
    """Some nodes as a function of the states y[..., state], with its Jacobian."""

    def __init__(self, graph: Graph, roots: list[int], states: list[int]) -> None:
        self.graph, self.roots, self.states = graph, roots, states
        self._values = Evaluator(graph, roots)

    def __call__(self, y: Floats, inputs: Inputs) -> Floats:
        found = self._values(inputs, {node: y[..., d] for d, node in enumerate(self.states)})
        result = np.empty((*y.shape[:-1], len(found)))
        for k, value in enumerate(found):
            result[..., k] = value
        return result

    def derivative(self, variables: Sequence[int]) -> MatrixFunction:
        slopes = gradients(self.graph, self.roots, variables)
        entries = {
            (row, column): gradient[variable]
            for row, gradient in enumerate(slopes)
            for column, variable in enumerate(variables)
            if variable in gradient
        }
        return MatrixFunction(self.graph, entries, (len(self.roots), len(variables)), self.states)

    @cached_property
    def jacobian(self) -> MatrixFunction:
        return self.derivative(self.states)


class MatrixFunction:
    """A sparse matrix of nodes as a function of the states."""

    def __init__(
        self,
        graph: Graph,
        entries: dict[tuple[int, int], int],
        shape: tuple[int, int],
        states: list[int],
    ) -> None:
        self.entries, self.shape = entries, shape
        self.flat = VectorFunction(graph, list(entries.values()), states)
        self.rows, self.columns = np.array(list(entries), dtype=int).reshape(-1, 2).T

    def __call__(self, y: Floats, inputs: Inputs) -> Floats:
        result = np.zeros((*y.shape[:-1], *self.shape))
        result[..., self.rows, self.columns] = self.flat(y, inputs)
        return result


def _refuse_time(model: Model) -> None:
    system = model._system
    needed = set(system.graph.needed(system.rates))
    for formula in [*system.definitions.values(), *system.equations]:
        if formula.node in needed and system.graph.depends[formula.node] & ON_TIME:
            spans = [use.span for use in syntax.names_in(formula.tree) if use.name == "t"]
            lags = formula.lags.values()
            free = [s for s in spans if not any(a <= s[0] < b for a, b in lags)]
            if free:
                message = "depends on the time, so the model has no equilibria and no R0. "
                message += "Replace the part with t by a parameter, and analyse each of its values."
                raise system.error(formula, message, free[0])
    raise InputError("The equations depend on the time, so the model has no equilibria and no R0.")


class Field:
    """The structure of the equations. States that only count, such as total deaths, are left out:
    they would grow for ever at an endemic state."""

    def __init__(self, model: Model, graph: Graph | None = None) -> None:
        """`graph` is a copy of the model's that has more nodes."""
        system = self.system = model._system
        graph = self.graph = graph or system.graph.copy()
        if system.signals:
            raise InputError(
                "A policy changes in time, so there are no equilibria and no R0. Leave it out."
            )
        if any(graph.depends[rate] & ON_TIME for rate in system.rates):
            _refuse_time(model)
        at_rest = self.at_rest(system.rates)
        self.kept = self._kept(model, at_rest)
        self.names = [system.states[d] for d in self.kept]
        self.counters = [name for name in system.states if name not in self.names]
        self.states = [system.state_nodes[d] for d in self.kept]
        self.infected = [k for k, name in enumerate(self.names) if name in model.infected]
        self.uninfected = [k for k in range(len(self.kept)) if k not in self.infected]
        self.rates = VectorFunction(graph, [at_rest[d] for d in self.kept], self.states)
        self.with_delays = [system.rates[d] for d in self.kept]
        self.delayed = graph.leaves(self.with_delays, Leaf.DELAYED)
        self.lags = list(dict.fromkeys(graph.nodes[i].b for i in self.delayed))
        self.lag_values = Evaluator(graph, self.lags)
        self.table = TermTable(graph, self.rates.roots)
        self.has_laws = len(conservation_laws(self.table.matrix(model._numbers.inputs))) > 0

    def at_rest(self, nodes: list[int]) -> list[int]:
        delayed = self.graph.leaves(nodes, Leaf.DELAYED)
        now = {i: self.system.state_nodes[self.graph.nodes[i].a] for i in delayed}
        return self.graph.substitute(nodes, now)

    def _kept(self, model: Model, rates: list[int]) -> list[int]:
        """A state that no equation uses stays only as the end of a closed population's flows."""
        used = states_in(self.graph, rates)
        active = [d for d, name in enumerate(model.states) if d in used or name in model.infected]
        if len(active) in (0, len(rates)):
            return list(range(len(rates)))
        matrix = TermTable(self.graph, rates).matrix(model._numbers.inputs)
        spare = matrix[active].sum(axis=0) < 0
        ends = [d for d in range(len(rates)) if d not in active and spare[matrix[d] > 0].all()]
        candidates = active + ends
        laws = conservation_laws(matrix[candidates])
        closed = laws[np.abs(laws[:, : len(active)]).sum(axis=1) > 0].any(axis=0)
        return sorted(
            d for d, stays in zip(candidates, closed, strict=True) if stays or d in active
        )

    @cached_property
    def lag_jacobians(self) -> list[MatrixFunction]:
        """For each lag, the derivatives by the states at that lag."""
        graph, n = self.graph, len(self.kept)
        slopes = gradients(graph, self.with_delays, self.delayed)
        found = []
        for lag in self.lags:
            entries = {
                (row, self.kept.index(graph.nodes[leaf].a)): node
                for row, gradient in enumerate(slopes)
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
            op, a, b = graph.nodes[i]
            if op in (Op.STEP, Op.ABS, Op.MIN, Op.MAX) and graph.depends[i] & ON_STATE:
                arguments.append(a if op in (Op.STEP, Op.ABS) else graph.apply(Op.SUB, a, b))
        return VectorFunction(graph, arguments, self.states)

    def parameters_in(self, nodes: list[int]) -> set[str]:
        return {self.graph.nodes[i].a for i in self.graph.leaves(nodes, Leaf.INPUT)}


class Setting:
    """A Field with one set of values."""

    def __init__(self, field: Field, model: Model) -> None:
        self.field, self.model = field, model
        numbers = model._numbers
        self.inputs = numbers.inputs
        self.initial = numbers.initial[field.kept]
        self.orders = numbers.order[field.kept]
        self.normalization = numbers.normalization[field.kept]
        self.laws = np.zeros((0, len(field.kept)))
        if field.has_laws:
            self.laws = conservation_laws(field.table.matrix(self.inputs))
        self.pivots = (self.laws != 0).argmax(axis=1)  # the state that each law determines
        self.totals = self.laws @ self.initial
        self.size = float(np.abs(self.initial).max()) or 1.0

    def changed(self, name: str, value: float) -> Setting:
        return Setting(self.field, self.model.with_values({name: float(value)}))

    @cached_property
    def lags(self) -> Floats:
        return np.array(self.field.lag_values(self.inputs), dtype=np.float64)

    @cached_property
    def operator(self) -> tuple[Floats, Floats, Floats]:
        """(a, c, k) of the integral equation."""
        return coefficients(self.model.operator, self.orders, self.normalization)

    @property
    def one_order(self) -> bool:
        """Whether all states have the same derivative, so that sums of states obey it too."""
        return all(np.ptp(values) == 0 for values in self.operator)

    def rates(self, y: Floats) -> Floats:
        return self.field.rates(y, self.inputs)

    def jacobian(self, y: Floats) -> Floats:
        return self.field.rates.jacobian(y, self.inputs)

    def residual(self, y: Floats) -> Floats:
        """The rates, with a conserved total in the place of each rate that the others imply."""
        found = self.rates(y)
        found[..., self.pivots] = self.totals - y @ self.laws.T
        return found

    def residual_jacobian(self, y: Floats) -> Floats:
        found = self.jacobian(y)
        found[..., self.pivots, :] = -self.laws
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
