"""How a Control is shown."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fracepi.inner import inner
from fracepi.model.display.labels import setting_words
from fracepi.model.expressions.latex import text_latex
from fracepi.model.totals import quantity, shown_states
from fracepi.present.document import (
    Block,
    Cell,
    Equation,
    Equations,
    Heading,
    Paragraph,
    Table,
    joined,
    number,
)
from fracepi.present.latex import name_latex

if TYPE_CHECKING:
    from fracepi.controls.conditions import Conditions
    from fracepi.controls.results import Control


def table(result: Control) -> Table:
    columns = {
        "t": result.t,
        **result.controls,
        **result.values,
        "running cost": result.running_cost,
    }
    return Table(list(columns), np.array(list(columns.values())).T.tolist())


def finding(result: Control) -> str:
    used, change = joined(inner(result.model).system.signals), result.cost - result.baseline_cost
    share = f" ({change / abs(result.baseline_cost):+.1%})" if result.baseline_cost else ""
    words = (
        f"With {used} in use, the "
        f"{'lowest cost found' if result.converged else 'cost, not converged,'} is "
    )
    words += (
        f"{number(result.cost, 7)}, against {number(result.baseline_cost, 7)} with the "
        f"controls at rest{share}."
    )
    if result.infections_averted is not None:
        verb = "averts" if result.infections_averted >= 0 else "adds"
        words += f" The policy {verb} {number(abs(result.infections_averted), 4)} infections."
    return words


def condition_blocks(result: Control, found: Conditions) -> list[Block]:
    ordinary = set(result.model.orders.values()) == {1} and result.model.operator == "caputo"
    costates = []
    for name, right in found.costates.items():
        left = (
            (f"-d{name}/dt", rf"-\frac{{d{name_latex(name)}}}{{dt}}")
            if ordinary
            else (f"D_T {name}", rf"D_{{T}} {name_latex(name)}")
        )
        text, latex = right, text_latex(right)
        for _, lag, term in (each for each in found.advanced if each[0] == name):
            text += f" + [{term}] at t + {lag}"
            latex += rf" + \left[{text_latex(term)}\right]_{{t + {text_latex(lag)}}}"
        costates.append(Equation((left[0], text), (left[1], latex)))
    laws = [
        Equation((name, law), (name_latex(name), text_latex(law)))
        if (law := found.laws[name])
        else Equation(("0", slope), ("0", text_latex(slope)))
        for name, slope in found.stationarity.items()
    ]
    ends = [f"{name} = {value}" for name, value in found.terminal.items() if value != "0"]
    words = "The costates run backwards from the end T"
    words += "" if ordinary else ", under D_T, the right-sided form of each state's operator"
    words += (
        f", starting from {joined(ends)}" + " and otherwise 0" * (len(ends) < len(found.terminal))
        if ends
        else ", starting from 0"
    )
    words += " (below order 1, that is the costate's integral of order 1 - α)" * (
        bool(ends) and not ordinary
    )
    words += ". A term at a later time counts only up to T:" if found.advanced else ":"
    last = (
        "Where a control is free, it minimises H"
        + " (leaving the budget or ceiling aside)" * bool(result.constraints)
    )
    return [
        Heading("Conditions of optimality"),
        Equations([Equation(("H", found.hamiltonian), ("H", text_latex(found.hamiltonian)))]),
        Paragraph(words),
        Equations(costates),
        Paragraph(last + ":"),
        Equations(laws),
    ]


def body(result: Control) -> list[Block]:
    sentences = [finding(result)]
    for each in result.constraints:
        what = "integral" if each.kind == "budget" else "peak"
        sentences.append(
            f"The {what} of {each.expression} is {number(each.reached)}, of at most "
            f"{number(each.limit)}."
        )
    meshes = ", ".join(
        f"{number(each.cost, 8)} on {each.nodes:,} nodes" for each in result.refinements
    )
    sentences.append(
        f"The {result.method} method gave {meshes or 'no finer solution'}, each by "
        "simulating the controls."
    )
    sentences.append(f"The optimality residual is {number(result.residual, 2)} of the cost.")
    times = result.t[0] + (result.t[-1] - result.t[0]) * np.array(
        [0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 0.9, 1]
    )
    shown = {name: result.controls[name] for name in inner(result.model).system.signals} | {
        name: quantity(result.model, result.values, name) for name in shown_states(result.model)
    }
    rows = np.array(
        [times, *(np.interp(times, result.t, values) for values in shown.values())]
    ).T.tolist()
    starts: list[list[Cell]] = [
        [each.guess, each.cost, "" if each.converged else "stopped early"] for each in result.starts
    ]
    blocks: list[Block] = [
        Paragraph(" ".join(sentences)),
        Table(["t", *shown], [[number(t, 7), *row] for t, *row in rows], 4),
        Table(["start", "cost on the first mesh", ""], starts),
    ]
    if result.method == "sweep" and result.record:
        picked = np.unique(np.geomspace(1, len(result.record), 8).round().astype(int))
        blocks.append(
            Table(["sweep", "cost", "residual"], [[int(k), *result.record[k - 1]] for k in picked])
        )
    return blocks + (condition_blocks(result, result.conditions) if result.conditions else [])


def document(result: Control) -> list[Block]:
    return [Heading(result.model.name), Paragraph(f"{setting_words(result.model)}."), *body(result)]
