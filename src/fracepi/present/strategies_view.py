"""How a comparison of strategies is shown."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fracepi.controls.findings import Strategies
from fracepi.present.document import (
    Block,
    Cell,
    Heading,
    Paragraph,
    Table,
    number,
    without_empty_columns,
)
from fracepi.present.model_view import setting_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def table(result: Strategies) -> Table:
    rows: list[list[Cell]] = []
    for name, each in result.strategies.items():
        dominated = each.infections_averted is not None and result.icer[name] is None
        notes = ["dominated"] * dominated + ["not converged"] * (not each.converged)
        used = ", ".join(each.model._system.signals)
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


def draw(result: Strategies) -> Figure:
    from fracepi.present.control_plots import draw_policies

    return draw_policies(result.strategies)
