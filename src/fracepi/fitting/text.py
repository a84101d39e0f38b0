"""How a Fit is shown."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from fracepi.data.calendar import Clock
from fracepi.fitting.likelihood.study import clock_of
from fracepi.inner import inner
from fracepi.model.display.labels import setting_words
from fracepi.present.document import (
    Block,
    Cell,
    Heading,
    Paragraph,
    Table,
    joined,
    number,
    without_empty_columns,
)

if TYPE_CHECKING:
    from fracepi.fitting.results import Fit, FittedSeries, Memory

_AGGREGATES = {
    "none": "{}",
    "interval": "{}, summed over each period,",
    "cumulative": "{}, summed from the start,",
}
_METHODS = {
    "profile": "profile likelihood",
    "bootstrap": "a parametric bootstrap",
    "bayes": "the posterior",
}
NARROW = 1e-3


def fit_clock(fit: Fit) -> Clock | None:
    return clock_of(fit.model, [each.data for each in fit.series])


def table(fit: Fit) -> Table:
    rows: list[list[Cell]] = []
    clock = fit_clock(fit)
    for each in fit.series:
        curve, seen = each.curve, defaultdict(list)
        for t, *point in zip(
            each.t.tolist(), each.data.censored, each.data.value.tolist(), strict=True
        ):
            seen[t].append(point)
        columns = curve.value, curve.low, curve.high, curve.prediction_low, curve.prediction_high
        for k, t in enumerate(curve.t.tolist()):
            fitted: list[Cell] = [None if c is None else float(c[k]) for c in columns]
            fitted += [clock.date(t)] if clock else []
            rows += [[each.observe, t, *point, *fitted] for point in seen[t] or [[None, None]]]
    heads = ["observe", "t", "censored", "data", "fit", "low", "high"]
    return Table([*heads, "prediction_low", "prediction_high", *["date"] * bool(clock)], rows)


def _estimates(fit: Fit) -> Table:
    rows: list[list[Cell]] = []
    for name, value in fit.estimates.items():
        limits = " to ".join(number(x, 4) for x in fit.bounds[name]) + " (chosen)" * (
            name in fit.chosen_bounds
        )
        notes = ["on a bound"] * (name in fit.on_bound) + ["not identified"] * (
            name in fit.unidentified
        )
        rows.append([name, value, *fit.intervals.get(name, (None, None)), limits, ", ".join(notes)])
    # The interval of a date is narrow beside the date itself.
    is_narrow = any(0 < high - low < NARROW * high for low, high in fit.intervals.values())
    return without_empty_columns(
        Table(["name", "estimate", "low", "high", "bounds", "note"], rows, 7 if is_narrow else 5)
    )


def _direction(moves: Mapping[str, float]) -> str:
    if len(moves) == 1:
        return f"changing {next(iter(moves))} alone"
    return "changing " + joined([f"{name} by {10 * x:+.2g}%" for name, x in moves.items()])


def _forecast(each: FittedSeries, clock: Clock | None) -> list[Block]:
    curve, times = each.curve, np.unique(each.t)
    yearly = inner(each.data).calendar.kind == "year"
    period = 1.0 if yearly or len(times) < 2 else times[-1] - times[-2]
    steps = (curve.t - each.t[-1]) / period
    ahead = np.flatnonzero(
        (steps > 0)
        & (
            (np.abs(steps - steps.round()) < 1e-9)
            | (each.aggregate != "none")
            | (curve.t == curve.t[-1])
        )
    )
    ahead = (
        ahead[np.unique(np.linspace(0, len(ahead) - 1, 12).round().astype(int))]
        if len(ahead)
        else ahead
    )
    columns = curve.t, curve.value, curve.prediction_low, curve.prediction_high
    rows: list[list[Cell]] = [[None if c is None else float(c[k]) for c in columns] for k in ahead]
    if clock:
        rows = [[clock.date(curve.t[k]), *row[1:]] for k, row in zip(ahead, rows, strict=True)]
    heads = ["date" if clock else "t", "forecast", "low", "high"]
    forecast = without_empty_columns(Table(heads, rows))
    return [Heading(f"Forecast of {each.observe}"), forecast] if rows else []


def memory_blocks(memory: Memory) -> list[Block]:
    rows: list[list[Cell]] = []
    for each in memory.comparisons:
        errors = each.forecast_error or {}
        names = {
            "without": f"{each.name} = {int(each.kind == 'order')}",
            "with": f"{each.name} free: {number(each.estimate, 3)}",
        }
        rows += [
            [name, each.rss[key], each.aicc[key], errors.get(key)] for key, name in names.items()
        ]
    errors = memory.comparisons[0].forecast_error or {}
    rows += [[name, None, None, errors[name]] for name in ("last value", "linear trend") if errors]
    found = without_empty_columns(
        Table(["model", "sum of squares", "AICc", "forecast error"], rows, 5)
    )
    return [Heading("Does memory help?"), found, Paragraph(memory.verdict)]


def body(fit: Fit) -> list[Block]:
    how = "least squares" if fit.noise == "normal" else f"{fit.noise} likelihood"
    sentences = [
        f"{_AGGREGATES[each.aggregate].format(each.observe)} was fitted to "
        f"{each.data.name} ({len(each.t)} points), with a relative error of "
        f"{each.relative_rms:.1%}."
        for each in fit.series
    ]
    clock = fit_clock(fit)
    summed = (inner(each.data).calendar for each in fit.series if each.aggregate == "interval")
    sentences += dict.fromkeys(calendar.rule for calendar in summed if calendar.kind != "year")
    if clock and clock.origin is not None:
        sentences.append(
            f"Time is in {'days' if clock.days == 1 else 'weeks'} from {clock.date(0)}."
        )
    start = number(fit.start, 8) + (f" ({clock.date(fit.start)})" if clock else "")
    sentences.append(
        f"By {how} from t = {start}: sum of squares {number(fit.rss, 5)}, "
        f"AICc {number(fit.aicc, 5)}."
    )
    sentences.append(
        f"{fit.agreeing_starts} of {fit.starts} starts reached this fit"
        + ("." if fit.converged else ", which has not converged.")
    )
    blocks: list[Block] = [Paragraph(" ".join(sentences)), _estimates(fit)]
    sentences = (
        [f"Low and high are 95% limits, from {_METHODS[fit.interval_method]}."]
        if fit.intervals
        else []
    )
    if fit.r0 is not None:
        limits = (
            " ({} to {})".format(*(number(x, 3) for x in fit.r0_interval))
            if fit.r0_interval
            else ""
        )
        sentences.append(f"R0 = {number(fit.r0, 4)}{limits}.")
    if fit.unidentified:
        sentences.append(
            f"The data do not determine {joined(fit.unidentified)}: a bound of the search "
            "sets the interval."
        )
    if fit.flat_directions:
        sentences.append(
            f"The fit hardly notices {'; or '.join(map(_direction, fit.flat_directions))}."
        )
    if fit.diagnostics:
        rhat, size = max(fit.diagnostics["rhat"].values()), min(fit.diagnostics["ess"].values())
        sentences.append(
            f"The largest R-hat is {rhat:.3f}, and the smallest effective sample {size:.0f}."
        )
    blocks += [Paragraph(" ".join(sentences))] if sentences else []
    blocks += [block for each in fit.series for block in _forecast(each, clock)]
    blocks += [
        Paragraph(f"Data: {credit}")
        for credit in {each.data.credit for each in fit.series}
        if credit
    ]
    return blocks + (memory_blocks(fit.memory) if fit.memory else [])


def document(fit: Fit) -> list[Block]:
    return [Heading(fit.model.name), Paragraph(f"{setting_words(fit.model)}."), *body(fit)]
