"""The bifurcation diagram, the eigenvalues with their sector, and the stability chart."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Wedge

from fracepi.analysis.results import Along, Equilibrium, Plane
from fracepi.analysis.stability.characteristic import acting_eigenvalues
from fracepi.analysis.stability.description import Chart, stability_chart
from fracepi.analysis.wording import labels
from fracepi.errors import SolveError
from fracepi.inner import inner
from fracepi.model.display.labels import quantity_label, title
from fracepi.present.figures import COLOURS, panels
from fracepi.present.labels import plain, symbol

if TYPE_CHECKING:
    from fracepi.analysis.analyze import Analysis


_MARKERS = {"transcritical": "s", "fold": "o", "Hopf": "D", "change of stability": "^"}
_MARKERS["jump of a rate"] = "X"
_LINES = {
    True: ("-", COLOURS[0], "stable"),
    False: ("--", COLOURS[1], "unstable"),
    None: (":", "grey", "undecided"),
}
_CURVES = {"threshold": "-", "transcritical": "-.", "fold": "--", "Hopf": ":"}
PALE = ("#CCE3F0", "#F7DFCC", "#CCECE3", "#F5E4ED", "#FAECCC", "#E0E0E0", "#DDF0FB")
UNSTABLE = "#F7DFCC"
MOST_EQUILIBRIA = 6


def _diagram(analysis: Analysis, along: Along, panel: Axes) -> None:
    shown = analysis.model.infected or tuple(inner(analysis).setting.field.names[:1])
    handles = {}
    for branch in along.branches:
        heights = np.sum([branch.states[name] for name in shown], axis=0)
        pairs = zip(branch.stable, branch.stable[1:], strict=False)
        verdicts, start = [a if b is None else b for a, b in pairs], 0
        for verdict, stretch in itertools.groupby(verdicts):
            end, (style, colour, label) = start + len(list(stretch)), _LINES[verdict]
            part = slice(start, end + 1)
            (handles[label],) = panel.plot(branch.values[part], heights[part], style, color=colour)
            start = end
    for point in along.bifurcations:
        height = sum(point.state[name] for name in shown)
        marker = _MARKERS[point.kind]
        (handles[point.kind],) = panel.plot(point.value, height, marker, color="k", mfc="w", ms=5)
    for threshold in along.thresholds:
        handles["$R_0 = 1$"] = panel.axvline(threshold.value, color="grey", lw=0.6, zorder=0)
    panel.legend(handles.values(), handles, frameon=True, edgecolor="none")
    panel.set_xlabel(quantity_label(analysis.model, along.parameter))
    panel.locator_params(axis="x", nbins=4)  # small rates have long labels
    total = " + ".join(map(symbol, shown)) if len(shown) < 7 else "all infected"
    panel.set_ylabel(quantity_label(analysis.model, shown[0]) if len(shown) == 1 else total)
    panel.locator_params(axis="x", nbins=5)
    panel.set_title("equilibria")


def _eigenvalues(analysis: Analysis, equilibrium: Equilibrium, label: str, panel: Axes) -> None:
    setting = inner(analysis).setting
    order, instant, gain = (values[0] for values in setting.operator)
    values = np.array(equilibrium.eigenvalues)
    acts = setting.one_order and instant > 0
    values = acting_eigenvalues(values, instant, gain) if acts else values
    reach = 1.2 * (np.abs(values[np.isfinite(values)]).max(initial=0.0) or 1.0)
    if setting.one_order and not setting.is_fractal:
        panel.add_patch(Wedge((0, 0), 3 * reach, -90 * order, 90 * order, color=UNSTABLE, lw=0))
        panel.text(
            0.97, 0.94, "unstable\nsector", transform=panel.transAxes, ha="right", va="top", size=7
        )
    panel.axhline(0, color="grey", lw=0.5)
    panel.axvline(0, color="grey", lw=0.5)
    panel.plot(values.real, values.imag, "x", color=COLOURS[0])
    panel.set(
        xlim=(-reach, reach), ylim=(-reach, reach), xlabel="real part", ylabel="imaginary part"
    )
    what = r"$k\lambda/(1 - c\lambda)$" if acts else "eigenvalues"
    panel.set_title(f"{label}: {what}" + ("\nwithout the delays" if setting.lags.any() else ""))


def _chart(analysis: Analysis, chart: Chart, label: str, panel: Axes) -> None:
    setting = inner(analysis).setting
    colours = [UNSTABLE, "#CCE3F0"]
    panel.contourf(chart.delays, chart.orders, chart.stable, [-0.5, 0.5, 1.5], colors=colours)
    handles: list[Patch | Line2D] = [
        Patch(color=colours[1], label="stable"),
        Patch(color=colours[0], label="unstable"),
    ]
    if np.isnan(chart.stable).any():
        handles.append(Patch(facecolor="white", edgecolor="grey", label="undecided"))
    if setting.one_order:
        here = setting.lags[chart.k], setting.orders[0]
        handles += panel.plot(*here, "ko", ms=4, label="this model", clip_on=False)
    panel.legend(handles=handles, loc="lower right", frameon=True, edgecolor="none")
    known = inner(analysis.model).system.entry(chart.delay)
    panel.set_xlabel(quantity_label(analysis.model, chart.delay) if known else plain("delay"))
    panel.set(ylabel="order", title=f"{label}: stability")


def _draw_plane(analysis: Analysis, plane: Plane) -> Figure:
    figure, (panel,) = panels(1, title(analysis.model, plane.parameters), 1.2)
    shades = {
        x: PALE[k % len(PALE)] for k, x in enumerate(dict.fromkeys(z.label for z in plane.regions))
    }
    colours = to_rgba_array([shades[zone.label] for zone in plane.regions])
    extent = (*plane.ranges[0], *plane.ranges[1])
    panel.imshow(colours[inner(plane).T], origin="lower", extent=extent, aspect="auto")
    handles: dict[str, Patch | Line2D] = {}
    for curve in plane.curves:
        (handles[curve.kind],) = panel.plot(
            curve.x, curve.y, _CURVES[curve.kind], color="k", lw=1.2
        )
    for k, zone in enumerate(plane.regions, 1):
        panel.text(*zone.point, str(k), ha="center", va="center")
        handles[plain(f"{k}  {zone.label}", 110)] = Patch(color=shades[zone.label])
    panel.set_xlabel(quantity_label(analysis.model, plane.parameters[0]))
    panel.set_ylabel(quantity_label(analysis.model, plane.parameters[1]))
    figure.legend(handles.values(), handles, loc="outside lower center")
    figure.set_figheight(4.2 + 0.17 * len(handles))
    return figure


def draw_analysis(analysis: Analysis) -> Figure:
    if analysis.plane is not None:
        return _draw_plane(analysis, analysis.plane)
    jobs: list[Callable[[Axes], None]] = []
    if analysis.along is not None:
        jobs.append(partial(_diagram, analysis, analysis.along))
    shown = list(zip(analysis.equilibria, labels(analysis.equilibria), strict=True))[
        :MOST_EQUILIBRIA
    ]
    jobs += [partial(_eigenvalues, analysis, e, label) for e, label in shown if e.eigenvalues]
    # The chart is of the equilibrium that a delay upsets, or else of the one that is stable.
    for e, label in sorted(shown, key=lambda s: (s[0].critical_delay is None, not s[0].stable))[:1]:
        with np.errstate(all="ignore"):
            chart = stability_chart(
                inner(analysis).setting, np.array([*e.state.values()]), e.critical_delay
            )
        jobs += [partial(_chart, analysis, chart, label)] if chart else []
    if not jobs:
        raise SolveError("There is nothing to plot: no equilibrium with eigenvalues was found.")
    figure, axes = panels(len(jobs), title(analysis.model))
    for job, panel in zip(jobs, axes, strict=True):
        job(panel)
    return figure
