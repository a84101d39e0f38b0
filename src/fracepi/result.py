"""What models and results have in common: they show themselves."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from types import ModuleType
from typing import TYPE_CHECKING, Any

from fracepi.errors import FracepiWarning

if TYPE_CHECKING:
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


def warn(messages: Iterable[str]) -> None:
    """Issue a study's warnings, as coming from the line that called the study."""
    for message in messages:
        warnings.warn(message, FracepiWarning, stacklevel=3)
