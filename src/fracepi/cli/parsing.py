"""Reading the values of options."""

import re
from typing import Any

from fracepi.errors import InputError, shorten

MOST_COUNT = 10_000_000


def number(flag: str, text: str) -> float:
    """A number, or arithmetic such as 1/70."""
    from fracepi.model.expressions.lowering import constant

    return constant(text, flag)


def numbers(**given: str | None) -> dict[str, Any]:
    """The numeric options that were given, by their names in Python."""
    return {
        name: number("--" + name.replace("_", "-"), text)
        for name, text in given.items()
        if text is not None
    }


def items(text: str) -> list[str]:
    """The parts of a list with commas."""
    return [item.strip() for item in text.split(",") if item.strip()]


def number_list(flag: str, text: str) -> list[float]:
    """1,10,50, or FIRST:LAST:COUNT for equally spaced numbers."""
    if ":" not in text:
        if not items(text) or re.search(r"\d,0\d", text):
            raise InputError(f"{flag} takes numbers between commas, with decimal points: 0.5,1,10.")
        return [number(flag, item) for item in items(text)]
    parts = [number(flag, part) for part in text.split(":")]
    if len(parts) != 3 or not parts[2].is_integer() or not 2 <= parts[2] <= MOST_COUNT:
        raise InputError(
            f"{flag} takes FIRST:LAST:COUNT, with a whole count from 2 to {MOST_COUNT:,}, as in "
            f"0:50:101; not '{shorten(text)}'."
        )
    first, last, gaps = parts[0], parts[1], int(parts[2]) - 1
    return [first + (last - first) * i / gaps for i in range(gaps)] + [last]


def interval(flag: str, text: str) -> tuple[float, float]:
    """LO:HI."""
    if text.count(":") != 1:
        raise InputError(f"{flag} takes a range as LO:HI, as in 0:0.5; not '{shorten(text)}'.")
    low, high = text.split(":")
    return number(flag, low), number(flag, high)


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
