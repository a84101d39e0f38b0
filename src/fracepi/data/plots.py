"""A series of data as points."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fracepi.arrays import Floats
from fracepi.inner import inner
from fracepi.present.figures import panels
from fracepi.present.labels import plain

if TYPE_CHECKING:
    from fracepi.data.reader import Data


def draw_points(data: Data, t: Floats, panel: Axes) -> None:
    """Values as dots, bounds as arrowheads, and the source's own intervals as bars."""
    marks = np.array([mark or "" for mark in data.censored])
    panel.vlines(t, data.low, data.high, color="grey", lw=0.6)
    for mark, marker, label in (
        ("", "o", "data"),
        ("<", "v", "upper bound"),
        (">", "^", "lower bound"),
    ):
        if (chosen := marks == mark).any():
            face = "white" if mark else "black"
            panel.plot(
                t[chosen],
                data.value[chosen],
                marker,
                color="k",
                mfc=face,
                ms=3.5 + len(mark),
                label=label,
                zorder=3,
            )
    panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=inner(data).yearly))


def draw_data(data: Data) -> Figure:
    figure, (panel,) = panels(1, data.name)
    draw_points(data, data.t, panel)
    panel.set(
        xlabel="year" if inner(data).yearly or inner(data).dates else "time",
        ylabel=plain(data.name, 35),
    )
    if any(data.censored):
        panel.legend()
    return figure
