"""A policy as a table: the time, and a column for each control."""

import csv
import io
import os
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fracepi.arrays import Floats
from fracepi.data.calendar import Clock, days_in
from fracepi.data.cells import folded, is_number, words
from fracepi.data.conventions import read_times
from fracepi.data.grids import Column
from fracepi.data.layout import table_under
from fracepi.data.numbers import decimal_mark, read_numbers, refuse_shifted_cells
from fracepi.data.periods import Period, meanings
from fracepi.data.sources import file_grids
from fracepi.data.table import Table
from fracepi.errors import InputError, shorten, warn
from fracepi.files import write_text
from fracepi.inner import inner
from fracepi.model.model import Model

_REMARKS = re.compile(r"(?i)notes?|comments?|remarks?|source|description|about")
_PLAIN = re.compile(r"[-+]?[\d.,][\d ',.]*([eE][-+]?\d+)?")


def write_policy(model: Model, path: Path) -> None:
    policy = inner(model).policy
    assert policy is not None
    buffer = io.StringIO()
    rows = np.column_stack(policy).tolist()
    csv.writer(buffer, lineterminator="\n").writerows([["t", *inner(model).system.signals], *rows])
    write_text(path, "\ufeff" * (not buffer.getvalue().isascii()) + buffer.getvalue())


def _days(column: Column, table: Table, place: Callable[[int], str]) -> Floats | None:
    """As ordinals, if the times are dates."""
    if not len(column.codes) or not column.where(lambda x: meanings(x) and not is_number(x)).all():
        return None
    try:
        read = read_times(column, table.names[table.time], None, place, ".").read
    except InputError as error:
        fault = str(error).partition(". Give --dates")[0].removesuffix(".")
        raise InputError(f"{fault}. A policy takes dates as in 2020-03-31.") from None
    periods = [read(cell) for cell in map(column.at, range(len(column.codes)))]
    return np.array([x.start.toordinal() if isinstance(x, Period) else 0.0 for x in periods])


def _policy_table(path: Path) -> Table:
    grid = file_grids(path, str(path))[0]
    for place, row in enumerate(grid.head):
        named = [k for k, cell in enumerate(row) if folded(cell) in ("t", "time")]
        named = named or [
            k for k, cell in enumerate(row) if folded(cell) in ("date", "year", "day")
        ]
        if named and place + 1 < len(grid.records):
            return table_under(grid, place, named[0])
    raise InputError(f"{path} is not a policy. It needs a header such as t,u1,u2.")


def _clock(model: Model | None) -> Clock:
    if model is None or not (origin := inner(model).system.origin):
        return Clock()
    return Clock(origin, days_in(model.time_unit) or 1.0)


def load_policy(path: str | os.PathLike[str], model: Model | None = None) -> dict[str, Floats]:
    """A saved policy, or one typed into a spreadsheet, for `Model.with_policy`. Dates become
    decimal years, or count from the `model`'s origin if it has one."""
    table = _policy_table(Path(path))
    columns = [k for k in range(len(table.names)) if table.is_named(k)]
    columns = [k for k in columns if k in table.numeric or not _REMARKS.fullmatch(table.names[k])]
    names = ["t" if k == table.time else table.names[k] for k in columns]
    if len(set(names)) < len(names):
        raise InputError(f"{path}: a column is named twice. Remove one.")
    rows = np.arange(len(table.rows))
    refuse_shifted_cells(table, rows)
    cells = table.values(columns, rows)
    filled = np.sum([column.where(lambda cell: cell != "") for column in cells], axis=0)
    rows = rows[(filled > 1) | np.any([column.where(is_number) for column in cells], axis=0)]

    def place(point: int) -> str:
        return table.at(rows[point])

    found, notes = {}, [*table.grid.notes]
    for name, column in zip(names, (column.take(rows) for column in cells), strict=True):
        if name == "t" and (days := _days(column, table, place)) is not None:
            found[name] = _clock(model).time(days)
            continue
        odd = column.where(lambda cell: not _PLAIN.fullmatch(words(cell)))
        if odd.any():
            cell = shorten(words(column.at(first := int(np.argmax(odd)))))
            raise InputError(
                f"{place(first)}: '{cell}' is not a plain number. Give one for each time and "
                "control, and a share as 0.5 and not as 50%."
            )
        decimal = decimal_mark(table, column, place, notes, "Write it as in 6000, or as in 6.0.")
        found[name] = read_numbers(column, decimal, name, place).value.copy()
    warn(dict.fromkeys(notes))
    return found
