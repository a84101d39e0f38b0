"""A document as text, through Rich. Users' text is never read as markup or as control codes."""

import io
from collections.abc import Iterable, Iterator

import rich.box
import rich.table
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from fracepi.errors import printable
from fracepi.present.document import (
    Block,
    Equations,
    Heading,
    Paragraph,
    Table,
    cell_text,
    is_numeric,
)

WIDTH = 100  # of text that does not go to a terminal
_GAP = 3
FOLDED = 24  # a column of text that is so wide may take several lines


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def _tables(table: Table, width: int) -> Iterator[rich.table.Table]:
    """A table that is too wide is cut into several, each led by the first column."""
    cells = [[cell_text(cell, table.digits) for cell in row] for row in table.rows]
    numeric = [is_numeric(table, i) for i in range(len(table.columns))]
    widths = [
        max(map(cell_len, column)) + _GAP for column in zip(table.columns, *cells, strict=True)
    ]
    # Only longer texts can be folded. Numbers and short words must never be cut.
    rigid = [is_number or size < FOLDED for is_number, size in zip(numeric, widths, strict=True)]
    least = [size if fixed else FOLDED // 2 for size, fixed in zip(widths, rigid, strict=True)]
    groups, needed = [[0]], widths if all(numeric[1:]) else least
    for i in range(1, len(widths)):
        if len(groups[-1]) > 1 and sum(needed[j] for j in [*groups[-1], i]) > width:
            groups.append([0])
        groups[-1].append(i)
    for group in groups:
        shown = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for i in group:
            shown.add_column(
                _text(table.columns[i]),
                justify="right" if numeric[i] else "left",
                no_wrap=rigid[i],
                overflow="fold",
            )
        for row in cells:
            shown.add_row(*(_text(row[i]) for i in group))
        yield shown


def print_document(blocks: Iterable[Block], console: Console) -> None:
    """Print the blocks, with a blank line between them."""
    tight = True
    for block in blocks:
        if not tight:
            console.print()
        tight = isinstance(block, Heading)
        match block:
            case Heading(text):
                console.print(_text(text, "bold"))
            case Paragraph(text):
                console.print(_text(text))
            case Equations(rows):
                grid = rich.table.Table.grid(padding=(0, 1))
                grid.add_column(justify="right", no_wrap=True)
                grid.add_column(no_wrap=True)
                grid.add_column(overflow="fold")
                for row in rows:
                    grid.add_row(_text("  " + row.text[0]), "=", _text(row.text[1]))
                console.print(grid)
            case Table():
                for position, table in enumerate(_tables(block, console.width)):
                    console.print(*[""] * bool(position), table)


def document_text(blocks: Iterable[Block]) -> str:
    """The blocks as plain text."""
    buffer = io.StringIO()
    print_document(
        blocks, Console(file=buffer, width=WIDTH, color_system=None, force_jupyter=False)
    )
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())
