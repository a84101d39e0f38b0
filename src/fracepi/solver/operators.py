"""The operators, as cases of one equation: y = y0 + c f + k I^a[f]."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import InputError, shorten, suggestion

_HALF = np.array([0.5])


@dataclass(frozen=True)
class Operator:
    title: str
    mark: str  # before the D of a typeset equation
    coefficients: Callable[[Floats, Floats], tuple[Any, Any, Any]]  # order, M -> a, c, k

    @cached_property
    def jumps(self) -> bool:
        """Whether c is not 0, so that a solution may jump at its start."""
        return bool(np.any(self.coefficients(_HALF, _HALF)[1]))

    @cached_property
    def normalized(self) -> bool:
        """Whether M matters."""
        one, other = (np.hstack(self.coefficients(_HALF, M)) for M in (_HALF, 2 * _HALF))
        return bool((one != other).any())


OPERATORS = {
    "caputo": Operator("Caputo", "C", lambda a, _: (a, 0, 1)),
    "caputo-fabrizio": Operator("Caputo-Fabrizio", "CF", lambda a, M: (1, (1 - a) / M, a / M)),
    "atangana-baleanu": Operator("Atangana-Baleanu", "ABC", lambda a, M: (a, (1 - a) / M, a / M)),
}


def operator_name(text: object) -> str:
    """The operator that `text` names, however it is capitalised or hyphenated."""
    name = "-".join(str(text).casefold().replace("_", " ").replace("–", " ").split())
    if name not in OPERATORS:
        hint = suggestion(name, OPERATORS)
        raise InputError(f"There is no operator '{shorten(str(text))}'. {hint}")
    return name


def coefficients(
    operator: str, order: Floats, M: Floats, time_scale: Any = 1.0
) -> tuple[Floats, Floats, Floats]:
    """(a, c, k) for states of these orders and normalizations, if the operator acts in the time
    t/time_scale."""
    a, c, k = OPERATORS[operator].coefficients(order, M)
    if not isinstance(time_scale, float) or time_scale != 1.0:
        c, k = c * time_scale, k * time_scale ** (1 - a)
    zeros = 0.0 * order
    return a + zeros, c + zeros, k + zeros
