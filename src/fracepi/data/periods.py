"""The period that one cell names: a year, a quarter, a month, a week or a day."""

import datetime as dt
import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from epiweeks import Week

from fracepi.data.cells import Cell, words

KINDS = ("year", "quarter", "month", "week", "day")
SURE = ""  # the convention of a cell that has only one meaning
FISCAL_PART = "fiscal"  # that of FY2020 Q1, whose months only an option can tell
LATEST_SHORT_YEAR = 50  # two digits are a year from 1951 to 2050
MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_MONTHS_IN = {"year": 12, "quarter": 3, "month": 1}
_YEAR = r"(1[89]\d\d|2[01]\d\d)"
_ANY_YEAR = r"(1[89]\d\d|2[01]\d\d|\d\d)"
_NAME = r"([a-z]{3,9})\.?"
_DAY = r"(\d\d?)(?:st|nd|rd|th)?"
_WEEK = r"(?:w|wk|week|kw|ew|se|s) ?(\d\d?)"
_FISCAL_YEAR = rf"(?:fy ?|(?=\d{{4}}[-–/]\d\d)){_ANY_YEAR}(?:[-–/]\d\d(?:\d\d)?)?"
_ORDINAL = r"\.?(?:o|°|er|e|do|ro|to)?"
_TO = r"(?: ?[-–] ?| to )"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TIME_OF_DAY = re.compile(r"[t ]\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?(z|utc|[ap]m|[-+]\d\d(:?\d\d)?)?$")

_OTHER_SPELLINGS = [
    (re.compile(r"(?<=\d) ?[*†‡]+$"), ""),  # a footnote
    (
        re.compile(r"\b([1-4])(?:st|nd|rd|th) (q)(?:uarter|tr)|\b([1-4])([qh])(?=\d\d)"),
        r"\2\4\1\3 ",
    ),
    (re.compile(r"\b(?:quarter|qtr) ?([1-4])\b"), r"q\1"),
    (re.compile(r"^[fs]fy"), "fy"),  # federal and state
]


class Period(NamedTuple):
    """From the day `start` to just before the day `end`."""

    kind: str
    start: dt.date
    end: dt.date


Meanings = dict[str, Period | None]  # by convention, such as dmy or iso


def month_number(name: str) -> int:
    """0 unless the name is a month's, or its first three letters or more."""
    fitting = [k for k, month in enumerate(MONTHS, 1) if month.startswith(name)]
    return fitting[0] if fitting and len(name) >= 3 else 0


def _year_number(digits: str) -> int:
    year = int(digits)
    return year if len(digits) > 2 else year + (2000 if year <= LATEST_SHORT_YEAR else 1900)


def months(kind: str, year: int, month: int) -> Period | None:
    """The year, quarter or month that starts with this month."""
    if not 1 <= month <= 12:
        return None
    later = month - 1 + _MONTHS_IN[kind]
    return Period(kind, dt.date(year, month, 1), dt.date(year + later // 12, later % 12 + 1, 1))


def holding(kind: str, ordinal: int, weeks: str, first_month: int | None = None) -> Period | None:
    """The year, quarter, month or week in which a day lies. One that is not the calendar's, since
    the year has another `first_month`, is a stretch of days."""
    date = dt.date.fromordinal(ordinal)
    if kind == "week":
        start = Week.fromdate(date, weeks).startdate()
        return Period(kind, start, start + dt.timedelta(7))
    length, count = _MONTHS_IN[kind], 12 * date.year + date.month - 1
    year, month = divmod(count - (count + 1 - (first_month or 1)) % length, 12)
    period = months(kind, year, month + 1)
    return period and period._replace(kind="day" if month % length else kind)


def _day(year: str, month: int | str, day: int | str) -> Period | None:
    try:
        date = dt.date(_year_number(year), int(month), int(day))
    except ValueError:
        return None
    return Period("day", date, date + dt.timedelta(1))


def _weeks(year: str, week: str) -> Meanings:
    found: Meanings = {}
    for system in ("iso", "cdc"):
        try:
            start = Week(int(year), int(week), system).startdate()
        except ValueError:
            continue
        found[system] = Period("week", start, start + dt.timedelta(7))
    return found


def _month(year: str, month: int | str) -> Period | None:
    return months("month", _year_number(year), int(month))


def _quarter(year: str, quarter: str) -> Meanings:
    return {SURE: months("quarter", _year_number(year), 3 * int(quarter) - 2)}


def _fiscal_part(year: str, quarter: str) -> Meanings:
    """It stands in for the true months, and serves only to find the column of times."""
    return {FISCAL_PART: _quarter(year, quarter)[SURE]}


def _half_year(year: str, half: str) -> Meanings:
    first, last = MONTHS[6 * int(half) - 6], MONTHS[6 * int(half) - 1]
    return _range_of_months(first, year, last, year)


def _week_or_half(year: str, number: str) -> Meanings:
    """S1 is the first semester, or the first semaine."""
    return _weeks(year, number) | {"halves": _half_year(year, number)[SURE]}


def _two_years(first: str, second: str) -> Period | None:
    """A fiscal year or a season counts as the year in which it begins."""
    follows = int(second) % 100 == (int(first) + 1) % 100
    return months("year", int(first), 1) if follows else None


def _span_of_years(first: str, last: str) -> Meanings:
    if int(last) <= int(first) + 1:
        return {SURE: _two_years(first, last)}
    return {SURE: Period("year", dt.date(int(first), 1, 1), dt.date(int(last) + 1, 1, 1))}


def _some_months(first: str, last: str, year: str) -> Meanings:
    opening = month_number(first)
    if opening and month_number(last) == opening + 2:
        return {SURE: months("quarter", int(year), opening)}
    return _range_of_months(first, year, last, year)


def _range_of_days(first: str, last: str) -> Meanings:
    opening, closing = meanings(first), meanings(last)
    found: Meanings = {}
    for key in {*opening, *closing}:
        one, other = (each.get(SURE) or each.get(key) for each in (opening, closing))
        if one and other and one.kind == other.kind == "day" and one.start <= other.start:
            found[key] = Period("day", one.start, other.end)
    return found


def _short_range(day: str, name: str | None, last_day: str, last_name: str, year: str) -> Meanings:
    """The first day takes from the last what it lacks: 6 - 12 Jan 2020."""
    month, last_month = month_number(name or last_name), month_number(last_name)
    first = _day(str(int(year) - (month > last_month)), month, day)
    last = _day(year, last_month, last_day)
    if not (first and last and first.start <= last.start):
        return {}
    return {SURE: Period("day", first.start, last.end)}


def _bracketed(days: str) -> Meanings:
    return dict(meanings(days))


def _named_week(side: str, date: str) -> Meanings:
    back = dt.timedelta(6 if side.startswith("e") else 0)
    days = {key: day.start - back for key, day in meanings(date).items() if day.kind == "day"}
    return {key: Period("day", day, day + dt.timedelta(7)) for key, day in days.items()}


def _range_of_months(name: str, year: str, last_name: str, last_year: str) -> Meanings:
    first, last = _month(year, month_number(name)), _month(last_year, month_number(last_name))
    if not (first and last and first.start < last.end):
        return {}
    return {SURE: Period("day", first.start, last.end)}


def _year_to(name: str, year: str) -> Meanings:
    if (last := _month(year, month_number(name))) is None:
        return {}
    return {SURE: Period("day", last.end.replace(year=last.end.year - 1), last.end)}


def _year_and_number(year: str, mark: str, number: str) -> Meanings:
    span = _two_years(year, number) if len(number) == 2 else None
    if mark:
        return {"months": _month(year, number), "span": span} | _weeks(year, number)
    return {"months": _month(year, number)} | _weeks(year, number) | {"span": span}


def _three_numbers(first: str, mark: str, second: str, third: str) -> Meanings:
    found = {"dmy": _day(third, second, first), "mdy": _day(third, first, second)}
    if len(first) == len(third) == 2:
        found["ymd" if mark == "-" else "ymd if asked"] = _day(first, second, third)
    return found


_FORMS: list[tuple[str, Callable[..., Meanings]]] = [
    (
        rf"(?:yr|fy|x|year)? ?{_YEAR}(?:[.,]0+)?年?(?:[a-z]| ?[*†‡]+| ?[(\[].*)?",
        lambda year: {SURE: months("year", int(year), 1)},
    ),
    (rf"x?{_YEAR}[-/._年](\d\d?)[-/._月](\d\d?)日?", lambda *ymd: {SURE: _day(*ymd)}),
    (rf"{_YEAR}(\d\d)(\d\d)", lambda *ymd: {SURE: _day(*ymd)}),
    (rf"x?(\d\d?)([-/.]) ?(\d\d?)[-/.] ?{_ANY_YEAR}", _three_numbers),
    (rf"(?:fy ?)?{_YEAR}(?: ?[-–/] ?| to ){_YEAR}", _span_of_years),
    (rf"(?:fy ?|(?=\d+–)){_YEAR}[-–/](\d\d)", lambda *years: {SURE: _two_years(*years)}),
    (rf"{_YEAR}([-/_])(\d\d?)", _year_and_number),
    (rf"{_YEAR}()(\d\d)", _year_and_number),
    (rf"{_YEAR}[-_ ]?[m年](\d\d?)月?", lambda year, month: {SURE: _month(year, month)}),
    (rf"(\d\d?)[-/]{_YEAR}", lambda n, year: _year_and_number(year, "", n) | {"span": None}),
    (r"fy ?(\d\d)[-–/](\d\d)", lambda a, b: {SURE: _two_years(str(_year_number(a)), b)}),
    (rf"{_YEAR}[-_ /]?s([12])", _week_or_half),
    (rf"s([12])[-_ /]{_YEAR}", lambda number, year: _week_or_half(year, number)),
    (rf"{_YEAR}[-_ /]?{_WEEK}", _weeks),
    (rf"{_WEEK}[-_ /,] ?{_YEAR}", lambda week, year: _weeks(year, week)),
    (rf"{_YEAR}[-_ /]?[qt]([1-4])", _quarter),
    (rf"{_FISCAL_YEAR}[-_ /,]*[qh]([1-4])", _fiscal_part),
    (rf"[qh]([1-4])[-_ /,]*{_FISCAL_YEAR}", lambda number, year: _fiscal_part(year, number)),
    (rf"([1-4]){_ORDINAL} trim\w*\.?(?: de)?[ /]{_YEAR}", lambda n, year: _quarter(year, n)),
    (rf"([12]){_ORDINAL} semestre(?: de)?[ /]{_YEAR}", lambda n, year: _half_year(year, n)),
    (r"fy ?(\d\d)", lambda year: {SURE: months("year", _year_number(year), 1)}),
    (rf"{_YEAR}[-_ /]?h([12])", _half_year),
    (rf"h([12])[-_ /]?{_ANY_YEAR}", lambda half, year: _half_year(year, half)),
    (rf"[qt]([1-4])[-_ /]?{_ANY_YEAR}", lambda quarter, year: _quarter(year, quarter)),
    (
        rf"{_DAY}\.?[- /]?{_NAME}[- /]?{_ANY_YEAR}",
        lambda day, name, year: {SURE: _day(year, month_number(name), day)},
    ),
    (
        rf"{_NAME}[- ]{_DAY}(?:,? |[-,]){_ANY_YEAR}",
        lambda name, day, year: {SURE: _day(year, month_number(name), day)},
    ),
    (
        rf"{_YEAR}[- ]{_NAME}[- ]{_DAY}",
        lambda year, name, day: {SURE: _day(year, month_number(name), day)},
    ),
    (rf"{_NAME}[- /]?'?{_ANY_YEAR}", lambda name, year: {SURE: _month(year, month_number(name))}),
    (rf"{_YEAR}[- ]?{_NAME}", lambda year, name: {SURE: _month(year, month_number(name))}),
    (rf"{_NAME} ?(?:[-–]|to) ?{_NAME},? {_YEAR}", _some_months),
    (
        rf"{_YEAR} {_NAME} ?[-–] ?{_NAME}",
        lambda year, *names: _some_months(names[0], names[1], year),
    ),
    (rf"{_DAY}(?: {_NAME})?{_TO}{_DAY} {_NAME},? {_YEAR}", _short_range),
    (
        rf"{_NAME} {_DAY}{_TO}(?:{_NAME} )?{_DAY},? {_YEAR}",
        lambda name, day, other, last, year: _short_range(day, name, last, other or name, year),
    ),
    (r"(?:week |w/)(end(?:ing|ed)|commencing|beginning|starting|e|c):? (.+)", _named_week),
    (r"(?:week|wk) ?\d\d? ?\((.+)\)", _bracketed),
    (r"(?:week|wk) ?\d\d?[:,]? (\S+ (?:-|to) \S+)", _bracketed),
    (rf"{_NAME} {_YEAR}{_TO}{_NAME} {_YEAR}", _range_of_months),
    (rf"(?:year (?:ending|ended|to)|y/?e) (?:3[01] )?{_NAME}[- ]{_ANY_YEAR}", _year_to),
    (r"(\S.{5,}?)(?: (?:to|-) | ?– ?)(.{6,})", _range_of_days),
]
_COMPILED = [(re.compile(form), read) for form, read in _FORMS]


def usual_spelling(text: str) -> str:
    """Of text in small letters: "1st quarter 2020*" is "q1 2020"."""
    for other, usual in _OTHER_SPELLINGS:
        text = other.sub(usual, text)
    return " ".join(text.split())


def names_two_years(cell: Cell) -> bool:
    """As 2019/20 and 201920 do, if they are years."""
    return bool(re.search(r"\d(?: ?[-–/] ?| to )\d|^\d{6}$", words(cell)))


@lru_cache(maxsize=2**14)
def meanings(cell: Cell) -> dict[str, Period]:
    """The period that a cell names under each convention that makes sense of it."""
    if isinstance(cell, dt.date):
        date = dt.date(cell.year, cell.month, cell.day)
        return {SURE: Period("day", date, date + dt.timedelta(1))}
    text = _TIME_OF_DAY.sub("", _WEEKDAY.sub("", words(cell)[:60].casefold()))
    text = usual_spelling(text)
    for form, read in _COMPILED:
        if match := form.fullmatch(text):
            return {key: period for key, period in read(*match.groups()).items() if period}
    return {}
