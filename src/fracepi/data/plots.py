"""A series of data as points."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from fracepi.arrays import Floats
from fracepi.data.calendar import Clock
from fracepi.inner import inner
from fracepi.present.figures import panels
from fracepi.present.labels import plain

if TYPE_CHECKING:
    from fracepi.data.reader import Data

DATE_STEPS = {"Y": (1, 2, 5, 10, 20, 50), "M": (1, 2, 3, 4, 6), "D": (1, 2, 3, 5, 7, 10, 14, 21)}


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
    yearly = inner(data).calendar.kind == "year"
    panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=yearly))


def _round_dates(first: str, last: str, most: int) -> NDArray[np.datetime64]:
    """As many whole days, months or years between two dates as there is room for."""
    days = np.arange(np.datetime64(first) + 1, np.datetime64(last) + 1)
    for unit, steps in DATE_STEPS.items() if most > 2 else ():
        whole = days.astype(f"datetime64[{unit}]")
        whole = whole[whole == days]
        for step in steps:
            if 2 <= len(found := whole[whole.astype(np.int64) % step == 0]) <= most:
                return np.asarray(found)
    return days[len(days) // 7 :: max(1, 2 * len(days) // 3)][:2]


def show_dates(panel: Axes, clock: Clock, most_ticks: int) -> None:
    """Mark the time axis, as far as it now reaches, with dates."""
    limits = panel.get_xlim()
    dates = _round_dates(clock.date(limits[0]), clock.date(limits[1]), most_ticks)
    days = [date.toordinal() for date in dates.astype("datetime64[D]").tolist()]
    panel.set_xticks(clock.time(days), list(map(str, dates)))
    panel.set(xlim=limits, xlabel="date")


def draw_data(data: Data) -> Figure:
    figure, (panel,) = panels(1, data.name)
    draw_points(data, data.t, panel)
    yearly = inner(data).calendar.kind == "year"
    panel.set(xlabel="year" if yearly else "time", ylabel=plain(data.name, 35))
    if data.dates:
        show_dates(panel, Clock(), 4)
    if any(data.censored):
        panel.legend()
    return figure
