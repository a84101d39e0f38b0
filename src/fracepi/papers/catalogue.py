"""`fracepi.reproduce`."""

import importlib
import os
import shlex
from pathlib import Path

from fracepi.errors import InputError, collected, shorten, suggestion, warn
from fracepi.inner import inner
from fracepi.reporting.claims import check_claims, claimed_model
from fracepi.reporting.page import Report

PAPERS = ("pitchaimani-2021", "putra-2021", "farman-2022", "fatmawati-2018", "wang-2021")
COPIES = (
    "We worked from a text copy of the paper, without its images. No plotted curve was compared, "
    "and a slip of one symbol may belong to that copy and not to the paper."
)


def known(paper: str | os.PathLike[str]) -> str:
    name = os.fspath(paper)
    if name not in PAPERS and not os.path.isfile(name):  # noqa: PTH113, which raises if too long
        hint = suggestion(name, PAPERS)
        raise InputError(f"There is no paper or file of claims '{shorten(name)}'. {hint}")
    return name


def _own_claims(path: str) -> Report:
    model = claimed_model(path)
    page = Report(f"The claims in {Path(path).name}", model)
    page.claims = check_claims(path, model)
    with page.section("The model") as add:
        add(model)
    return page


def reproduce(paper: str | os.PathLike[str], *, seed: int = 0) -> Report:
    """The figures, tables and claims of a paper such as "putra-2021"; or a file's own claims."""
    name = known(paper)
    with collected() as messages:
        if name in PAPERS:
            study = importlib.import_module(f"fracepi.papers.{name.replace('-', '_')}")
            page: Report = study.reproduce(seed)
            page.findings.append(COPIES)
        else:
            page = _own_claims(name)
    page.warnings += [f"Claims: {message}" for message in dict.fromkeys(messages)]
    inner(page).record.update(
        {"seed": str(seed), "command": f"fracepi reproduce {shlex.quote(name)} -o ."}
    )
    inner(page).record["command"] += f" --seed {seed}" * bool(seed)
    warn(f"{title} could not be computed. {why}" for title, why in page.failures.items())
    return page
