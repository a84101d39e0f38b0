"""The product trapezoid rule, linearised: the derivatives of all its values by many controls."""

from fracepi.arrays import Floats
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.program import LANES
from fracepi.solver.kernel.trapezoid.forward import (
    Job,
    eliminate,
    fill_matrix,
    rate_before,
    set_reach,
)
from fracepi.solver.kernel.trapezoid.tables import Tangents


@kernel
def clear(target: Floats) -> None:
    for k in range(len(target)):
        target[k] = 0.0


@kernel
def add_scaled(target: Floats, factor: float, source: Floats, count: int) -> None:
    for k in range(count if factor != 0.0 else 0):
        target[k] += factor * source[k]


@kernel
def move_rows(job: Job, tangents: Tangents, node: int) -> None:
    """The changes of the delayed values, the rates and the outputs, from those of the states."""
    grid, slots, entries = job.grid, job.program.delayed, job.program.jacobian
    variables, count, n = tangents.variables, tangents.begun[node], len(job.program.rates)
    for slot in range(len(slots)):
        d, lag, own = slots[slot, 0], slots[slot, 1], variables[node, n + slot]
        earlier, share = grid.earlier[node, lag], grid.shares[node, lag]
        clear(own)
        if earlier >= 0:
            add_scaled(own, 1.0 - share, variables[earlier, d], count)
            add_scaled(own, share, variables[min(earlier + 1, node), d], count)
    for row in range(tangents.rows.shape[1]):
        clear(tangents.rows[node, row])
    for k in range(len(entries)):
        row, variable = tangents.rows[node, entries[k, 0]], variables[node, entries[k, 1]]
        add_scaled(row, job.tape.jacobian[node, k], variable, count)


@kernel
def move_memory(job: Job, tangents: Tangents, node: int, d: int, known: Floats) -> None:
    """Add to `known` how the rates before a node change its state d."""
    grid, last, count = job.grid, max(node - 1, 0), tangents.begun[node]
    rate = tangents.rows[last, d]
    if job.problem.order[d] == 1.0:
        add_scaled(known, 1.0, tangents.variables[last, d], count)
        add_scaled(known, rate_before(job, node, d), rate, count)
        return
    add_scaled(known, 1.0, tangents.base[d], count)
    for mode in range(tangents.sums.shape[1]):
        block, lane = divmod(mode, LANES)
        decay, weight = grid.decay[node, block, lane], grid.weights[d, block, lane]
        intake = decay * grid.after[last, block, lane] + grid.before[node, block, lane]
        sums = tangents.sums[d, mode]
        for k in range(count):
            sums[k] = decay * sums[k] + intake * rate[k]
            known[k] += weight * sums[k]


@kernel
def sweep_tangents(job: Job, tangents: Tangents) -> None:
    """After a forward sweep: (I - reach J) dy = d(known) + reach df at each node."""
    grid, tape, matrix, n = job.grid, job.tape, tangents.matrix, len(job.program.rates)
    for d in range(n):
        clear(tangents.base[d])
        for mode in range(tangents.sums.shape[1]):
            clear(tangents.sums[d, mode])
    for node in range(tape.observed[0], len(grid.t)):
        count = tangents.begun[node]
        for d in range(n):
            clear(matrix[d])
            clear(tangents.variables[node, d])
            set_reach(job, node, d)
            if node > 0:
                move_memory(job, tangents, node, d, matrix[d, n:])
        for k in range(grid.first_jumps[node], grid.first_jumps[node + 1]):
            d, jump = grid.jumps[k, 0], tangents.rows[grid.jumps[k, 1], grid.jumps[k, 2]]
            add_scaled(tangents.base[d], 1.0, jump, count)
            add_scaled(matrix[d, n:], 1.0, jump, count)
        move_rows(job, tangents, node)
        fill_matrix(job, node, False)
        for d in range(n):
            add_scaled(matrix[d, n:], tape.reach[d], tangents.rows[node, d], count)
            for e in range(n):
                matrix[d, e] = tape.matrix[d, e]
        eliminate(matrix, n + count)
        for d in range(n):
            add_scaled(tangents.variables[node, d], 1.0, matrix[d, n:], count)
        move_rows(job, tangents, node)
