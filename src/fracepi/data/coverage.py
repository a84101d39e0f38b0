"""The period that each value covers, where its cell names only a day or a number."""

import datetime as dt

import numpy as np

from fracepi.arrays import Floats
from fracepi.data.calendar import Basis, Calendar
from fracepi.data.periods import months
from fracepi.errors import listing

UNEVEN = 1.2  # the ratio beyond which two periods differ by more than months do
STATED = "Each period runs from the start to the end that its row gives."
IF_CLOSING = " If each time closes its period, give --dated end."
_LENGTHS = {1: "month", 3: "quarter", 12: "year"}


def _whole_months(days: Floats) -> Floats | None:
    """The ends of the months, quarters or years that these days begin, if they all do."""
    if len(days) < 2 or np.diff(days).min() < 28:
        return None
    dates = [dt.date.fromordinal(int(day)) for day in days]
    kind = _LENGTHS.get(int(np.diff([12 * date.year + date.month for date in dates]).min()))
    if kind is None or any(date.day != 1 for date in dates):
        return None
    periods = [months(kind, date.year, date.month) for date in dates]
    return np.array([period.end.toordinal() for period in periods if period], dtype=np.float64)


def _months_before(ends: Floats) -> Floats | None:
    """The starts of the months, quarters or years that end just before these days."""
    if (later := _whole_months(ends)) is None:
        return None
    return months_earlier(ends, round((later[0] - ends[0]) / 30.4))


def months_earlier(days: Floats, count: int) -> Floats:
    """The first days of the months so many before those of these days."""
    dates = [dt.date.fromordinal(int(day)) for day in days]
    firsts = [divmod(12 * date.year + date.month - 1 - count, 12) for date in dates]
    return np.array(
        [dt.date(year, month + 1, 1).toordinal() for year, month in firsts], dtype=float
    )


def month_after(years: Floats, month: int) -> Floats:
    """The first day after this month, in each of these years."""
    firsts = (dt.date(int(year) + month // 12, month % 12 + 1, 1) for year in years)
    return np.array([first.toordinal() for first in firsts], dtype=np.float64)


def between_times(
    times: Floats, dated: bool, side: str | None
) -> tuple[Floats, Floats, str, Basis]:
    """The starts, the ends and how they were taken, for distinct rising times. `side` is "start"
    or "end" if it is known which of its period a time is."""
    word, day = ("date", 1.0) if dated else ("time", 0.0)
    if dated and side != "end" and (ends := _whole_months(times)) is not None:
        return times, ends, "Each date opens a period of whole months.", Basis.WHOLE_MONTHS
    if dated and side != "start" and (starts := _months_before(times + 1)) is not None:
        return starts, times + 1, "Each date closes a period of whole months.", Basis.WHOLE_MONTHS
    gaps = np.diff(times) if len(times) > 1 else np.ones(1)
    if side == "end":
        starts = np.append(times[0] - gaps[0], times[:-1]) + day
        rule = f"Each period ends with its {word}, and follows the one before."
        return starts, times + day, rule, Basis.BETWEEN
    ends = np.append(times[1:], times[-1] + gaps[-1])
    return times, ends, f"Each period runs from its {word} to the next.", Basis.BETWEEN


def stated_periods(one: Floats, other: Floats, dated: bool) -> tuple[Floats, Floats] | None:
    """The starts and the ends, from two columns of dates. An end date counts, unless it is the
    next start. None if some date is missing, or if the columns are not always in one order."""
    starts, ends = (one, other) if (one <= other).all() else (other, one)
    if not (starts <= ends).all():
        return None
    is_next_start = np.isin(ends, starts).mean() >= 0.5 and (starts < ends).all()
    return starts, ends + (dated and not is_next_start)


def about_periods(calendar: Calendar) -> list[str]:
    """For values that are sums over their periods: what must be said if those are uneven."""
    times, first = np.unique(calendar.times, return_index=True)
    lengths = (calendar.ends - calendar.starts)[first]
    if lengths.max() <= UNEVEN * lengths.min():
        return []
    unit = " days" * calendar.dated
    words = f"The periods are uneven, from {lengths.min():g} to {lengths.max():g}{unit}. "
    words += calendar.rule
    if calendar.basis != Basis.BETWEEN:
        return [words]
    neighbours = np.maximum(np.append(lengths[1:], 0), np.append(0, lengths[:-1]))
    if (lone := (lengths > UNEVEN * neighbours) & (lengths > np.median(lengths))).any():
        places = listing(map(calendar.words, times[lone]), 5)
        words += (
            f" That of {places} is longer than its neighbours. If its value leaves out a "
            "missing report, give that a row with a blank value."
        )
    return [words + IF_CLOSING * calendar.assumed]


def uncovered(calendar: Calendar) -> list[str]:
    """The stretches between the first period and the last that none covers, in words."""
    reached, starts = np.maximum.accumulate(calendar.ends)[:-1], calendar.starts[1:]
    firsts, afters = reached[reached < starts], starts[reached < starts]
    lasts = afters - (calendar.kind != "number")
    pairs = zip(map(calendar.words, firsts), map(calendar.words, lasts), strict=True)
    return [first if first == last else f"{first} to {last}" for first, last in pairs]
