"""The mathematics in a Report's sentences and tables, for the page and for LaTeX."""

import html
from collections.abc import Callable

from fracepi.inner import inner
from fracepi.model.model import Model
from fracepi.present import latex
from fracepi.present.document import Typesetter
from fracepi.present.inline import Math, as_math, with_math
from fracepi.present.mathml import inline_math


def names_of(model: Model | None) -> set[str]:
    if model is None:
        return set()
    names = [*inner(model).system.scope.nodes, *model.states, *model.definitions]
    return {name.partition("[")[0] for name in names}


def _typesetter(
    model: Model | None, text: Callable[[str], str], math: Callable[[str], str]
) -> Typesetter:
    names = names_of(model)

    def sentence(words: str) -> str:
        pieces = with_math(words, names)
        return "".join(math(x.latex) if isinstance(x, Math) else text(x) for x in pieces)

    def cell(words: str) -> str:
        return math(found.latex) if (found := as_math(words, names)) else text(words)

    return Typesetter(sentence, cell)


def for_page(model: Model | None) -> Typesetter:
    return _typesetter(model, html.escape, inline_math)


def for_latex(model: Model | None) -> Typesetter:
    def math(formula: str) -> str:
        return "$" + formula.replace(r"\lt ", "< ").replace(r"\gt ", "> ") + "$"

    return _typesetter(model, latex.escape, math)
