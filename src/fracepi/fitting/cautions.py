"""What must be said about a fit."""

from itertools import compress

import numpy as np

from fracepi.data.calendar import YEARS, Basis, days_in
from fracepi.data.coverage import about_periods, uncovered
from fracepi.data.doubts import is_running_total
from fracepi.data.time_columns import part_of_year
from fracepi.dynamics.terms import states_in
from fracepi.errors import listing
from fracepi.fitting.comparison.ordinary import states_time_scale
from fracepi.fitting.likelihood import scores
from fracepi.fitting.likelihood.cases import in_model
from fracepi.fitting.likelihood.series import Series
from fracepi.fitting.likelihood.study import Study, clock_of
from fracepi.fitting.optimum.fitted import Fitted
from fracepi.fitting.optimum.search import AGREEMENT
from fracepi.fitting.results import Fit
from fracepi.inner import inner
from fracepi.model.expressions.graph import Leaf
from fracepi.model.model import Model

APART = 0.03  # of a range: optima that differ by more are two
_FOR_SCATTER = {
    "poisson": "Use --noise negative-binomial.",
    "binomial": "Divide the trials by the survey's design effect, and give shares.",
}


def time_unit(study: Study) -> tuple[str, list[str]]:
    """That of the fitted rates, and a warning if it is not the file's."""
    unit, calendar = study.model.time_unit, inner(study.data[0]).calendar
    if calendar.kind == "number":
        part = part_of_year(calendar.heading)
        in_years = YEARS[0] < calendar.times[0] <= calendar.times[-1] < YEARS[1]
        part = (
            "year"
            if not part and in_years and (calendar.times % 1).any() and days_in(unit)
            else part
        )
        if not part or not unit or unit.casefold()[0] == part[0]:
            return unit, []
        return unit, [
            f"The times under '{calendar.heading}' are taken as they stand, so every rate is read "
            f"as per {part}, though the model file says {unit}."
        ]
    clock = clock_of(study.model, study.data)
    if (clock and clock.origin is not None) or unit.casefold().startswith(("y", "a")):
        return unit, []
    warning = (
        "The data's times are years, so every rate is read as per year, though the model "
        f"file says {unit}."
    )
    return "years", [warning] * bool(unit)


def _about_start(study: Study) -> list[str]:
    """A model with a calendar of its own has its initial values on a day of that calendar."""
    model, system = study.model, inner(study.model).system
    with_the_data = study.start == min(each.observed.first for each in study.series)
    has_calendar = system.origin or system.file.events
    if not (has_calendar and with_the_data and model.span and model.span[0] < study.start):
        return []
    return [
        f"The initial values are taken at t = {study.start:g}, where the data begin, though the "
        f"model's span begins earlier. To take them there, give --start {model.span[0]:g}."
    ]


def _only_counts(model: Model, text: str) -> bool:
    """Whether it is a state that acts on no rate, as a running total is."""
    system = inner(model).system
    if text not in model.states:
        return False
    d = model.states.index(text)
    is_fed = bool(states_in(system.graph, [system.rates[d]]))
    return is_fed and d not in states_in(system.graph, system.rates)


def _about_totals(series: Series, correlated: bool, model: Model) -> list[str]:
    data, aggregate = series.given.data, series.observed.aggregate
    is_counted = aggregate == "none" and _only_counts(model, series.observed.text.strip())
    looks_so = (is_counted or is_running_total(inner(data).column)) and (
        np.diff(series.y) >= 0
    ).all()
    if inner(data).differenced and aggregate != "cumulative":
        return []
    if aggregate == "interval" and looks_so:
        return [f"{data.name} looks like a running total. If it is one, give --difference."]
    if aggregate != "cumulative" and not looks_so:
        return []
    found = [
        f"{data.name} is a cumulative series, so each value holds the errors of all before it. "
        + (
            "--correlated allows for only part of that"
            if correlated
            else "They were taken as independent"
        )
        + ", and the intervals are too narrow. Fit the new cases, with --difference and "
        "--aggregate interval."
    ]
    calendar = inner(data).calendar
    if aggregate == "cumulative" and calendar.assumed and not calendar.dated:
        found.append(
            f"Each total was taken to cover the period that opens at its time: that at "
            f"{series.observed.t[0]:g} is the sum up to {series.observed.ends[0]:g}. If each is "
            "as of its own time, give --dated end."
        )
    if (
        aggregate == "cumulative"
        and len(series.y) > 2
        and series.y[0] > 5 * np.diff(series.y[:3]).max()
    ):
        found.append(
            f"The first total, {series.y[0]:g}, is far more than the next rises. The model counts "
            "from the start of the fit: for earlier cases give an earlier --start, or --difference."
        )
    return found


def _about_the_count(series: Series, start: float) -> list[str]:
    """A running total is held against the sum since the start of the fit."""
    data, y, ends = series.given.data, series.y, series.observed.ends
    if series.observed.aggregate != "cumulative" or len(y) < 2:
        return []
    if inner(data).differenced:
        return [
            "--difference made new cases, which were fitted as totals. Use --aggregate interval."
        ]
    found, first_span = [], ends[0] - start
    if y[0] == 0 and first_span > 0:
        found.append(
            f"The first total is 0, yet the model has counted since t = {start:g}. If the "
            "epidemic begins at that total, give its time to --start."
        )
    if y[0] > 0 and first_span < (ends[1] - ends[0]) / 2:
        found.append(
            f"The first total, {y[0]:g}, was taken to arise in much less time than the next rise. "
            "If the count began earlier, give that time to --start."
        )
    if (falls := y[1:] < y[:-1] / 2).any():
        found.append(
            f"The total falls to {y[1:][falls][0]:g}, as if it were counted anew, but was fitted "
            "as one. Use --difference and --aggregate interval."
        )
    return found


def _about_periods(series: Series) -> list[str]:
    calendar = inner(series.given.data).calendar
    if series.observed.aggregate != "interval":
        return []
    gaps = uncovered(calendar) if calendar.basis == Basis.BETWEEN else []
    skipped = (
        f"No value of {series.given.data.name} covers {listing(gaps, 3)}. If a neighbouring value "
        "holds those times too, remove the blank rows."
    )
    return about_periods(calendar) + [skipped] * bool(gaps)


def _about_unit_of_time(study: Study) -> list[str]:
    """Below order 1 a rate has the unit time^-order, so a fixed one changes its meaning."""
    model, system = study.model, inner(study.model).system
    free = {inner(model).input_name(in_model(name)) for name in study.limits}
    used = {system.graph.nodes[i].a for i in system.graph.leaves(system.rates, Leaf.INPUT)}
    fixed = [name for name in model.parameters if name in used - free]
    if system.order_parameter not in free or not fixed or states_time_scale(model):
        return []
    return [
        f"The order is free and not all rates are ({listing(fixed, 4)}), so the estimates "
        "depend on the unit of time. To state the time on which the memory acts, give the model "
        "a time_scale."
    ]


def about_study(study: Study) -> list[str]:
    found = [words for each in study.series for words in (*each.given.data.warnings, *each.notes)]
    found += [*time_unit(study)[1], *_about_start(study), *_about_unit_of_time(study)]
    for each in study.series:
        found += _about_periods(each) + _about_totals(each, study.correlated, study.model)
        found += _about_the_count(each, study.start)
        if len(each.y) > 2 and not (np.ptp(each.y) or each.side.any()):
            found.append(
                f"{each.given.data.name} is {each.y[0]:g} throughout, so it says nothing of the "
                f"dynamics. If that is a bound, write it as <{each.y[0]:g}."
            )
    return found


def about_residuals(own: Fitted) -> list[str]:
    found = []
    for k, chi_squared, freedom in scores.overdispersed(own.objective, own.m):
        series = own.study.series[k]
        cure = _FOR_SCATTER.get(
            series.noise, "The stated errors are too small, or the model is wrong."
        )
        if own.study.correlated and series.noise == "poisson":
            cure = "Use --noise lognormal."
        found.append(
            f"{series.given.data.name} scatters more than its {series.noise} noise allows "
            f"(overdispersion): Pearson's chi-squared is {chi_squared:.3g} on {freedom} degrees of "
            f"freedom. The intervals are then too narrow. {cure}"
        )
    if own.objective.correlated and any(x.known is not None for x in own.objective.likelihoods):
        found.append(
            "The sizes of some errors are given. Where the data scatter less than that, the "
            "estimated correlation rises to make up for it, and says little by itself."
        )
    obstacle = max(each.why_independent for each in own.study.series)
    if not own.objective.correlated and scores.is_autocorrelated(own.objective, own.m):
        found.append(
            "Successive residuals are correlated, as they are for smoothed estimates or a model "
            "that misses something. The intervals are then too narrow; --correlated allows for it."
            + f" But {obstacle}"
            * bool(obstacle)
        )
    return found


def _about_ties(own: Fitted) -> list[str]:
    """As when two rates can change places."""
    others = own.found.others
    is_tied = own.objective.deviance(own.objective.predict(others)) < own.deviance + AGREEMENT
    moved = (np.abs(others - own.unit) > APART) & is_tied[:, None]
    if not moved.any():
        return []
    row = int(np.argmax(moved.sum(axis=1)))
    pairs = compress(own.named(others[row]).items(), moved[row])
    return [
        f"Another point fits as well, with {listing(f'{name} = {x:.7g}' for name, x in pairs)}. "
        "The data cannot choose between the two, but bounds can. A bootstrap, and draws from one, "
        "hold only the first."
    ]


def about_search(fit: Fit, own: Fitted) -> list[str]:
    found, points = [], own.objective.points
    if not fit.converged:
        found.append(
            "The fit has not converged: the optimiser ran out of steps. Free fewer values."
        )
    if fit.agreeing_starts == 1 < fit.starts:
        found.append(
            f"Only one of {fit.starts} starts reached this fit, so a better one may "
            "exist. Raise --starts."
        )
    if own.found.failed:
        found.append(
            f"The model could not be solved from {own.found.failed} of {fit.starts} starts."
        )
    if not (fit.flat_directions or fit.on_bound):
        found += _about_ties(own)
    unnoticed = dict.fromkeys(name for moves in fit.flat_directions for name in moves)
    if fit.interval_method == "bootstrap" and unnoticed:
        found.append(
            "A bootstrap does not move along what the data hardly notice, so it understates the "
            f"doubt in {listing(unnoticed)}. Use --intervals profile."
        )
    if fit.on_bound:
        found.append(f"On a bound, so set by it and not by the data: {listing(fit.on_bound)}.")
    if points <= len(fit.estimates):
        found.append(
            f"{len(fit.estimates)} values are fitted to {points} points, so a close fit means "
            "nothing."
        )
    return found
