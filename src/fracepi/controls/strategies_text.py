"""How a comparison of strategies is shown."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fracepi.controls.text import about_infections
from fracepi.inner import inner
from fracepi.model.display.labels import setting_words
from fracepi.present.document import (
    Block,
    Cell,
    Heading,
    Paragraph,
    Table,
    joined,
    number,
    without_empty_columns,
)

if TYPE_CHECKING:
    from fracepi.controls.results import Strategies


def table(result: Strategies) -> Table:
    rows: list[list[Cell]] = []
    for name, each in result.strategies.items():
        notes = ["dominated"] * bool(result.dominated[name])
        notes += ["not converged" if each.feasible else "breaks a limit"] * (not each.converged)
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


def _about_terms(result: Strategies) -> str:
    terms = next(iter(result.strategies.values())).cost_terms
    words = "Effort is what is spent, beyond what is spent at rest. "
    if terms.stated:
        return f"{words}The file states the spending as {joined(terms.spending)}."
    kinds = {"spending": terms.spending, "health": terms.health, "unclear": terms.unclear}
    counted = [f"{joined(own)} as {kind}" for kind, own in kinds.items() if own]
    return (
        f"{words}Without their shared factors, this counts {'; '.join(counted)}. To count "
        "otherwise, give [objective] the key spending."
    )


def _is_tied(result: Strategies, name: str) -> bool:
    has_ratios = any(each is not None for each in result.dominated.values())
    return bool(has_ratios and result[name].feasible and result.dominated[name] is None)


def document(result: Strategies) -> list[Block]:
    costs = {name: each.cost for name, each in result.strategies.items() if each.feasible}
    words = f"With the controls at rest the cost is {number(result.baseline_cost, 7)}. "
    if not costs:
        words += "No strategy was found to keep the limits."
    else:
        among = "Of the strategies" + " that keep the limits" * (
            len(costs) < len(result.strategies)
        )
        words += f"{among}, it is lowest with {min(costs, key=costs.__getitem__)}."
    words += f" {_about_terms(result)}"
    if any(each is not None for each in result.dominated.values()):
        words += (
            " The ICER is the added effort for each further infection averted. A strategy is "
            "dominated if resting, another strategy or a mix of two averts as many for less."
        )
    if ties := [x for x in result.strategies if _is_tied(result, x)]:
        words += (
            f" What {joined(ties)} averts beyond a cheaper strategy is too little to be told from "
            "the error of the optimum, so it has no ratio."
        )
    words += about_infections(result.model)
    head: list[Block] = [Heading(result.model.name), Paragraph(f"{setting_words(result.model)}.")]
    return [*head, without_empty_columns(table(result)), Paragraph(words)]
