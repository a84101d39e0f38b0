"""Interval arithmetic on the graph."""

import math
from collections.abc import Mapping

import numpy as np

from fracepi.dynamics.field import Setting
from fracepi.model.expressions.flows import Monomial
from fracepi.model.expressions.graph import VARYING, Evaluator, Leaf
from fracepi.solver.kernel.program import Op

ANY = (-math.inf, math.inf)


class Signs:
    """The range of each node while every state is non-negative, or within its given range."""

    def __init__(
        self,
        setting: Setting,
        nodes: list[int],
        empty: int | None = None,
        given: Mapping[int, tuple[float, float]] | None = None,
    ) -> None:
        graph = setting.field.graph
        needed = graph.needed(nodes)
        constants = [i for i in needed if not graph.depends[i] & VARYING]
        values = Evaluator(graph, constants)(setting.inputs)
        self.ranges = {i: (float(x), float(x)) for i, x in zip(constants, values, strict=True)}
        for i in needed:
            op, a, b = graph.nodes[i]
            if given and i in given:
                self.ranges[i] = given[i]
            elif op in (Leaf.STATE, Leaf.DELAYED):
                self.ranges[i] = (0.0, 0.0 if i == empty else math.inf)
            elif op == Op.STEP and a == empty:
                self.ranges[i] = (0.0, 0.0)  # the solver lets it take no more than arrives
            elif i not in self.ranges:
                self.ranges[i] = _interval(op, self.ranges[a], self.ranges[b], a == b)

    def of(self, part: Monomial) -> float:
        """1 if the product is never negative, 0 if it is always zero, and NaN if not known."""
        if any(self.ranges[node] == (0, 0) and power > 0 for node, power in part):
            return 0.0
        return (
            1.0 if all(self.ranges[n][0] >= 0 or power % 2 == 0 for n, power in part) else math.nan
        )


def _interval(
    op: int, x: tuple[float, float], y: tuple[float, float], square: bool
) -> tuple[float, float]:
    if op == Op.ADD:
        return x[0] + y[0], x[1] + y[1]
    if op == Op.SUB:
        return x[0] - y[1], x[1] - y[0]
    if op == Op.NEG:
        return -x[1], -x[0]
    if op == Op.DIV and y[0] >= 0 and y[1] > 0:
        return _interval(Op.MUL, x, (1 / y[1], 1 / y[0] if y[0] else math.inf), False)
    if op in (Op.MUL, Op.SWITCHED):
        products = [a * b if a and b else 0.0 for a in x for b in y]
        return max(min(products), 0.0 if square else -math.inf), max(products)
    if op in (Op.MIN, Op.MAX):
        pick = min if op == Op.MIN else max
        return pick(x[0], y[0]), pick(x[1], y[1])
    if op in (Op.EXP, Op.TANH, Op.STEP) or (op in (Op.SQRT, Op.LOG) and x[0] >= 0):
        rising = {Op.EXP: np.exp, Op.TANH: np.tanh, Op.SQRT: np.sqrt, Op.LOG: np.log}.get(Op(op))
        with np.errstate(all="ignore"):
            low, high = rising(x) if rising else np.heaviside(x, 1.0)
        return float(low), float(high)
    if op == Op.ATAN:
        return math.atan(x[0]), math.atan(x[1])
    if op == Op.POW and x[0] >= 0 and y[0] == y[1]:
        with np.errstate(all="ignore"):
            low, high = np.sort(np.power(x, y[0]))
        return float(low), float(high)
    if op == Op.ABS or (op == Op.POW and x[0] >= 0):
        return 0.0, 0.0 if x == (0, 0) and (op == Op.ABS or y[0] > 0) else math.inf
    return (-1.0, 1.0) if op in (Op.SIN, Op.COS) else ANY
