"""How the fits of many series are shown."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fracepi.inner import inner
from fracepi.present.document import Block, Cell, Heading, Paragraph, Table, without_empty_columns

if TYPE_CHECKING:
    from fracepi.fitting.results import Fits


def table(fits: Fits) -> Table:
    names = list(next(iter(fits.fits.values())).estimates)
    heads = [
        fits.by,
        "rss",
        "relative_rms",
        "converged",
        "r0",
        *(n + end for n in names for end in ("", "_low", "_high")),
    ]
    rows: list[list[Cell]] = []
    for label, fit in fits.fits.items():
        values = [x for n in names for x in (fit.estimates[n], *fit.intervals.get(n, (None, None)))]
        rows.append(
            [
                label,
                fit.rss,
                fit.series[0].relative_rms,
                str(fit.converged).lower(),
                fit.r0,
                *values,
                None,
            ]
        )
    rows += [[label, *[None] * (len(heads) - 1), error] for label, error in fits.errors.items()]
    return Table([*heads, "error"], rows)


def document(fits: Fits) -> list[Block]:
    first = next(iter(fits.fits.values()))
    rows: list[list[Cell]] = [
        [
            label,
            100 * fit.series[0].relative_rms,
            fit.agreeing_starts,
            fit.r0,
            *fit.estimates.values(),
        ]
        for label, fit in fits.fits.items()
    ]
    heads = [fits.by, "error, %", "starts agreeing", "R0", *first.estimates]
    column = inner(first.series[0].data).column
    words = f"{first.series[0].observe} was fitted to '{column}' for each {fits.by}. "
    words += "CSV and JSON hold the intervals."
    blocks: list[Block] = [
        Heading(fits.model.name),
        Paragraph(words),
        without_empty_columns(Table(heads, rows, 3)),
    ]
    blocks += [
        Paragraph(f"{label}: {fit.memory.verdict}")
        for label, fit in fits.fits.items()
        if fit.memory
    ]
    blocks += [Paragraph(f"Not fitted, {label}: {error}") for label, error in fits.errors.items()]
    return blocks + [Paragraph(f"Data: {first.series[0].data.credit}")] * bool(
        first.series[0].data.credit
    )
