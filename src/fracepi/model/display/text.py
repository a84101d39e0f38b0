"""How a Model is shown."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from fracepi.inner import inner
from fracepi.model.display.labels import setting_words
from fracepi.model.expressions import syntax
from fracepi.model.expressions.latex import expression_latex
from fracepi.model.system import Formula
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
    without_empty_columns,
)
from fracepi.present.latex import name_latex, number_latex
from fracepi.solver.operators import OPERATORS, coefficients

if TYPE_CHECKING:
    from fracepi.model.model import Model


def _equation(left: tuple[str, str], formula: Formula) -> Equation:
    text = " ".join(formula.text.split())
    return Equation((left[0], text), (left[1], expression_latex(formula.tree)))


def _is_ordinary(model: Model, d: int) -> bool:
    numbers = inner(model).numbers
    terms = coefficients(model.operator, numbers.order, numbers.normalization)
    return [x[d] for x in terms] == [1, 0, 1]


def _derivative(model: Model, d: int) -> tuple[str, str]:
    state, formula = model.states[d], inner(model).system.orders[d]
    if inner(model).order is None and not isinstance(formula.tree, syntax.Number):
        text = formula.text if isinstance(formula.tree, syntax.Name) else f"({formula.text})"
        latex = expression_latex(formula.tree)
    elif (order := model.orders[state]) == 1 and _is_ordinary(model, d):
        return f"d{state}/dt", f"\\frac{{d{name_latex(state)}}}{{dt}}"
    else:
        text, latex = number(order), number_latex(order)
    mark = OPERATORS[model.operator].mark
    return f"D^{text} {state}", f"{{}}^{{\\mathrm{{{mark}}}}}\\!D^{{{latex}}} {name_latex(state)}"


def equation_blocks(model: Model) -> list[Block]:
    """The equations, and what they refer to."""
    system = inner(model).system
    rows = [_equation(_derivative(model, d), f) for d, f in enumerate(system.equations)]
    blocks: list[Block] = [Heading("Equations"), Equations(rows)]
    for heading, formulas in (
        ("Definitions", system.definitions),
        ("Before the start", system.history),
        ("Costs", system.objective),
    ):
        if formulas:
            rows = [_equation((name, name_latex(name)), f) for name, f in formulas.items()]
            blocks += [Heading(heading), Equations(rows)]
    return blocks


def _values(model: Model, kind: str, values: Mapping[str, float]) -> Table:
    rows: list[list[Cell]] = []
    for name, value in values.items():
        entry = inner(model).system.entry(name)
        assert entry is not None
        limits = getattr(entry, "range", None) or ()
        rows.append([name, value, entry.unit, " to ".join(map(number, limits)), entry.about])
    return without_empty_columns(Table([kind, "value", "unit", "range", "about"], rows, 10))


def value_blocks(model: Model) -> list[Block]:
    kinds = {"parameter": model.parameters, "control": model.controls, "initial": model.initial}
    return [_values(model, kind, values) for kind, values in kinds.items() if values]


def document(model: Model) -> list[Block]:
    file = inner(model).system.file
    facts = [f"{model.source}."] if model.source else []
    facts.append(f"{setting_words(model)}.")
    if (operator := OPERATORS[model.operator]).normalized or operator.jumps:
        scales = joined([number(M) for M in dict.fromkeys(inner(model).numbers.normalization)])
        jump = f", {'with' if model.initial_jump else 'without'} the initial jump"
        facts.append(f"Normalization {scales}{jump if operator.jumps else ''}.")
    if model.span:
        unit = f" {model.time_unit}".rstrip()
        facts.append(f"From t = {number(model.span[0])} to {number(model.span[1])}{unit}.")
    if model.infected:
        facts.append(f"Infected: {joined(model.infected)}.")
    blocks: list[Block] = [Heading(model.name), Paragraph(" ".join(facts))]
    blocks += equation_blocks(model) + value_blocks(model)
    if file.scenarios:
        rows = [
            [name, ", ".join(f"{key}={number(x, 10)}" for key, x in values.items()) or "nothing"]
            for name, values in file.scenarios.items()
        ]
        blocks.append(Table(["scenario", "changes"], rows))
    return blocks


def table(model: Model) -> Table:
    """Every value that can be set."""
    return _values(model, "name", {**model.parameters, **model.controls, **model.initial})
