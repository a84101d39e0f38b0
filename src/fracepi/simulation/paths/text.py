"""Random paths in words."""

from collections.abc import Mapping, Sequence

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import listing
from fracepi.present.document import Block, CalendarYear, Cell, Paragraph, Table, number
from fracepi.simulation.draws import Band, band_named
from fracepi.simulation.paths.results import Paths


def path_blocks(
    paths: Paths, bands: Mapping[str, Band], t: Floats, names: Sequence[str], places: Sequence[int]
) -> list[Block]:
    """`places` are those of the times that are shown."""
    rows: list[list[Cell]] = []
    for name in names:
        if (band := band_named(bands, name)) and (errors := band_named(paths.errors, name)):
            parts = band.mean, errors.mean, band.sd, band.low, band.median, band.high
            for k in places:
                mean, error, *rest = (float(x[k]) for x in parts)
                rows.append([name, CalendarYear(t[k]), mean, float(number(error, 2)), *rest])
    effects = [f"{x} {number(paths.step_effect[x], 2)}" for x in names if x in paths.step_effect]
    words = (
        f"The values above are without noise. Below are {paths.count:,} random paths with the step "
        f"{number(paths.step, 3)} and the seed {paths.seed}. 95% of them lie between low and high, "
        "and error is the Monte Carlo standard error of the mean."
    )
    after = f"Twice the step moves a mean or an sd by at most: {listing(effects, 12)}." * bool(
        effects
    )
    if lacking := [name for name in names if not band_named(bands, name)]:
        after += f" There is no band for {listing(lacking)}; sweep --of gives one."
    if paths.reached_zero:
        shares = (f"{name} in {share:.2%}" for name, share in paths.reached_zero.items())
        after += f" Paths that reach zero: {listing(shares, 12)}."
    for text, chance in paths.chances.items():
        last = int(np.argmax(t))
        after += (
            f" The chance of {text} at some time of the whole span is "
            f"{chance.ever:.4g} (95% limits {chance.low:.3g} "
            f"to {chance.high:.3g}), and at t = {number(t[last], 8)} it is {chance.at[last]:.4g}, "
        )
        error = chance.error[last]
        after += f"with an error of {error:.2g}." if error else f"within {3 / paths.count:.2g}."
        if hidden := min(paths.step_effect[text], 1 - chance.ever):
            after += f" Passages between the steps may add about {hidden:.1g} to the first."
    table = Table(["name", "t", "mean", "error", "sd", "low", "median", "high"], rows, 5)
    return [Paragraph(words), table, Paragraph(after.strip())]
