"""A run's curves."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from fracepi.arrays import Floats
from fracepi.model.display.labels import quantity_label, time_label, title
from fracepi.present.figures import panels

if TYPE_CHECKING:
    from fracepi.simulation.trajectory import Trajectory


def plot_times(start: float, end: float) -> Floats:
    """Times for a smooth curve, crowded near the start, where a fractional solution is steep."""
    shares = np.union1d(np.linspace(0, 1, 2001), np.geomspace(1e-7, 0.01, 100))
    return np.minimum(start + (end - start) * shares, end)


def draw_run(run: Trajectory, times: Floats, curves: list[tuple[str, Floats]]) -> Figure:
    figure, axes = panels(len(curves), title(run.model))
    for (name, values), panel in zip(curves, axes, strict=True):
        panel.plot(times, values)
        if run.series and (limit := run.series.valid_until) is not None and limit < times[-1]:
            panel.axvspan(limit, times[-1], color="0.92", lw=0)
            panel.set_title("shaded: the series is off by over 1%")
        panel.set_xlabel(time_label(run.model))
        panel.set_ylabel(quantity_label(run.model, name))
    return figure
