"""A compartment diagram, drawn from the equations."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch

from fracepi.arrays import Floats
from fracepi.errors import InputError
from fracepi.inner import inner
from fracepi.model.display.transfers import Transfer, family_transfers, find_transfers
from fracepi.model.expressions.groups import by_family
from fracepi.model.expressions.latex import expression_latex
from fracepi.present.figures import COLOURS, new_figure
from fracepi.present.labels import symbol

if TYPE_CHECKING:
    from fracepi.model.model import Model


MOST_STATES = 40
BEND = 0.3
LONGEST_LABEL = 110  # characters of LaTeX
RADIUS, ACROSS, DOWN = 0.3, 1.9, 1.75  # inches, before a wide diagram is scaled to the page


def _places(count: int, flows: list[tuple[int, int]]) -> Floats:
    """A state stands one column right of its nearest source, in its row if that is free."""
    places: dict[int, tuple[int, int]] = {}
    fed = {target for _, target in flows}
    for root in sorted(range(count), key=lambda state: state in fed):
        if root in places:
            continue
        places[root], queue = (0, max((row for _, row in places.values()), default=-1) + 1), [root]
        for state in queue:
            for target in (b for a, b in flows if a == state and b not in places):
                column, row = places[state]
                while (column + 1, row) in places.values():
                    row += 1
                places[target] = column + 1, row
                queue.append(target)
    return np.array([(ACROSS * places[k][0], -DOWN * places[k][1]) for k in range(count)])


def _label(panel: Axes, transfer: Transfer, at: Floats) -> None:
    latex = " + ".join(map(expression_latex, transfer.terms))
    if latex and len(latex) <= LONGEST_LABEL:
        words = latex.replace(r"\text{", r"\mathrm{")
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1.0}
        panel.text(at[0], at[1], f"${words}$", ha="center", va="center", fontsize=8, bbox=box)


def _arrow(panel: Axes, tail: Floats, head: Floats, bend: float = 0.0, colour: str = "0.2") -> None:
    ends = (tail[0], tail[1]), (head[0], head[1])
    style = f"arc3,rad={bend}"
    panel.add_patch(
        FancyArrowPatch(
            *ends, connectionstyle=style, arrowstyle="-|>", mutation_scale=11, color=colour, lw=0.9
        )
    )


def _unit(vector: Floats) -> Floats:
    return vector / float(np.hypot(*vector))


def _flow(panel: Axes, transfer: Transfer, a: Floats, b: Floats, bend: float) -> None:
    control = (a + b) / 2 + bend * np.array([b[1] - a[1], a[0] - b[0]])
    _arrow(panel, a + RADIUS * _unit(control - a), b + RADIUS * _unit(control - b), bend)
    lift = np.array([0.0, 0.13 * (bend == 0 and a[1] == b[1])])
    _label(panel, transfer, (a + b) / 4 + control / 2 + lift)


def _outside(panel: Axes, transfer: Transfer, centre: Floats, taken: list[Floats]) -> None:
    """An inflow, a removal or a flow within a family, on the side that is most free."""
    angles = (
        [180, 90, 135, 270, 225] if transfer.source is None else [90, 270, 0, 45, 315, 225, 135]
    )
    ways = [np.array([np.cos(x), np.sin(x)]) for x in np.radians(angles)]
    way = min(ways, key=lambda w: round(max([0.5, *(float(w @ other) for other in taken)]), 2))
    taken.append(way)
    near, far = centre + RADIUS * way, centre + (RADIUS + 0.33) * way
    if transfer.source == transfer.target:
        aside = 0.4 * RADIUS * np.array([-way[1], way[0]])
        _arrow(panel, near - aside, near + aside, bend=2.4)
    else:
        _arrow(panel, *((far, near) if transfer.source is None else (near, far)), colour="0.5")
    _label(panel, transfer, far + way * np.array([0.3, 0.1]))


def draw_diagram(model: Model) -> Figure:
    system, infected = inner(model).system, by_family(model.infected)
    names = list(by_family(model.states))
    if len(names) > MOST_STATES:
        raise InputError(f"A diagram holds {MOST_STATES} states, not {len(names)}.")
    transfers = family_transfers(system) if system.groups else find_transfers(system)
    flows = [(a, b) for a, b, _ in transfers if a is not None and b is not None and a != b]
    places, both = _places(len(names), flows), Counter(map(frozenset, flows))
    low, high = places.min(axis=0) - [1.3, 0.9], places.max(axis=0) + np.array([1.3, 0.9])
    longest = max((float(np.hypot(*(places[a] - places[b]))) for a, b in flows), default=0.0)
    room = np.array([0.0, max(0.0, BEND * longest / 2 - 0.7)])  # for a long arc
    low, high = low - room, high + room
    figure = new_figure(high[0] - low[0], high[1] - low[1], "")
    figure.set_layout_engine("none")
    panel = figure.add_axes((0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    panel.set_axis_off()
    taken: list[list[Floats]] = [[] for _ in places]
    for transfer in sorted(transfers, key=lambda each: each.source == each.target):
        a, b, _ = transfer
        if a is None or b is None or a == b:
            state = a or b or 0
            _outside(panel, transfer, places[state], taken[state])
            continue
        way = _unit(places[b] - places[a])
        along, aside = ((places - places[a]) @ w for w in (way, np.array([way[1], -way[0]])))
        blocked = ((abs(aside) < RADIUS) & (along > 0) & (along < along[b] - RADIUS)).any()
        bend = BEND if blocked or both[frozenset((a, b))] > 1 else 0.0
        _flow(panel, transfer, places[a], places[b], bend)
        taken[a].append(way)
        taken[b].append(-way)
    for name, (x, y) in zip(names, places, strict=True):
        colour = COLOURS[name in infected]
        panel.add_patch(Circle((x, y), RADIUS, facecolor=(colour, 0.13), edgecolor=colour))
        general = system.groups.general_name(name)
        letters = (len(name) + len(general)) / 2  # an index is set smaller
        label, size = symbol(general), min(12, max(5, 60 / letters))
        panel.text(x, y, label, ha="center", va="center", fontsize=size)
    return figure
