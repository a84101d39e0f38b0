"""The mathematics in a sentence, such as R0, F V^-1 or N <= phi/mu, found so as to be typeset."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from fracepi.present.latex import is_symbol, name_latex

_TOKEN = re.compile(
    r"(?P<number>\d+(?:\.\d+)?(?:e-?\d+)?)|(?P<word>[^\W\d][\w']*(?:\[[\w,+ -]+\])?)"
    r"|(?P<sign><=|>=|[<>=+*/^±-])|(?P<other>.)",
    re.DOTALL,
)
_OURS = {"R0": "R_{0}", "Rt": "R_{t}", "epsilon": r"\varepsilon", **{x: x for x in "FVLtx"}}
_CALLS = ("sum", "P")
_SIGNS = {"<=": r"\le", ">=": r"\ge", "<": r"\lt", ">": r"\gt", "*": r"\,", "±": r"\pm"}
_BEFORE_A_WORD = re.compile(r" (?!and |is |can|starts |ends )(?:[^\W\d]|\d+%)")
# A shape has a letter for each token: a Symbol, a Name that is a word, a number (0) or a sign (+).
_ATOM = r"(?:-?\(*-?(?:0 ?S|0|S S(?=\^)|S(?:\([SN0](?: [+-] [S0])?\))?|N)\)*)"
_RUN = re.compile(
    rf"(?<![w0SN.\-+^]){_ATOM}(?:(?: [+-] |[+^]){_ATOM})*(?![w0SN+^]|-[wSN]|\.[wSN0])"
)


class Math(NamedTuple):
    latex: str
    text: str


def _shape(token: re.Match[str], names: Collection[str]) -> str:
    text = token[0]
    if token.lastgroup == "word":
        family = text.partition("[")[0]
        if text in _CALLS and token.string.startswith("(", token.end()):
            return "S"
        if text not in _OURS and family not in names:
            return "w"
        opens = token.string[max(token.start() - 2, 0) : token.start()] in ("", ". ", ": ")
        is_article = (text == "a" or (text == "A" and opens)) and _BEFORE_A_WORD.match(
            token.string, token.end()
        )
        is_plain = not is_article and is_symbol(family.partition("_")[0])
        return "S" if text in _OURS or is_plain else "N"
    if token.lastgroup == "sign":
        return text if text in "^-" else "+"
    return "0" if token.lastgroup == "number" else text if text in " ()." else ","


def _token_latex(token: re.Match[str]) -> str:
    if token.lastgroup == "word":
        return _OURS.get(token[0]) or name_latex(token[0])
    if token.lastgroup == "number" and "e" in token[0]:
        mantissa, _, exponent = token[0].partition("e")
        return rf"{mantissa} \times " * (mantissa != "1") + f"10^{{{exponent}}}"
    return _SIGNS.get(token[0], token[0])


def _latex(tokens: list[re.Match[str]]) -> str:
    text = " ".join(_token_latex(token) for token in tokens if token[0] != " ")
    return re.sub(r"\^ (- )?([\d.]+)", r"^{\1\2}", text)


def _runs(shape: str) -> Iterator[tuple[int, int]]:
    """Without the sentence's own brackets."""
    for run in _RUN.finditer(shape):
        start, end = run.span()
        while shape[end - 1] == ")" and shape.count(")", start, end) > shape.count("(", start, end):
            end -= 1
        while shape[start] == "(" and shape.count("(", start, end) > shape.count(")", start, end):
            start += 1
        yield start, end


def with_math(text: str, names: Collection[str]) -> list[str | Math]:
    """`names` are the model's. Only names, numbers and signs ever become mathematics."""
    tokens = list(_TOKEN.finditer(text))
    shape, found, done = "".join(_shape(x, names) for x in tokens), list[str | Math](), 0
    for first, last in _runs(shape):
        own, run = tokens[first:last], shape[first:last]
        has_power = any(x.lastgroup == "number" and "e" in x[0] for x in own) or "^" in run
        is_name = "N" in run and len(run) > 1
        if "S" in run or has_power or (is_name and not run.startswith("(")):
            start, end = own[0].start(), own[-1].end()
            found += [text[done:start], Math(_latex(own), text[start:end])]
            done = end
    found.append(text[done:])
    return [x if isinstance(x, Math) else _with_signs(x) for x in found if x]


def _with_signs(text: str) -> str:
    return text.replace(" <= ", " ≤ ").replace(" >= ", " ≥ ")


def as_math(text: str, names: Collection[str]) -> Math | None:
    """For a cell of a table, which is typeset only if all of it is mathematics."""
    found = with_math(text, names)
    return found[0] if len(found) == 1 and isinstance(found[0], Math) else None
