"""A table as CSV."""

from __future__ import annotations

import csv
import io
from typing import TYPE_CHECKING

from fracepi.present.document import Cell, Table

if TYPE_CHECKING:
    pass


def _inert(cell: Cell) -> Cell:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    return f"'{cell}" if isinstance(cell, str) and cell[:1] in tuple("=+-@\t\r") else cell


def table_csv(table: Table, separator: str = ",") -> str:
    """The table with every digit. Excel needs a byte-order mark to read Greek names as UTF-8."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=separator, lineterminator="\n")
    writer.writerows(map(_inert, row) for row in (table.columns, *table.rows))
    text = buffer.getvalue()
    return text if text.isascii() else "\ufeff" + text
