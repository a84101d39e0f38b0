"""Months written as 2020-10, which is also a subtraction. The parser refuses clearer dates."""

import re
from collections.abc import Iterator
from typing import Any

from fracepi.model.file.source import KeyPath, Source

_MONTH = re.compile(r"(?<![\w.])((?:19|20)\d\d)-(1[012])(?![\w.-])")
_NO_TIMES = {
    "initial",
    "name",
    "source",
    "about",
    "unit",
    "file",
    "where",
    "years",
    "groups",
    "origin",
}


def _texts(value: Any, path: KeyPath) -> Iterator[tuple[KeyPath, str]]:
    if isinstance(value, str):
        yield path, value
    elif isinstance(value, dict):
        for key in filter(lambda key: key not in _NO_TIMES, value):
            yield from _texts(value[key], (*path, key))
    elif isinstance(value, list):
        for k, item in enumerate(value):
            yield from _texts(item, (*path, str(k)) if isinstance(item, dict) else path)


def about_months(content: dict[str, Any], source: Source) -> list[str]:
    """Where only a time can stand, such a month is refused. Elsewhere it gets a warning."""
    found = []
    for path, text in _texts(content, ()) if _MONTH.search(source.text) else ():
        if month := _MONTH.search(text):
            year, number = int(month[1]), int(month[2])
            words = (
                f"{month[0]} is a subtraction, which gives {year - number}. For the month, write "
                f"the model's own time: in calendar years, {year + (number - 1) / 12:.6g}."
            )
            if path[0] in ("events", "inputs") and path[-1] in ("at", "until", "t"):
                raise source.in_text(path, text, month.span(), words)
            found.append(words)
    return list(dict.fromkeys(found))
