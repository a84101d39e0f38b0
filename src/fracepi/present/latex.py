"""Names and documents as LaTeX, which needs only amsmath."""

import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Iterable

from fracepi.errors import printable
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

LINE, LONGEST_CELL = 115, 30  # characters; a longer cell may wrap
LONGEST_FORMULA = 70  # symbols in a line
_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_GREEK = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK_NAMES.split(), strict=True))
_COMMANDS = {*_GREEK.values(), "varepsilon", "varphi", "vartheta"}
_LEVELS = {"<super>": r"\textsuperscript{{{}}}", "<sub>": r"\textsubscript{{{}}}"}
_ESCAPES = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    **{letter: f"$\\{name}$" for letter, name in _GREEK.items()},
    **{mark: f"${mark}$" for mark in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "*": "{*}",
    "\ufffd": "?",
    "−": "$-$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "±": r"$\pm$",
    "×": r"$\times$",
}


def _plain(text: str) -> str:
    return "".join(_ESCAPES.get(mark, mark) for mark in unicodedata.normalize("NFKC", text))


def _level(mark: str) -> str:
    return _LEVELS.get(unicodedata.decomposition(mark).partition(" ")[0], "{}")


def escape(text: str) -> str:
    """Text that LaTeX prints as it stands, with what is raised or lowered."""
    runs = itertools.groupby(printable(text), _level)
    return "".join(form.format(_plain("".join(marks))) for form, marks in runs)


def _word(word: str) -> str:
    if word in _COMMANDS:
        return "\\" + word
    if any(letter in _GREEK for letter in word):
        return " ".join("\\" + _GREEK[c] if c in _GREEK else c for c in word)
    if word.isdigit() or (len(word) == 1 and word.isascii()):
        return word
    return f"\\mathrm{{{word}}}" if word.isascii() else f"\\text{{{word}}}"


def _index(text: str) -> str:
    """Such as a, young, 15-24 or stage - 1."""
    pieces = re.findall(r"[^\W_]+|[-+<>.]|_", text.partition(" in ")[0])
    return " ".join(_word(x) if x.isalnum() else "{" + x.replace("_", r"\_") + "}" for x in pieces)


def name_latex(name: str) -> str:
    """beta1 as \\beta_{1}, I_m and I[m] as I_{m}, and a longer word upright."""
    name = unicodedata.normalize("NFKC", name)
    if indexed := re.fullmatch(r"(\w+)\[(.*)\]", name):
        family, below = name_latex(indexed[1]), ",".join(map(_index, indexed[2].split(",")))
        return f"{family[:-1]},{below}}}" if "_{" in family else f"{family}_{{{below}}}"
    parts = name.split("_")
    if not all(parts) or (len(parts) > 1 and len(parts[0]) > 2 and not is_symbol(parts[0])):
        return "\\text{" + name.replace("_", r"\_") + "}"
    if (split := re.fullmatch(r"(\D+)(\d+)", parts[0])) and is_symbol(split[1]):
        parts[:1] = split.groups()
    below = ",".join(map(_word, parts[1:]))
    return _word(parts[0]) + (f"_{{{below}}}" if below else "")


def is_symbol(word: str) -> bool:
    stem = word.rstrip("0123456789")
    return len(stem) == 1 or stem in _COMMANDS


def number_latex(value: float, digits: int = 15) -> str:
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    if not exponent:
        return mantissa
    return ("" if mantissa == "1" else f"{mantissa} \\times ") + f"10^{{{int(exponent)}}}"


def summands(latex: str) -> list[str]:
    """The parts of a sum, between which a line may break."""
    depth, cuts = 0, [0]
    for mark in re.finditer(r"\\left|\\right|[{}]| [+-] ", latex):
        depth += (mark[0] in ("{", r"\left")) - (mark[0] in ("}", r"\right"))
        if depth == 0 and mark[0][0] == " ":
            cuts.append(mark.start())
    return ["{}" * bool(a) + latex[a:b] for a, b in zip(cuts, [*cuts[1:], None], strict=True)]


def width(latex: str) -> int:
    """About how many symbols wide it is; a fraction counts with both of its lines."""
    return len(re.sub(r"\\(left|right|,|mathrm|text)|[{}_^ ]|(?<=\\)[a-zA-Z]+", "", latex))


def snug(latex: str) -> str:
    """Brackets grow only around a fraction, a sum over a group, or cases."""
    innermost = re.compile(r"\\left\(((?:(?!\\left|\\right|\\frac|\\sum|\\begin).)*)\\right\)")
    while (plain := innermost.sub(r"(\1)", latex)) != latex:
        latex = plain
    return latex


def _broken(latex: str) -> str:
    lines = [""]
    for part in map(snug, summands(latex)):
        if lines[-1] and width(lines[-1] + part) > LONGEST_FORMULA:
            lines.append(part)
        else:
            lines[-1] += part.removeprefix("{}") if lines[-1] else part
    return " \\\\\n    &\\quad ".join(lines)


def _table(table: Table, paged: bool, cell_latex: Callable[[str], str]) -> str:
    texts = [
        [cell_text(cell, table.digits) for cell in row] for row in (table.columns, *table.rows)
    ]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    sides = ["r" if is_numeric(table, i) else "l" for i in range(len(widths))]
    long = {i: math.sqrt(w) for i, w in enumerate(widths) if w > LONGEST_CELL}
    room = LINE - 3 * len(widths) - sum(w for i, w in enumerate(widths) if i not in long)
    if sum(widths[i] for i in long) > room:
        for i, weight in long.items():
            share = max(room, 30) / LINE * weight / sum(long.values())
            sides[i] = f"p{{{share:.2f}\\linewidth}}"
    head, *body = (" & ".join(map(cell_latex, row)) + r" \\" for row in texts)
    lines, kind = (
        "\n".join([head + r" \hline" + r" \endhead" * paged, *body]),
        "longtable" if paged else "tabular",
    )
    text = f"\\begin{{{kind}}}{{{''.join(sides)}}}\n{lines}\n\\end{{{kind}}}"
    return f"{{\\small\n{text}}}" if paged else text


def _block(block: Block, paged: bool, setter: Typesetter) -> str:
    match block:
        case Heading(text):
            return f"\\paragraph{{{escape(text)}}}\\mbox{{}}"
        case Paragraph(text):
            return setter.sentence(text)
        case Equations(rows):
            lines = " \\\\\n".join(f"  {left} &= {_broken(right)}" for _, (left, right) in rows)
            return f"\\begin{{align*}}\n{lines}\n\\end{{align*}}"
        case Table():
            return _table(block, paged, setter.cell)


def document_latex(
    blocks: Iterable[Block], paged: bool = False, setter: Typesetter | None = None
) -> str:
    """LaTeX to paste into a manuscript. `paged` tables need the package longtable."""
    setter = setter or Typesetter(escape, escape)
    return "\n\n".join(_block(block, paged, setter) for block in blocks) + "\n"
