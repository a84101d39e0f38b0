"""Controls, states and the running cost, under several policies."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from matplotlib.figure import Figure

from fracepi.arrays import Floats
from fracepi.controls.text import COURSES
from fracepi.inner import inner
from fracepi.model.display.labels import quantity_label, time_label, title
from fracepi.model.model import Model
from fracepi.model.totals import quantity, shown_states
from fracepi.present.figures import MOST_PANELS, line_style, panels
from fracepi.present.labels import plain

if TYPE_CHECKING:
    from fracepi.controls.results import Constraint, Control, Feedback


class _Line(NamedTuple):
    label: str
    t: Floats
    values: Mapping[str, Floats]
    running_cost: Floats
    style: dict[str, Any]


def _drawn(
    model: Model, used: Collection[str], lines: list[_Line], limits: tuple[Constraint, ...]
) -> Figure:
    limited = [x.expression for x in limits if x.expression in lines[0].values]
    names = [*(name for name in model.controls if name in used), *shown_states(model), *limited]
    names = list(dict.fromkeys(names))[: MOST_PANELS - 1]
    figure, axes = panels(len(names) + 1, title(model))
    for name, panel in zip([*names, None], axes, strict=True):
        for label, t, values, running_cost, style in lines:
            shown = running_cost if name is None else quantity(model, values, name)
            panel.plot(t, shown, label=plain(label), **style)
        for each in (x for x in limits if x.expression == name):
            if each.kind == "ceiling":
                panel.axhline(each.limit, color="black", lw=0.7, ls=":")
            elif each.kind == "target":
                panel.plot(lines[0].t[-1], each.limit, "kx")
        panel.set(
            xlabel=time_label(model),
            ylabel="running cost" if name is None else quantity_label(model, name),
        )
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.set_figheight(figure.get_figheight() + 0.2 * ((len(lines) + 3) // 4))
    return figure


def draw_policies(results: Mapping[str, Control]) -> Figure:
    first = next(iter(results.values()))
    resting = {name: value + 0 * first.t for name, value in first.model.controls.items()}
    grey = {"color": "grey", "lw": 1}
    lines = [
        _Line("at rest", first.t, {**resting, **first.baseline}, first.baseline_running_cost, grey)
    ]
    lines += [
        _Line(label, each.t, {**each.controls, **each.values}, each.running_cost, line_style(k))
        for k, (label, each) in enumerate(results.items())
    ]
    used = {name for each in results.values() for name in inner(each.model).system.signals}
    return _drawn(first.model, used, lines, first.constraints)


def draw_feedback(model: Model, found: Feedback) -> Figure:
    lines = [
        _Line(COURSES[name], found.t, {**x.controls, **x.values}, x.running_cost, line_style(k))
        for k, (name, x) in enumerate(found.courses.items())
    ]
    return _drawn(model, inner(model).system.signals, lines, found.courses["feedback"].constraints)
