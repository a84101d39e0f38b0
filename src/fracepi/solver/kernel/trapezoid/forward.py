"""The product trapezoid rule, on which the controls are optimised.

f is linear between the nodes, and the whole kernel is a sum of exponentials:

    z_n = decay_n z_(n-1) + before_n F_(n-1) + after_n F_n,      y_n = base + instant F_n + w·z_n

Across an interval of length zero the rates may jump, and an event adds to the base.
"""

import math
from typing import NamedTuple

from fracepi.arrays import Floats
from fracepi.solver.kernel.evaluation.interpreter import (
    execute,
    first_delayed,
    first_flag,
    first_signal,
    load_inputs,
)
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import load, spread, store, total
from fracepi.solver.kernel.problem import Problem
from fracepi.solver.kernel.program import ELAPSED, FIRST_STATE, SWITCH_TIME, TIME, Program
from fracepi.solver.kernel.trapezoid.tables import Grid, Tape


class Job(NamedTuple):
    program: Program
    problem: Problem
    grid: Grid
    tape: Tape


@kernel
def eliminate(matrix: Floats, width: int) -> None:
    """Gaussian elimination with pivoting. The solutions take the place of the right-hand sides,
    which are the further columns up to `width`."""
    n = len(matrix)
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            if abs(matrix[i, k]) > 10.0 * abs(matrix[pivot, k]):
                pivot = i
        for j in range(k, width if pivot != k else 0):
            matrix[k, j], matrix[pivot, j] = matrix[pivot, j], matrix[k, j]
        for i in range(k + 1, n):
            if matrix[i, k] != 0.0:
                factor = matrix[i, k] / matrix[k, k]
                for j in range(k + 1, width):
                    matrix[i, j] -= factor * matrix[k, j]
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            factor = matrix[i, j]
            for column in range(n, width if factor != 0.0 else 0):
                matrix[i, column] -= factor * matrix[j, column]
        diagonal = matrix[i, i]
        for column in range(n, width):
            matrix[i, column] /= diagonal


@kernel
def own_share(job: Job, node: int, variable: int) -> tuple[int, float]:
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
def evaluate_node(job: Job, node: int) -> None:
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
def stand_at(job: Job, node: int) -> None:
    """Load what does not depend on the states: the times, the flags and the signals."""
    program, grid, registers = job.program, job.grid, job.tape.registers
    store(registers, TIME, grid.t[node])
    store(registers, SWITCH_TIME, grid.sides[node])
    store(registers, ELAPSED, grid.t[node] - grid.t[0])
    for lag in range(program.lag_count):
        store(registers, first_flag(program) + lag, 1.0 if grid.earlier[node, lag] < 0 else 0.0)
    for k in range(program.signal_count):
        store(registers, first_signal(program) + k, job.tape.signals[node, k])


@kernel
def fill_matrix(job: Job, node: int, transposed: bool) -> None:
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
def solve_node(job: Job, node: int) -> bool:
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
        eliminate(tape.matrix, n + 1)
        change = 0.0
        for d in range(n):
            tape.states[node, d] += tape.matrix[d, n]
            change += abs(tape.matrix[d, n]) / (abs(tape.states[node, d]) + 1e-300)
        if change < 1e-13:  # a stiff residual is rounding error
            return True
    return False


@kernel
def set_reach(job: Job, node: int, d: int) -> None:
    """The derivative of state d by its own rate at the node."""
    reach = spread(0.0)
    for block in range(job.grid.weights.shape[1]):
        reach += load(job.grid.weights, (d, block)) * load(job.grid.after, (node, block))
    job.tape.reach[d] = job.grid.instant[d] + total(reach)


@kernel
def rate_before(job: Job, node: int, d: int) -> float:
    """At order 1: what the rate of the node before adds to that node's own state."""
    gap = job.grid.t[node] - job.grid.t[node - 1]
    return float(0.5 * job.problem.gain[d] * gap - job.problem.instant[d])


@kernel
def set_base(job: Job) -> None:
    """The initial values; without the initial jump, less the instant term of the resting rates."""
    program, problem, tape = job.program, job.problem, job.tape
    stand_at(job, 0)
    for k in range(program.signal_count):
        store(tape.registers, first_signal(program) + k, problem.levels[-1, k])
    for d in range(len(program.rates)):
        tape.states[0, d] = problem.initial[d]
    evaluate_node(job, 0)
    for d in range(len(program.rates)):
        at_rest = 0.0 if problem.initial_jump else problem.instant[d] * tape.rows[0, d]
        tape.base[d] = problem.initial[d] - at_rest


@kernel
def advance_memory(job: Job, node: int, d: int) -> float:
    """What the rates before a node add to its state d."""
    grid, tape, last = job.grid, job.tape, max(node - 1, 0)
    known, rate = spread(0.0), tape.rows[last, d]
    for block in range(grid.weights.shape[1]):
        # The sums lack the last node's own part, which is added now that it is known.
        sums = load(tape.sums, (d, block)) + load(grid.after, (last, block)) * rate
        sums = sums * load(grid.decay, (node, block)) + load(grid.before, (node, block)) * rate
        store(tape.sums, (d, block), sums)
        known += sums * load(grid.weights, (d, block))
    return total(known)


@kernel
def sweep_forward(job: Job) -> int:
    """Fill in the states, rows and Jacobians. Returns how many nodes could be solved."""
    program, problem, grid, tape = job.program, job.problem, job.grid, job.tape
    n, observed = len(program.rates), tape.observed[0]
    load_inputs(program, problem.inputs, tape.registers)
    if not observed:
        set_base(job)
    for d in range(n):
        for block in range(grid.weights.shape[1]):
            store(tape.sums, (d, block), 0.0)
    for node in range(observed):
        # The memory holds the rates that acted, and the base whatever else the state shows.
        for d in range(n):
            set_reach(job, node, d)
            remembered = advance_memory(job, node, d) + tape.reach[d] * tape.rows[node, d]
            tape.base[d] = tape.states[node, d] - remembered
    for node in range(observed, len(grid.t)):
        stand_at(job, node)
        last = max(node - 1, 0)
        for d in range(n):
            tape.known[d] = tape.base[d] + advance_memory(job, node, d)
            tape.states[node, d] = tape.states[last, d]
            if problem.order[d] == 1.0 and node > 0:
                # The same sum, but a state that has decayed keeps its relative accuracy.
                tape.known[d] = (
                    tape.states[last, d] + rate_before(job, node, d) * tape.rows[last, d]
                )
            set_reach(job, node, d)
        for k in range(grid.first_jumps[node], grid.first_jumps[node + 1]):
            d, jump = grid.jumps[k, 0], tape.rows[grid.jumps[k, 1], grid.jumps[k, 2]]
            tape.base[d] += jump
            tape.known[d] += jump
            tape.states[node, d] += jump
        if not solve_node(job, node):
            return node
    return len(grid.t)
