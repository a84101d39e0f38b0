"""From a table to one series: its points, their periods and their values."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fracepi.data import combining, numbers
from fracepi.data.addends import Addends, about_addends, about_turns
from fracepi.data.calendar import (
    Basis,
    Calendar,
    decimal_years,
)
from fracepi.data.cells import words
from fracepi.data.combining import COMPARED_POINTS
from fracepi.data.conventions import Times
from fracepi.data.coverage import uncovered
from fracepi.data.dating import calendar_of, has_such_periods, refuse_other_months, refuse_overlaps
from fracepi.data.doubts import (
    about_blocks,
    about_counted_rows,
    about_dates_inside_weeks,
    about_footnotes,
    about_lost_years,
    about_missing,
    about_part_years,
    about_running_total,
    about_skipped_weeks,
    about_times,
    about_values,
    about_wording,
)
from fracepi.data.numbers import Values
from fracepi.data.options import ReadingOptions
from fracepi.data.points import Points, chosen_points, fits_into, refuse_empty
from fracepi.data.running_totals import differenced
from fracepi.data.selection import Filters
from fracepi.data.table import Table

ROWS_COUNTED = "count of rows"


class Series(NamedTuple):
    column: str
    calendar: Calendar
    values: Values
    blanks: int  # times without a value
    notes: list[str]
    added: str = ""
    percent: bool = False
    gaps: tuple[str, ...] = ()  # stretches that no value covers


def _counted(points: Points, calendar: Calendar) -> tuple[Calendar, Values]:
    whole = combining.every_period(calendar)
    times = whole.times
    counts = np.bincount(np.searchsorted(times, calendar.times), minlength=len(times))
    whole = whole._replace(rule=f"A period without a row counts 0. {whole.rule}".rstrip())
    whole = whole._replace(assumed=whole.assumed and whole.basis == Basis.WEEKS)
    asked = points.inside(decimal_years(times) if calendar.dated else times)
    return whole.take(asked), numbers.exact(counts[asked].astype(np.float64))


def _one_value_each(
    points: Points, calendar: Calendar, k: int, most: int
) -> tuple[Calendar, Values, str]:
    """Rows of one time are added, kept or refused. The words say what was added."""
    table, combine, notes = points.table, points.options.combine, points.notes
    added = about_addends(table, k, points.addends, notes) if points.addends else ""
    is_plain_sum = combine == "sum" and not (points.addends or points.options.per or table.heads)
    if is_plain_sum and np.diff(calendar.times).all():
        notes += about_turns(table, k, points.rows)
    if np.diff(calendar.times).all() or combine == "keep":
        return calendar, points.values(k), added
    if combine == "sum":
        values = points.values(k)
        added = about_addends(table, k, Addends(points.rows, calendar.times, values), notes)
        return *combining.added_up(calendar, values, most, notes), added
    distinct = np.flatnonzero(np.bincount(points.rows))
    repeats = table.grid.repeats(table.rows[distinct])
    if repeats.any():
        notes.append(f"Rows that repeat another exactly were read once: {repeats.sum()}.")
        once = ~np.isin(points.rows, distinct[repeats])
        points.keep(once)
        calendar = calendar.take(once)
    if not np.diff(calendar.times).all():
        points.refuse_repeats(calendar, k)
    return calendar, points.values(k), ""


def read_series(
    table: Table, times: Times, where: Filters, value: str | None, options: ReadingOptions
) -> Series:
    points, k = chosen_points(table, times, where, value, options)
    name = ROWS_COUNTED if k is None else table.names[k]
    points.drop_untimed()
    points.tell_stated_kinds_apart()
    points.unwrap_season()
    if has_such_periods(points, name):
        options = points.options = replace(options, per=None)
    points.gather_days()
    inside, given = points.inside(), points.has_value()
    if not (counted := inside & given).any():
        refuse_empty(points, name)
    kind = points.choose_kind(counted)
    own = np.flatnonzero(points.times[:, 0] == kind)
    points.keep(rising := own[np.argsort(points.times[own, 1], kind="stable")])
    calendar, inside, given = calendar_of(points, kind, name), inside[rising], given[rising]
    blanks = len(np.setdiff1d(calendar.times[inside & ~given], calendar.times[given]))
    if calendar.kind == "day":
        points.notes += about_lost_years(calendar.times[np.argsort(rising)])
    points.notes += about_part_years(points.written.take(inside & given).distinct())
    if points.cells:
        points.notes += about_missing(points.marks(inside & ~given, name))
    refuse_other_months(points, calendar)
    points.notes += about_dates_inside_weeks(calendar, table.names)
    points.notes += about_blocks(table.names[table.time], table.names)
    refuse_overlaps(points, calendar)
    if k is None:
        points.notes += about_counted_rows([table.names[j] for j in sorted(table.numeric)])
        return Series(name, *_counted(points, calendar), 0, points.notes)
    if options.difference:  # the total before the stretch gives its first rise
        earlier = calendar.times[given & (calendar.times < calendar.times[inside & given][0])]
        inside |= calendar.times == earlier.max(initial=-np.inf)
    in_use = np.bincount(points.rows, given)[points.rows] > 0 if table.heads else True
    most = int(np.unique(calendar.times[inside & in_use], return_counts=True)[1].max())
    points.keep(inside & given)
    calendar = calendar.take(inside & given)
    above = [cell for row in table.grid.head[: max(0, table.rows[0] - 1)] for cell in row]
    own_row = table.grid.row(int(table.rows[points.rows[0]]))
    points.notes += about_wording(calendar, name, above, list(own_row))
    written = points.cells[0].take(slice(COMPARED_POINTS)).distinct()
    points.notes += about_footnotes(written)
    percent = any("%" in words(cell) for cell in [name, *written])
    calendar, values, added = _one_value_each(points, calendar, k, most)
    points.notes += about_times(calendar, points.written.at(0)) + about_values(calendar, values)
    points.notes += about_skipped_weeks(calendar) if not options.difference else []
    gaps = () if options.difference else tuple(uncovered(calendar))
    if options.difference:
        calendar, values = differenced(calendar, values, name, options.first_month, points.notes)
    if options.combine == "sum" and fits_into(calendar.kind, per := str(options.per)):
        points.notes += about_running_total(name, values) if not options.difference else []
        calendar, values = combining.gathered(
            calendar, values, per, points.weeks(), options.first_month, points.notes
        )
        gaps = tuple(uncovered(calendar))
    return Series(name, calendar, values, blanks, points.notes, added, percent, gaps)
