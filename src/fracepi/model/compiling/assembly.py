"""From nodes of the graph to a Program: the registers are numbered, and the instructions listed."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats, Integers
from fracepi.model.compiling.curves import curve_code, find_forcings
from fracepi.model.compiling.edges import (
    find_watches,
    lenient_operations,
    switched_products,
)
from fracepi.model.compiling.jacobian import Jacobian
from fracepi.model.compiling.small_values import without_cancellation
from fracepi.model.compiling.weighted_sums import with_weighted_sums
from fracepi.model.expressions.derivatives import gradients
from fracepi.model.expressions.graph import VARYING, Graph, Leaf
from fracepi.solver.kernel.program import Column, Curves, Events, Op, Program, Term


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


class Equations(NamedTuple):
    """What a Program computes."""

    rates: list[int]
    outputs: list[int]
    jacobian: Jacobian
    block: int
    thrown: int  # the last so many rates: 0 for each held parameter, then the switches' arguments
    observed: int
    for_adjoint: bool  # the outputs are computed with the rates
    jumps: Jumps


class Assembled(NamedTuple):
    program: Program
    terms: dict[int, Term]  # by register


def _rows(rows: Iterable[tuple[int, ...]], width: int) -> Integers:
    return np.fromiter(chain.from_iterable(rows), np.int64).reshape(-1, width)


class _Registers:
    def __init__(self, graph: Graph, layout: Layout, roots: list[int]) -> None:
        self.graph, needed = graph, graph.needed(roots)
        self.numbers = [i for i in needed if graph.nodes[i].op in (Leaf.NUMBER, Leaf.TABLE)]
        self.computed = [i for i in needed if graph.nodes[i].op >= 0]
        nodes = [*(leaf for leaves in layout for leaf in leaves), *self.numbers, *self.computed]
        self.of, self.count = {node: k for k, node in enumerate(nodes)}, len(nodes)
        self.register = np.zeros(len(graph.nodes), np.int64)  # the same, for many nodes at once
        self.register[nodes] = np.arange(len(nodes))
        self.varies = np.array([graph.depends[i] for i in nodes]) & VARYING > 0
        operations = _rows((graph.nodes[i] for i in self.computed), 3)
        self.instructions = np.full((len(nodes), 4), -1)  # the one that fills each register
        self.instructions[:, 1] = np.arange(len(nodes))
        first = len(nodes) - len(self.computed)
        self.instructions[first:, 0] = operations[:, 0]
        self.instructions[first:, 2:] = self.register[operations[:, 1:]]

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
        return np.asarray(rows)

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
            _rows([*rows, (length, len(sets), *[-1] * (len(Column) - 2))], len(Column)),
            np.vstack(code),
            _rows(((d, self.of[node]) for d, node in sets), 2),
            sum(event.truth is not None for event in jumps.events),
            len(jumps.held),
            jumps.sentinels,
        )

    def curves(self, forcings: list[int]) -> Curves:
        code, constants, slots = curve_code(self.graph, forcings)
        results = np.column_stack([np.array(slots, dtype=np.int64), self.holding(forcings)])
        return Curves(code, self.holding(constants), results)


def assemble(graph: Graph, layout: Layout, equations: Equations, lags: list[int]) -> Assembled:
    n, entries = len(equations.rates), equations.jacobian.entries
    roots = [*equations.rates, *equations.outputs, *(entry[2] for entry in entries)]
    slopes = gradients(graph, equations.rates[n - equations.thrown :], [graph.time])
    roots = without_cancellation(graph, roots + [x.get(graph.time, graph.zero) for x in slopes])
    last = n + len(equations.outputs)
    rates, outputs, partials = roots[:n], roots[n:last], roots[last : last + len(entries)]
    paces = roots[last + len(entries) :]
    stepped = rates + outputs * bool(equations.observed)  # these are evaluated on every step
    jumps = equations.jumps
    switches = layout.states[len(layout.states) - equations.thrown + len(jumps.held) :]
    switched = switched_products(graph, roots, switches)
    lenient = lenient_operations(graph, roots) | switched
    watches = find_watches(graph, rates[: equations.block] + outputs[: equations.observed])
    watched = [node for watch in watches for node in (watch.operand, watch.second)]
    watched += rates[n - equations.thrown :]
    truths = [event.truth for event in jumps.events if event.truth is not None]
    new_values = [node for event in jumps.events for _, node in event.sets]
    registers = _Registers(graph, layout, roots + watched + truths + new_values)
    of, (constants, tables) = registers.of, registers.constants_and_tables()
    for_rates = graph.needed(rates + outputs * equations.for_adjoint + watched + truths)
    for_jacobian = sorted(set(graph.needed(partials + paces)) - set(for_rates))
    if {Op.ROOT, Op.POWER} & set(lenient.values()):
        # A root's slope is infinite at zero. Times zero, that must not spoil a whole entry.
        lenient |= {i: Op.SWITCHED for i in for_jacobian if graph.nodes[i].op == Op.MUL}
    for_outputs = graph.needed(outputs)
    has_limits = any(lenient.get(i) == Op.SHARE for i in for_outputs)
    program = Program(
        setup=registers.code(registers.computed, {}, varying=False),
        rate_code=registers.code(for_rates, lenient),
        jacobian_code=registers.code(for_jacobian, lenient),
        output_code=registers.code(for_outputs, switched),
        constants=constants,
        rates=registers.holding(rates),
        jacobian=_rows(
            ((d, e, of[i], k) for (d, e, _, k), i in zip(entries, partials, strict=True)), 4
        ),
        outputs=registers.holding(outputs),
        integrands=registers.holding(outputs if equations.observed else []),
        block=equations.block,
        observed=equations.observed,
        delayed=_rows(
            ((graph.nodes[i].a, lags.index(graph.nodes[i].b)) for i in layout.delayed), 2
        ),
        lag_count=len(lags),
        signal_count=len(layout.signals),
        register_count=registers.count,
        thrown=equations.thrown,
        forcings=registers.curves(find_forcings(graph, stepped)),
        integrand_code=registers.code(
            for_outputs if equations.observed or has_limits else [], lenient
        ),
        watch_code=registers.code(graph.needed(watched), lenient),
        watches=_rows(((kind, *registers.holding(nodes)) for kind, *nodes in watches), 4),
        tables=tables,
        events=registers.events(jumps),
        paces=registers.holding(paces),
        pools=equations.jacobian.pools,
    )
    read_later = registers.holding(roots + watched + truths + new_values)
    others = np.vstack([program.jacobian_code, program.events.code])[:, 2:].ravel()
    kept = np.concatenate([read_later, others, program.forcings.results[:, 1]])
    program = program._replace(
        quick_code=with_weighted_sums(program.rate_code, kept, registers.varies)
    )
    return Assembled(program, {of[i]: term for i, term in graph.written.items() if i in of})
