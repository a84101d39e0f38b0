"""How a comparison of strategies is shown."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fracepi.inner import inner
from fracepi.model.display.labels import setting_words
from fracepi.present.document import (
    Block,
    Cell,
    Heading,
    Paragraph,
    Table,
    number,
    without_empty_columns,
)

if TYPE_CHECKING:
    from fracepi.controls.results import Strategies


def table(result: Strategies) -> Table:
    rows: list[list[Cell]] = []
    for name, each in result.strategies.items():
        dominated = each.infections_averted is not None and result.icer[name] is None
        notes = ["dominated"] * dominated + ["not converged"] * (not each.converged)
        used = ", ".join(inner(each.model).system.signals)
        rows.append(
            [
                name,
                "" if name == used.replace(", ", " + ") else used,
                each.cost,
                each.infections_averted,
                each.effort,
                result.icer[name],
                ", ".join(notes),
            ]
        )
    return Table(
        ["strategy", "controls", "cost", "infections averted", "effort", "ICER", "note"], rows
    )


def document(result: Strategies) -> list[Block]:
    best = min(result.strategies, key=lambda name: result.strategies[name].cost)
    words = (
        f"With the controls at rest the cost is {number(result.baseline_cost, 7)}. It is "
        f"lowest with {best}. "
    )
    words += (
        "Effort is what the controls add to the running cost, beyond the baseline. The ICER "
        "is the added effort for each further "
    )
    words += (
        "infection averted; a strategy is dominated if another, or a mix of two, averts as "
        "many for less."
    )
    head: list[Block] = [Heading(result.model.name), Paragraph(f"{setting_words(result.model)}.")]
    return [*head, without_empty_columns(table(result)), Paragraph(words)]
