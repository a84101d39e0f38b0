"""How a series of data is shown."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fracepi.data.calendar import Basis, iso_date
from fracepi.data.coverage import IF_CLOSING, about_periods
from fracepi.data.series import ROWS_COUNTED
from fracepi.data.time_columns import COVERS
from fracepi.errors import listing
from fracepi.inner import inner
from fracepi.present.document import (
    Block,
    Cell,
    Heading,
    Paragraph,
    Table,
    without_empty_columns,
)

if TYPE_CHECKING:
    from fracepi.data.reader import Data

ROWS = 60
HEADS = ["t", "censored", "value", "low", "high"]


def table(data: Data) -> Table:
    columns = zip(
        data.t.tolist(), data.censored, data.value.tolist(), data.low, data.high, strict=True
    )
    rows: list[list[Cell]] = [
        [t, mark, value, *(None if math.isnan(x) else float(x) for x in ends)]
        for t, mark, value, *ends in columns
    ]
    calendar, more = inner(data).calendar, dict[str, Sequence[Cell]]()
    if data.dates is not None:
        more["date"] = data.dates
    # So that the file reads back with the same periods.
    following = np.append(calendar.starts[1:], calendar.ends[-1])
    usual = calendar.starts + 1 if calendar.kind == "year" else following
    if calendar.dated:
        days = calendar.starts.tolist(), (calendar.ends - 1).tolist()
        more |= {head: [*map(iso_date, each)] for head, each in zip(COVERS, days, strict=True)}
    elif not (
        np.array_equal(calendar.starts, calendar.times) and np.array_equal(calendar.ends, usual)
    ):
        more |= dict(zip(COVERS, (calendar.starts.tolist(), calendar.ends.tolist()), strict=True))
    rows = [[*row, *(column[k] for column in more.values())] for k, row in enumerate(rows)]
    return Table([*HEADS, *more], rows, 8)


def _summary(data: Data) -> str:
    calendar, column, blanks, added, _, gaps, has_heading, _ = inner(data)
    first, last = (calendar.words(time) for time in calendar.times[[0, -1]])
    words = (
        f"{len(data.t):,} value{'s' * (len(data.t) > 1)} from {first} to {last}, in {data.source}. "
    )
    if column == ROWS_COUNTED:
        words += "They are counts of rows, "
    elif not has_heading:
        words += "They are read from the columns that times head, "
    else:
        words += f"They are read from '{column}', "
    words += f"with the times from {repr(calendar.heading) if calendar.heading else 'the header'}."
    bounds = sum(map(bool, data.censored))
    words += f" {bounds} of them are only bounds." * bool(bounds)
    if blanks:
        words += f" {blanks} other {'time has' if blanks == 1 else 'times have'} no value."
    if gaps:
        words += f" No value covers {listing(gaps, 5)}."
    is_long = calendar.dated and calendar.ends[0] - calendar.starts[0] > 1
    is_open = calendar.assumed and is_long and calendar.basis != Basis.WHOLE_MONTHS
    periods = about_periods(calendar) or [calendar.rule + IF_CLOSING * bool(is_open)]
    return " ".join(filter(None, [words, added, *periods]))


def document(data: Data) -> list[Block]:
    whole = table(data)
    times = data.dates or data.t.tolist()
    rows = [[t, *row[1 : len(HEADS)]] for t, row in zip(times, whole.rows[:ROWS], strict=False)]
    shown = Table(["date" if data.dates else "t", *HEADS[1:]], rows, 8)
    blocks: list[Block] = [
        Heading(data.name),
        Paragraph(_summary(data)),
        without_empty_columns(shown),
    ]
    if len(data.t) > ROWS:
        blocks.append(Paragraph(f"These are the first {ROWS}; CSV and JSON hold all."))
    return blocks + [Paragraph(data.credit)] * bool(data.credit)
