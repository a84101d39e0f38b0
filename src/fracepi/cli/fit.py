"""`fracepi fit`."""

from pathlib import Path

import typer

import fracepi
from fracepi.cli import options, parsing
from fracepi.cli.declaring import DATA, OUTPUT, flag, option
from fracepi.cli.output import Destination, tell
from fracepi.errors import InputError
from fracepi.extras import require
from fracepi.files import check_target

UNCERTAINTY = "Uncertainty"


def fit(
    *,
    model: options.ModelWithPolicy,
    fitting: options.Fitting,
    reading: options.Reading,
    source: str = options.SOURCE,
    sigma: str | None = option("--sigma NUMBER", "The noise's size, if it is known."),
    start: str | None = options.START,
    starts: int = option("--starts N", "Starts of the search; 14 by default.", default=14),
    by: str | None = option("--by COLUMN", "Fit each country, or other label."),
    values: list[str] | None = option(
        "--value COLUMN", "The column of values. Repeat it for several series.", DATA
    ),
    intervals: str = option(
        "--intervals METHOD",
        "profile (the default), bootstrap, bayes or none.",
        UNCERTAINTY,
        "profile",
    ),
    samples: int | None = option(
        "--samples N", "Bootstrap fits, or steps of the sampler.", UNCERTAINTY
    ),
    priors: list[str] | None = option(
        "--prior NAME=LAW", "As beta=lognormal:0.3:0.5. Repeatable.", UNCERTAINTY
    ),
    memory: bool = flag("--memory", "Test whether the order and the delay help.", UNCERTAINTY),
    rtol: str | None = options.RTOL,
    workers: int | None = options.WORKERS,
    scheduler: str | None = options.SCHEDULER,
    save: Path | None = option("--save FILE", "Write the fit as a model file.", OUTPUT),
    destination: Destination,
    seed: int | None = options.SEED,
) -> None:
    """Fit a model to data, with intervals, forecasts and a test of its memory."""
    from fracepi.data.options import ReadingOptions
    from fracepi.data.reader import Reader

    if intervals == "bayes":
        require("bayes")
    if save is not None:
        check_target(save)
    if not (observe := fitting.observe):
        raise InputError("Say what the data measure: --observe I, or any expression.")
    loaded, layout = model.load(), reading.arguments()
    given = fitting.arguments(loaded) | parsing.numbers(rtol=rtol)
    given["start"] = parsing.time_or_date("--start", start)
    given |= {"starts": starts, "intervals": intervals, "samples": samples, "memory": memory}
    given |= {"seed": seed or 0, "workers": workers, "scheduler": scheduler}
    given["priors"] = parsing.assignments("--prior", priors, "NAME=LAW")
    given["sigma"] = None if sigma is None else parsing.number_list("--sigma", sigma)
    columns: list[str | None] = [*values] if values else [None]
    if len(observe) != len(columns):
        raise InputError("Give one --observe for each --value, in the same order.")
    if by is not None:
        if len(observe) > 1 or save is not None:
            raise InputError("--by takes one series, and has no single fit to --save.")
        given |= layout | {"value": columns[0]}
        destination.deliver(fracepi.fit_each(loaded, source, by, observe[0], **given))
        return
    rows, reader = layout.pop("where"), Reader(source, ReadingOptions(**layout))
    result = fracepi.fit(loaded, [reader.read(rows, c) for c in columns], observe, **given)
    if save is not None:
        result.save(save)
        tell(f"Wrote {save}")
    destination.deliver(result)
    if not result.converged:
        raise typer.Exit(1)
