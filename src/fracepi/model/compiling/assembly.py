"""From nodes of the graph to a Program: the registers are numbered, and the instructions listed."""

from typing import NamedTuple

import numpy as np

from fracepi.model.compiling.curves import find_forcings
from fracepi.model.compiling.edges import (
    find_watches,
    lenient_operations,
    switched_products,
)
from fracepi.model.compiling.jacobian import Jacobian
from fracepi.model.compiling.registers import Blocks, Jumps, Layout, Registers, table_of
from fracepi.model.compiling.small_values import without_cancellation
from fracepi.model.compiling.weighted_sums import with_weighted_sums
from fracepi.model.expressions.derivatives import gradients
from fracepi.model.expressions.graph import Graph
from fracepi.solver.kernel.program import Op, Program, Term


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
    blocks: Blocks


class Assembled(NamedTuple):
    program: Program
    terms: dict[int, Term]  # by register


def assemble(graph: Graph, layout: Layout, equations: Equations, lags: list[int]) -> Assembled:
    n, entries = len(equations.rates), equations.jacobian.entries
    roots = [*equations.rates, *equations.outputs, *(entry[2] for entry in entries)]
    slopes = gradients(graph, equations.rates[n - equations.thrown :], [graph.time])
    roots += [slope.get(graph.time, graph.zero) for slope in slopes]
    blocks = equations.blocks
    of_rates = blocks.stand_ins[: len(blocks.stand_ins) - blocks.of_outputs]
    terms = list(dict.fromkeys(node for x in blocks.stand_ins for node in blocks.leaves[x]))
    roots = without_cancellation(graph, roots + terms)
    careful = dict(zip(terms, roots[len(roots) - len(terms) :], strict=True))
    leaves = {leaf: [careful.get(i, i) for i in nodes] for leaf, nodes in blocks.leaves.items()}
    rate_terms = [node for x in of_rates for node in leaves[x]]
    output_terms = [node for x in blocks.stand_ins[len(of_rates) :] for node in leaves[x]]
    last = n + len(equations.outputs)
    rates, outputs, partials = roots[:n], roots[n:last], roots[last : last + len(entries)]
    paces = roots[last + len(entries) :][: len(slopes)]
    # These are evaluated on every step.
    stepped = rates + rate_terms + (outputs + output_terms) * bool(equations.observed)
    jumps = equations.jumps
    switches = layout.states[len(layout.states) - equations.thrown + len(jumps.held) :]
    switched = switched_products(graph, roots, switches)
    lenient = lenient_operations(graph, roots) | switched
    watches = find_watches(graph, rates[: equations.block] + outputs[: equations.observed])
    watched = [node for watch in watches for node in (watch.operand, watch.second)]
    watched += rates[n - equations.thrown :]
    truths = [event.truth for event in jumps.events if event.truth is not None]
    new_values = [node for event in jumps.events for _, node in event.sets]
    registers = Registers(
        graph, layout, roots + watched + truths + new_values, blocks._replace(leaves=leaves)
    )
    of, (constants, tables) = registers.of, registers.constants_and_tables()
    for_rates = graph.needed(
        rates + rate_terms + outputs * equations.for_adjoint + watched + truths
    )
    for_jacobian = sorted(set(graph.needed(partials + paces)) - set(for_rates))
    if {Op.ROOT, Op.POWER} & set(lenient.values()):
        # A root's slope is infinite at zero. Times zero, that must not spoil a whole entry.
        lenient |= {i: Op.SWITCHED for i in for_jacobian if graph.nodes[i].op == Op.MUL}
    for_outputs = graph.needed(outputs + output_terms)
    has_limits = any(lenient.get(i) == Op.SHARE for i in for_outputs)
    program = Program(
        setup=registers.code(registers.computed, {}, varying=False),
        rate_code=registers.code(for_rates, lenient),
        jacobian_code=registers.code(for_jacobian, lenient),
        output_code=registers.code(for_outputs, switched),
        constants=constants,
        rates=registers.in_all_blocks(rates),
        jacobian=table_of(
            ((d, e, of[i], k) for (d, e, _, k), i in zip(entries, partials, strict=True)), 4
        ),
        outputs=registers.in_all_blocks(outputs),
        integrands=registers.in_all_blocks(outputs if equations.observed else []),
        block=equations.block,
        observed=equations.observed,
        delayed=table_of(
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
        watches=table_of(((kind, *registers.holding(nodes)) for kind, *nodes in watches), 4),
        tables=tables,
        events=registers.events(jumps),
        paces=registers.holding(paces),
        pools=equations.jacobian.pools,
    )
    read_later = registers.holding(roots + watched + truths + new_values)
    others = np.vstack([program.jacobian_code, program.events.code])[:, 2:].ravel()
    kept = np.concatenate(
        [read_later, program.rates, program.outputs, others, program.forcings.results[:, 1]]
    )
    program = program._replace(
        quick_code=with_weighted_sums(program.rate_code, kept, registers.varies)
    )
    return Assembled(program, {of[i]: term for i, term in graph.written.items() if i in of})
