"""A policy as a table: the time, and a column for each control."""

import csv
import io
import os
from pathlib import Path

import numpy as np

from fracepi.arrays import Floats
from fracepi.data import cells
from fracepi.data.grids import file_grids
from fracepi.errors import InputError, shorten
from fracepi.files import write_text
from fracepi.inner import inner
from fracepi.model.model import Model


def write_policy(model: Model, path: Path) -> None:
    policy = inner(model).policy
    assert policy is not None
    buffer = io.StringIO()
    rows = np.column_stack(policy).tolist()
    csv.writer(buffer, lineterminator="\n").writerows([["t", *inner(model).system.signals], *rows])
    write_text(path, "\ufeff" * (not buffer.getvalue().isascii()) + buffer.getvalue())


def load_policy(path: str | os.PathLike[str]) -> dict[str, Floats]:
    """A saved policy, or one typed into a spreadsheet, for `Model.with_policy`."""
    grids = file_grids(Path(path), str(path))
    rows = [
        (line, row) for grid in grids[:1] for line, row in zip(grid.lines, grid.rows, strict=True)
    ]
    starts = [k for k, (_, row) in enumerate(rows) if {"t", "time"} & set(map(cells.folded, row))]
    if not starts:
        raise InputError(f"{path} is not a policy. It needs a header such as t,u1,u2.")
    head = rows[starts[0]][1]
    names = {
        k: "t" if cells.folded(cell) in ("t", "time") else cells.words(cell)
        for k, cell in enumerate(head)
        if cell != ""
    }
    if len(set(names.values())) < len(names):
        raise InputError(f"{path}:{rows[starts[0]][0]}: a column is named twice. Remove one.")
    body = [
        (line, row)
        for line, row in rows[starts[0] + 1 :]
        if sum(cell != "" for cell in row) > 1 or any(map(cells.is_number, row))
    ]
    marks = cells.decimal_marks(cell for _, row in body for cell in row)
    decimal = "," if marks & {",", "?,"} and not marks & {".", "?."} else "."
    columns: dict[str, list[float]] = {name: [] for name in names.values()}
    for line, row in body:
        for k, cell in enumerate(row):
            try:
                if k in names:
                    found = cells.reading(cell, decimal)
                    columns[names[k]].append(found.value)
                if (k not in names and cells.is_number(cell) and k > max(names)) or (
                    k in names and found.censored
                ):
                    raise ValueError
            except ValueError:
                message = f"'{shorten(cells.words(cell))}' is not a plain number under a heading."
                raise InputError(
                    f"{path}:{line}: {message} Give one for each time and control."
                ) from None
    return {name: np.array(values) for name, values in columns.items()}
