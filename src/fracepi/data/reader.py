"""`fracepi.read_data`, and the series that it gives."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from fracepi.arrays import Floats
from fracepi.data import cells, text
from fracepi.data.calendar import Calendar, Time, decimal_years, iso_date
from fracepi.data.columns import value_choices
from fracepi.data.conventions import Times, read_times, shared_order, weeks_of_source
from fracepi.data.fiscal import check_for_fiscal_parts, fiscal_cells
from fracepi.data.grids import Column, Grid
from fracepi.data.layout import find_table, with_dates_beside_parts
from fracepi.data.options import ReadingOptions
from fracepi.data.points import heading_of
from fracepi.data.sections import with_sections
from fracepi.data.selection import is_exclusion, label_column, select_rows
from fracepi.data.series import read_series
from fracepi.data.sources import file_grids, frame_grid
from fracepi.data.table import Table, fitting_columns
from fracepi.data.time_columns import period_columns, remarks, time_cells
from fracepi.data.wide_tables import months_across, months_down
from fracepi.errors import InputError, listing, shorten, suggestion, warn
from fracepi.present.result import Result, plain_data, plotted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BUNDLED = "new-infections"
_FOLDER = Path(__file__).parent
Where = Mapping[str, Any] | Sequence[tuple[str, str]] | str | None


class Workings(NamedTuple):
    calendar: Calendar
    column: str  # of the values
    blanks: int  # times without a value
    added: str  # what was added up, in words
    percent: bool = False  # some value was written with %
    gaps: tuple[str, ...] = ()  # stretches that no value covers
    has_heading: bool = True  # the values stand under one
    differenced: bool = False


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
    _inner: Workings
    dates: tuple[str, ...] | None = None  # as 2020-03-31; a week or a month is its first day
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


def filters(where: Where) -> list[tuple[str, str]]:
    given: Any = [("", where)] if isinstance(where, str) else where or ()
    pairs = given.items() if isinstance(given, Mapping) else given
    named = (typed_filters([pair])[0] if isinstance(pair, str) else pair for pair in pairs)
    return [(str(name), cells.words(cells.clean(text))) for name, text in named]


class Reader:
    """A source whose tables are found once, and from which several series can then be read."""

    def __init__(self, source: Any, options: ReadingOptions) -> None:
        self.options, self.grids, sheet = options, _grids(source), options.sheet
        self._times: dict[Table, Times] = {}
        if sheet is not None:
            hint = suggestion(sheet, filter(None, (grid.sheet for grid in self.grids)))
            titles = [grid.sheet for grid in self.grids]
            self.grids = [self.grids[k] for k in fitting_columns(titles, sheet, range(len(titles)))]
            if not self.grids:
                raise InputError(f"{source} has no sheet '{shorten(sheet)}'. {hint}")
        bundled = isinstance(source, str) and source == BUNDLED
        self.credit = " ".join((_FOLDER / f"{BUNDLED}.txt").read_text().split()) if bundled else ""

    @cached_property
    def tables(self) -> list[Table]:
        found, errors = [], []
        for grid in self.grids:
            try:
                table = find_table(with_sections(grid), self.options.time)
                if self.options.combine == "count":
                    table = with_dates_beside_parts(table, self.options.time is not None)
                found.append(replace(table, fills=self.options.combine != "count"))
            except InputError as error:
                errors.append(error)
        if not found:
            raise errors[0] if errors else InputError("The workbook is empty.")
        return found

    @cached_property
    def _as_grids_of_years(self) -> dict[Table, Table]:
        return {table: months_down(months_across(table)) for table in self.tables}

    def _time_cells(self, table: Table, notes: list[str]) -> Column:
        options = self.options
        if options.fiscal_years:
            return fiscal_cells(table, options.fiscal_years, notes)
        totals = options.per == "year" and options.combine != "sum"
        column = time_cells(table, options.dated, notes, totals)
        check_for_fiscal_parts(table, column, notes)
        return column

    def _times_of(self, table: Table) -> Times:
        def place(point: int) -> str:
            in_header = table.heads and not table.parts
            return table.grid.place if in_header else table.at(point // table.points_in_row)

        if table not in self._times:
            comma = table.grid.separator == ";"
            decimal = self.options.mark or ("," if comma else ".")
            notes: list[str] = []
            column = self._time_cells(table, notes)
            heading = heading_of(table) + weeks_of_source(remarks(table))
            order = self.options.dates or shared_order([*map(table.labels, period_columns(table))])
            times = read_times(column, heading, order, place, decimal)
            self._times[table] = times._replace(notes=tuple(notes))
        return self._times[table]

    def _from(self, table: Table, pairs: list[tuple[str, str]], value: str | None) -> Data:
        whole = self._as_grids_of_years[table]
        quantities = [k for k in whole.measures if len(whole.measures) > 1 and not table.heads]
        if value is not None and not fitting_columns(whole.names, value, quantities):
            whole = table
        if not (table.heads and {label_column(table, *x) for x in pairs} & {*whole.parts.values()}):
            table = whole  # unless one month of each year is asked for
        select_rows(table, pairs)  # which reads the times and the labels in one pass
        series = read_series(table, self._times_of(table), pairs, value, self.options)
        calendar, values = series.calendar, series.values
        return Data(
            source=table.grid.place,
            name=", ".join(
                [*("not " * is_exclusion(k) + text for k, text in pairs), series.column]
            ),
            t=decimal_years(calendar.times) if calendar.dated else calendar.times,
            value=values.value.copy(),
            censored=tuple((None, ">", "<")[int(side)] for side in values.side.tolist()),
            low=values.low.copy(),
            high=values.high.copy(),
            credit=self.credit,
            warnings=tuple(series.notes),
            _inner=Workings(
                calendar,
                series.column,
                series.blanks,
                series.added,
                series.percent,
                series.gaps,
                not (table.heads and series.column == "value"),
                self.options.difference,
            ),
            dates=tuple(map(iso_date, calendar.times.tolist())) if calendar.dated else None,
        )

    def read(self, where: Where, value: str | None) -> Data:
        """The series. Of several sheets, those that have it must agree."""
        found, errors = [], []
        for table in self.tables:
            try:
                found.append(self._from(table, filters(where), value))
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

    def only_value_besides(self, where: Where, other: str) -> str | None:
        """The name of the one column of values that is left, if `other` holds something else."""
        table = self.tables[0]
        used = select_rows(table, filters(where)).columns
        taken = fitting_columns(table.names, other, range(len(table.names)))
        left = [k for k in value_choices(table, used) if k not in taken]
        return table.names[left[0]] if len(left) == len(self.tables) == 1 else None

    def labels(self, where: Where, by: str) -> dict[str, list[tuple[str, str]]]:
        """The filters for each distinct label of a column."""
        table = self.tables[0]
        rows, k = select_rows(table, filters(where)).rows, label_column(table, by)
        if not table.heads:
            rows = rows[~self._times_of(table).column.take(rows).where(cells.is_missing)]
        if k not in table.sources:
            raise InputError(f"{table.grid.place}: '{shorten(by)}' is no column of labels.")
        texts = map(cells.words, table.labels(k).take(rows).distinct())
        others = [pair for pair in filters(where) if label_column(table, *pair) != k]
        return {text: [*others, (table.names[k], text)] for text in texts if text}


def read_data(
    source: Any,
    *,
    where: Where = None,
    time: str | None = None,
    value: str | None = None,
    years: Sequence[Time | None] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    combine: str | None = None,
    difference: bool = False,
    dated: str | None = None,
    per: str | None = None,
    year_starts: str | int | None = None,
) -> Data:
    """One series from a CSV, TSV, Excel or zip file, a DataFrame, or the bundled "new-infections".

    `where` picks rows, as in `{"country": "Kenya"}`, and `value` a column. Rows of one time are
    combined by "sum", "count" or "keep", and `difference` turns a cumulative series into new
    cases. Whatever is ambiguous raises InputError with the choices.
    """
    options = ReadingOptions(
        time, sheet, years, decimal, dates, combine, difference, dated, per, year_starts
    )
    data = Reader(source, options).read(where, value)
    warn(data.warnings)
    return data
