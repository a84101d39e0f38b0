"""A real matrix with the Jacobian's pattern."""

from fracepi.solver.kernel.linear.cells import cell_count, eliminated, locate_row
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import store
from fracepi.solver.kernel.numerics.lu import factor_real, solve_real
from fracepi.solver.kernel.pattern import DIAGONAL, LOWER, UPPER, Pattern
from fracepi.solver.kernel.program import LANES
from fracepi.solver.kernel.workspace import Linear

ZERO_PIVOT = 1e-8  # stands in for one: the matrices only steer an iteration, or give a sign


@kernel
def set_identity(linear: Linear, pattern: Pattern) -> None:
    for cell in range(cell_count(pattern)):
        linear.numbers[cell] = 0.0
    for place in range(len(pattern.order)):
        linear.numbers[pattern.rows[place, DIAGONAL]] = 1.0


@kernel
def eliminate(linear: Linear, pattern: Pattern) -> int:
    """All but the core of `linear.numbers`. Returns the number of negative pivots."""
    cells, rows, columns, first = linear.numbers, pattern.rows, pattern.columns, eliminated(pattern)
    negative = 0
    for i in range(len(pattern.order) if first else 0):
        locate_row(pattern, i, linear.cell_in)
        for cell in range(rows[i, LOWER], rows[i + 1, LOWER]):
            k = columns[cell]
            factor = cells[cell] = cells[cell] / cells[rows[k, UPPER]]
            for above in range(rows[k, UPPER] + 1, rows[k + 1, UPPER] if factor else 0):
                cells[linear.cell_in[columns[above]]] -= factor * cells[above]
        if i < first:
            cells[rows[i, UPPER]] = cells[rows[i, UPPER]] or ZERO_PIVOT
            negative += cells[rows[i, UPPER]] < 0.0
    return negative


@kernel
def factor_numbers(linear: Linear, pattern: Pattern) -> int:
    """Factorise `linear.numbers`, whose rows' sizes are in `linear.sizes`. Returns the number of
    negative pivots, with the core's determinant as one: odd if the determinant is negative."""
    negative, n = eliminate(linear, pattern), pattern.core
    for i in range(n):
        linear.row_scale[i] = 1.0 / linear.sizes[pattern.order[eliminated(pattern) + i]]
        store(linear.real_core, (i, (n - 1) // LANES), 0.0)
        for j in range(n):
            cell = len(pattern.columns) + i * n + j
            linear.real_core[i, j // LANES, j % LANES] = linear.numbers[cell]
    return negative + (factor_real(linear, n) < 0.0)


@kernel
def first_pivot_below_zero(linear: Linear, pattern: Pattern) -> int:
    """Eliminate without pivoting. Returns the unknown of a pivot that is not positive, or -1."""
    cells, n, first = linear.numbers, pattern.core, eliminated(pattern)
    for place in range(first if eliminate(linear, pattern) else 0):
        if cells[pattern.rows[place, DIAGONAL]] < 0.0:
            return int(pattern.order[place])
    for k in range(n):
        diagonal = pattern.rows[first + k, DIAGONAL]
        if cells[diagonal] <= 0.0:
            return int(pattern.order[first + k])
        for i in range(1, n - k):
            factor = cells[diagonal + i * n] / cells[diagonal]
            for j in range(1, n - k if factor else 0):
                cells[diagonal + i * n + j] -= factor * cells[diagonal + j]
    return -1


@kernel
def solve_numbers(linear: Linear, pattern: Pattern) -> None:
    """Overwrite the first lane of `linear.change` with the solution."""
    cells, rows, columns, first = linear.numbers, pattern.rows, pattern.columns, eliminated(pattern)
    x, order = linear.change, pattern.order
    if pattern.core:
        store(linear.vector, (pattern.core - 1) // LANES, 0.0)
    for i in range(len(order)):
        for cell in range(rows[i, LOWER], rows[i + 1, LOWER]):
            x[order[i], 0] -= cells[cell] * x[order[columns[cell]], 0]
        if i >= first:
            linear.vector[(i - first) // LANES, (i - first) % LANES] = x[order[i], 0]
    solve_real(linear, pattern.core, linear.vector)
    for i in range(pattern.core):
        x[order[first + i], 0] = linear.vector[i // LANES, i % LANES]
    for i in range(first - 1, -1, -1):
        for cell in range(rows[i, UPPER] + 1, rows[i + 1, UPPER]):
            x[order[i], 0] -= cells[cell] * x[order[columns[cell]], 0]
        x[order[i], 0] /= cells[rows[i, UPPER]]
