"""What the results of all studies of a model share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fracepi.inner import inner
from fracepi.present.result import Result, plain_data

if TYPE_CHECKING:
    from fracepi.model.model import Model


def settings_of(model: Model) -> dict[str, Any]:
    """How every JSON result says what it was computed from."""
    return {
        "model": model.name,
        "scenario": model.scenario,
        "operator": model.operator,
        "initial_jump": model.initial_jump,
        "orders": dict(model.orders),
        "parameters": dict(model.parameters),
        "resting": dict(model.controls),
        "initial": dict(model.initial),
        "policy": list(inner(model).system.signals),
    }


class StudyResult(Result):
    """A dataclass with a `model`. Its other public fields are the keys of its JSON."""

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        fields = {name: value for name, value in vars(self).items() if name[0] != "_"}
        return {**settings_of(fields.pop("model")), **plain_data(fields)}
