"""What the cells of a whole column of times mean together: which convention they follow."""

import datetime as dt
import re
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fracepi.data import cells
from fracepi.data.cells import Cell, is_missing, is_number, tokens, words
from fracepi.data.grids import Column
from fracepi.data.periods import SURE, Period, meanings
from fracepi.data.time_columns import mentions
from fracepi.errors import InputError, shorten

ORDERS, WEEKS = ("dmy", "mdy", "ymd"), ("iso", "cdc")
CONVENTIONS = (*ORDERS, *WEEKS, "months")
SERIALS = (2e4, 7e4)  # of 1954 and 2091, as a spreadsheet counts days
LONGEST_QUARTER = 92  # days
SERIAL_ORIGIN = dt.date(1899, 12, 30)
_CDC = {"mmwr", "cdc", "epi", "epiweek", "epidemiological", "epidemiologica", "se"}
_CDC_SOURCE = re.compile(r"(?i)mmwr|fluview|ilinet|ilitotal|nndss|data_inise")
_DAY_IN_DIGITS = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]\d\d")
_MONTH_AND_NUMBER = re.compile(r"(?i)([a-z]{3,9})[- ](\d\d)")


class Times(NamedTuple):
    """A column of times, read."""

    column: Column
    read: Callable[[Cell], Period | float | None]
    notes: tuple[str, ...] = ()


class _Unclear(Exception):
    """With the cell, and what is to be said of it."""


def _gaps(periods: list[Period]) -> int:
    return sum(a.end != b.start for a, b in pairwise(sorted(set(periods))))


def _hinted(viable: set[str], heading: str, open_cells: list[Cell]) -> set[str]:
    """The conventions that the heading, or the forms of the cells, leave."""
    if (mentions(heading, "week") or "se" in tokens(heading)) and viable & set(WEEKS):
        return viable & set(WEEKS)
    if "halves" in viable:
        return {"halves"}
    if mentions(heading, "month") and "months" in viable:
        return {"months"}
    if "span" in viable and (
        len(open_cells) > 1 or "months" not in viable or "/" in str(open_cells)
    ):
        return {"span"}
    compact = all(words(cell).isdigit() for cell in open_cells)
    return {"months"} if "months" in viable and not compact else viable - {"span"}


def weeks_of_source(remarks: list[str]) -> str:
    """A word for the heading of the times, if the table shows that it has the CDC's weeks."""
    return " cdc" * any(map(_CDC_SOURCE.search, remarks))


def _convention(dated: list[Cell], heading: str, given: str | None) -> str:
    open_cells = [cell for cell in dated if SURE not in meanings(cell)]
    if not open_cells:
        return SURE
    viable = set(meanings(open_cells[0]))
    asked = {str(given), f"{given} if asked"}
    is_asked = any(asked & meanings(cell).keys() for cell in open_cells) or (
        given in ORDERS and bool(viable & set(ORDERS))
    )
    viable = asked if is_asked else viable - {"ymd if asked"}
    for cell in open_cells:
        if not (viable := viable & meanings(cell).keys()):
            rule = f"--dates {given}" if is_asked else "the times above it"
            raise _Unclear(cell, f"does not fit {rule}. Write all as in 2020-03-31.")
    viable = viable if is_asked else _hinted(viable, heading, open_cells)
    readings = {key: [meanings(cell)[key] for cell in open_cells] for key in sorted(viable)}
    first = next(iter(readings))
    if all(each == readings[first] for each in readings.values()):
        return first
    if viable & set(ORDERS):
        cell = next(x for x in open_cells if len({meanings(x)[key] for key in viable}) > 1)
        choices = " or ".join(f"--dates {key}" for key in readings)
        raise _Unclear(cell, f"could have the day or the month first. Give {choices}.")
    fewest = min(map(_gaps, readings.values()))
    likely = {key for key, periods in readings.items() if _gaps(periods) == fewest}
    if "months" in likely and len(likely) > 1:
        raise _Unclear(
            open_cells[0], "could be a month or a week. Give --dates months, iso or cdc."
        )
    says_cdc = _CDC & set(tokens(heading)) and "iso" not in tokens(heading)
    return "cdc" if "cdc" in likely and says_cdc else max(likely)


def shared_order(columns: list[Column]) -> str | None:
    """Of day and month, if the starts and the ends of periods together leave only one."""
    viable = set(ORDERS)
    for cell in (cell for column in columns for cell in column.distinct()):
        viable &= (meanings(cell).keys() & set(ORDERS)) or viable
    return viable.pop() if len(viable) == 1 else None


def _refuse_days_without_year(dated: list[Cell]) -> None:
    """Jan-20, Jan-21 and Jan-22 are three days, unless other months stand between them."""
    short = [cell for cell in dated if _MONTH_AND_NUMBER.fullmatch(words(cell))]
    starts = sorted({meanings(cell)[SURE].start for cell in short})
    repeated = len({start.month for start in starts}) < len(starts)
    if repeated and np.median([(b - a).days for a, b in pairwise(starts)]) > LONGEST_QUARTER:
        message = "could be a day without its year. Add the year, or give --dates months."
        raise _Unclear(short[0], message)


def _refuse_half_converted(dated: list[Cell]) -> None:
    """A spreadsheet of another country swaps day and month where it can, and leaves the rest."""
    days = [cell for cell in dated if isinstance(cell, dt.date)]
    texts = [x for cell in dated if isinstance(cell, str) and (x := _DAY_IN_DIGITS.match(cell))]
    could_be_swapped = all(x.day <= 12 for x in days) and any(x.day != x.month for x in days)
    if texts and could_be_swapped and all(max(int(x[1]), int(x[2])) > 12 for x in texts):
        message = (
            "is text, while the days up to 12 are dates. A spreadsheet has probably swapped their "
            "day and month. Read the original CSV file, or write all as in 2020-03-31."
        )
        raise _Unclear(texts[0].string, message)


def _number(decimal: str, cell: Cell) -> float | None:
    try:
        found = cells.reading(cell, decimal)
    except ValueError:
        return None
    return None if found.censored else found.value


def _serial_day(cell: Cell) -> Period | None:
    """A spreadsheet's count of days, as a date is saved from a cell that has lost its format."""
    if (serial := _number(".", cell)) is None or not SERIALS[0] < serial < SERIALS[1]:
        return meanings(cell).get(SURE)
    return meanings(SERIAL_ORIGIN + dt.timedelta(int(serial)))[SURE]


def _are_numbers(given: list[Cell], dated: list[Cell], heading: str) -> bool:
    kinds = [next(iter(meanings(cell).values())).kind for cell in dated]
    only_years = set(kinds) <= {"year"}
    if heading == "t" and not only_years and all(map(is_number, dated)):
        return True
    if not all(map(is_number, dated)) or (not only_years and len(dated) > len(given) / 2):
        return False
    return not dated or any(is_number(cell) and not meanings(cell) for cell in given)


def read_times(
    column: Column, heading: str, given: str | None, place: Callable[[int], str], decimal: str
) -> Times:
    """`given` is the convention that the user named. `place` gives the file and line of a cell."""
    present = [cell for cell in column.distinct() if not is_missing(cell) or meanings(cell)]
    dated = [cell for cell in present if meanings(cell)]
    numbers = [x for cell in present if is_number(cell) and (x := _number(".", cell)) is not None]
    says_date = "date" in "".join(tokens(heading)) or any(isinstance(x, dt.date) for x in dated)
    if says_date and numbers and SERIALS[0] < min(numbers) <= max(numbers) < SERIALS[1]:
        return Times(column, _serial_day)
    if _are_numbers(present, dated, heading):
        marks = cells.decimal_marks(present)
        mark = "," if "," in marks else "." if "." in marks else decimal
        return Times(column, lambda cell: _number(mark, cell))
    try:
        _refuse_half_converted(dated)
        if given != "months":
            _refuse_days_without_year(dated)
        key = _convention(dated, heading, given)
    except _Unclear as unclear:
        cell, message = unclear.args
        where = place(int(np.argmax(column.where(lambda other: other == cell))))
        raise InputError(f"{where}: '{shorten(words(cell))}' {message}") from None
    return Times(column, lambda cell: meanings(cell).get(SURE) or meanings(cell).get(key))
