"""Tornado plots, indices over time, and the distribution of an output."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fracepi.inner import inner
from fracepi.model.display.labels import time_label, title
from fracepi.present.figures import COLOURS, line_style, new_figure
from fracepi.present.labels import plain, symbol
from fracepi.sampling.sensitivity.text import INDEX_NAMES, ranked

if TYPE_CHECKING:
    from fracepi.sampling.sensitivity.results import Sensitivity


MOST_BARS = 30
MOST_CURVES = 7


def _tornado(result: Sensitivity, names: list[str], label: str, panel: Axes) -> None:
    series = [(result.indices, result.intervals, label)]
    if result.total:
        series.append((result.total, result.total_intervals, "total"))
    height = 0.75 / len(series)
    for k, (indices, intervals, words) in enumerate(series):
        values = np.array([indices[name] for name in names])
        errors = (
            np.abs(np.array([intervals[name] for name in names]).T - values) if intervals else None
        )
        colours = [COLOURS[4 * k] if value >= 0 else COLOURS[1] for value in values]
        places = np.arange(len(names)) + height * (k - (len(series) - 1) / 2)
        panel.barh(
            places, values, height, xerr=errors, color=colours, label=words, error_kw={"lw": 0.8}
        )
    panel.set_yticks(range(len(names)), [symbol(name) for name in names])
    panel.invert_yaxis()
    panel.axvline(0, color="black", lw=0.6)
    panel.set_xlabel(plain(f"{'Sobol index' if result.total else label} of {result.output}", 45))
    if result.total:
        panel.legend(loc="lower right")
    if not result.varies:
        panel.set_title("the output does not vary")


def draw_sensitivity(result: Sensitivity) -> Figure:
    names, label = ranked(result)[:MOST_BARS], INDEX_NAMES[result.method]
    curves, draws = result.over_time, inner(result).draws
    beside = curves is not None or (draws is not None and len(draws) > 0 and result.varies)
    figure = new_figure(
        7.2 if beside else 4.8, max(3.0, 1.2 + 0.22 * len(names)), title(result.model)
    )
    _tornado(result, names, label, figure.add_subplot(1, 1 + beside, 1))
    if curves is not None:
        panel, shown = figure.add_subplot(1, 2, 2), curves.total or curves.indices
        sizes = {name: np.nan_to_num(np.abs(curve)).mean() for name, curve in shown.items()}
        for k, name in enumerate(sorted(shown, key=lambda name: -sizes[name])[:MOST_CURVES]):
            panel.plot(curves.t, shown[name], label=symbol(name), **line_style(k))
        panel.axhline(0, color="black", lw=0.6)
        panel.set(xlabel=time_label(result.model), ylabel="total index" if curves.total else label)
        panel.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    elif beside and draws is not None:
        panel = figure.add_subplot(1, 2, 2)
        low, high = np.percentile(draws, [0.1, 99.5])
        panel.hist(draws, bins=40, range=(low, high), color=COLOURS[5])
        panel.set(xlabel=plain(result.output, 45), ylabel="runs")
        if result.distribution and result.distribution.above_one is not None:
            panel.set_title(f"$P(R_0 > 1) = {result.distribution.above_one:.3f}$")
            if low < 1 < high:
                panel.axvline(1, color="black", lw=0.8)
    return figure
