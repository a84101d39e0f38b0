"""`fracepi fit`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from fracepi.cli import data as d
from fracepi.cli import options as o
from fracepi.cli.output import Destination, tell
from fracepi.errors import InputError
from fracepi.files import check_target

DOUBT = "Uncertainty"
Observe = Annotated[
    list[str] | None,
    o.option("--observe", metavar="EXPR", help="What the data measure; once for each series."),
]
Aggregate = Annotated[
    list[str] | None,
    o.option("--aggregate", metavar="HOW", help="none (the default), interval or cumulative."),
]
Free = Annotated[
    list[str] | None, o.option("--free", metavar="NAME[=LO:HI],...", help="What to estimate.")
]
Noise = Annotated[
    str,
    o.option(
        "--noise",
        metavar="NAME",
        help="normal (the default), lognormal, poisson or negative-binomial.",
    ),
]
Sigma = Annotated[
    str | None, o.option("--sigma", metavar="NUMBER", help="The noise's size, if it is known.")
]
Starts = Annotated[
    int, o.option("--starts", metavar="N", help="Starts of the search; 14 by default.")
]
Forecast = Annotated[
    str | None, o.option("--forecast", metavar="TIME", help="Forecast up to this time.")
]
By = Annotated[
    str | None, o.option("--by", metavar="COLUMN", help="Fit each country, or other label.")
]
Intervals = Annotated[
    str,
    o.option(
        "--intervals",
        metavar="METHOD",
        help="profile (the default), bootstrap, bayes or none.",
        panel=DOUBT,
    ),
]
Samples = Annotated[
    int | None,
    o.option(
        "--samples", metavar="N", help="Bootstrap fits, or steps of the sampler.", panel=DOUBT
    ),
]
Priors = Annotated[
    list[str] | None,
    o.option(
        "--prior", metavar="NAME=LAW", help="As beta=lognormal:0.3:0.5. Repeatable.", panel=DOUBT
    ),
]
Memory = Annotated[
    bool, o.option("--memory", help="Test whether the order and the delay help.", panel=DOUBT)
]
Save = Annotated[
    Path | None,
    o.option("--save", metavar="FILE", help="Write the fit as a model file.", panel=o.OUTPUT),
]


def free_values(texts: list[str] | None) -> dict[str, tuple[float, float] | None]:
    found: dict[str, tuple[float, float] | None] = {}
    for item in o.items(",".join(texts or ())):
        name, sign, ends = (part.strip() for part in item.partition("="))
        if name in found:
            raise InputError(f"--free names {name} twice. Remove one.")
        found[name] = o.interval(f"--free {name}", ends) if sign else None
    return found


def fit(
    model: o.ModelName,
    source: d.Source,
    observe: Observe = None,
    free: Free = None,
    aggregate: Aggregate = None,
    noise: Noise = "normal",
    sigma: Sigma = None,
    start: o.Start = None,
    starts: Starts = 14,
    forecast: Forecast = None,
    by: By = None,
    where: d.Where = None,
    time: d.Time = None,
    values: d.Values = None,
    years: d.Years = None,
    sheet: d.Sheet = None,
    decimal: d.Decimal = None,
    dates: d.Dates = None,
    intervals: Intervals = "profile",
    samples: Samples = None,
    priors: Priors = None,
    memory: Memory = False,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    order: o.Order = None,
    operator: o.Operator = None,
    rtol: o.Rtol = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    save: Save = None,
    as_json: o.Json = False,
    output: o.Output = None,
    plot: o.Plot = None,
    seed: o.Seed = None,
) -> None:
    """Fit a model to data, with intervals, forecasts and a test of its memory."""
    import fracepi
    from fracepi.data.reader import Reader

    destination = Destination(as_json, output, plot)
    if save is not None:
        check_target(save)
    if not observe:
        raise InputError("Say what the data measure: --observe I, or any expression.")
    loaded = o.load_model(model, scenario, settings, order, operator)
    given: dict[str, Any] = o.numbers(start=start, forecast=forecast, rtol=rtol)
    given |= {"aggregate": aggregate or "none", "noise": noise, "starts": starts, "seed": seed or 0}
    given |= {"intervals": intervals, "samples": samples, "memory": memory, "workers": workers}
    given |= {"priors": o.assignments("--prior", priors, "NAME=LAW"), "scheduler": scheduler}
    given |= {"sigma": None if sigma is None else o.number_list("--sigma", sigma)}
    reading = d.reading(where, time, years, sheet, decimal, dates)
    columns: list[str | None] = [*values] if values else [None]
    if len(observe) != len(columns):
        raise InputError("Give one --observe for each --value, in the same order.")
    if by is not None:
        if len(observe) > 1 or save is not None:
            raise InputError("--by takes one series, and has no single fit to --save.")
        given |= reading | {"value": columns[0]}
        destination.deliver(
            fracepi.fit_each(loaded, source, by, observe[0], free_values(free), **given)
        )
        return
    rows, reader = reading.pop("where"), Reader(source, **reading)
    result = fracepi.fit(
        loaded, [reader.read(rows, c) for c in columns], observe, free_values(free), **given
    )
    if save is not None:
        result.save(save)
        tell(f"Wrote {save}")
    destination.deliver(result)
    if not result.converged:
        raise typer.Exit(1)
