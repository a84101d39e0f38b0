"""`fracepi control`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from fracepi.cli import options as o
from fracepi.cli.output import Destination, tell
from fracepi.errors import InputError
from fracepi.files import check_target

Use = Annotated[
    str | None,
    o.option("--use", metavar="NAMES", help="The controls to use, as u2,u3. The others rest."),
]
Method = Annotated[str, o.option("--method", metavar="NAME", help="direct (the default) or sweep.")]
Every = Annotated[
    str | None,
    o.option("--every", metavar="TIME", help="Keep the controls constant for periods this long."),
]
Budget = Annotated[
    list[str] | None, o.option("--budget", metavar="EXPR<=X", help="Limit an integral. Repeatable.")
]
Ceiling = Annotated[
    list[str] | None,
    o.option("--ceiling", metavar="EXPR<=X", help="Limit a value at all times. Repeatable."),
]
Starts = Annotated[int, o.option("--starts", metavar="N", help="Starting guesses; 8 by default.")]
Tolerance = Annotated[
    str | None, o.option("--tolerance", metavar="SHARE", help="Of the cost; 1e-5 by default.")
]
Compare = Annotated[bool, o.option("--compare", help="Compare every subset of the controls.")]
Strategy = Annotated[
    list[str] | None,
    o.option("--strategy", metavar="NAME=CONTROLS", help="Compare these, as B=u2,u3. Repeatable."),
]
Save = Annotated[
    Path | None,
    o.option("--save", metavar="FILE", help="Write the policy, as CSV.", panel=o.OUTPUT),
]


def control(
    model: o.ModelName,
    use: Use = None,
    method: Method = "direct",
    start: o.Start = None,
    until: o.Until = None,
    every: Every = None,
    budget: Budget = None,
    ceiling: Ceiling = None,
    starts: Starts = 8,
    tolerance: Tolerance = None,
    compare: Compare = False,
    strategy: Strategy = None,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    order: o.Order = None,
    operator: o.Operator = None,
    workers: o.Workers = None,
    save: Save = None,
    latex: o.Latex = False,
    as_json: o.Json = False,
    output: o.Output = None,
    plot: o.Plot = None,
    seed: o.Seed = None,
) -> None:
    """Find the controls that minimise the model's objective."""
    import fracepi

    destination = Destination(as_json, output, plot, latex)
    if save is not None:
        check_target(save, (".csv",))
    loaded = o.load_model(model, scenario, settings, order, operator)
    given: dict[str, Any] = o.numbers(start=start, until=until, every=every, tolerance=tolerance)
    given |= {"method": method, "budget": budget or (), "ceiling": ceiling or (), "starts": starts}
    given |= {"seed": seed or 0, "workers": workers}
    result: fracepi.Control | fracepi.Strategies
    if compare or strategy:
        if use is not None or save is not None:
            raise InputError(
                "A comparison takes no --use and no --save. Name its controls with --strategy."
            )
        named = o.assignments("--strategy", strategy, "NAME=CONTROLS")
        result = fracepi.compare_strategies(
            loaded, {k: o.items(v) for k, v in named.items()}, **given
        )
    else:
        result = fracepi.control(loaded, None if use is None else o.items(use), **given)
        if save is not None:
            result.save(save)
            tell(f"Wrote {save}")
    destination.deliver(result)
    if not result.converged:
        raise typer.Exit(1)
