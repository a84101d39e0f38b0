"""Data with the fit and its bands, residuals, and likelihood profiles."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from fracepi.data.plots import draw_points, show_dates
from fracepi.fitting.text import fit_clock
from fracepi.model.display.labels import quantity_label, title
from fracepi.present.figures import COLOURS, MOST_PANELS, new_figure, panels
from fracepi.present.labels import plain, symbol

if TYPE_CHECKING:
    from fracepi.fitting.results import Fit, Fits, FittedSeries


COLUMNS = 4


def _time(fit: Fit) -> str:
    return plain(f"time ({fit.time_unit})" if fit.time_unit else "time", 40)


def draw_series(fit: Fit, series: FittedSeries, panel: Axes, most_ticks: int = 4) -> None:
    curve = series.curve
    bands = [
        (curve.prediction_low, curve.prediction_high, 0.13, "95% for new data"),
        (curve.low, curve.high, 0.3, "95% for the curve"),
    ]
    for low, high, shade, label in bands:
        if low is not None and high is not None:
            panel.fill_between(curve.t, low, high, color=COLOURS[0], alpha=shade, lw=0, label=label)
    panel.plot(curve.t, curve.value, color=COLOURS[0], label="fit")
    draw_points(series.data, series.t, panel)
    if curve.t[-1] > series.t[-1]:
        panel.axvline(series.t[-1], color="grey", lw=0.6, ls=":")
    # A band that the data do not limit must not flatten them.
    seen = np.concatenate(
        [series.data.value, curve.value, series.data.high[np.isfinite(series.data.high)]]
    )
    bottom, top = panel.get_ylim()
    panel.set_ylim(
        max(bottom, seen.min() - np.ptp(seen) - 1e-9),
        min(top, seen.max() + 2 * np.ptp(seen) + 1e-9),
    )
    prefix = {"interval": "sum of ", "cumulative": "cumulative "}.get(series.aggregate, "")
    panel.set(xlabel=_time(fit), ylabel=prefix + quantity_label(fit.model, series.observe))
    if clock := fit_clock(fit):
        show_dates(panel, clock, most_ticks)


def _profile(fit: Fit, name: str, panel: Axes) -> None:
    profile = fit.profiles[name]
    panel.plot(profile.values, profile.rise, ".-", ms=3, lw=1)
    panel.axhline(profile.threshold, color=COLOURS[1], lw=0.8, ls="--")
    panel.plot(fit.estimates[name], 0, "ko", ms=3)
    if profile.values[0] > 0 and profile.values[-1] > 20 * profile.values[0]:
        panel.set_xscale("log")
        panel.xaxis.set_minor_formatter(NullFormatter())
        panel.locator_params(axis="x", numticks=3)
    else:
        panel.locator_params(axis="x", nbins=3)
        panel.tick_params(axis="x", labelrotation=35, labelsize=8)  # close values have long labels
    panel.set(
        xlabel=symbol(name) + "(0)" * (name in fit.model.states),
        ylim=(-0.1 * profile.threshold, 1.6 * profile.threshold),
    )


def draw_fit(fit: Fit) -> Figure:
    count, names = len(fit.series), list(fit.profiles)
    columns = len(names) if len(names) <= COLUMNS + 1 else COLUMNS
    rows = -(-len(names) // max(columns, 1))
    figure = new_figure(7.2, 0.5 + 2.8 * count + 1.6 * rows, title(fit.model))
    parts = figure.subfigures(
        1 + bool(rows), 1, height_ratios=[2.8 * count, 1.6 * rows][: 1 + bool(rows)], squeeze=False
    )
    axes = parts[0, 0].subplots(count, 2, width_ratios=[2, 1], squeeze=False)
    for series, (main, side) in zip(fit.series, axes, strict=True):
        draw_series(fit, series, main)
        main.set_title(plain(series.data.name, 60))
        main.legend()
        side.plot(series.t, series.residuals, "ko-", ms=3, lw=0.5)
        side.axhline(0, color="grey", lw=0.6)
        side.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        side.set(xlabel=_time(fit), ylabel="data less fit", title="residuals")
        if clock := fit_clock(fit):
            show_dates(side, clock, 2)
    for k, name in enumerate(names):
        panel = parts[1, 0].add_subplot(rows, max(columns, 3), k + 1)
        _profile(fit, name, panel)
        panel.tick_params(labelleft=k % columns == 0)
        panel.set_ylabel(r"rise of $-2 \log L$" * (k % columns == 0))
    return figure


def draw_fits(fits: Fits) -> Figure:
    shown = list(fits.fits.items())[:MOST_PANELS]
    more = f"\nthe first {len(shown)} of {len(fits.fits)}" * (len(shown) < len(fits.fits))
    figure, axes = panels(len(shown), fits.model.name + more)
    for (label, fit), panel in zip(shown, axes, strict=True):
        draw_series(fit, fit.series[0], panel, 2)
        panel.set_title(plain(label, 30))
    return figure
