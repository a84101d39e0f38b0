"""From any result to its text, page, table or figure.

Each kind of result has a view module, with `document`, and where they make sense `table` and
`draw`. A view is imported on use, so that a table does not wait for Matplotlib.
"""

from __future__ import annotations

import csv
import importlib
import io
import os
from types import ModuleType
from typing import TYPE_CHECKING, Any

from fracepi.present.document import Cell, Table
from fracepi.present.latex import text_latex
from fracepi.present.page import document_html
from fracepi.present.terminal import document_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_VIEWS = {
    "Model": "model_view",
    "Trajectory": "trajectory_view",
    "Analysis": "analysis_view",
    "Sweep": "sweep_view",
    "Control": "control_view",
    "Strategies": "strategies_view",
    "Data": "data_view",
    "Fit": "fit_view",
    "Fits": "fits_view",
    "Sensitivity": "sensitivity_view",
}


def view_of(result: object) -> ModuleType:
    return importlib.import_module(f"fracepi.present.{_VIEWS[type(result).__name__]}")


def as_latex(expression: str) -> str:
    return text_latex(expression)


def as_frame(result: object) -> pd.DataFrame:
    import pandas as pd

    table = view_of(result).table(result)
    return pd.DataFrame(table.rows, columns=table.columns)


def as_text(result: object) -> str:
    return document_text(view_of(result).document(result))


def as_html(result: object) -> str:
    return document_html(view_of(result).document(result))


def as_figure(result: object, path: str | os.PathLike[str] | None, **options: Any) -> Figure:
    """The result's plot: saved at `path`, or without one handed to pyplot."""
    from fracepi.present.figures import save, styled

    with styled(on_screen=path is None):
        figure: Figure = view_of(result).draw(result, **options)
        if path is not None:
            save(figure, path)
    return figure


def _inert(cell: Cell) -> Cell:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    return f"'{cell}" if isinstance(cell, str) and cell[:1] in tuple("=+-@\t\r") else cell


def table_csv(table: Table, separator: str = ",") -> str:
    """The table with every digit. Excel needs a byte-order mark to read Greek names as UTF-8."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=separator, lineterminator="\n")
    writer.writerows(map(_inert, row) for row in (table.columns, *table.rows))
    text = buffer.getvalue()
    return text if text.isascii() else "\ufeff" + text
