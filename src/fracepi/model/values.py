"""The numbers that a model's values fix: initial values, orders and delays. Each is checked."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import InputError, listing
from fracepi.model.expressions.graph import VARYING, Evaluator, Graph, Leaf
from fracepi.solver.kernel.program import Op

if TYPE_CHECKING:
    from fracepi.model.system import Formula, System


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
    policy: Policy | None = None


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


class Constants:
    """Evaluates every part of a System that does not change in time."""

    def __init__(self, system: System) -> None:
        self.system = system
        graph = system.graph
        self.lags = {lag: formula for formula in system.formulas[::-1] for lag in formula.lags}
        roots = [formula.node for formula in system.formulas] + list(self.lags)
        needed = graph.needed(roots)
        self.divisors = [
            (node.b, i)
            for i in needed
            if (node := graph.nodes[i]).op == Op.DIV and not graph.depends[node.b] & VARYING
        ]
        self.nodes = [i for i in needed if not graph.depends[i] & VARYING]
        self.evaluate = Evaluator(graph, self.nodes)
        self.summands = {formula.node: _summands(graph, formula.node) for formula in system.initial}

    def _initial(self, found: Mapping[int, Any], node: int) -> Any:
        """A computed initial value. If it is only rounding, as 1 - 0.9 - 0.1 is, it is zero."""
        if not (summands := self.summands[node]):
            return found[node]
        rounding = sys.float_info.epsilon * sum(abs(found[i]) for i in summands)
        return np.where(abs(found[node]) < rounding, 0.0, found[node])

    def numbers(self, values: Mapping[str, float], order: float | None) -> Numbers:
        """Work out and check a set of values. A state among them overrides its initial value."""
        system = self.system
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
        for formula in system.orders if order is None else ():
            if not 0 < found[formula.node] <= 1:
                raise self._outside(formula, found, values, "above 0 and at most 1")
        for formula in system.normalizations:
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
        )

    def many(self, values: Mapping[str, Any], order: Any, count: int) -> tuple[Numbers, Any]:
        """The same for arrays of `count` values, a row for each, with a mask of the valid rows."""
        system = self.system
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
        )
        valid = np.isfinite(sum(found.values(), np.zeros(count)))
        valid &= ((numbers.order > 0) & (numbers.order <= 1) & (numbers.normalization > 0)).all(1)
        return numbers, valid & (columns((found[lag] for lag in self.lags), count) >= 0).all(axis=1)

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
