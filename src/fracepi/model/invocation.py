"""The command line that repeats a result."""

import shlex
from pathlib import Path

from fracepi.inner import inner
from fracepi.model.loading import from_recipe, models
from fracepi.model.model import Model


def toml_name(model: Model) -> str:
    """A name under which to save the model's text."""
    return f"{Path(inner(model).system.source.name).stem or 'model'}.toml"


def model_file(model: Model) -> str:
    """The bundled name, or else that of the saved text."""
    name = inner(model).system.source.name
    return name if name in models() else toml_name(model)


def command_line(command: str, model: Model, *more: str) -> str:
    """`more` follows the model, and then come the options that differ from its file."""
    file = from_recipe(inner(model).system.recipe, model.scenario)
    words = ["fracepi", command, model_file(model), *more]
    words += ["--scenario", model.scenario] if model.scenario else []
    for name, value in inner(model).values.items():
        if value != inner(file).values.get(name):
            words += ["--set", f"{name}={value!r}"]
    words += [] if inner(model).order is None else ["--order", repr(inner(model).order)]
    words += ["--operator", model.operator] * (model.operator != file.operator)
    return shlex.join(words)
