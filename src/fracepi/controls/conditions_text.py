"""How the conditions of optimality are shown."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fracepi.inner import inner
from fracepi.model.expressions.latex import text_latex
from fracepi.present.document import Block, Equation, Equations, Heading, Paragraph, joined, number
from fracepi.present.latex import name_latex

if TYPE_CHECKING:
    from fracepi.controls.conditions import Conditions
    from fracepi.controls.results import Control


def _costates(found: Conditions, ordinary: bool) -> Equations:
    rows = []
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
        rows.append(Equation((left[0], text), (left[1], latex)))
    return Equations(rows)


def _about_costates(result: Control, found: Conditions, ordinary: bool) -> str:
    ends = [f"{name} = {value}" for name, value in found.terminal.items() if value != "0"]
    words = ""
    for name, limit, value in found.multipliers:
        size = "is 0 except on the limit" if value is None else f"is {number(value, 4)}"
        jumps = ", and may hold impulses, at which the costates jump" * (value is None)
        words += f"{name}, the multiplier of {limit}, {size}{jumps}. "
    if inner(result.model).system.events:
        words += "These hold between the events, at which the costates jump too. "
    words += "The costates run backwards from the end T"
    words += "" if ordinary else ", under D_T, the right-sided form of each state's operator"
    words += f", starting from {joined(ends) or 0}"
    words += " and otherwise 0" * (0 < len(ends) < len(found.terminal))
    if ends and not ordinary:
        words += " (below order 1, that is the costate's integral of order 1 - α)"
    return words + (". A term at a later time counts only up to T:" if found.advanced else ":")


def _laws(result: Control, found: Conditions) -> list[Block]:
    blocks: list[Block] = []
    if laws := {name: law for name, law in found.laws.items() if law}:
        is_limited = any(arc.kind == "limit" and arc.end > arc.start for arc in result.arcs)
        words = "Off the limit, " * is_limited + "H is least where a control follows its law, "
        rows = [Equation((x, law), (name_latex(x), text_latex(law))) for x, law in laws.items()]
        blocks += [Paragraph(f"{words}and the computed one was checked to do so:"), Equations(rows)]
    if silent := [name for name in found.laws if name not in found.stationarity]:
        blocks.append(
            Paragraph(f"No condition is given for {joined(silent)}, which an event uses.")
        )
    if others := {name: x for name, x in found.stationarity.items() if name not in laws}:
        words = f"No formula is given for {joined(list(others))}. "
        if inner(result).problem.every is not None:
            words += "A control that is constant for a period makes the mean of this slope over "
            words += "the period 0, unless it is on a bound:"
        else:
            words += (
                "A control is on its lower bound where this slope is positive, and on its upper "
            )
            words += (
                "bound where it is negative. Between them, as on a singular arc, the slope is 0:"
            )
        rows = [
            Equation(
                (f"dH/d{x}", slope),
                (rf"\frac{{\partial H}}{{\partial {name_latex(x)}}}", text_latex(slope)),
            )
            for x, slope in others.items()
        ]
        blocks += [Paragraph(words), Equations(rows)]
    return blocks


def blocks(result: Control) -> list[Block]:
    if not result.feasible:
        return []
    if (found := result.conditions) is None:
        return [Paragraph("The conditions of optimality are too involved to be written out.")]
    ordinary = set(result.model.orders.values()) == {1} and result.model.operator == "caputo"
    return [
        Heading("Conditions of optimality"),
        Equations([Equation(("H", found.hamiltonian), ("H", text_latex(found.hamiltonian)))]),
        Paragraph(_about_costates(result, found, ordinary)),
        _costates(found, ordinary),
        *_laws(result, found),
    ]
