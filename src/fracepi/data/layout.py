"""Finding the table in a grid, and making it long: one row for each time."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from fracepi.data.cells import Cell, folded, is_missing, is_number, moment, words
from fracepi.data.grids import Grid
from fracepi.errors import InputError, listing, shorten, suggestion

_TIME_WORDS = re.compile(
    r"(calendar |report(ing)? |time |ref )?(years?|yr|period|dates?|time|t|days?|weeks?|months?|"
    r"quarter|annee|ano|anio|jahr|datum|fecha|tahun)( ?\(.*\))?"
)
_HEADED_YEAR = re.compile(r"(.*?)[ _-]*(?<!\d)((?:19|20)\d\d)(?!\d)[ _-]*(\D*)")
SEARCHED_ROWS = 100  # for the header


class Table(NamedTuple):
    grid: Grid
    names: list[str]
    rows: list[list[Cell]]
    lines: list[int]
    time: int  # its column
    notes: list[str]


def find_column(names: Sequence[str], wanted: str, among: Sequence[int], place: str) -> int:
    """The column of this name, in any letter case, or the only one whose name holds these words."""
    key, heads = folded(wanted), {k: folded(names[k]) for k in among}
    found = [k for k in among if names[k] == wanted]
    found = found or [k for k, head in heads.items() if key in (head, f"column {k + 1}")]
    found = found or [k for k, head in heads.items() if all(word in head for word in key.split())]
    if len(found) > 1:
        choices = listing((f"'{names[k]}' (column {k + 1})" for k in found), 30)
        raise InputError(f"{place}: several columns fit '{shorten(wanted)}': {choices}. Name one.")
    if not found:
        every = f"The columns are: {listing((repr(names[k]) for k in among), 30)}."
        hint = suggestion(wanted, [names[k] for k in among], every)
        raise InputError(f"{place} has no column '{shorten(wanted)}'. {hint}")
    return found[0]


def _filled(row: list[Cell]) -> int:
    return sum(cell != "" for cell in row)


def _is_header(row: list[Cell]) -> bool:
    alone_at_left = _filled(row) == 1 and row[0] != ""
    return (
        _filled(row) > 0 and not alone_at_left and not any(is_number(c) or moment(c) for c in row)
    )


def _stacked(rows: list[list[Cell]], below: int) -> list[list[str]]:
    """The header rows above a row. In the upper ones a cell spans the blanks to its right."""
    while below > 0 and not _filled(rows[below - 1]):
        below -= 1
    found: list[list[str]] = []
    for row in rows[max(0, below - 3) : below][::-1]:
        if not _is_header(row):
            break
        texts = [words(cell) for cell in row]
        for k in range(1, len(texts) if found else 0):
            texts[k] = texts[k] or (texts[k - 1] if k > 1 or not found[0][0] else "")
        found.insert(0, texts)
    return found


def _named(heads: list[list[str]], width: int) -> list[str]:
    parts = (" ".join(dict.fromkeys(filter(None, (row[k] for row in heads)))) for k in range(width))
    return [name or f"column {k + 1}" for k, name in enumerate(parts)]


def _long(grid: Grid, column: int, plain_numbers: bool, below: int = 0) -> Table | None:
    """The table whose times are in this column, if there is one."""
    rows = [(k, row) for k, row in enumerate(grid.rows) if k >= below and _filled(row)]

    def timed(row: list[Cell]) -> bool:
        return bool(moment(row[column]) or (plain_numbers and is_number(row[column])))

    for place, (start, row) in enumerate(rows[:SEARCHED_ROWS]):
        following = [other for _, other in rows[place : place + 30] if _filled(other) > 1]
        opens = timed(row) and _filled(row) > 1 and not any(map(_is_header, following[1:2]))
        if below or (opens and sum(map(timed, following)) >= 0.7 * len(following)):
            heads = (
                [[words(c) for c in grid.rows[below - 1]]] if below else _stacked(grid.rows, start)
            )
            body = [(k, row) for k, row in rows[place:] if [words(c) for c in row] not in heads]
            lines = [grid.lines[k] for k, _ in body]
            return Table(grid, _named(heads, len(row)), [r for _, r in body], lines, column, [])
    return None


def _headed_times(row: list[Cell]) -> dict[int, tuple[Cell, str]]:
    """The columns that a time heads, with that time and whatever else the head says."""
    found: dict[int, tuple[Cell, str]] = {}
    for k, cell in enumerate(row):
        if moment(cell):
            found[k] = cell, ""
        elif is_number(cell):
            return {}
        elif isinstance(cell, str) and (match := _HEADED_YEAR.fullmatch(cell[:200])):
            found[k] = match[2], f"{match[1]} {match[3]}".strip()
    return found


def _wide(grid: Grid, least: int) -> Table | None:
    """The table with a column for each time, melted."""
    heads = [(k, _headed_times(row)) for k, row in enumerate(grid.rows[:SEARCHED_ROWS])]
    place, columns = max(heads, key=lambda head: len(head[1]), default=(0, {}))
    times = list(dict.fromkeys(time for time, _ in columns.values()))
    years = [found.year for time in times if (found := moment(time))]
    if len(times) < least or years not in (sorted(years), sorted(years, reverse=True)):
        return None
    row, first, below = grid.rows[place], min(columns), place + 1
    above, under = _stacked(grid.rows, place)[-1:], [""] * len(row)
    if any(
        _filled(r) > 1 and sum(map(is_number, r)) > 1 for r in grid.rows[max(0, place - 1) : place]
    ):
        return None
    following = grid.rows[below : below + 1]
    spanned = len(columns) > 1 and all(row[k + 1] == "" for k in columns if k + 1 < len(row))
    if (
        following
        and _is_header(following[0])
        and (spanned or (len(times) < len(columns) and not any(m for _, m in columns.values())))
    ):
        under, below = [words(cell) for cell in following[0]], below + 1
        for k in range(first + 1, len(row)):
            if row[k] == "" and under[k]:
                columns[k] = columns[k - 1]
    measures: dict[str, dict[Cell, int]] = {}
    group = ""
    for k, (time, rest) in sorted(columns.items()):
        group = (above[0][k] if above else "") or group
        name = " ".join(filter(None, (group, rest, under[k]))) or "value"
        while time in measures.setdefault(name, {}):
            name += " (again)"
        measures[name][time] = k
    labels = [k for k in range(len(row)) if k not in columns]
    names = [" ".join(filter(None, (words(row[k]), under[k]))) or f"column {k + 1}" for k in labels]
    rows, lines = [], []
    for line, cells in zip(grid.lines[below:], grid.rows[below:], strict=True):
        if any(not is_missing(cells[k]) for k in columns) and cells != row:
            for time in times:
                values = [cells[m[time]] if time in m else "" for m in measures.values()]
                rows.append([*(cells[k] for k in labels), time, *values])
                lines.append(line)
    return Table(grid, [*names, "time", *measures], rows, lines, len(labels), []) if rows else None


def _by_heading(grid: Grid, wanted: str | None) -> Table | None:
    """The long table under a heading that names the time."""
    for place, row in enumerate(grid.rows[:SEARCHED_ROWS]):
        if _filled(row) < 2:
            continue
        if wanted is None:
            named = [k for k, cell in enumerate(row) if _TIME_WORDS.fullmatch(folded(cell))]
        else:
            named = [k for k, cell in enumerate(row) if folded(cell) == folded(wanted)]
        named = [k for k in named if row[k] == (wanted or "t")] or named  # t beside a state T
        if not _is_header(row) and (wanted is None or not named):
            continue
        tables = [
            t for k in named if (t := _long(grid, k, True, 0)) and t.lines[0] > grid.lines[place]
        ]
        if wanted is not None and named:
            tables = tables or [t for k in named if (t := _long(grid, k, True, place + 1))]
        if len(tables) > 1:
            choices = listing(repr(table.names[table.time]) for table in tables)
            raise InputError(
                f"{grid.place}: several columns could be the time: {choices}. Choose with --time."
            )
        if tables:
            return tables[0]
    return None


def _carry_labels(table: Table) -> None:
    """A label that is written once, above blanks, holds for those rows: cells were merged."""
    rows = table.rows
    for k in range(table.time):
        given = [row[k] for row in rows if row[k] != ""]
        if (
            rows[0][k] != ""
            and len(set(given)) == len(given) <= len(rows) / 2
            and not any(map(is_number, given))
        ):
            for above, row in zip(rows, rows[1:], strict=False):  # noqa: RUF007
                row[k] = row[k] or (above[k] if row[table.time] != "" else "")


def find_table(grid: Grid, time: str | None) -> Table:
    """A named column of times is trusted first, then a row of times, then a column of them."""
    width = len(grid.rows[0]) if grid.rows else 0
    table = _by_heading(grid, time) or (_wide(grid, 3) if time is None else None)
    if table is None:
        candidates = (_long(grid, k, time is not None) for k in range(width))
        table = next(filter(None, candidates), None)
        if table is not None and time is not None:
            table = table._replace(time=find_column(table.names, time, range(width), grid.place))
    table = table or _wide(grid, 1)
    if table is None:
        hint = (
            "Name the column of times with --time." if width > 1 else "It needs times and values."
        )
        raise InputError(
            f"{grid.place}: no table with years, dates or a column 'time' was found. {hint}"
        )
    _carry_labels(table)
    return table
