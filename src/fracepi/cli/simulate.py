"""`fracepi simulate`."""

from __future__ import annotations

from typing import Annotated, Any

from fracepi.cli import options as o
from fracepi.cli.output import Destination

Method = Annotated[
    str,
    o.option(
        "--method",
        metavar="NAME",
        help="collocation (the default), pece or ab3 with --step, or the series ladm.",
        panel=o.SOLVER,
    ),
]
Step = Annotated[
    str | None,
    o.option("--step", metavar="H", help="The fixed step of pece or ab3.", panel=o.SOLVER),
]
Terms = Annotated[
    int | None,
    o.option("--terms", metavar="N", help="The terms of ladm; 10 by default.", panel=o.SOLVER),
]
MaxStep = Annotated[
    str | None,
    o.option("--max-step", metavar="H", help="The longest adaptive step.", panel=o.SOLVER),
]
Estimate = Annotated[
    bool,
    o.option("--estimate-error", help="Solve again to estimate the error.", panel=o.SOLVER),
]


def simulate(
    model: o.ModelName,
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
    method: Method = "collocation",
    step: Step = None,
    terms: Terms = None,
    max_step: MaxStep = None,
    estimate_error: Estimate = False,
    only: o.Only = None,
    as_json: o.Json = False,
    output: o.Output = None,
    plot: o.Plot = None,
    seed: o.Seed = None,
) -> None:
    """Solve a model, and show its states over time."""
    import fracepi

    destination = Destination(as_json, output, plot)
    given: dict[str, Any] = o.numbers(
        start=start, until=until, rtol=rtol, atol=atol, step=step, max_step=max_step
    )
    run = fracepi.simulate(
        o.load_model(model, scenario, settings, order, operator, policy),
        at=None if at is None else o.number_list("--at", at),
        method=method,
        terms=terms,
        estimate_error=estimate_error,
        dense=plot is not None,
        **given,
    )
    names = None if only is None else o.items(only)
    destination.deliver(run, {"names": names}, all_rows=at is not None and ":" not in at)
