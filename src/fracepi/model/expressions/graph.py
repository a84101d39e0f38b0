"""The checked form of the equations: one graph of operations in which equal parts are shared.

A node is its index. Operands come before the nodes that use them, so every pass over the graph is
a plain loop, however deep the definitions are nested.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from fracepi.errors import InputError
from fracepi.model.expressions.tables import Table
from fracepi.solver.kernel.program import Op, Term

MOST_NODES = 2_000_000


class Leaf(IntEnum):
    """The nodes that have no operands."""

    NUMBER = -1  # a: the value
    INPUT = -2  # a: the name of a parameter or a control, or of a state for its initial value
    STATE = -3  # a: the state's index
    DELAYED = -4  # a: the state's index; b: the node of the lag
    TIME = -5
    SWITCH_TIME = -6
    IN_HISTORY = -7  # b: the node of the lag
    SIGNAL = -8  # a: the name of a control that follows a policy
    HELD = -9  # of a parameter that events set. a: its index after the states; b: a lag, or None
    TABLE = -10  # a: the Table
    ELAPSED = -11  # the time since the start


class Node(NamedTuple):
    op: int
    a: Any = None
    b: Any = None  # a unary operation repeats a


# What a node depends on, as bits.
ON_INPUT, ON_TIME, ON_SWITCH, ON_STATE = 1, 2, 4, 8
VARYING = ON_TIME | ON_SWITCH | ON_STATE
_LEAF_BITS = {
    Leaf.NUMBER: 0,
    Leaf.INPUT: ON_INPUT,
    Leaf.STATE: ON_STATE,
    Leaf.DELAYED: ON_STATE,
    Leaf.TIME: ON_TIME,
    Leaf.SWITCH_TIME: ON_SWITCH,
    Leaf.IN_HISTORY: ON_STATE,
    Leaf.SIGNAL: ON_SWITCH,
    Leaf.HELD: ON_SWITCH,
    Leaf.ELAPSED: ON_SWITCH,
}
STEPWISE = (Op.STEP, Op.FLOOR, Op.LOOKUP)  # constant between the times at which they jump


def _special(name: str) -> Callable[[Any, Any], Any]:
    def function(a: Any, _: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(a)

    return function


NUMPY_FUNCTIONS: dict[int, Callable[[Any, Any], Any]] = {
    Op.MUL: lambda a, b: a * b,
    Op.ADD: lambda a, b: a + b,
    Op.SUB: lambda a, b: a - b,
    Op.DIV: np.divide,
    Op.NEG: lambda a, _: -a,
    Op.POW: np.power,
    Op.EXP: lambda a, _: np.exp(a),
    Op.LOG: lambda a, _: np.log(a),
    Op.SQRT: lambda a, _: np.sqrt(a),
    Op.SIN: lambda a, _: np.sin(a),
    Op.COS: lambda a, _: np.cos(a),
    Op.TANH: lambda a, _: np.tanh(a),
    Op.ATAN: lambda a, _: np.arctan(a),
    Op.ABS: lambda a, _: np.abs(a),
    Op.MIN: np.minimum,
    Op.MAX: np.maximum,
    Op.GAMMA: _special("gamma"),
    Op.DIGAMMA: _special("digamma"),
    Op.STEP: lambda a, _: np.heaviside(a, 1.0),
    Op.GATE: lambda a, b: np.where(a != 0, b, 0.0),
    Op.SHARE: lambda a, b: np.where(a != 0, np.divide(a, b), 0.0),
    Op.EXPM1: lambda a, _: np.expm1(a),
    Op.LOG1P: lambda a, _: np.log1p(a),
    Op.SWITCHED: lambda a, b: np.where((a != 0) & (b != 0), a * b, 0.0),
    Op.GUARD: lambda a, b: np.where((a != 0) | np.isfinite(b), b, 0.0),
    Op.FLOOR: lambda a, _: np.floor(a),
    Op.SIDE: lambda a, _: np.heaviside(a, 1.0),
}


# Every node of a large model passes these, and a plain number is quicker than a member of Op.
_ADD, _MUL, _NEG, _LOOKUP, _TABLE = map(int, (Op.ADD, Op.MUL, Op.NEG, Op.LOOKUP, Leaf.TABLE))
_SUMS, _PRODUCTS = {Op.ADD, Op.SUB}, {Op.MUL, Op.DIV, Op.POW}
_new_tuple = tuple.__new__
LARGE, KEPT = 1000, 8  # so many lists of needed nodes are kept, if they are longer than that


class Graph:
    """Nodes can be added, and never change."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.depends: list[int] = []
        self.written: dict[int, Term] = {}  # of the divisions, powers and functions
        self._index: dict[Node, int] = {}
        self._needed: dict[frozenset[int], list[int]] = {}
        self.zero, self.one = self.number(0.0), self.number(1.0)
        self.time = self.leaf(Leaf.TIME)

    def copy(self) -> Graph:
        """A graph that can grow without touching this one, which other threads may be reading."""
        other = Graph()
        other.nodes, other.depends = self.nodes.copy(), self.depends.copy()
        other.written, other._index = self.written.copy(), self._index.copy()
        return other

    def _add(self, node: Node, depends: int) -> int:
        count = len(self.nodes)
        if (index := self._index.setdefault(node, count)) == count:
            if index >= MOST_NODES:
                raise InputError(f"The model needs more than {MOST_NODES:,} operations.")
            self.nodes.append(node)
            self.depends.append(depends)
        return index

    def find(self, node: Node) -> int | None:
        """The node's index, if the graph has it."""
        return self._index.get(node)

    def leaf(self, kind: Leaf, a: Any = None, b: Any = None) -> int:
        return self._add(Node(kind, a, b), _LEAF_BITS[kind])

    def number(self, value: float) -> int:
        return self.leaf(Leaf.NUMBER, float(value))

    def look_up(self, time: int, table: Table) -> int:
        """The node for the piece of a table that holds at a time."""
        if not table.formulas and (table.numbers == table.numbers[0]).all():
            return self.number(table.numbers[0])
        leaf = self._add(Node(Leaf.TABLE, table), ON_INPUT if table.formulas else 0)
        return self.apply(Op.LOOKUP, time, leaf)

    def piece(self, table: Table, place: int) -> int:
        return (
            table.formulas[place] if place in table.formulas else self.number(table.numbers[place])
        )

    def apply(self, op: int, a: int, b: int | None = None) -> int:
        """The node for an operation, after the simplifications that change no value."""
        b = a if b is None else b
        first, second = self.depends[a], self.depends[b]
        may_simplify = a <= self.one or b <= self.one or not second or op in (_NEG, _LOOKUP)
        if may_simplify and (simpler := self._simplified(op, a, b)) is not None:
            return simpler
        return self._add(_new_tuple(Node, (op, a, b)), first | second)

    def _simplified(self, op: int, a: int, b: int) -> int | None:
        zero, one = self.zero, self.one
        if (b == zero and op in _SUMS) or (b == one and op in _PRODUCTS):
            return a
        if (a == zero and op == _ADD) or (a == one and op == _MUL):
            return b
        x, y = self.nodes[a], self.nodes[b]
        if x.op == y.op == Leaf.NUMBER and op in (Op.ADD, Op.SUB, Op.MUL, Op.NEG):
            value = NUMPY_FUNCTIONS[op](x.a, y.a)
            if op == Op.NEG or (x.a.is_integer() and y.a.is_integer() and abs(value) < 2**53):
                return self.number(value)
        if op == Op.LOOKUP and x.op == Leaf.NUMBER:
            return self.piece(y.a, int(y.a.piece(x.a)))
        if op == Op.SWITCHED and {a, b} & {self.zero, self.one}:
            return self.zero if self.zero in (a, b) else self.apply(Op.MUL, a, b)
        if op == Op.NEG and x.op == Op.NEG:
            return int(x.a)
        if op == Op.SUB and a == self.zero:
            return self.apply(Op.NEG, b)
        if op == Op.POW and y == (Leaf.NUMBER, 2.0, None):
            return self.apply(Op.MUL, a, a)
        return None

    def needed(self, roots: Iterable[int]) -> list[int]:
        """The roots and everything that they are computed from, operands first. The list may be
        shared: do not change it."""
        key = frozenset(roots)
        if (known := self._needed.get(key)) is not None:
            return known
        nodes, seen, waiting = self.nodes, set(key), list(key)
        for i in waiting:
            op, a, b = nodes[i]
            for operand in (a, b) if op >= 0 else a.formulas.values() if op == _TABLE else ():
                if operand not in seen:
                    seen.add(operand)
                    waiting.append(operand)
        waiting.sort()
        if len(waiting) > LARGE:
            self._needed = {key: waiting} | (self._needed if len(self._needed) < KEPT else {})
        return waiting

    def uses(self, nodes: Iterable[int], operations: Collection[int]) -> bool:
        """Whether any of these nodes is one of the operations."""
        return not {self.nodes[i][0] for i in nodes}.isdisjoint(operations)

    def leaves(self, roots: Iterable[int], kind: Leaf) -> list[int]:
        """The leaves of one kind that the roots use."""
        nodes = self.nodes
        return [i for i in self.needed(roots) if nodes[i][0] == kind]

    def rewrite(
        self, roots: list[int], rule: Callable[[int, int, int, int], int | None]
    ) -> list[int]:
        """The roots, rebuilt from the leaves up. `rule` gets each operation's old node, its op and
        its new operands, and gives a node to stand in for it, or None."""
        new: dict[int, int] = {}
        for i in self.needed(roots):
            op, a, b = self.nodes[i]
            if op < 0:
                continue
            x, y = new.get(a, a), new.get(b, b)
            changed = rule(i, op, x, y)
            if changed is not None or x != a or y != b:
                self._replace(i, self.apply(op, x, y) if changed is None else changed, new)
        return [new.get(root, root) for root in roots]

    def _replace(self, old: int, node: int, new: dict[int, int]) -> None:
        new[old] = node
        if old in self.written:
            self.written.setdefault(node, self.written[old])

    def substitute(self, roots: list[int], replacements: Mapping[int, int]) -> list[int]:
        """The roots, with some nodes replaced."""
        new: dict[int, int] = {}
        for i in self.needed(roots) if replacements else ():
            op, a, b = self.nodes[i]
            if i in replacements:
                new[i] = replacements[i]
            elif op >= 0 and (a in new or b in new):
                self._replace(i, self.apply(op, new.get(a, a), new.get(b, b)), new)
        return [new.get(root, root) for root in roots]


class Evaluator:
    """Computes some nodes with NumPy, from numbers or from arrays that broadcast together."""

    def __init__(self, graph: Graph, roots: Iterable[int]) -> None:
        self.roots = list(roots)
        self.numbers: dict[int, Any] = {}
        self.inputs: list[tuple[int, str]] = []
        self.steps: list[tuple[int, int, int, int]] = []
        for i in graph.needed(self.roots):
            op, a, b = graph.nodes[i]
            if op >= 0:
                self.steps.append((i, op, a, b))
            elif op == Leaf.INPUT:
                self.inputs.append((i, a))
            else:
                self.numbers[i] = a if op in (Leaf.NUMBER, Leaf.TABLE) else math.nan

    def __call__(
        self, inputs: Mapping[str, Any], leaves: Mapping[int, Any] | None = None
    ) -> list[Any]:
        """The roots' values. `leaves` gives the time and the states, by node."""
        values = self.numbers | {i: inputs[name] for i, name in self.inputs}
        values.update(leaves or {})
        with np.errstate(all="ignore"):
            for i, op, a, b in self.steps:
                if op == _LOOKUP:
                    values[i] = values[b].at(values[a], values)
                else:
                    values[i] = NUMPY_FUNCTIONS[op](values[a], values[b])
        return [values[root] for root in self.roots]
