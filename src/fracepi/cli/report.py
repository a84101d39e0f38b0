"""`fracepi report`."""

from __future__ import annotations

import shlex
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from fracepi.cli import control as c
from fracepi.cli import data as d
from fracepi.cli import fit as f
from fracepi.cli import options as o
from fracepi.cli.output import json_text, tell
from fracepi.errors import InputError
from fracepi.files import check_target
from fracepi.inner import inner

if TYPE_CHECKING:
    from fracepi.model.model import Model

Orders = Annotated[
    str | None, o.option("--orders", metavar="NUMBERS", help="The orders to compare, as 0.7,0.9,1.")
]
Claims = Annotated[
    Path | None, o.option("--claims", metavar="FILE", help="Check the claims in this file.")
]
Data = Annotated[
    str | None, o.option("--data", metavar="DATA", help="Fit the model to this.", panel=d.DATA)
]
Page = Annotated[
    Path,
    o.option("-o", "--output", metavar="FILE", help="report.html by default.", panel=o.OUTPUT),
]
Files = Annotated[
    Path | None,
    o.option(
        "--files", metavar="FOLDER", help="Also write PDF, CSV and LaTeX here.", panel=o.OUTPUT
    ),
]


def _check_fit(model: Model, observe: list[str] | None, free: dict[str, Any]) -> str:
    """What is observed. A slip of the pen is refused now, and not after the rest of the study."""
    from fracepi.model.outputs import check_outputs

    if not observe or len(observe) > 1 or not free:
        raise InputError("With --data, give one --observe EXPR, and --free NAME,... to estimate.")
    check_outputs(model, (observe[0],))
    for name in free:
        inner(model).input_name(name)
    return observe[0]


def report(
    model: o.ModelName,
    start: o.Start = None,
    until: o.Until = None,
    orders: Orders = None,
    claims: Claims = None,
    use: c.Use = None,
    observe: f.Observe = None,
    free: f.Free = None,
    aggregate: f.Aggregate = None,
    noise: f.Noise = "normal",
    forecast: f.Forecast = None,
    data: Data = None,
    where: d.Where = None,
    time: d.Time = None,
    value: d.Value = None,
    years: d.Years = None,
    sheet: d.Sheet = None,
    decimal: d.Decimal = None,
    dates: d.Dates = None,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    order: o.Order = None,
    operator: o.Operator = None,
    output: Page = Path("report.html"),
    files: Files = None,
    as_json: o.Json = False,
    seed: o.Seed = None,
) -> None:
    """Write the whole study of a model as one page."""
    import fracepi

    check_target(output, (".html", ".htm"))
    loaded, fit = o.load_model(model, scenario, settings, order, operator), None
    fitting = {"data": data, "observe": observe, "free": free, "aggregate": aggregate}
    fitting |= {"where": where, "time": time, "value": value, "years": years, "sheet": sheet}
    fitting |= {"decimal": decimal, "dates": dates, "forecast": forecast}
    fitting |= {"noise": None if noise == "normal" else noise}
    if data is not None:
        observed = _check_fit(loaded, observe, f.free_values(free))
        reading = d.reading(where, time, years, sheet, decimal, dates)
        series = fracepi.read_data(data, value=value, **reading)
        given: dict[str, Any] = o.numbers(forecast=forecast)
        given |= {"aggregate": aggregate or "none", "noise": noise, "seed": seed or 0}
        fit = partial(fracepi.fit, loaded, series, observed, f.free_values(free), **given)
    elif stray := [name for name, text in fitting.items() if text]:
        raise InputError(f"--{stray[0]} is for a fit. Give the data too, with --data.")
    page = fracepi.report(
        loaded,
        orders=None if orders is None else o.number_list("--orders", orders),
        fit=fit,
        use=None if use is None else o.items(use),
        claims=claims,
        seed=seed or 0,
        **o.numbers(start=start, until=until),
    )
    for name, texts in fitting.items():
        for text in [texts] if isinstance(texts, str) else texts or ():
            inner(page).record["command"] += f" --{name} {shlex.quote(text)}"
    page.save(output, files=files)
    for message in page.warnings:
        tell(f"Warning: {message}")
    sys.stdout.write(json_text(page.to_dict()) if as_json else f"{page}\n")
    tell(f"Wrote {output}" + f" and {files}" * (files is not None))
