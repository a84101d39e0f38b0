"""From a cumulative series to new cases."""

import re

import numpy as np
from numpy.typing import NDArray

from fracepi.arrays import Floats
from fracepi.data.calendar import Basis, Calendar
from fracepi.data.numbers import Values, exact
from fracepi.data.periods import holding
from fracepi.data.time_columns import mentions
from fracepi.errors import InputError, listing


def _year_starts(days: Floats, first_month: int | None) -> Floats:
    """The first day of the year in which each day lies."""
    years = (holding("year", int(day), "iso", first_month) for day in days)
    return np.array([year.start.toordinal() for year in years if year], dtype=np.float64)


def _restarts(
    calendar: Calendar, totals: Floats, column: str, first_month: int | None
) -> NDArray[np.bool_]:
    """For each total but the first: whether it opens a year or a season of a series "to date"."""
    if not calendar.dated:
        return np.zeros(len(totals) - 1, dtype=bool)
    drops, falls = totals[1:] < totals[:-1], totals[1:] < totals[:-1] / 2
    # A week that spans New Year is numbered by its middle, and a total "as of" by its own date.
    middles = (calendar.starts + calendar.ends - 1) / 2
    new_years = [np.diff(_year_starts(days, first_month)) > 0 for days in (middles, calendar.times)]
    shown = drops if first_month else falls
    if fitting := [each for each in new_years if np.array_equal(shown, each)]:
        return fitting[0]
    if re.search(r"(?i)ytd|year.to.date", column) and not (falls & ~new_years[0]).any():
        return new_years[0]
    return falls & bool(re.search(r"(?i)ytd|season|year.to.date", column))


def totals_as_of(calendar: Calendar) -> tuple[Floats, str]:
    """When each running total was reached, and that in words: at the end of its period; or if
    nothing shows a period, of its day."""
    names_period = calendar.basis == Basis.WEEKS or mentions(calendar.heading, "month")
    if calendar.assumed and not names_period:
        return calendar.times + calendar.dated, "Each total is as of its own time."
    return calendar.ends, f"Each total is as of the end of its period. {calendar.rule}".rstrip()


def differenced(
    calendar: Calendar, values: Values, column: str, first_month: int | None, notes: list[str]
) -> tuple[Calendar, Values]:
    """Each value less the one before. `column` heads the totals."""
    if values.side.any():
        when = calendar.words(calendar.times[np.argmax(values.side != 0)])
        raise InputError(f"The total at {when} is only a bound. For --difference, leave it blank.")
    if len(values.value) < 2 or not np.diff(calendar.times).all():
        raise InputError("--difference needs two times or more, each with one value.")
    edges, as_of = totals_as_of(calendar)
    new, starts = np.diff(values.value), edges[:-1]
    if (restarts := _restarts(calendar, values.value, column, first_month)).any():
        new[restarts] = values.value[1:][restarts]
        if calendar.basis != Basis.BETWEEN:  # what came after the last total before is unknown
            new_years = _year_starts(calendar.ends[1:] - 1, first_month)
            starts = np.where(
                restarts, np.minimum(new_years, calendar.starts[1:]).clip(starts), starts
            )
        notes.append(
            "The total was taken to start again from 0 with each year or season: at "
            f"{listing(map(calendar.words, calendar.times[1:][restarts]), 5)}."
            + " If its year begins in another month, give --year-starts."
            * (not first_month)
        )
    if (falls := new < 0).any():
        pairs = zip(calendar.times[1:][falls], new[falls], strict=True)
        places = listing((f"{calendar.words(time)} (by {-x:g})" for time, x in pairs), 5)
        notes.append(f"The cumulative series falls at {places}. Those values are negative.")
    rule = (
        f"Each value is the rise since the time before, so the first total, {values.value[0]:g} at "
        f"{calendar.words(calendar.times[0])}, gives none."
    )
    rule += f" {as_of}".replace("Each period is", "That is")
    later = calendar.take(slice(1, None))._replace(starts=starts, ends=edges[1:])
    return later._replace(rule=rule, basis=Basis.RISE, assumed=False), exact(new)
