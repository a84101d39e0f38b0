"""How the fits of many series are shown."""

from __future__ import annotations

import math
from collections import Counter
from typing import TYPE_CHECKING

from fracepi.inner import inner
from fracepi.present.document import Block, Cell, Heading, Paragraph, Table, without_empty_columns

if TYPE_CHECKING:
    from fracepi.fitting.results import Fit, Fits

MOST_VERDICTS = 12  # that are printed in full
_SHORT = {"Memory helps": "helps", "Memory helps the fit only": "fit only"}
_SHORT |= {"These data do not show memory": "not shown"}


def _answer(fit: Fit) -> str | None:
    return (
        _SHORT.get(fit.memory.verdict.partition(":")[0], "could not tell") if fit.memory else None
    )


def _forecast(fit: Fit) -> dict[str, Cell]:
    """At the last time that was asked for."""
    series, curve = fit.series[0], fit.series[0].curve
    if curve.t[-1] <= series.t[-1]:
        return {}
    columns = {"forecast_t": curve.t, "forecast": curve.prediction}
    limits = {"forecast_low": curve.prediction_low, "forecast_high": curve.prediction_high}
    return {name: x if x is None else float(x[-1]) for name, x in (columns | limits).items()}


def _comparisons(fit: Fit) -> dict[str, Cell]:
    found: dict[str, Cell] = {}
    if fit.memory:
        found |= {"memory": _answer(fit), "verdict": fit.memory.verdict}
        for each in fit.memory.comparisons:
            own: dict[str, Cell] = {"estimate": each.estimate, "p": each.p_value}
            own |= {f"aicc_{key}": x for key, x in each.aicc.items()}
            own |= {f"forecast_error_{key}": x for key, x in (each.forecast_error or {}).items()}
            found |= {f"memory_{each.name}_{key}".replace(" ", "_"): x for key, x in own.items()}
    for rival in fit.rivals.models if fit.rivals else ():
        found |= {f"aicc of {rival.name}": rival.aicc}
        found |= {f"forecast error of {rival.name}": rival.forecast_error}
    return found


def _row(fit: Fit) -> dict[str, Cell]:
    row: dict[str, Cell] = {"rss": fit.rss, "relative_rms": fit.series[0].relative_rms}
    row |= {"converged": str(fit.converged).lower(), "r0": fit.r0}
    for name, value in fit.estimates.items():
        low, high = fit.intervals.get(name, (None, None))
        row |= {name: value, f"{name}_low": low, f"{name}_high": high}
    return row | {"error": None} | _forecast(fit) | _comparisons(fit)


def table(fits: Fits) -> Table:
    rows = {label: _row(fit) for label, fit in fits.fits.items()}
    rows |= {label: {"error": error} for label, error in fits.errors.items()}
    heads = list(dict.fromkeys(name for row in rows.values() for name in row))
    return Table([fits.by, *heads], [[label, *map(row.get, heads)] for label, row in rows.items()])


def _about_memory(fits: Fits) -> list[Block]:
    verdicts = {label: fit.memory.verdict for label, fit in fits.fits.items() if fit.memory}
    if len(verdicts) <= MOST_VERDICTS:
        return [Paragraph(f"{label}: {verdict}") for label, verdict in verdicts.items()]
    counts = Counter(verdict.partition(":")[0] for verdict in verdicts.values())
    words = " ".join(f"{answer}: {count} of {len(verdicts)}." for answer, count in counts.items())
    return [Paragraph(f"{words} CSV and JSON hold each verdict in full.")]


def _best_rival(fit: Fit) -> str | None:
    if fit.rivals is None:
        return None
    if not all(math.isfinite(model.aicc) for model in fit.rivals.models):
        return "could not tell"
    return min(fit.rivals.models, key=lambda model: model.aicc).name


def document(fits: Fits) -> list[Block]:
    first = next(iter(fits.fits.values()))
    rows: list[list[Cell]] = [
        [
            label,
            100 * fit.series[0].relative_rms,
            fit.agreeing_starts,
            fit.r0,
            *fit.estimates.values(),
            _forecast(fit).get("forecast"),
            _answer(fit),
            _best_rival(fit),
        ]
        for label, fit in fits.fits.items()
    ]
    heads = [fits.by, "error, %", "starts agreeing", "R0", *first.estimates]
    column = inner(first.series[0].data).column
    words = f"{first.series[0].observe} was fitted to '{column}' for each {fits.by}. "
    blocks: list[Block] = [
        Heading(fits.model.name),
        Paragraph(words + "CSV and JSON hold the intervals." * bool(first.intervals)),
        without_empty_columns(Table([*heads, "forecast", "memory", "lowest AICc"], rows, 3)),
        *_about_memory(fits),
    ]
    blocks += [Paragraph(f"Not fitted, {label}: {error}") for label, error in fits.errors.items()]
    credit = first.series[0].data.credit
    return blocks + [Paragraph(f"Data: {credit}")] * bool(credit)
