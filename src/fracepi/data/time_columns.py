"""What a heading says about the times under it, and years joined to their weeks or months."""

import re

import numpy as np

from fracepi.data.cells import Cell, tokens, words
from fracepi.data.grids import Column
from fracepi.data.periods import meanings, month_number
from fracepi.data.table import Table
from fracepi.errors import InputError

_PARTS = {
    "year": r"years?|yr|annee|ano|anio|jahr|tahun|season|meldejahr",
    "week": r"weeks?|wk|semana|semaine|woche|kw|mw|epiweek|meldewoche",
    "month": r"months?|mes|mois|monat|bulan",
    "quarter": r"quarters?|qtr|trimestre|quartal",
    "day": r"days?|dia|jour|tag",
}
_BEFORE = (
    r"(?:(?:calendar|report|reporting|time|ref|iso|mmwr|epi|epidemiological|fiscal|financial|start"
    r"|end|current(?= mmwr)) )*"
)
_AFTER = r"(?: (?:no|nr|num|number|epidemiologica))?"
_TIME = r"period|dates?|time|t|datum|fecha|data|year ?week|year ?month"
_EDGE = r"(?: (?:start|starting|beginning|commencing|end|ending|ended|of))?(?: date)?"
_CLOSING = re.compile(r"\b(end|ends|ending|ended|w e|as of|as at|up to|through|until|bis)\b")
_ENDING = re.compile(r"(week|wk|month|period)end|enddate")  # as a database writes it
CYCLES = {"week": 53, "month": 12, "quarter": 4, "day": 31}
_LETTERS = {"week": "w|wk|week", "month": "m", "quarter": "q|quarter", "day": "d"}
_JOINED = {"week": "{}-W{}", "month": "{}-M{}", "quarter": "{}-Q{}"}
MIDSUMMER = 27  # a season's weeks from here on lie in its first year, unless their order shows more


def _heading(cell: Cell) -> str:
    return " ".join(tokens(re.sub(r"\(.*\)$", "", words(cell))))


def part_of_year(heading: Cell) -> str | None:
    """Whether a heading is that of years, weeks, months, quarters or days."""
    text = _heading(heading)
    fitting = (
        k for k, names in _PARTS.items() if re.fullmatch(f"{_BEFORE}({names}){_AFTER}", text)
    )
    return next(fitting, None)


def mentions(heading: str, part: str) -> bool:
    return bool(re.search(rf"\b(?:year)?({_PARTS[part]})\b", " ".join(tokens(heading))))


def is_time_heading(heading: Cell) -> bool:
    names = "|".join([*_PARTS.values(), _TIME])
    return bool(re.fullmatch(f"{_BEFORE}({names}){_AFTER}{_EDGE}", _heading(heading)))


def opens_period(heading: str) -> bool:
    return bool(re.search(r"(?i)start|begin|commenc", heading))


def closes_period(heading: str) -> bool:
    """As "week ending" does."""
    text = " ".join(tokens(heading))
    return bool(_CLOSING.search(text) or _ENDING.search(text))


def title_closes_periods(table: Table) -> bool:
    above = (cell for row in table.grid.head[: table.rows[0]] for cell in row)
    return any(re.search(r"(?i)\b(week|month|period)s? end(ing|ed)\b", words(x)) for x in above)


def within_year(part: str, cell: Cell) -> int | None:
    """The number of a week, month, quarter or day, from 7, W07, Q1 or July."""
    text = words(cell).casefold().rstrip(".")
    match = re.fullmatch(rf"(?:{_LETTERS[part]})? ?(\d\d?)(?:\.0+)?", text)
    number = int(match[1]) if match else month_number(text) if part == "month" else 0
    return number if 1 <= number <= CYCLES[part] else None


def _calendar_years(table: Table, years: Column, numbers: Column, part: str) -> list[int]:
    """For each point, the year in which its week or month lies; 0 if it has none."""
    first = years.map(_first_year)
    seasons = years.where(lambda cell: _first_year(cell) and re.search(r"\d[-–/]\d", words(cell)))
    within = numbers.map(lambda cell: within_year(part, cell) or 0)
    for season in np.unique(first[seasons]).tolist():
        own = seasons & (first == season) & (within > 0)
        wraps = (np.diff(within[own]) < -CYCLES[part] / 2).any()
        if own.any() and (part == "quarter" or not (wraps or part == "week")):
            row = int(np.argmax(own)) // table.points_in_row
            raise InputError(
                f"{table.at(row)}: it is unclear in which year each {part} of the season or fiscal "
                "year lies. Write the calendar year beside it."
            )
        opening = within[own][0] if wraps else MIDSUMMER
        first = np.where(own & (within < opening), -(season + 1), first)
    found: list[int] = np.abs(first).tolist()
    return found


def _first_year(cell: Cell) -> int:
    return next((each.start.year for each in meanings(cell).values() if each.kind == "year"), 0)


def time_cells(table: Table) -> Column:
    """The time of each row; or of each head, or with months across, of each point."""
    if not table.parts:
        if table.heads:
            return Column(np.arange(len(table.heads)), list(table.heads))
        return table.labels(table.time)
    table.load([table.time, *table.parts.values()])
    years, (part, k) = table.labels(table.time), next(iter(table.parts.items()))
    if table.heads:
        years = years.take(np.repeat(np.arange(len(table.rows)), len(table.heads)))
        numbers = Column(np.tile(np.arange(len(table.heads)), len(table.rows)), list(table.heads))
    else:
        numbers = table.labels(k)
    days = table.labels(table.parts["day"]) if "day" in table.parts else numbers
    keys = np.column_stack(
        [_calendar_years(table, years, numbers, part), years.codes, numbers.codes, days.codes]
    )
    distinct, codes = np.unique(keys, axis=0, return_inverse=True)
    cells: list[Cell] = []
    for year, written, code, day in distinct.tolist():
        cell, number = numbers.cells[code], within_year(part, numbers.cells[code])
        if year and number and "day" in table.parts:
            cells.append(f"{year}-{number}-{words(days.cells[day])}")
        elif year and number:
            cells.append(_JOINED[part].format(year, number))
        elif not re.search(r"\d", words(cell)):  # a year's total, or a note
            cells.append("")
        else:
            cells.append(f"{words(years.cells[written])} {part} {words(cell)}?")
    return Column(codes.ravel(), cells)
