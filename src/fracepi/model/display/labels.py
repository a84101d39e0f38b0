"""How titles and axes refer to a model and its quantities."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import TYPE_CHECKING

from fracepi.errors import shorten
from fracepi.inner import inner
from fracepi.model.fractal import DIMENSION
from fracepi.present.document import (
    number,
)
from fracepi.present.labels import plain, symbol
from fracepi.solver.operators import OPERATORS

if TYPE_CHECKING:
    from fracepi.model.model import Model


def setting_words(model: Model, varied: Collection[str] = ()) -> str:
    """Such as "Caputo, order 0.9, scenario endemic", without what a sweep varies."""
    low, high = min(model.orders.values()), max(model.orders.values())
    words = [] if "operator" in varied else [OPERATORS[model.operator].title]
    if not {"order", "scenario", inner(model).system.order_parameter} & {*varied}:
        words.append(
            f"order {number(low)}" if low == high else f"orders {number(low)} to {number(high)}"
        )
    moved = {"scenario", DIMENSION, inner(model).system.dimension_parameter} & {*varied}
    if inner(model).is_fractal and not moved:
        ends = (number(pick(inner(model).numbers.dimension)) for pick in (min, max))
        words.append(f"fractal dimension {' to '.join(dict.fromkeys(ends))}")
    if model.scenario and "scenario" not in varied:
        words.append(f"scenario {model.scenario}")
    return ", ".join(words)


def title(model: Model, varied: Collection[str] = ()) -> str:
    """Two lines for the top of a plot."""
    return f"{shorten(' '.join(model.name.split()), 150)}\n{setting_words(model, varied)}"


def quantity_label(model: Model, name: str) -> str:
    """The symbol, the description and the unit of a named quantity."""
    if total := re.fullmatch(r"sum\((\w+)\)", name):
        return "all " + quantity_label(model, total[1])
    if (entry := inner(model).system.entry(name)) is None:
        return symbol(name)
    words = f"{entry.about} ({entry.unit})" if entry.unit else entry.about
    return symbol(name) + (", " if entry.about else " ") * bool(words) + plain(words.strip(), 30)


def time_label(model: Model) -> str:
    return plain(f"time ({model.time_unit})" if model.time_unit else "time", 40)


def pole_words(model: Model) -> str:
    """The growth rate at which an operator with an instant term has its pole."""
    return "M/(1 - order)" if inner(model).numbers.time_scale == 1 else "M/(1 - order)/time_scale"
