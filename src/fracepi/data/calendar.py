"""The one calendar of the reader, the options, the fit and the plots.

Dates are counted in days, as ordinals. Years and plain numbers stay as they are.
"""

import datetime as dt
import numbers
import re
from collections.abc import Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fracepi.arrays import Floats, Integers
from fracepi.data.periods import SURE, Period, meanings
from fracepi.errors import InputError, shorten

Time = float | str | dt.date  # as an option has it
YEARS = (1800, 2200)  # plain numbers between these may be years
_EPOCH = dt.date(1970, 1, 1).toordinal()
_DAYS = {"day": 1.0, "d": 1.0, "week": 7.0, "wk": 7.0}


class Basis(Enum):
    """How the periods are known."""

    NAMED = auto()  # each time names its own, as a week or a year does
    STATED = auto()  # by a start and an end
    WEEKS = auto()  # dates that are said to stand for weeks
    WHOLE_MONTHS = auto()  # all dates open months, or all close them
    BETWEEN = auto()  # each reaches to the neighbouring time
    RISE = auto()  # from one total to the next


class Calendar(NamedTuple):
    """The times of a series, and the period that each value covers."""

    kind: str  # of the periods, or "number"
    times: Floats  # as written; a month or a week is its first day
    starts: Floats
    ends: Floats
    heading: str  # of the column of times
    rule: str  # how the periods were taken, in words
    basis: Basis = Basis.NAMED
    assumed: bool = False  # nothing says whether a time opens its period or closes it

    @property
    def dated(self) -> bool:
        return self.kind not in ("number", "year")

    def take(self, chosen: Any) -> "Calendar":
        times, starts, ends = (x[chosen] for x in (self.times, self.starts, self.ends))
        return self._replace(times=times, starts=starts, ends=ends)

    def words(self, time: float) -> str:
        return iso_date(time) if self.dated else f"{time:.10g}"


def iso_date(day: float) -> str:
    return dt.date.fromordinal(int(day)).isoformat()


def month_of(days: Floats) -> Integers:
    """From 1 to 12."""
    dates = (days - _EPOCH).astype(np.int64).astype("datetime64[D]")
    return np.asarray(dates.astype("datetime64[M]").astype(np.int64) % 12 + 1)


def _new_year(years: Any) -> Floats:
    first = (np.asarray(years).astype(np.int64) - 1970).astype("datetime64[Y]")
    return np.asarray(first.astype("datetime64[D]").astype(np.float64) + _EPOCH)


def decimal_years(days: ArrayLike) -> Floats:
    days = np.asarray(days, dtype=np.float64)
    dates = (days - _EPOCH).astype(np.int64).astype("datetime64[D]")
    years = dates.astype("datetime64[Y]").astype(np.int64) + 1970
    first = _new_year(years)
    return np.asarray(years + (days - first) / (_new_year(years + 1) - first))


def period_in(name: str, time: Any, weeks: str = "iso") -> Period | None:
    """The period that an option names, or None if it is a number."""
    if isinstance(time, numbers.Real) and not isinstance(time, bool):
        compact = re.fullmatch(r"\d{8}", f"{float(time):.15g}")
        return meanings(compact[0]).get(SURE) if compact else None
    found = meanings(time.strip() if isinstance(time, str) else time) if _is_cell(time) else {}
    period = found.get(SURE) or found.get("months")
    if period is None and isinstance(time, str) and re.search(r"(?i)w", time):
        period = found.get(weeks) or found.get("cdc")
    if period is None and len(set(found.values())) == 1 and found.keys() & {"dmy", "mdy"}:
        period = next(iter(found.values()))
    if period is None:
        raise InputError(
            f"{name} must be a number, or a date as in 2020-03-31; not {shorten(repr(time))}."
        )
    return period


def _is_cell(time: Any) -> bool:
    return isinstance(time, str | dt.date)


class Clock(NamedTuple):
    """How dates become a model's time: decimal years, or units of some days from an origin."""

    origin: float | None = None
    days: float = 1.0
    weeks: str = "iso"  # what a week in an option is

    def time(self, days: ArrayLike) -> Floats:
        if self.origin is None:
            return decimal_years(days)
        return (np.asarray(days, dtype=np.float64) - self.origin) / self.days

    def day(self, time: ArrayLike) -> Floats:
        time = np.asarray(time, dtype=np.float64)
        if self.origin is not None:
            return np.asarray(self.origin + self.days * time)
        first = _new_year(np.floor(time))
        return np.asarray(first + time % 1 * (_new_year(np.floor(time) + 1) - first))

    def date(self, time: float) -> str:
        """The day in which a time falls."""
        return iso_date(float(np.clip(self.day(time) + 1e-6, 1, dt.date.max.toordinal())))


def later_periods(start: float, end: float, last: float) -> Floats:
    """The edges of the periods that follow this one, far enough to pass the day `last`."""
    first, after = (np.datetime64(iso_date(day), "M") for day in (start, end))
    if (str(first) + "-01", str(after) + "-01") != (iso_date(start), iso_date(end)):
        return np.arange(end, last + 2 * (end - start) + 1, end - start)
    length = after - first
    edges = np.arange(after, np.datetime64(iso_date(last), "M") + 3 * length, length)
    return np.asarray(edges.astype("datetime64[D]").astype(np.float64) + _EPOCH)


def week_system(first_days: Floats) -> str:
    """Of some weeks: the CDC's begin on Sundays."""
    return "cdc" if len(first_days) and not (first_days % 7).any() else "iso"


def days_in(time_unit: str) -> float | None:
    """Of a unit that is days or weeks."""
    return _DAYS.get(time_unit.strip().casefold().removesuffix("s"))


def clock_for(
    time_unit: str, calendars: Sequence[Calendar], origin: int | None = None
) -> Clock | None:
    """Days or weeks from the origin, or else from the first date, if that is the unit; otherwise
    decimal years. None if no series has dates."""
    if origin and any(each.kind == "year" for each in calendars):
        raise InputError(
            f"The data's times are years, and the model counts {time_unit} from a date. "
            "Write each year as a date, as in 2020-01-01."
        )
    if not any(each.dated for each in calendars):
        return None
    days = days_in(time_unit)
    weeks = min(
        (week_system(each.times) for each in calendars if each.kind == "week"), default="iso"
    )
    if days and origin:
        return Clock(origin, days, weeks)
    if days and all(each.dated for each in calendars):
        return Clock(min(float(each.times[0]) for each in calendars), days, weeks)
    return Clock(weeks=weeks)


def model_time(name: str, time: Any, clock: Clock | None) -> Any:
    """A date as the clock has it. Anything else is left for the check of numbers."""
    if time is None or not (_is_cell(time) or (clock and isinstance(time, numbers.Real))):
        return time
    if (period := period_in(name, time, clock.weeks if clock else "iso")) is None:
        return time
    if clock is None:
        raise InputError(
            f"{name} is the date {period.start}, but the times here have no calendar. Give a "
            "number in the model's own time."
        )
    return float(clock.time(period.start.toordinal()))
