"""Rows of cells, split and cleaned only when they are asked for."""

import csv
import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracepi.arrays import Integers
from fracepi.data.cells import Cell, clean

HEAD_ROWS, FEWEST_ROWS = 140, 30  # in which a table must begin; the second, if it is very wide
SAMPLED_CELLS = 40_000  # from which the layout of a larger table is decided


class Column(NamedTuple):
    """Cells that repeat are stored once, so that each is interpreted once."""

    codes: NDArray[np.signedinteger[Any]]
    cells: list[Cell]

    def take(self, chosen: Any) -> "Column":
        return Column(self.codes[chosen], self.cells)

    def at(self, place: int) -> Cell:
        return self.cells[int(self.codes[place])]

    def _used(self) -> list[int]:
        used: list[int] = np.flatnonzero(np.bincount(self.codes.ravel())).tolist()
        return used

    def distinct(self) -> list[Cell]:
        """In the order of their first appearance in the file."""
        return list(dict.fromkeys(self.cells[code] for code in self._used()))

    def map(self, function: Callable[[Cell], Any]) -> NDArray[Any]:
        """The function's value for each place."""
        used = self._used()
        places = np.zeros(len(self.cells), dtype=np.int32)
        places[used] = np.arange(len(used))
        found = np.array([function(self.cells[code]) for code in used])
        return np.asarray(found[places[self.codes]])

    def where(self, holds: Callable[[Cell], Any]) -> NDArray[np.bool_]:
        return self.map(lambda cell: bool(holds(cell))).astype(bool)


def column_of(cells: Iterable[Any]) -> Column:
    codes: dict[Any, int] = defaultdict(itertools.count().__next__)
    found = np.fromiter(map(codes.__getitem__, cells), dtype=np.int32)
    return Column(found, [clean(cell) for cell in codes])


@dataclass(frozen=True, eq=False)
class Grid:
    place: str  # the file, and the sheet if there are several
    sheet: str
    records: Sequence[Any]  # lines of text if there is a separator, and otherwise lists of cells
    lines: Sequence[int]
    separator: str = ""
    notes: list[str] = field(default_factory=list)
    spaced: bool = False  # only spaces tell the cells apart, so a blank one cannot be seen

    def _split(self, rows: Iterable[int]) -> Iterator[list[Any]]:
        records = map(self.records.__getitem__, rows)
        if not self.separator:
            return records
        return csv.reader(records, delimiter=self.separator, skipinitialspace=True)

    def spread(self, rows: Integers) -> Integers:
        """All of these rows, or of a large table some from all over it."""
        return rows[:: 1 + len(rows) // self._affordable_rows | 1]

    @property
    def _affordable_rows(self) -> int:
        return max(FEWEST_ROWS, SAMPLED_CELLS // max(self.width, 1))

    @cached_property
    def width(self) -> int:
        count = len(self.records)
        rows = [*range(min(count, HEAD_ROWS)), *range(0, count, 1 + count // 1000)]
        return max(map(len, self._split(rows)), default=0)

    def row(self, i: int) -> list[Cell]:
        cells = [clean(cell) for cell in next(self._split([i]), [])]
        return (cells + [""] * self.width)[: self.width]

    @cached_property
    def head(self) -> list[list[Cell]]:
        rows = [[*row, *[""] * (self.width - len(row))] for row in self._split(self._head_rows)]
        found = column_of(itertools.chain.from_iterable(rows))
        codes = found.codes.reshape(len(rows), self.width).tolist()
        return [[found.cells[code] for code in row] for row in codes]

    @property
    def _head_rows(self) -> range:
        return range(min(len(self.records), HEAD_ROWS, self._affordable_rows))

    def _picked(self, rows: list[int], columns: Sequence[int]) -> Iterable[Any]:
        """The cells of some columns, row by row."""
        if len(columns) == 1 and self.separator.strip(" ") and columns[0] < self.width:
            # Lines of one length and without quotes are split all at once.
            text = f"{self.separator}\n{self.separator}".join(map(self.records.__getitem__, rows))
            cells, step = text.split(self.separator), self.width + 1
            are_even = len(cells) + 1 == len(rows) * step and {*cells[self.width :: step]} <= {"\n"}
            if are_even and '"' not in text:
                return cells[columns[0] :: step]
        last, pick = max(columns), itemgetter(*columns)
        blanks = [""] * (last + 1)
        whole = (row if len(row) > last else row + blanks for row in self._split(rows))
        picked = map(pick, whole)
        return picked if len(columns) == 1 else itertools.chain.from_iterable(picked)

    def cells(self, rows: Integers, columns: Sequence[int]) -> Column:
        """With codes[row, column], from one pass over the rows."""
        size = self._affordable_rows
        batches = (rows[k : k + size].tolist() for k in range(0, len(rows), size))
        picked = (self._picked(batch, columns) for batch in batches)
        found = column_of(itertools.chain.from_iterable(picked))
        return Column(found.codes.reshape(len(rows), len(columns)), found.cells)

    def whole_numbers(self, rows: Integers, first: int) -> Integers | None:
        """The cells from the column `first` on, if this is text and all are plain whole numbers."""
        if not self.separator.strip(" "):
            return None
        tails = []
        for row in rows.tolist():
            line = self.records[row]
            cells = next(self._split([row])) if '"' in line else line.split(self.separator, first)
            tails.append(self.separator.join(cells[first:]))
        digits = re.compile(rf"[-0-9{re.escape(self.separator)}]+")
        if not all(map(digits.fullmatch, tails)):
            return None
        try:
            return np.loadtxt(tails, dtype=np.int64, delimiter=self.separator, ndmin=2)
        except ValueError:  # a blank cell, or a short line
            return None

    def longer_than(self, rows: Integers, width: int) -> Integers:
        """Those of some lines of text that may have more cells."""
        counts = [self.records[i].count(self.separator) for i in rows.tolist()]
        return np.flatnonzero(np.array(counts) >= width)

    def repeats(self, rows: Integers) -> NDArray[np.bool_]:
        """Which rows are exactly as an earlier one of them."""
        records = map(self.records.__getitem__, rows.tolist())
        keys = map(str.strip, records) if self.separator else map(tuple, records)
        found = np.ones(len(rows), dtype=bool)
        found[np.unique(np.fromiter(map(hash, keys), np.int64), return_index=True)[1]] = False
        return found
