"""What a page says around its sections: the claims, and how it was made."""

from __future__ import annotations

import itertools
import platform
from collections import Counter
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import TYPE_CHECKING

import fracepi
from fracepi.inner import inner
from fracepi.present.document import Block, Cell, Paragraph, Table, number
from fracepi.reporting.claims import Claim
from fracepi.reporting.contents import Picture, Section
from fracepi.solver.options import RTOL

if TYPE_CHECKING:
    from fracepi.reporting.page import Report


LIBRARIES = ("numpy", "scipy", "numba", "sympy", "SALib", "matplotlib")
KEY = (
    "A claim holds if the computed value agrees with the printed digits, and differs if it does "
    "not. It is not reproducible if something that it needs is not stated."
)


def tally(claims: Sequence[Claim]) -> str:
    count = Counter(claim.verdict for claim in claims)
    return (
        f"Claims checked: {len(claims)}. Holding: {count['holds']}. Differing: {count['differs']}. "
        f"Not reproducible: {count['not reproducible']}."
    )


def claims_table(claims: Sequence[Claim]) -> Table:
    def shown(value: float | bool | None) -> str:
        if value is None:
            return ""
        return ("yes" if value else "no") if isinstance(value, bool) else number(value, 7)

    rows: list[list[Cell]] = [
        [c.claim, c.printed, shown(c.computed), c.verdict, c.reason] for c in claims
    ]
    return Table(["claim", "printed", "computed", "verdict", "reason"], rows)


def _paragraphs(title: str, texts: Sequence[str], otherwise: str) -> Section:
    return Section(title, [Paragraph(text) for text in texts or [otherwise]])


def _with_numbered_figures(sections: Sequence[Section]) -> Iterator[Section]:
    """A paper's own figures keep its numbers, which are in their sections' titles."""
    numbers = itertools.count(1)
    is_paper = any(section.title.startswith("Fig") for section in sections)
    for section in sections:
        items = [
            x._replace(caption=f"Figure {next(numbers)}. {x.caption}")
            if isinstance(x, Picture) and not is_paper
            else x
            for x in section.items
        ]
        yield section._replace(items=items)


def all_sections(report: Report) -> list[Section]:
    findings = [*report.findings, *([tally(report.claims)] if report.claims else [])]
    findings += [
        f"“{title}” could not be computed in full; it says why." for title in report.failures
    ]
    versions = [f"fracepi {fracepi.__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {version(name)}" for name in LIBRARIES]
    record = {"tolerance": f"relative {number(RTOL)}, unless a section says otherwise", "seed": "0"}
    record |= inner(report).record | {"versions": ", ".join(versions)}
    claims: list[Block] = [Paragraph(KEY), claims_table(report.claims)]
    return [
        *[_paragraphs("Findings", findings, "")] * bool(findings),
        *[Section("Claims", [*claims])] * bool(report.claims),
        *_with_numbered_figures(inner(report).sections),
        _paragraphs("Assumptions", report.assumptions, "None beyond the model."),
        _paragraphs("Warnings", report.warnings, "There were none."),
        Section("How this was made", [Table(["setting", "value"], [*map(list, record.items())])]),
    ]
