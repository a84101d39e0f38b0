"""A Report as one HTML file, which loads nothing and runs nothing."""

from __future__ import annotations

import base64
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from fracepi.model.file.writing import self_contained_text
from fracepi.present.page import block_html
from fracepi.reporting.contents import Picture, Section
from fracepi.reporting.record import all_sections

if TYPE_CHECKING:
    from fracepi.reporting.page import Report


_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _picture(picture: Picture, title: str) -> str:
    data = base64.b64encode(picture.svg.encode()).decode()
    width = round(110 * picture.figure.get_figwidth())
    return f'<img width="{width}" alt="{escape(title)}" src="data:image/svg+xml;base64,{data}">'


def _section(k: int, section: Section) -> str:
    items = (
        _picture(item, section.title) if isinstance(item, Picture) else block_html(item, 3)
        for item in section.items
    )
    body = "\n".join(items)
    return f'<section id="part-{k}"><h2>{escape(section.title)}</h2>\n{body}</section>'


def page_html(report: Report) -> str:
    sections = all_sections(report)
    parts = [_section(k, section) for k, section in enumerate(sections)]
    links = (f'<a href="#part-{k}">{escape(each.title)}</a>' for k, each in enumerate(sections))
    parts.insert(1, f"<nav>{''.join(links)}</nav>")
    if report.model is not None:
        text = escape(self_contained_text(report.model))
        parts.append(
            f'<section><h2>The model file</h2><pre id="model-file">\n{text}</pre></section>'
        )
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
