"""How a Trajectory is shown."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fracepi.arrays import Floats
from fracepi.model.graph import VARYING
from fracepi.present.document import Block, Heading, Paragraph, Table, number
from fracepi.present.model_view import setting_words, title
from fracepi.simulation.series import Series
from fracepi.simulation.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ROWS = 11  # of a table that is meant for reading


def table(run: Trajectory, names: Sequence[str] | None = None) -> Table:
    """Every output time."""
    names = names or run.names
    return Table(["t", *names], np.array([run.t, *(run[name] for name in names)]).T.tolist())


def _series_blocks(series: Series, setting: str) -> list[Block]:
    words = f"{setting}. A Laplace-Adomian series of {series.terms} terms"
    if series.valid_until is not None:
        words += f", within 1% of the solver up to t = {number(series.valid_until, 4)}"
    time = f"(t - {number(series.start)})" if series.start else "t"
    rows = np.array([series.powers, *series.coefficients.values()]).T.tolist()
    return [
        Paragraph(f"{words}. These are the coefficients of {time}^p:"),
        Table(["p", *series.coefficients], rows, 7),
    ]


def document(
    run: Trajectory, names: Sequence[str] | None = None, all_rows: bool = False
) -> list[Block]:
    model, system = run.model, run.model._system
    changing = [n for n, f in system.definitions.items() if system.graph.depends[f.node] & VARYING]
    whole = table(run, names or [*model.states, *changing])
    how = f"rtol {number(run.rtol)}" if run.rtol else f"method {run.method}"
    blocks: list[Block] = [Heading(model.name)]
    if run.series is None:
        blocks.append(
            Paragraph(f"{setting_words(model)}. Solved in {run.counters.steps:,} steps, {how}.")
        )
    else:
        blocks += _series_blocks(run.series, setting_words(model))
    if all_rows or len(run.t) <= 2 * ROWS:
        blocks.append(whole)
    else:
        picked = np.linspace(0, len(run.t) - 1, ROWS).round().astype(int)
        blocks.append(whole._replace(rows=[whole.rows[i] for i in picked]))
        blocks.append(
            Paragraph(f"These are {ROWS} of {len(run.t):,} times; CSV and JSON hold all.")
        )
    if run.jump:
        jumps = ", ".join(f"{name} {size:+.4g}" for name, size in run.jump.items() if size)
        blocks.append(
            Paragraph(
                f"This operator makes the solution jump at the start ({jumps}), and the values "
                "there are those after the jump. initial_jump = false in the model file removes it."
            )
        )
    if run.error is not None:
        errors = ", ".join(f"{name} {number(size, 2)}" for name, size in run.error.items())
        blocks.append(Paragraph(f"Largest error at these times, by a second solve: {errors}."))
    return blocks


def plot_times(start: float, end: float) -> Floats:
    """Times for a smooth curve, crowded near the start, where a fractional solution is steep."""
    shares = np.union1d(np.linspace(0, 1, 2001), np.geomspace(1e-7, 0.01, 100))
    return np.minimum(start + (end - start) * shares, end)


def draw(run: Trajectory, names: Sequence[str] | None = None) -> Figure:
    from fracepi.present.figures import panels, quantity_label, time_label

    chosen = [names] if isinstance(names, str) else names or run.model.states
    rows = [run._row(name) for name in chosen]
    dense = run._dense
    times = plot_times(dense.start, dense.end) if dense.sample else np.sort(run.t)
    values = dense(times) if dense.sample else run._rows[:, np.argsort(run.t)]
    figure, axes = panels(len(rows), title(run.model))
    for row, panel in zip(rows, axes, strict=True):
        panel.plot(times, values[row])
        if run.series and (limit := run.series.valid_until) is not None and limit < times[-1]:
            panel.axvspan(limit, times[-1], color="0.92", lw=0)
            panel.set_title("shaded: the series is off by over 1%")
        panel.set_xlabel(time_label(run.model))
        panel.set_ylabel(quantity_label(run.model, run.names[row]))
    return figure
