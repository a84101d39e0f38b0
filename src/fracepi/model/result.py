"""What the results of all studies of a model share."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from fracepi.inner import inner
from fracepi.present.result import Result, plain_data

if TYPE_CHECKING:
    from fracepi.model.model import Model


SETTINGS: dict[str, Callable[[Model], Any]] = {
    "scenario": lambda model: model.scenario,
    "operator": lambda model: model.operator,
    "initial_jump": lambda model: model.initial_jump,
    "orders": lambda model: dict(model.orders),
    "parameters": lambda model: dict(model.parameters),
    "resting": lambda model: dict(model.controls),
    "initial": lambda model: dict(model.initial),
    "policy": lambda model: list(inner(model).system.signals),
}


def settings_of(model: Model) -> dict[str, Any]:
    """How every JSON result says what it was computed from."""
    return {"model": model.name} | {key: read(model) for key, read in SETTINGS.items()}


class StudyResult(Result):
    """A dataclass with a `model`. Its other public fields are the keys of its JSON."""

    def __init_subclass__(cls) -> None:
        if taken := set(SETTINGS) & set(inspect.get_annotations(cls)):
            raise TypeError(f"{cls.__name__} cannot have the fields {taken}: the model's JSON has.")

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        fields = {name: value for name, value in vars(self).items() if name[0] != "_"}
        return {**settings_of(fields.pop("model")), **plain_data(fields)}
