"""Which period each point covers, from its time and from the words around it."""

import re
from dataclasses import replace

import numpy as np

from fracepi.arrays import Floats
from fracepi.data.calendar import (
    Basis,
    Calendar,
    decimal_years,
    iso_date,
    month_of,
    week_system,
)
from fracepi.data.cells import words
from fracepi.data.coverage import STATED, between_times, month_after, months_earlier, stated_periods
from fracepi.data.periods import KINDS, MONTHS, names_two_years
from fracepi.data.points import NUMBER, STATED_EDGES, Points, heading_of
from fracepi.data.seasons import is_fiscal_heading
from fracepi.data.time_columns import (
    closes_numbered_weeks,
    closes_period,
    closing_month,
    looks_back,
    mentions,
    months_closed,
    opens_period,
    part_of_year,
    remarks,
    remarks_close_periods,
    within_year,
)
from fracepi.errors import InputError

_DAYS_IN = {"week": [7], "month": [28, 29, 30, 31], "quarter": [89, 90, 91, 92], "year": [365, 366]}
_WEEKS = {
    "iso": "ISO weeks, from Monday; --dates cdc takes the CDC's",
    "cdc": "CDC weeks, from Sunday; --dates iso takes ISO's",
}


def _of_years(points: Points, heading: str) -> Calendar:
    starts, ends = (decimal_years(points.times[:, k]) for k in (1, 2))
    if heading == "t" and (edges := points.times[:, STATED_EDGES]).size:  # as it was saved
        firsts, afters = decimal_years(edges).T
        return Calendar("year", starts, firsts, afters, heading, STATED, Basis.STATED)
    written = words(points.written.at(0))
    names_both = names_two_years(written)
    if (ends - starts > 1).any():
        return Calendar("year", starts, starts, ends, heading, STATED, Basis.STATED)
    if month := closing_month([heading, *remarks(points.table)]):
        afters = month_after(starts + names_both, month)
        rule = f"Each period is the 12 months that end with {MONTHS[month - 1].title()}."
        firsts = months_earlier(afters, 12)
        return Calendar("day", afters - 1, firsts, afters, heading, rule, Basis.STATED)
    is_fiscal = names_both or written.casefold().startswith("fy") or is_fiscal_heading(heading)
    if not (is_fiscal or closes_period(heading)):
        return Calendar("year", starts, starts, ends, heading, "")
    side = points.options.dated or ("end" if closes_period(heading) else None)
    years = starts - (side == "end" and not names_both)
    rule = f"Each year counts as the one in which it begins, so '{written}' is {years[0]:g}."
    if side is None and not names_both:
        points.notes.append(
            f"The fiscal year '{written}' was taken to begin in {years[0]:g}. If it is named after "
            "its end, give --dated end; and if after its start, --dated start."
        )
    return Calendar("year", years, years, years + 1, heading, rule)


def _name_quarters(heading: str, months: Floats) -> bool:
    """As March, June and September do under "Quarter"."""
    return part_of_year(heading) == "quarter" and len(set((month_of(months) % 3).tolist())) == 1


def _of_longer_periods(points: Points, kind: str, heading: str) -> Calendar:
    """Weeks, months or quarters."""
    starts, ends = points.times[:, 1], points.times[:, 2]
    if kind == "month" and _name_quarters(heading, starts):
        firsts = months_earlier(starts, (int(month_of(starts)[0]) - 1) % 3)
        rule = "Each period is the quarter that holds its month."
        return Calendar("quarter", firsts, firsts, months_earlier(firsts, -3), heading, rule)
    if kind == "month" and (closed := months_closed(heading)) > 1:
        first = months_earlier(starts, closed - 1)
        rule = f"Each period is the {closed} months that end with its month."
        return Calendar("day", ends - 1, first, ends, heading, rule, Basis.STATED)
    rule = f"The periods are {_WEEKS[week_system(starts)] if kind == 'week' else kind + 's'}."
    return Calendar(kind, starts, starts, ends, heading, rule)


def _side(points: Points, kind: str, heading: str, values: str) -> str | None:
    """Whether each time is the "start" or the "end" of its period, if anything says so."""
    closes = closes_period(heading) or remarks_close_periods(points.table)
    if kind == "day" and not closes:
        days, firsts = np.unique(points.times[:, 1], return_index=True)
        closes = looks_back(values) or closes_numbered_weeks(
            points.table, points.rows[firsts], days
        )
    # Beside --year-starts, --dated says how the years are named.
    given = None if points.options.first_month else points.options.dated
    return given or ("start" if opens_period(heading) else "end" if closes else None)


def _are_weeks(points: Points, heading: str, days: Floats) -> bool:
    """Whether dates are said to stand for weeks, so that a longer gap is a missing report."""
    texts = [heading, *points.table.names]
    is_said = mentions(heading, "week") or any(part_of_year(text) == "week" for text in texts)
    is_said |= any(
        re.search(r"(?i)\bweeks? (end|start|begin|comm)", x) for x in remarks(points.table)
    )
    is_said |= bool(re.search(r"(?i)^w\W?[ec]\b|^week", heading))
    if re.search(r"(?i)(\d|two|four)[- _]?weeks?\b", heading):
        return False
    return is_said and len(days) > 1 and not (np.diff(days) % 7).any()


def _of_days_or_numbers(points: Points, kind: str, heading: str, values: str) -> Calendar:
    times = points.times[:, 1]
    if (edges := points.times[:, STATED_EDGES]).size:
        if (stated := stated_periods(edges[:, 0], edges[:, 1], kind == "day")) is not None:
            return Calendar(kind, times, *stated, heading, STATED, Basis.STATED)
        points.notes.append("Some rows lack their start or their end, so those were not used.")
    if kind == "day" and (points.times[:, 2] - times > 1).any():
        stated = stated_periods(times, points.times[:, 2] - 1, dated=True)
        assert stated is not None
        return Calendar(kind, times, *stated, heading, STATED, Basis.STATED)
    side = _side(points, kind, heading, values)
    is_numbered = part_of_year(heading) in ("week", "month", "quarter", "year")
    if kind == "number" and is_numbered and not (times % 1).any():
        starts = times - (side == "end")
        return Calendar(kind, times, starts, starts + 1, heading, "Each period has length 1.")
    distinct, places = np.unique(times, return_inverse=True)
    if kind == "day" and _are_weeks(points, heading, distinct):
        starts = times - 6 * (side == "end")
        edge = "ends with" if side == "end" else "begins on"
        rule = f"Each period is the week that {edge} its date."
        return Calendar(kind, times, starts, starts + 7, heading, rule, Basis.WEEKS, side is None)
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


def has_such_periods(points: Points, values: str) -> bool:
    """Whether the rows are already weeks, say, as --per asks. They then keep their own days."""
    kinds, lengths = np.unique(points.times[:, 0]), _DAYS_IN.get(str(points.options.per))
    if lengths is None or len(kinds) != 1 or kinds[0] == NUMBER:
        return False
    calendar = calendar_of(replace(points, notes=[]), int(kinds[0]), values)
    if calendar.basis == Basis.BETWEEN and points.options.combine == "count":
        return False
    return calendar.kind == "day" and bool(np.isin(calendar.ends - calendar.starts, lengths).all())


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


def refuse_overlaps(points: Points, calendar: Calendar) -> None:
    """Of periods that cells give from first to last, as a total of 2000-2004 beside those years."""
    if calendar.basis != Basis.STATED:
        return
    spans, firsts = np.unique(points.times[:, 1:3], axis=0, return_index=True)
    if (overlaps := spans[1:, 0] < spans[:-1, 1]).any():
        one, other = firsts[np.argmax(overlaps) :][:2]
        raise InputError(
            f"{points.place(other)}: the period '{words(points.written.at(other))}' overlaps "
            f"'{words(points.written.at(one))}'. Leave out a total, as with "
            '--where "COLUMN!=LABEL".'
        )
