"""What the parts of an Analysis's text have in common."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from fracepi.analysis.results import Equilibrium
from fracepi.errors import listing
from fracepi.model.expressions.latex import text_latex
from fracepi.model.totals import total_name
from fracepi.present.document import (
    Block,
    Cell,
    Equation,
    Paragraph,
    cell_text,
    joined,
    number,
)

if TYPE_CHECKING:
    from fracepi.analysis.analyze import Analysis

MOST_ROWS = 30  # of the members of groups


def equation(left: str, latex: str, right: str) -> Equation:
    return Equation((left, right), (latex, text_latex(right)))


def state_words(state: Mapping[str, float]) -> str:
    rows = state_rows([state])
    return listing((f"{name} = {cell_text(value, 6)}" for name, value in rows if value), 30)


def capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def equilibrium_name(kind: str, present: Sequence[str] | None) -> str:
    who = f" ({'only ' * (len(present) == 1)}{joined(present)})" if present else ""
    return kind.replace("other", "equilibrium") + who


def labels(equilibria: Sequence[Equilibrium]) -> list[str]:
    """A name for each equilibrium: its kind, numbered where there are several."""
    kinds = [equilibrium_name(e.kind, e.present) for e in equilibria]
    return [
        kind + (f" {kinds[: k + 1].count(kind)}" if kinds.count(kind) > 1 else "")
        for k, kind in enumerate(kinds)
    ]


def state_rows(states: Sequence[Mapping[str, float]], most: int = MOST_ROWS) -> list[list[Cell]]:
    """A row for each state; or where those are many, for each family's total."""
    rows: dict[str, list[float]] = {}
    for name in states[0]:
        key = total_name(name) if len(states[0]) > most else name
        before = rows.get(key, [0.0] * len(states))
        rows[key] = [total + state[name] for total, state in zip(before, states, strict=True)]
    return [[name, *values] for name, values in rows.items()]


def held_fixed(analysis: Analysis) -> list[Block]:
    if analysis.at is None:
        return []
    time = number(analysis.at, 10)
    return [Paragraph(f"This holds the rates of t = {time} fixed, and may fail as they change.")]
