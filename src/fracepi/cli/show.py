"""`fracepi show`."""

from __future__ import annotations

from fracepi.cli import options as o
from fracepi.cli.output import Destination, tell


def show(
    model: o.ModelName,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    order: o.Order = None,
    operator: o.Operator = None,
    latex: o.Latex = False,
    as_json: o.Json = False,
    output: o.Output = None,
) -> None:
    """Check a model, and show its equations, values and scenarios."""
    destination = Destination(as_json, output, as_latex=latex)
    loaded = o.load_model(model, scenario, settings, order, operator)
    for doubt in loaded._system.doubts:
        tell(f"Warning: {doubt}")
    destination.deliver(loaded)
