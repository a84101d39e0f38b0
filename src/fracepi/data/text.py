"""How a series of data is shown."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from fracepi.inner import inner
from fracepi.present.document import (
    Block,
    Cell,
    Heading,
    Paragraph,
    Table,
    number,
    without_empty_columns,
)

if TYPE_CHECKING:
    from fracepi.data.reader import Data

ROWS = 60


def table(data: Data) -> Table:
    columns = zip(
        data.t.tolist(), data.censored, data.value.tolist(), data.low, data.high, strict=True
    )
    rows: list[list[Cell]] = [
        [t, mark, value, *(None if math.isnan(x) else float(x) for x in ends)]
        for t, mark, value, *ends in columns
    ]
    return Table(["t", "censored", "value", "low", "high"], rows, 8)


def document(data: Data) -> list[Block]:
    bounds, whole = sum(map(bool, data.censored)), without_empty_columns(table(data))
    words = (
        f"{len(data.t):,} values from {number(data.t[0])} to {number(data.t[-1])}, in "
        f"{data.source}."
    )
    words += f" {bounds} of them are only bounds." * bool(bounds)
    words += " Dates are given as decimal years." * bool(inner(data).dates)
    blocks: list[Block] = [
        Heading(data.name),
        Paragraph(words),
        whole._replace(rows=whole.rows[:ROWS]),
    ]
    blocks += [Paragraph(f"These are the first {ROWS}; CSV and JSON hold all.")] * (
        len(data.t) > ROWS
    )
    return blocks + [Paragraph(data.credit)] * bool(data.credit)
