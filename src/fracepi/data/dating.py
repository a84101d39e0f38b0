"""Which period each point covers, from its time and from the words around it."""

import numpy as np

from fracepi.data.calendar import (
    Basis,
    Calendar,
    decimal_years,
    iso_date,
    month_of,
    week_system,
)
from fracepi.data.coverage import STATED, between_times, months_earlier, stated_periods
from fracepi.data.periods import KINDS
from fracepi.data.points import STATED_EDGES, Points, heading_of
from fracepi.data.time_columns import (
    closes_numbered_weeks,
    closes_period,
    looks_back,
    months_closed,
    opens_period,
    part_of_year,
    title_closes_periods,
    within_year,
)
from fracepi.errors import InputError

_WEEKS = {
    "iso": "ISO weeks, from Monday; --dates cdc takes the CDC's",
    "cdc": "CDC weeks, from Sunday",
}


def _of_years(points: Points, heading: str) -> Calendar:
    years = decimal_years(points.times[:, 1])
    return Calendar("year", years, years, years + 1, heading, "")


def _of_longer_periods(points: Points, kind: str, heading: str) -> Calendar:
    """Weeks, months or quarters."""
    starts, ends = points.times[:, 1], points.times[:, 2]
    if kind == "month" and (closed := months_closed(heading)) > 1:
        first = months_earlier(starts, closed - 1)
        rule = f"Each period is the {closed} months that end with its month."
        return Calendar("day", ends - 1, first, ends, heading, rule, Basis.STATED)
    rule = f"The periods are {_WEEKS[week_system(starts)] if kind == 'week' else kind + 's'}."
    return Calendar(kind, starts, starts, ends, heading, rule)


def _side(points: Points, kind: str, heading: str, values: str) -> str | None:
    """Whether each time is the "start" or the "end" of its period, if anything says so."""
    closes = closes_period(heading) or title_closes_periods(points.table)
    if kind == "day" and not closes:
        days, firsts = np.unique(points.times[:, 1], return_index=True)
        closes = looks_back(values) or closes_numbered_weeks(
            points.table, points.rows[firsts], days
        )
    return points.options.dated or ("end" if closes and not opens_period(heading) else None)


def _of_days_or_numbers(points: Points, kind: str, heading: str, values: str) -> Calendar:
    times = points.times[:, 1]
    if (edges := points.times[:, STATED_EDGES]).size:
        if (stated := stated_periods(edges[:, 0], edges[:, 1], kind == "day")) is not None:
            return Calendar(kind, times, *stated, heading, STATED, Basis.STATED)
        points.notes.append("Some rows lack their start or their end, so those were not used.")
    side = _side(points, kind, heading, values)
    is_numbered = part_of_year(heading) in ("week", "month", "quarter", "year")
    if kind == "number" and is_numbered and not (times % 1).any():
        starts = times - (side == "end")
        return Calendar(kind, times, starts, starts + 1, heading, "Each period has length 1.")
    distinct, places = np.unique(times, return_inverse=True)
    starts, ends, rule, basis = between_times(distinct, kind == "day", side)
    return Calendar(kind, times, starts[places], ends[places], heading, rule, basis, side is None)


def calendar_of(points: Points, kind: int, values: str) -> Calendar:
    """`values` heads the values. Rows without one count here: they end the periods before them."""
    name, heading = (*KINDS, "number")[kind], heading_of(points.table)
    if name == "year":
        return _of_years(points, heading)
    if name in ("day", "number"):
        return _of_days_or_numbers(points, name, heading, values)
    return _of_longer_periods(points, name, heading)


def refuse_other_months(points: Points, calendar: Calendar) -> None:
    """A week must touch the month beside it, as the weeks 1 to 4 of each month do not."""
    table = points.table
    beside = [k for k in table.sources if part_of_year(table.names[k]) == "month"]
    if calendar.kind != "week" or not beside:
        return
    named = table.labels(beside[0]).take(points.rows).map(lambda x: within_year("month", x) or 0)
    first, last = (month_of(days) for days in (calendar.starts, calendar.ends - 1))
    if (elsewhere := (named != 0) & (named != first) & (named != last)).any():
        point = int(np.argmax(elsewhere))
        raise InputError(
            f"{points.place(point)}: that week of the year begins on "
            f"{iso_date(calendar.starts[point])}, and not in the row's month. Give dates, or "
            f'take the months with --time "{table.names[beside[0]]}".'
        )
