"""What a result has to say, before it is set for a terminal, a page or LaTeX.

Every string here is plain text, which each renderer escapes, except `Equation.latex`.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

Cell = str | float | None


class Heading(NamedTuple):
    text: str


class Paragraph(NamedTuple):
    text: str


class Equation(NamedTuple):
    """left = right, once as text and once as LaTeX."""

    text: tuple[str, str]
    latex: tuple[str, str]


class Equations(NamedTuple):
    rows: Sequence[Equation]


class Table(NamedTuple):
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    digits: int = 6


Block = Heading | Paragraph | Equations | Table


class Typesetter(NamedTuple):
    """How plain text becomes a renderer's own: it escapes, and may set the mathematics in it."""

    sentence: Callable[[str], str]
    cell: Callable[[str], str]


def number(value: float, digits: int = 6) -> str:
    """A number for reading: whole numbers of people stay whole, and exponents are short."""
    if math.isfinite(value) and 10**digits <= abs(value) < 1e10:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


class CalendarYear(float):
    """A time whose first four digits say little, so that it is shown with more."""


def cell_text(cell: Cell, digits: int) -> str:
    digits += 3 * isinstance(cell, CalendarYear)
    return "" if cell is None else cell if isinstance(cell, str) else number(cell, digits)


def is_numeric(table: Table, column: int) -> bool:
    """Whether a column holds numbers, which are set flush right."""
    return any(isinstance(row[column], int | float) for row in table.rows)


def without_empty_columns(table: Table) -> Table:
    kept = [i for i in range(len(table.columns)) if any(r[i] not in (None, "") for r in table.rows)]
    rows = [[row[i] for i in kept] for row in table.rows]
    return Table([table.columns[i] for i in kept], rows, table.digits)


def joined(words: Sequence[str], conjunction: str = "and") -> str:
    """a, b and c."""
    return (
        f"{', '.join(words[:-1])} {conjunction} {words[-1]}" if len(words) > 1 else "".join(words)
    )
