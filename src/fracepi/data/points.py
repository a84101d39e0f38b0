"""The points of the chosen rows, and the steps that leave some of them out."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracepi.arrays import Floats, Integers
from fracepi.data import numbers
from fracepi.data.addends import Addends, block_sums
from fracepi.data.calendar import (
    YEARS,
    Calendar,
    decimal_years,
    iso_date,
    period_in,
    week_system,
)
from fracepi.data.cells import Cell, is_missing, is_number, label_key, tokens, words
from fracepi.data.columns import bound_columns, sign_column, value_column
from fracepi.data.conventions import Times
from fracepi.data.grids import Column
from fracepi.data.numbers import Values
from fracepi.data.options import ReadingOptions
from fracepi.data.periods import KINDS, Period, holding
from fracepi.data.seasons import CYCLES
from fracepi.data.selection import Filters, differing_labels, select_rows
from fracepi.data.table import Table
from fracepi.data.time_columns import (
    is_time_heading,
    is_total,
    part_of_year,
    period_columns,
)
from fracepi.errors import InputError, listing, shorten

NUMBER = len(KINDS)  # the kind of a time that is a plain number
STATED_EDGES = slice(3, None)  # the columns of Points.times
_EARLIER = re.compile(r"(?i)(before|prior to|pre)\W")


def _is_beside_series(time: Cell) -> bool:
    """Of a row that is left out with a warning."""
    return is_missing(time) or is_total(time) or bool(_EARLIER.match(words(time)))


def heading_of(table: Table) -> str:
    """Of the times. Those across the top have none, but for weeks or months without a year."""
    named = table.time in table.sources or part_of_year(table.names[table.time])
    columns = [table.time] * bool(named) + [k for k in table.parts.values() if k >= 0]
    return " and ".join(table.names[k] for k in columns)


def _in_numbers(time: Period | float | None) -> tuple[float, float, float]:
    """Its kind, its start and its end; NaN if it is no time."""
    if isinstance(time, Period):
        return KINDS.index(time.kind), time.start.toordinal(), time.end.toordinal()
    return (math.nan,) * 3 if time is None else (NUMBER, time, time)


def _kind_of_span(start: float, end: float) -> int | None:
    """If it is a calendar year, quarter or month, or any seven days."""
    for kind in KINDS[:3]:
        if _in_numbers(holding(kind, int(start), "iso"))[1:] == (start, end):
            return KINDS.index(kind)
    return KINDS.index("week") if end - start == 7 else None


def fits_into(kind: str, longer: str | None) -> bool:
    return kind in KINDS and longer in KINDS[: KINDS.index(kind)]


@dataclass(eq=False)
class Points:
    """Those of the chosen rows. Each step leaves out some, and says so."""

    table: Table
    options: ReadingOptions
    rows: Integers  # for each point
    written: Column  # its time
    times: Floats  # rows of _in_numbers, and then the two ends of a period that is stated
    cells: list[Column]  # its value, and any sign and bounds; none if rows are counted
    notes: list[str]
    addends: Addends | None = None  # some, if each value is already a sum of rows

    def keep(self, chosen: Any) -> None:
        if chosen.dtype == bool and chosen.all():
            return
        self.rows, self.written, self.times = (
            self.rows[chosen],
            self.written.take(chosen),
            self.times[chosen],
        )
        self.cells = [column.take(chosen) for column in self.cells]

    def place(self, point: int) -> str:
        return self.table.at(self.rows[point])

    def lines(self, chosen: Any) -> str:
        return listing(str(self.table.line(row)) for row in np.unique(self.rows[chosen]).tolist())

    def has_value(self) -> NDArray[np.bool_]:
        return ~self.cells[0].where(is_missing) if self.cells else np.ones(len(self.rows), bool)

    def marks(self, missing: NDArray[np.bool_], values: str) -> list[str]:
        """What stands for each missing value: in its cell, or else in its column of flags."""
        table, found = self.table, self.cells[0].take(missing).map(words).tolist()
        flags = [k for k in table.sources if tokens(table.names[k]) == [*tokens(values), "flag"]]
        if not (flags and found):
            return list(found)
        beside = table.some_labels(flags[0], self.rows[missing]).map(words).tolist()
        return [own or flag for own, flag in zip(found, beside, strict=True)]

    def drop_untimed(self) -> None:
        """Notes and repeated headers go without a word; a row that holds a value does not."""
        untimed = np.isnan(self.times[:, 0])
        if not untimed.any():
            return
        if self.cells:
            counts = untimed.copy()
            counts[untimed] = self.cells[0].take(untimed).where(is_number)
        else:
            counts = untimed.copy()
            rows = (self.table.grid.row(i) for i in self.table.rows[self.rows[untimed]].tolist())
            least = min(2, self.table.grid.width)
            counts[untimed] = [
                len(row) - row.count("") >= least or any(map(is_number, row)) for row in rows
            ]
        odd = counts & ~self.written.where(_is_beside_series)
        if odd.any():
            first = int(np.argmax(odd))
            if re.search(r"(?i)[-w]53$", words(self.written.at(first))):
                raise InputError(
                    f"{self.place(first)}: that year has no week 53, by ISO's count or the CDC's. "
                    "If those days belong to a week 1, add them to it; or give dates."
                )
            raise InputError(
                f"{self.place(first)}: '{shorten(words(self.written.at(first)).rstrip('?'))}' is "
                "not a time like the others. Use years, numbers, or dates such as 2005-03-31."
            )
        if untimed.all() and counts.any() and self.written.at(0) == "":
            raise InputError(
                f"{self.place(0)}: these rows have no time. If they are totals of years, give "
                "--per year."
            )
        if untimed.all() and counts.any():
            raise InputError(
                f"{self.place(0)}: '{shorten(words(self.written.at(0)))}' is not a time. Use "
                "years, numbers, or dates such as 2005-03-31, or name another column with --time."
            )
        if counts.any():
            self.notes.append(f"Lines without a time were left out: line {self.lines(counts)}.")
        self.keep(~untimed)

    def tell_stated_kinds_apart(self) -> None:
        """Rows from one date to another that are months, among rows that are their years."""
        if self.times.shape[1] <= STATED_EDGES.start or (self.times[:, 0] == NUMBER).any():
            return
        edges = np.sort(self.times[:, STATED_EDGES], axis=1) + np.array([0, 1])
        spans, places = np.unique(edges, axis=0, return_inverse=True)
        if np.isnan(spans).any() or (spans[1:, 0] >= spans[:-1, 1] - 1).all():
            return
        named = [_kind_of_span(*span) for span in spans.tolist()]
        if None not in named and len(set(named)) > 1:
            self.times = np.column_stack([np.array(named, dtype=np.float64), spans])[places.ravel()]
        elif self.options.combine == "sum":
            raise InputError(
                f"{self.table.grid.place}: some periods overlap, so a sum would count cases twice. "
                "Choose the rows of one kind with --where."
            )

    def unwrap_season(self) -> None:
        """Weeks 51, 52, 1, 2 without a year are four in a row, in each series of the table."""
        part, written = part_of_year(heading_of(self.table)), self.times[:, 1]
        if part not in ("week", "month") or (self.times[:, 0] != NUMBER).any() or not len(written):
            return
        if not 1 <= written.min() <= written.max() <= CYCLES[part]:
            return
        table, cycle = self.table, 12 if part == "month" else max(52, written.max())
        labels = [k for k in table.sources if k != table.time and k not in table.numeric]
        keys = [table.labels(k).codes[self.rows] for k in labels]
        series = np.unique([0 * self.rows, *keys], axis=1, return_inverse=True)[1].ravel()
        unwrapped = written.copy()
        for own in (series == k for k in range(series.max() + 1)):
            steps = np.diff(written[own])
            if (steps < -cycle / 2).any() and (steps[steps < 0] < -cycle / 2).all():
                unwrapped[own] += cycle * np.append(0, np.cumsum(steps < 0))
            elif (
                (steps > cycle / 2).any()
                and (steps[steps > 0] > cycle / 2).all()
                and steps.min() < 0
            ):
                unwrapped[own] += cycle * np.append(np.cumsum(steps[::-1] > 0)[::-1], 0)
        if (unwrapped != written).any():
            self.times[:, 1] = self.times[:, 2] = unwrapped
            self.notes.append(
                f"The {part}s cross New Year, so {part} 1 is counted as {cycle + 1:g}. For dates, "
                "add a column of years."
            )

    def weeks(self) -> str:
        first_days = self.times[self.times[:, 0] == KINDS.index("week"), 1]
        return "cdc" if self.options.dates == "cdc" else week_system(first_days)

    def inside(self, t: Floats | None = None) -> NDArray[np.bool_]:
        """Which points lie in the stretch that was asked for, or else which of the numbers or
        decimal years `t`. A last year counts whole."""
        found = np.ones(len(self.rows if t is None else t), dtype=bool)
        if not self.options.years:
            return found
        plain = (self.times[:, 0] == NUMBER).all()
        if t is None:
            # Week 1 may begin in December. Whole years take a week by its middle.
            whole = all(re.fullmatch(r"None|\d{4}(\.0)?", str(x)) for x in self.options.years)
            days = self.times[:, 1] + 3 * whole * (self.times[:, 0] == KINDS.index("week"))
            t = self.times[:, 1] if plain else decimal_years(days)
        for is_last, end in enumerate(self.options.years):
            if end is None:
                continue
            is_number_here = plain and isinstance(end, int | float)
            period = (
                None if is_number_here else period_in("Each end of the years", end, self.weeks())
            )
            if period is not None:
                if plain and len(t) and not YEARS[0] < t.min() <= t.max() < YEARS[1]:
                    raise InputError(f"{self.table.grid.place} has no dates. Give --years numbers.")
                first, after = decimal_years([period.start.toordinal(), period.end.toordinal()])
                found &= t < after if is_last else t >= first
            elif is_last:
                found &= t < end + 1 if end % 1 == 0 and not plain else t <= end
            else:
                found &= t >= end
        return found

    def gather_days(self) -> None:
        """For a count by weeks or months: each day gives way to the period that holds it."""
        per, days = self.options.per, self.times[:, 0] == KINDS.index("day")
        if self.options.combine == "count" and per not in (None, "day") and days.all():
            if (inside := self.inside()).any() and not inside.all():
                self.notes.append(
                    f"--years cuts the cases, so the first or last {per} may be partial."
                )
                self.keep(inside)
                self.options = replace(self.options, years=None)
            distinct, places = np.unique(self.times[:, 1], return_inverse=True)
            first_month = self.options.first_month
            periods = (holding(str(per), int(day), self.weeks(), first_month) for day in distinct)
            self.times = np.array([*map(_in_numbers, periods)], dtype=np.float64).reshape(-1, 3)[
                places
            ]
            self.options = replace(self.options, per=None)

    def choose_kind(self, counted: NDArray[np.bool_]) -> int:
        """Of a table that mixes yearly and monthly rows, say, one kind is kept."""
        kinds = [int(kind) for kind in np.unique(self.times[counted, 0])]
        names = [(*KINDS, "number")[kind] for kind in kinds]
        wanted = self.options.per
        if self.options.combine == "sum" and len(kinds) == 1 and fits_into(names[0], wanted):
            return kinds[0]
        if (wanted is None and len(kinds) > 1) or (wanted is not None and wanted not in names):
            choices = " or ".join(f"--per {name}" for name in names if name in KINDS)
            cure = f"Choose with {choices}." if len(kinds) > 1 else "Leave out --per."
            if len(kinds) == 1 and fits_into(names[0], wanted):
                cure += " Or add them up with --combine sum."
            cure += " Rows that a label tells apart are chosen with --where." * (names == ["day"])
            if (self.times[self.times[:, 0] == KINDS.index("day"), 1:3] @ (-1, 1) > 1).any():
                names = [name.replace("day", "other stretch of days") for name in names]
            raise InputError(
                f"{self.table.grid.place} has rows for each {' and for each '.join(names)}. {cure}"
            )
        return kinds[0] if wanted is None else KINDS.index(wanted)

    def refuse_repeats(self, calendar: Calendar, k: int | None) -> None:
        times, counts = np.unique(calendar.times, return_counts=True)
        time = times[np.argmax(counts)]
        clashing, place = calendar.times == time, self.table.grid.place
        combine = "Or give --combine sum, count or keep, to add the rows, count them or keep all."
        if not (labels := differing_labels(self.table, self.rows[clashing], k)):
            raise InputError(
                f"{place}: the time {calendar.words(time)} has different values, on lines "
                f"{self.lines(clashing)}. Keep one; they are never averaged. {combine}"
            )
        choices = [
            f'\n    --where "{name}=..." with {listing((x or "nothing" for x in texts), 10)}'
            for name, texts in list(labels.items())[:4]
        ]
        if calendar.kind == "year" and (parts := list(filter(is_time_heading, labels))):
            combine += (
                f"\nIf '{parts[0]}' counts the parts of each year, add the columns 'start date' "
                "and 'end date': their lengths cannot be told from their numbers."
            )
        raise InputError(f"{place}: several series fit. Choose one:{''.join(choices)}\n{combine}")

    def values(self, k: int) -> Values:
        table, (column, *others) = self.table, self.cells
        decimal = self.options.mark or numbers.decimal_mark(table, column, self.place, self.notes)
        found = numbers.read_numbers(column, decimal, table.names[k], self.place)
        if sign_column(table, k):
            found = numbers.with_sign(found, others.pop(0))
        return numbers.with_interval(found, others[0], others[1], decimal) if others else found


def chosen_points(
    table: Table, times: Times, where: Filters, value: str | None, options: ReadingOptions
) -> tuple[Points, int | None]:
    chosen, count = select_rows(table, where), table.points_in_row
    numbers.refuse_shifted_cells(table, chosen.rows)
    k, cells, own_rows, addends = None, [], chosen.rows, None
    if options.combine != "count":
        k = value_column(table, value, chosen.columns)
        if table.heads and k in table.sources:
            raise InputError(
                f"{table.grid.place}: the times run across, and '{table.names[k]}' has none. "
                f"Give --value one of {listing(repr(table.names[j]) for j in table.measures)}."
            )
        columns = [k, *sign_column(table, k), *bound_columns(table, k)]
        is_sum = options.combine == "sum" and len(columns) == 1
        if is_sum and (block := block_sums(table, own_rows, k)):
            cells, own_rows, addends = [block[0]], own_rows[:1], block[1]
        else:
            cells = table.values(columns, own_rows)
    elif table.heads or value is not None or options.difference:
        raise InputError(
            "--combine count takes a row for each case, and no --value or --difference."
        )
    rows, heads = np.repeat(own_rows, count), np.tile(np.arange(count), len(own_rows))
    written = times.column.take(heads if table.heads and not table.parts else rows * count + heads)
    spans = written.map(lambda cell: _in_numbers(times.read(cell))).reshape(-1, 3)
    spans = spans.astype(np.float64)
    for edge in period_columns(table) if k is not None else ():
        cells_of_edge = table.labels(edge).take(rows)
        spans = np.column_stack([spans, cells_of_edge.map(lambda x: _in_numbers(times.read(x))[1])])
    notes = [*table.grid.notes, *table.notes, *times.notes, *chosen.notes]
    points = Points(table, options, rows, written, spans, cells, notes, addends)
    for key in chosen.heads:
        points.keep(points.written.map(label_key) == key)
    return points, k


def refuse_empty(points: Points, name: str) -> None:
    known = points.times[points.has_value()]
    have = "Its cells are blank or missing."
    if len(known):
        kind, ends = known[:, 0].max(), np.array([known[:, 1].min(), known[:, 1].max()])
        ends = decimal_years(ends) if kind == KINDS.index("year") else ends
        first, last = (iso_date(end) if 0 < kind < NUMBER else f"{end:g}" for end in ends)
        have = f"It has {first} to {last}."
    raise InputError(f"{points.table.grid.place}: the column '{name}' has no values here. {have}")
