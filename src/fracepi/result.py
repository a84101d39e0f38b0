"""What models and results have in common: they show themselves."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Mapping
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def _views() -> ModuleType:
    import fracepi.present.views

    return fracepi.present.views


class Shown:
    """Prints as the command prints it, and displays in a notebook."""

    def __str__(self) -> str:
        return str(_views().as_text(self))

    def _repr_html_(self) -> str:
        return str(_views().as_html(self))


class Result(Shown):
    """The outcome of a study."""

    def _plot(self, path: str | os.PathLike[str] | None, **options: Any) -> Figure:
        figure: Figure = _views().as_figure(self, path, **options)
        return figure

    def _frame(self) -> pd.DataFrame:
        return _views().as_frame(self)

    def _fields(self) -> dict[str, Any]:
        """The public fields as JSON, with the model's settings in the place of the model."""
        fields = {name: value for name, value in vars(self).items() if name[0] != "_"}
        return {**fields.pop("model")._settings(), **plain_data(fields)}

    @staticmethod
    def _latex(expression: str) -> str:
        return str(_views().as_latex(expression))


def plain_data(value: Any) -> Any:
    """Findings as JSON holds them: a complex number is [real, imaginary], and NaN is None."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        return {name: plain_data(getattr(value, name)) for name in names if name[0] != "_"}
    if hasattr(value, "_asdict"):
        return plain_data(value._asdict())
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    if isinstance(value, complex):
        return plain_data([value.real, value.imag])
    return None if isinstance(value, float) and not math.isfinite(value) else value
