"""A Fit as text, for a checkpoint. Its model and its data are not stored, but given again."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fracepi.data.reader import Data
from fracepi.fitting.results import (
    Comparison,
    Curve,
    Fit,
    FittedSeries,
    Memory,
    Profile,
    Rival,
    Rivals,
)
from fracepi.model.model import Model

_PARTS = {
    part.__name__: part
    for part in (Fit, FittedSeries, Curve, Profile, Memory, Comparison, Rival, Rivals)
}


def _tagged(value: Any) -> Any:
    if isinstance(value, Model | Data) or callable(value):
        return None
    if dataclasses.is_dataclass(value):
        return {"part": type(value).__name__, "fields": _tagged(vars(value))}
    if isinstance(value, Mapping):
        return {"items": [[key, _tagged(item)] for key, item in value.items()]}
    if isinstance(value, np.ndarray):
        return {"array": value.tolist()}
    if isinstance(value, tuple | list):
        return [_tagged(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _untagged(value: Any) -> Any:
    match value:
        case {"part": name, "fields": fields}:
            return _PARTS[name](**_untagged(fields))
        case {"items": items}:
            return {key: _untagged(item) for key, item in items}
        case {"array": numbers}:
            return np.array(numbers, dtype=np.float64)
        case list():
            return tuple(map(_untagged, value))
    return value


def fit_text(fit: Fit) -> str:
    return json.dumps(_tagged(fit))


def restored_fit(text: str, model: Model, data: Sequence[Data]) -> Fit:
    """`model` is that before the fit."""
    fit: Fit = _untagged(json.loads(text))
    series = (dataclasses.replace(x, data=own) for x, own in zip(fit.series, data, strict=True))
    return dataclasses.replace(fit, model=model.with_values(fit.estimates), series=tuple(series))
