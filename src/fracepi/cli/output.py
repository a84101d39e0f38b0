"""Handing a result over: to the terminal, as JSON, to a file and as a plot."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fracepi.errors import InputError
from fracepi.files import PLOT_FORMATS, check_target, write_text

if TYPE_CHECKING:
    from fracepi.present.document import Block

FORMATS = (".csv", ".tsv", ".json", ".txt", ".tex")


def json_text(content: dict[str, Any]) -> str:
    return json.dumps(content, allow_nan=False) + "\n"


def print_blocks(blocks: Iterable[Block]) -> None:
    from rich.console import Console

    from fracepi.present.terminal import WIDTH, document_text, print_document

    if sys.stdout.isatty():
        console = Console()
        console.width = min(console.width, WIDTH + 20)
        print_document(blocks, console)
    else:
        print(document_text(blocks))


def tell(message: str) -> None:
    """Say something on standard error, which is where everything but the result goes."""
    print(message, file=sys.stderr, flush=True)


@dataclass(frozen=True)
class Destination:
    """Where a result is to go. Making one checks the paths, before any work is done."""

    as_json: bool
    output: Path | None
    plot: Path | None = None
    as_latex: bool = False

    def __post_init__(self) -> None:
        if self.as_latex and self.as_json:
            raise InputError("Choose one of --latex and --json.")
        if self.output is not None:
            check_target(self.output, FORMATS)
        if self.plot is not None:
            check_target(self.plot, PLOT_FORMATS)

    def deliver(
        self, result: Any, chosen: dict[str, Any] | None = None, draw: Any = None, **layout: Any
    ) -> None:
        """`chosen` goes to the result's table, plot and document, and `layout` to the last alone.
        `draw` takes the plot's path, in the place of the result's own `plot`."""
        from fracepi.present.latex import document_latex
        from fracepi.present.result import document_of, table_of
        from fracepi.present.spreadsheet import table_csv
        from fracepi.present.terminal import document_text

        chosen = chosen or {}
        blocks = document_of(result, **chosen, **layout)
        if self.plot is not None:
            (draw or result.plot)(self.plot, **chosen)
            tell(f"Wrote {self.plot}")
        if self.output is not None:
            match self.output.suffix.lower():
                case ".json":
                    text = json_text(result.to_dict())
                case ".txt":
                    text = document_text(blocks) + "\n"
                case ".tex":
                    text = document_latex(blocks)
                case suffix:
                    text = table_csv(table_of(result, **chosen), "," if suffix == ".csv" else "\t")
            write_text(self.output, text)
            tell(f"Wrote {self.output}")
        if self.as_json:
            sys.stdout.write(json_text(result.to_dict()))
        elif self.as_latex:
            sys.stdout.write(document_latex(blocks))
        else:
            print_blocks(blocks)
