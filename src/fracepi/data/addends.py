"""The rows that --combine sum adds: what they are, and whether one may be counted twice."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats, Integers
from fracepi.data import combining
from fracepi.data.cells import words
from fracepi.data.combining import COMPARED_POINTS, COMPARED_TIMES
from fracepi.data.grids import Column
from fracepi.data.numbers import Values, exact
from fracepi.data.selection import differing_labels
from fracepi.data.table import Table
from fracepi.data.time_columns import is_time_heading

MANY_POINTS = 200_000  # from here on, a wide table of whole numbers is added as one block


class Addends(NamedTuple):
    """Points in the order of their times."""

    rows: Integers
    times: Floats
    values: Values


def block_sums(table: Table, rows: Integers, k: int) -> tuple[Column, Addends] | None:
    """Of a large wide table: the sum under each head, and the addends of some heads."""
    columns = list(table.measures.get(k, ()))
    if table.parts or len(rows) * len(columns) < MANY_POINTS or len(rows) < 2:
        return None
    first, width = min(columns), table.grid.width
    if columns != list(range(first, width)):
        return None
    block = table.grid.whole_numbers(table.rows[rows], first)
    if block is None or block.shape != (len(rows), len(columns)):
        return None
    # The last first, where a running total has more than zeros.
    heads = np.unique(np.linspace(0, len(columns) - 1, COMPARED_TIMES).astype(np.int64))[::-1]
    times = np.repeat(np.arange(len(heads), dtype=np.float64), len(rows))
    values = exact(block[:, heads].T.ravel().astype(np.float64))
    sums = Column(np.arange(len(columns)), block.sum(axis=0, dtype=np.float64).tolist())
    return sums, Addends(np.tile(rows, len(heads)), times, values)


def _follows_time(table: Table, addends: Addends, name: str) -> bool:
    """Whether a column only says the time in another way, as a week's first day does."""
    if table.heads or not (is_time_heading(name) or "date" in name.casefold()):
        return False
    codes = table.some_labels(table.names.index(name), addends.rows[:COMPARED_POINTS]).codes
    same_time = np.diff(addends.times[:COMPARED_POINTS]) == 0
    return not np.diff(codes)[same_time].any()


def _groups(table: Table, labels: Collection[str], rows: Integers) -> list[Integers]:
    """For some rows, the codes of the first of the labels that tell them apart."""
    columns = [table.names.index(name) for name in list(labels)[:3]] if len(labels) > 1 else []
    distinct, places = np.unique(rows, return_inverse=True)
    return [table.some_labels(k, distinct).codes[places].astype(np.int64) for k in columns]


def _first_labels(table: Table, addends: Addends, labels: Collection[str]) -> list[str]:
    """For the rows of the first time, the label that best tells them apart."""
    rows = addends.rows[addends.times == addends.times[0]]
    if not labels:
        return [f"on line {table.line(row)}" for row in rows.tolist()]
    column = table.some_labels(table.names.index(next(iter(labels))), rows)
    return [words(column.at(k)) for k in range(len(rows))]


def about_turns(table: Table, k: int, rows: Integers) -> list[str]:
    """Of rows in the order of their times, no two of which share one."""
    rows = rows[:COMPARED_POINTS]
    for name, texts in differing_labels(table, np.unique(rows), k).items():
        changes = np.count_nonzero(np.diff(table.some_labels(table.names.index(name), rows).codes))
        if len(texts) <= len(rows) / 2 < changes and not is_time_heading(name):
            return [
                f"Nothing was added over '{name}', whose rows never share a time and so take "
                "turns. Give them the same times, or add new cases up with --per."
            ]
    return []


def about_addends(table: Table, k: int, addends: Addends, notes: list[str]) -> str:
    """What was added, in words. Doubts go to the notes."""
    rows, times, values = addends
    distinct = np.flatnonzero(np.bincount(rows))
    labels = {
        name: texts
        for name, texts in differing_labels(table, distinct, k).items()
        if not _follows_time(table, addends, name)
    }
    notes += combining.about_unlike(labels, table.names[k])
    if repeats := table.grid.repeats(table.rows[distinct]).sum():
        notes.append(f"Rows that repeat another exactly were added too: {repeats}.")
    notes += (
        combining.about_totals(labels)
        or combining.about_bands(labels)
        or combining.about_sums(times, values, _groups(table, labels, rows[:COMPARED_POINTS]))
        or combining.about_subtotals(times, values, _first_labels(table, addends, labels))
    )
    return combining.what_was_added(labels)
