"""Equations as MathML, which browsers typeset without scripts or downloads."""

import re
from functools import lru_cache
from html import escape

from latex2mathml.converter import convert

from fracepi.present.document import Equation
from fracepi.present.latex import snug, summands

LONGEST = 20_000  # characters of LaTeX; a longer formula stays text
SHORT = 30  # characters of LaTeX, which stay on one line


def _math(latex: str, text: str) -> str:
    # The converter does not escape what stands in \text{}, so such marks never reach it.
    has_odd_text = r"\text" in re.sub(r"\\text\{(\w| |\\_)*\}", "", latex)
    if len(latex) > LONGEST or re.search(r"[<>&$]" if has_odd_text else r"[$]", latex):
        return f"<code>{escape(text)}</code>"
    parts = (
        convert(part.replace(r"\_", "_").replace(r"\!", "")) for part in map(snug, summands(latex))
    )
    # MathML does not break lines, but a line can break between the terms of a sum.
    opening = '<math displaystyle="true">'
    return "<wbr>".join(opening + part.partition(">")[2] for part in parts)


@lru_cache(maxsize=4096)
def inline_math(latex: str) -> str:
    """Of names, numbers and signs. A line can break after a sign."""
    latex = latex.replace(r"\_", "_")
    parts = re.split(r"(?<=\S \+ )|(?<= \\[lg]e )", latex) if len(latex) > SHORT else [latex]
    parts = [f"{part}{{}}" for part in parts[:-1]] + parts[-1:]
    return "<wbr>".join("<math>" + convert(part).partition(">")[2] for part in parts)


def equation_row(equation: Equation) -> str:
    """A row of a table: the left side with its equals sign, and the right side."""
    (left_text, right_text), (left, right) = equation
    before, after = _math(left + " =", left_text + " ="), _math(right, right_text)
    return (
        f'<tr><td style="text-align:right;white-space:nowrap">{before}</td>'
        f'<td style="text-align:left">{after}</td></tr>'
    )
