"""Outputs such as N - S - R and C - C(t - 7), which are only as accurate as their terms."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.model.expressions.graph import VARYING, Leaf
from fracepi.model.system import System
from fracepi.simulation.outputs import lower_outputs
from fracepi.solver.kernel.program import Op

ROUNDING = 1e-13  # of a state less its own past, whose errors cancel
FEW_DIGITS = 100  # times that rounding: what is less has no five digits, in practice
_LINEAR = {Op.ADD, Op.SUB, Leaf.STATE, Leaf.DELAYED}


class Difference(NamedTuple):
    place: int  # among the outputs
    states: list[int]
    of_one_state: bool
    in_rates: bool


@lru_cache(maxsize=64)
def differences_in(system: System, texts: tuple[str, ...]) -> list[Difference]:
    graph, nodes = lower_outputs(system, texts)
    used, found = set(graph.needed(system.rates)), []
    linear, subtracts = set[int](), set[int]()
    for i in graph.needed(nodes):
        op, a, b = graph.nodes[i]
        if not graph.depends[i] & VARYING or (op in _LINEAR and (op < 0 or {a, b} <= linear)):
            linear.add(i)
            if op >= 0 and graph.depends[i] & VARYING and (op == Op.SUB or {a, b} & subtracts):
                subtracts.add(i)
    for place, root in enumerate(nodes):
        if root not in subtracts:
            continue
        parts = [graph.nodes[i] for i in graph.needed([root]) if graph.depends[i] & VARYING]
        leaves = [node.a for node in parts if node.op < 0]
        states = sorted(set(leaves))
        found.append(Difference(place, states, len(states) == 1 < len(leaves), root in used))
    return found


def about_differences(
    differences: Sequence[Difference],
    texts: Sequence[str],
    times: Floats,
    values: Floats,
    sizes: Floats,
    rtol: float,
) -> list[str]:
    """`values` is [..., output, time], and `sizes` is [state, time] or has one column for all."""
    found = []
    for place, states, of_one_state, _ in differences:
        errors = (ROUNDING if of_one_state else rtol) * np.abs(sizes[states]).sum(axis=0)
        own = np.abs(values[..., place, :])
        least = errors * (FEW_DIGITS if of_one_state else 1)
        if (lost := ((own > 0) & (own < least)).reshape(-1, len(times)).any(axis=0)).any():
            first = int(np.argmax(lost))
            found.append(
                f"{texts[place]} can hardly be told from 0 at t = {times[first]:.6g}, nor can its "
                "derivatives be relied on: it is a difference of numbers that are known to about "
                f"{np.broadcast_to(errors, times.shape)[first]:.1g}. For its small values, make it "
                "a state."
            )
    return found
