"""`fracepi sensitivity`."""

from __future__ import annotations

from typing import Annotated, Any

from fracepi.cli import options as o
from fracepi.cli.output import Destination

Of = Annotated[str, o.option("--of", metavar="OUTPUT", help="R0 (the default), or an expression.")]
Method = Annotated[
    str, o.option("--method", metavar="NAME", help="local (the default), prcc, sobol or morris.")
]
Parameters = Annotated[
    str | None, o.option("--parameters", metavar="NAMES", help="What to vary, as beta,mu.")
]
Spread = Annotated[
    str | None,
    o.option(
        "--spread", metavar="SHARE", help="Vary by this share, in place of the file's ranges."
    ),
]
Ranges = Annotated[
    list[str] | None,
    o.option(
        "--range",
        metavar="NAME=LO:HI",
        help="Or a distribution, as NAME=loguniform:LO:HI or NAME=normal:MEAN:SD. Repeatable.",
    ),
]
Samples = Annotated[int | None, o.option("--samples", metavar="N", help="The size of the sample.")]


def sensitivity(
    model: o.ModelName,
    of: Of = "R0",
    measure: o.Measure = "value",
    method: Method = "local",
    parameters: Parameters = None,
    spread: Spread = None,
    ranges: Ranges = None,
    samples: Samples = None,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    order: o.Order = None,
    operator: o.Operator = None,
    policy: o.Policy = None,
    start: o.Start = None,
    until: o.Until = None,
    at: o.At = None,
    rtol: o.Rtol = None,
    atol: o.Atol = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    checkpoint: o.Checkpoint = None,
    as_json: o.Json = False,
    output: o.Output = None,
    plot: o.Plot = None,
    seed: o.Seed = None,
) -> None:
    """Rank the parameters by their effect on R0 or on any output."""
    import fracepi

    destination = Destination(as_json, output, plot)
    given: dict[str, Any] = o.numbers(start=start, until=until, rtol=rtol, atol=atol, spread=spread)
    result = fracepi.sensitivity(
        o.load_model(model, scenario, settings, order, operator, policy),
        of,
        method=method,
        measure=measure,
        parameters=None if parameters is None else o.items(parameters),
        ranges=o.assignments("--range", ranges, "NAME=LO:HI"),
        samples=samples,
        at=None if at is None else o.number_list("--at", at),
        seed=seed or 0,
        workers=workers,
        scheduler=scheduler,
        checkpoint=checkpoint,
        **given,
    )
    destination.deliver(result)
