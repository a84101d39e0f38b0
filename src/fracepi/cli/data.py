"""`fracepi data`."""

import fracepi
from fracepi.cli import options
from fracepi.cli.output import Destination


def data(
    reading: options.Reading,
    destination: Destination,
    source: str = options.SOURCE,
    value: str | None = options.VALUE,
) -> None:
    """Read a series from a data file, and show what was understood."""
    destination.deliver(fracepi.read_data(source, value=value, **reading.arguments()))
