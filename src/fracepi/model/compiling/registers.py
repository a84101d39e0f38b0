"""The register of each node of the graph, and the instructions that fill them."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracepi.arrays import Floats, Integers
from fracepi.model.compiling.curves import curve_code
from fracepi.model.compiling.edges import (
    switched_products,
)
from fracepi.model.expressions.graph import VARYING, Graph, Leaf
from fracepi.solver.kernel.program import Column, Curves, Events, Op


class Layout(NamedTuple):
    """The leaves, in the order of their registers."""

    times: list[int]
    states: list[int]
    delayed: list[int]
    flags: list[int]
    signals: list[int]
    inputs: list[int]


class EventNodes(NamedTuple):
    """One event."""

    truth: int | None
    sets: list[tuple[int, int]]  # rows of (state, the node of its new value)
    options: tuple[bool | None, ...]  # the last columns of its row


class Jumps(NamedTuple):
    """The events, those with a condition first."""

    events: Sequence[EventNodes] = ()
    held: Sequence[tuple[int, int]] = ()  # rows of (state, the node of its first value)
    sentinels: int = 0


class Blocks(NamedTuple):
    """Sensitivities. The graph has the first block of them, and its code is copied for the others.
    In it a stand-in has the place of each term that differs from block to block."""

    number: int = 0
    leaves: Mapping[int, Sequence[int]] = {}  # for a leaf or a stand-in, its node in each block
    stand_ins: Sequence[int] = ()
    of_outputs: int = 0  # the last so many of those


def table_of(rows: Iterable[tuple[int, ...]], width: int) -> Integers:
    return np.fromiter(chain.from_iterable(rows), np.int64).reshape(-1, width)


class Registers:
    def __init__(self, graph: Graph, layout: Layout, roots: list[int], blocks: Blocks) -> None:
        self.graph, needed = graph, graph.needed(roots)
        self.numbers = [i for i in needed if graph.nodes[i].op in (Leaf.NUMBER, Leaf.TABLE)]
        self.computed = [i for i in needed if graph.nodes[i].op >= 0]
        nodes = [*(leaf for leaves in layout for leaf in leaves), *self.numbers]
        nodes += [*blocks.stand_ins, *self.computed]
        self.of, self.count = {node: k for k, node in enumerate(nodes)}, len(nodes)
        self.register = np.zeros(len(graph.nodes), np.int64)  # the same, for many nodes at once
        self.register[nodes] = np.arange(len(nodes))
        self.varies = np.array([graph.depends[i] for i in nodes]) & VARYING > 0
        operations = table_of((graph.nodes[i] for i in self.computed), 3)
        self.instructions = np.full((len(nodes), 4), -1)  # the one that fills each register
        self.instructions[:, 1] = np.arange(len(nodes))
        first = len(nodes) - len(self.computed)
        self.instructions[first:, 0] = operations[:, 0]
        self.instructions[first:, 2:] = self.register[operations[:, 1:]]
        self.is_copied, self.copies = self._copies(blocks)

    def _copies(self, blocks: Blocks) -> tuple[NDArray[np.bool_], Integers]:
        """Which registers belong to a block of sensitivities, and [block, register] those that
        take their place."""
        copies, own = np.tile(np.arange(self.count), (blocks.number, 1)), set(blocks.leaves)
        for i in self.computed if own else ():
            if not own.isdisjoint(self.graph.nodes[i][1:]):
                own.add(i)
        results = self.register[sorted(own.difference(blocks.leaves))]
        for leaf, nodes in blocks.leaves.items():
            copies[:, self.of[leaf]] = self.register[list(nodes)]
        further = self.count + np.arange(copies[1:, results].size)
        copies[1:, results] = further.reshape(copies[1:, results].shape)
        is_copied = np.isin(np.arange(self.count), self.register[list(own)])
        self.varies = np.append(self.varies, np.ones(len(further), dtype=bool))
        self.count += len(further)
        return is_copied, copies

    def in_all_blocks(self, nodes: Sequence[int]) -> Integers:
        """The registers of some nodes, of which the second half are sensitivities, if any are."""
        if not len(self.copies):
            return self.holding(nodes)
        own, changes = np.split(self.holding(nodes), 2)
        return np.append(own, self.copies[:, changes])

    def holding(self, nodes: Iterable[int]) -> Integers:
        return np.array([self.of[i] for i in nodes], dtype=np.int64)

    def code(
        self, nodes: Iterable[int], lenient: Mapping[int, Op], varying: bool = True
    ) -> Integers:
        """The instructions for those of the nodes that vary in time, or for those that do not."""
        chosen = np.fromiter(nodes, np.int64)
        rows = self.instructions[self.register[chosen]]
        rows = rows[(rows[:, 0] >= 0) & (self.varies[rows[:, 1]] == varying)]
        if lenient:
            operations = self.instructions[:, 0].copy()
            operations[self.register[list(lenient)]] = list(lenient.values())
            rows[:, 0] = operations[rows[:, 1]]
        copied = rows[self.is_copied[rows[:, 1]]]
        blocks = np.tile(copied, (len(self.copies), 1, 1))
        blocks[..., 1:] = self.copies[:, copied[:, 1:]]
        return np.vstack([rows[~self.is_copied[rows[:, 1]]], *blocks])

    def constants_and_tables(self) -> tuple[Floats, Floats]:
        """The constant that stands for a table is the first of its registers."""
        constants, tables, first = [], [np.zeros((0, 3))], self.count
        for op, value, _ in (self.graph.nodes[i] for i in self.numbers):
            constants.append(value if op == Leaf.NUMBER else first)
            if op == Leaf.TABLE:
                rows = np.full((1 + len(value.numbers), 3), -1.0)
                rows[0, 0], rows[2:, 0], rows[1:, 1] = (
                    len(value.numbers),
                    value.knots,
                    value.numbers,
                )
                rows[[1 + k for k in value.formulas], 2] = self.holding(value.formulas.values())
                tables.append(rows)
                first += len(rows)
        return np.array(constants, dtype=np.float64), np.vstack(tables)

    def events(self, jumps: Jumps) -> Events:
        if not jumps.events:
            return Events()
        rows, code, sets, length = [], [], [*jumps.held], 0
        for event in jumps.events:
            truth = -1 if event.truth is None else self.of[event.truth]
            options = (-1 if x is None else int(x) for x in event.options)
            rows.append((length, len(sets), truth, *options))
            values = [node for _, node in event.sets]
            code.append(
                self.code(self.graph.needed(values), switched_products(self.graph, values, []))
            )
            sets += event.sets
            length += len(code[-1])
        return Events(
            table_of([*rows, (length, len(sets), *[-1] * (len(Column) - 2))], len(Column)),
            np.vstack(code),
            table_of(((d, self.of[node]) for d, node in sets), 2),
            sum(event.truth is not None for event in jumps.events),
            len(jumps.held),
            jumps.sentinels,
        )

    def curves(self, forcings: list[int]) -> Curves:
        code, constants, slots = curve_code(self.graph, forcings)
        results = np.column_stack([np.array(slots, dtype=np.int64), self.holding(forcings)])
        return Curves(code, self.holding(constants), results)
