"""Which column holds the values. That is decided from the whole table, whatever rows are chosen."""

import re

from fracepi.data.cells import folded, tokens
from fracepi.data.table import Table, find_column, fitting_columns
from fracepi.data.time_columns import is_time_heading
from fracepi.errors import InputError, listing

_SIDES = {
    "low": {"low", "lower", "lo", "lci", "lcl", "lb", "min"},
    "high": {"high", "upper", "hi", "uci", "ucl", "ub", "max"},
}
_CODE = re.compile(
    r"id|uid|code|fips|iso|index|footnotes?|notes?|comments?|flags?|unnamed|lat|latitude|lon|longitude"
)
_SIGNS = {"<", ">", "<=", ">=", "≤", "≥", "="}
FARTHEST_BOUND = 6  # columns after its value


def is_code(heading: str) -> bool:
    return any(map(_CODE.fullmatch, tokens(heading))) or tokens(heading) == ["long"]


def bound_columns(table: Table, k: int) -> list[int]:
    """The columns, just after a value's, whose headings call them its lower and upper bound."""
    found: dict[str, int] = {}
    for j in sorted(table.numeric & set(range(k + 1, k + 1 + FARTHEST_BOUND))):
        side = next((side for side, x in _SIDES.items() if x & set(tokens(table.names[j]))), None)
        if side is None or side in found:
            break
        found[side] = j
    return [found[side] for side in _SIDES] if len(found) == 2 else []


def sign_column(table: Table, k: int) -> list[int]:
    """The column, just before a value's, that holds nothing but signs such as <."""
    if k - 1 not in table.sample:
        return []
    signs = set(table.sample[k - 1].distinct()) - {""}
    named = {"prefix", "sign", "comparator"} & set(tokens(table.names[k - 1]))
    return [k - 1] if signs <= _SIGNS and (signs or named) else []


def _is_stray(table: Table, k: int) -> bool:
    """A column without a heading that counts the rows, or that holds a few jottings."""
    if table.is_named(k):
        return False
    return k < table.time or bool(table.sample[k].where(lambda cell: cell != "").mean() < 0.5)


def value_choices(table: Table, used: set[int]) -> list[int]:
    columns = set(table.measures) or set(table.sample) - used - set(table.parts.values())
    said = {k for k in columns if folded(table.names[k]) == "value"}
    numeric = sorted((columns & table.numeric) | said)
    bounds = {j for k in numeric for j in bound_columns(table, k)}
    plain = [k for k in numeric if k not in bounds]
    plain = [k for k in plain if not _is_stray(table, k)] or plain
    if table.measures:
        return [k for k in plain if not is_code(table.names[k])] or plain
    return [k for k in plain if not (is_code(table.names[k]) or is_time_heading(table.names[k]))]


def value_column(table: Table, wanted: str | None, used: set[int]) -> int:
    """`used` are the columns that choose the rows."""
    choices, place = value_choices(table, used), table.grid.place
    every = [k for k in range(len(table.names)) if k != table.time]
    if wanted is not None:
        exact = [k for k in every if folded(wanted) in (folded(table.names[k]), f"column {k + 1}")]
        # Words are sought among the values before their bounds and the other columns.
        among = exact or fitting_columns(table.names, wanted, choices)
        known = among or fitting_columns(table.names, wanted, every) or choices or every
        return find_column(table.names, wanted, known, place)
    if not choices:
        names = listing((repr(table.names[k]) for k in every), 30)
        choose = f"Name one with --value: {names}. " * bool(every)
        raise InputError(
            f"{place}: no column was found that holds values beside the time. {choose}If each "
            "row is one case, give --combine count."
        )
    named = [k for k in choices if folded(table.names[k]) == "value"]
    if len(choices) > 1 and len(named) != 1:
        names = listing((repr(table.names[k]) for k in choices), 30)
        raise InputError(f"{place}: several columns hold values. Choose one with --value: {names}.")
    return (named or choices)[0]
