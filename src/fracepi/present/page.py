"""A document as HTML."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape

from fracepi.present.document import (
    Block,
    Equations,
    Heading,
    Paragraph,
    Table,
    cell_text,
    is_numeric,
)


def _table(table: Table) -> str:
    sides = ["right" if is_numeric(table, i) else "left" for i in range(len(table.columns))]

    def row(tag: str, cells: Iterable[str]) -> str:
        pairs = zip(sides, cells, strict=True)
        inside = (f'<{tag} style="text-align:{side}">{escape(c)}</{tag}>' for side, c in pairs)
        return f"<tr>{''.join(inside)}</tr>"

    body = "".join(row("td", (cell_text(c, table.digits) for c in cells)) for cells in table.rows)
    return f"<table><thead>{row('th', table.columns)}</thead><tbody>{body}</tbody></table>"


def _block(block: Block) -> str:
    match block:
        case Heading(text):
            return f"<h4>{escape(text)}</h4>"
        case Paragraph(text):
            return f"<p>{escape(text)}</p>"
        case Equations(rows):
            return "<pre>" + escape("\n".join(" = ".join(row.text) for row in rows)) + "</pre>"
        case Table():
            return _table(block)


def document_html(blocks: Iterable[Block]) -> str:
    """A fragment of HTML. Its classes keep a notebook from reading $...$ as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(_block, blocks))}</div>'
