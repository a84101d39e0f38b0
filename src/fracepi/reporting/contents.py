"""What a Report holds: `inner(report)` gives it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from fracepi.present.document import Block
from fracepi.present.result import Result


class Picture(NamedTuple):
    figure: Figure
    svg: str
    caption: str


class Section(NamedTuple):
    title: str
    items: list[Block | Picture]
    wholes: Sequence[Result] = ()  # results whose tables the page shortens


class Contents(NamedTuple):
    sections: list[Section]
    record: dict[str, str]  # how the page was made
    results: dict[str, Any]  # for its JSON, by name
