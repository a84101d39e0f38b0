"""A Report as files for a manuscript: PDF figures, CSV tables, and a LaTeX document of it all."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from fracepi.files import is_same_file, refuse_inputs, write_text
from fracepi.inner import inner
from fracepi.model.file.writing import self_contained_text
from fracepi.present.document import Table
from fracepi.present.figures import save, styled
from fracepi.present.latex import document_latex, escape
from fracepi.present.result import table_of
from fracepi.present.spreadsheet import table_csv
from fracepi.reporting.contents import Picture
from fracepi.reporting.record import all_sections
from fracepi.reporting.typesetting import for_latex

if TYPE_CHECKING:
    from fracepi.reporting.page import Report


_PREAMBLE = r"""\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{amsmath,graphicx,longtable}
\setlength{\parindent}{0pt}\setlength{\parskip}{6pt}\allowdisplaybreaks
"""
# What pdflatex's default fonts have, beyond ASCII.
_KNOWN = "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿČčĞğİıŁłŒœŘřŞşŠšŽž‘’“”–—"


def _fallbacks(text: str) -> str:
    """Under pdflatex, any other character prints as its code and does not stop the run."""
    codes = sorted(f"{ord(mark):04X}" for mark in set(text) - set(_KNOWN) if not mark.isascii())
    lines = "".join(f"\\DeclareUnicodeCharacter{{{code}}}{{{{[U+{code}]}}}}\n" for code in codes)
    return f"\\ifdefined\\DeclareUnicodeCharacter\n{lines}\\fi\n" * bool(codes)


def write_files(report: Report, folder: Path) -> None:
    parts, used = [f"{{\\LARGE {escape(report.title)}\\par}}"], Counter[str]()

    def file(title: str, suffix: str) -> Path:
        stem = "-".join(re.findall(r"[a-z0-9]+", title.lower().partition(":")[0]))[:50] or "part"
        used[stem + suffix] += 1
        count = used[stem + suffix]
        return folder / f"{stem}{f'_{count}' * (count > 1)}{suffix}"

    sections = all_sections(report)
    for section in sections:  # so that nothing is written if one of the names is an input's
        for item in section.items:
            refuse_inputs([file(section.title, ".csv")] if isinstance(item, Table) else [])
        refuse_inputs([file(section.title, "-all.csv") for _ in section.wholes])
    used.clear()
    setter = for_latex(report.model)
    for section in sections:
        parts.append(f"\\section*{{{escape(section.title)}}}")
        for result in section.wholes:
            write_text(file(section.title, "-all.csv"), table_csv(table_of(result)))
        for item in section.items:
            if isinstance(item, Picture):
                with styled():
                    save(item.figure, path := file(section.title, ".pdf"))
                width = min(item.figure.get_figwidth() / 7.2, 1)
                size = f"width={width:.2f}\\linewidth,height=0.9\\textheight,keepaspectratio"
                image = f"\\includegraphics[{size}]{{{path.name}}}"
                caption = f"{{\\small {setter.sentence(item.caption)}}}"
                parts.append(f"\\parbox{{\\linewidth}}{{\\centering{image}\\par{caption}}}")
                continue
            if isinstance(item, Table):
                write_text(file(section.title, ".csv"), table_csv(item))
            parts.append(document_latex([item], paged=True, setter=setter))
    body = "\n\n".join(parts)
    document = f"{_PREAMBLE}{_fallbacks(body)}\\begin{{document}}\n{body}\n\\end{{document}}\n"
    write_text(folder / "report.tex", document)
    if report.model is not None:
        source, target = inner(report.model).system.source, folder / "report-model.toml"
        if not is_same_file(Path(source.name), target):
            write_text(target, self_contained_text(report.model))
