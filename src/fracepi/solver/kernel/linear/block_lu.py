"""A matrix with the Jacobian's pattern whose cells are 8 by 8 blocks, each kept by columns."""

from fracepi.arrays import Floats
from fracepi.solver.kernel.linear.cells import cell_at, eliminated, locate_row
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import Lanes, load, spread, store
from fracepi.solver.kernel.numerics.lu import factor_real, solve_real, swap
from fracepi.solver.kernel.pattern import LOWER, UPPER, Pattern
from fracepi.solver.kernel.program import LANES
from fracepi.solver.kernel.workspace import Linear


@kernel
def transform(tables: Floats, kind: int, first: int, x: Floats, d: int) -> Lanes:
    """The product of row d of x and the 8 by 8 table whose columns begin at `first`."""
    even, odd = spread(0.0), spread(0.0)
    for j in range(0, LANES, 2):
        even += x[d, j] * load(tables, (kind, first + j))
        odd += x[d, j + 1] * load(tables, (kind, first + j + 1))
    return even + odd


@kernel
def copy_block(blocks: Floats, source: int, target: int) -> None:
    for j in range(LANES):
        store(blocks, (target, j), load(blocks, (source, j)))


@kernel
def invert(blocks: Floats, cell: int) -> None:
    """By Gauss and Jordan's elimination on columns, which turns the identity into the inverse."""
    spare = len(blocks) - 1
    copy_block(blocks, cell, spare)
    for j in range(LANES):
        store(blocks, (cell, j), 0.0)
        blocks[cell, j, j] = 1.0
    for k in range(LANES):
        pivot = k
        for j in range(k + 1, LANES):
            if abs(blocks[spare, j, k]) > abs(blocks[spare, pivot, k]):
                pivot = j
        size = blocks[spare, pivot, k]
        for each in (spare, cell):
            swap(blocks, each * LANES + k, each * LANES + pivot, 1)
            store(blocks, (each, k), load(blocks, (each, k)) / size)
        for j in range(LANES):
            factor = blocks[spare, j, k] if j != k else 0.0
            for each in (spare, cell):
                store(blocks, (each, j), load(blocks, (each, j)) - factor * load(blocks, (each, k)))


@kernel
def factor_blocks(linear: Linear, pattern: Pattern) -> None:
    """Factorise `linear.blocks`. The rows' sizes are in `linear.sizes`."""
    blocks, rows, columns, first = linear.blocks, pattern.rows, pattern.columns, eliminated(pattern)
    spare, n = len(blocks) - 1, pattern.core
    for i in range(len(pattern.order) if first else 0):
        locate_row(pattern, i, linear.cell_in)
        for cell in range(rows[i, LOWER], rows[i + 1, LOWER]):
            k = columns[cell]
            copy_block(blocks, cell, spare)
            for j in range(LANES):
                store(blocks, (cell, j), transform(blocks, spare, 0, blocks[rows[k, UPPER]], j))
            for above in range(rows[k, UPPER] + 1, rows[k + 1, UPPER]):
                own = linear.cell_in[columns[above]]
                for j in range(LANES):
                    change = transform(blocks, cell, 0, blocks[above], j)
                    store(blocks, (own, j), load(blocks, (own, j)) - change)
        if i < first:
            invert(blocks, cell_at(pattern, i))
    for row in range(n * LANES):
        linear.row_scale[row] = 1.0 / linear.sizes[pattern.order[first + row // LANES]]
        for e in range(n):
            cell = len(columns) + row // LANES * n + e
            for j in range(LANES):
                linear.real_core[row, e, j] = blocks[cell, j, row % LANES]
    factor_real(linear, n * LANES)


@kernel
def solve_blocks(linear: Linear, pattern: Pattern) -> None:
    """Overwrite `linear.placed` with the solution."""
    blocks, rows, columns, first = linear.blocks, pattern.rows, pattern.columns, eliminated(pattern)
    x = linear.placed
    for i in range(len(x)):
        for cell in range(rows[i, LOWER], rows[i + 1, LOWER]):
            store(x, i, load(x, i) - transform(blocks, cell, 0, x, columns[cell]))
    solve_real(linear, pattern.core * LANES, x[first:])
    for i in range(first - 1, -1, -1):
        for cell in range(rows[i, UPPER] + 1, rows[i + 1, UPPER]):
            store(x, i, load(x, i) - transform(blocks, cell, 0, x, columns[cell]))
        store(x, i, transform(blocks, rows[i, UPPER], 0, x, i))
