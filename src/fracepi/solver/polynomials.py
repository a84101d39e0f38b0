"""The polynomial through eight stage values, on a step that goes from 0 to 1."""

from __future__ import annotations

from fracepi.solver.jit import kernel
from fracepi.solver.lanes import Lanes, load, total
from fracepi.solver.program import LANES
from fracepi.solver.rule import DENSE_BASIS, NODES


@kernel
def scaled_basis(u: float) -> Lanes:
    """L_j(u)/c_j."""
    x = 2.0 * u - 1.0
    even, odd = load(DENSE_BASIS, LANES - 2), load(DENSE_BASIS, LANES - 1)
    for p in range(LANES - 4, -1, -2):
        even = even * (x * x) + load(DENSE_BASIS, p)
        odd = odd * (x * x) + load(DENSE_BASIS, p + 1)
    return even + x * odd


@kernel
def polynomial_at(values: Lanes, u: float) -> float:
    return total(values * load(NODES, 0) * scaled_basis(u))
