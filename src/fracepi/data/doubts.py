"""Signs that a series which could be read is not what its file means."""

import re
from collections import Counter

import numpy as np

from fracepi.data.calendar import Calendar
from fracepi.data.cells import Cell, words
from fracepi.data.numbers import Values
from fracepi.data.periods import LATEST_SHORT_YEAR, MONTHS
from fracepi.data.time_columns import closes_period
from fracepi.errors import listing, shorten

_PART_OF_YEAR = re.compile(
    rf"(?i)\d ?[(\[].*\b({'|'.join(x[:3] for x in MONTHS)}|[qh][1-4]|"
    r"ytd|to\b|part|half|month|week|so far|until|incomplete)"
)
DASHES = {"-", "–", "—"}
LONG_GAP = 50  # years
MISSING_CODES = (-9, -99, -999, -9999, -99999)


def about_missing(marks: list[str]) -> list[str]:
    counts = Counter(filter(None, marks))
    said = listing(f"{n} × {shorten(mark, 30)!r}" for mark, n in counts.items())
    dash = " If a dash means none, as with the CDC, write 0 for it." * bool(DASHES & set(counts))
    return [f"Missing values were left out: {said}.{dash}"] if counts else []


def about_times(calendar: Calendar, written: Cell) -> list[str]:
    """`written` is one of the times, as the file has it."""
    is_span = re.search(r"\d ?[-–/] ?\d", words(written))
    if calendar.kind == "year" and closes_period(calendar.heading) and not is_span:
        first = calendar.times[0]
        return [
            f"Under '{calendar.heading}', {first:g} was read as t = {first:g} to {first + 1:g}. If "
            f"that year began in {first - 1:g}, write it as {first - 1:g}/{first % 100:02g}."
        ]
    gaps = np.diff(calendar.times) / 365.25
    apart = set((gaps * 12).round().tolist()) - {0}
    if calendar.kind == "month" and len(gaps) > 1 and apart in ({3}, {6}, {12}):
        return [
            f"The months are {min(apart):g} apart, and each value is taken to cover one month. "
            f"If it covers all, head the column '{min(apart):g} months ending', or give days."
        ]
    if calendar.dated and (gaps > LONG_GAP).any():
        before, after = map(calendar.words, calendar.times[np.argmax(gaps) :][:2])
        return [
            f"There is no value between {before} and {after}. If the years have two digits, write "
            f"all four: two are read as {1901 + LATEST_SHORT_YEAR} to {2000 + LATEST_SHORT_YEAR}."
        ]
    return []


def about_values(calendar: Calendar, values: Values) -> list[str]:
    coded = np.isin(values.value, MISSING_CODES)
    if not coded.any() or (values.value[~coded] < 0).any():
        return []
    return [
        f"{values.value[coded][0]:g} was read as a number, at "
        f"{listing(map(calendar.words, calendar.times[coded]), 5)}. If it means that the value is "
        "missing, leave the cell blank."
    ]


def about_part_years(times: list[Cell]) -> list[str]:
    """As 2022 (Jan-Jun) is one."""
    return [
        f"'{shorten(words(cell))}' was read as a whole year. If it is a part of one, leave it out "
        "with --years, or give each row a start date and an end date."
        for cell in times
        if isinstance(cell, str) and _PART_OF_YEAR.search(cell)
    ][:1]


def about_running_total(column: str) -> list[str]:
    """When the values of several times are added."""
    if not re.search(r"(?i)cumul|\bcum|running|to.date|ytd|^total.(cases|deaths)", column):
        return []
    return [f"'{column}' was added up over time. If it is a running total, give --difference too."]
