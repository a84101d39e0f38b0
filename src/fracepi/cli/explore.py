"""`fracepi explore`."""

from __future__ import annotations

import contextlib
from importlib.util import find_spec
from typing import Annotated

from fracepi.cli import options as o
from fracepi.cli.output import tell
from fracepi.errors import InputError

Port = Annotated[int, o.option("--port", metavar="N", help="The port; any free one by default.")]
NoBrowser = Annotated[bool, o.option("--no-browser", help="Only print the address.")]


def explore(
    model: o.ModelName = "treatment",
    port: Port = 0,
    no_browser: NoBrowser = False,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    order: o.Order = None,
    operator: o.Operator = None,
) -> None:
    """Open a local page with sliders, fits, sensitivity and control."""
    if find_spec("shiny") is None:
        raise InputError('The page needs Shiny. Install it with: pip install ".[explore]"')
    from fracepi.explorer.serving import serve

    loaded = o.load_model(model, scenario, settings, order, operator)
    with contextlib.suppress(KeyboardInterrupt):
        serve(loaded, port, not no_browser, lambda url: tell(f"Open {url} (Ctrl-C stops it)"))
