"""A table in a grid. It is seen as long: a wide one has a point for each row and each time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fracepi.arrays import Integers
from fracepi.data.cells import Cell, clean, folded, is_missing, is_number, tokens
from fracepi.data.grids import Column, Grid
from fracepi.errors import InputError, listing, shorten, suggestion

COMPARED_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Table:
    """Columns are counted in `names`, and rows in `rows`."""

    grid: Grid
    names: list[str]
    rows: Integers  # of the grid
    time: int
    sources: Mapping[int, int]  # the grid's column, for those that have one cell in a row
    heads: Sequence[Cell] = ()  # of a wide table: its times, or its months beside a column of years
    measures: Mapping[int, Sequence[int]] = field(default_factory=dict)  # a column for each head
    parts: Mapping[str, int] = field(default_factory=dict)  # the week, month or day of the year
    notes: tuple[str, ...] = ()
    fills: bool = True  # blanks may take the label above. In a line list they are unknown
    carried: dict[int, Integers] = field(default_factory=dict)  # by column, the rows of such blanks
    _labels: dict[int, Column] = field(default_factory=dict)

    @property
    def points_in_row(self) -> int:
        return max(1, len(self.heads))

    def line(self, row: int) -> int:
        return self.grid.lines[int(self.rows[row])]

    def at(self, row: int) -> str:
        return f"{self.grid.place}:{self.line(row)}"

    def is_named(self, k: int) -> bool:
        return self.names[k] != f"column {k + 1}"

    def load(self, columns: Sequence[int]) -> None:
        """Read some whole columns in one pass."""
        wanted = [k for k in dict.fromkeys(columns) if k in self.sources and k not in self._labels]
        if wanted:
            found = self.grid.cells(self.rows, [self.sources[k] for k in wanted])
            for k, codes in zip(wanted, found.codes.T, strict=True):
                self._labels[k] = self._carried_down(k, Column(codes, found.cells))

    def labels(self, k: int) -> Column:
        """A whole column, with a cell for each row."""
        self.load([k])
        return self._labels[k]

    def some_labels(self, k: int, rows: Integers) -> Column:
        """Without a pass over the whole table, unless that has been made."""
        if k in self._labels:
            return self._labels[k].take(rows)
        found = self.grid.cells(self.rows[rows], [self.sources[k]])
        return Column(found.codes[:, 0], found.cells)

    def _carried_down(self, k: int, column: Column) -> Column:
        """A label that is written once, above blanks, holds for those rows: cells were merged.
        So does a year beside its weeks or months."""
        is_year = k == self.time and bool(self.parts)
        if not (is_year or k < self.time) or not len(column.codes) or column.at(0) == "":
            return column
        given = np.flatnonzero(column.where(lambda cell: cell != ""))
        repeated = (np.diff(column.codes[given]) == 0).any()
        numbers = not is_year and any(map(is_number, column.distinct()))
        if len(given) == len(column.codes) or (not is_year and (repeated or numbers)):
            return column
        if not is_year and (len(given) > 0.6 * len(column.codes) or self._subdivides(k, given)):
            return column
        self.carried[k] = np.setdiff1d(np.arange(len(column.codes)), given)
        if not (is_year or self.fills):
            return column
        return column.take(given[np.searchsorted(given, np.arange(len(column.codes)), "right") - 1])

    def _subdivides(self, k: int, given: Integers) -> bool:
        """Whether column k splits the groups of another, as provinces do countries. Its blanks
        are then the groups that are not split."""
        others = [j for j in self.sources if j != k and j < self.time and j not in self.numeric]
        rows = np.arange(min(len(self.rows), COMPARED_ROWS))
        is_given = np.isin(rows, given)[1:]
        for column in (self.some_labels(j, rows) for j in others):
            changes = np.diff(column.codes) != 0
            filled = "" not in column.distinct()
            if filled and (is_given & ~changes).any() and (~is_given & changes).any():
                return True
        return False

    def values(self, columns: Sequence[int], rows: Integers) -> list[Column]:
        """Some columns of some rows, with a cell for each point."""
        each = [
            self.measures.get(k) or [self.sources.get(k, k)] * self.points_in_row for k in columns
        ]
        found = self.grid.cells(self.rows[rows], [j for sources in each for j in sources])
        blocks = np.split(found.codes, len(columns), axis=1)
        return [Column(block.ravel(), found.cells) for block in blocks]

    @cached_property
    def sample(self) -> dict[int, Column]:
        """Each column but the time, from rows all over the table that have a time."""
        rows = self.grid.spread(np.arange(len(self.rows)))
        if self.time in self.sources and not self.parts:
            times = self.grid.cells(self.rows[rows], [self.sources[self.time]])
            rows = rows[~Column(times.codes[:, 0], times.cells).where(is_missing)]
        columns = [k for k in range(len(self.names)) if k != self.time]
        return dict(zip(columns, self.values(columns, rows), strict=True)) if columns else {}

    @cached_property
    def numeric(self) -> set[int]:
        """The columns in which at least half of what is given is numbers."""
        found = set()
        for k, column in self.sample.items():
            column = column.take(slice(None, None, 1 + len(column.codes) // 20_000 | 1))
            given = np.count_nonzero(~column.where(is_missing))
            if given and np.count_nonzero(column.where(is_number)) >= 0.5 * given:
                found.add(k)
        return found


def fitting_columns(names: Sequence[str], wanted: str, among: Sequence[int]) -> list[int]:
    """Those of this name, in any letter case; or else those whose name holds these whole words."""
    key, words = folded(clean(wanted)), set(tokens(wanted))
    found = [k for k in among if names[k] == wanted]
    found = found or [k for k in among if key in (folded(names[k]), f"column {k + 1}")]
    return found or [k for k in among if words and words <= set(tokens(names[k]))]


def find_column(names: Sequence[str], wanted: str, among: Sequence[int], place: str) -> int:
    found = fitting_columns(names, wanted, among)
    if len(found) > 1:
        choices = listing((f"'{names[k]}' (column {k + 1})" for k in found), 30)
        raise InputError(f"{place}: several columns fit '{shorten(wanted)}': {choices}. Name one.")
    if not found:
        every = f"The columns are: {listing((repr(names[k]) for k in among), 30)}."
        hint = suggestion(wanted, [names[k] for k in among], every)
        raise InputError(f"{place} has no column '{shorten(wanted)}'. {hint}")
    return found[0]
