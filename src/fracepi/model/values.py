"""The numbers that a model's values fix: initial values, orders and delays. Each is checked."""

from __future__ import annotations

import math
import sys
from collections.abc import Collection, Iterable, Mapping
from functools import reduce
from operator import and_
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import InputError, listing
from fracepi.model.expressions.graph import VARYING, Evaluator, Graph, Leaf
from fracepi.model.fractal import is_integrable
from fracepi.solver.kernel.program import Op
from fracepi.solver.operators import coefficients

if TYPE_CHECKING:
    from fracepi.model.formula import Formula
    from fracepi.model.system import System


class Policy(NamedTuple):
    """Controls that are linear between the times `t`. A time that is given twice is a jump."""

    t: Floats
    levels: Floats  # [time, control]


class Numbers(NamedTuple):
    """One set of values, worked out."""

    inputs: dict[str, float]  # parameters, controls, and the states' initial values
    initial: Floats
    order: Floats
    normalization: Floats
    time_scale: Any  # a number, or a column of them
    dimension: Floats
    policy: Policy | None = None

    def coefficients(self, operator: str) -> tuple[Floats, Floats, Floats]:
        """(a, c, k) of each state."""
        return coefficients(operator, self.order, self.normalization, self.time_scale)

    def are_integrable(self, operator: str) -> Any:
        """For each state, whether its fractal factor gives the equation a solution."""
        return is_integrable(*self.coefficients(operator)[:2], self.dimension)


def columns(values: Iterable[Any], count: int) -> Floats:
    """Numbers, or arrays of `count` numbers, side by side."""
    given = list(values)
    table = np.empty((count, len(given)))
    for k, value in enumerate(given):
        table[:, k] = value
    return table


def _summands(graph: Graph, node: int) -> list[int]:
    """What a sum or a difference is made of."""
    found: set[int] = set()
    waiting = [node]
    while waiting:
        op, a, b = graph.nodes[waiting.pop()]
        if op in (Op.ADD, Op.SUB):
            waiting += {a, b} - found
            found |= {a, b}
    return sorted(found)


def _always_needed(graph: Graph, roots: list[int]) -> list[int]:
    """As `needed`, but for the branches of an if, which need no value while they do not apply."""
    found = set(roots)
    for i in reversed(graph.needed(roots)):
        op, a, b = graph.nodes[i]
        if i in found and op >= 0:
            found.update((a,) if op in (Op.SWITCHED, Op.LOOKUP) else (a, b))
    return sorted(found)


class Constants:
    """Evaluates every part of a System that does not change in time."""

    def __init__(self, system: System) -> None:
        self.system = system
        graph = system.graph
        self.lags = {lag: formula for formula in system.formulas[::-1] for lag in formula.lags}
        roots = [formula.node for formula in system.formulas] + list(self.lags)
        needed = _always_needed(graph, roots)
        self.divisors = [
            (node.b, i)
            for i in needed
            if (node := graph.nodes[i]).op == Op.DIV and not graph.depends[node.b] & VARYING
        ]
        self.nodes = [i for i in needed if not graph.depends[i] & VARYING]
        self.evaluate = Evaluator(graph, self.nodes)
        self.summands = {formula.node: _summands(graph, formula.node) for formula in system.initial}
        self.periods = [event.every for event in system.events if event.every]
        self.order_nodes = {formula.node for formula in system.orders}
        self.dimension_nodes = {formula.node for formula in system.dimensions}
        self.positive = {f.node for f in (*system.normalizations, system.time_scale, *self.periods)}
        self.starts = self._starts_in_use(roots)

    def _starts_in_use(self, roots: list[int]) -> dict[str, tuple[int, Evaluator]]:
        """The states whose initial values other formulas use, each after those that it uses."""
        system, graph = self.system, self.system.graph
        formulas = dict(zip(system.states, system.initial, strict=True))

        def states_in(nodes: list[int]) -> list[str]:
            names = (graph.nodes[i].a for i in graph.leaves(nodes, Leaf.INPUT))
            return [name for name in names if name in formulas]

        uses = {
            state: dict.fromkeys(states_in([own.node]), (own, own.tree.span))
            for state in states_in(roots)
            for own in [formulas[state]]
        }
        nodes = {state: formulas[state].node for state in system.in_order(uses)}
        return {s: (i, Evaluator(graph, [i, *self.summands[i]])) for s, i in nodes.items()}

    def _with_starts(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        for state, (node, evaluate) in self.starts.items():
            if state not in values:
                found = dict(zip(evaluate.roots, evaluate(values), strict=True))
                values = {**values, state: self._initial(found, node) + 0.0}
        return values

    def written_out(self, graph: Graph, nodes: list[int], given: Collection[str]) -> list[int]:
        """The nodes of a copy of the graph, with each initial value that they use as its formula,
        unless that value is `given`."""
        for state, (node, _) in reversed(self.starts.items()):
            if state not in given:
                nodes = graph.substitute(nodes, {graph.leaf(Leaf.INPUT, state): node})
        return nodes

    def _initial(self, found: Mapping[int, Any], node: int) -> Any:
        """A computed initial value. If it is only rounding, as 1 - 0.9 - 0.1 is, it is zero."""
        if not (summands := self.summands[node]):
            return found[node]
        rounding = sys.float_info.epsilon * sum(abs(found[i]) for i in summands)
        return np.where(abs(found[node]) < rounding, 0.0, found[node])

    def numbers(self, values: Mapping[str, float], order: float | None) -> Numbers:
        """Work out and check a set of values. A state among them overrides its initial value."""
        system, values = self.system, self._with_starts(values)
        found = dict(zip(self.nodes, self.evaluate(values), strict=True))
        for divisor, node in self.divisors:
            if found[divisor] == 0:
                raise self._error(node, divisor, values, "divides by zero", "Change the divisor.")
        if not math.isfinite(sum(found.values())):
            for node, value in found.items():
                if not math.isfinite(value):
                    fault = "has a part that is too large or not a number"
                    raise self._error(node, node, values, fault, "Check its powers and roots.")
        for lag, formula in self.lags.items():
            if found[lag] < 0:
                message = f"has a negative delay, {found[lag]:g}{self._given(lag, values)}. "
                message += "A delay looks back: write X(t - lag), with a lag of 0 or more."
                raise system.error(formula, message, formula.lags[lag])
        for formula in (*(system.orders if order is None else ()), *system.dimensions):
            if not 0 < found[formula.node] <= 1:
                raise self._outside(formula, found, values, "above 0 and at most 1")
        for formula in (*system.normalizations, system.time_scale, *self.periods):
            if not found[formula.node] > 0:
                raise self._outside(formula, found, values, "above 0")
        initial = {
            state: float(values.get(state, self._initial(found, formula.node)))
            for state, formula in zip(system.states, system.initial, strict=True)
        }
        return Numbers(
            {**values, **initial},
            np.array(list(initial.values())),
            np.array([found[f.node] if order is None else order for f in system.orders], float),
            np.array([found[formula.node] for formula in system.normalizations], float),
            float(found[system.time_scale.node]),
            np.array([found[formula.node] for formula in system.dimensions], float),
        )

    def many(self, values: Mapping[str, Any], order: Any, count: int) -> tuple[Numbers, Any]:
        """The same for arrays of `count` values, a row for each, with a mask of the valid rows."""
        system, values = self.system, self._with_starts(values)
        found = dict(zip(self.nodes, self.evaluate(values), strict=True))
        pairs = zip(system.states, system.initial, strict=True)
        initial = {
            state: values.get(state, self._initial(found, formula.node)) for state, formula in pairs
        }
        numbers = Numbers(
            {**values, **initial},
            columns(initial.values(), count),
            columns((found[f.node] if order is None else order for f in system.orders), count),
            columns((found[formula.node] for formula in system.normalizations), count),
            columns([found[system.time_scale.node]], count),
            columns((found[f.node] for f in system.dimensions), count)
            if system.may_be_fractal
            else np.ones((1, 1)),
        )
        orders = [found[i] for i in self.order_nodes] if order is None else [order]
        orders += [found[i] for i in self.dimension_nodes]
        checks = [*((x > 0) & (x <= 1) for x in orders), *(found[i] > 0 for i in self.positive)]
        checks += [found[lag] >= 0 for lag in self.lags]
        return numbers, reduce(and_, checks, np.isfinite(sum(found.values()) + np.zeros(count)))

    def _given(self, node: int, values: Mapping[str, float]) -> str:
        graph = self.system.graph
        names = [graph.nodes[i].a for i in graph.leaves([node], Leaf.INPUT)]
        return f" (with {listing(f'{name} = {values[name]:g}' for name in names)})" if names else ""

    def _error(
        self, node: int, cause: int, values: Mapping[str, float], fault: str, cure: str
    ) -> InputError:
        system = self.system
        formula = next(f for f in system.formulas if node in system.graph.needed([f.node, *f.lags]))
        return system.error(formula, f"{fault}{self._given(cause, values)}. {cure}")

    def _outside(
        self, formula: Formula, found: dict[int, float], values: Mapping[str, float], limits: str
    ) -> InputError:
        given = self._given(formula.node, values)
        return self.system.error(
            formula, f"is {found[formula.node]:g}{given}. It must be {limits}."
        )
