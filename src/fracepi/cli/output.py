"""Handing a result over: to the terminal, as JSON, to a file and as a plot."""

import json
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fracepi.cli.declaring import OUTPUT, flag, option
from fracepi.cli.options import JSON
from fracepi.errors import InputError
from fracepi.files import PLOT_FORMATS, check_target, write_text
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

    as_json: bool = JSON
    output: Path | None = option(
        "-o --output FILE", "Write the result: .csv, .tsv, .json, .txt or .tex.", OUTPUT
    )
    plot: Path | None = option("--plot FILE", "Draw the result: .png, .svg or .pdf.", OUTPUT)
    latex = False  # an option only of a TypesetDestination

    def __post_init__(self) -> None:
        if self.latex and self.as_json:
            raise InputError("Choose one of --latex and --json.")
        if self.table_file is not None:
            check_target(self.table_file, FORMATS)
        if self.plot is not None:
            check_target(self.plot, PLOT_FORMATS)

    @property
    def table_file(self) -> Path | None:
        return self.output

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
        if self.table_file is not None:
            match self.table_file.suffix.lower():
                case ".json":
                    text = json_text(result.to_dict())
                case ".txt":
                    text = document_text(blocks) + "\n"
                case ".tex":
                    text = document_latex(blocks)
                case suffix:
                    text = table_csv(table_of(result, **chosen), "," if suffix == ".csv" else "\t")
            write_text(self.table_file, text)
            tell(f"Wrote {self.table_file}")
        if self.as_json:
            sys.stdout.write(json_text(result.to_dict()))
        elif self.latex:
            sys.stdout.write(document_latex(blocks))
        else:
            print_blocks(blocks)


@dataclass(frozen=True)
class TypesetDestination(Destination):
    latex: bool = flag("--latex", "Print LaTeX for a manuscript.", OUTPUT)
