"""The operators, as cases of one equation: y = y0 + c f + k I^a[f]."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import InputError, shorten, suggestion


class Operator(NamedTuple):
    title: str
    mark: str  # before the D of a typeset equation
    coefficients: Callable[[Floats, Floats], tuple[Floats, Floats, Floats]]  # order, M -> a, c, k
    jumps: bool = True  # c is not 0, so the normalization M and the initial jump matter


OPERATORS = {
    "caputo": Operator("Caputo", "C", lambda a, _: (a, 0.0 * a, 0.0 * a + 1.0), jumps=False),
    "caputo-fabrizio": Operator(
        "Caputo-Fabrizio", "CF", lambda a, M: (np.ones_like(a), (1 - a) / M, a / M)
    ),
    "atangana-baleanu": Operator("Atangana-Baleanu", "ABC", lambda a, M: (a, (1 - a) / M, a / M)),
}


def operator_name(text: object) -> str:
    """The operator that `text` names, however it is capitalised or hyphenated."""
    name = "-".join(str(text).casefold().replace("_", " ").replace("–", " ").split())
    if name not in OPERATORS:
        hint = suggestion(name, OPERATORS)
        raise InputError(f"There is no operator '{shorten(str(text))}'. {hint}")
    return name


def coefficients(operator: str, order: Floats, M: Floats) -> tuple[Floats, Floats, Floats]:
    """(a, c, k) for states of these orders and normalizations."""
    return OPERATORS[operator].coefficients(order, M)
