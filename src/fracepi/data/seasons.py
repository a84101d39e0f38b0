"""In which calendar year a week or a month lies, when the year beside it crosses New Year."""

import numpy as np

from fracepi.arrays import Integers
from fracepi.data.cells import Cell, tokens, words
from fracepi.data.grids import Column
from fracepi.data.periods import meanings, names_two_years
from fracepi.data.table import Table
from fracepi.errors import InputError

CYCLES = {"week": 53, "month": 12, "quarter": 4, "half": 2, "day": 31}
MIDSUMMER = 27  # a season's weeks from here on lie in its first year, unless their order shows more
_FISCAL = {"fiscal", "financial", "fin", "fy", "ffy", "sfy"}
_CROSSING = _FISCAL | {"season"}


def is_fiscal_heading(heading: str) -> bool:
    return bool(_FISCAL & set(tokens(heading)))


def _first_year(cell: Cell) -> int:
    return next((each.start.year for each in meanings(cell).values() if each.kind == "year"), 0)


def _wraps(numbers: Integers, part: str) -> bool:
    return bool((np.diff(numbers) < -CYCLES[part] / 2).any())


def runs_past_new_year(numbers: Integers, part: str) -> bool:
    """As 11, 12, 1, 2 do: each once, and each the one after the last."""
    follows = (np.diff(numbers) == 1) | ((numbers[1:] == 1) & (numbers[:-1] >= CYCLES[part] - 1))
    return bool(follows.all()) and _wraps(numbers, part) and len(set(numbers)) == len(numbers)


def _shift_of_plain_year(numbers: Integers, part: str, carried: bool) -> Integers:
    """By how many years each week or month lies after the year that stands beside it."""
    # The first days of January may belong to week 52 or 53.
    opens_january = part == "week" and numbers[0] >= CYCLES[part] - 1 and not carried
    if opens_january and numbers[1:2].tolist() == [1]:
        return -np.asarray(np.arange(len(numbers)) == 0, dtype=np.int64)
    if runs_past_new_year(numbers, part):
        return np.asarray(numbers < numbers[0], dtype=np.int64)
    if carried and runs_past_new_year(numbers[::-1], part):
        return -np.asarray(numbers > numbers[0], dtype=np.int64)
    return 0 * numbers


def calendar_years(
    table: Table, years: Column, within: Integers, part: str, dated: str | None, notes: list[str]
) -> Integers:
    """For each point, the year in which its week or month lies; 0 if it has none. `within` is the
    number of that week or month."""
    first: Integers = years.map(_first_year).astype(np.int64)
    names_both = years.where(names_two_years)
    heading = set(tokens(table.names[table.time]))
    crosses = names_both | years.where(lambda cell: words(cell).casefold().startswith("fy"))
    crosses |= bool(heading & _CROSSING)
    if dated == "end":
        first -= (first > 0) & crosses & ~names_both
    groups = [np.flatnonzero((first == year) & (within > 0)) for year in np.unique(first) if year]
    groups = [own for own in groups if len(own)]
    openings = [within[own[0]] for own in groups if _wraps(within[own], part)]
    is_season = part == "week" and not heading & _FISCAL  # a fiscal year may count its own weeks
    usual = min(openings, default=MIDSUMMER if is_season else 0)
    found = first.copy()
    for own in groups:
        numbers = within[own]
        if not crosses[own[0]]:
            found[own] += _shift_of_plain_year(numbers, part, table.time in table.carried)
        elif usual:
            found[own] += numbers < (numbers[0] if _wraps(numbers, part) else usual)
        else:
            raise InputError(
                f"{table.at(own[0] // table.points_in_row)}: it is unclear in which year each "
                f"{part} of the season or fiscal year lies. Write the calendar year and month "
                "in which each begins, as in 2019-04."
                + " Or give the year's first month, as in --year-starts october."
                * (part != "week")
            )
    if not openings and any(len(set(found[own])) > 1 for own in groups if crosses[own[0]]):
        notes.append(
            f"Each season's weeks from {MIDSUMMER} on were put in its first year, and the others "
            "after them. If week 1 is the season's own first week, give dates in their place."
        )
    if (guessed := (found != first) & ~names_both & ~(crosses & bool(dated))).any():
        point = int(np.argmax(guessed))
        year = first[point]
        notes.append(
            f"The {part}s of {year} cross New Year, so its {part} {within[point]} was read as that "
            f"of {found[point]}. If a year is named after its end, write it as "
            f"{year - 1}/{year % 100:02}, or write the calendar year beside each {part}."
        )
    return found
