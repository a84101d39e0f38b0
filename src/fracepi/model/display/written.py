"""Formulas in the indexed form in which the file has them."""

from collections.abc import Iterable

from fracepi.model.formula import Formula
from fracepi.model.system import System


def by_key(system: System, formulas: Iterable[Formula]) -> dict[str, Formula]:
    """One for each entry of the file; but for an entry that lists several, one for each member."""
    entries: dict[str, list[Formula]] = {}
    for formula in formulas:
        entries.setdefault(system.written_key(formula), []).append(formula)
    found: dict[str, Formula] = {}
    for key, own in entries.items():
        is_list = len({formula.text for formula in own}) > 1
        found |= {formula.path[-1]: formula for formula in own} if is_list else {key: own[0]}
    return found


def texts_by_key(system: System, formulas: Iterable[Formula]) -> dict[str, str]:
    return {key: formula.text for key, formula in by_key(system, formulas).items()}
