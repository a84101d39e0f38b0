"""The Hamiltonian at all the nodes of a mesh at once, and its second derivatives.

It is the sum of the rates and the outputs, each times its pull, so it includes a node's weight.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fracepi.arrays import Floats, Integers
from fracepi.dynamics.terms import sum_node
from fracepi.model.compiling.differentiable import Differentiable
from fracepi.model.expressions.derivatives import gradients
from fracepi.model.expressions.graph import Evaluator, Leaf
from fracepi.solver.kernel.program import Op

Leaves = dict[int, Any]


class _Curvature(NamedTuple):
    variables: Integers  # those that have any
    places: list[tuple[int, int]]  # among those
    values: Evaluator


class Hamiltonian:
    def __init__(self, form: Differentiable, inputs: Mapping[str, float]) -> None:
        self.form, self.inputs, self.graph = form, inputs, form.graph.copy()
        graph, count = self.graph, len(form.names)
        self.pulls = [graph.leaf(Leaf.STATE, count + k) for k in range(len(form.rows))]
        pairs = zip(self.pulls, form.rows, strict=True)
        self.node = sum_node(graph, [graph.apply(Op.SWITCHED, *pair) for pair in pairs])
        self._value = Evaluator(graph, [self.node])
        self._slopes = gradients(graph, [self.node], form.variables)[0]
        self._bends = Evaluator(graph, [self._second(x, x) for x in form.layout.signals])

    def _second(self, first: int, second: int) -> int:
        slope = self._slopes.get(first, self.graph.zero)
        return gradients(self.graph, [slope], [second])[0].get(second, self.graph.zero)

    @cached_property
    def _curvature(self) -> _Curvature:
        graph, column = self.graph.copy(), {x: k for k, x in enumerate(self.form.variables)}
        rows = gradients(graph, list(self._slopes.values()), column)
        entries = {
            (column[first], column[second]): node
            for first, row in zip(self._slopes, rows, strict=True)
            for second, node in row.items()
            if column[first] <= column[second]
        }
        variables = sorted({k for pair in entries for k in pair})
        places = [(variables.index(i), variables.index(j)) for i, j in entries]
        return _Curvature(np.array(variables, np.int64), places, Evaluator(graph, entries.values()))

    def leaves(
        self, times: tuple[Floats, ...], flags: Floats, variables: Floats, pulls: Floats
    ) -> Leaves:
        """What the other methods take. Each array has a row for each node."""
        layout = self.form.layout
        nodes = [*layout.times, *layout.flags, *self.form.variables, *self.pulls]
        return dict(zip(nodes, [*times, *flags.T, *variables.T, *pulls.T], strict=True))

    def with_control(self, leaves: Leaves, control: int, levels: Floats) -> Floats:
        """The value at other levels of one control, whose last axis is that of the nodes."""
        changed = leaves | {self.form.layout.signals[control]: levels}
        return np.asarray(self._value(self.inputs, changed)[0] + 0 * levels)

    def bends(self, leaves: Leaves) -> Floats:
        """∂²H/∂u², as [node, control]."""
        found = np.broadcast_arrays(leaves[self.pulls[0]], *self._bends(self.inputs, leaves))
        return np.asarray(np.nan_to_num(np.column_stack(found[1:]), posinf=0, neginf=0))

    def curvature(self, leaves: Leaves) -> tuple[Integers, Floats]:
        """Some of the variables, and all the second derivatives by those, for each node."""
        variables, places, values = self._curvature
        found = np.zeros((len(leaves[self.pulls[0]]), len(variables), len(variables)))
        for (i, j), value in zip(places, values(self.inputs, leaves), strict=True):
            found[:, i, j] = found[:, j, i] = value
        found[~np.isfinite(found)] = 0.0
        return variables, found

    def is_linear(self, rows: list[int]) -> bool:
        """Whether these rates and outputs are linear in the states and the controls together."""
        graph, variables = self.graph.copy(), self.form.variables
        found = gradients(graph, [self.form.rows[k] for k in rows], variables)
        return set(variables).isdisjoint(graph.needed(x for each in found for x in each.values()))
