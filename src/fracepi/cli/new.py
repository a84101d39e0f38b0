"""`fracepi new`."""

from pathlib import Path

from fracepi.cli.declaring import argument, option
from fracepi.cli.output import tell
from fracepi.errors import InputError
from fracepi.files import SBML_ENDINGS, plain_lines, write_text


def new(
    file: Path = argument("FILE", "The model file to write, as my.toml; or my.xml for SBML."),
    original: str | None = option("--from MODEL", "Copy this model, or convert SBML."),
) -> None:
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
