"""How rival models, and the test of memory, are shown."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from fracepi.fitting.likelihood.scores import CLEARLY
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
    from fracepi.fitting.results import Memory, Rivals


def memory_blocks(memory: Memory) -> list[Block]:
    rows: list[list[Cell]] = []
    for each in memory.comparisons:
        errors, plain = each.forecast_error or {}, f"{each.name} = {int(each.kind == 'order')}"
        names = {"without": plain, "with": f"{each.name} free: {number(each.estimate, 3)}"}
        rows += [[name, each.rss[k], each.aicc[k], errors.get(k)] for k, name in names.items()]
        rows += [[f"{plain}, {x.name}", x.rss, x.aicc, x.forecast_error] for x in each.rivals]
    errors = memory.comparisons[0].forecast_error or {}
    rows += [[name, None, None, errors[name]] for name in ("last value", "linear trend") if errors]
    found = Table(["model", "sum of squares", "AICc", "forecast error"], rows, 5)
    return [Heading("Does memory help?"), without_empty_columns(found), Paragraph(memory.verdict)]


def _about_rivals(rivals: Rivals) -> str:
    best, *others = sorted(rivals.models, key=lambda model: model.aicc)
    close = [f"'{x.name}'" for x in others if x.aicc - best.aicc <= CLEARLY]
    words = f"'{best.name}' has the lowest AICc" + (
        f", though not clearly lower than {joined(close)}." if close else "."
    )
    if not all(math.isfinite(model.aicc) for model in rivals.models):
        words = "The points are too few to compare all the models by AICc."
    errors = {
        f"'{x.name}'": x.forecast_error for x in rivals.models if x.forecast_error is not None
    }
    errors |= {f"The {name}": error for name, error in rivals.baselines.items()}
    if errors:
        words += (
            f" {min(errors, key=errors.__getitem__)} forecasts the first series' last points best."
        )
    else:
        words += " The points are too few to test forecasts."
    unsettled = [f"'{model.name}'" for model in rivals.models if not model.converged]
    return words + (f" The fit of {joined(unsettled)} has not converged." if unsettled else "")


def rival_blocks(rivals: Rivals) -> list[Block]:
    least = min(model.aicc for model in rivals.models)
    rows: list[list[Cell]] = [
        [x.name, ", ".join(x.estimates), x.log_likelihood, x.aicc, x.aicc - least, x.forecast_error]
        for x in rivals.models
    ]
    rows += [[name, None, None, None, None, error] for name, error in rivals.baselines.items()]
    found = Table(["model", "free", "log L", "AICc", "above the best", "forecast error"], rows, 5)
    return [Heading("Rival models"), without_empty_columns(found), Paragraph(_about_rivals(rivals))]
