"""Derived formulas as papers print them: repeated factors and long parts get names."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence

from fracepi.present.document import Equation
from fracepi.present.latex import name_latex, summands, width

WIDEST = 60  # symbols, of a part that no line break can divide
NARROWEST = 5  # symbols, of a factor that is worth a name
MOST_NAMES, LONGEST = 40, 20_000
LETTERS = "kcqzw"


def _groups(latex: str) -> Iterator[str]:
    """What stands in brackets, and above or below the line of a fraction."""
    opened: list[tuple[int, bool]] = []
    for mark in re.finditer(r"\\left\(|\\right\)|[{}]", latex):
        if mark[0] in ("{", r"\left("):
            opened.append((mark.end(), mark[0] != "{" or latex[mark.start() - 1] not in "_^"))
        elif opened:
            start, counts = opened.pop()
            if counts:
                yield latex[start : mark.start()]


def _named(latex: str, part: str, name: str) -> str:
    """The brackets go with it, unless they are a function's."""
    bracketed = re.escape(rf"\left({part}\right)")
    latex = re.sub(rf"(?:^|(?<=[ (-])|(?<=frac\{{)|(?<=\}}\{{)){bracketed}", lambda _: name, latex)
    latex = latex.replace(rf"\left({part}\right)", rf"\left({name}\right)")
    return latex.replace(f"{{{part}}}", f"{{{name}}}")


def _next_part(sides: list[str]) -> str | None:
    sums = Counter(x for side in sides for x in _groups(side) if len(summands(x)) > 1)
    if repeated := [x for x, count in sums.items() if count > 1 and width(x) >= NARROWEST]:
        return min(repeated, key=len)
    for part in (part for side in sides for part in summands(side) if width(part) > WIDEST):
        inside = [x for x in _groups(part) if width(x) >= NARROWEST]
        if inside := [x for x in inside if len(summands(x)) > 1] or inside:
            return max(inside, key=width)
    return None


def look_alikes(names: Collection[str]) -> list[list[str]]:
    """Such as k1 and k_1."""
    by_symbol = defaultdict(list)
    for name in sorted(names):
        by_symbol[name_latex(name)].append(name)
    return [own for own in by_symbol.values() if len(own) > 1]


class Abbreviations:
    """k_1, k_2 and so on, with a letter that begins none of the model's names."""

    def __init__(self, taken: Collection[str]) -> None:
        stems = {re.sub(r"[\d_].*", "", name) for name in taken}
        self.letter = next((x for x in LETTERS if x not in stems), r"\Xi")
        self.is_ambiguous = bool(look_alikes(taken))
        self.parts: dict[str, str] = {}

    def applied(self, rows: Sequence[Equation]) -> tuple[list[Equation], list[Equation]]:
        """The rows, and the definitions of the names that are new."""
        sides, new = [row.latex[1] for row in rows], list[str]()
        # A part of a sum over a group may hold that sum's index.
        is_unfit = any(r"\sum" in x or r"\begin" in x or len(x) > LONGEST for x in sides)
        if is_unfit or self.is_ambiguous:
            return list(rows), []
        for name, part in self.parts.items():
            sides = [_named(side, part, name) for side in sides]
        while len(new) < MOST_NAMES and (found := _next_part(sides)):
            new.append(name := f"{self.letter}_{{{len(self.parts) + 1}}}")
            self.parts[name] = found
            sides = [*(_named(side, found, name) for side in sides), found]
        own = [row._replace(latex=(row.latex[0], x)) for row, x in zip(rows, sides, strict=False)]
        return own, [Equation(pair, pair) for pair in zip(new, sides[len(rows) :], strict=True)]
