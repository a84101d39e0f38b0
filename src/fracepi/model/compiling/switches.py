"""The times at which step, abs, min, max, floor or a table of the time changes branch."""

import math
from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import SolveError
from fracepi.model.compiling.curves import curve_code
from fracepi.model.compiling.listed import MOST_TIMES, for_each_row
from fracepi.model.expressions.derivatives import gradients
from fracepi.model.expressions.graph import ON_TIME, VARYING, Evaluator, Graph, Leaf
from fracepi.model.expressions.lowering import is_linear_in_time
from fracepi.model.values import columns
from fracepi.solver.kernel.program import Op

BRANCHING = (Op.STEP, Op.ABS, Op.MIN, Op.MAX)
Inputs = Mapping[str, float]


def branch_argument(graph: Graph, node: int) -> int:
    """The node whose sign chooses the branch."""
    op, a, b = graph.nodes[node]
    if op == Op.FLOOR:
        return graph.apply(Op.SIN, graph.apply(Op.MUL, graph.number(math.pi), a))
    return int(a) if op in (Op.STEP, Op.SIDE, Op.ABS) else graph.apply(Op.SUB, a, b)


def _line(graph: Graph, argument: int) -> tuple[int, int]:
    """The value at t = 0 and the slope of what is linear in time."""
    slope = gradients(graph, [argument], [graph.time])[0].get(graph.time, graph.zero)
    return graph.substitute([argument], {graph.time: graph.zero})[0], slope


def _too_many(term: object) -> SolveError:
    return SolveError(
        f"{term} changes branch more than {MOST_TIMES:,} times. Shorten the run, or put its "
        "average in its place."
    )


class _Stairs:
    """The floor of what is linear in time; or a table, which is looked up at such a time."""

    def __init__(self, graph: Graph, node: int) -> None:
        op, argument, table = graph.nodes[node]
        self.term = graph.written.get(node, "A floor")
        self.knots = graph.nodes[table].a.knots if op == Op.LOOKUP else None
        self.uses = Evaluator(graph, _line(graph, argument))

    def times(self, inputs: Inputs, start: float, end: float) -> Floats:
        at_zero, slope = self.uses(inputs)
        low, high = sorted(at_zero + slope * time for time in (start, end))
        if self.knots is None and not high - low <= MOST_TIMES:
            raise _too_many(self.term)
        levels = np.arange(math.floor(low), high + 1) if self.knots is None else self.knots
        found = (levels - at_zero) / slope if slope else np.zeros(0)
        return np.asarray(found[(start < found) & (found < end)])


def _stairs_in(graph: Graph, nodes: list[int]) -> list[_Stairs]:
    """The tables of one input share their knots, which are listed once."""
    found = {}
    for i in nodes:
        op, a, b = graph.nodes[i]
        if op in (Op.LOOKUP, Op.FLOOR) and graph.depends[i] & VARYING == ON_TIME:
            key = a, id(graph.nodes[b].a.knots) if op == Op.LOOKUP else 0
            if key not in found and is_linear_in_time(graph, a):
                found[key] = _Stairs(graph, i)
    return list(found.values())


def _unclamped(graph: Graph, root: int) -> int:
    """Without the gates that keep rounding from taking an input below 0, which spoil bounds."""

    def rule(old: int, op: int, a: int, b: int) -> int | None:
        return b if op == Op.GATE and graph.nodes[a][:2] == (Op.SIDE, b) else None

    return graph.rewrite([root], rule)[0]


class _Curve:
    """A switch whose argument is not linear in time. It is searched between its tables' knots."""

    def __init__(self, graph: Graph, node: int) -> None:
        self.term, self.middle = graph.written.get(node, "A switch"), graph.leaf(Leaf.SWITCH_TIME)
        argument = _unclamped(graph, branch_argument(graph, node))
        lookups = [i for i in graph.needed([argument]) if graph.nodes[i].op == Op.LOOKUP]
        self.tables = _stairs_in(graph, lookups)
        pieces = graph.substitute(lookups, {graph.time: self.middle})
        (on_piece,) = graph.substitute([argument], dict(zip(lookups, pieces, strict=True)))
        self.code, constants, _ = curve_code(
            graph, [on_piece] * bool(graph.depends[on_piece] & ON_TIME)
        )
        self.uses = Evaluator(graph, constants)

    def times(self, inputs: Inputs, start: float, end: float) -> Floats:
        from fracepi.solver.kernel.evaluation.crossings import find_crossings

        if not len(self.code):
            return np.zeros(0)
        knots = (table.times(inputs, start, end) for table in self.tables)
        edges = np.unique(np.concatenate([[start, end], *knots]))
        values = self.uses(inputs, {self.middle: (edges[:-1] + edges[1:]) / 2})
        found = []
        for constants, piece in zip(columns(values, len(edges) - 1), pairwise(edges), strict=True):
            if (crossings := find_crossings(self.code, constants, *piece)) is None:
                raise _too_many(self.term)
            found.append(crossings)
        return np.concatenate(found)


class Switches:
    """Linear arguments, as in step(t - 10), are solved. Others are searched by bounds."""

    def __init__(self, graph: Graph, roots: list[int]) -> None:
        needed, zeros = graph.needed(roots), []
        self.listed: list[_Stairs | _Curve] = [*_stairs_in(graph, needed)]
        for i in needed:
            op, a, _ = graph.nodes[i]
            if op not in (*BRANCHING, Op.FLOOR) or graph.depends[i] & VARYING != ON_TIME:
                continue
            argument = a if op == Op.FLOOR else branch_argument(graph, i)
            if not is_linear_in_time(graph, argument):
                self.listed.append(_Curve(graph, i))
            elif op != Op.FLOOR:
                zeros.append(graph.apply(Op.NEG, graph.apply(Op.DIV, *_line(graph, argument))))
        self.solved = Evaluator(graph, zeros)

    def times(self, inputs: Inputs, start: float, end: float) -> Floats:
        """The switches strictly between the start and the end, rising."""
        if not self.solved.roots and not self.listed:
            return np.zeros(0)
        found = self.solved(inputs)
        for each in self.listed:
            found += each.times(inputs, start, end).tolist()
        return np.array(sorted({time for time in found if start < time < end}), dtype=np.float64)

    def many(self, inputs: Mapping[str, Any], start: float, end: float, count: int) -> Floats:
        """The same for arrays of inputs: a row for each, padded with infinity. A row whose
        switches cannot be listed holds NaN."""
        parts = [columns(self.solved(inputs), count)]
        unlisted = np.zeros(count, dtype=bool)
        for each in self.listed:
            listing = partial(each.times, start=start, end=end)
            parts.append(for_each_row(listing, each.uses, inputs, count))
            unlisted |= np.isnan(parts[-1]).any(axis=1)
        found = np.hstack(parts)
        found = np.sort(np.where((start < found) & (found < end), found, np.inf), axis=1)
        found[unlisted] = np.nan
        return found
