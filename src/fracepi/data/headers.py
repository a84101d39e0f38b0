"""Which rows of a grid are headings."""

import re

from fracepi.data.cells import Cell, is_number, words
from fracepi.data.grids import Grid
from fracepi.data.periods import meanings

BESIDE_VALUES = re.compile(r"(?i)total|sum|change|average|mean|diff|note|flag|%")
SEARCHED_ROWS = 100  # for the header
HEADER_ROWS = 3
Row = list[Cell]


def filled(row: Row) -> int:
    return len(row) - row.count("")


def is_header(row: Row) -> bool:
    alone_at_left = filled(row) == 1 and row[0] != "" and len(row) > 1
    return (
        filled(row) > 0 and not alone_at_left and not any(is_number(c) or meanings(c) for c in row)
    )


def headers_above(rows: list[Row], below: int) -> list[list[str]]:
    """The header rows above a row. In the upper ones a cell spans the blanks to its right."""
    while below > 0 and not filled(rows[below - 1]):
        below -= 1
    found: list[list[str]] = []
    for row in rows[max(0, below - HEADER_ROWS) : below][::-1]:
        if not is_header(row):
            break
        texts = [words(cell) for cell in row]
        for k in range(1, len(texts) if found else 0):
            texts[k] = texts[k] or (texts[k - 1] if k > 1 or not found[0][0] else "")
        found.insert(0, texts)
    return found


def column_names(heads: list[list[str]], width: int) -> list[str]:
    parts = (" ".join(dict.fromkeys(filter(None, (row[k] for row in heads)))) for k in range(width))
    return [name or f"column {k + 1}" for k, name in enumerate(parts)]


def period_kinds(grid: Grid, first: int, column: int) -> set[str]:
    cells = (row[column] for row in grid.head[first:])
    return {period.kind for cell in cells for period in meanings(cell).values()}
