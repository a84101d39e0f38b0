"""`fracepi explore`."""

import contextlib
from dataclasses import dataclass

from fracepi.cli import options
from fracepi.cli.declaring import argument, flag, option
from fracepi.cli.output import tell
from fracepi.extras import require


@dataclass(frozen=True)
class FirstModel(options.Model):
    model: str = argument("MODEL", options.ABOUT_MODEL, "treatment")


def explore(
    model: FirstModel,
    port: int = option("--port N", "The port; any free one by default.", default=0),
    no_browser: bool = flag("--no-browser", "Only print the address."),
) -> None:
    """Open a local page with sliders, analysis, fits, sensitivity and control."""
    require("explore")
    from fracepi.explorer.serving import serve

    loaded = model.load()
    with contextlib.suppress(KeyboardInterrupt):
        serve(loaded, port, not no_browser, lambda url: tell(f"Open {url} (Ctrl-C stops it)"))
