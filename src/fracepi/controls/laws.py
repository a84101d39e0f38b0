"""The control that minimises the Hamiltonian, as a formula, held against the computed one."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import sympy

from fracepi.analysis.algebra.budget import Intractable
from fracepi.analysis.algebra.symbolic import Expr, common_factors, factored, rational, text
from fracepi.arrays import Floats

CLOSE = 0.03  # of a control's range
MOSTLY = 0.97  # of the time. The rest is for switches, which the mesh rounds off
Values = Mapping[Expr, Any]
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "Add": lambda *terms: reduce(np.add, terms),
    "Mul": lambda *factors: reduce(np.multiply, factors),
    "Min": lambda *some: reduce(np.minimum, some),
    "Max": lambda *some: reduce(np.maximum, some),
    "Pow": np.power,
    "Abs": np.abs,
    "Heaviside": np.heaviside,
    "atan": np.arctan,
    **{name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "tanh", "floor")},
}


class Law(NamedTuple):
    text: str
    levels: Floats  # along the solution


def evaluated(expression: Expr, values: Values) -> Any:
    if expression.is_Symbol:
        return values[expression]
    if expression.is_number:
        return float(expression)
    if (name := type(expression).__name__) not in _FUNCTIONS:
        raise Intractable
    with np.errstate(all="ignore"):
        return _FUNCTIONS[name](*(evaluated(part, values) for part in expression.args))


def minimiser(
    slope: Expr, control: Expr, limits: tuple[float, float] | None, values: Values
) -> Law | None:
    """Where the Hamiltonian is linear or quadratic in the control, and bends one way throughout."""
    bend = sympy.diff(slope, control)
    if bend.has(control):
        return None
    bends, at_zero = np.asarray(evaluated(bend, values)), slope.xreplace({control: sympy.S.Zero})
    if (bends >= 0).all() and bends.any():
        free = factored(-at_zero / bend)
        if limits is None:
            return Law(text(free), evaluated(free, values))
        clipped = f"min({limits[1]:.12g}, max({limits[0]:.12g}, {text(free)}))"
        return Law(clipped, np.clip(evaluated(free, values), *limits))
    if limits is None or (bends > 0).any():
        return None
    # The least is at an end, and the slope in the middle says at which.
    low, high = map(rational, limits)
    law = low + (high - low) * sympy.Heaviside(
        common_factors(-at_zero - bend * (low + high) / 2), 1
    )
    return Law(text(law), evaluated(law, values))


def agrees(law: Law, computed: Floats, weights: Floats, limits: tuple[float, float] | None) -> bool:
    size = np.abs(computed).max() if limits is None else limits[1] - limits[0]
    is_close = np.abs(law.levels - computed) <= CLOSE * size + 1e-12
    return bool(weights @ is_close >= MOSTLY * weights.sum() > 0)
