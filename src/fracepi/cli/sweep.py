"""`fracepi sweep`."""

from __future__ import annotations

from functools import partial
from typing import Annotated, Any

from fracepi.cli import options as o
from fracepi.cli.output import Destination
from fracepi.errors import InputError

Vary = Annotated[
    list[str] | None,
    o.option(
        "--vary",
        metavar="NAME=VALUES",
        help="As 0.5,0.9 or LO:HI:COUNT; also order, scenario or operator. Repeat it for a grid.",
    ),
]
Of = Annotated[
    str | None, o.option("--of", metavar="OUTPUT", help="Keep only R0, or one expression.")
]
Phase = Annotated[
    str | None, o.option("--phase", metavar="X,Y", help="Plot Y against X.", panel=o.OUTPUT)
]


def sweep(
    model: o.ModelName,
    vary: Vary = None,
    of: Of = None,
    measure: o.Measure = "value",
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
    only: o.Only = None,
    phase: Phase = None,
    as_json: o.Json = False,
    output: o.Output = None,
    plot: o.Plot = None,
    seed: o.Seed = None,
) -> None:
    """Run a model for a list or a grid of values."""
    import fracepi

    destination = Destination(as_json, output, plot)
    loaded = o.load_model(model, scenario, settings, order, operator, policy)
    values: dict[str, Any] = {}
    for name, text in o.assignments("--vary", vary, "NAME=VALUES").items():
        words = name in ("scenario", "operator") and name not in loaded.parameters
        values[name] = o.items(text) if words else o.number_list(f"--vary {name}", text)
    if phase is not None and plot is None:
        raise InputError("--phase chooses a plot. Add --plot FILE.")
    given: dict[str, Any] = o.numbers(start=start, until=until, rtol=rtol, atol=atol)
    result = fracepi.sweep(
        loaded,
        values,
        of=of,
        measure=measure,
        at=None if at is None else o.number_list("--at", at),
        workers=workers,
        scheduler=scheduler,
        checkpoint=checkpoint,
        **given,
    )
    destination.deliver(
        result,
        {"names": only and o.items(only)},
        partial(result.plot, phase=o.items(phase) if phase else None),
    )
