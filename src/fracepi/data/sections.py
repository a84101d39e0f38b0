"""Rows that hold a label alone, and head the rows below them: a year, a province, "Deaths"."""

from dataclasses import replace
from itertools import pairwise

from fracepi.data.cells import Cell, is_number, tokens, words
from fracepi.data.grids import Grid
from fracepi.data.headers import Row, filled, is_header
from fracepi.data.periods import meanings
from fracepi.data.time_columns import part_of_year, within_year
from fracepi.errors import listing

MOST_ROWS = 20_000  # a larger table is not laid out by hand


def _stands_alone(row: Row) -> bool:
    return filled(row) == 1 and row[0] != ""


def _first_heading(rows: list[Row]) -> int | None:
    """It must come straight after the table's header, and before the first values."""
    given = [k for k, row in enumerate(rows) if filled(row)]
    header = next((k for k in given if filled(rows[k]) > 1), None)
    if header is None:
        return None
    later = next((k for k in given if k > header and any(map(is_number, rows[k][1:]))), header)
    above = [k for k in given if header < k < later]
    return above[-1] if above and _stands_alone(rows[above[-1]]) else None


def _part_under_years(headings: list[Cell], labels: list[Cell], name: Cell) -> str | None:
    if not all(any(x.kind == "year" for x in meanings(cell).values()) for cell in headings):
        return None
    for part in ("month", "quarter", "week"):
        is_named = part_of_year(name) == part
        fitting = [x for x in labels if within_year(part, x) and (is_named or not is_number(x))]
        if len(fitting) > len(labels) / 2:
            return part
    return None


def _like_the_first(rows: list[Row], heads: set[int]) -> set[int]:
    """Beside "Northern Province" and "Southern Province", "Monze" is a row without values."""
    last_words = {k: tokens(rows[k][0])[1:][-1:] for k in heads}
    alike = {k for k in heads if last_words[k] and last_words[k] == last_words[min(heads)]}
    return alike if len(alike) > 1 else heads


def with_sections(grid: Grid) -> Grid:
    """The grid with those labels in a first column of their own, if it has such rows."""
    if grid.width < 2 or len(grid.records) > MOST_ROWS or not (first := _first_heading(grid.head)):
        return grid
    rows = [grid.row(i) for i in range(len(grid.records))]
    body = [k for k in range(first, len(rows)) if filled(rows[k])]
    heads = {k for k, below in pairwise(body) if _stands_alone(rows[k]) and filled(rows[below]) > 1}
    header = next(k for k, row in enumerate(rows) if filled(row) > 1)
    headings = [rows[k][0] for k in sorted(heads)]
    labels = [rows[k][0] for k in body if k not in heads]
    years = [cell for cell in headings if meanings(cell)]
    part = _part_under_years(years, labels, rows[header][0]) if years else None
    are_times = all(meanings(cell) for cell in labels[: len(labels) // 2 + 1])
    across = _part_under_years(years, rows[header][1:], "") if years and not are_times else None
    if part or across:
        heads = {k for k in heads if meanings(rows[k][0])}
    elif not meanings(headings[0] if headings else ""):
        heads = _like_the_first(rows, {k for k in heads if not meanings(rows[k][0])})
        years, headings = [], [rows[k][0] for k in sorted(heads)]
    if part:
        rows[header][0] = rows[header][0] if part_of_year(rows[header][0]) == part else part
    elif not across and (
        years
        or len(heads) < 2
        or any(is_header(rows[k + 1]) and filled(rows[k + 1]) > 1 for k in heads)
    ):
        return grid
    records, label = [], ""
    for k, row in enumerate(rows):
        label = words(row[0]) if k in heads else label
        own = ("year" if years else "section") if k == header else label * (filled(row) > 1)
        records.append([] if k in heads else [own, *row] if filled(row) > 1 else row)
    named = listing(map(repr, map(words, headings)), 4)
    note = f"{named} were read as the 'section' of the rows below them. If one is a row without "
    note += "values, write NA in it."
    notes = [*grid.notes, *[note] * (not years)]
    return replace(grid, records=records, separator="", notes=notes)
