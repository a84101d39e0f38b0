"""The times at which step, abs, min or max of the time changes branch."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fracepi.model.derivatives import gradients
from fracepi.model.graph import ON_TIME, VARYING, Evaluator, Graph
from fracepi.model.lowering import is_linear_in_time
from fracepi.model.values import columns
from fracepi.solver.program import Floats, Op

SCAN_POINTS = 20_000


class Switches:
    """Linear arguments, as in step(t - 10), are solved. Others are scanned for changes of sign."""

    def __init__(self, graph: Graph, roots: list[int]) -> None:
        self.time = graph.time
        linear: list[int] = []
        self.curves: list[Evaluator] = []
        for i in graph.needed(roots):
            op, a, b = graph.nodes[i]
            if op in (Op.STEP, Op.ABS, Op.MIN, Op.MAX) and graph.depends[i] & VARYING == ON_TIME:
                argument = a if op in (Op.STEP, Op.ABS) else graph.apply(Op.SUB, a, b)
                if is_linear_in_time(graph, argument):
                    linear.append(argument)
                else:
                    self.curves.append(Evaluator(graph, [argument]))
        at_zero = graph.substitute(linear, {graph.time: graph.zero})
        slopes = [g.get(graph.time, graph.zero) for g in gradients(graph, linear, [graph.time])]
        pairs = zip(at_zero, slopes, strict=True)
        self.solved = Evaluator(
            graph, [graph.apply(Op.NEG, graph.apply(Op.DIV, *pair)) for pair in pairs]
        )
        self.searched = bool(self.curves)

    def times(self, inputs: Mapping[str, float], start: float, end: float) -> Floats:
        """The switches strictly between the start and the end, rising."""
        if not self.solved.roots and not self.curves:
            return np.zeros(0)
        found = self.solved(inputs)
        for curve in self.curves:
            found.extend(self._search(curve, inputs, start, end))
        return np.array(sorted({time for time in found if start < time < end}), dtype=np.float64)

    def many(self, inputs: Mapping[str, Any], start: float, end: float, count: int) -> Floats:
        """The same for arrays of inputs: a row for each, padded with infinity."""
        found = columns(self.solved(inputs), count)
        if self.curves:
            table = columns(inputs.values(), count)
            rows = [self.times(dict(zip(inputs, row, strict=True)), start, end) for row in table]
            width = max(map(len, rows))
            found = np.array([np.append(row, [np.inf] * (width - len(row))) for row in rows])
        return np.sort(np.where((start < found) & (found < end), found, np.inf), axis=1)

    def _search(
        self, curve: Evaluator, inputs: Mapping[str, float], start: float, end: float
    ) -> Floats:
        def side(times: Floats) -> Floats:
            return np.asarray(curve(inputs, {self.time: times})[0] >= 0)

        grid = np.linspace(start, end, SCAN_POINTS + 1)
        sides = side(grid)
        changes = np.flatnonzero(sides[1:] != sides[:-1])
        low, high = grid[changes], grid[changes + 1]
        for _ in range(60 if len(changes) else 0):
            middle = (low + high) / 2
            unchanged = side(middle) == sides[changes]
            low, high = np.where(unchanged, middle, low), np.where(unchanged, high, middle)
        return high
