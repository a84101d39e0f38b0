"""Controls, states against the baseline, and the running cost."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from fracepi.inner import inner
from fracepi.model.display.labels import quantity_label, time_label, title
from fracepi.model.totals import quantity, shown_states
from fracepi.present.figures import MOST_PANELS, line_style, panels
from fracepi.present.labels import plain

if TYPE_CHECKING:
    from fracepi.controls.results import Control


def draw_policies(results: Mapping[str, Control]) -> Figure:
    first = next(iter(results.values()))
    model = first.model
    used = [
        name
        for name in model.controls
        if any(name in inner(r.model).system.signals for r in results.values())
    ]
    names = [*used, *shown_states(model)][: MOST_PANELS - 1]
    figure, axes = panels(len(names) + 1, title(model))
    resting = {name: value + 0 * first.t for name, value in model.controls.items()}
    for name, panel in zip([*names, None], axes, strict=True):
        baseline = (
            first.baseline_running_cost
            if name is None
            else quantity(model, {**resting, **first.baseline}, name)
        )
        panel.plot(first.t, baseline, color="grey", lw=1, label="at rest")
        for k, (label, result) in enumerate(results.items()):
            values = (
                result.running_cost
                if name is None
                else quantity(model, {**result.controls, **result.values}, name)
            )
            panel.plot(result.t, values, label=plain(label), **line_style(k))
        for constraint in first.constraints:
            if constraint.kind == "ceiling" and constraint.expression == name:
                panel.axhline(constraint.limit, color="black", lw=0.7, ls=":")
        panel.set(
            xlabel=time_label(model),
            ylabel="running cost" if name is None else quantity_label(model, name),
        )
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.set_figheight(figure.get_figheight() + 0.2 * (len(results) // 4 + 1))
    return figure
