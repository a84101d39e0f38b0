"""The numbers of a column: its decimal mark, its bounds and its intervals."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats, Integers
from fracepi.data import cells
from fracepi.data.cells import Cell, is_number, words
from fracepi.data.grids import Column
from fracepi.data.table import Table
from fracepi.errors import InputError, shorten

Place = Callable[[int], str]  # the file and the line of a point
SIDES = {None: 0.0, "<": -1.0, ">": 1.0}
ASK_FOR_MARK = "Give --decimal point or --decimal comma."


class Values(NamedTuple):
    value: Floats
    side: Floats  # -1 where the truth is below the value, and 1 where it is above
    low: Floats
    high: Floats


def exact(value: Floats) -> Values:
    return Values(value, np.zeros(len(value)), *np.full((2, len(value)), np.nan))


def _mixes_sizes(distinct: list[Cell]) -> bool:
    """As 987 and 1.048 do: whole numbers that are larger than all those with a point."""
    texts = [words(cell) for cell in distinct]
    whole = [int(text) for text in texts if re.fullmatch(r"\d{1,3}", text)]
    pointed = [float(text) for text in texts if re.fullmatch(r"\d+\.\d+", text)]
    return bool(whole and pointed) and max(whole) > min(pointed)


def decimal_mark(
    table: Table, column: Column, place: Place, notes: list[str], cure: str = ASK_FOR_MARK
) -> str:
    """From the column's own cells, or else from the other numbers of the table."""
    distinct = column.distinct()
    own = cells.decimal_marks(distinct)
    if not own or len(own & {".", ","}) == 1:
        return "," if "," in own else "."
    others = (cell for k in table.numeric for cell in table.sample[k].distinct())
    proved = cells.decimal_marks(others) & {".", ","}
    if not own & {".", ","} and len(proved) == 1:
        return proved.pop()
    unclear = column.where(lambda cell: cells.decimal_marks([cell]) - {"."})
    first = int(np.argmax(unclear))
    cell = shorten(words(column.at(first)))
    if own == {"?."} and table.grid.separator != ";" and not _mixes_sizes(distinct):
        notes.append(
            f"The point in '{cell}' was read as a decimal point. If it separates thousands, that "
            f"is wrong. {cure}"
        )
        return "."
    raise InputError(
        f"{place(first)}: it is unclear whether the mark in '{cell}' separates decimals or "
        f"thousands. {cure}"
    )


def read_numbers(column: Column, decimal: str, name: str, place: Place) -> Values:
    def read(cell: Cell) -> tuple[float, ...]:
        try:
            found = cells.reading(cell, decimal)
        except ValueError:
            return (math.nan,) * 4
        return found.value, SIDES[found.censored], found.low, found.high

    values = exact(column.map(lambda cell: cells.plain_number(cell, decimal)).astype(np.float64))
    others = np.isnan(values.value)
    for whole, part in zip(values, column.take(others).map(read).reshape(-1, 4).T, strict=True):
        whole[others] = part
    if (bad := np.isnan(values.value)).any():
        first = int(np.argmax(bad))
        raise InputError(
            f"{place(first)}: '{shorten(words(column.at(first)))}' in the column '{name}' is not "
            "a number. Mend it, write a bound such as <5, or leave the cell blank."
        )
    return values


def with_sign(values: Values, signs: Column) -> Values:
    """With the bounds that a column of their own declares."""
    side = signs.map(lambda x: -1.0 if x in ("<", "<=", "≤") else float(x in (">", ">=", "≥")))
    return values._replace(side=np.where(side != 0, side, values.side))


def with_interval(values: Values, low: Column, high: Column, decimal: str) -> Values:
    def read(cell: Cell) -> float:
        try:
            return cells.reading(cell, decimal).value
        except ValueError:
            return math.nan

    ends = np.array([low.map(read), high.map(read)], dtype=np.float64)
    given = np.isfinite(ends).all(axis=0)
    return values._replace(
        low=np.where(given, ends[0], values.low), high=np.where(given, ends[1], values.high)
    )


def refuse_shifted_cells(table: Table, rows: Integers) -> None:
    """A separator inside a number or a name, or a blank that spaces cannot show, moves cells from
    under their headings."""
    grid = table.grid
    if not grid.separator:
        return
    header = grid.row(int(table.rows[0]) - 1) if table.rows[0] else []
    named = [table.sources[k] for k in table.sources if table.is_named(k)]
    named += [j for columns in table.measures.values() for j in columns if j < grid.width]
    named += [j for j, cell in enumerate(header) if cell != "" and table.heads]
    width = max(named, default=-1) + 1
    if not header or width <= table.time + 1:
        return
    rows = rows if grid.spaced else rows[grid.longer_than(table.rows[rows], width)]
    found = grid.cells(table.rows[rows], [table.sources.get(table.time, 0), width - 1, width])
    first, last, beyond = (Column(codes, found.cells) for codes in found.codes.T)
    if (long := beyond.where(is_number)).any():
        raise InputError(
            f"{table.at(rows[np.argmax(long)])}: this line has more cells than the header. Put a "
            "number or a name that holds a separator in quotes."
        )
    if grid.spaced:
        second = grid.cells(table.rows[rows], [1])
        is_data = Column(second.codes[:, 0], second.cells).where(is_number) | first.where(is_number)
        if (short := is_data & last.where(lambda cell: cell == "")).any():
            raise InputError(
                f"{table.at(rows[np.argmax(short)])}: this line has fewer cells than the header "
                "has words, and only spaces separate them. Use commas or tabs."
            )
