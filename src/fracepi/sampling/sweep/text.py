"""How a Sweep is shown."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fracepi.arrays import Floats
from fracepi.model.display.labels import setting_words
from fracepi.model.expressions.groups import by_family, split_name
from fracepi.model.totals import quantity, shown_states, with_members
from fracepi.present.document import Block, Cell, Heading, Paragraph, Table, joined, number
from fracepi.simulation.draws import band_columns, band_named

if TYPE_CHECKING:
    from fracepi.sampling.sweep.sweep import Sweep, SweepRun

ROWS = 40  # of a table that is meant for reading


def chosen_names(sweep: Sweep, names: Sequence[str] | None) -> list[str]:
    known = sweep.runs[0].values
    if not names:
        return list(known) if sweep.output else shown_states(sweep.model)
    names = [names] if isinstance(names, str) else list(names)
    names = names if sweep.output else with_members(sweep.model, names)
    for name in names:
        column(sweep, sweep.runs[0], name)
    return names


def column(sweep: Sweep, run: SweepRun, name: str) -> Floats:
    """Of a chosen name, which may be a total."""
    return quantity(sweep.model, run.values, name, "sweep")


def _varied(sweep: Sweep) -> list[str]:
    """A varied initial value is S(0), since S is a column too."""
    states = by_family(sweep.model.states)
    return [name + "(0)" * (split_name(name)[0] in states) for name in sweep.vary]


def table(sweep: Sweep, names: Sequence[str] | None = None) -> Table:
    shown = chosen_names(sweep, names) if names else list(sweep.runs[0].values)
    times = sweep.runs[0].t
    rows: list[list[Cell]] = []
    for run in sweep.runs:
        more = band_columns(run.bands or {}, shown)
        more |= {f"averted_{k}": x for k, x in band_columns(run.averted or {}, shown).items()}
        own = [run.t] * bool(len(times)) + [column(sweep, run, x) for x in shown]
        rows += [[*run.set.values(), *row] for row in np.array([*own, *more.values()]).T.tolist()]
    return Table([*_varied(sweep), *["t"] * bool(len(times)), *shown, *more], rows)


def _band_blocks(sweep: Sweep, shown: Sequence[str]) -> list[Block]:
    rows: list[list[Cell]] = []
    for run, name in itertools.product(sweep.runs[:ROWS], shown):
        bands = [band_named(each or {}, name) for each in (run.bands, run.averted)]
        cells = [x[-1] for band in bands if band for x in (band.median, band.low, band.high)]
        rows += [[*run.set.values(), name, *cells]] if cells else []
    heads = [*_varied(sweep), "name", "median", "low", "high", "averted", "low ", "high "]
    when = f" at t = {number(sweep.runs[0].t[-1])}" if len(sweep.runs[0].t) else ""
    words = (
        f"Over the draws{when}, with 95% between low and high. Averted is the first run less this "
        "one, draw by draw."
    )
    return [Paragraph(words), Table(heads, rows, 5)]


def _path_blocks(sweep: Sweep, shown: Sequence[str]) -> list[Block]:
    rows: list[list[Cell]] = []
    for run, name in itertools.product(sweep.runs[:ROWS], shown):
        band = band_named(run.bands or {}, name)
        if band and run.paths and (errors := band_named(run.paths.errors, name)):
            parts = band.mean, errors.mean, band.sd, band.low, band.median, band.high
            rows.append([*run.set.values(), name, *(x[-1] for x in parts), run.paths.step])
    heads = [*_varied(sweep), "name", "mean", "error", "sd", "low", "median", "high", "step"]
    when = f" at t = {number(sweep.runs[0].t[-1])}" if len(sweep.runs[0].t) else ""
    words = (
        f"The values above are without noise. Below are the random paths{when}: 95% of them lie "
        "between low and high, and error is the Monte Carlo standard error of the mean."
    )
    return [Paragraph(words), Table(heads, rows, 5)]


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
            *(None if run.error else column(sweep, run, name)[k] for name in shown),
        ]
        for run in sweep.runs[:ROWS]
        for k in columns
    ]
    heads = [*_varied(sweep), *["t"] * bool(len(times)), *shown]
    blocks: list[Block] = [Heading(sweep.model.name), Paragraph(words), Table(heads, rows)]
    if len(sweep.runs) > ROWS:
        blocks.append(Paragraph(f"These are the first {ROWS} runs; CSV and JSON hold all."))
    if sweep.runs[0].paths:
        return blocks + _path_blocks(sweep, shown)
    return blocks + (_band_blocks(sweep, shown) if sweep.runs[0].bands else [])
