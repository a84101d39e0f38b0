"""A run's curves."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fracepi.arrays import Floats
from fracepi.model.display.labels import quantity_label, time_label, title
from fracepi.model.expressions.groups import by_family, split_name
from fracepi.present.figures import line_style, panels
from fracepi.present.labels import plain

if TYPE_CHECKING:
    from fracepi.simulation.trajectory import Trajectory

MOST_STYLES, SAMPLED_LABELS, KEY_COLUMNS = 10, 5, 5


def plot_times(start: float, end: float) -> Floats:
    """Times for a smooth curve, crowded near the start, where a fractional solution is steep."""
    shares = np.union1d(np.linspace(0, 1, 2001), np.geomspace(1e-7, 0.01, 100))
    return np.minimum(start + (end - start) * shares, end)


def _members(panel: Axes, times: Floats, curves: dict[str, Floats]) -> list[str]:
    """A few members each have their own style, and many are shades of one scale. Returns their
    labels."""
    labels = [split_name(name)[1] for name in curves]
    shades = colormaps["viridis"](np.linspace(0, 0.92, len(curves)))
    for k, values in enumerate(curves.values()):
        style = line_style(k) if len(curves) <= MOST_STYLES else {"color": shades[k], "lw": 0.8}
        panel.plot(times, values, **style)
    return [plain(", ".join(label)) for label in labels]


def _key(place: Axes | Figure, panel: Axes, labels: list[str], **layout: Any) -> None:
    """Of many members it names some, from the first to the last."""
    count = len(labels) if len(labels) <= MOST_STYLES else SAMPLED_LABELS
    picked = np.linspace(0, len(labels) - 1, count).round().astype(int).tolist()
    title = None if count == len(labels) else f"{count} of the {len(labels):,} members"
    place.legend(
        [panel.lines[k] for k in picked], [labels[k] for k in picked], title=title, **layout
    )


def draw_run(run: Trajectory, times: Floats, curves: dict[str, Floats]) -> Figure:
    named = by_family(name for name in curves if not name.startswith("sum("))
    families = {family if own[1:] else own[0]: own for family, own in named.items()}
    families |= {name: [name] for name in curves if name.startswith("sum(")}
    figure, axes = panels(len(families), title(run.model))
    labels = {}
    for (name, members), panel in zip(families.items(), axes, strict=True):
        if members[1:]:
            labels[panel] = _members(panel, times, {x: curves[x] for x in members})
        else:
            panel.plot(times, curves[name], color="0.2" if run.model.groups else None)
        if run.series and (limit := run.series.valid_until) is not None and limit < times[-1]:
            panel.axvspan(limit, times[-1], color="0.92", lw=0)
            panel.set_title("shaded: the series is off by over 1%")
        panel.set_xlabel(time_label(run.model))
        panel.set_ylabel(quantity_label(run.model, name))
    if len(set(map(tuple, labels.values()))) == 1:
        _key(figure, *labels.popitem(), loc="outside lower center", ncols=KEY_COLUMNS)
        figure.set_figheight(figure.get_figheight() + 0.4)
    else:
        for panel, own in labels.items():
            _key(panel, panel, own, fontsize=6)
    return figure
