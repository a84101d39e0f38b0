"""Reading the values of options."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import fracepi
from fracepi.errors import InputError, shorten
from fracepi.inner import inner

if TYPE_CHECKING:
    from fracepi.data.calendar import Clock

MOST_COUNT = 10_000_000


_DATE = re.compile(r"(1[89]|2[01])\d\d(-\d\d?-\d\d?|/\d\d?/\d\d?|-\d\d|-?[WQ]\d\d?)")
_LOCAL_DATE = re.compile(
    r"\d\d?([-/.])\d\d?\1(\d\d){1,2}|\d{4}/\d\d|.*\d.*[a-z]{3}.*\d|[a-z]{3}.*\d", re.I
)


def number(flag: str, text: str, clock: "Clock | None" = None) -> float:
    """A number, or arithmetic such as 1/70; and a date, where the time has a calendar."""
    from fracepi.data.calendar import model_time
    from fracepi.model.expressions.lowering import constant

    if _DATE.fullmatch(text.strip().upper()):
        return float(model_time(flag, text, clock))
    return constant(text, flag)


def is_date(text: str) -> bool:
    """Whether a time is written as a date, rightly or not."""
    text = text.strip()
    return bool(_DATE.fullmatch(text.upper()) or ("(" not in text and _LOCAL_DATE.fullmatch(text)))


def time_or_date(flag: str, text: str | None) -> float | str | None:
    """For a study that has a calendar from its data."""
    return text if text is None or is_date(text) else number(flag, text)


def time(flag: str, text: str, clock: "Clock | None") -> float:
    from fracepi.data.calendar import model_time

    return float(model_time(flag, time_or_date(flag, text), clock))


def _counts_years(model: "fracepi.Model", start: str | None = None) -> bool:
    """Whether the model's time is the calendar's year, so that dates have a place in it."""
    from fracepi.data.calendar import YEARS

    unit = model.time_unit.casefold()
    if unit and not unit.startswith(("y", "a")):
        return False
    if start is not None and is_date(start):
        return bool(unit) or _counts_years(model)
    first = number("--start", start) if start else (model.span or (0,))[0]
    return YEARS[0] < first < YEARS[1]


def clock_of(model: "fracepi.Model", start: str | None = None) -> "Clock | None":
    """How dates become the model's time, if they can."""
    from fracepi.data.calendar import Clock, days_in

    if origin := inner(model).system.origin:
        return Clock(origin, days_in(model.time_unit) or 1.0)
    return Clock() if _counts_years(model, start) else None


def times(model: "fracepi.Model", **given: str | None) -> dict[str, Any]:
    """The options that were given of those that name a time, by their names in Python."""
    clock = clock_of(model, given.get("start"))
    return {key: time(f"--{key}", text, clock) for key, text in given.items() if text is not None}


def numbers(**given: str | None) -> dict[str, Any]:
    """The same for those that are plain numbers."""
    return {
        name: number("--" + name.replace("_", "-"), text)
        for name, text in given.items()
        if text is not None
    }


def items(text: str) -> list[str]:
    """The parts of a list with commas. Those of c[young,old] are none of them."""
    return [item.strip() for item in re.split(r",(?![^\[\]]*\])", text) if item.strip()]


def number_list(flag: str, text: str, read: Callable[[str, str], float] = number) -> list[float]:
    """1,10,50, or FIRST:LAST:COUNT for equally spaced numbers."""
    if ":" not in text:
        if not items(text) or re.search(r"\d,0\d(?![-/.]\d\d?[-/.])", text):
            raise InputError(f"{flag} takes numbers between commas, with decimal points: 0.5,1,10.")
        return [read(flag, item) for item in items(text)]
    parts = [read(flag, part) for part in text.split(":")]
    if len(parts) != 3 or not parts[2].is_integer() or not 2 <= parts[2] <= MOST_COUNT:
        raise InputError(
            f"{flag} takes FIRST:LAST:COUNT, with a whole count from 2 to {MOST_COUNT:,}, as in "
            f"0:50:101; not '{shorten(text)}'."
        )
    first, last, gaps = parts[0], parts[1], int(parts[2]) - 1
    return [first + (last - first) * i / gaps for i in range(gaps)] + [last]


def interval(flag: str, text: str, clock: "Clock | None" = None) -> tuple[float, float]:
    """LO:HI."""
    if text.count(":") != 1:
        raise InputError(f"{flag} takes a range as LO:HI, as in 0:0.5; not '{shorten(text)}'.")
    low, high = text.split(":")
    return number(flag, low, clock), number(flag, high, clock)


def assignment(flag: str, text: str, example: str) -> tuple[str, str]:
    """NAME=TEXT."""
    name, sign, value = text.partition("=")
    if not sign or not name.strip() or "=" in value:
        raise InputError(f"{flag} takes one {example}, not '{shorten(text)}'. Repeat it for more.")
    return name.strip(), value


def assignments(flag: str, texts: list[str] | None, example: str) -> dict[str, str]:
    """A repeated NAME=TEXT, with each name once."""
    pairs = [assignment(flag, text, example) for text in texts or ()]
    for position, (name, _) in enumerate(pairs):
        if name in dict(pairs[:position]):
            raise InputError(f"{flag} names {shorten(name)} twice. Remove one.")
    return dict(pairs)


def names(text: str | None) -> list[str] | None:
    return None if text is None else items(text)


def ranges(option: str, texts: list[str] | None) -> dict[str, Any] | None:
    pairs = [assignment(option, text, "NAME=LO:HI") for text in texts or ()]
    return {name: interval(option, text) for name, text in pairs} or None
