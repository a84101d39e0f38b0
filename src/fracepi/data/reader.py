"""`fracepi.read_data`, and the series that it gives."""

from __future__ import annotations

import datetime as dt
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.data import cells, text
from fracepi.data.grids import Grid, file_grids, frame_grid
from fracepi.data.layout import Table, find_table
from fracepi.data.series import label_column, read_series, select_rows
from fracepi.errors import InputError, listing, shorten, suggestion, warn
from fracepi.present.result import Result, plain_data, plotted
from fracepi.solver import options

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BUNDLED = "new-infections"
_FOLDER = Path(__file__).parent
Where = Mapping[str, Any] | Sequence[tuple[str, str]] | str | None


class Calendar(NamedTuple):
    dates: tuple[dt.date, ...] | None
    yearly: bool


@dataclass(frozen=True, eq=False, repr=False)
class Data(Result):
    """One series. Where `censored` is "<" or ">", the value is only a bound."""

    source: str
    name: str
    t: Floats  # rising; a date is a decimal year
    value: Floats
    censored: tuple[str | None, ...]
    low: Floats  # the source's own interval, or NaN
    high: Floats
    credit: str
    warnings: tuple[str, ...]
    _inner: Calendar
    _text = text

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        found: dict[str, Any] = plain_data(self)
        return found

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        from fracepi.data.plots import draw_data

        return plotted(path, draw_data, self)

    def __repr__(self) -> str:
        return f"<Data {self.name!r}: {len(self.t)} values from {self.t[0]:g} to {self.t[-1]:g}>"


def _grids(source: Any) -> list[Grid]:
    if hasattr(source, "reset_index"):
        return [frame_grid(source)]
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Data are a path, a DataFrame or '{BUNDLED}', not {shorten(repr(source))}."
        )
    path = _FOLDER / f"{BUNDLED}.csv" if source == BUNDLED else Path(source)
    if not os.path.exists(path):  # noqa: PTH110, which would raise for a name that is too long
        hint = suggestion(str(source), [BUNDLED], "Check its name and its folder.")
        raise InputError(f"There is no data file '{shorten(str(source), 200)}'. {hint}")
    return file_grids(path, str(source))


def typed_filters(texts: Sequence[str]) -> list[tuple[str, str]]:
    """COLUMN=TEXT as people type it. A text without a column is looked for in all of them."""
    parts = (text.partition("=") for text in texts)
    return [(first, rest) if sign else ("", first) for first, sign, rest in parts]


def _pairs(where: Where) -> list[tuple[str, str]]:
    pairs = (
        [("", where)]
        if isinstance(where, str)
        else where.items()
        if isinstance(where, Mapping)
        else where
    )
    return [(str(name), cells.words(cells.clean(text))) for name, text in pairs or ()]


class Reader:
    """A source whose tables are found once, and from which several series can then be read."""

    def __init__(
        self,
        source: Any,
        time: str | None = None,
        sheet: str | None = None,
        years: Sequence[float] | None = None,
        decimal: str | None = None,
        dates: str | None = None,
    ) -> None:
        marks = {None: None, "point": ".", ".": ".", "comma": ",", ",": ","}
        if decimal not in marks or dates not in (None, "dmy", "mdy"):
            raise InputError("The decimal mark is point or comma, and dates are dmy or mdy.")
        self.forms, self.time, self.years = {"decimal": marks[decimal], "dates": dates}, time, None
        if years is not None:
            ends = options.vector("years", years).tolist()
            if len(ends) != 2 or not ends[0] <= ends[1]:
                raise InputError("The years go from a first to a last, as in --years 2000:2019.")
            self.years = ends[0], ends[1]
        self.grids = _grids(source)
        if sheet is not None:
            hint = suggestion(sheet, filter(None, (grid.sheet for grid in self.grids)))
            self.grids = [
                grid for grid in self.grids if cells.folded(grid.sheet) == cells.folded(sheet)
            ]
            if not self.grids:
                raise InputError(f"{source} has no sheet '{shorten(sheet)}'. {hint}")
        bundled = isinstance(source, str) and source == BUNDLED
        self.credit = " ".join((_FOLDER / f"{BUNDLED}.txt").read_text().split()) if bundled else ""

    @cached_property
    def tables(self) -> list[Table]:
        found, errors = [], []
        for grid in self.grids:
            try:
                found.append(find_table(grid, self.time))
            except InputError as error:
                errors.append(error)
        if not found:
            raise errors[0] if errors else InputError("The workbook is empty.")
        return found

    def _from(self, table: Table, pairs: list[tuple[str, str]], value: str | None) -> Data:
        series = read_series(table, pairs, value, self.years, self.forms)
        values, censored, low, high = zip(*series.readings, strict=True)
        return Data(
            table.grid.place,
            ", ".join([*(text for _, text in pairs), series.column]),
            np.array(series.times),
            np.array(values),
            censored,
            np.array(low),
            np.array(high),
            self.credit,
            tuple(series.notes),
            Calendar(tuple(series.dates) if series.dates else None, series.yearly),
        )

    def read(self, where: Where, value: str | None) -> Data:
        """The series. Of several sheets, those that have it must agree."""
        found, errors = [], []
        for table in self.tables:
            try:
                found.append(self._from(table, _pairs(where), value))
            except InputError as error:
                errors.append(error)
        if not found:
            raise min(errors, key=lambda error: " has no column " in str(error))
        if len({(data.t.tobytes(), data.value.tobytes(), data.censored) for data in found}) > 1:
            sheets = listing(repr(table.grid.sheet) for table in self.tables)
            raise InputError(
                "Several sheets hold such a series, and they differ. Choose with "
                f"--sheet: {sheets}."
            )
        if len(self.tables) > 1 and value is None and errors:
            return replace(
                found[0],
                warnings=(
                    *found[0].warnings,
                    f"Only {found[0].source} was read; choose another with --sheet.",
                ),
            )
        return found[0]

    def labels(self, where: Where, by: str) -> list[tuple[str, str]]:
        """The filter for each distinct label of a column."""
        table = select_rows(self.tables[0], _pairs(where))
        k = label_column(table, by)
        texts = dict.fromkeys(cells.words(row[k]) for row in table.rows if row[table.time] != "")
        return [(table.names[k], text) for text in texts if text]

    def read_label(self, where: Where, label: tuple[str, str], value: str | None) -> Data:
        return self.read([*_pairs(where), label], value)


def read_data(
    source: Any,
    *,
    where: Where = None,
    time: str | None = None,
    value: str | None = None,
    years: Sequence[float] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
) -> Data:
    """One series from a CSV, TSV or Excel file, a DataFrame, or the bundled "new-infections".

    `where` picks rows, as in `{"country": "Kenya"}`, and `value` a column. Whatever is ambiguous
    raises InputError with the choices.
    """
    data = Reader(source, time, sheet, years, decimal, dates).read(where, value)
    warn(data.warnings)
    return data
