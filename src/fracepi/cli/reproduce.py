"""`fracepi reproduce`."""

import sys
from pathlib import Path
from typing import Any

import typer

from fracepi.cli import options
from fracepi.cli.declaring import OUTPUT, argument, flag, option
from fracepi.cli.output import json_text, print_blocks, tell
from fracepi.errors import InputError

PAPERS = "pitchaimani-2021, putra-2021, farman-2022, fatmawati-2018, wang-2021"


def reproduce(
    paper: str = argument("PAPER", f"{PAPERS}, all, or a file of claims."),
    output: Path | None = option("-o --output FOLDER", "Write PAPER.html here.", OUTPUT),
    files: bool = flag("--files", "Also write PDF, CSV and LaTeX there.", OUTPUT),
    as_json: bool = options.JSON,
    seed: int | None = options.SEED,
) -> None:
    """Regenerate a paper's figures and tables, and check its claims."""
    from fracepi.papers import catalogue
    from fracepi.present.document import Heading, Paragraph
    from fracepi.reporting.page import make_folder
    from fracepi.reporting.record import claims_table, tally

    if files and output is None:
        raise InputError("--files needs a folder. Give -o FOLDER.")
    names = catalogue.PAPERS if paper == "all" else (catalogue.known(paper),)
    folder = None if output is None else make_folder(output)
    found: dict[str, Any] = {}
    for name in names:
        page, stem = catalogue.reproduce(name, seed=seed or 0), Path(name).stem
        found[stem] = page.to_dict()
        if folder is not None:
            page.save(folder / f"{stem}.html", files=folder / stem if files else None)
            tell(f"Wrote {folder / stem}.html")
        if not as_json:
            table = claims_table(page.claims)
            brief = table._replace(columns=table.columns[:4], rows=[r[:4] for r in table.rows])
            print_blocks([Heading(page.title), brief, Paragraph(tally(page.claims))])
    if as_json:
        claims = [{"paper": name, **c} for name, page in found.items() for c in page["claims"]]
        whole = {"papers": found} if paper == "all" else next(iter(found.values()))
        sys.stdout.write(json_text(whole | {"claims": claims}))
    if folder is None:
        tell("For the figures, tables and reasons, add -o FOLDER.")
    if any(page["failures"] for page in found.values()) and paper in (*catalogue.PAPERS, "all"):
        raise typer.Exit(1)
