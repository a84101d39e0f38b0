"""The three operators, as cases of one equation: y = y0 + c f + k I^a[f]."""

from __future__ import annotations

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import InputError, shorten, suggestion

OPERATORS = {
    "caputo": "Caputo",
    "caputo-fabrizio": "Caputo-Fabrizio",
    "atangana-baleanu": "Atangana-Baleanu",
}


def operator_name(text: object) -> str:
    """The operator that `text` names, however it is capitalised or hyphenated."""
    name = "-".join(str(text).casefold().replace("_", " ").replace("–", " ").split())
    if name not in OPERATORS:
        hint = suggestion(name, OPERATORS)
        raise InputError(f"There is no operator '{shorten(str(text))}'. {hint}")
    return name


def coefficients(
    operator: str, order: Floats, normalization: Floats | float
) -> tuple[Floats, Floats, Floats]:
    """(a, c, k) for states of these orders."""
    if operator == "caputo":
        zeros = 0.0 * order
        return order, zeros, zeros + 1.0
    integral_order = np.ones_like(order) if operator == "caputo-fabrizio" else order
    return integral_order, (1 - order) / normalization, order / normalization
