"""Users' text and names in a plot."""

import re
import textwrap

from fracepi.errors import printable, shorten
from fracepi.present.latex import name_latex

_NAME = r"[^\W\d]\w*(\[[\w,<>+. -]+\])?"


def plain(text: str, width: int = 200) -> str:
    """Users' text for a label: wrapped, and not read as mathematics."""
    lines = textwrap.wrap(printable(text), width, max_lines=3, placeholder=" ...")
    return "\n".join(lines).replace("$", r"\$")


def symbol(name: str) -> str:
    """A name as mathematics, if it is one."""
    typeset = name_latex(name) if re.fullmatch(_NAME, name) and len(name) < 30 else r"\text"
    return plain(shorten(name, 40)) if r"\text" in typeset else f"${typeset}$"
