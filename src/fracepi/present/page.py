"""A document as HTML."""

from collections.abc import Iterable
from html import escape

from fracepi.present.document import (
    Block,
    Equations,
    Heading,
    Paragraph,
    Table,
    Typesetter,
    cell_text,
    is_numeric,
)

_AS_TEXT = Typesetter(escape, escape)
_VERDICTS = {"holds": "holds", "differs": "differs", "not reproducible": ""}


def _table(table: Table, setter: Typesetter) -> str:
    sides = ["right" if is_numeric(table, i) else "left" for i in range(len(table.columns))]

    def cell(tag: str, side: str, text: str) -> str:
        mark = f' class="verdict {_VERDICTS[text]}"' if text in _VERDICTS else ""
        return f'<{tag}{mark} style="text-align:{side}">{setter.cell(text)}</{tag}>'

    def row(tag: str, cells: Iterable[str]) -> str:
        return f"<tr>{''.join(cell(tag, *pair) for pair in zip(sides, cells, strict=True))}</tr>"

    body = "".join(row("td", (cell_text(c, table.digits) for c in cells)) for cells in table.rows)
    return f"<table><thead>{row('th', table.columns)}</thead><tbody>{body}</tbody></table>"


def block_html(block: Block, level: int = 4, setter: Typesetter = _AS_TEXT) -> str:
    match block:
        case Heading(text):
            return f"<h{level}>{escape(text)}</h{level}>"
        case Paragraph(text):
            return f"<p>{setter.sentence(text)}</p>"
        case Equations(rows):
            from fracepi.present.mathml import equation_row

            inside = f'<table class="equations">{"".join(map(equation_row, rows))}</table>'
        case Table():
            inside = _table(block, setter)
    return f'<div class="scroll">{inside}</div>'


def document_html(blocks: Iterable[Block]) -> str:
    """A fragment of HTML. Its classes keep a notebook from reading $...$ as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(block_html, blocks))}</div>'
