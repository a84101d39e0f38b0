"""Which terms of the infected states' equations are new infections."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fracepi.analysis.field import Setting
from fracepi.analysis.functions import VectorFunction
from fracepi.analysis.terms import product_node, states_in, sum_node
from fracepi.errors import InputError
from fracepi.model.derivatives import gradients
from fracepi.model.flows import expand
from fracepi.solver.program import Floats, Op

_CURE = (
    "Write each term that is a new infection in [definitions], use it in the equations, and list "
    'it at the top of the file, as in new_infections = ["infection"].'
)


class Split(NamedTuple):
    new: list[int]  # for each infected state, the node of its new infections
    notes: list[str]


def _generic(setting: Setting) -> tuple[dict[str, float], Floats]:
    """Values and a disease-free state at which no term vanishes by chance."""
    inputs = {name: value * (1 - 1e-6) or 1e-6 for name, value in setting.inputs.items()}
    y = np.abs(setting.initial) + 1e-3 * setting.size
    y[setting.field.infected] = 0.0
    return inputs, y


def _declared(setting: Setting, names: tuple[str, ...]) -> Split:
    """Where a listed definition enters with a minus sign, as a virus that is used up, it is not."""
    field, graph, system = setting.field, setting.field.graph, setting.field.system
    flows = field.at_rest([system.definitions[name].node for name in names])
    slopes = gradients(graph, [field.rates.roots[i] for i in field.infected], flows)
    inputs, y = _generic(setting)
    new, used = [], set()
    for gradient in slopes:
        shares = VectorFunction(graph, list(gradient.values()), field.states)(y, inputs)
        gains = [flow for flow, share in zip(gradient, shares, strict=True) if share > 0]
        new.append(sum_node(graph, [graph.apply(Op.MUL, gradient[flow], flow) for flow in gains]))
        used.update(gains)
    for name, flow in zip(names, flows, strict=True):
        if flow not in used:
            message = f"new_infections lists '{name}', but no infected state's equation adds it. "
            raise system.source.at_value(("new_infections",), message + "Use it there by name.")
    return Split(new, [])


def _taken_from_the_uninfected(setting: Setting, node: int) -> bool:
    """Whether the same term, parameters and all, is a loss of some uninfected state."""
    field = setting.field
    gain, *others = expand(field.graph, [node, *(field.rates.roots[u] for u in field.uninfected)])
    return all(any(terms.get(m, 0) * x < 0 for terms in others) for m, x in gain.items())


def _inferred(setting: Setting) -> Split:
    """Only terms that are linear in the infected matter. Such a gain is

    - a new infection if an uninfected state takes part in it or loses it;
    - a transition if an infected state loses it, or if its receiver is never infected directly;
    - ambiguous otherwise, unless nothing else could be the infection.
    """
    field, graph, table = setting.field, setting.field.graph, setting.field.table
    inputs, y = _generic(setting)
    chosen = [k for k, term in enumerate(table.terms) if term.row in field.infected]
    terms, factors = [table.terms[k] for k in chosen], table.values(inputs)[chosen]
    nodes = [product_node(graph, term.coefficient, term.part) for term in terms]
    slopes = VectorFunction(graph, nodes, field.states).jacobian(y, inputs)[:, field.infected]
    net, healthy = table.matrix(inputs), {field.kept[u] for u in field.uninfected}
    flows = set(field.system.flows)
    new: dict[int, list[int]] = {row: [] for row in field.infected}
    unexplained = []
    for term, node, slope, factor in zip(terms, nodes, slopes, factors, strict=True):
        if not slope.any():
            continue
        column = net[:, table.parts.index(term.part)] * np.sign(slope.sum() * factor)
        sources = {field.kept[field.infected[j]] for j in np.flatnonzero(slope)}
        moved = all((source, field.kept[term.row]) in flows for source in sources)
        if states_in(graph, [factor for factor, _ in term.part]) & healthy:
            is_transfer = moved and not (column[field.uninfected] < 0).any()
            if column[term.row] > 0 and not is_transfer:
                new[term.row].append(node)
        elif slope.sum() > 0 and not moved:
            if _taken_from_the_uninfected(setting, node):
                new[term.row].append(node)
            else:
                unexplained.append((term.row, node, sources))
    own = [(row, node) for row, node, sources in unexplained if field.kept[row] in sources]
    if not any(new.values()) and len(own) == len(unexplained) == 1:
        new[own[0][0]].append(own[0][1])
        unexplained = []
    notes = []
    for row, _, sources in unexplained:
        name = field.names[row]
        origin = " and ".join(field.system.states[source] for source in sorted(sources))
        if new[row] or field.kept[row] in sources or not any(new.values()):
            message = f"R0 is ambiguous: {name} gains a term in {origin} that no state loses, "
            message += f"which may or may not be new infections. {_CURE}"
            raise field.system.source.at_key(("equations", name), message)
        notes.append(
            f"What {name} gains from {origin} is counted as a transition, not an infection."
        )
    if not any(new.values()):
        raise InputError(f"No term of the infected states' equations infects anyone. {_CURE}")
    return Split([sum_node(graph, parts) for parts in new.values()], list(dict.fromkeys(notes)))


def find_split(setting: Setting) -> Split:
    """As the file declares it, or else from the structure of the equations."""
    declared = setting.field.system.file.new_infections
    return _declared(setting, declared) if declared else _inferred(setting)
