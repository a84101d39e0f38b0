"""How a Model is shown."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from fracepi.errors import listing
from fracepi.inner import inner
from fracepi.model.display.labels import setting_words
from fracepi.model.display.written import by_key
from fracepi.model.expressions import syntax
from fracepi.model.expressions.groups import by_family
from fracepi.model.expressions.latex import text_latex
from fracepi.model.formula import Formula
from fracepi.model.fractal import DIMENSION
from fracepi.present.document import (
    Block,
    Cell,
    Equation,
    Equations,
    Heading,
    Paragraph,
    Table,
    cell_text,
    joined,
    number,
    without_empty_columns,
)
from fracepi.present.latex import name_latex, number_latex
from fracepi.solver.operators import OPERATORS

if TYPE_CHECKING:
    from fracepi.model.model import Model

SHOWN, MOST_EVENTS = 8, 20  # points of an input, and events, that are worth reading


def _equation(left: tuple[str, str], formula: Formula) -> Equation:
    text = " ".join(formula.text.split())
    return Equation((left[0], text), (left[1], text_latex(formula.text)))


def _some(words: Sequence[str]) -> str:
    return ", ".join(words if len(words) <= SHOWN + 2 else [*words[:3], "...", words[-1]])


def _is_ordinary(model: Model, d: int) -> bool:
    numbers = inner(model).numbers
    terms = numbers.coefficients(model.operator)
    return [x[d] for x in terms] == [1, 0, 1] and numbers.dimension[d] == 1


def _derivative(model: Model, state: str, members: list[int]) -> tuple[str, str]:
    """Of a state as its equation is written, which is for these members."""
    d, orders = members[0], inner(model).system.orders
    formula = orders[d]
    if inner(model).order is None and len({orders[k].text for k in members}) > 1:
        text, latex = "order", r"\text{order}"
    elif inner(model).order is None and not isinstance(formula.tree, syntax.Number):
        text = formula.text if isinstance(formula.tree, syntax.Name) else f"({formula.text})"
        latex = text_latex(formula.text)
    elif (order := inner(model).numbers.order[d]) == 1 and _is_ordinary(model, d):
        return f"d{state}/dt", f"\\frac{{d{name_latex(state)}}}{{dt}}"
    else:
        text, latex = number(order), number_latex(order)
    mark = OPERATORS[model.operator].mark
    if (dimension := inner(model).numbers.dimension[d]) < 1:
        own = inner(model).system.dimensions[d]
        is_named = isinstance(own.tree, syntax.Name) and own.text != DIMENSION
        text = f"({text}, {own.text if is_named else number(dimension)})"
        latex += "," + (text_latex(own.text) if is_named else number_latex(dimension))
    return f"D^{text} {state}", f"{{}}^{{\\mathrm{{{mark}}}}}\\!D^{{{latex}}} {name_latex(state)}"


def equation_blocks(model: Model) -> list[Block]:
    """The equations, and what they refer to."""
    system = inner(model).system
    members: dict[str, list[int]] = {}
    for d, (state, formula) in enumerate(zip(model.states, system.equations, strict=True)):
        for key in {state, system.written_key(formula)}:
            members.setdefault(key, []).append(d)
    written = by_key(system, system.equations).items()
    rows = [_equation(_derivative(model, key, members[key]), f) for key, f in written]
    blocks: list[Block] = [Heading("Equations"), Equations(rows)]
    if system.groups:
        groups = [f"{name} ({_some(labels)})" for name, labels in system.groups.labels.items()]
        blocks.append(Paragraph(f"Groups: {joined(groups)}."))
    for heading, formulas in (
        ("Definitions", system.definitions),
        ("Before the start", system.history),
        ("Costs", system.objective),
    ):
        if formulas:
            written = by_key(system, formulas.values()).items()
            rows = [_equation((name, name_latex(name)), f) for name, f in written]
            blocks += [Heading(heading), Equations(rows)]
    return blocks + _noise_blocks(model) + _input_blocks(model) + _event_blocks(model)


def _noise_blocks(model: Model) -> list[Block]:
    system, blocks = inner(model).system, list[Block]()
    for table in system.file.noise:
        own = [x for terms in system.noise.values() for x in terms.values() if x.path[1] == table]
        rows = [_equation((x, name_latex(x)), f) for x, f in by_key(system, own).items()]
        motion = "a Brownian motion for each member" if "[" in table else "one Brownian motion"
        words = f"{table}: each of these is added to its state's rate, times dW/dt for {motion}."
        blocks += [Paragraph(words), Equations(rows)]
    return [Heading("Noise, in Itô's sense"), *blocks] if blocks else []


def _input_blocks(model: Model) -> list[Block]:
    system, rows = inner(model).system, list[list[Cell]]()
    for name, (knots, values, between, _) in system.curves.items():
        points = [f"{number(t, 8)}: {cell_text(x, 6)}" for t, x in zip(knots, values, strict=True)]
        if len(points) > SHOWN:
            points[SHOWN - 2 : -1] = [f"{len(points) - SHOWN + 1:,} more"]
        entry = system.file.inputs[name]
        rows.append([name, "; ".join(points), between, entry.unit, entry.about, entry.file or ""])
    columns = ["input", "t: value", "between", "unit", "about", "file"]
    return [Heading("Inputs"), without_empty_columns(Table(columns, rows))] if rows else []


def _event_blocks(model: Model) -> list[Block]:
    events = inner(model).system.events
    blocks: list[Block] = [Heading("Events")] if events else []
    for event in events[:MOST_EVENTS]:
        words = (
            f"When {event.when.text}"
            if event.when
            else f"At t = {listing(x.text for x in event.at)}"
        )
        words += f", and every {event.every.text}" if event.every else ""
        words += f" until {event.until.text}" if event.until else ""
        words += f" ({event.entry.about})" if event.entry.about else ""
        sets = by_key(inner(model).system, event.sets.values()).items()
        rows = [_equation((x, name_latex(x) + "{}^{+}"), f) for x, f in sets]
        blocks += [Paragraph(f"{event.number}. {' '.join(words.split())}:"), Equations(rows)]
    if len(events) > MOST_EVENTS:
        blocks.append(Paragraph(f"The model file has {len(events) - MOST_EVENTS:,} more events."))
    return blocks


def _row(model: Model, name: str, value: Cell, member: str) -> list[Cell]:
    entry = inner(model).system.entry(member)
    assert entry is not None
    limits = getattr(entry, "range", None) or ()
    return [name, value, entry.unit, " to ".join(map(number, limits)), entry.about]


def _values(kind: str, rows: list[list[Cell]]) -> Table:
    return without_empty_columns(Table([kind, "value", "unit", "range", "about"], rows, 10))


def _family_blocks(model: Model, kind: str, values: Mapping[str, float]) -> list[Block]:
    """A row for each family, and a table for each small matrix."""
    groups, rows, matrices = inner(model).system.groups, [], []
    for family, members in by_family(values).items():
        own, name = [values[member] for member in members], groups.general_name(family)
        labels = [groups.labels[group] for group in groups.shapes.get(family, ())]
        shown: Cell = f"from {number(min(own))} to {number(max(own))}"
        if len(set(own)) == 1:
            shown = own[0]
        elif len(labels) == 1 and len(own) <= SHOWN + 2:
            shown = ", ".join(map(number, own))
        elif len(labels) == 2 and len(labels[0]) <= 2 * SHOWN and len(labels[1]) <= SHOWN:
            width, shown = len(labels[1]), "below"
            cells: list[list[Cell]] = [
                [label, *own[k * width :][:width]] for k, label in enumerate(labels[0])
            ]
            matrices.append(Table([name, *labels[1]], cells))
        rows.append(_row(model, name, shown, members[0]))
    return [_values(kind, rows), *matrices]


def value_blocks(model: Model) -> list[Block]:
    kinds = {"parameter": model.parameters, "control": model.controls, "initial": model.initial}
    return [
        x for kind, values in kinds.items() if values for x in _family_blocks(model, kind, values)
    ]


def document(model: Model) -> list[Block]:
    file, groups = inner(model).system.file, inner(model).system.groups
    facts = [f"{model.source}."] if model.source else []
    facts.append(f"{setting_words(model)}.")
    if (operator := OPERATORS[model.operator]).normalized or operator.jumps:
        scales = joined([number(M) for M in dict.fromkeys(inner(model).numbers.normalization)])
        jump = f", {'with' if model.initial_jump else 'without'} the initial jump"
        facts.append(f"Normalization {scales}{jump if operator.jumps else ''}.")
    if (scale := inner(model).numbers.time_scale) != 1:
        facts.append(f"The operator acts in the time t/{number(scale)}.")
    if inner(model).is_fractal:
        facts.append("For the dimension b, each rate is multiplied by b t^(b-1).")
    if signals := inner(model).system.signals:
        facts.append(f"A policy sets {joined(groups.shortened(signals))}.")
    if model.span:
        unit = f" {model.time_unit}".rstrip()
        facts.append(f"From t = {number(model.span[0])} to {number(model.span[1])}{unit}.")
    if model.infected:
        facts.append(f"Infected: {joined(groups.shortened(model.infected))}.")
    blocks: list[Block] = [Heading(model.name), Paragraph(" ".join(facts))]
    blocks += equation_blocks(model) + value_blocks(model)
    if file.scenarios:
        rows = [
            [
                name,
                listing((f"{key}={number(x, 10)}" for key, x in values.items()), 30) or "nothing",
            ]
            for name, values in file.scenarios.items()
        ]
        blocks.append(Table(["scenario", "changes"], rows))
    return blocks


def table(model: Model) -> Table:
    """Every value that can be set."""
    values = {**model.parameters, **model.controls, **model.initial}
    return _values("name", [_row(model, name, value, name) for name, value in values.items()])
