"""What one cell says: a number, perhaps a bound or with an interval, or a time."""

import datetime as dt
import html
import math
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

Cell = str | float | dt.date
_PLAIN = str.maketrans(
    {"−": "-", "‐": "-", "‑": "-", "’": "'", "\u200b": "", "\ufeff": "", "٫": "."}
)
_DIGITS = r"[-+]?(?:\d[\d ',.]*\d|\d\.?|[.,]\d+)(?:[eE][-+]?\d+)?"
_NUMBER = rf"(<=?|>=?|≤|≥)? ?[~≈]? ?({_DIGITS}) ?%?"
_INTERVAL = rf"[\[(] ?{_NUMBER} ?(?:[-–—;]|to|, ) ?{_NUMBER} ?[\])]"
_FOOTNOTE = r"[*†‡]+|[\[(][a-z][\])]"
_READING = re.compile(rf"{_NUMBER} ?(?:{_INTERVAL})? ?(?:{_FOOTNOTE})?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR = r"(1[89]\d\d|2[01]\d\d)"


def clean(value: object) -> Cell:
    """A cell as a number, a date, or text without odd spaces, look-alikes or HTML entities."""
    if isinstance(value, str):
        if not value.isascii():
            value = unicodedata.normalize("NFKC", re.sub("[⁰¹²³⁴-⁹]+", "*", value)).translate(
                _PLAIN
            )
        text = " ".join((html.unescape(value) if "&" in value else value).split())
        return text[2:-1] if text.startswith('="') and text.endswith('"') else text.lstrip("'")
    if value is None or value != value:
        return ""
    if isinstance(value, dt.date):
        return value
    return (
        float(value)
        if isinstance(value, int | float) and not isinstance(value, bool)
        else str(value)
    )


def words(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def folded(cell: Cell) -> str:
    """For comparing labels: without letter case, accents or underscores."""
    text = unicodedata.normalize("NFKD", words(cell).casefold().replace("_", " ").translate(_PLAIN))
    return " ".join("".join(c for c in text if not unicodedata.combining(c)).split())


def label_key(cell: Cell) -> str:
    """For matching rows: also without markup, spaces, and marks such as a full stop or a star."""
    return re.sub(r"\x1b\[[\d;]*m|</?[a-z][^>]*>|[\s*†]|\.$", "", folded(cell))


def is_missing(cell: Cell) -> bool:
    """Blank, or any mark without a digit: ..., NA, No data, #DIV/0!."""
    return isinstance(cell, str) and (cell.startswith("#") or not re.search(r"\d", cell))


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or (
        isinstance(cell, str) and bool(_READING.fullmatch(cell[:200]))
    )


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """What the numbers show about the decimal mark: "." or "," where one proves it, and "?." or
    "?,"
    where that mark could as well separate thousands."""
    found = set()
    for cell in cells:
        match = _READING.fullmatch(cell[:200]) if isinstance(cell, str) else None
        for digits in filter(None, match.groups()[1::2] if match else ()):
            marks = re.findall("[.,]", digits)
            if len(marks) > 1:
                found.add(marks[-1] if len(set(marks)) > 1 else ".,".replace(marks[0], ""))
            elif marks:
                found.add(
                    "?" * bool(re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", digits)) + marks[0]
                )
    return found


class Reading(NamedTuple):
    value: float
    censored: str | None = None
    low: float = math.nan
    high: float = math.nan


def _number(digits: str | None, decimal: str) -> float:
    if digits is None:
        return math.nan
    mantissa, _, exponent = digits.lower().partition("e")
    whole, _, fraction = mantissa.partition(decimal)
    if not re.fullmatch(r"[-+]?(\d*|[1-9]\d{0,2}(([ ',.])\d{2,3})*[ ',.]\d{3})", whole):
        raise ValueError(digits)
    return float(
        f"{re.sub(r'[^-0-9]', '', whole) or 0}.{fraction.replace(' ', '')}e{exponent or 0}"
    )


def reading(cell: Cell, decimal: str) -> Reading:
    """Raises ValueError if the cell is not a finite number."""
    if isinstance(cell, float):
        found = Reading(cell)
    elif isinstance(cell, str) and len(cell) < 200 and (match := _READING.fullmatch(cell)):
        sign = match[1] and ("<" if match[1][0] in "<≤" else ">")
        value, low, high = (_number(match[k], decimal) for k in (2, 4, 6))
        found = Reading(value, sign, low, high)
    else:
        raise ValueError(cell)
    if not math.isfinite(found.value):
        raise ValueError(cell)
    return found


class Moment(NamedTuple):
    """A year, or a date. `swapped` is the date with day and month exchanged, where either is
    meant."""

    year: int
    date: dt.date | None = None
    swapped: dt.date | None = None
    open_order: bool = False


def _date(year: int, month: int, day: int) -> dt.date | None:
    try:
        return dt.date(year, month, day)
    except ValueError:
        return None


def moment(cell: Cell) -> Moment | None:
    """The year or the date that a cell names. A month, a quarter or 2005/06 stands for its
    start."""
    if isinstance(cell, dt.date):
        return Moment(cell.year, dt.date(cell.year, cell.month, cell.day))
    text = words(cell)[:60].casefold()
    if match := re.fullmatch(rf"(?:yr|fy|x)? ?{_YEAR}(?:[.,]0+)?年?(?: ?[*†‡]+| ?[(\[].*)?", text):
        return Moment(int(match[1]))
    span = re.fullmatch(rf"{_YEAR} ?(?:[-–/] ?(\d{{4}})|[–/](\d\d)|-(1[3-9]|[2-9]\d|00))", text)
    if span and int(span[2] or span[3] or span[4]) % 100 == (int(span[1]) + 1) % 100:
        return Moment(int(span[1]))
    text = re.sub(r"[t ]\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?(z|[ap]m|[-+]\d\d:?\d\d)?$", "", text)
    if match := re.fullmatch(rf"(\d\d?)[-/.](\d\d?)[-/.]{_YEAR}", text):
        year, first, second = int(match[3]), int(match[1]), int(match[2])
        dates = _date(year, second, first), _date(year, first, second)
        return Moment(year, *dates, open_order=True) if any(dates) else None
    if match := re.fullmatch(rf"{_YEAR}(?:[-/.年](\d\d?)[-/.月](\d\d?)日?|[-/m](\d\d?))", text):
        date = _date(int(match[1]), int(match[2] or match[4]), int(match[3] or 1))
    elif match := re.fullmatch(rf"{_YEAR}[- ]?q([1-4])|q([1-4])[- ]?{_YEAR}", text):
        date = _date(int(match[1] or match[4]), 3 * int(match[2] or match[3]) - 2, 1)
    elif match := re.fullmatch(
        rf"(\d\d?)?[- ]?([a-z]{{3}})[a-z]*\.?[- ](?:(\d\d?),? )?{_YEAR}", text
    ):
        month = _MONTHS.index(match[2]) + 1 if match[2] in _MONTHS else 0
        date = _date(int(match[4]), month, int(match[1] or match[3] or 1))
    else:
        date = None
    return None if date is None else Moment(date.year, date)


def decimal_year(date: dt.date) -> float:
    first = dt.date(date.year, 1, 1)
    return date.year + (date - first).days / (dt.date(date.year + 1, 1, 1) - first).days
