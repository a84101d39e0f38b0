"""`fracepi show`."""

from __future__ import annotations

from typing import Annotated

from fracepi.cli import options as o
from fracepi.cli.output import Destination, tell

Latex = Annotated[bool, o.option("--latex", help="Print LaTeX for a manuscript.", panel=o.OUTPUT)]


def show(
    model: o.ModelName,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    order: o.Order = None,
    operator: o.Operator = None,
    latex: Latex = False,
    as_json: o.Json = False,
    output: o.Output = None,
) -> None:
    """Check a model, and show its equations, values and scenarios."""
    from fracepi.errors import InputError

    if latex and as_json:
        raise InputError("Choose one of --latex and --json.")
    destination = Destination(as_json, output, as_latex=latex)
    loaded = o.load_model(model, scenario, settings, order, operator)
    for doubt in loaded._system.doubts:
        tell(f"Warning: {doubt}")
    destination.deliver(loaded)
