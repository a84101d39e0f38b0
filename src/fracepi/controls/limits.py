"""Budgets, ceilings and targets, as they are written."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from fracepi.errors import InputError, shorten
from fracepi.inner import inner
from fracepi.model.expressions.graph import VARYING, Evaluator
from fracepi.model.model import Model
from fracepi.simulation.outputs import lower_outputs

BUDGET, CEILING, TARGET = "budget", "ceiling", "target"
AT_MOST, AT_LEAST, EXACTLY = "<=", ">=", "="
_RELATIONS = (
    dict.fromkeys(("<=", "≤", "<", "=<"), AT_MOST)
    | dict.fromkeys((">=", "≥", ">", "=>"), AT_LEAST)
    | dict.fromkeys(("=", "=="), EXACTLY)
)
_SIGNS = {AT_MOST: (1.0,), AT_LEAST: (-1.0,), EXACTLY: (1.0, -1.0)}
_MIRRORED = {AT_MOST: AT_LEAST, AT_LEAST: AT_MOST, EXACTLY: EXACTLY}


class Limit(NamedTuple):
    kind: str  # a budget limits an integral, a ceiling the value at all times, a target the last
    expression: str
    limit: float
    relation: str = AT_MOST

    def __str__(self) -> str:
        return f"the {self.kind} {self.expression} {self.relation} {self.limit:.10g}"


class Bound(NamedTuple):
    """One side of a limit: sign*expression <= sign*limit."""

    place: int  # of the limit
    sign: float


def bounds_of(limits: Sequence[Limit]) -> list[Bound]:
    return [Bound(k, sign) for k, each in enumerate(limits) for sign in _SIGNS[each.relation]]


def _sides(kind: str, text: str) -> tuple[str, str, str]:
    """Comparisons inside brackets, as those of an if, belong to the expression."""
    marks = [
        mark
        for mark in re.finditer(r"[<>=≤≥!≠]+", text)
        if text.count("(", 0, mark.start()) == text.count(")", 0, mark.start())
    ]
    if len(marks) == 1 and marks[0][0] in _RELATIONS:
        left, right = text[: marks[0].start()].strip(), text[marks[0].end() :].strip()
        if left and right:
            return left, _RELATIONS[marks[0][0]], right
    raise InputError(
        f"Write a {kind} as EXPRESSION<=NUMBER, as in 'u1<=10', or with >= or =; not "
        f"'{shorten(text)}'. For two limits, give two."
    )


def _parsed(model: Model, kind: str, text: str) -> Limit:
    left, relation, right = _sides(kind, text)
    graph, nodes = lower_outputs(inner(model).system, (left, right))
    left_varies, right_varies = (graph.depends[node] & VARYING for node in nodes)
    if not (left_varies or right_varies):
        raise InputError(f"The {kind} '{shorten(text)}' has no state and no control in use.")
    if left_varies and right_varies:
        return Limit(kind, f"{left} - ({right})", 0.0, relation)
    value = float(Evaluator(graph, [nodes[bool(left_varies)]])(inner(model).numbers.inputs)[0])
    if not abs(value) < 1e300:
        raise InputError(f"The {kind} '{shorten(text)}' needs a finite number as its limit.")
    if left_varies:
        return Limit(kind, left, value, relation)
    return Limit(kind, right, value, _MIRRORED[relation])


def parse_limits(model: Model, kind: str, texts: Sequence[str] | str) -> list[Limit]:
    """Of a model whose controls follow a policy."""
    return [_parsed(model, kind, str(x)) for x in ([texts] if isinstance(texts, str) else texts)]
