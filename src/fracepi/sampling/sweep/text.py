"""How a Sweep is shown."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fracepi.errors import InputError, suggestion
from fracepi.model.display.labels import setting_words
from fracepi.present.document import Block, Cell, Heading, Paragraph, Table, joined, number

if TYPE_CHECKING:
    from fracepi.sampling.sweep.sweep import Sweep

ROWS = 40  # of a table that is meant for reading


def chosen_names(sweep: Sweep, names: Sequence[str] | None) -> list[str]:
    known = list(sweep.runs[0].values)
    names = [names] if isinstance(names, str) else names
    for name in names or ():
        if name not in known:
            raise InputError(f"The sweep has no '{name}'. {suggestion(name, known)}")
    return list(names or (known if sweep.output else sweep.model.states))


def _varied(sweep: Sweep) -> list[str]:
    """A varied initial value is S(0), since S is a column too."""
    return [f"{name}(0)" if name in sweep.model.states else name for name in sweep.vary]


def table(sweep: Sweep, names: Sequence[str] | None = None) -> Table:
    shown = chosen_names(sweep, names) if names else list(sweep.runs[0].values)
    times = sweep.runs[0].t
    rows: list[list[Cell]] = []
    for run in sweep.runs:
        columns = np.array([run.t] * bool(len(times)) + [run[name] for name in shown])
        rows += [[*run.set.values(), *row] for row in columns.T.tolist()]
    return Table([*_varied(sweep), *["t"] * bool(len(times)), *shown], rows)


def document(sweep: Sweep, names: Sequence[str] | None = None) -> list[Block]:
    shown, times = chosen_names(sweep, names), sweep.runs[0].t
    words = (
        f"{setting_words(sweep.model, sweep.vary)}. {len(sweep.runs):,} runs over "
        f"{joined(list(sweep.vary))}"
    )
    words += f", of which {sweep.failed:,} failed." if sweep.failed else "."
    columns = list(range(len(times))) if 1 < len(times) <= 5 else [-1]
    if sweep.output and len(times) <= 1:
        words += f" The output is {sweep.output}."
    elif len(columns) < len(times):
        words += (
            f" The table has the values at t = {number(times[-1])}; CSV and JSON hold all times."
        )
    rows: list[list[Cell]] = [
        [
            *run.set.values(),
            *[run.t[k] for _ in times[:1]],
            *(None if run.error else run[name][k] for name in shown),
        ]
        for run in sweep.runs[:ROWS]
        for k in columns
    ]
    heads = [*_varied(sweep), *["t"] * bool(len(times)), *shown]
    blocks: list[Block] = [Heading(sweep.model.name), Paragraph(words), Table(heads, rows)]
    if len(sweep.runs) > ROWS:
        blocks.append(Paragraph(f"These are the first {ROWS} runs; CSV and JSON hold all."))
    return blocks
