"""How a Sensitivity is shown."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fracepi.inner import inner
from fracepi.model.display.labels import setting_words
from fracepi.model.expressions.groups import by_family
from fracepi.present.document import Block, Cell, Heading, Paragraph, Table, joined, number

if TYPE_CHECKING:
    from fracepi.sampling.sensitivity.results import Sensitivity

INDEX_NAMES = {"local": "index", "prcc": "PRCC", "sobol": "first order", "morris": "mean size"}
ROWS = 25  # of a model with groups
NEGLIGIBLE = 1e-6  # an index below this share of the largest is not said to matter
_MEANINGS = {
    "local": "An index is the percentage by which it changes when a parameter rises by 1%.",
    "prcc": (
        "A partial rank correlation (PRCC) near 1 or -1 means that it rises or falls "
        "steadily with a parameter."
    ),
    "sobol": (
        "Sobol's first-order index is the share of its variance that a parameter explains "
        "alone, and the total index includes the interactions."
    ),
    "morris": (
        "Morris's effects are its change over a parameter's whole range; a large sigma means "
        "curvature or interactions."
    ),
}


def ranked(result: Sensitivity) -> list[str]:
    """The names, the one that matters most first."""
    sizes = result.total or result.indices
    return sorted(sizes, key=lambda name: -abs(sizes[name]))


def _summary(result: Sensitivity) -> Table:
    columns: dict[str, dict[str, Cell]] = {INDEX_NAMES[result.method]: dict(result.indices)}
    for heads, intervals in (
        (("low", "high"), result.intervals),
        (("total low", "total high"), result.total_intervals),
    ):
        if intervals is result.total_intervals and result.total:
            columns["total"] = dict(result.total)
        for k, head in enumerate(heads if intervals else ()):
            columns[head] = {name: ends[k] for name, ends in (intervals or {}).items()}
    others = {
        "derivative": result.derivatives,
        "p": result.p_values,
        "mean": result.mean,
        "sigma": result.sigma,
    }
    columns |= {head: dict(values) for head, values in others.items() if values}
    rows = [[name, *(column[name] for column in columns.values())] for name in ranked(result)]
    return Table(["parameter", *columns], rows, 6 if result.method == "local" else 3)


def table(result: Sensitivity) -> Table:
    if (curves := result.over_time) is None:
        return _summary(result)
    rows: list[list[Cell]] = [
        [name, t, curves.indices[name][k], *([curves.total[name][k]] if curves.total else [])]
        for name in result.indices
        for k, t in enumerate(curves.t.tolist())
    ]
    return Table(
        ["parameter", "t", INDEX_NAMES[result.method], *["total"] * bool(curves.total)], rows
    )


def finding(result: Sensitivity) -> str:
    """The result in one sentence."""
    if not result.varies:
        verb = "was not found to" if len(result.warnings) > 1 else "does not"
        return f"The output, {result.output}, {verb} vary with these parameters."
    sizes = result.total or result.indices
    least = NEGLIGIBLE * max(map(abs, sizes.values()))
    leaders = [x for x in ranked(result) if x not in result.noise and abs(sizes[x]) > least]
    if dates := [name for name in leaders if name in inner(result).dates]:
        others = [name for name in leaders if name not in dates]
        ranking = (
            f"What matters most to {result.output}, dates aside: {joined(others[:3])}. "
            if others
            else ""
        )
        return (
            f"{ranking}The index of a date depends on where the calendar starts: for "
            f"{joined(dates)}, read the derivative."
        )
    if not leaders and (moving := [x for x, slope in (result.derivatives or {}).items() if slope]):
        return (
            f"No index on {result.output} can be told from 0. That of a value which is 0 never "
            f"can: for {joined(moving)}, read the derivative."
        )
    if not leaders and result.method == "local":
        return f"No parameter's index on {result.output} can be told from 0."
    if not leaders:
        return (
            f"No parameter's effect on {result.output} can be told from noise. Take more samples."
        )
    aside = f", {joined(large)} aside" if (large := inner(result).left_out) else ""
    return f"What matters most to {result.output}{aside}: {joined(leaders[:3])}."


def _families(result: Sensitivity) -> list[Block]:
    groups = inner(result.model).system.groups
    sums = [
        f"{family} {number(sum(result.indices[name] for name in own), 4)}"
        for family, own in by_family(result.indices).items()
        if own[1:] and len(own) == groups.size(groups.shapes[family])
    ]
    return [Paragraph(f"If all members rise together, the index is: {'; '.join(sums)}.")] * bool(
        sums
    )


def body(result: Sensitivity) -> list[Block]:
    if not result.varies:
        return [Paragraph(finding(result))]
    words = f"The output is {result.output}"
    words += "" if result.value is None else f", which is {number(result.value)}"
    words += f". {_MEANINGS[result.method]}"
    if result.seed is not None:
        words += f" From {result.runs:,} runs with seed {result.seed}; low and high are 95% limits."
    whole = _summary(result)
    blocks: list[Block] = [Paragraph(words), whole]
    if result.model.groups and len(whole.rows) > ROWS:
        blocks[1] = whole._replace(rows=whole.rows[:ROWS])
        blocks.append(Paragraph(f"These are {ROWS} of {len(whole.rows):,}; CSV and JSON hold all."))
    if result.method == "local":
        blocks += _families(result)
    sentences, groups = [finding(result)], inner(result.model).system.groups
    if result.noise:
        sentences.append(
            f"The effect of {joined(groups.shortened(result.noise))} cannot be told from noise."
        )
    if (spread := result.distribution) is not None:
        low, _, median, _, high = (number(x, 4) for x in spread.quantiles.values())
        sentences.append(
            f"The output's median is {median}, and 95% of runs lie between {low} and {high}."
        )
        if spread.above_one is not None:
            sentences.append(f"P(R0 > 1) = {spread.above_one:.3f}.")
    blocks.append(Paragraph(" ".join(sentences)))
    if result.ranges:
        varied = [f"{name} {words}" for name, words in result.ranges.items()]
        if groups and len(varied) > ROWS:
            varied[ROWS:] = ["JSON holds the others"]
        blocks.append(Paragraph(f"Varied: {'; '.join(varied)}."))
    if result.over_time:
        blocks.append(Paragraph("The plot, CSV and JSON hold the indices at every time."))
    return blocks


def document(result: Sensitivity) -> list[Block]:
    return [Heading(result.model.name), Paragraph(f"{setting_words(result.model)}."), *body(result)]
