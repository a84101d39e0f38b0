"""Delayed values at the stages. A step may be longer than a lag: it then looks into itself."""

import math

from fracepi.solver.kernel.collocation.past import SAME_TIME, dense_basis, locate, value_at
from fracepi.solver.kernel.evaluation.interpreter import first_delayed, first_flag
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import load, store
from fracepi.solver.kernel.program import LANES
from fracepi.solver.kernel.radau_tableau import NODES
from fracepi.solver.kernel.workspace import Run


@kernel
def look_back(run: Run, k: int, h: float) -> None:
    """Prepare lag k for a step of size h: what the past gives, and how the stages enter."""
    delays, clock, slots = run.work.delays, run.work.clock[0], run.program.delayed
    lag = run.problem.lags[k]
    in_history = 0.5 * (clock.anchor + clock.target) < lag
    store(run.work.stages.registers, first_flag(run.program) + k, 1.0 if in_history else 0.0)
    if not in_history and lag <= SAME_TIME * clock.anchor:
        lag = 0.0
    delays.share[k] = 0.0
    if not in_history and (lag < h or lag == 0.0):
        delays.share[k] = math.exp(-4.0 * lag / h) if lag else 1.0
        for j in range(LANES):
            store(delays.overlap, (k, j), 0.0)
    # The last stage stays short of the next breakpoint, to see the values from before a jump.
    length = clock.target - clock.anchor
    latest = max(length - 2.0 * SAME_TIME * clock.target, 0.5 * length)
    for i in range(LANES):
        inside = NODES[0, i] - lag / h if lag else NODES[0, i]
        step, basis = -1, dense_basis(inside)
        if delays.share[k] and inside > 0.0:
            store(delays.basis, 0, basis)
            for j in range(LANES):
                delays.overlap[k, j, i] = delays.basis[0, j]
        elif not in_history:
            offset = min(clock.offset + NODES[0, i] * h, latest)
            step, basis = locate(run, k, clock.anchor, lag, offset)
        for slot in range(len(slots)):
            if slots[slot, 1] == k:
                d = slots[slot, 0]
                value = run.work.states.left[d] if step < 0 else value_at(run.past, step, d, basis)
                delays.known[slot, i] = value


@kernel
def load_delayed(run: Run) -> None:
    """Put the delayed values that go with the current stage values in their registers."""
    delays, slots, values = run.work.delays, run.program.delayed, run.work.stages.values
    for slot in range(len(slots)):
        d, k = slots[slot, 0], slots[slot, 1]
        value = load(delays.known, slot)
        if delays.share[k]:
            for j in range(LANES):
                value += (values[d, j] - run.work.states.left[d]) * load(delays.overlap, (k, j))
        store(run.work.stages.registers, first_delayed(run.program) + slot, value)
