"""Fiscal years that begin in a given month, and their quarters and months, on the calendar."""

import re
from typing import NamedTuple

import numpy as np

from fracepi.data.cells import Cell, is_missing, words
from fracepi.data.grids import Column
from fracepi.data.periods import FISCAL_QUARTER, MONTHS, meanings
from fracepi.data.table import Table
from fracepi.data.time_columns import (
    is_total,
    named_quarter,
    time_cells,
    within_year,
    years_and_numbers,
)
from fracepi.errors import InputError, shorten

ASK_FOR_MONTH = "Give the month in which it begins, as in --year-starts october."
_QUARTER = re.compile(r"(?i)(?<![a-z])q([1-4])")
_TWO_YEARS = re.compile(r"(\d{4}) ?[-–/] ?(\d{4}|\d\d)")


def _months_as_text(first: int, count: int) -> str:
    """`first` is counted in months from January of the year 0."""
    year, month = divmod(first, 12)
    last_year, last_month = divmod(first + count - 1, 12)
    if count == 1:
        return f"{year}-M{month + 1}"
    if count == 3 and month % 3 == 0:
        return f"{year}-Q{month // 3 + 1}"
    return f"{MONTHS[month]} {year} to {MONTHS[last_month]} {last_year}"


class FiscalYears(NamedTuple):
    first_month: int
    named_after: str | None  # "start" or "end", for a year that has one number

    def _opening(self, year: str) -> int:
        """In months from January of the year 0."""
        if both := _TWO_YEARS.search(year):
            year = f"{both[1]}/{both[2]}"
        periods = [each for each in meanings(year).values() if each.kind == "year"]
        if not periods or periods[0].end.year - periods[0].start.year > 1:
            raise InputError(
                f"'{shorten(year)}' is not one year. --year-starts is for years, and their "
                "quarters or named months; leave it out."
            )
        number, is_one_number = periods[0].start.year, not both and self.first_month > 1
        if is_one_number and self.named_after is None:
            month = MONTHS[self.first_month - 1].title()
            raise InputError(
                f"'{year}' may begin in {month} {number - 1} or in {month} {number}. Give --dated "
                "end for the first, and --dated start for the second."
            )
        number -= is_one_number and self.named_after == "end"
        return 12 * number + self.first_month - 1

    def quarter(self, year: str, number: int) -> str:
        return _months_as_text(self._opening(year) + 3 * (number - 1), 3)

    def from_month(self, year: str, month: int, count: int) -> str:
        return _months_as_text(self._opening(year) + (month - self.first_month) % 12, count)

    def of_cell(self, cell: Cell) -> Cell:
        """A year, or a year with its quarter. Anything that is no time stays as it is."""
        text = words(cell)
        if not meanings(cell):
            return cell
        if quarter := _QUARTER.search(text):
            year = _QUARTER.sub("", text).strip(" -_/,")
            return self.quarter(f"FY{year}" if len(year) == 2 else year, int(quarter[1]))
        return _months_as_text(self._opening(text), 12)

    def of_part(self, year: Cell, part: str, cell: Cell) -> Cell:
        """A year with the quarter or month that stands beside it."""
        number = within_year(part, cell)
        if is_total(cell) or is_missing(year) or (number is None and is_missing(cell)):
            return ""
        if number is None or not meanings(year):
            return f"{words(year)} {part} {words(cell)}?"
        if part == "quarter" and named_quarter(cell):
            return self.from_month(words(year), 3 * number - 2, 3)
        if part == "quarter":
            return self.quarter(words(year), number)
        if part == "month" and is_missing(cell):  # a name, where a number could count from either
            return self.from_month(words(year), number, 1)
        raise InputError(
            f"the {part} '{shorten(words(cell))}' may be counted from January or from the start of "
            "the fiscal year. Write months by name, or give dates."
        )


def fiscal_cells(table: Table, years: FiscalYears) -> Column:
    """As `time_cells`, with each time written as its months of the calendar."""
    try:
        if not table.parts:
            column = time_cells(table, None, [])
            used = set(column.distinct())
            return Column(
                column.codes, [years.of_cell(x) if x in used else x for x in column.cells]
            )
        part, k = next(iter(table.parts.items()))
        if "day" in table.parts:
            raise InputError("its times are days, so leave out --year-starts.")
        named, within = years_and_numbers(table, k)
        pairs, codes = np.unique([named.codes, within.codes], axis=1, return_inverse=True)
        cells = [years.of_part(named.cells[i], part, within.cells[j]) for i, j in pairs.T.tolist()]
        return Column(codes.ravel(), cells)
    except InputError as error:
        raise InputError(f"{table.grid.place}: {error}") from None


def refuse_fiscal_quarters(table: Table, column: Column) -> None:
    for cell in column.distinct():
        if FISCAL_QUARTER in meanings(cell):
            raise InputError(
                f"{table.grid.place}: '{words(cell)}' is in a fiscal year. {ASK_FOR_MONTH}"
            )
