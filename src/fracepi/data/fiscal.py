"""Fiscal years that begin in a given month, and their quarters and months, on the calendar."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fracepi.data.cells import Cell, is_missing, tokens, words
from fracepi.data.grids import Column
from fracepi.data.periods import (
    FISCAL_PART,
    MONTHS,
    SURE,
    meanings,
    names_two_years,
    usual_spelling,
)
from fracepi.data.seasons import CYCLES, is_fiscal_heading, runs_past_new_year
from fracepi.data.table import Table
from fracepi.data.time_columns import (
    closing_month,
    is_total,
    named_half,
    named_quarter,
    remarks,
    time_cells,
    within_year,
    years_and_numbers,
)
from fracepi.errors import InputError, shorten

ASK_FOR_MONTH = "Give the month in which it begins, as in --year-starts october."
_PART = re.compile(r"(?i)(?<![a-z])([qht])([1-4])")
_MONTHS_IN = {"q": 3, "t": 3, "h": 6}
_ONE_YEAR = re.compile(r"(?i)(fy ?)?\d{4}(\.0)?|fy ?\d\d")
_TWO_YEARS = re.compile(r"(\d{4}) ?[-–/] ?(\d{4}|\d\d)")
_FISCAL_WORDS = re.compile(r"(?i)\b(fiscal|financial) (years?|quarters?|half)\b")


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
        both = _TWO_YEARS.search(year)
        named = meanings(f"{both[1]}/{both[2]}" if both else year).values()
        has_both = names_two_years(year)
        periods = [each for each in named if each.kind == "year"]
        if not periods or periods[0].end.year - periods[0].start.year > 1:
            raise InputError(f"'{shorten(year)}' is not one year, so leave out --year-starts.")
        number, is_one_number = periods[0].start.year, not has_both and self.first_month > 1
        if is_one_number and self.named_after is None:
            month = MONTHS[self.first_month - 1].title()
            raise InputError(
                f"'{year}' may begin in {month} {number - 1} or in {month} {number}. Give --dated "
                "end for the first, and --dated start for the second."
            )
        number -= is_one_number and self.named_after == "end"
        return 12 * number + self.first_month - 1

    def part(self, year: str, number: int, length: int) -> str:
        """The quarter or the half with that number."""
        return _months_as_text(self._opening(year) + length * (number - 1), length)

    def from_month(self, year: str, month: int, count: int) -> str:
        return _months_as_text(self._opening(year) + (month - self.first_month) % 12, count)

    def of_cell(self, cell: Cell, are_years: bool) -> Cell:
        """A year, or a year with its quarter or half. Any other cell stays as it is."""
        text, named = usual_spelling(words(cell).casefold()), meanings(cell)
        if named and (part := _PART.search(text)) and not isinstance(cell, dt.date):
            year = _PART.sub("", text).strip(" -_/,")
            if meanings(year := f"FY{year}" if len(year) == 2 else year) and ":" not in text:
                return self.part(year, int(part[2]), _MONTHS_IN[part[1].casefold()])
        if are_years and any(each.kind == "year" for each in named.values()):
            return self.part(words(cell), 1, 12)
        return cell

    def of_part(self, year: Cell, part: str, cell: Cell) -> Cell:
        """A year with the half, quarter or month that stands beside it."""
        number, length = within_year(part, cell), 12 // CYCLES[part]
        if is_total(cell) or is_missing(year) or (number is None and is_missing(cell)):
            return ""
        if number is None or not meanings(year):
            return f"{words(year)} {part} {words(cell)}?"
        if _names_months(cell):
            return self.from_month(words(year), length * (number - 1) + 1, length)
        if part in ("quarter", "half"):
            return self.part(words(year), number, length)
        raise InputError(
            f"the {part} '{shorten(words(cell))}' may be counted from January or from the start of "
            "the fiscal year. Write months by name, or give dates."
        )

    def of_calendar_part(self, year: Cell, part: str, cell: Cell) -> Cell:
        """A fiscal year with a half, quarter or month that is counted from January."""
        number, length = within_year(part, cell), 12 // CYCLES[part]
        if number is None or part == "week" or not meanings(year):
            return self.of_part(year, part, cell)
        return self.from_month(words(year), length * (number - 1) + 1, length)

    def in_calendar_year(self, year: Cell, part: str, cell: Cell) -> Cell:
        """A fiscal quarter or half, beside the year of the calendar in which it begins."""
        number, length = within_year(part, cell), 12 // CYCLES[part]
        if number is None or not (named := meanings(year)):
            return self.of_part(year, part, cell)
        month = (self.first_month - 1 + length * (number - 1)) % 12
        return _months_as_text(12 * next(iter(named.values())).start.year + month, length)

    def of_option(self, end: Any) -> Any:
        """An end of --years, as months that no second reading takes for fiscal ones."""
        text = str(end).removesuffix(".0")
        found = self.of_cell(text, are_years=bool(_ONE_YEAR.fullmatch(text)) or "/" in text)
        if found == text or not (period := meanings(found).get(SURE)):
            return end
        return f"{period.start} to {period.end - dt.timedelta(1)}"

    def as_the_table_says(self, table: Table) -> "FiscalYears":
        """Under "year ended 30 June", a year is named after its end."""
        if not (month := closing_month([table.names[table.time], *remarks(table)])):
            return self
        if month % 12 + 1 != self.first_month or self.named_after == "start":
            raise InputError(
                f"{table.grid.place} says that each year ends with {MONTHS[month - 1].title()} of "
                "its number. Leave out --year-starts and --dated."
            )
        return self._replace(named_after="end")


def stretch_of(ends: Sequence[Any], years: FiscalYears | None) -> list[Any]:
    """The ends of --years. 2011-12 is a month, unless both ends can be fiscal years."""
    named = [meanings(end) if isinstance(end, str) else {} for end in ends]
    spans = [each["span"].start.year if "span" in each else None for each in named]
    ends = [
        f"{year}/{year + 1}" if year and (all(spans) or "/" in end or "months" not in each) else end
        for end, year, each in zip(ends, spans, named, strict=True)
    ]
    return [*map(years.of_option, ends)] if years else ends


def _says_calendar(heading: str) -> bool:
    return bool({"calendar", "cy"} & set(tokens(heading)))


def _are_calendar_years(table: Table, years: Column, within: Column, part: str) -> bool:
    """Beside fiscal quarters: the heading says so, or the quarters run 4, 1, 2, 3 in a year."""
    if part not in ("quarter", "half") or within.where(_names_months).all():
        return False
    heading = table.names[table.time]
    if _says_calendar(heading) or is_fiscal_heading(heading):
        return _says_calendar(heading)
    numbers = within.map(lambda cell: within_year(part, cell) or 0).astype(np.int64)
    plain = years.where(lambda cell: words(cell).isdigit() and not names_two_years(cell))
    orders = (
        np.array([*dict.fromkeys(numbers[(years.codes == code) & (numbers > 0)].tolist())])
        for code in np.unique(years.codes[plain])
    )
    return any(len(order) > 2 and runs_past_new_year(order, part) for order in orders)


def _names_months(cell: Cell) -> bool:
    return bool(is_missing(cell) or named_quarter(cell) or named_half(cell))


def _are_of_fiscal_years(table: Table, years: Column, within: Column, part: str) -> bool:
    """Months and weeks beside plain years are the calendar's, unless they run past New Year."""
    if part in ("quarter", "half") and not within.where(_names_months).all():
        return True
    numbers = within.map(lambda cell: within_year(part, cell) or np.nan).astype(np.float64)
    wraps = (np.diff(numbers) <= -CYCLES[part] / 2) & (np.diff(years.codes) == 0)
    is_plain = years.where(lambda cell: is_missing(cell) or words(cell).isdigit()).all()
    return bool(
        not is_plain
        or is_fiscal_heading(table.names[table.time])
        or (part != "week" and wraps.any())
    )


def fiscal_cells(table: Table, years: FiscalYears, notes: list[str]) -> Column:
    """As `time_cells`, with each fiscal period written as its months of the calendar."""
    headings = [table.names[k] for k in (table.time, *table.parts.values()) if k >= 0]
    if any(map(_says_calendar, headings)) and not any(map(is_fiscal_heading, headings)):
        return time_cells(table, None, notes)
    years = years.as_the_table_says(table)
    if table.parts:
        part, k = next(iter(table.parts.items()))
        named, within = years_and_numbers(table, k)
        if "day" in table.parts or not _are_of_fiscal_years(table, named, within, part):
            return time_cells(table, None, notes)
    try:
        if table.parts:
            pairs, codes = np.unique([named.codes, within.codes], axis=1, return_inverse=True)
            is_calendar = _are_calendar_years(table, named, within, part)
            place = years.in_calendar_year if is_calendar else years.of_part
            if k >= 0 and _says_calendar(table.names[k]):
                place = years.of_calendar_part
            cells = [place(named.cells[i], part, within.cells[j]) for i, j in pairs.T.tolist()]
            return Column(codes.ravel(), cells)
        column = time_cells(table, None, notes)
        used = {cell for cell in column.distinct() if meanings(cell)}
        # 2011-12 is a year, unless it stands among months or weeks.
        are_years = all(meanings(x).keys() & {SURE, FISCAL_PART, "span"} for x in used)
        return Column(
            column.codes, [years.of_cell(x, are_years) if x in used else x for x in column.cells]
        )
    except InputError as error:
        raise InputError(f"{table.grid.place}: {error}") from None


def check_for_fiscal_parts(table: Table, column: Column, notes: list[str]) -> None:
    """Of times that were read without --year-starts."""
    cells = column.distinct()
    for cell in (cell for cell in cells if FISCAL_PART in meanings(cell)):
        raise InputError(
            f"{table.grid.place}: '{words(cell)}' is in a fiscal year. {ASK_FOR_MONTH}"
        )
    if table.parts.keys() & {"quarter", "half"}:
        cells = years_and_numbers(table, next(iter(table.parts.values())))[1].distinct()
        numbered = [cell for cell in cells if not (_names_months(cell) or is_total(cell))]
    else:
        numbered = [
            cell
            for cell in cells[:100]
            if _PART.search(words(cell)) and ":" not in words(cell) and meanings(cell)
        ]
    said = (_FISCAL_WORDS.search(text.replace("_", " ")) for text in remarks(table))
    if numbered and (match := next(filter(None, said), None)):
        notes.append(
            f"The table says '{match[0]}', but '{words(numbered[0])}' was counted from January. If "
            "its years begin in another month, give that, as in --year-starts october."
        )
