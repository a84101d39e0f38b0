"""How a Fit is shown."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from fracepi.arrays import Floats
from fracepi.data.calendar import Basis, Clock
from fracepi.data.coverage import IF_CLOSING
from fracepi.data.running_totals import totals_as_of
from fracepi.fitting.comparisons_text import memory_blocks, rival_blocks
from fracepi.fitting.likelihood.cases import in_model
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
NARROW, MOST_SERIES = 1e-3, 12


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
            fitted += [each.case] if fit.cases else []
            rows += [[each.observe, t, *point, *fitted] for point in seen[t] or [[None, None]]]
    heads = ["observe", "t", "censored", "data", "fit", "low", "high"]
    heads += ["prediction_low", "prediction_high", *["date"] * bool(clock)]
    return Table(heads + ["case"] * bool(fit.cases), rows)


def _estimates(fit: Fit) -> Table:
    rows: list[list[Cell]] = []
    for name, value in fit.estimates.items():
        limits = " to ".join(number(x, 6) for x in fit.bounds[name]) + " (chosen)" * (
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
    columns = curve.t, curve.prediction, curve.prediction_low, curve.prediction_high
    rows: list[list[Cell]] = [[None if c is None else float(c[k]) for c in columns] for k in ahead]
    if clock:
        rows = [[clock.date(curve.t[k]), *row[1:]] for k, row in zip(ahead, rows, strict=True)]
    heads = ["date" if clock else "t", "forecast", "low", "high"]
    forecast = without_empty_columns(Table(heads, rows))
    limits = [Paragraph("Low and high are 95% limits for new data.")] * (curve.low is not None)
    if each.correlation is not None:
        limits.append(
            Paragraph("The forecast is the fitted curve, with what lasts of the last error.")
        )
    return (
        [
            Heading(f"Forecast of {each.observe}" + f" in {each.case}" * bool(each.case)),
            forecast,
            *limits,
        ]
        if rows
        else []
    )


def _inside(each: FittedSeries) -> Floats:
    """The interval of a value below 500 has no lower end."""
    data, marks = each.data, np.array(each.data.censored)
    return np.asarray(((data.low <= each.fitted) | (marks == "<")) & (each.fitted <= data.high))


def _about_series(fit: Fit, each: FittedSeries) -> str:
    verb = "fitted to" if fit.starts else "compared with"
    how = [f"{each.noise} noise"] * (each.noise != fit.noise)
    how += ["each point's own error"] * each.weighted
    how += [f"errors correlated by {each.correlation:.2f}"] if each.correlation is not None else []
    words = f"{_AGGREGATES[each.aggregate].format(each.observe)} was {verb} {each.data.name} "
    words += f"({'; '.join([f'{len(each.t)} points', *how])})"
    words += (
        f", with a relative error of {each.relative_rms:.1%}." if each.data.value.any() else "."
    )
    if (given := np.isfinite(each.data.low)).any():
        words += f" The fit lies inside {_inside(each).sum()} of its {given.sum()} intervals."
    return words


def _about_periods(each: FittedSeries) -> str:
    calendar = inner(each.data).calendar
    if each.aggregate == "cumulative" and calendar.dated:
        return totals_as_of(calendar)[1] + IF_CLOSING * (
            calendar.assumed and calendar.basis == Basis.WEEKS
        )
    return calendar.rule if each.aggregate == "interval" else ""


def _summary(fit: Fit) -> str:
    sentences, clock = (
        [_about_series(fit, each) for each in fit.series[:MOST_SERIES]],
        fit_clock(fit),
    )
    sentences += ["JSON holds the other series."] * (len(fit.series) > MOST_SERIES)
    sentences += filter(None, dict.fromkeys(map(_about_periods, fit.series)))
    if clock and clock.origin is not None:
        unit = "days" if clock.days == 1 else "weeks"
        sentences.append(f"Time is in {unit} from {clock.date(0)}.")
    start = number(fit.start, 8) + (f" ({clock.date(fit.start)})" if clock else "")
    is_plain = fit.noise == "normal" and not any(x.weighted or x.correlation for x in fit.series)
    how = "least squares" if is_plain else f"{fit.noise} likelihood"
    if not fit.starts:
        value = number(fit.log_likelihood, 10)
        return " ".join([*sentences, f"At the given values, from t = {start}, log L = {value}."])
    sentences.append(
        f"By {how} from t = {start}: sum of squares {number(fit.rss, 5)}, "
        f"AICc {number(fit.aicc, 5)}."
    )
    ending = "." if fit.converged else ", which has not converged."
    sentences.append(f"{fit.agreeing_starts} of {fit.starts} starts reached this fit{ending}")
    return " ".join(sentences)


def _about_estimates(fit: Fit) -> str:
    sentences = []
    if fit.intervals:
        sentences.append(f"Low and high are 95% limits, from {_METHODS[fit.interval_method]}.")
    if fit.r0 is not None:
        ends = " to ".join(number(x, 3) for x in fit.r0_interval or ())
        sentences.append(f"R0 = {number(fit.r0, 4)}{f' ({ends})' * bool(ends)}.")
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
    return " ".join(sentences)


def _not_the_same(fit: Fit, memory: Memory) -> list[Block]:
    """Where the model with memory is not the one whose estimates are reported."""
    own, found = inner(fit.model), list[str]()
    free = {own.input_name(in_model(name)) for name in fit.estimates}
    for each in memory.comparisons:
        if each.helps and own.input_name(each.name) not in free:
            found.append(f"{each.name} fixed")
        if each.time_scale != own.numbers.time_scale and min(fit.model.orders.values()) < 1:
            found.append(f"a time_scale of {own.numbers.time_scale:g}")
    words = "The estimates and forecasts above are those of the model as given, with"
    return [Paragraph(f"{words} {joined(list(dict.fromkeys(found)))}.")] if found else []


def body(fit: Fit) -> list[Block]:
    blocks: list[Block] = [Paragraph(_summary(fit))]
    blocks += [_estimates(fit)] if fit.estimates else []
    blocks += map(Paragraph, filter(None, [_about_estimates(fit)]))
    blocks += [block for each in fit.series for block in _forecast(each, fit_clock(fit))]
    credits = dict.fromkeys(each.data.credit for each in fit.series)
    blocks += [Paragraph(f"Data: {credit}") for credit in credits if credit]
    blocks += rival_blocks(fit.rivals) if fit.rivals else []
    return blocks + (
        [*memory_blocks(fit.memory), *_not_the_same(fit, fit.memory)] if fit.memory else []
    )


def document(fit: Fit) -> list[Block]:
    return [Heading(fit.model.name), Paragraph(f"{setting_words(fit.model)}."), *body(fit)]
