"""Signs that a series which could be read is not what its file means."""

import datetime as dt
import re
from collections import Counter

import numpy as np

from fracepi.arrays import Floats
from fracepi.data.calendar import Basis, Calendar, week_system
from fracepi.data.cells import FLAGS, Cell, is_number, tokens, words
from fracepi.data.coverage import uncovered
from fracepi.data.numbers import Values
from fracepi.data.periods import LATEST_SHORT_YEAR, MONTHS, month_number
from fracepi.data.time_columns import (
    YEAR_TO_MONTH,
    mentions,
    months_closed,
    part_of_year,
    within_year,
)
from fracepi.errors import listing, shorten

_PART_OF_YEAR = re.compile(
    rf"(?i)\d ?[(\[].*\b({'|'.join(x[:3] for x in MONTHS)}|[qh][1-4]|"
    r"ytd|to\b|part|half|month|week|so far|until|incomplete)"
)
_ROLLING = re.compile(r"(?i)\b(rolling|moving|trailing|(last|past|previous) (12|twelve) months)\b")
_SCALE = re.compile(
    r"(?i)(in )?(tens|hundreds|thousands?|millions?|billions?|ths)( of .*| persons)?"
)
_COUNT = re.compile(r"\b(cases|deaths|counts?|number of|anzahl|casos|cas)\b")
_NO_FLOW = re.compile(r"\b(rolling|moving|currently|occupied|active|living)\b")
DASHES = {"-", "–", "—"}
FEWEST_RISES = 10  # of a series that never falls, to look like a running total
HALF_YEAR = 183  # days
LONG_GAP = 50  # years
MISSING_CODES = (-9, -99, -999, -9999, -99999)


def about_missing(marks: list[str]) -> list[str]:
    counts = Counter(filter(None, marks))
    said = listing(f"{n} × {shorten(mark, 30)!r}" for mark, n in counts.items())
    dash = " If a dash means none, as with the CDC, write 0 for it." * bool(DASHES & set(counts))
    return [f"Missing values were left out: {said}.{dash}"] if counts else []


def about_times(calendar: Calendar, written: Cell) -> list[str]:
    """`written` is one of the times, as the file has it."""
    is_pointed = calendar.kind == "number" and re.fullmatch(r"(19|20)\d\d[.,]\d+", words(written))
    if is_pointed and mentions(calendar.heading, "week"):
        return [
            f"'{words(written)}' was read as a decimal year. If it is a year and a week, write "
            "them as in 2020-W08."
        ]
    is_pointed_month = re.fullmatch(r"(19|20)\d\d[.,](0[1-9]|1[0-2]?)", words(written))
    if calendar.kind == "number" and is_pointed_month and (calendar.times % 1 < 0.125).all():
        return [
            f"'{words(written)}' was read as a decimal year. If it is a year and a month, write "
            "them as in 2020-08."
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


def about_skipped_weeks(calendar: Calendar) -> list[str]:
    if calendar.basis != Basis.WEEKS or not (skipped := uncovered(calendar)):
        return []
    return [
        f"No week covers {listing(skipped, 5)}, which was taken as a missing report. If a "
        "neighbouring value holds those days too, give each row a start date and an end date."
    ]


def about_values(calendar: Calendar, values: Values) -> list[str]:
    coded = np.isin(values.value, MISSING_CODES)
    if not coded.any() or (values.value[~coded] < values.value[coded].max() / 10).any():
        return []
    return [
        f"{values.value[coded][0]:g} was read as a number, at "
        f"{listing(map(calendar.words, calendar.times[coded]), 5)}. If it means that the value is "
        "missing, leave the cell blank."
    ]


def about_footnotes(cells: list[Cell]) -> list[str]:
    """Among numbers with marks, 10² may be ten with a mark. Cells hold them as 11* and 1e2."""
    texts = [words(cell) for cell in cells]
    if flagged := [text for text in texts if re.search(rf"\d{FLAGS}$", text)]:
        return [f"The letters in '{flagged[0]}' were read as flags, such as Eurostat's."]
    powers = [text for text in texts if re.fullmatch("1e[1-9]", text)]
    if not (powers and any(text.endswith("*") for text in texts)):
        return []
    return [
        f"{float(powers[0]):g} was read from a power of ten. If that is 10 with a footnote, take "
        "the mark out."
    ]


def about_overlaps(calendar: Calendar, column: str) -> list[str]:
    """As daily values of "cases in the last 7 days" have."""
    span = re.search(r"(?i)(\d+)[- _]?days?(?![a-z])", column)
    days = int(span[1]) if span and not re.search(r"(?i)within|average|mean|avg", column) else 0
    if not days and len(calendar.times) > 1 and mentions(calendar.heading, "week"):
        column, days = calendar.heading, 7
    if not (calendar.dated and days > np.median(calendar.ends - calendar.starts)):
        return []
    return [
        f"'{shorten(column)}' suggests totals over {days} days, which overlap. Each value is "
        "taken to cover its own period alone, so a sum or a fit would count cases several times."
    ]


def about_scale(texts: list[Cell]) -> list[str]:
    """`texts` are the cells of a row."""
    return [
        f"A row says '{words(text)}'. The values were read as they stand, and not multiplied."
        for text in texts
        if _SCALE.fullmatch(words(text))
    ][:1]


def about_other_days(calendar: Calendar, row: list[Cell]) -> list[str]:
    """A day without a year, beside the first of some numbered weeks, should open or close it."""
    if calendar.kind != "week":
        return []
    first, last = (dt.date.fromordinal(int(x)) for x in (calendar.starts[0], calendar.ends[0] - 1))
    for text in map(words, row):
        days = {int(x) for x in re.findall(r"\d+", text)}
        names_month = any(map(month_number, re.findall("[a-z]+", text.casefold())))
        if names_month and days and max(days) <= 31 and not days <= {first.day, last.day}:
            return [
                f"The first week was read as {first} to {last}, but its row says "
                f"'{shorten(text)}'. Choose the weeks with --dates cdc or --dates iso."
            ]
    return []


def about_weekdays(calendar: Calendar, title: list[Cell]) -> list[str]:
    if calendar.kind != "week":
        return []
    is_cdc = week_system(calendar.starts) == "cdc"
    first, last, cure = ("mon", "sun", "iso") if is_cdc else ("sun", "sat", "cdc")
    return [
        f"'{shorten(words(text))}' names other weeks than were taken. Give --dates {cure}."
        for text in title
        if re.search(rf"(?i)\b{first}\w* ?(to|through|[-–]) ?{last}", words(text))
    ][:1]


def about_dates_inside_weeks(calendar: Calendar, headings: list[str]) -> list[str]:
    """A numbered week starts on a Sunday or a Monday."""
    is_numbered = any(part_of_year(heading) == "week" for heading in headings)
    if not (is_numbered and calendar.kind == "day" and calendar.assumed):
        return []
    if calendar.ends[0] - calendar.starts[0] != 7 or calendar.starts[0] % 7 in (0, 1):
        return []
    day = dt.date.fromordinal(int(calendar.starts[0]))
    return [
        f"{day} is a {day:%A}, and was taken to open the week whose number is beside it. If it "
        "closes that week, give --dated end. For the numbered weeks, name them with --time."
    ]


def about_lost_years(times: Floats) -> list[str]:
    """Of days, in the file's order. A spreadsheet gives 28-Dec and 4-Jan the same year."""
    steps = np.diff(times)
    if not 0 < np.count_nonzero(steps < -HALF_YEAR) < np.count_nonzero(steps > 0):
        return []
    years = {dt.date.fromordinal(int(x)).year for x in (times.min(), times.max())}
    warning = (
        "The dates jump back within one year, and were put in order. If a spreadsheet added that "
        "year to dates without one, write them all as in 2020-03-31."
    )
    return [warning] * (len(years) == 1 and len(np.unique(times)) == len(times))


def about_blocks(time: str, headings: list[str]) -> list[str]:
    """As when a long table is printed in two halves, side by side."""
    warning = (
        f"Several columns are headed '{shorten(time)}', and only one gave the times. If the table "
        "is in blocks side by side, put them below one another."
    )
    return [warning] * (headings.count(time) > 1)


def about_counted_rows(columns: list[str]) -> list[str]:
    """`columns` are those that hold numbers."""
    return [
        f"Each row was counted as one case. If '{name}' holds counts, give --combine sum."
        for name in columns
        if _COUNT.search(" ".join(tokens(name)))
    ][:1]


def about_rolling_totals(calendar: Calendar, texts: list[Cell]) -> list[str]:
    """`texts` describe the series: the title, the heading of its values, and one of its rows."""
    if calendar.kind not in ("month", "quarter") or months_closed(calendar.heading) > 1:
        return []
    return [
        f"'{shorten(words(text))}' suggests rolling totals, but each value is taken to cover one "
        f"{calendar.kind}. If it covers more, head one column of months as in '12 months ending'."
        for text in texts
        if months_closed(words(text)) > 1 or _ROLLING.search(words(text))
    ][:1]


def about_other_years(calendar: Calendar, title: list[Cell]) -> list[str]:
    return [
        f"The title says '{match[0]}', but calendar years were read. If each ends with that month, "
        f"head their column 'Year ending {match[1]}'."
        for text in title
        if calendar.kind == "year" and (match := YEAR_TO_MONTH.search(words(text)))
    ][:1]


def about_part_years(times: list[Cell]) -> list[str]:
    """As 2022 (Jan-Jun) is one."""
    return [
        f"'{shorten(words(cell))}' was read as a whole year. If it is a part of one, leave it out "
        "with --years, or give each row a start date and an end date."
        for cell in times
        if isinstance(cell, str) and _PART_OF_YEAR.search(cell)
    ][:1]


def about_part_columns(calendar: Calendar, column: str) -> list[str]:
    """As the column Q2 is one, beside years."""
    last = column.rpartition(" ")[2]
    is_part = not is_number(last) and any(
        within_year(x, last) for x in ("quarter", "half", "month")
    )
    is_yearly = calendar.kind == "year" or (
        calendar.dated and (calendar.ends - calendar.starts).min() >= 365
    )
    if not (is_part and is_yearly and (last == column or last[-1].isdigit())):
        return []
    return [
        f"'{column}' names a part of a year, but each value was taken to cover the whole. To read "
        "every part on its own dates, leave out --value."
    ]


def is_running_total(column: str) -> bool:
    return bool(re.search(r"(?i)cumul|\bcum|running|to.date|ytd|^total.(cases|deaths)", column))


def about_running_total(column: str, values: Values) -> list[str]:
    """When the values of several times are added."""
    if _NO_FLOW.search(" ".join(tokens(column))):
        return [f"'{column}' was added up over time, but looks like no count of new cases."]
    rises = np.diff(values.value)
    never_falls = len(rises) >= FEWEST_RISES and (rises >= 0).all() and rises.any()
    if not (is_running_total(column) or never_falls):
        return []
    return [f"'{column}' was added up over time. If it is a running total, give --difference too."]


def about_wording(calendar: Calendar, column: str, title: list[Cell], row: list[Cell]) -> list[str]:
    """What the words around a series say against its reading. `row` is that of its first value."""
    return [
        *about_rolling_totals(calendar, [column, *title, *row]),
        *about_overlaps(calendar, column),
        *about_other_days(calendar, row),
        *about_weekdays(calendar, title),
        *about_other_years(calendar, title),
        *about_part_columns(calendar, column),
        *about_scale(row),
    ]
