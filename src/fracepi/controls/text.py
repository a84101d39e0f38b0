"""How a Control is shown."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fracepi.controls import conditions_text
from fracepi.errors import listing
from fracepi.inner import inner
from fracepi.model.display.labels import setting_words
from fracepi.model.totals import quantity, shown_states
from fracepi.present.document import (
    Block,
    Cell,
    Heading,
    Paragraph,
    Table,
    joined,
    number,
    without_empty_columns,
)

if TYPE_CHECKING:
    from fracepi.controls.results import Constraint, Control, Feedback
    from fracepi.model.model import Model

COURSES = {"feedback": "feedback", "open_loop": "fixed plan", "informed": "knowing the truth"}
_RELATIONS = {"<=": "at most ", ">=": "at least ", "=": ""}


def table(result: Control) -> Table:
    columns = {
        "t": result.t,
        **result.controls,
        **result.values,
        "running cost": result.running_cost,
    }
    if result.feedback is not None:
        columns = {"t": result.feedback.t}
        for name, course in result.feedback.courses.items():
            own = {**course.controls, **course.values, "running cost": course.running_cost}
            columns |= {f"{key} ({COURSES[name]})": values for key, values in own.items()}
    return Table(list(columns), np.array(list(columns.values())).T.tolist())


def about_infections(model: Model) -> str:
    has_memory = min(model.orders.values()) < 1 or inner(model).is_fractal
    return (
        " Infections are the ordinary integral of their rate. With memory or a fractal "
        "dimension that is no count of people, and it can exceed the population."
    ) * bool(has_memory and inner(model).system.file.new_infections)


def finding(result: Control) -> str:
    used, change = joined(inner(result.model).system.signals), result.cost - result.baseline_cost
    share = f" ({change / abs(result.baseline_cost):+.1%})" if result.baseline_cost else ""
    what = "lowest cost found" if result.converged else "cost, not converged,"
    what = what if result.feasible else "cost of a policy that breaks a limit"
    words = f"With {used} in use, the {what} is "
    words += (
        f"{number(result.cost, 7)}, against {number(result.baseline_cost, 7)} with the "
        f"controls at rest{share}."
    )
    if result.infections_averted is not None:
        verb = "averts" if result.infections_averted >= 0 else "adds"
        words += f" The policy {verb} {number(abs(result.infections_averted), 4)} infections."
        words += about_infections(result.model)
    return words


def _reached(each: Constraint) -> str:
    """What of its expression a limit is about."""
    extreme = {"<=": "peak", ">=": "least value", "=": "furthest value"}[each.relation]
    what = {"budget": "integral", "target": "last value"}.get(each.kind, extreme)
    return f"{what} of {each.expression}"


def _about_limits(result: Control) -> list[str]:
    sentences = [
        f"The {_reached(each)} is {number(each.reached)}, "
        f"{'and must be' if each.kept else 'but should be'} "
        f"{_RELATIONS[each.relation]}{number(each.limit)}."
        for each in result.constraints
    ]
    stretches: dict[tuple[str, str], list[str]] = {}
    for arc in result.arcs:
        digits = 4 + 2 * (abs(arc.start) > 1000)
        first, last = number(arc.start, digits), number(arc.end, digits)
        when = f"at t = {first}" if arc.start == arc.end else f"from t = {first} to {last}"
        stretches.setdefault((arc.kind, arc.name), []).append(when)
    for (kind, name), times in stretches.items():
        where = "on a singular arc" if kind == "singular" else "on its limit"
        sentences.append(f"{name} is {where} {listing(times, 6)}.")
    return sentences


def _feedback(found: Feedback) -> list[Block]:
    values = joined([f"{name} = {number(value)}" for name, value in found.truth.items()])
    words = (
        f"The epidemic follows {values}, unknown to the planner" if values else "The model is true"
    )
    words += (
        f". With a new plan every {number(found.period)}, from the state that was reached, the "
        f"cost is {number(found.cost, 7)}. The fixed plan costs {number(found.open_loop_cost, 7)}, "
        f"and that of a planner who knew the truth {number(found.informed_cost, 7)}."
    )
    if not all(x.kept for course in found.courses.values() for x in course.constraints):
        words += " A policy that breaks a limit may cost less than one that keeps it."
    rows: list[list[Cell]] = [
        [
            COURSES[name],
            course.cost,
            course.infections,
            *(each.reached for each in course.constraints),
            "" if all(each.kept for each in course.constraints) else "breaks a limit",
        ]
        for name, course in found.courses.items()
    ]
    limits = map(_reached, found.courses["feedback"].constraints)
    shown = Table(["policy", "cost", "infections", *limits, "note"], rows, 7)
    return [Heading("Feedback"), Paragraph(words), without_empty_columns(shown)]


def body(result: Control) -> list[Block]:
    sentences = [finding(result), *_about_limits(result)]
    meshes = ", ".join(
        f"{number(each.cost, 8)} on {each.nodes:,} nodes" for each in result.refinements[-3:]
    )
    sentences.append(
        f"On its last meshes the {result.method} method gave {meshes or 'no solution'}, each by "
        "simulating the controls."
    )
    if result.feasible:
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
    return (
        blocks
        + conditions_text.blocks(result)
        + (_feedback(result.feedback) if result.feedback else [])
    )


def document(result: Control) -> list[Block]:
    return [Heading(result.model.name), Paragraph(f"{setting_words(result.model)}."), *body(result)]
