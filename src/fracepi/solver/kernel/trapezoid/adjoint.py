"""The exact adjoint of the product trapezoid rule, for gradients by many controls at once.

It runs the same recurrence backwards, so it too costs a fixed amount for each node.
"""

from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import load, spread, store, total
from fracepi.solver.kernel.trapezoid.forward import (
    Job,
    eliminate,
    fill_matrix,
    own_share,
    set_reach,
)


@kernel
def scatter(job: Job, node: int) -> None:
    """Pass the node's pulls on to the signals, and to the earlier states that it has read."""
    tape, entries, slots, n = (
        job.tape,
        job.program.jacobian,
        job.program.delayed,
        len(job.program.rates),
    )
    for k in range(len(entries)):
        variable, pull = entries[k, 1] - n, tape.pulls[node, entries[k, 0]] * tape.jacobian[node, k]
        if variable >= len(slots):
            tape.gradient[node, variable - len(slots)] += pull
        elif variable >= 0 and 0 <= job.grid.earlier[node, slots[variable, 1]] < node:
            d, lag = slots[variable, 0], slots[variable, 1]
            earlier, share = job.grid.earlier[node, lag], job.grid.shares[node, lag]
            tape.later[earlier, d] += (1.0 - share) * pull
            tape.later[earlier + 1, d] += share * pull


@kernel
def sweep_backward(job: Job) -> None:
    """From the cost's derivatives by the outputs, those by the rates and by the signals."""
    grid, tape, entries = job.grid, job.tape, job.program.jacobian
    n, blocks, nodes = len(job.program.rates), grid.weights.shape[1], len(grid.t)
    for node in range(nodes):
        for k in range(tape.gradient.shape[1]):
            tape.gradient[node, k] = 0.0
        for d in range(n):
            tape.later[node, d] = 0.0
    by_base = tape.known  # the derivative by what is added to all the states from a node on
    for d in range(n):
        by_base[d] = 0.0
        for block in range(blocks):
            store(tape.sums, (d, block), 0.0)
    for node in range(nodes - 1, tape.observed[0] - 1, -1):
        following = min(node + 1, nodes - 1)
        for d in range(n):
            pull = spread(0.0)
            for block in range(blocks):
                sums = load(tape.sums, (d, block))
                faded = sums * load(grid.decay, (following, block))
                pull += sums * load(grid.before, (following, block)) + faded * load(
                    grid.after, (node, block)
                )
                store(tape.sums, (d, block), faded)
            tape.pulls[node, d], tape.matrix[d, n] = total(pull), tape.later[node, d]
            set_reach(job, node, d)
        for k in range(len(entries)):
            e, share = own_share(job, node, entries[k, 1])
            tape.matrix[e, n] += share * tape.jacobian[node, k] * tape.pulls[node, entries[k, 0]]
        fill_matrix(job, node, True)
        eliminate(tape.matrix, n + 1)
        for d in range(n):
            tape.pulls[node, d] += tape.reach[d] * tape.matrix[d, n]
            by_base[d] += tape.matrix[d, n]
            for block in range(blocks):
                pulled = tape.matrix[d, n] * load(grid.weights, (d, block))
                store(tape.sums, (d, block), load(tape.sums, (d, block)) + pulled)
        for k in range(grid.first_jumps[node], grid.first_jumps[node + 1]):
            tape.pulls[grid.jumps[k, 1], grid.jumps[k, 2]] = by_base[grid.jumps[k, 0]]
        scatter(job, node)
