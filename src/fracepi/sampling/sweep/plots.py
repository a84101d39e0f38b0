"""Overlaid runs, phase portraits, curves and contour maps."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from fracepi.arrays import Floats
from fracepi.errors import InputError
from fracepi.inner import inner
from fracepi.model.display.labels import quantity_label, time_label, title
from fracepi.model.totals import summands
from fracepi.present.document import number
from fracepi.present.figures import line_style, panels
from fracepi.present.labels import plain, symbol
from fracepi.sampling.sweep.text import chosen_names, column
from fracepi.simulation.draws import band_named
from fracepi.simulation.plots import draw_band, plot_times

if TYPE_CHECKING:
    from fracepi.sampling.sweep.sweep import Sweep


Resample = Callable[[Floats], "Sweep"]  # the same runs at other times
MOST_LABELS = 12
MOST_CURVES = 2000


def _name(sweep: Sweep, name: str) -> str:
    return (
        symbol(name) + "(0)" * (name in sweep.model.states)
        if inner(sweep.model).system.entry(name)
        else name
    )


def _axis(sweep: Sweep, name: str) -> str:
    prefix = "initial " * (name in sweep.model.states)
    return (
        prefix + quantity_label(sweep.model, name)
        if inner(sweep.model).system.entry(name)
        else name
    )


def _label(sweep: Sweep, values: Mapping[str, float | str]) -> str:
    return ", ".join(
        plain(value) if isinstance(value, str) else f"{_name(sweep, name)} = {number(value, 4)}"
        for name, value in values.items()
    )


def _runs(sweep: Sweep, at: Resample, pairs: Sequence[tuple[str, str]]) -> Figure:
    """A panel for each pair of quantities, the first of which may be the time."""
    if len(sweep.runs) > MOST_CURVES:
        raise InputError(
            f"A plot holds at most {MOST_CURVES:,} runs. Reduce each to a number with "
            "--of and --measure."
        )
    window, model = inner(sweep).window, sweep.model
    assert window is not None
    runs = at(plot_times(window.start, window.end)).runs if len(sweep.runs) <= 200 else sweep.runs
    figure, axes = panels(len(pairs), title(model, sweep.vary))
    labelled, first = len(runs) <= MOST_LABELS, next(iter(sweep.vary))
    numeric = not isinstance(sweep.vary[first][0], str)
    shades = [
        float(run.set[first]) if numeric else sweep.vary[first].index(run.set[first])
        for run in runs
    ]
    scale = ScalarMappable(Normalize(min(shades), max(shades)), "viridis")
    for (across, up), panel in zip(pairs, axes, strict=True):
        for k, run in enumerate(runs):
            style = (
                line_style(k)
                if labelled
                else {"color": scale.to_rgba(np.array(shades[k])), "lw": 0.8}
            )
            x = run.t if across == "t" else column(sweep, run, across)
            panel.plot(x, column(sweep, run, up), label=_label(sweep, run.set), **style)
            if across == "t" and (band := band_named(sweep.runs[k].bands or {}, up)):
                draw_band(panel, sweep.runs[k].t, band, style["color"])
            if across != "t":
                panel.plot(x[0], column(sweep, run, up)[0], "o", ms=3, color=style["color"])
        panel.set_xlabel(time_label(model) if across == "t" else quantity_label(model, across))
        panel.set_ylabel("total of " * (inner(sweep).kind == "total") + quantity_label(model, up))
    if labelled:
        columns = max(1, int(figure.get_figwidth() / (0.3 + 1.0 * len(sweep.vary))))
        figure.legend(
            *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=columns
        )
        figure.set_figheight(figure.get_figheight() + 0.2 * -(-len(runs) // columns))
    else:
        figure.colorbar(scale, ax=axes, label=_axis(sweep, first), shrink=0.8)
    return figure


def _map(sweep: Sweep, values: Floats, label: str, panel: Axes) -> None:
    (across, x), (up, y) = sweep.vary.items()
    columns, rows = np.argsort(x), np.argsort(y)
    grid = np.array(x)[columns], np.array(y)[rows], np.ma.masked_invalid(values[columns][:, rows].T)
    filled = panel.contourf(*grid, levels=14, cmap="cividis")
    if inner(sweep).kind == "R0" and np.nanmin(values) < 1 < np.nanmax(values):
        line = panel.contour(*grid, levels=[1], colors="white", linewidths=1.8)
        panel.clabel(line, fmt={1: "$R_0 = 1$"})
    panel.figure.colorbar(filled, ax=panel, label=label)
    panel.set(xlabel=_axis(sweep, across), ylabel=_axis(sweep, up))


def _curves(sweep: Sweep, values: Floats, label: str, panel: Axes) -> None:
    names = list(sweep.vary)
    along = int(np.argmax(values.shape))
    others = {name: sweep.vary[name] for name in names if name != names[along]}
    curves = np.moveaxis(values, along, -1).reshape(-1, values.shape[along])
    x = [plain(value) if isinstance(value, str) else value for value in sweep.vary[names[along]]]
    for k, (curve, fixed) in enumerate(
        zip(curves, itertools.product(*others.values()), strict=True)
    ):
        style = line_style(k)
        if isinstance(x[0], str):
            style["linestyle"] = "none"
        text = _label(sweep, dict(zip(others, fixed, strict=True)))
        panel.plot(
            np.array(x), curve, marker="o" if len(x) < 15 else None, ms=4, label=text, **style
        )
    if inner(sweep).kind == "R0" and np.nanmin(values) < 1.5:
        panel.axhline(1, color="grey", lw=0.7, zorder=0)
    if others and len(curves) <= MOST_LABELS:
        panel.legend()
    panel.set(xlabel=_axis(sweep, names[along]), ylabel=label)


def _numbers(sweep: Sweep, names: Sequence[str]) -> Figure:
    """For outputs that are one number a run."""
    shape = [len(values) for values in sweep.vary.values()]
    numeric = not any(isinstance(values[0], str) for values in sweep.vary.values())
    is_map = numeric and len(shape) == 2 and min(shape) > 5
    figure, axes = panels(len(names), title(sweep.model, sweep.vary))
    for name, panel in zip(names, axes, strict=True):
        label = (
            "$R_0$"
            if inner(sweep).kind == "R0"
            else plain(sweep.output or f"{name} at t = {sweep.runs[0].t[0]:g}", 40)
        )
        values = np.array([column(sweep, run, name)[0] for run in sweep.runs]).reshape(shape)
        (_map if is_map else _curves)(sweep, values, label, panel)
        bands = [band for run in sweep.runs if (band := band_named(run.bands or {}, name))]
        if bands and len(shape) == 1:
            low, high = np.array([(band.low[0], band.high[0]) for band in bands]).T
            panel.vlines(panel.lines[0].get_xdata(), low, high, lw=1)
    return figure


def draw_sweep(
    sweep: Sweep, at: Resample, names: Sequence[str] | None, phase: Sequence[str] | None
) -> Figure:
    if len(sweep.runs[0].t) <= 1:
        return _numbers(sweep, chosen_names(sweep, names))
    if phase is None:
        return _runs(sweep, at, [("t", name) for name in chosen_names(sweep, names)])
    totals = [f"sum({x})" if summands(sweep.model, x)[1:] and "(" not in x else x for x in phase]
    if len(pair := chosen_names(sweep, totals)) != 2:
        raise InputError("A phase portrait takes two names, as in --phase S,I.")
    return _runs(sweep, at, [(pair[0], pair[1])])
