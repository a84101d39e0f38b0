"""What the five studies share."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import fracepi

HERE = Path(__file__).parent
RANGES = "The ranges in the model file are ours; the paper gives none."


def times(end: float) -> Any:
    """Output times, crowded near the start, where a fractional solution is steep."""
    return end * np.linspace(0, 1, 401) ** 2


def curves(t: Any, xlabel: str, panels: Mapping[str, Mapping[str, Any]]) -> Figure:
    """A panel for each key, with a curve for each of its entries."""
    columns = min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure = Figure((4.8 if columns == 1 else 7.2, 0.5 + 2.2 * rows), layout="constrained")
    for k, (ylabel, lines) in enumerate(panels.items()):
        panel = figure.add_subplot(rows, columns, k + 1, xlabel=xlabel, ylabel=ylabel)
        for (label, values), dashes in zip(lines.items(), ("-", "--", "-.", ":"), strict=False):
            panel.plot(t, values, dashes, label=label)
    figure.legend(*panel.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def distances(model: fracepi.Model, orders: Sequence[float]) -> list[float]:
    """For each order, how far the last state lies from the stable equilibrium."""
    stable = next(each.state for each in fracepi.analyze(model).equilibria if each.stable)
    runs = fracepi.sweep(model, {"order": orders}).runs
    return [math.dist([run[name][-1] for name in stable], list(stable.values())) for run in runs]


def falling(values: Sequence[float]) -> bool:
    return all(a > b for a, b in pairwise(values))
