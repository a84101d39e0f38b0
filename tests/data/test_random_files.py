"""A known series, written in random layouts, calendars and number styles."""

import csv
import datetime as dt
import io
import random

import pytest
from helpers import quietly

import fracepi

CAUSES = ("day or the month first", "a month or a week", "decimals or thousands")


def days(start, step, count):
    return [start + dt.timedelta(step * k) for k in range(count)]


def months(start, step, count):
    first = 12 * start.year + (start.month - 1) // step * step
    return [dt.date(k // 12, k % 12 + 1, 1) for k in range(first, first + step * count, step)]


def mondays(start, count):
    return days(start - dt.timedelta(start.weekday()), 7, count)


def formatted(form):
    return lambda date: [form.format(date, quarter=(date.month + 2) // 3, next=date.year + 1)]


DAYS = ["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%y", "%d-%b-%y", "%B %d, %Y"]
# The dates, the headings, and the cells of each date.
CALENDARS = [
    *((lambda s, n: days(s, 1, n), ["date"], formatted(f"{{:{form}}}")) for form in DAYS),
    *((lambda s, n: days(s, 7, n), ["Date"], formatted(f"{{:{form}}}")) for form in DAYS[:4]),
    *((mondays, ["week"], formatted(f"{{:{form}}}")) for form in ("%G-W%V", "%GW%V")),
    *(
        (lambda s, n: months(s, 1, n), ["Month"], formatted(f"{{:{form}}}"))
        for form in ("%b-%y", "%B %Y", "%YM%m")
    ),
    (lambda s, n: months(s, 3, n), ["period"], formatted("{0.year}-Q{quarter}")),
    (lambda s, n: months(s, 12, n), ["Year"], formatted("{0.year}")),
    (lambda s, n: months(s, 12, n), ["Year"], formatted("{0.year}/{next}")),
    (mondays, ["ISO year", "ISO week"], lambda date: date.isocalendar()[:2]),
    (lambda s, n: months(s, 1, n), ["YEAR", "MONTH"], lambda date: [date.year, f"{date:%b}"]),
    (lambda s, n: days(s, 1, n), ["day", "month", "year"], lambda d: [d.day, d.month, d.year]),
]
# Between thousands, and before decimals.
STYLES = [("", "."), (",", "."), (" ", "."), ("\u202f", ","), (".", ","), ("'", "."), ("", ",")]


def written(value, style):
    return f"{value:,}".translate({ord(","): style[0], ord("."): style[1]})


def table(chance, headings, times, series):
    """The rows of a long or a wide table, with a column of codes."""
    if len(headings) == 1 and chance.random() < 0.4:
        body = [[land, k, *cells] for k, (land, cells) in enumerate(series.items())]
        return [["Country", "ID", *(time[0] for time in times)], *body]
    body = [
        [land, k, *time, cell]
        for k, (land, cells) in enumerate(series.items())
        for time, cell in zip(times, cells, strict=True)
    ]
    if chance.random() < 0.3:
        chance.shuffle(body)
    elif chance.random() < 0.3:
        body = [["" if row[2:-1] != list(times[0]) else row[0], *row[1:]] for row in body]
    return [["Country", "ID", *headings, "New cases"], *body]


@pytest.mark.parametrize("seed", range(400))
def test_it_reads_back_exactly_or_is_refused_with_the_cause(seed, tmp_path):
    chance = random.Random(seed)
    make_dates, headings, cells_of = chance.choice(CALENDARS)
    dates = make_dates(
        dt.date(1985, 1, 1) + dt.timedelta(chance.randrange(14000)), chance.randint(3, 25)
    )
    style, size, digits = (
        chance.choice(STYLES),
        10 ** chance.randint(1, 7),
        chance.choice([None, 1, 2]),
    )
    values = {
        land: [round(chance.uniform(0, size), digits) for _ in dates]
        for land in ("Nigeria", "Niger")
    }
    series = {land: [written(x, style) for x in each] for land, each in values.items()}
    rows = table(chance, headings, [cells_of(date) for date in dates], series)
    rows = [["Cases by country"], []] * chance.randint(0, 1) + rows
    rows += [[], ["Source: invented, 2024"]] * chance.randint(0, 1)
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=chance.choice(",;\t")).writerows(rows)
    (tmp_path / "d.csv").write_bytes(
        buffer.getvalue().encode(chance.choice(["utf-8-sig", "utf-16"]))
    )
    try:
        with quietly():
            data = fracepi.read_data(tmp_path / "d.csv", where="Niger")
    except fracepi.InputError as error:
        assert any(cause in str(error) for cause in CAUSES), str(error)
        return
    times = [date.isoformat() for date in dates] if data.dates else [date.year for date in dates]
    assert list(data.dates or data.t) == times
    if data.value.tolist() != values["Niger"]:
        assert (style[0], digits) == (".", None)
        assert "If it separates thousands" in " ".join(data.warnings)
