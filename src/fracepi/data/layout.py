"""Finding the table in a grid: its header, and where its times stand."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fracepi.data.calendar import decimal_years
from fracepi.data.cells import Cell, folded, is_missing, is_number, plain_number, tokens, words
from fracepi.data.grids import Grid
from fracepi.data.periods import meanings
from fracepi.data.table import Table, find_column
from fracepi.data.time_columns import (
    WHOLE_YEAR,
    closes_period,
    is_time_heading,
    part_of_year,
    period_text,
    within_year,
)
from fracepi.errors import InputError, listing

_HEADED_YEAR = re.compile(r"(.*?)[ _-]*(?<!\d)((?:19|20)\d\d)(?!\d)[ _-]*(\D*)")
_BESIDE_VALUES = re.compile(r"(?i)total|sum|change|average|mean|diff|note|flag|%")
SEARCHED_ROWS = 100  # for the header
HEADER_ROWS = 3
FEWEST_ACROSS = 3  # months or weeks, for a row to be taken as their header
MOST_CANDIDATES = 6  # for the column of times
Row = list[Cell]


def _filled(row: Row) -> int:
    return len(row) - row.count("")


def _is_header(row: Row) -> bool:
    alone_at_left = _filled(row) == 1 and row[0] != "" and len(row) > 1
    return (
        _filled(row) > 0 and not alone_at_left and not any(is_number(c) or meanings(c) for c in row)
    )


def _stacked(rows: list[Row], below: int) -> list[list[str]]:
    """The header rows above a row. In the upper ones a cell spans the blanks to its right."""
    while below > 0 and not _filled(rows[below - 1]):
        below -= 1
    found: list[list[str]] = []
    for row in rows[max(0, below - HEADER_ROWS) : below][::-1]:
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


def _long_table(grid: Grid, heads: list[list[str]], first: int, time: int) -> Table:
    rows, columns = np.arange(first, len(grid.records)), {k: k for k in range(grid.width)}
    return Table(grid, _named(heads, grid.width), rows, time, columns)


def table_under(grid: Grid, header: int, time: int) -> Table:
    """The long table under one row of headings."""
    return _long_table(grid, [[words(cell) for cell in grid.head[header]]], header + 1, time)


def _long(grid: Grid, column: int, plain_numbers: bool) -> Table | None:
    """The table whose times are in this column, if there is one."""
    least = min(2, grid.width)
    rows = [(k, row) for k, row in enumerate(grid.head) if _filled(row) >= least]

    def timed(row: Row) -> bool:
        return bool(meanings(row[column]) or (plain_numbers and is_number(row[column])))

    for place, (start, row) in enumerate(rows[:SEARCHED_ROWS]):
        following = [other for _, other in rows[place : place + 30]]
        if not timed(row) or (any(map(_is_header, following[1:2])) and grid.width > 1):
            continue
        given = [other for other in following if not is_missing(other[column])]
        if sum(map(timed, given)) < 0.7 * len(given):
            continue
        # Rows between the header and here belong to the table, though their times are odd.
        headers = [k for k, above in rows[:place] if _is_header(above)]
        if headers and not _stacked(grid.head, start):
            start = headers[-1] + 1
        return _long_table(grid, _stacked(grid.head, start), start, column)
    return None


def _headed_times(row: Row) -> dict[int, tuple[Cell, str]]:
    """The columns that a time heads, with that time and whatever else the head says."""
    found: dict[int, tuple[Cell, str]] = {}
    for k, cell in enumerate(row):
        if meanings(cell):
            found[k] = cell, ""
        elif is_number(cell):
            return {}
        elif isinstance(cell, str) and (match := _HEADED_YEAR.fullmatch(cell[:200])):
            found[k] = match[2], f"{match[1]} {match[3]}".strip()
    return found


def _are_in_order(times: list[Cell]) -> bool:
    """Values can look like years, but only times would all rise or all fall."""
    periods = [next(iter(meanings(time).values())) for time in times]
    years = [period.start.year for period in periods if period.kind == "year"]
    return years in (sorted(years), sorted(years, reverse=True))


def _measures(
    columns: dict[int, tuple[Cell, str]], above: list[str], under: list[str]
) -> dict[str, dict[Cell, int]]:
    """For each quantity of a wide table, its column at each time."""
    measures: dict[str, dict[Cell, int]] = {}
    group = ""
    for k, (time, rest) in sorted(columns.items()):
        group = above[k] or group
        name = " ".join(filter(None, (group, rest, under[k]))) or "value"
        while time in measures.setdefault(name, {}):
            name += " (again)"
        measures[name][time] = k
    return measures


def _left_out(grid: Grid, below: int, names: Mapping[int, str]) -> tuple[str, ...]:
    """A note on those of some columns, among or after the times, that hold numbers."""
    odd = [
        repr(name)
        for k, name in names.items()
        if not _BESIDE_VALUES.search(name) and any(is_number(row[k]) for row in grid.head[below:])
    ]
    return (f"These columns name no time, and were left out: {listing(odd)}.",) * bool(odd)


def _join_remarks(columns: dict[int, tuple[Cell, str]]) -> tuple[str, ...]:
    """Where the other heads are bare years, "2022 YTD" is no other quantity, but the year 2022."""
    bare = {words(time) for time, rest in columns.values() if not rest}
    remarks = {k: f"{words(time)} {rest}" for k, (time, rest) in columns.items() if rest}
    years = [words(columns[k][0]) for k in remarks]
    if len(bare) <= len(remarks) or len(set(years) - bare) < len(years) or not remarks:
        return ()
    columns.update({k: (columns[k][0], "") for k in remarks})
    return (
        f"{listing(map(repr, remarks.values()))} was read as a whole year. If it covers only a "
        "part, leave it out with --years.",
    )


def _with_parts(columns: dict[int, tuple[Cell, str]], under: list[str]) -> bool:
    """Join years to the quarters or months under them, if those rise within each year."""
    years = {k: words(time) for k, (time, _) in columns.items()}
    for part in ("quarter", "month") if all(map(str.isdigit, years.values())) else ():
        named = [k for k in sorted(columns) if not is_number(under[k])]
        found = {k: (int(years[k]), n) for k in named if (n := within_year(part, under[k]))}
        others = [under[k] for k in columns if k not in found]
        if found and all(map(_BESIDE_VALUES.search, others)):
            if [*found.values()] != sorted(set(found.values())):
                return False
            columns.clear()
            columns.update({k: (period_text(year, part, n), "") for k, (year, n) in found.items()})
            return True
    return False


def _wide(grid: Grid, least: int) -> Table | None:
    """The table with a column for each time."""
    heads = [(k, _headed_times(row)) for k, row in enumerate(grid.head[:SEARCHED_ROWS])]
    place, columns = max(heads, key=lambda head: len(head[1]), default=(0, {}))
    times = list(dict.fromkeys(time for time, _ in columns.values()))
    if len(times) < least or not _are_in_order(times):
        return None
    if place and sum(map(is_number, grid.head[place - 1])) > 1 and any(map(is_number, times)):
        return None  # values that look like years, under other values
    row, below, blank = grid.head[place], place + 1, [""] * grid.width
    spanned = len(columns) > 1 and all(row[k + 1] == "" for k in columns if k + 1 < len(row))
    repeated = len(times) < len(columns) and not any(rest for _, rest in columns.values())
    under = blank
    if (spanned or repeated) and any(map(_is_header, grid.head[below : below + 1])):
        under, below = [words(cell) for cell in grid.head[below]], below + 1
        for k in range(min(columns) + 1, len(row)):
            if row[k] == "" and under[k] and k - 1 in columns:
                columns[k] = columns[k - 1]
    if not any(not is_missing(cells[k]) for cells in grid.head[below:] for k in columns):
        return None
    names = _named([[words(cell) for cell in row], under], grid.width)
    labels, notes = [k for k in range(len(row)) if k not in columns], _join_remarks(columns)
    if _with_parts(columns, under):
        times, under = [time for time, _ in columns.values()], blank
    measures = _measures(columns, (_stacked(grid.head, place) or [blank])[-1], under)
    later = {k: names[k] for k in labels if min(columns) < k and row[k] != ""}
    return Table(
        grid,
        names=[*(names[k] for k in labels), "time", *measures],
        rows=np.arange(below, len(grid.records)),
        time=len(labels),
        sources=dict(enumerate(labels)),
        heads=times,
        measures={
            k: [each.get(time, grid.width) for time in times]
            for k, each in enumerate(measures.values(), len(labels) + 1)
        },
        notes=notes + _left_out(grid, below, later),
    )


def _kinds(grid: Grid, first: int, column: int) -> set[str]:
    cells = (row[column] for row in grid.head[first:])
    return {period.kind for cell in cells for period in meanings(cell).values()}


def _joined_parts(grid: Grid, place: int, wanted: str | None) -> Table | None:
    """The table whose header, in this row, has the year apart from its week, month or quarter."""
    row = grid.head[place]
    found: dict[str, int] = {}
    for k, cell in enumerate(row):
        if (part := part_of_year(cell)) and (
            part not in found or folded(cell) == folded(wanted or "")
        ):
            found[part] = k
    years = [k for k, cell in enumerate(row) if part_of_year(cell) == "year"]
    found.pop("year", None)
    if "month" not in found:
        found.pop("day", None)
    asked = [part for part, k in found.items() if wanted and folded(row[k]) == folded(wanted)]
    finest = ("day", "week", "month", "quarter")
    part = next((part for part in (asked if wanted else finest) if part in found), None)
    if not years or part is None:
        return None
    # MMWR_WEEK goes with MMWR_YEAR, and not with ISO_YEAR.
    year = max(years, key=lambda k: len({*tokens(row[k])} & {*tokens(row[found[part]])}))
    for below in grid.head[place + 1 : place + HEADER_ROWS]:
        if not _is_header(below) or below[year] not in ("", row[year]):
            break
        place += 1
    if "year" not in _kinds(grid, place + 1, year):
        return None
    given = [r[found[part]] for r in grid.head[place + 1 :] if r[found[part]] != ""]
    given = [cell for cell in given if not WHOLE_YEAR.fullmatch(words(cell))]
    if sum(within_year(part, cell) is not None for cell in given) <= len(given) / 2:
        return None
    parts = {name: found[name] for name in (("month", "day") if part == "day" else (part,))}
    table = _long_table(grid, _stacked(grid.head, place + 1), place + 1, year)
    return replace(table, parts=parts)


def _varies(table: Table) -> bool:
    """As the date of a download does not."""
    rows = table.grid.spread(np.arange(len(table.rows)))
    return len(set(table.some_labels(table.time, rows).distinct()) - {""}) > 1


def _has_dates(table: Table) -> bool:
    return "day" in _kinds(table.grid, int(table.rows[0]), table.time)


def _likeliest(tables: list[Table]) -> list[Table]:
    """A full date comes before a year or a week's number, and a start before an end."""
    tables = [t for t in tables if _varies(t)] or tables
    dated = [t for t in tables if _has_dates(t)] or tables
    return [t for t in dated if not closes_period(t.names[t.time])] or dated


def _has_decimal_years(grid: Grid, place: int, columns: list[int]) -> bool:
    """Whether t only repeats a column of dates, as it does in a series that was saved."""
    heads = [grid.head[place][k] for k in columns]
    if heads != ["t", "date"] or place + 1 == len(grid.head):
        return False
    t, date = (grid.head[place + 1][k] for k in columns)
    days = [period.start.toordinal() for period in meanings(date).values()]
    return bool((np.abs(decimal_years(days) - plain_number(t, ".")) < 1e-3).any())


def _by_heading(grid: Grid, wanted: str | None) -> Table | None:
    """The long table under a heading that names the time."""
    for place, row in enumerate(grid.head[:SEARCHED_ROWS]):
        if _filled(row) < min(2, grid.width) or not (wanted or _is_header(row)):
            continue
        if wanted is None:
            named = [k for k, cell in enumerate(row) if is_time_heading(cell)]
        else:
            named = [k for k, cell in enumerate(row) if folded(cell) == folded(wanted)]
        if wanted or not _has_decimal_years(grid, place, named):
            named = [k for k in named if row[k] == (wanted or "t")] or named  # t beside a state T
        tables = [t for k in named if (t := _long(grid, k, True)) and t.rows[0] > place]
        tables = _likeliest(tables)
        has_date = any(map(_has_dates, tables))
        may_be_apart = named and not has_date and row[named[0]] != "t"
        if may_be_apart and (joined := _joined_parts(grid, place, wanted)):
            return joined
        if wanted and named and not any(t.is_named(t.time) for t in tables):
            tables = [table_under(grid, place, k) for k in named]
        if len(tables) > 1:
            choices = listing(repr(table.names[table.time]) for table in tables)
            raise InputError(
                f"{grid.place}: several columns could be the time: {choices}. Choose with --time."
            )
        if tables:
            return tables[0]
    return None


def _by_content(grid: Grid, time: str | None) -> Table | None:
    found = filter(None, (_long(grid, k, time is not None) for k in range(grid.width)))
    if time is not None:
        first = next(found, None)
        return first and replace(
            first, time=find_column(first.names, time, range(grid.width), grid.place)
        )
    tables = list(itertools.islice(found, MOST_CANDIDATES))
    if not (tables := [t for t in tables if _varies(t)] or tables):
        return None
    table, *others = tables
    if not (dates := [repr(t.names[t.time]) for t in others if _has_dates(t)]):
        return table
    note = f"The times are those of '{table.names[table.time]}'. For {listing(dates)}, give --time."
    return replace(table, notes=(note,))


def months_across(table: Table) -> Table:
    """A table with a row for each year and a column for each month or quarter, as a wide one."""
    named = {k: name for k, name in enumerate(table.names) if not is_number(name)}
    for part in ("month", "quarter", "week") if not (table.heads or table.parts) else ():
        columns = [k for k, name in named.items() if within_year(part, name) is not None]
        beside_years = "year" in _kinds(table.grid, int(table.rows[0]), table.time)
        if len(columns) >= FEWEST_ACROSS and table.time < columns[0] and beside_years:
            later = {k: x for k, x in enumerate(table.names) if k > columns[0] and k not in columns}
            return Table(
                table.grid,
                names=[*table.names[: columns[0]], "value"],
                rows=table.rows,
                time=table.time,
                sources={k: k for k in range(columns[0])},
                heads=[table.names[k] for k in columns],
                measures={columns[0]: columns},
                parts={part: -1},
                notes=_left_out(table.grid, int(table.rows[0]), later),
            )
    return table


def months_down(table: Table) -> Table:
    """A table with a column for each year and a row for each month or week, as one series."""
    kinds = {period.kind for head in table.heads for period in meanings(head).values()}
    for k in table.sources if "year" in kinds and not table.parts else ():
        given = [cell for cell in table.sample[k].distinct() if cell != ""]
        named = part_of_year(table.names[k])
        for part in ("month", "quarter", "week"):
            fitting = [
                x for x in given if within_year(part, x) and (part == named or not is_number(x))
            ]
            if len(fitting) > max(1, len(given) / 2):
                return replace(table, parts={part: k})
    return table


def _weeks_across(grid: Grid) -> Table | None:
    """The table with a column for each week or month, and no year."""
    for place, row in enumerate(grid.head[:SEARCHED_ROWS]):
        for part in ("week", "month"):
            numbers = {k: within_year(part, x) for k, x in enumerate(row) if not is_number(x)}
            heads = {k: float(number) for k, number in numbers.items() if number}
            if len(heads) >= FEWEST_ACROSS:
                labels = [k for k in range(len(row)) if k not in heads]
                names = _named([[words(cell) for cell in row]], grid.width)
                return Table(
                    grid,
                    names=[*(names[k] for k in labels), part, "value"],
                    rows=np.arange(place + 1, len(grid.records)),
                    time=len(labels),
                    sources=dict(enumerate(labels)),
                    heads=list(heads.values()),
                    measures={len(labels) + 1: list(heads)},
                    notes=_left_out(
                        grid, place + 1, {k: names[k] for k in labels if k > min(heads)}
                    ),
                )
    return None


def find_table(grid: Grid, time: str | None) -> Table:
    """A named column of times is trusted first, then a row of times, then a column of them."""
    table = _by_heading(grid, time) or (_wide(grid, 3) if time is None else None)
    table = table or _by_content(grid, time) or _wide(grid, 1) or _weeks_across(grid)
    if table is None or not len(table.rows):
        several = grid.width > 1
        hint = "Name the column of times with --time." if several else "It needs times and values."
        raise InputError(
            f"{grid.place}: no table with years, dates or a column 'time' was found. {hint}"
        )
    return table
