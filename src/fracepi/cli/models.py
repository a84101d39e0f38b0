"""`fracepi models`."""

import sys

import fracepi
from fracepi.cli import options
from fracepi.cli.output import json_text, print_blocks
from fracepi.present.document import Paragraph, Table


def models(as_json: bool = options.JSON) -> None:
    """List the models that come with fracepi."""
    found = {name: fracepi.load(name) for name in fracepi.models()}
    if as_json:
        entries = [
            {"name": name, "title": m.name, "source": m.source, "scenarios": m.scenarios}
            for name, m in found.items()
        ]
        sys.stdout.write(json_text({"models": entries}))
        return
    rows = [[name, m.name, m.source.partition(")")[0] + ")"] for name, m in found.items()]
    hint = "See one with `fracepi show NAME`, or copy it with `fracepi new FILE --from NAME`."
    print_blocks([Table(["name", "model", "source"], rows), Paragraph(hint)])
