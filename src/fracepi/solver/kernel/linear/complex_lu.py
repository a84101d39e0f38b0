"""Four complex matrices of one pattern, factorised and solved at once."""

from fracepi.solver.kernel.linear.cells import eliminated, locate_row
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import load, store
from fracepi.solver.kernel.numerics.lu import (
    factor_complex,
    less_product,
    product,
    reciprocal,
    solve_complex,
)
from fracepi.solver.kernel.pattern import LOWER, UPPER, Pattern
from fracepi.solver.kernel.workspace import Linear


@kernel
def factor_lanes(linear: Linear, pattern: Pattern) -> None:
    """Factorise `linear.lanes`. The rows' sizes are in `linear.sizes`."""
    cells, rows, columns, first = linear.lanes, pattern.rows, pattern.columns, eliminated(pattern)
    for i in range(len(pattern.order) if first else 0):
        locate_row(pattern, i, linear.cell_in)
        for cell in range(rows[i, LOWER], rows[i + 1, LOWER]):
            k = columns[cell]
            factor = product(load(cells, cell), load(cells, rows[k, UPPER]))
            store(cells, cell, factor)
            for above in range(rows[k, UPPER] + 1, rows[k + 1, UPPER]):
                own = linear.cell_in[columns[above]]
                store(cells, own, less_product(load(cells, own), factor, load(cells, above)))
        if i < first:
            store(cells, rows[i, UPPER], reciprocal(load(cells, rows[i, UPPER])))
    for i in range(pattern.core):
        linear.row_scale[i] = 1.0 / linear.sizes[pattern.order[first + i]]
    factor_complex(linear, cells[len(columns) :], pattern.core)


@kernel
def solve_lanes(linear: Linear, pattern: Pattern) -> None:
    """Overwrite `linear.placed` with the solutions."""
    cells, rows, columns, first = linear.lanes, pattern.rows, pattern.columns, eliminated(pattern)
    x = linear.placed
    for i in range(len(x) if first else 0):
        value = load(x, i)
        for cell in range(rows[i, LOWER], rows[i + 1, LOWER]):
            value = less_product(value, load(cells, cell), load(x, columns[cell]))
        store(x, i, value)
    solve_complex(linear, cells[len(columns) :], pattern.core, x[first:])
    for i in range(first - 1, -1, -1):
        value = load(x, i)
        for cell in range(rows[i + 1, UPPER] - 1, rows[i, UPPER], -1):
            value = less_product(value, load(cells, cell), load(x, columns[cell]))
        store(x, i, product(load(cells, rows[i, UPPER]), value))
