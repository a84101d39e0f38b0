"""The look of every plot, and saving one."""

import io
import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from fracepi.errors import InputError
from fracepi.files import PLOT_FORMATS, check_target, replacing
from fracepi.present.labels import plain

# Okabe & Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
MOST_PANELS = 36
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "axes.titlesize": 9,
    "font.size": 9,
    "figure.titlesize": 10,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.5,
    "pdf.fonttype": 42,
    "savefig.dpi": 300,
    "svg.hashsalt": "fracepi",
    "text.usetex": False,
    "text.parse_math": True,
}
_drawing = threading.RLock()  # the settings are global: two threads would leave them changed
_titles = WeakKeyDictionary[Figure, str]()
_on_screen = ContextVar("on_screen", default=False)
_hidden = ContextVar("hidden", default=False)


@contextmanager
def styled(on_screen: bool = False) -> Iterator[None]:
    """Draw in the house style. Figures `on_screen` belong to pyplot, so that it can show them."""
    if on_screen := on_screen and not _hidden.get():
        import matplotlib.pyplot as plt

        plt.draw_if_interactive()  # starts the backend now, or rc_context would undo its settings
    token = _on_screen.set(on_screen)
    try:
        with _drawing, mpl.rc_context(_STYLE):
            yield
    finally:
        _on_screen.reset(token)


@contextmanager
def off_screen() -> Iterator[None]:
    """Draw in the house style, and keep even a plot without a path away from pyplot."""
    token = _hidden.set(True)
    try:
        with styled():
            yield
    finally:
        _hidden.reset(token)


def line_style(k: int) -> dict[str, Any]:
    """The kth curve differs in its dashes too, so that it can be told apart in grey."""
    return {"color": COLOURS[k % len(COLOURS)], "linestyle": ("-", "--", "-.", ":")[k % 4]}


def new_figure(width: float, height: float, title: str) -> Figure:
    """An empty figure; sizes are in inches."""
    if _on_screen.get():
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=(width, height), layout="constrained")
        if "inline" in mpl.get_backend():
            # A notebook shows a cell's value, and then each open figure: close it at the first.
            vars(figure)["_repr_html_"] = lambda: plt.close(figure)
    else:
        figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle("\n".join(plain(line, int(width * 12)) for line in title.split("\n")))
    _titles[figure] = title
    return figure


def taken_title(figure: Figure) -> list[str]:
    """Takes the title off one of fracepi's own figures, and gives its lines."""
    if not (title := _titles.get(figure)):
        return []
    figure.suptitle("").set_visible(False)
    return title.split("\n")


def panels(count: int, title: str, extra_width: float = 0.0) -> tuple[Figure, list[Axes]]:
    """A figure with so many panels, a journal's page wide where they fit."""
    if not 0 < count <= MOST_PANELS:
        raise InputError(
            f"A plot holds 1 to {MOST_PANELS} panels, not {count}. Choose what to draw with --only "
            "(names= in Python)."
        )
    columns = 2 if count == 4 else min(count, 3) if count <= 12 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    width = 4.8 if count == 1 else max(7.2, 2.4 * columns)
    figure = new_figure(width + extra_width, 0.5 + rows * (2.1 if columns > 2 else 2.6), title)
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def _with_plain_ticks(figure: Figure) -> None:
    """Only a power of ten needs mathematics, whose parsing is half of the time of drawing."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        is_moderate = 1e-3 < max(map(abs, axis.get_view_interval())) < 9e5
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter) and is_moderate:
            formatter.set_useMathText(False)


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write the figure in the format that the name's ending asks for."""
    target = Path(path)
    check_target(target, PLOT_FORMATS)
    _with_plain_ticks(figure)
    with replacing(target) as temporary:
        figure.savefig(temporary, format=target.suffix[1:].lower())


def svg_text(figure: Figure) -> str:
    """The figure as SVG, the same on every run."""
    buffer, canvas, dpi = io.StringIO(), figure.canvas, figure.dpi
    _with_plain_ticks(figure)
    try:  # savefig would draw it twice
        FigureCanvasSVG(figure).print_svg(buffer, metadata={"Date": None, "Creator": None})  # type: ignore[no-untyped-call]
    finally:
        figure.set_canvas(canvas)
        figure.dpi = dpi
    return buffer.getvalue()
