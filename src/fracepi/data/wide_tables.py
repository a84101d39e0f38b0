"""Tables whose times run across, and grids of years by months or weeks."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fracepi.data.cells import Cell, is_missing, is_number, words
from fracepi.data.grids import Grid
from fracepi.data.headers import (
    BESIDE_VALUES,
    SEARCHED_ROWS,
    Row,
    column_names,
    headers_above,
    is_header,
    period_kinds,
)
from fracepi.data.periods import SURE, meanings
from fracepi.data.seasons import CYCLES
from fracepi.data.table import Table
from fracepi.data.time_columns import (
    part_of_year,
    period_text,
    within_year,
)
from fracepi.errors import listing

_HEADED_YEAR = re.compile(r"(.*?)[ _-]*(?<!\d)((?:19|20)\d\d)(?!\d)[ _-]*(\D*)")
_UNFINISHED = re.compile(
    r"(?i)\W*(ytd|(year )?to date|so far|prov\w*|prelim\w*|part\w*( year)?|incomplete"
    r"|(to|through|until) \w+"
    r"|\w{3,9}\W{1,3}\w{3,9}(?<=jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov))\W*"
)
_MANY_YEARS = re.compile(r"[<>≤≥]|\d{4}\D{1,4}\d{4}")
_BEFORE_DATE = re.compile(
    r"(?i)^(week|month|period) (end(ing|ed)|(commenc|beginn|start)ing|of)\W+|^w/[ec]\W+"
)
FEWEST_ACROSS = 3  # months or weeks, for a row to be taken as their header


def _headed_times(row: Row) -> dict[int, tuple[Cell, str]]:
    """The columns that a time heads, with that time and whatever else the head says."""
    found: dict[int, tuple[Cell, str]] = {}
    for k, cell in enumerate(row):
        if meanings(time := _BEFORE_DATE.sub("", cell) if isinstance(cell, str) else cell):
            found[k] = time, ""
        elif is_number(cell) and not _MANY_YEARS.search(words(cell)):
            return {}
        elif isinstance(cell, str) and (match := _HEADED_YEAR.fullmatch(cell[:200])):
            found[k] = match[2], f"{match[1]} {match[3]}".strip()
    spans = [k for k in found if _MANY_YEARS.search(words(row[k]))]
    return {k: head for k, head in found.items() if k not in spans or len(spans) >= len(found) / 2}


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
        if not BESIDE_VALUES.search(name) and any(is_number(row[k]) for row in grid.head[below:])
    ]
    return (f"These columns name no time, and were left out: {listing(odd)}.",) * bool(odd)


def _join_remarks(columns: dict[int, tuple[Cell, str]]) -> tuple[str, ...]:
    """Beside bare years, "2022 YTD" is the year 2022, and "2022 target" is something else."""
    usual, count = Counter(rest for _, rest in columns.values()).most_common(1)[0]
    times = {words(time) for time, rest in columns.values() if rest == usual}
    joined, others = list[str](), list[str]()
    for k, (time, rest) in columns.items():
        if words(time) in times or count <= len(columns) / 2:
            continue
        if rest.startswith(usual) and _UNFINISHED.fullmatch(rest[len(usual) :]):
            columns[k] = time, usual
            times.add(words(time))
        (joined if columns[k][1] == usual else others).append(repr(f"{words(time)} {rest}"))
    partial = "was read as a whole year. If it covers only a part, leave it out with --years."
    apart = "is taken as another quantity than the other years. --value chooses one."
    return tuple(f"{listing(x)} {text}" for x, text in ((joined, partial), (others, apart)) if x)


def _with_parts(columns: dict[int, tuple[Cell, str]], under: list[str]) -> bool:
    """Join years to the quarters or months under them, if those rise within each year."""
    years = {k: words(time) for k, (time, _) in columns.items()}
    # The quarters of a fiscal year keep its name, until its first month is known.
    are_plain = all(map(str.isdigit, years.values()))
    firsts = {
        k: meanings(year).get(SURE) or meanings(year).get("span") for k, year in years.items()
    }
    numbers = {k: first.start.year for k, first in firsts.items() if first and first.kind == "year"}
    for part in ("quarter", "half", "month")[: 2 + are_plain] if len(numbers) == len(years) else ():
        named = [k for k in sorted(columns) if not is_number(under[k])]
        found = {k: (numbers[k], n) for k in named if (n := within_year(part, under[k]))}
        others = [under[k] for k in columns if k not in found]
        if found and all(map(BESIDE_VALUES.search, others)):
            if [*found.values()] != sorted(set(found.values())):
                return False
            columns.clear()
            columns.update({k: (period_text(years[k], part, n), "") for k, (_, n) in found.items()})
            return True
    return False


def _header_under(
    grid: Grid, place: int, columns: dict[int, tuple[Cell, str]]
) -> tuple[list[str], int]:
    """What stands under times that are merged or repeated, and the first row of values. The
    columns that a time spans are added."""
    row, times = grid.head[place], {time for time, _ in columns.values()}
    spanned = len(columns) > 1 and all(row[k + 1] == "" for k in columns if k + 1 < len(row))
    repeated = len(times) < len(columns) and not any(rest for _, rest in columns.values())
    if not ((spanned or repeated) and any(map(is_header, grid.head[place + 1 : place + 2]))):
        return [""] * grid.width, place + 1
    under = [words(cell) for cell in grid.head[place + 1]]
    for k in range(min(columns) + 1, len(row)):
        if row[k] == "" and under[k] and k - 1 in columns:
            columns[k] = columns[k - 1]
    return under, place + 2


def _by_head(
    measures: dict[str, dict[Cell, int]], heads: list[Cell], first: int, grid: Grid
) -> dict[int, list[int]]:
    """As a Table has them, from its column `first` on."""
    return {
        k: [each.get(head, grid.width) for head in heads]
        for k, each in enumerate(measures.values(), first)
    }


def wide_table(grid: Grid, least: int) -> Table | None:
    """The table with a column for each time."""
    heads = [(k, _headed_times(row)) for k, row in enumerate(grid.head[:SEARCHED_ROWS])]
    place, columns = max(heads, key=lambda head: len(head[1]), default=(0, {}))
    times = list(dict.fromkeys(time for time, _ in columns.values()))
    if len(times) < least or not _are_in_order(times):
        return None
    if place and sum(map(is_number, grid.head[place - 1])) > 1 and any(map(is_number, times)):
        return None  # values that look like years, under other values
    row, blank = grid.head[place], [""] * grid.width
    under, below = _header_under(grid, place, columns)
    if not any(not is_missing(cells[k]) for cells in grid.head[below:] for k in columns):
        return None
    names = column_names([[words(cell) for cell in row], under], grid.width)
    labels, notes = [k for k in range(len(row)) if k not in columns], _join_remarks(columns)
    if _with_parts(columns, under):
        times, under = [time for time, _ in columns.values()], blank
    measures = _measures(columns, (headers_above(grid.head, place) or [blank])[-1], under)
    later = {k: names[k] for k in labels if min(columns) < k and row[k] != ""}
    return Table(
        grid,
        names=[*(names[k] for k in labels), "time", *measures],
        rows=np.arange(below, len(grid.records)),
        time=len(labels),
        sources=dict(enumerate(labels)),
        heads=times,
        measures=_by_head(measures, times, len(labels) + 1, grid),
        notes=notes + _left_out(grid, below, later),
    )


def _with_numbered_heads(table: Table) -> Table:
    """Beside the years, the heads 1 to 12 are months, and 1 to 52 are weeks."""
    if table.heads or table.parts or not table.rows[0]:
        return table
    heads = [words(cell) for cell in table.grid.row(int(table.rows[0]) - 1)]
    numbered = [k for k, head in enumerate(heads) if head.isdigit() and k > table.time]
    part = {12: "M", 52: "W", 53: "W"}.get(len(numbered))
    if not part or [int(heads[k]) for k in numbered] != list(range(1, len(numbered) + 1)):
        return table
    names = [part * (k in numbered) + head for k, head in enumerate(heads)]
    return replace(table, names=column_names([names], table.grid.width))


def _parts_in_names(names: list[str], part: str) -> dict[int, tuple[Cell, str]]:
    """The columns that a month, say, heads: alone, or above what follows it, as in "Q1 Male"."""
    found: dict[int, tuple[Cell, str]] = {}
    for k, name in enumerate(names):
        pieces = name.split()
        for count in (len(pieces), 2, 1):
            head = " ".join(pieces[:count])
            if k not in found and not is_number(head) and within_year(part, head):
                found[k] = head, " ".join(pieces[count:])
    bare = {k: head for k, head in found.items() if not head[1]}
    return bare or found


def months_across(table: Table) -> Table:
    """A table with a row for each year and a column for each month or quarter, as a wide one."""
    table = _with_numbered_heads(table)
    blank = [""] * len(table.names)
    for part in ("month", "quarter", "half", "week") if not (table.heads or table.parts) else ():
        columns = _parts_in_names(table.names, part)
        heads = list(dict.fromkeys(head for head, _ in columns.values()))
        beside_years = "year" in period_kinds(table.grid, int(table.rows[0]), table.time)
        is_enough = len(heads) >= min(FEWEST_ACROSS, CYCLES[part])
        if is_enough and table.time < (first := min(columns)) and beside_years:
            later = {k: x for k, x in enumerate(table.names) if k > first and k not in columns}
            measures = _measures(columns, blank, blank)
            return Table(
                table.grid,
                names=[*table.names[:first], *measures],
                rows=table.rows,
                time=table.time,
                sources={k: k for k in range(first)},
                heads=heads,
                measures=_by_head(measures, heads, first, table.grid),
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
        for part in ("month", "quarter", "half", "week"):
            fitting = [
                x for x in given if within_year(part, x) and (part == named or not is_number(x))
            ]
            if len(fitting) > max(1, len(given) / 2):
                return replace(table, parts={part: k})
    return table


def weeks_across(grid: Grid) -> Table | None:
    """The table with a column for each week or month, and no year."""
    for place, row in enumerate(grid.head[:SEARCHED_ROWS]):
        for part in ("week", "month"):
            numbers = {k: within_year(part, x) for k, x in enumerate(row) if not is_number(x)}
            columns: dict[int, tuple[Cell, str]] = {
                k: (float(number), "") for k, number in numbers.items() if number
            }
            if len(columns) < FEWEST_ACROSS:
                continue
            under, below = _header_under(grid, place, columns)
            labels = [k for k in range(len(row)) if k not in columns]
            names = column_names([[words(cell) for cell in row], under], grid.width)
            heads = [head for head, _ in columns.values()]
            measures = {"value": [*columns]}
            if any(under):
                heads, named = (
                    list(dict.fromkeys(heads)),
                    _measures(columns, [""] * len(row), under),
                )
                measures = dict(zip(named, _by_head(named, heads, 0, grid).values(), strict=True))
            return Table(
                grid,
                names=[*(names[k] for k in labels), part, *measures],
                rows=np.arange(below, len(grid.records)),
                time=len(labels),
                sources=dict(enumerate(labels)),
                heads=heads,
                measures=dict(enumerate(measures.values(), len(labels) + 1)),
                notes=_left_out(grid, below, {k: names[k] for k in labels if k > min(columns)}),
            )
    return None
