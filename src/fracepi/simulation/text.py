"""How a Trajectory is shown."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fracepi.data.calendar import YEARS
from fracepi.errors import listing
from fracepi.inner import inner
from fracepi.model.display.labels import setting_words
from fracepi.model.expressions.graph import VARYING
from fracepi.model.expressions.groups import by_family
from fracepi.model.totals import shown_states, with_members
from fracepi.present.document import Block, CalendarYear, Cell, Heading, Paragraph, Table, number
from fracepi.simulation.draws import band_columns, band_named
from fracepi.simulation.paths.text import path_blocks
from fracepi.simulation.series.ladm import Series

if TYPE_CHECKING:
    from fracepi.simulation.trajectory import Trajectory

ROWS = 11  # of a table that is meant for reading
LISTED_TIMES = 6  # of one event


def _values(run: Trajectory, names: Sequence[str] | None) -> Table:
    names = with_members(run.model, names) if names else run.names
    return Table(["t", *names], np.array([run.t, *(run[name] for name in names)]).T.tolist())


def table(run: Trajectory, names: Sequence[str] | None = None) -> Table:
    """Every output time, and after the values any bands."""
    found = _values(run, names)
    more = band_columns(run.bands or {}, found.columns[1:])
    rows = [[*row, *(float(x[k]) for x in more.values())] for k, row in enumerate(found.rows)]
    return Table([*found.columns, *more], rows) if more else found


def _band_blocks(run: Trajectory, names: Sequence[str], all_rows: bool) -> list[Block]:
    places = range(len(run.t)) if all_rows else np.unique([0, len(run.t) // 2, len(run.t) - 1])
    if run.paths is not None:
        return path_blocks(run.paths, run.bands or {}, run.t, names, [*places])
    bands = {name: band for name in names if (band := band_named(run.bands or {}, name))}
    rows: list[list[Cell]] = [
        [name, CalendarYear(run.t[k]), *(float(x[k]) for x in (band.median, band.low, band.high))]
        for name, band in bands.items()
        for k in places
    ]
    words = "Over the draws, with 95% between low and high. CSV and JSON hold all times."
    return [Paragraph(words), Table(["name", "t", "median", "low", "high"], rows, 5)]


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


def _events_words(run: Trajectory) -> str:
    events = inner(run.model).system.events
    times: dict[int, list[float]] = {event.number: [] for event in events}
    for t, k in run.events:
        times[k].append(t)
    sentences = []
    for event in events[:ROWS]:
        own = times[event.number]
        when = "at t = " + ", ".join(number(t, 8) for t in own)
        if len(own) > LISTED_TIMES:
            when = f"{len(own):,} times, from t = {number(own[0], 8)} to {number(own[-1], 8)}"
        verb = f"happened {when}" if own else "did not happen"
        sentences.append(f"E{event.label[1:]} {verb}.")
    sentences += ["JSON lists the other events."] * (len(events) > ROWS)
    return " ".join([*sentences, "A value at an event's time is that just after it."])


def document(
    run: Trajectory, names: Sequence[str] | None = None, all_rows: bool = False
) -> list[Block]:
    model, system = run.model, inner(run.model).system
    changing = [x for x in system.reported if system.graph.depends[system.scope.nodes[x]] & VARYING]
    states = shown_states(model)
    whole = _values(run, names or [*states, *(name for name in changing if "[" not in name)])
    if YEARS[0] < run.t.min(initial=YEARS[1]) <= run.t.max(initial=0) < YEARS[1]:
        whole = whole._replace(
            rows=[[CalendarYear(t), *row[1:]] for t, row in zip(run.t, whole.rows, strict=True)]
        )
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
    if run.bands:
        blocks += _band_blocks(run, whole.columns[1:], all_rows)
    if system.groups and not names and len(whole.columns) <= len(model.states) + len(changing):
        blocks.append(Paragraph("--only NAME shows the members of a name; CSV and JSON hold all."))
    if system.events:
        blocks.append(Paragraph(_events_words(run)))
    if run.jump:
        jumps = listing((f"{name} {size:+.4g}" for name, size in run.jump.items() if size), 12)
        blocks.append(
            Paragraph(
                f"This operator makes the solution jump at the start ({jumps}), and the values "
                "there are those after the jump. initial_jump = false in the model file removes it."
            )
        )
    if run.error is not None:
        largest = {x: max(run.error[m] for m in own) for x, own in by_family(run.error).items()}
        errors = ", ".join(f"{name} {number(size, 2)}" for name, size in largest.items())
        blocks.append(Paragraph(f"Largest error at these times, by a second solve: {errors}."))
    return blocks
