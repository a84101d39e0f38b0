"""`fracepi new`."""

from pathlib import Path

from fracepi.cli import parsing
from fracepi.cli.declaring import argument, option
from fracepi.cli.output import tell
from fracepi.errors import InputError
from fracepi.files import SBML_ENDINGS, write_text


def new(
    file: Path = argument("FILE", "The model file to write, as my.toml; or my.xml for SBML."),
    original: str | None = option("--from MODEL", "Copy this model, or convert SBML."),
    infected: str | None = option("--infected NAMES", "The infected states, as E,I."),
) -> None:
    """Write a model file to start from."""
    from fracepi.model.file.writing import self_contained_text
    from fracepi.model.loading import TEMPLATE, load

    if file.exists():
        raise InputError(f"{file} exists already. Choose another name, or delete it first.")
    model = load(original or TEMPLATE)
    model = model if infected is None else model.with_infected(*parsing.items(infected))
    if file.suffix.lower() in SBML_ENDINGS:
        model.save(file)
        tell(f"Wrote {file}")
        return
    write_text(file, self_contained_text(model))
    name = f"./{file}" if not file.suffix and not file.is_absolute() else str(file)
    tell(f"Wrote {file}. Edit it, then run: fracepi simulate {name}")
