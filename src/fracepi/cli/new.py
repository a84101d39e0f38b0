"""`fracepi new`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from fracepi.cli import options as o
from fracepi.cli.output import tell
from fracepi.errors import InputError
from fracepi.files import SBML_ENDINGS, plain_lines, write_text

File = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="The model file to write, as my.toml; or my.xml for SBML."),
]
From = Annotated[
    str | None, o.option("--from", metavar="MODEL", help="Copy this model, or convert SBML.")
]


def new(file: File, original: From = None) -> None:
    """Write a model file to start from."""
    from fracepi.model.loading import TEMPLATE, loads, read_model_text

    if file.exists():
        raise InputError(f"{file} exists already. Choose another name, or delete it first.")
    text = read_model_text(original or TEMPLATE)
    model = loads(text, name=original or "the template")
    if file.suffix.lower() in SBML_ENDINGS:
        model.save(file)
        tell(f"Wrote {file}")
        return
    write_text(file, plain_lines(text))
    name = f"./{file}" if not file.suffix and not file.is_absolute() else str(file)
    tell(f"Wrote {file}. Edit it, then run: fracepi simulate {name}")
