"""What one cell says: a label, or a number that may be a bound or have an interval."""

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
FLAGS = r" (?!bn)[bcdefnprsuz]{1,3}"  # Eurostat's, as p for provisional
_READING = re.compile(rf"{_NUMBER} ?(?:{_INTERVAL})?(?: ?(?:{_FOOTNOTE})|{FLAGS})?")
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺−", "0123456789-+-")
_POWER = re.compile(r"(?:(?<=\d)\s?[×xX*·⋅]\s?|(?<![\d.,]))10(?:\^([-−+]?\d+)|([⁻⁺]?[⁰¹²³⁴-⁹]+))")
_DIGIT = re.compile(r"\d")
_POINTED = re.compile(r"-?(\d+)\.(\d+)")


def _as_exponent(power: re.Match[str]) -> str:
    mantissa = "1" if power[0].startswith("10") else ""
    return f"{mantissa}e{(power[1] or power[2]).translate(_RAISED)}"


def clean(value: object) -> Cell:
    """A cell as a number, a date, or text without odd spaces, look-alikes or HTML entities.
    A raised number is a power after 10, and otherwise a footnote."""
    if isinstance(value, str):
        if value.isascii() and value.replace(".", "").isalnum():
            return value
        if ("^" in value or not value.isascii()) and not re.search(r"[^\W\dxX⁰¹²³⁴-⁹]", value):
            value = _POWER.sub(_as_exponent, value)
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


def tokens(heading: Cell) -> list[str]:
    """The whole words of a heading, also of one such as FactValueNumeric."""
    return re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", words(heading))))


def label_key(cell: Cell) -> str:
    """For matching rows: also without markup, spaces, and marks such as a full stop or a star."""
    return re.sub(r"\x1b\[[\d;]*m|</?[a-z][^>]*>|[\s*†]|\.$", "", folded(cell))


def is_missing(cell: Cell) -> bool:
    """Blank, or any mark without a digit: ..., NA, No data, #DIV/0!."""
    if not isinstance(cell, str) or cell[:1].isdigit():
        return False
    return cell.startswith("#") or not _DIGIT.search(cell)


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, float)
    return cell.isdecimal() or bool(_READING.fullmatch(cell[:200]))


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """What the numbers show about the decimal mark: "." or "," where one proves it, and "?." or
    "?," where that mark could as well separate thousands."""
    found = set()
    for cell in cells:
        if not isinstance(cell, str) or not ("," in cell or "." in cell):
            continue
        if "." in found and _POINTED.fullmatch(cell):
            continue  # it can show nothing more
        match = _READING.fullmatch(cell[:200])
        for digits in filter(None, match.groups()[1::2] if match else ()):
            marks = re.findall("[.,]", digits)
            if len(marks) > 1:
                found.add(marks[-1] if len(set(marks)) > 1 else ".,".replace(marks[0], ""))
            elif marks:
                found.add(
                    "?" * bool(re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", digits)) + marks[0]
                )
    return found


def plain_number(cell: Cell, decimal: str) -> float:
    """The quick way, for digits with at most a decimal point. NaN for anything else."""
    if isinstance(cell, str) and len(cell) < 30:
        digits = cell.replace(".", "", decimal == ".")
        return float(cell) if digits.isdecimal() else math.nan
    return cell if isinstance(cell, float) and math.isfinite(cell) else math.nan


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
