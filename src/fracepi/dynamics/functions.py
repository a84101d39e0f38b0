"""Nodes of the graph as functions of the states, for many points at once."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fracepi.arrays import Floats
from fracepi.model.expressions.derivatives import gradients
from fracepi.model.expressions.graph import Evaluator, Graph
from fracepi.model.expressions.layers import Layers

Inputs = Mapping[str, Any]  # numbers, or arrays over a batch of points
MANY_STEPS, MANY_POINTS = 300, 200  # with more steps and fewer points, layers are faster


class VectorFunction:
    """Some nodes as a function of the states y[..., state], with its Jacobian."""

    def __init__(self, graph: Graph, roots: list[int], states: list[int]) -> None:
        self.graph, self.roots, self.states = graph, roots, states
        self.size, self._values = len(roots), Evaluator(graph, roots)

    def __call__(self, y: Floats, inputs: Inputs) -> Floats:
        leaves = {node: y[..., d] for d, node in enumerate(self.states)}
        if len(self._values.steps) > MANY_STEPS and math.prod(y.shape[:-1]) < MANY_POINTS:
            return self._layers(inputs, leaves, y.shape[:-1])
        found = self._values(inputs, leaves)
        result = np.empty((*y.shape[:-1], len(found)))
        for k, value in enumerate(found):
            result[..., k] = value
        return result

    @cached_property
    def _layers(self) -> Layers:
        return Layers(self._values)

    def derivative(self, variables: Sequence[int]) -> MatrixFunction:
        partials = gradients(self.graph, self.roots, variables)
        column = {variable: k for k, variable in enumerate(variables)}
        entries = {
            (row, column[variable]): gradient[variable]
            for row, gradient in enumerate(partials)
            for variable in sorted(gradient, key=column.__getitem__)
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
