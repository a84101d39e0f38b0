"""A large graph evaluated with a few calls of NumPy, each for many nodes at once."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from fracepi.arrays import Floats
from fracepi.model.expressions.graph import NUMPY_FUNCTIONS, Evaluator


class Layers:
    """The steps of an Evaluator, grouped by their operation and their distance from the leaves."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.inputs = evaluator.inputs
        leaves = [*evaluator.numbers, *(node for node, _ in evaluator.inputs)]
        self.numbers = np.array(list(evaluator.numbers.values()))
        depth = dict.fromkeys(leaves, 0)
        layers: dict[tuple[int, int], list[tuple[int, int, int]]] = defaultdict(list)
        for node, op, a, b in evaluator.steps:
            depth[node] = 1 + max(depth[a], depth[b])
            layers[depth[node], op].append((node, a, b))
        self.row = {node: row for row, node in enumerate(leaves)}
        self.layers = []
        for (_, op), steps in sorted(layers.items()):
            first = len(self.row)
            self.row.update((node, first + k) for k, (node, _, _) in enumerate(steps))
            left, right = np.array([(self.row[a], self.row[b]) for _, a, b in steps]).T
            self.layers.append((NUMPY_FUNCTIONS[op], slice(first, len(self.row)), left, right))
        self.roots = np.array([self.row[node] for node in evaluator.roots], dtype=int)

    def __call__(
        self, inputs: Mapping[str, Any], leaves: Mapping[int, Any], shape: tuple[int, ...]
    ) -> Floats:
        """values[..., root], for inputs and leaves that broadcast to the shape."""
        values = np.empty((len(self.row), *shape))
        values.T[..., : len(self.numbers)] = self.numbers
        for node, name in self.inputs:
            values[self.row[node]] = inputs[name]
        for node in leaves.keys() & self.row.keys():
            values[self.row[node]] = leaves[node]
        with np.errstate(all="ignore"):
            for function, rows, left, right in self.layers:
                values[rows] = function(values[left], values[right])
        return np.asarray(np.moveaxis(values[self.roots], 0, -1))
