"""Small charts as SVG. Matplotlib takes a third of a second, which is too slow for a slider."""

from collections.abc import Sequence
from html import escape

import numpy as np
from matplotlib.ticker import MaxNLocator

from fracepi.arrays import Floats
from fracepi.errors import shorten
from fracepi.present.document import number
from fracepi.present.figures import COLOURS

LEFT, RIGHT, TOP, BOTTOM = 52, 290, 22, 168  # of the plotting area, in a picture of 300 by 200


def _ticks(low: float, high: float) -> list[float]:
    return [float(x) for x in MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high)]


def chart(title: str, xlabel: str, curves: Sequence[tuple[int, Floats, Floats]]) -> str:
    """Each curve is its number, which picks the colour, its times and its values."""
    first, last = min(t[0] for _, t, _ in curves), max(t[-1] for _, t, _ in curves)
    levels = _ticks(min(y.min() for *_, y in curves), max(y.max() for *_, y in curves))

    def across(t: Floats | float) -> Floats:
        return np.asarray(np.interp(t, [first, last], [LEFT, RIGHT]))

    def up(y: Floats | float) -> Floats:
        return np.asarray(np.interp(y, [levels[0], levels[-1]], [BOTTOM, TOP]))

    def text(x: float | Floats, y: float | Floats, words: str, anchor: str) -> str:
        return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(words)}</text>'

    parts = [
        text(LEFT, 13, shorten(title, 42), "start"),
        text(171, 197, shorten(xlabel, 40), "middle"),
    ]
    for y in levels:
        parts.append(f'<path d="M{LEFT} {up(y):.1f}H{RIGHT}" stroke="#e2e2e2"/>')
        parts.append(text(LEFT - 4, up(y) + 4, number(y), "end"))
    times = (t for t in _ticks(first, last) if first <= t <= last)
    parts += [text(across(t), BOTTOM + 14, number(t), "middle") for t in times]
    for k, t, values in reversed(curves):
        points = " ".join(map("{:.1f},{:.1f}".format, across(t).tolist(), up(values).tolist()))
        look = f'stroke="{COLOURS[k]}" stroke-width="1.8"' + ' stroke-dasharray="5 3"' * bool(k)
        parts.append(f'<polyline points="{points}" fill="none" {look}/>')
    return (
        f'<svg viewBox="0 0 304 200" role="img" aria-label="{escape(title)}">{"".join(parts)}</svg>'
    )
