"""Finding a model: by its bundled name, by its path, or from its text."""

import os
from dataclasses import replace
from pathlib import Path

from fracepi.errors import InputError, shorten, suggestion
from fracepi.files import decode, read_bytes
from fracepi.inner import inner
from fracepi.model.file.input_files import Finder, below, read_files
from fracepi.model.inner_model import InnerModel
from fracepi.model.model import Model
from fracepi.model.sbml.reading import model_text
from fracepi.model.system import Recipe, read_system

LARGEST_FILE, LARGEST_SBML = 10_000_000, 20_000_000  # bytes
BUNDLED = Path(__file__).with_name("bundled")
TEMPLATE = Path(__file__).with_name("template.toml")
ModelLike = Model | str | os.PathLike[str]


def models() -> tuple[str, ...]:
    """The names of the models that come with fracepi."""
    return tuple(sorted(path.stem for path in BUNDLED.glob("*.toml")))


def read_model_text(model: str | os.PathLike[str]) -> str:
    """The text of a bundled model or a model file. A bundled name wins: write ./NAME for a file."""
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"A model is a bundled name or a path, not {shorten(repr(model))}.")
    if isinstance(model, str) and "\n" in model:
        raise InputError("This looks like the text of a model file. Read it with fracepi.loads.")
    path = BUNDLED / f"{model}.toml" if model in models() else Path(model)
    if not os.path.exists(path):  # noqa: PTH110, which would raise for a name that is too long
        nearby = (
            [str(other) for other in path.parent.glob("*.toml*")] if len(str(path)) < 256 else []
        )
        hint = suggestion(str(model), [*models(), *nearby], "`fracepi models` lists the bundled.")
        raise InputError(f"There is no model or file '{shorten(str(model), 200)}'. {hint}")
    return as_model_text(decode(read_bytes(path, LARGEST_SBML), str(model)), str(model))


def as_model_text(text: str, name: str) -> str:
    """The text itself, or if it is SBML, its conversion."""
    if text.lstrip("\ufeff \t\r\n").startswith("<") and len(text) <= LARGEST_SBML:
        text = model_text(text, name)
    if len(text) > LARGEST_FILE:
        raise InputError(f"{name} is larger than the limit of {LARGEST_FILE / 1e6:g} MB.")
    return text


def from_recipe(recipe: Recipe, scenario: str | None = None) -> Model:
    """The model as its file has it, with the file's own policy."""
    system = read_system(recipe._replace(signals=()))
    file = system.file
    values = {key: entry.value for key, entry in (file.parameters | file.controls).items()}
    model = Model(InnerModel(system, values, None, file.operator, file.initial_jump))
    try:
        model = model.with_policy(file.policy) if file.policy else model
    except InputError as error:
        place = system.source.at_key(("policy",), "this policy is wrong.")
        raise InputError(f"{place}\n{error}") from None
    return model if scenario is None else with_scenario(model, scenario)


def from_text(text: str, name: str, find: Finder, scenario: str | None = None) -> Model:
    """`find` gives the files that its inputs name."""
    text = as_model_text(text, name)
    return from_recipe(Recipe(text, name, *read_files(text, name, find)), scenario)


def loads(
    text: str,
    scenario: str | None = None,
    *,
    name: str = "model",
    folder: str | os.PathLike[str] | None = None,
) -> Model:
    """A Model from the text of a model file or of SBML. `name` stands for the file in messages.
    The files that its inputs name lie in `folder`, or below it."""
    return from_text(text, name, below(None if folder is None else Path(folder)), scenario)


def with_scenario(model: Model, scenario: str) -> Model:
    """The model with a scenario's values on top of its own."""
    source, scenarios = inner(model).system.source, inner(model).system.file.scenarios
    if scenario not in scenarios:
        hint = suggestion(str(scenario), scenarios)
        raise InputError(f"{source.name} has no scenario '{shorten(str(scenario))}'. {hint}")
    try:
        return Model(replace(inner(model), scenario=scenario).with_values(scenarios[scenario]))
    except InputError as error:
        place = source.at_key(("scenarios", scenario), "this scenario's values are wrong.")
        raise InputError(f"{place}\n{error}") from None


def load(model: str | os.PathLike[str], scenario: str | None = None) -> Model:
    """A bundled model by name, or a model file or SBML by path, with a scenario's values if
    asked."""
    text = read_model_text(model)
    return loads(text, scenario, name=str(model), folder=Path(model).parent)


def as_model(model: ModelLike) -> Model:
    """The model that a study was given."""
    return model if isinstance(model, Model) else load(model)
