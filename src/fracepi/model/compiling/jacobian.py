"""The entries of the solver's Jacobian. Terms that would fill it become unknowns of their own."""

from typing import NamedTuple

from fracepi.model.expressions.derivatives import Gradient, gradients, pooled_gradients, uses_of
from fracepi.model.expressions.graph import Graph
from fracepi.solver.kernel.program import Op

Entry = tuple[int, int, int, int]  # row, column, node, and the place of the lag or -1
FEWEST_STATES = 25  # that have pools
WIDE = 8  # variables in a term that is worth a pool even if it is used once
SAVING = 12  # entries that a pool must save otherwise


class Jacobian(NamedTuple):
    entries: list[Entry]
    pools: int = 0


def pooled_jacobian(
    graph: Graph,
    rates: list[int],
    arguments: list[int],
    states: list[int],
    switches: list[int],
    lags: list[int],
) -> Jacobian:
    """Of the rates and then the switches' arguments, by the leaves of both, delayed ones too."""
    block, variables, needed = len(rates) + len(arguments), states + switches, graph.needed(rates)
    uses, sums = uses_of(graph, rates, needed), set(rates)
    sums.update(
        x for i in needed if graph.nodes[i].op in (Op.ADD, Op.SUB) for x in graph.nodes[i][1:]
    )

    def is_pool(node: int, gradient: Gradient) -> bool:
        is_wide = len(gradient) >= WIDE and (uses[node] > 1 or node not in sums)
        saves = is_wide or (len(gradient) - 1) * (uses[node] - 1) >= SAVING
        return saves and block >= FEWEST_STATES and gradient.keys().isdisjoint(switches)

    rows, pools = pooled_gradients(graph, rates, variables, is_pool)
    rows += gradients(graph, arguments, variables) + list(pools.values())
    columns = {node: (block + k, -1) for k, node in enumerate(pools)}
    for variable in variables:
        _, state, lag = graph.nodes[variable]
        columns[variable] = state, -1 if lag is None else lags.index(lag)
    entries = [
        (row, columns[variable][0], node, columns[variable][1])
        for row, gradient in enumerate(rows)
        for variable, node in gradient.items()
    ]
    return Jacobian(entries, len(pools))
