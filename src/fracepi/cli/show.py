"""`fracepi show`."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import fracepi
from fracepi.cli import options
from fracepi.cli.output import TypesetDestination, tell
from fracepi.files import SBML_ENDINGS
from fracepi.inner import inner


@dataclass(frozen=True)
class ModelDestination(TypesetDestination):
    @property
    def table_file(self) -> Path | None:
        as_model = self.output and self.output.suffix.lower() in (".toml", *SBML_ENDINGS)
        return None if as_model else self.output


def show(model: options.ModelWithPolicy, destination: ModelDestination) -> None:
    """Check a model, and show its equations, values and scenarios.

    --plot draws its diagram, and -o also takes .toml, or .xml for SBML.
    """
    loaded = model.load()
    for warning in inner(loaded).system.warnings:
        tell(f"Warning: {warning}")
    if destination.output is not None and destination.table_file is None:
        loaded.save(destination.output)
        tell(f"Wrote {destination.output}")
    destination.deliver(loaded, draw=partial(_diagram, loaded))


def _diagram(model: "fracepi.Model", path: Path) -> None:
    from fracepi.model.display.diagram import draw_diagram
    from fracepi.present.result import plotted

    plotted(path, draw_diagram, model)
