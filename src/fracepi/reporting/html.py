"""A Report as one HTML file, which loads nothing and runs nothing."""

from __future__ import annotations

import base64
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from fracepi.model.file.writing import self_contained_text
from fracepi.present.document import Block, Equations, Paragraph, Table, Typesetter
from fracepi.present.page import block_html
from fracepi.reporting.contents import Picture, Section
from fracepi.reporting.record import all_sections
from fracepi.reporting.typesetting import for_page

if TYPE_CHECKING:
    from fracepi.reporting.page import Report


LONG, LONG_BESIDE_FIGURE = 25, 9  # rows
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _picture(picture: Picture, setter: Typesetter) -> str:
    data = base64.b64encode(picture.svg.encode()).decode()
    width, words = round(110 * picture.figure.get_figwidth()), picture.caption
    image = f'<img width="{width}" alt="{escape(words)}" src="data:image/svg+xml;base64,{data}">'
    return f"<figure>{image}<figcaption>{setter.sentence(words)}</figcaption></figure>"


def _folded(summary: str, inside: str) -> str:
    return f"<details><summary>{summary}</summary>{inside}</details>"


def _block(block: Block, section: Section, setter: Typesetter) -> str:
    """Long details fold away: a table soon, if a figure shows the same."""
    inside = block_html(block, 3, setter)
    has_figure = any(isinstance(item, Picture) for item in section.items)
    if isinstance(block, Table) and section.title != "Claims":
        is_long = len(block.rows) > (LONG_BESIDE_FIGURE if has_figure else LONG)
        return _folded(f"The table, of {len(block.rows)} rows", inside) if is_long else inside
    if isinstance(block, Equations) and len(block.rows) > LONG:
        return _folded(f"The {len(block.rows)} formulas", inside)
    if isinstance(block, Paragraph) and block.text.startswith("Eigenvalues"):
        return _folded("Eigenvalues and the characteristic polynomial", inside)
    return inside


def _section(k: int, section: Section, setter: Typesetter) -> str:
    body = "\n".join(
        _picture(item, setter) if isinstance(item, Picture) else _block(item, section, setter)
        for item in section.items
    )
    return f'<section id="part-{k}"><h2>{escape(section.title)}</h2>\n{body}</section>'


def page_html(report: Report) -> str:
    sections = all_sections(report)
    setter = for_page(report.model)
    parts = [_section(k, section, setter) for k, section in enumerate(sections)]
    links = (f'<a href="#part-{k}">{escape(each.title)}</a>' for k, each in enumerate(sections))
    parts.insert(1, f"<nav>{''.join(links)}</nav>")
    if report.model is not None:
        text = escape(self_contained_text(report.model))
        inside = _folded("Its text", f'<pre id="model-file">\n{text}</pre>')
        parts.append(f"<section><h2>The model file</h2>{inside}</section>")
    style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    source = f'<p class="source">{escape(report.model.source)}</p>' if report.model else ""
    body = "\n".join(parts)
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>{escape(report.title)}</title><style>\n{style}</style></head>\n"
        f"<body><h1>{escape(report.title)}</h1>{source}\n{body}\n</body></html>\n"
    )
