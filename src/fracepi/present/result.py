"""What models and results have in common: they show themselves."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import TYPE_CHECKING, Any

from fracepi.present.document import Block, Table
from fracepi.present.page import document_html

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Shown:
    """Prints as the command prints it, and displays in a notebook."""

    _text: ModuleType  # with the functions `document` and `table` of such a thing

    def __str__(self) -> str:
        from fracepi.present.terminal import document_text  # Rich is slow to import

        return document_text(document_of(self))

    def _repr_html_(self) -> str:
        return document_html(document_of(self))


class Result(Shown):
    def to_frame(self) -> pd.DataFrame:
        """The table that `-o` writes as CSV."""
        import pandas as pd

        table = table_of(self)
        return pd.DataFrame(table.rows, columns=table.columns)


def document_of(shown: Shown, **options: Any) -> list[Block]:
    blocks: list[Block] = shown._text.document(shown, **options)  # noqa: SLF001
    return blocks


def table_of(shown: Shown, **options: Any) -> Table:
    table: Table = shown._text.table(shown, **options)  # noqa: SLF001
    return table


def plotted(path: str | os.PathLike[str] | None, draw: Callable[..., Figure], *what: Any) -> Figure:
    """The figure of `draw(*what)`: saved at `path`, or without one handed to pyplot.

    Matplotlib is slow to import, so a result imports its `plots` only when it is asked to plot.
    """
    from fracepi.present.figures import save, styled

    with styled(on_screen=path is None):
        figure = draw(*what)
        if path is not None:
            save(figure, path)
    return figure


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
