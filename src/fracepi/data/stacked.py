"""Where a table ends because another stands below it."""

from functools import lru_cache

import numpy as np

from fracepi.data.cells import folded, is_missing, words
from fracepi.data.table import Table
from fracepi.data.time_columns import is_time_heading

MOST_HEADERS = 1000  # that are looked at: a printed table repeats its own on each page


def key_column(table: Table) -> int:
    """The one in which a second header shows."""
    return table.time if table.time in table.sources else 0


@lru_cache(maxsize=1)
def end_of_table(table: Table) -> tuple[int, tuple[str, ...]]:
    """The number of rows above any other header, and what must be said of headers among them."""
    grid, k, notes = table.grid, key_column(table), list[str]()
    above = [row for row in grid.head[: table.rows[0]] if any(cell != "" for cell in row)]
    if k not in table.sources or not above:
        return len(table.rows), ()
    own = folded(above[-1][table.sources[k]])

    def heads(cell: object) -> bool:
        is_word = isinstance(cell, str) and cell != "" and is_missing(cell)
        return is_word and (
            folded(str(cell)) == own or (k == table.time and is_time_heading(str(cell)))
        )

    candidates = np.flatnonzero(table.labels(k).where(heads))
    for row in np.setdiff1d(candidates, table.carried.get(k, []))[:MOST_HEADERS].tolist():
        cells = grid.row(int(table.rows[row]))
        if cells.count("") >= len(cells) - 1:
            continue
        if [*map(folded, cells)] not in ([*map(folded, header)] for header in above):
            return row, (
                f"Line {table.line(row)} is the header of another table, which was not read. To "
                "read that, give it a file or a sheet of its own.",
            )
        title = grid.row(int(table.rows[row]) - 1)
        if title.count("") == len(title) - 1 and title not in above and not notes:
            notes.append(
                f"The header stands again on line {table.line(row)}, under "
                f"{''.join(map(words, title))[:60]!r}. The rows below were read as the same table."
            )
    return len(table.rows), tuple(notes)
