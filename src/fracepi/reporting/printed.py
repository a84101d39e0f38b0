"""Comparing a computed value with what a paper prints."""

import math
import operator
import re
from decimal import Decimal

from fracepi.errors import InputError, shorten

TIE = 1e-12
_SIGNS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
_PASTED = str.maketrans({"−": "-", "–": "-", "≤": "<=", "≥": ">=", "×": "*", " ": "", "\xa0": ""})
_NUMBER = re.compile(r"(<=|>=|<|>)?([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?)")


def read_printed(text: str) -> bool | tuple[str | None, Decimal]:
    """yes or no; or a number, with any sign of comparison before it."""
    plain = text.strip().lower().translate(_PASTED).replace("*10^", "e")
    if plain in ("yes", "no", "true", "false"):
        return plain in ("yes", "true")
    if re.fullmatch(r"[<>=+-]*[1-9]\d{0,2}(,\d{3})+\.\d*|[<>=+-]*[1-9]\d{0,2}(,\d{3}){2,}", plain):
        plain = plain.replace(",", "")
    if not (found := _NUMBER.fullmatch(plain)):
        raise InputError(
            f"printed is '{shorten(text)}'. Write a number without commas, such as 0.88 or 1.2e-3; "
            "a bound such as > 1; or yes or no."
        )
    return found[1], Decimal(found[2])


def complex_parts(text: str) -> list[str]:
    """The real part of a printed number, and any imaginary part without its sign."""
    plain = text.strip().lower().translate(_PASTED).replace("*10^", "e").replace("+-", "±")
    found = re.fullmatch(r"(?:(.*?)(?<!e)[-+±])?([\d.]+(?:e[-+]?\d+)?)\*?[ij]", plain)
    return [found[1] or "0.000", found[2]] if found else [text]


def _gap(printed: float, computed: float) -> str:
    if printed * computed < 0:
        return "The sign is the opposite."
    if printed == 0 or computed == 0:
        return f"They differ by {abs(printed - computed):.2g}."
    if not 0.5 < (ratio := printed / computed) < 2:
        return f"The printed value is {ratio:.3g} times the computed."
    size = "larger" if ratio > 1 else "smaller"
    return f"The printed value is {100 * abs(ratio - 1):.2g}% {size} in size."


def compare(text: str, computed: float | bool, tolerance: float | None) -> tuple[bool, str]:
    """Whether they agree, and a sentence on how. `tolerance` is a share of the printed value."""
    printed = read_printed(text)
    if isinstance(printed, bool) != isinstance(computed, bool):
        kind = "yes or no" if isinstance(computed, bool) else "a number"
        raise InputError(f"printed must be {kind} here, not '{shorten(text)}'.")
    if isinstance(printed, bool):
        same = printed == computed
        return same, "The computation agrees." if same else "The computation finds otherwise."
    sign, exact = printed
    value = float(exact)
    if sign:
        if math.isclose(computed, value, rel_tol=TIE):
            return "=" in sign, "They are equal, to within rounding."
        holds = _SIGNS[sign](computed, value)
        return holds, "The bound is met." if holds else "The bound is not met."
    unit = 10.0 ** int(exact.as_tuple().exponent)
    unit = 0.01 if unit == 1 and abs(value) < 10 else unit  # a printed 1 does not stand for 1.4
    if abs(computed - value) <= unit / 2 * (1 + 1e-9):
        return True, "It agrees to the printed digits."
    if value * computed > 0 and 0 < abs(computed) - abs(value) < unit and abs(value) >= 10 * unit:
        return True, "It agrees, with the digits cut off and not rounded."
    if tolerance is not None and abs(computed - value) <= tolerance * abs(value):
        return True, f"It agrees within {100 * tolerance:.2g}%."
    return False, _gap(value, computed)
