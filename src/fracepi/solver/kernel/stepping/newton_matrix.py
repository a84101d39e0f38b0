"""Newton's matrix I - A J, with A = c + k h^a W: factorising it, and solving with it.

With one order, it splits in the eigenbasis of W into a complex matrix for each pair of eigenvalues.
Two things make it dear: mixed orders, which share no eigenbasis, and a full contact matrix. A rough
matrix then stands in, with each state in its own order's eigenbasis, and without the contacts. Its
solutions are refined until they satisfy the true equations. Failing that, the true matrix is used.
"""

import math

import numpy as np

from fracepi.arrays import Floats
from fracepi.solver.kernel.collocation.sliding import first_switch, slides
from fracepi.solver.kernel.linear.block_lu import factor_blocks, solve_blocks, transform
from fracepi.solver.kernel.linear.cells import cell_count
from fracepi.solver.kernel.linear.complex_lu import factor_lanes, solve_lanes
from fracepi.solver.kernel.linear.products import change_pools, row_product
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import (
    Lanes,
    largest,
    load,
    magnitude,
    spread,
    store,
    total,
)
from fracepi.solver.kernel.pattern import DIAGONAL, LEFT_OUT, Pattern
from fracepi.solver.kernel.program import LANES
from fracepi.solver.kernel.radau_tableau import EIGENVALUES, FROM_EIGENBASIS, MATRIX, TO_EIGENBASIS
from fracepi.solver.kernel.workspace import Run

COMPLEX_ONE = np.array([[1.0] * 4 + [0.0] * 4])
IDENTITY = np.eye(LANES)
REFINED = 0.05  # of a solution: what it may leave of its equations
NEGLIGIBLE = 1e-8  # or in units of the allowed error
MOST_SWEEPS, PATIENCE = 30, 3  # of refinement; after the second number, each must gain
RETRY = 0.5  # of a step on which refinement failed


@kernel
def instant_weight(run: Run, d: int) -> float:
    """How its own slopes count in row d. The equation of a sliding switch is 0 = g."""
    return 1.0 if d >= run.program.block or slides(run, d) else float(run.problem.instant[d])


@kernel
def own_weight(run: Run, d: int) -> float:
    return float(run.work.thrown.width[d]) if slides(run, d) else 1.0


@kernel
def isolate_empty_states(run: Run) -> None:
    """Take out of Newton's matrix the effects of each state that is zero and that nothing feeds.
    It then stays exactly zero. Pivoting would give it the rounding of the other rows."""
    stages, entries, starts = run.work.stages, run.program.jacobian, run.work.patterns.starts
    isolated, found = run.work.linear.chosen, False
    for d in range(first_switch(run) if len(stages.values) == run.program.block else 0):
        if run.work.states.left[d] != 0.0:
            continue
        for e in range(0 if found else len(isolated)):
            isolated[e] = False
        sizes = magnitude(load(stages.values, d)) + magnitude(load(stages.rates, d))
        empty, found = total(sizes + magnitude(load(stages.known, d))) == 0.0, True
        for k in range(starts[d], starts[d + 1]):
            empty &= entries[k, 1] == d or isolated[entries[k, 1]] or stages.jacobian[k] == 0.0
        isolated[d] = empty
    for k in range(len(entries) if found else 0):
        if isolated[entries[k, 1]] and entries[k, 0] != entries[k, 1]:
            stages.jacobian[k] = 0.0


@kernel
def factor_in_eigenbasis(run: Run, pattern: Pattern) -> None:
    linear, stages, states = run.work.linear, run.work.stages, run.work.states
    cells, starts, one = linear.lanes, run.work.patterns.starts, load(COMPLEX_ONE, 0)
    for cell in range(cell_count(pattern)):
        store(cells, cell, 0.0)
    for place in range(len(pattern.order)):
        d = pattern.order[place]
        store(cells, pattern.rows[place, DIAGONAL], own_weight(run, d) * one)
        weight = instant_weight(run, d) * one
        if d < run.program.block:
            weight += states.power[d] * load(stages.tables, (states.kind[d], EIGENVALUES))
        for k in range(starts[d], starts[d + 1]):
            cell = pattern.cells[k]
            if cell != LEFT_OUT:
                store(cells, cell, load(cells, cell) - stages.jacobian[k] * weight)
    factor_lanes(linear, pattern)


@kernel
def factor_in_blocks(run: Run, pattern: Pattern) -> None:
    linear, stages, states = run.work.linear, run.work.stages, run.work.states
    blocks, starts = linear.blocks, run.work.patterns.starts
    for cell in range(cell_count(pattern) * LANES):
        store(blocks, cell, 0.0)
    for place in range(len(pattern.order)):
        d = pattern.order[place]
        for j in range(LANES):
            store(
                blocks, (pattern.rows[place, DIAGONAL], j), own_weight(run, d) * load(IDENTITY, j)
            )
            weight = instant_weight(run, d) * load(IDENTITY, j)
            if d < run.program.block:
                weight += states.power[d] * load(stages.tables, (states.kind[d], MATRIX + j))
            for k in range(starts[d], starts[d + 1]):
                where = (pattern.cells[k], j)
                store(blocks, where, load(blocks, where) - stages.jacobian[k] * weight)
    factor_blocks(linear, pattern)


@kernel
def pattern_in_use(run: Run) -> Pattern:
    return run.work.patterns.near if run.work.clock[0].rough else run.work.patterns.whole


@kernel
def factorise(run: Run) -> None:
    """`linear.sizes` holds the allowed errors."""
    clock, patterns = run.work.clock[0], run.work.patterns
    is_dear = (clock.mixed or patterns.differ) and not patterns.small
    clock.rough = is_dear and not clock.sliding and clock.h < clock.rough_limit
    clock.factorizations += 1
    for d in range(first_switch(run), run.program.block if clock.sliding else 0):
        if slides(run, d):
            run.work.linear.sizes[d] = run.work.thrown.band[d]
    if clock.mixed and not clock.rough:
        factor_in_blocks(run, patterns.whole)
    else:
        factor_in_eigenbasis(run, pattern_in_use(run))


@kernel
def apply_factors(run: Run, given: Floats, found: Floats) -> None:
    """Solve for one block of states with the matrix that was factorised."""
    clock, linear, pattern = run.work.clock[0], run.work.linear, pattern_in_use(run)
    tables, kind, x = run.work.stages.tables, run.work.states.kind, linear.placed
    in_blocks = clock.mixed and not clock.rough
    for place in range(len(x)):
        d, side = pattern.order[place], spread(0.0)
        if d < run.program.block:
            side = (
                load(given, d) if in_blocks else transform(tables, kind[d], TO_EIGENBASIS, given, d)
            )
        store(x, place, side)
    if in_blocks:
        solve_blocks(linear, pattern)
    else:
        solve_lanes(linear, pattern)
    for place in range(len(x)):
        d = pattern.order[place]
        if d < run.program.block:
            y = (
                load(x, place)
                if in_blocks
                else transform(tables, kind[d], FROM_EIGENBASIS, x, place)
            )
            store(found, d, y)


@kernel
def in_errors(run: Run, x: Lanes, d: int) -> float:
    sizes = magnitude(x)
    return largest(sizes) / run.work.states.scale[d] if total(sizes) < math.inf else math.inf


@kernel
def refine(run: Run, first: int) -> bool:
    """Solve for one block of `stages.update` with the rough matrix, or leave it as it was."""
    linear, states, clock = run.work.linear, run.work.states, run.work.clock[0]
    update, tables, residual = run.work.stages.update, run.work.stages.tables, linear.residual
    n, previous = run.program.block, math.inf
    for d in range(n):
        store(linear.wanted, d, load(update, first + d))
        store(residual, d, load(update, first + d))
        store(update, first + d, 0.0)
    for sweep in range(MOST_SWEEPS):
        apply_factors(run, residual, linear.change)
        change_pools(run)
        for d in range(n):
            store(linear.placed, d, row_product(run, d))
        size, left = 0.0, 0.0
        for d in range(n):
            effect = states.power[d] * transform(tables, states.kind[d], MATRIX, linear.placed, d)
            effect += run.problem.instant[d] * load(linear.placed, d)
            store(residual, d, (load(residual, d) - load(linear.change, d)) + effect)
            store(update, first + d, load(update, first + d) + load(linear.change, d))
            size = max(size, in_errors(run, load(update, first + d), first + d))
            left = max(left, in_errors(run, load(residual, d), first + d))
        if left <= max(REFINED * size, NEGLIGIBLE) < math.inf:
            clock.unsolved = max(clock.unsolved, left)
            return True
        if sweep >= PATIENCE and not left < previous:
            break
        previous = left
    for d in range(n):
        store(update, first + d, load(linear.wanted, d))
    return False


@kernel
def solve_update(run: Run) -> None:
    """Overwrite `stages.update` with (I - A J)⁻¹ times it.

    Sensitivities have the states' own Jacobian, so one factorisation serves every block.
    """
    clock, update = run.work.clock[0], run.work.stages.update
    for first in range(0, len(update), run.program.block):
        if clock.rough and not refine(run, first):
            clock.rough_limit = RETRY * clock.h
            factorise(run)
        if not clock.rough:
            apply_factors(run, update[first:], update[first:])
