"""The bifurcation diagrams in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fracepi.analysis.results import Along, Plane
from fracepi.analysis.wording import (
    state_rows,
)
from fracepi.model.totals import MOST_COLUMNS
from fracepi.present.document import (
    Block,
    Cell,
    Heading,
    Paragraph,
    Table,
    number,
)

if TYPE_CHECKING:
    pass


def along_blocks(along: Along, has_r0: bool) -> list[Block]:
    name, (low, high) = along.parameter, along.range
    meanings = {
        "forward": "forward: a small endemic state appears as R0 rises through 1",
        "backward": "backward: endemic states exist below R0 = 1, so reaching it is not enough",
        "undecided": "degenerate, and its direction is undecided",
    }
    sentences = [
        f"R0 = 1 at {name} = {number(t.value, 8)}, and the bifurcation there is "
        f"{meanings[t.direction]}."
        for t in along.thresholds
    ]
    if has_r0 and not sentences:
        sentences.append("R0 was not found to cross 1 in this range.")
    if not along.bifurcations:
        sentences.append("No bifurcation was found on the branches.")
    blocks: list[Block] = [Heading(f"Along {name} from {number(low)} to {number(high)}")]
    blocks += [Paragraph(" ".join(sentences))] if sentences else []
    if along.bifurcations:
        names, *states = zip(
            *state_rows([b.state for b in along.bifurcations], MOST_COLUMNS), strict=True
        )
        pairs = zip(along.bifurcations, states, strict=True)
        rows: list[list[Cell]] = [[b.kind, b.value, *state] for b, state in pairs]
        value = name + "(0)" * (name in along.bifurcations[0].state)
        blocks.append(Table(["bifurcation", value, *map(str, names)], rows, 7))
    return blocks


def plane_blocks(plane: Plane) -> list[Block]:
    first, second = plane.parameters

    def point(x: float, y: float) -> str:
        return f"({number(x, 5)}, {number(y, 5)})"

    curves: list[list[Cell]] = [
        [c.kind, c.equilibrium, point(c.x[0], c.y[0]), point(c.x[-1], c.y[-1])]
        for c in plane.curves
    ]
    regions: list[list[Cell]] = [
        [str(k), point(*zone.point), zone.label] for k, zone in enumerate(plane.regions, 1)
    ]
    words = "These curves were found; the plot and the JSON have all their points. At a threshold, "
    words += "a reproduction number is 1."
    blocks: list[Block] = [Heading(f"In the plane of {first} and {second}")]
    blocks.append(Paragraph(words if curves else "No curve of bifurcations was found."))
    blocks += [Table(["curve", "of the state", "from", "to"], curves)] * bool(curves)
    return [*blocks, Table(["region", "around", "equilibria"], regions)]
