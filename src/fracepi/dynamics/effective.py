"""Rt, the reproduction number at each time's rates and states: the spectral radius of F V⁻¹."""

from collections.abc import Mapping

import numpy as np

from fracepi.arrays import Floats
from fracepi.dynamics.per_case import Row, per_case
from fracepi.dynamics.spectrum import eigenvalues
from fracepi.dynamics.terms import sum_node
from fracepi.dynamics.varying import leaves_of_run
from fracepi.errors import InputError
from fracepi.inner import inner
from fracepi.model.expressions.graph import Evaluator, Graph
from fracepi.model.model import Model
from fracepi.model.system import System
from fracepi.solver.kernel.program import Op

MOST_ENTRIES = 10  # states that infections enter, for Rt inside an expression
SQUARINGS = 40  # the error is about 2 to the minus this


def rt_along(model: Model, t: Floats, values: Mapping[str, Floats]) -> Floats:
    """From a run's values. NaN where, without new infections, the infected would not die out."""
    graph, F, V = per_case(inner(model).system)
    places = [(m, i, k) for m, rows in enumerate((F, V)) for i, row in enumerate(rows) for k in row]
    entries = Evaluator(graph, (node for row in F + V for node in row.values()))
    found = entries(inner(model).numbers.inputs, leaves_of_run(model, t, values))
    table, rt = np.array(np.broadcast_arrays(t, *found)[1:]), np.full(len(t), np.nan)
    matrices, where = np.zeros((2, len(F), len(F))), tuple(np.transpose(places))
    for k in np.flatnonzero(np.isfinite(table).all(axis=0)):
        matrices[where] = table[:, k]
        if eigenvalues(matrices[1]).real.min() > 0:
            rt[k] = np.abs(eigenvalues(np.linalg.solve(matrices[1], matrices[0]))).max()
    return rt


def _times_in_stages(graph: Graph, V: list[Row], entries: list[int]) -> list[Row]:
    """Those columns of V⁻¹, by elimination. The pivots of an M-matrix are positive; where one is
    not, its root makes the result NaN."""
    do, size = graph.apply, len(V)
    rows = [row | {size + k: graph.one for k in entries if k == i} for i, row in enumerate(V)]
    for i, row in enumerate(rows):
        root = do(Op.SQRT, row.pop(i, graph.zero))
        row.update({k: do(Op.DIV, x, do(Op.MUL, root, root)) for k, x in row.items()})
        for other in (other for other in rows if other is not row and i in other):
            factor = other.pop(i)
            for k, x in row.items():
                other[k] = do(Op.SUB, other.get(k, graph.zero), do(Op.MUL, factor, x))
    return [{k - size: x for k, x in row.items()} for row in rows]


def _product(graph: Graph, left: Mapping[int, Row], right: Mapping[int, Row]) -> dict[int, Row]:
    found: dict[int, Row] = {i: {} for i in left}
    for i, row in left.items():
        for j, x in row.items():
            for k, y in right[j].items():
                term = graph.apply(Op.MUL, x, y)
                found[i][k] = graph.apply(Op.ADD, found[i].get(k, graph.zero), term)
    return found


def _radius(graph: Graph, matrix: dict[int, Row]) -> int:
    """By Gelfand's formula: the size of a high power, which is reached by squaring."""
    do, sizes = graph.apply, []
    for _ in range(SQUARINGS if len(matrix) > 1 else 1):
        entries = [x for row in matrix.values() for x in row.values()]
        sizes.append(sum_node(graph, entries))
        scaled = {
            i: {k: do(Op.SHARE, x, sizes[-1]) for k, x in row.items()} for i, row in matrix.items()
        }
        matrix = _product(graph, scaled, scaled)
    radius = sizes.pop()
    for size in reversed(sizes):
        radius = do(Op.MUL, size, do(Op.SQRT, radius))
    return radius


def rt_node(system: System) -> tuple[Graph, int]:
    """A copy of the system's graph, and Rt in it."""
    graph, F, V = per_case(system)
    graph, gains = graph.copy(), {i: row for i, row in enumerate(F) if row}
    if len(gains) > MOST_ENTRIES:
        raise InputError(
            f"Infections enter {len(gains)} states, and here Rt can take {MOST_ENTRIES}. "
            "`simulate --only Rt` takes any number."
        )
    times = dict(enumerate(_times_in_stages(graph, V, list(gains))))
    return graph, _radius(graph, _product(graph, gains, times))
