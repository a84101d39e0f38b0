"""`fracepi report`."""

import shlex
import sys
from functools import partial
from pathlib import Path

import fracepi
from fracepi.cli import options, parsing
from fracepi.cli.declaring import DATA, OUTPUT, option
from fracepi.cli.output import json_text, tell
from fracepi.errors import InputError
from fracepi.files import check_target
from fracepi.inner import inner


def _planned_fit(
    model: "fracepi.Model", fitting: options.Fitting, seed: int
) -> "partial[fracepi.Fit]":
    """The fit, but for its data. A slip of the pen is refused now, before the rest of the study."""
    from fracepi.simulation.outputs import check_outputs

    given, observe = fitting.for_one_series().arguments(model), fitting.observe
    if not observe or len(observe) > 1 or "free" not in given:
        raise InputError("With --data, give one --observe EXPR, and --free NAME,... to estimate.")
    check_outputs(model, (observe[0],))
    for name in inner(model).system.groups.all_members(given["free"]):
        inner(model).input_name(name)
    return partial(fracepi.fit, model, seed=seed, **given)


def report(
    *,
    model: options.Model,
    start: str | None = options.START,
    until: str | None = options.UNTIL,
    orders: str | None = option("--orders NUMBERS", "The orders to compare, as 0.7,0.9,1."),
    claims: Path | None = option("--claims FILE", "Check the claims in this file."),
    use: str | None = options.USE,
    along: list[str] | None = options.ALONG,
    period: str | None = options.PERIOD,
    fitting: options.Fitting,
    data: str | None = option("--data DATA", "Fit the model to this.", DATA),
    reading: options.Reading,
    value: str | None = options.VALUE,
    output: Path = option(
        "-o --output FILE", "report.html by default.", OUTPUT, Path("report.html")
    ),
    files: Path | None = option("--files FOLDER", "Also write PDF, CSV and LaTeX here.", OUTPUT),
    as_json: bool = options.JSON,
    seed: int | None = options.SEED,
) -> None:
    """Write the whole study of a model as one page."""
    check_target(output, (".html", ".htm"))
    loaded, fit = model.load(), None
    for_fit = {"data": data, **vars(fitting), **vars(reading), "value": value}
    for_fit["noise"] = None if fitting.noise == ["normal"] else fitting.noise
    if data is not None:
        planned = _planned_fit(loaded, fitting, seed or 0)
        series = fracepi.read_data(data, value=value, **reading.arguments())
        if (column := planned.keywords.get("weights", "intervals")) != "intervals":
            planned.keywords["weights"] = fracepi.read_data(
                data, value=column, **reading.arguments()
            )
        fit = partial(planned, series)
    elif stray := [name for name, text in for_fit.items() if text]:
        raise InputError(f"--{stray[0]} is for a fit. Give the data too, with --data.")
    given = parsing.times(loaded, start=start, until=until)
    given |= parsing.numbers(period=period) | {"along": parsing.ranges("--along", along)}
    given["use"] = parsing.names(use)
    given["orders"] = None if orders is None else parsing.number_list("--orders", orders)
    page = fracepi.report(loaded, fit=fit, claims=claims, seed=seed or 0, **given)
    for name, texts in for_fit.items():
        for text in texts if isinstance(texts, list) else filter(None, [texts]):
            inner(page).record["command"] += f" --{name}" + f" {shlex.quote(str(text))}" * (
                text is not True
            )
    page.save(output, files=files)
    for message in page.warnings:
        tell(f"Warning: {message}")
    sys.stdout.write(json_text(page.to_dict()) if as_json else f"{page}\n")
    tell(f"Wrote {output}" + f" and {files}" * (files is not None))
