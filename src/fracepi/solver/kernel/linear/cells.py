"""Finding the cells of a Pattern."""

from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.pattern import DIAGONAL, LOWER, UPPER, Pattern, Places


@kernel
def eliminated(pattern: Pattern) -> int:
    """The number of places before the core."""
    return len(pattern.order) - pattern.core


@kernel
def cell_count(pattern: Pattern) -> int:
    return len(pattern.columns) + pattern.core * pattern.core


@kernel
def locate_row(pattern: Pattern, place: int, cell_in: Places) -> None:
    """Fill in the cell that one row has in each of its columns."""
    for side in (LOWER, UPPER):
        for cell in range(pattern.rows[place, side], pattern.rows[place + 1, side]):
            cell_in[pattern.columns[cell]] = cell
    first = eliminated(pattern)
    for column in range(first, len(pattern.order) if place >= first else 0):
        cell_in[column] = pattern.rows[place, DIAGONAL] + column - place


@kernel
def cell_at(pattern: Pattern, place: int) -> int:
    """That of the diagonal, as a signed number."""
    return int(pattern.rows[place, DIAGONAL] + 0)
