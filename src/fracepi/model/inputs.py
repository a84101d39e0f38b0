"""The [inputs] of a model file: known functions of time."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.model.expressions.graph import VARYING, Leaf
from fracepi.model.expressions.interpolation import Values, curve_through, plain
from fracepi.model.file.input_files import READING_KEYS, FileTable
from fracepi.model.file.schema import Input

if TYPE_CHECKING:
    from fracepi.model.system import System

MOST_KNOTS = 200_000
_NUMBER = re.compile(r"-?[0-9]{1,17}(\.[0-9]+)?(e[-+]?[0-9]{1,2})?")


class Curve(NamedTuple):
    knots: Floats
    values: tuple[float | str, ...]  # numbers, or expressions as they were written
    between: str
    node: int


def _as_number(text: str) -> float | str:
    return float(text) if _NUMBER.fullmatch(text) else text


def _written_table(
    system: System, name: str, entry: Input
) -> tuple[Floats, tuple[float | str, ...]]:
    path, source = ("inputs", name), system.source
    if entry.t is None or entry.value is None:
        message = f"the input {name} needs t = [...] and value = [...], or else a file."
        raise source.at_key(path, message)
    for key in entry.model_fields_set & set(READING_KEYS):
        raise source.at_key((*path, key), f"'{key}' says how to read a file, and {name} has none.")
    if len(entry.t) != len(entry.value):
        message = f"the input {name} has {len(entry.t)} times and {len(entry.value)} values. "
        raise source.at_key((*path, "value"), message + "Give a value for each time.")
    return np.array(entry.t), tuple(map(_as_number, entry.value))


def _check_knots(system: System, name: str, knots: Floats, between: str) -> None:
    gaps = np.diff(knots)
    repeated = gaps == 0
    is_jump = repeated & ~np.append(repeated[1:], False) & (between == "linear")
    if (wrong := (gaps <= 0) & ~is_jump).any():
        first = int(np.argmax(wrong))
        message = (
            f"the times of the input {name} must rise, but {knots[first + 1]:.10g} follows "
            f"{knots[first]:.10g}. Only a linear input may have a time twice, for a jump."
        )
        raise system.source.at_key(("inputs", name, "t"), message)
    if len(knots) > MOST_KNOTS:
        message = f"the input {name} has over {MOST_KNOTS:,} times. Keep fewer."
        raise system.source.at_key(("inputs", name), message)


def read_input(system: System, name: str, from_file: FileTable | None) -> Curve:
    entry = system.file.inputs[name]
    given: tuple[float | str, ...]
    if from_file is None:
        knots, given = _written_table(system, name, entry)
    else:
        knots, given = np.array(from_file.t), from_file.values
        system.warnings += from_file.warnings
    _check_knots(system, name, knots, entry.between)
    values: Values = plain(np.array([0.0 if isinstance(x, str) else x for x in given]))
    for k, text in enumerate(given):
        if isinstance(text, str):
            subject = f"the input {name} at t = {knots[k]:.10g}"
            formula = system.read(("inputs", name, "value"), subject, text, VARYING)
            if system.graph.leaves([formula.node], Leaf.TABLE):
                message = "looks into another input at a time that is no plain number. Write one."
                raise system.error(formula, message)
            values.nodes[k] = formula.node
    return Curve(
        knots, given, entry.between, curve_through(system.graph, knots, values, entry.between)
    )


def expressions_in(entry: Input) -> list[str]:
    """Those of its values that are no plain numbers."""
    return [] if entry.file else [x for x in entry.value or () if isinstance(_as_number(x), str)]
