"""Choosing rows by their labels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracepi.arrays import Integers
from fracepi.data.cells import clean, is_missing, label_key, words
from fracepi.data.columns import is_code, sign_column
from fracepi.data.stacked import end_of_table, key_column
from fracepi.data.table import Table, find_column
from fracepi.data.time_columns import is_time_heading
from fracepi.errors import InputError, listing, shorten, suggestion

Filters = Sequence[tuple[str, str]]  # a column, or "" for any, and a text
LOADED_ROWS = 100_000  # in a longer table, labels are not carried down for a message
SHOWN_ROWS = 5000  # that are looked at to say how several series differ


class Selection(NamedTuple):
    rows: Integers
    columns: set[int]  # that chose them
    heads: list[str]  # keys that the times of a wide table must have
    notes: list[str]


def _matches(table: Table, k: int, text: str) -> NDArray[np.bool_]:
    key = label_key(clean(text))
    return table.labels(k).where(lambda cell: label_key(cell) == key)


def _holding(table: Table, columns: list[int], text: str) -> list[int]:
    """The columns with this label. Those of numbers are searched only if no other has it."""
    of_labels = [k for k in columns if k not in table.numeric and k != table.time]
    for group in (of_labels, [k for k in columns if k not in of_labels]):
        if group is of_labels or not is_missing(text):
            table.load(group)
            if found := [k for k in group if _matches(table, k, text).any()]:
                return found
    return []


def label_column(table: Table, name: str, text: str | None = None) -> int:
    """A named column. If there is none, one without a heading that holds the text will do."""
    columns, place, name = list(table.sources), table.grid.place, name.rstrip("! ")
    if name:
        try:
            return find_column(table.names, name, sorted({*columns, table.time}), place)
        except InputError:
            unnamed = [k for k in columns if not table.is_named(k)]
            if text is None or not (holding := _holding(table, unnamed, text)):
                raise
            return holding[0]
    text = text or ""
    holding = _holding(table, columns, text)
    if len({_matches(table, k, text).tobytes() for k in holding}) > 1:
        choices = " or ".join(f'--where "{table.names[k]}={text}"' for k in holding)
        raise InputError(f"{place}: '{shorten(text)}' stands in several columns. Give {choices}.")
    if holding:
        return holding[0]
    of_labels = (k for k in columns if k not in table.numeric and k != table.time)
    labels = {words(cell) for k in of_labels for cell in table.labels(k).distinct()}
    hint = suggestion(text, sorted(labels)[:5000], "Write --where COLUMN=TEXT to see the choices.")
    raise InputError(f"{place}: no cell is '{shorten(text)}'. {hint}")


def _about_blanks(table: Table, k: int, rows: Integers) -> list[str]:
    """Of a column that looks merged, and that chose these rows."""
    blanks = table.carried[k]
    if table.time in table.sources:
        blanks = blanks[~table.labels(table.time).take(blanks).where(is_missing)]
    if table.fills and np.isin(blanks, rows).any():
        return [f"Blank cells under '{table.names[k]}' were read as the label above them."]
    if not table.fills and len(blanks):
        return [
            f"Rows that are blank under '{table.names[k]}' were not counted: {len(blanks):,}. If "
            "its cells were merged, fill them in."
        ]
    return []


def _chosen(table: Table, k: int, text: str, rows: Integers) -> NDArray[np.bool_]:
    """Which of the rows have a label. Some must."""
    if not (chosen := _matches(table, k, text)[rows]).any():
        labels = [words(cell) for cell in table.labels(k).take(rows).distinct()]
        near = [repr(label) for label in labels if label_key(text) in label_key(label)]
        hint = f"Did you mean {listing(near)}?" if near else suggestion(text, labels[:5000])
        raise InputError(
            f"{table.grid.place}: no row has {table.names[k]} = '{shorten(text)}'. {hint}"
        )
    return chosen


def is_exclusion(column: str) -> bool:
    """As that of sex!=total is."""
    return column.rstrip().endswith("!")


def select_rows(table: Table, where: Filters) -> Selection:
    columns = [label_column(table, *pair) for pair in where]
    table.load([*columns, table.time, key_column(table), *table.parts.values()])
    count, about_end = end_of_table(table)
    rows, heads, notes = np.arange(count), [], [*about_end]
    asked: dict[int, list[str]] = {}
    for k, (name, text) in zip(columns, where, strict=True):
        if k not in table.sources and not is_exclusion(name):
            heads.append(label_key(clean(text)))
        elif k not in table.sources:
            raise InputError(f"{table.grid.place}: != leaves out rows. For times, give --years.")
        elif is_exclusion(name):
            rows = rows[~_chosen(table, k, text, np.arange(count))[rows]]
        else:
            asked.setdefault(k, []).append(text)
    for k, texts in asked.items():
        rows = rows[np.any([_chosen(table, k, text, rows) for text in texts], axis=0)]
    if not len(rows):
        raise InputError(f"{table.grid.place}: no row is left. Leave out fewer.")
    for k in columns:
        if k in table.carried and k != table.time:
            notes += _about_blanks(table, k, rows)
    return Selection(rows, set(columns), heads, notes)


def differing_labels(table: Table, rows: Integers, value: int | None) -> dict[str, list[str]]:
    """The columns of labels that tell some rows apart, the likeliest first."""
    skipped = {value, table.time, *table.parts.values()}
    columns = [
        k
        for k in table.sources
        if k not in skipped and not sign_column(table, k + 1)
        if k not in table.numeric or k < table.time or is_time_heading(table.names[k])
    ]
    if len(table.rows) <= LOADED_ROWS:
        table.load(columns)
    elif len(rows) > SHOWN_ROWS:  # the first, and others from all over
        rows = np.union1d(rows[:SHOWN_ROWS], rows[:: len(rows) // SHOWN_ROWS | 1])
    labels = {k: table.some_labels(k, rows).distinct() for k in columns}
    order = sorted(
        (k for k in columns if len(labels[k]) > 1),
        key=lambda k: (is_code(table.names[k]), k in table.numeric, -len(labels[k])),
    )
    return {table.names[k]: [words(cell) for cell in labels[k]] for k in order}
