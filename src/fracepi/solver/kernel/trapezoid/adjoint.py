"""The product trapezoid rule and its exact adjoint, for gradients by many controls at once.

f is linear between the nodes, and the whole kernel is a sum of exponentials:

    z_n = decay_n z_(n-1) + before_n F_(n-1) + after_n F_n,      y_n = base + instant F_n + w·z_n

An interval of length zero is a jump. The adjoint runs the same recurrence backwards, so both cost
a fixed amount for each node.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from fracepi.arrays import Floats
from fracepi.solver.kernel.evaluation.interpreter import (
    execute,
    first_delayed,
    first_flag,
    first_signal,
    load_inputs,
)
from fracepi.solver.kernel.numerics.jit import by_reference, entry_point, kernel, source_digest
from fracepi.solver.kernel.numerics.lanes import load, spread, store, total
from fracepi.solver.kernel.problem import Problem
from fracepi.solver.kernel.program import FIRST_STATE, SWITCH_TIME, TIME, Program
from fracepi.solver.kernel.trapezoid.tables import Grid, Tape


class _Job(NamedTuple):
    program: Program
    problem: Problem
    grid: Grid
    tape: Tape


@kernel
def eliminate(matrix: Floats) -> None:
    """Gaussian elimination with pivoting. The solution takes the place of the last column."""
    n = len(matrix)
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            if abs(matrix[i, k]) > 10.0 * abs(matrix[pivot, k]):
                pivot = i
        for j in range(k, n + 1 if pivot != k else 0):
            matrix[k, j], matrix[pivot, j] = matrix[pivot, j], matrix[k, j]
        for i in range(k + 1, n):
            if matrix[i, k] != 0.0:
                factor = matrix[i, k] / matrix[k, k]
                for j in range(k + 1, n + 1):
                    matrix[i, j] -= factor * matrix[k, j]
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            matrix[i, n] -= matrix[i, j] * matrix[j, n]
        matrix[i, n] /= matrix[i, i]


@kernel
def own_share(job: _Job, node: int, variable: int) -> tuple[int, float]:
    """The state that a variable is made of, and how much of its value at this very node."""
    n, slots = len(job.program.rates), job.program.delayed
    if variable < n:
        return variable, 1.0
    if variable - n >= len(slots):
        return 0, 0.0
    state, lag = slots[variable - n, 0], slots[variable - n, 1]
    earlier = job.grid.earlier[node, lag]
    if earlier == node:
        return state, 1.0
    return state, job.grid.shares[node, lag] if 0 <= earlier == node - 1 else 0.0


@kernel
def evaluate_node(job: _Job, node: int) -> None:
    """The rates, the outputs and all their derivatives, from the node's states."""
    program, grid, tape = job.program, job.grid, job.tape
    registers, states, n = tape.registers, tape.states, len(program.rates)
    for d in range(n):
        store(registers, FIRST_STATE + d, states[node, d])
    for slot in range(len(program.delayed)):
        d, lag = program.delayed[slot, 0], program.delayed[slot, 1]
        earlier, share = max(grid.earlier[node, lag], 0), grid.shares[node, lag]
        value = states[earlier, d] + share * (
            states[min(earlier + 1, node), d] - states[earlier, d]
        )
        store(registers, first_delayed(program) + slot, value)
    execute(program.rate_code, registers)
    execute(program.jacobian_code, registers)
    for row in range(tape.rows.shape[1]):
        tape.rows[node, row] = registers[
            program.rates[row] if row < n else program.outputs[row - n], 0
        ]
    for k in range(len(program.jacobian)):
        slope = registers[program.jacobian[k, 2], 0]
        tape.jacobian[node, k] = slope if math.isfinite(slope) else 0.0


@kernel
def stand_at(job: _Job, node: int) -> None:
    """Load what does not depend on the states: the times, the flags and the signals."""
    program, grid, registers = job.program, job.grid, job.tape.registers
    store(registers, TIME, grid.t[node])
    store(registers, SWITCH_TIME, grid.sides[node])
    for lag in range(program.lag_count):
        store(registers, first_flag(program) + lag, 1.0 if grid.earlier[node, lag] < 0 else 0.0)
    for k in range(program.signal_count):
        store(registers, first_signal(program) + k, job.tape.signals[node, k])


@kernel
def fill_matrix(job: _Job, node: int, transposed: bool) -> None:
    """I - reach J for the node's own states, or I - Jᵀ reach."""
    tape, entries, n = job.tape, job.program.jacobian, len(job.program.rates)
    for d in range(n):
        for e in range(n):
            tape.matrix[d, e] = 1.0 if d == e else 0.0
    for k in range(len(entries)):
        if entries[k, 0] < n:
            d = entries[k, 0]
            e, share = own_share(job, node, entries[k, 1])
            i, j = (e, d) if transposed else (d, e)
            tape.matrix[i, j] -= tape.reach[d] * share * tape.jacobian[node, k]


@kernel
def solve_node(job: _Job, node: int) -> bool:
    """Newton's method for y = known + reach f(y)."""
    tape, n = job.tape, len(job.program.rates)
    for _ in range(30):
        evaluate_node(job, node)
        settled = True
        for d in range(n):
            pull = tape.reach[d] * tape.rows[node, d]
            tape.matrix[d, n] = tape.known[d] + pull - tape.states[node, d]
            size = abs(tape.known[d]) + abs(pull)
            size += 1e-3 * abs(tape.base[d]) if job.problem.order[d] < 1.0 else 0.0
            settled &= abs(tape.matrix[d, n]) <= 1e-12 * size + 1e-300
        if settled:
            return True
        fill_matrix(job, node, False)
        eliminate(tape.matrix)
        change = 0.0
        for d in range(n):
            tape.states[node, d] += tape.matrix[d, n]
            change += abs(tape.matrix[d, n]) / (abs(tape.states[node, d]) + 1e-300)
        if change < 1e-13:  # a stiff residual is rounding error
            return True
    return False


@kernel
def set_reach(job: _Job, node: int, d: int) -> None:
    """The derivative of state d by its own rate at the node."""
    reach = spread(0.0)
    for block in range(job.grid.weights.shape[1]):
        reach += load(job.grid.weights, (d, block)) * load(job.grid.after, (node, block))
    job.tape.reach[d] = job.grid.instant[d] + total(reach)


@kernel
def sweep_forward(job: _Job) -> int:
    """Fill in the states, rows and Jacobians. Returns how many nodes could be solved."""
    program, problem, grid, tape = job.program, job.problem, job.grid, job.tape
    n, blocks = len(program.rates), grid.weights.shape[1]
    load_inputs(program, problem.inputs, tape.registers)
    stand_at(job, 0)
    for k in range(program.signal_count):
        store(tape.registers, first_signal(program) + k, problem.levels[-1, k])
    for d in range(n):
        tape.states[0, d] = problem.initial[d]
    evaluate_node(job, 0)
    for d in range(n):
        tape.base[d] = problem.initial[d] - (
            0.0 if problem.initial_jump else problem.instant[d] * tape.rows[0, d]
        )
        for block in range(blocks):
            store(tape.sums, (d, block), 0.0)
    for node in range(len(grid.t)):
        stand_at(job, node)
        last = max(node - 1, 0)
        for d in range(n):
            known = spread(0.0)
            for block in range(blocks):
                # The sums lack the last node's own part, which is added now that it is known.
                sums = (
                    load(tape.sums, (d, block))
                    + load(grid.after, (last, block)) * tape.rows[last, d]
                )
                sums = (
                    sums * load(grid.decay, (node, block))
                    + load(grid.before, (node, block)) * tape.rows[last, d]
                )
                store(tape.sums, (d, block), sums)
                known += sums * load(grid.weights, (d, block))
            tape.known[d], tape.states[node, d] = tape.base[d] + total(known), tape.states[last, d]
            if problem.order[d] == 1.0 and node > 0:
                # The same sum, but a state that has decayed keeps its relative accuracy.
                reach = 0.5 * problem.gain[d] * (grid.t[node] - grid.t[last]) - problem.instant[d]
                tape.known[d] = tape.states[last, d] + reach * tape.rows[last, d]
            set_reach(job, node, d)
        if not solve_node(job, node):
            return node
    return len(grid.t)


@kernel
def scatter(job: _Job, node: int) -> None:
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
def sweep_backward(job: _Job) -> None:
    """From the cost's derivatives by the outputs, those by the rates and by the signals."""
    grid, tape, entries = job.grid, job.tape, job.program.jacobian
    n, blocks, nodes = len(job.program.rates), grid.weights.shape[1], len(grid.t)
    for node in range(nodes):
        for k in range(tape.gradient.shape[1]):
            tape.gradient[node, k] = 0.0
        for d in range(n):
            tape.later[node, d] = 0.0
    for d in range(n):
        for block in range(blocks):
            store(tape.sums, (d, block), 0.0)
    for node in range(nodes - 1, -1, -1):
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
        eliminate(tape.matrix)
        for d in range(n):
            tape.pulls[node, d] += tape.reach[d] * tape.matrix[d, n]
            for block in range(blocks):
                pulled = tape.matrix[d, n] * load(grid.weights, (d, block))
                store(tape.sums, (d, block), load(tape.sums, (d, block)) + pulled)
        scatter(job, node)


def _define(digest: str) -> Callable[..., int]:
    def sweep(program: Program, problem: Problem, grid: Grid, tape: Tape, backward: bool) -> int:
        _ = digest
        job = by_reference(_Job(program, problem, grid, tape))
        if backward:
            sweep_backward(job)
            return 0
        return sweep_forward(job)

    return sweep


_sweep: Callable[..., int] | None = None


def run_sweep(*arguments: Any) -> int:
    """Call `sweep(program, problem, grid, tape, backward)`, loading it on first use."""
    global _sweep
    if _sweep is None:
        _sweep = entry_point(_define(source_digest()), *arguments, name="adjoint solver")
    return _sweep(*arguments)
