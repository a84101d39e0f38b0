"""A Report: sections of text, tables and figures, and the record of how they came about."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from fracepi.errors import FracepiError, InputError, collected, shorten
from fracepi.files import check_target, write_text
from fracepi.model.display.diagram import draw_diagram
from fracepi.model.model import Model
from fracepi.model.result import settings_of
from fracepi.present.document import Block, Heading, Paragraph, Table
from fracepi.present.figures import off_screen, svg_text, taken_title
from fracepi.present.result import Result, document_of, plain_data
from fracepi.present.terminal import document_text
from fracepi.reporting.contents import Contents, Picture, Section
from fracepi.reporting.html import page_html
from fracepi.reporting.manuscript import write_files
from fracepi.sampling.sweep.sweep import Sweep
from fracepi.simulation.trajectory import Trajectory

if TYPE_CHECKING:
    from fracepi.reporting.claims import Claim


def _picture(figure: Figure, section: str) -> Picture:
    """The caption is the figure's label, with what its title said beyond the model's name."""
    parts = [figure.get_label() or section, *taken_title(figure)[1:]]
    return Picture(figure, svg_text(figure), " ".join(f"{str(x).rstrip('.')}." for x in parts))


def _items(item: Any, section: str) -> list[Block | Picture]:
    if isinstance(item, Block):
        return [item]
    if isinstance(item, str):
        return [Paragraph(item)]
    if isinstance(item, Figure):
        return [_picture(item, section)]
    if isinstance(item, Model | Result):
        blocks = document_of(item)
        blocks = blocks[1:] if isinstance(blocks[0], Heading) else blocks
        return [*blocks, *(_items(draw_diagram(item), section) if isinstance(item, Model) else ())]
    if hasattr(item, "itertuples"):
        frame = item.reset_index() if any(item.index.names) else item
        rows = [
            [x if x is None or type(x) in (int, float) else str(x) for x in plain_data(row)]
            for row in frame.itertuples(index=False, name=None)
        ]
        return [Table([str(name) for name in frame.columns], rows)]
    raise TypeError(
        f"A section takes text, results, DataFrames and Figures, not {shorten(repr(item))}."
    )


class Report:
    """A page that opens with its `findings` and ends with how it was made.

    `fracepi.report` and `fracepi.reproduce` return one. Add to it, or build one from nothing:

        with page.section("Figure 1") as add:
            add("The infected at order 0.8.", fracepi.simulate(model).plot())
    """

    def __init__(self, title: str, model: Model | None = None) -> None:
        self.title, self.model = title, model
        self.findings: list[str] = []
        self.assumptions: list[str] = []
        self.warnings: list[str] = []
        self.claims: tuple[Claim, ...] = ()
        self.failures: dict[str, str] = {}  # why a section is not whole, by its title
        self._inner = Contents([], {}, {})

    @contextmanager
    def section(self, title: str) -> Iterator[Callable[..., None]]:
        """Gives a function that adds text, models, results, DataFrames and Matplotlib figures.

        A figure's `set_label` gives its caption. Within the section, plots stay off the screen and
        warnings go to the page. If a computation fails, the section says why and the program
        goes on.
        """
        wholes: list[Result] = []
        section = Section(title, [], wholes)
        self._inner.sections.append(section)

        def add(*items: Any) -> None:
            for item in items:
                section.items.extend(_items(item, title))
                wholes.extend([item] if isinstance(item, Trajectory | Sweep) else [])

        with off_screen(), collected() as messages:
            try:
                yield add
            except (FracepiError, ArithmeticError, np.linalg.LinAlgError, ValueError) as error:
                self.failures[title] = str(error)
                add(f"This could not be computed. {error}")
        self.warnings += [f"{title}: {message}" for message in dict.fromkeys(messages)]

    def save(
        self, path: str | os.PathLike[str], *, files: str | os.PathLike[str] | None = None
    ) -> None:
        """Write one HTML file; and in the folder `files`, PDF figures, CSV tables and LaTeX."""
        check_target(Path(path), (".html", ".htm"))
        if files is not None:
            write_files(self, make_folder(Path(files)))
        write_text(Path(path), page_html(self))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            **(settings_of(self.model) if self.model else {}),
            "title": self.title,
            "findings": self.findings,
            "sections": [section.title for section in self._inner.sections],
            "failures": self.failures,
            "claims": plain_data(self.claims),
            "results": {name: result.to_dict() for name, result in self._inner.results.items()},
            "assumptions": self.assumptions,
            "warnings": self.warnings,
        }

    def __str__(self) -> str:
        return document_text([Heading(self.title), *map(Paragraph, self.findings)])

    def __repr__(self) -> str:
        return f"<Report {shorten(self.title)!r} of {len(self._inner.sections)} sections>"

    def _repr_html_(self) -> str:
        page = escape(page_html(self))
        return f'<iframe sandbox srcdoc="{page}" style="width:100%;height:80vh;border:0"></iframe>'


def make_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from None
    return folder
