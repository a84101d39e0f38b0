"""Finding the table in a grid: its header, and where its times stand."""

import itertools
from dataclasses import replace

import numpy as np

from fracepi.data.calendar import decimal_years
from fracepi.data.cells import folded, is_missing, is_number, plain_number, tokens, words
from fracepi.data.grids import Grid
from fracepi.data.headers import (
    BESIDE_VALUES,
    HEADER_ROWS,
    SEARCHED_ROWS,
    Row,
    column_names,
    filled,
    headers_above,
    is_header,
    period_kinds,
)
from fracepi.data.periods import meanings
from fracepi.data.table import Table, find_column
from fracepi.data.time_columns import (
    WHOLE_YEAR,
    closes_period,
    is_time_heading,
    is_total,
    part_of_year,
    within_year,
)
from fracepi.data.wide_tables import weeks_across, wide_table
from fracepi.errors import InputError, listing

MOST_CANDIDATES = 6  # for the column of times


def _long_table(grid: Grid, heads: list[list[str]], first: int, time: int) -> Table:
    rows, columns = np.arange(first, len(grid.records)), {k: k for k in range(grid.width)}
    return Table(grid, column_names(heads, grid.width), rows, time, columns)


def table_under(grid: Grid, header: int, time: int) -> Table:
    """The long table under one row of headings."""
    return _long_table(grid, [[words(cell) for cell in grid.head[header]]], header + 1, time)


def _long(grid: Grid, column: int, plain_numbers: bool) -> Table | None:
    """The table whose times are in this column, if there is one."""
    least = min(2, grid.width)
    rows = [(k, row) for k, row in enumerate(grid.head) if filled(row) >= least]

    def timed(row: Row) -> bool:
        return bool(meanings(row[column]) or (plain_numbers and is_number(row[column])))

    for place, (start, row) in enumerate(rows[:SEARCHED_ROWS]):
        following = [other for _, other in rows[place : place + 30]]
        if not timed(row) or (any(map(is_header, following[1:2])) and grid.width > 1):
            continue
        given = [other for other in following if not is_missing(other[column])]
        given = [other for other in given if not BESIDE_VALUES.search(words(other[column]))]
        if sum(map(timed, given)) < 0.7 * len(given):
            continue
        # Rows between the header and here belong to the table, though their times are odd.
        headers = [k for k, above in rows[:place] if is_header(above)]
        if headers and not headers_above(grid.head, start):
            start = headers[-1] + 1
        return _long_table(grid, headers_above(grid.head, start), start, column)
    return None


def _joined_parts(grid: Grid, place: int, wanted: str | None) -> Table | None:
    """The table whose header, in this row, has the year apart from its week, month or quarter."""
    row = grid.head[place]
    found: dict[str, int] = {}
    spanish = "ano" in map(folded, row)  # elsewhere, SE is a standard error
    for k, cell in enumerate(row):
        part = "week" if spanish and folded(cell) == "se" else part_of_year(cell)
        if part and (part not in found or folded(cell) == folded(wanted or "")):
            found[part] = k
    years = [k for k, cell in enumerate(row) if part_of_year(cell) == "year"]
    found.pop("year", None)
    if "month" not in found:
        found.pop("day", None)
    asked = [part for part, k in found.items() if wanted and folded(row[k]) == folded(wanted)]
    finest = ("day", "week", "month", "quarter", "half")
    part = next((part for part in (asked if wanted else finest) if part in found), None)
    if not years or part is None:
        return None
    # MMWR_WEEK goes with MMWR_YEAR, and not with ISO_YEAR.
    year = max(years, key=lambda k: len({*tokens(row[k])} & {*tokens(row[found[part]])}))
    for below in grid.head[place + 1 : place + HEADER_ROWS]:
        if not is_header(below) or below[year] not in ("", row[year]):
            break
        place += 1
    if "year" not in period_kinds(grid, place + 1, year):
        return None
    given = [r[found[part]] for r in grid.head[place + 1 :] if r[found[part]] != ""]
    given = [cell for cell in given if not (WHOLE_YEAR.fullmatch(words(cell)) or is_total(cell))]
    if sum(within_year(part, cell) is not None for cell in given) <= len(given) / 2:
        return None
    parts = {name: found[name] for name in (("month", "day") if part == "day" else (part,))}
    table = _long_table(grid, headers_above(grid.head, place + 1), place + 1, year)
    return replace(table, parts=parts)


def _varies(table: Table) -> bool:
    """As the date of a download does not."""
    rows = table.grid.spread(np.arange(len(table.rows)))
    return len(set(table.some_labels(table.time, rows).distinct()) - {""}) > 1


def _has_dates(table: Table) -> bool:
    return "day" in period_kinds(table.grid, int(table.rows[0]), table.time)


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
        if filled(row) < min(2, grid.width) or not (wanted or is_header(row)):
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


def with_dates_beside_parts(table: Table, is_chosen: bool) -> Table:
    """In a line list, a week may lack its year or have that of the date, which is wrong around
    New Year. So the user must choose between them."""
    first, parts = int(table.rows[0]), table.parts.values() or [table.time]
    is_numbered = part_of_year(table.names[next(iter(parts))]) in ("week", "month", "quarter")
    dates = [
        table.names[k]
        for k, source in table.sources.items()
        if is_numbered and "day" not in table.parts and not _has_dates(table)
        if "day" in period_kinds(table.grid, first, source) and _varies(replace(table, time=k))
    ]
    if not dates:
        return table
    own = listing(repr(table.names[k]) for k in parts)
    if not is_chosen:
        raise InputError(
            f"{table.grid.place}: cases could be counted by {own} or by "
            f'{listing(map(repr, dates))}. Choose as in --time "{dates[0]}" --per week.'
        )
    note = (
        f"Cases were counted by {own}, and not held against '{dates[0]}'. Unless each has its own "
        f'year beside it, those around New Year are misplaced: give --time "{dates[0]}".'
    )
    return replace(table, notes=(*table.notes, note))


def find_table(grid: Grid, time: str | None) -> Table:
    """A named column of times is trusted first, then a row of times, then a column of them."""
    table = _by_heading(grid, time) or (wide_table(grid, 3) if time is None else None)
    table = table or _by_content(grid, time) or wide_table(grid, 1) or weeks_across(grid)
    if table is None or not len(table.rows):
        several = grid.width > 1
        hint = "Name the column of times with --time." if several else "It needs times and values."
        raise InputError(
            f"{grid.place}: no table with years, dates or a column 'time' was found. {hint}"
        )
    return table
