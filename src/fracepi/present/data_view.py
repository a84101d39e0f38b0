"""How a series of data is shown."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from fracepi.arrays import Floats
from fracepi.fitting.data import Data
from fracepi.present.document import (
    Block,
    Cell,
    Heading,
    Paragraph,
    Table,
    number,
    without_empty_columns,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ROWS = 60


def table(data: Data) -> Table:
    columns = zip(
        data.t.tolist(), data.censored, data.value.tolist(), data.low, data.high, strict=True
    )
    rows: list[list[Cell]] = [
        [t, mark, value, *(None if math.isnan(x) else float(x) for x in ends)]
        for t, mark, value, *ends in columns
    ]
    return Table(["t", "censored", "value", "low", "high"], rows, 8)


def document(data: Data) -> list[Block]:
    bounds, whole = sum(map(bool, data.censored)), without_empty_columns(table(data))
    words = (
        f"{len(data.t):,} values from {number(data.t[0])} to {number(data.t[-1])}, in "
        f"{data.source}."
    )
    words += f" {bounds} of them are only bounds." * bool(bounds)
    words += " Dates are given as decimal years." * bool(data._dates)
    blocks: list[Block] = [
        Heading(data.name),
        Paragraph(words),
        whole._replace(rows=whole.rows[:ROWS]),
    ]
    blocks += [Paragraph(f"These are the first {ROWS}; CSV and JSON hold all.")] * (
        len(data.t) > ROWS
    )
    return blocks + [Paragraph(data.credit)] * bool(data.credit)


def draw_points(data: Data, t: Floats, panel: Axes) -> None:
    """Values as dots, bounds as arrowheads, and the source's own intervals as bars."""
    from matplotlib.ticker import MaxNLocator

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
    panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=data._yearly))


def draw(data: Data) -> Figure:
    from fracepi.present.figures import panels, plain

    figure, (panel,) = panels(1, data.name)
    draw_points(data, data.t, panel)
    panel.set(xlabel="year" if data._yearly or data._dates else "time", ylabel=plain(data.name, 35))
    if any(data.censored):
        panel.legend()
    return figure
