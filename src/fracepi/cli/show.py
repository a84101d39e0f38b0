"""`fracepi show`."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import fracepi
from fracepi.cli import options as o
from fracepi.cli.output import Destination, tell
from fracepi.files import SBML_ENDINGS
from fracepi.inner import inner


def show(
    model: o.ModelName,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    order: o.Order = None,
    operator: o.Operator = None,
    latex: o.Latex = False,
    as_json: o.Json = False,
    output: o.Output = None,
    plot: o.Plot = None,
) -> None:
    """Check a model, and show its equations, values and scenarios.

    --plot draws its diagram, and -o also takes .toml, or .xml for SBML.
    """
    as_model = output is not None and output.suffix.lower() in (".toml", *SBML_ENDINGS)
    destination = Destination(as_json, None if as_model else output, plot, latex)
    loaded = o.load_model(model, scenario, settings, order, operator)
    for doubt in inner(loaded).system.doubts:
        tell(f"Warning: {doubt}")
    if output is not None and as_model:
        loaded.save(output)
        tell(f"Wrote {output}")
    destination.deliver(loaded, draw=partial(_diagram, loaded))


def _diagram(model: fracepi.Model, path: Path) -> None:
    from fracepi.model.display.diagram import draw_diagram
    from fracepi.present.result import plotted

    plotted(path, draw_diagram, model)
