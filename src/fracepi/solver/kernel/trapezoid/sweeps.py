"""The door from Python into the sweeps of the product trapezoid rule."""

from collections.abc import Callable

import numpy as np

from fracepi.solver.kernel.numerics.jit import by_reference, entry_point, source_digest
from fracepi.solver.kernel.trapezoid.adjoint import sweep_backward
from fracepi.solver.kernel.trapezoid.forward import Job, sweep_forward
from fracepi.solver.kernel.trapezoid.tables import Tangents
from fracepi.solver.kernel.trapezoid.tangents import sweep_tangents

FORWARD, BACKWARD, TANGENTS = range(3)
_CUBE, _SQUARE = np.zeros((0, 0, 0)), np.zeros((0, 0))
_NO_TANGENTS = Tangents(_CUBE, _CUBE, np.zeros(0, np.int64), _SQUARE, _CUBE, _SQUARE)
_sweep: Callable[..., int] | None = None


def _define(digest: str) -> Callable[..., int]:
    def sweep(job: Job, kind: int, tangents: Tangents) -> int:
        _ = digest
        own = by_reference(job)
        if kind == FORWARD:
            return sweep_forward(own)
        if kind == BACKWARD:
            sweep_backward(own)
        else:
            sweep_tangents(own, by_reference(tangents))
        return 0

    return sweep


def run_sweep(job: Job, kind: int, tangents: Tangents = _NO_TANGENTS) -> int:
    """A forward one returns how many nodes it could solve. The code is loaded on first use."""
    global _sweep
    if _sweep is None:
        _sweep = entry_point(_define(source_digest()), job, kind, tangents, name="adjoint solver")
    return _sweep(job, kind, tangents)
