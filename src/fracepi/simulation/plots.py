"""A run's curves."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from fracepi.arrays import Floats
from fracepi.model.display.labels import quantity_label, time_label, title
from fracepi.model.expressions.groups import by_family, split_name
from fracepi.present.figures import line_style, panels
from fracepi.present.labels import plain
from fracepi.simulation.draws import Band, band_named

if TYPE_CHECKING:
    from fracepi.simulation.trajectory import Trajectory

MOST_STYLES, KEY_COLUMNS = 10, 5


def plot_times(start: float, end: float) -> Floats:
    """Times for a smooth curve, crowded near the start, where a fractional solution is steep."""
    shares = np.union1d(np.linspace(0, 1, 2001), np.geomspace(1e-7, 0.01, 100))
    return np.minimum(start + (end - start) * shares, end)


def draw_band(panel: Axes, times: Floats, band: Band, colour: Any) -> None:
    rising = np.argsort(times)
    panel.fill_between(
        times[rising], band.low[rising], band.high[rising], color=colour, alpha=0.25, lw=0
    )


def _members(panel: Axes, times: Floats, curves: dict[str, Floats]) -> list[str]:
    """A few members each have their own style, and many are shades of one scale. Returns what
    a legend must name."""
    labels = [split_name(name)[1] for name in curves]
    shades = colormaps["viridis"](np.linspace(0, 0.92, len(curves)))
    for k, values in enumerate(curves.values()):
        style = line_style(k) if len(curves) <= MOST_STYLES else {"color": shades[k], "lw": 0.8}
        panel.plot(times, values, **style)
    names = [plain(", ".join(label)) for label in labels]
    if len(names) <= MOST_STYLES:
        return names
    panel.set_title(f"{len(names):,} lines\ndark: {names[0]}; light: {names[-1]}", fontsize=7)
    return []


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
        for member, line in zip(members, panel.lines, strict=True):
            if band := band_named(run.bands or {}, member):
                draw_band(panel, run.t, band, line.get_color())
        if run.paths and name in run.paths.samples:
            rising = np.argsort(run.t)
            panel.plot(run.t[rising], run.paths.samples[name].T[rising], color="0.35", lw=0.5)
        if run.series and (limit := run.series.valid_until) is not None and limit < times[-1]:
            panel.axvspan(limit, times[-1], color="0.92", lw=0)
            panel.set_title("shaded: the series is off by over 1%")
        panel.set_xlabel(time_label(run.model))
        panel.set_ylabel(quantity_label(run.model, name))
    if run.paths and not labels:
        key = [Line2D([], []), Patch(alpha=0.25), Line2D([], [], color="0.35", lw=0.5)]
        words = ["without noise", f"95% of {run.paths.count:,} paths", "some paths"]
        figure.legend(key, words, loc="outside lower center", ncols=3)
    if len(keys := set(map(tuple, labels.values())) - {()}) == 1:
        panel = next(panel for panel, own in labels.items() if own)
        figure.legend(panel.lines, keys.pop(), loc="outside lower center", ncols=KEY_COLUMNS)
        figure.set_figheight(figure.get_figheight() + 0.4)
    else:
        for panel in filter(labels.get, labels):
            panel.legend(labels[panel], fontsize=6)
    return figure
