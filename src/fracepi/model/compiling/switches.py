"""The times at which step, abs, min or max of the time changes branch."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import SolveError
from fracepi.model.compiling.curves import curve_code
from fracepi.model.expressions.derivatives import gradients
from fracepi.model.expressions.graph import ON_TIME, VARYING, Evaluator, Graph
from fracepi.model.expressions.lowering import is_linear_in_time
from fracepi.model.values import columns
from fracepi.solver.kernel.program import Op

BRANCHING = (Op.STEP, Op.ABS, Op.MIN, Op.MAX)


def branch_argument(graph: Graph, node: int) -> int:
    """The node whose sign chooses the branch."""
    op, a, b = graph.nodes[node]
    return int(a) if op in (Op.STEP, Op.ABS) else graph.apply(Op.SUB, a, b)


class _Curve:
    """A switch whose argument is not linear in time."""

    def __init__(self, graph: Graph, node: int) -> None:
        self.term = graph.written.get(node, "A switch")
        self.code, constants, _ = curve_code(graph, [branch_argument(graph, node)])
        self.constants = Evaluator(graph, constants)

    def times(self, constants: Floats, start: float, end: float) -> Floats:
        from fracepi.solver.kernel.evaluation.crossings import MOST_CROSSINGS, find_crossings

        found = find_crossings(self.code, constants, start, end)
        if found is None:
            raise SolveError(
                f"{self.term} changes too often between t = {start:g} and {end:g}: the limit is "
                f"{MOST_CROSSINGS:,} times. Shorten the run, or put its average in its place."
            )
        return found


class Switches:
    """Linear arguments, as in step(t - 10), are solved. Others are searched by bounds."""

    def __init__(self, graph: Graph, roots: list[int]) -> None:
        linear: list[int] = []
        self.curves: list[_Curve] = []
        for i in graph.needed(roots):
            if graph.nodes[i].op in BRANCHING and graph.depends[i] & VARYING == ON_TIME:
                if is_linear_in_time(graph, argument := branch_argument(graph, i)):
                    linear.append(argument)
                else:
                    self.curves.append(_Curve(graph, i))
        at_zero = graph.substitute(linear, {graph.time: graph.zero})
        slopes = [g.get(graph.time, graph.zero) for g in gradients(graph, linear, [graph.time])]
        pairs = zip(at_zero, slopes, strict=True)
        self.solved = Evaluator(
            graph, [graph.apply(Op.NEG, graph.apply(Op.DIV, *pair)) for pair in pairs]
        )

    def times(self, inputs: Mapping[str, float], start: float, end: float) -> Floats:
        """The switches strictly between the start and the end, rising."""
        if not self.solved.roots and not self.curves:
            return np.zeros(0)
        found = self.solved(inputs)
        for curve in self.curves:
            found.extend(curve.times(np.array(curve.constants(inputs), float), start, end))
        return np.array(sorted({time for time in found if start < time < end}), dtype=np.float64)

    def many(self, inputs: Mapping[str, Any], start: float, end: float, count: int) -> Floats:
        """The same for arrays of inputs: a row for each, padded with infinity. A row whose
        switches cannot be listed holds NaN."""
        parts = [columns(self.solved(inputs), count)]
        unlisted = np.zeros(count, dtype=bool)
        for curve in self.curves:
            table = columns(curve.constants(inputs), count)
            distinct, back = np.unique(table, axis=0, return_inverse=True)
            rows: list[Floats | None] = [None] * len(distinct)
            for k, constants in enumerate(distinct):
                with suppress(SolveError):
                    rows[k] = curve.times(constants, start, end)
            padded = np.full((len(rows), max(1 if r is None else len(r) for r in rows)), np.inf)
            for k, row in enumerate(rows):
                if row is not None:
                    padded[k, : len(row)] = row
            parts.append(padded[back])
            unlisted |= np.array([row is None for row in rows])[back]
        found = np.hstack(parts)
        found = np.sort(np.where((start < found) & (found < end), found, np.inf), axis=1)
        found[unlisted] = np.nan
        return found
