"""A Lyapunov function as it is printed, with its region."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from fracepi.arrays import Floats
from fracepi.dynamics.field import Field, Setting
from fracepi.dynamics.functions import VectorFunction
from fracepi.dynamics.roots import Mask
from fracepi.dynamics.terms import TermTable, combine
from fracepi.model.expressions.graph import ON_STATE, Leaf
from fracepi.solver.kernel.program import Op


class Integral(NamedTuple):
    """Of an expression of the states, over the last `lag`."""

    lag: int  # a node
    lag_text: str
    integrand: str


class Proof(NamedTuple):
    function: str  # in the syntax of a model file, and without the integrals
    reason: str
    converging: Mask  # the states that tend to the equilibrium because of the function
    positive: Mask  # the region: these states are above zero,
    limits: Mapping[int, float] = {}  # these are at most those values,
    total: float | None = None  # the sum of all is at most this,
    held: tuple[Floats, ...] = ()  # and these sums are as at the equilibrium
    integrals: tuple[Integral, ...] = ()


def weighted(weights: Iterable[float], parts: Iterable[str]) -> str:
    terms = [
        part if f"{w:.10g}" == "1" else f"{w:.10g}*{part}"
        for w, part in zip(weights, parts, strict=True)
        if w
    ]
    return " + ".join(terms).replace("+ -1*", "- ").replace("+ -", "- ")


def volterra_text(name: str, value: float) -> str:
    star = f"{value:.10g}"
    return f"({name} - {star} - {star}*log({name}/{star}))" if value else name


def solved_rates(setting: Setting) -> list[int]:
    """With their delays, unless all those are zero."""
    return setting.field.with_delays if setting.lags.any() else setting.field.rates.roots


def linked_states(field: Field) -> list[Mask]:
    """The sets of states between which people move."""
    links = np.zeros((len(field.system.states),) * 2)
    for source, target in field.flows:
        links[source, target] = 1
    count, labels = connected_components(links[np.ix_(field.kept, field.kept)], directed=False)
    return [labels == label for label in range(count)]


def steady_totals(setting: Setting) -> list[Floats]:
    """The sums that stay at their value at an equilibrium once they have it: those that are
    conserved, and populations that follow N' = inflow - rate N."""
    field = setting.field
    table = field.delayed_table if setting.lags.any() else field.table
    matrix = table.matrix(setting.inputs)
    pairs = zip(setting.laws, setting.conserved.leaking, strict=True)
    found = [law for law, leaks in pairs if not leaks and law.min() >= 0]
    for members in linked_states(field):
        net = dict(zip(table.parts, combine(members.astype(float), matrix), strict=True))
        net.pop((), None)
        rates = [net.pop(((field.states[d], 1),), 0.0) for d in np.flatnonzero(members)]
        is_even = rates[0] < 0 and np.ptp(rates) <= -1e-12 * rates[0]
        found += [1.0 * members] * bool(is_even and len(rates) > 1 and not any(net.values()))
    return found


def rates_with_totals(setting: Setting, y: Floats, held: Iterable[Floats]) -> list[int]:
    """The rates, with a number for each divisor that the totals fix."""
    field, rates = setting.field, solved_rates(setting)
    graph, numbers = field.graph, {}
    parts = TermTable(graph, rates).parts
    sums = {
        node
        for part in parts
        for node, _ in part
        if graph.nodes[node].op == Op.ADD and graph.depends[node] & ON_STATE
    }
    for node in sums if (held := list(held)) else ():
        is_linear = all(
            not part or (len(part) == 1 == part[0][1] and graph.nodes[part[0][0]].op < 0)
            for part in TermTable(graph, [node]).parts
        )
        leaves = graph.leaves([node], Leaf.STATE) + graph.leaves([node], Leaf.DELAYED)
        is_of_one_time = len({graph.nodes[i].b for i in leaves}) == 1
        function = VectorFunction(graph, field.at_rest([node]), field.states)
        slopes = function.jacobian(y, setting.inputs)[0]
        within = np.transpose(held) @ np.linalg.lstsq(np.transpose(held), slopes)[0]
        if is_linear and is_of_one_time and np.allclose(within, slopes, 1e-12, 1e-12):
            numbers[node] = graph.number(float(function(y, setting.inputs)[0]))
    return graph.substitute(rates, numbers)
