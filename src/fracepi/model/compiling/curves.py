"""The parts of the equations that depend on the time alone, as code that the solver can bound."""

import numpy as np

from fracepi.arrays import Integers
from fracepi.model.expressions.graph import ON_STATE, ON_TIME, Graph, Leaf
from fracepi.model.expressions.lowering import is_linear_in_time


def following_the_solution(graph: Graph, roots: list[int]) -> set[int]:
    """The nodes that the roots need, and that change with a state, a policy or an event."""
    found: set[int] = set()
    for i in graph.needed(roots):
        op, a, b = graph.nodes[i]
        is_leaf = op in (Leaf.SIGNAL, Leaf.HELD)
        if graph.depends[i] & ON_STATE or is_leaf or (op >= 0 and {a, b} & found):
            found.add(i)
    return found


def find_forcings(graph: Graph, roots: list[int]) -> list[int]:
    """The largest parts of the roots that depend on the time alone, and not linearly."""
    following = following_the_solution(graph, roots)
    operands = (graph.nodes[i][1:] for i in following if graph.nodes[i].op >= 0)
    parts = set(roots).union(*operands) - following
    timed = (i for i in sorted(parts) if graph.depends[i] & ON_TIME)
    return [i for i in timed if not is_linear_in_time(graph, i)]


def curve_code(graph: Graph, curves: list[int]) -> tuple[Integers, list[int], list[int]]:
    """The code of Curves, the nodes of its constants, and the slot of each of the curves."""
    timed = [i for i in graph.needed(curves) if graph.depends[i] & ON_TIME and i != graph.time]
    operands = {operand for i in timed for operand in graph.nodes[i][1:]}
    constants = sorted(i for i in operands if not graph.depends[i] & ON_TIME)
    slot = {node: k for k, node in enumerate([graph.time, *constants, *timed])}
    rows = [(op, slot[i], slot[a], slot[b]) for i in timed for op, a, b in [graph.nodes[i]]]
    return np.array(rows, dtype=np.int64).reshape(-1, 4), constants, [slot[i] for i in curves]
