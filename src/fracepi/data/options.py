"""How a table is to be read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fracepi.data.calendar import period_in
from fracepi.data.combining import COMBINATIONS
from fracepi.data.conventions import CONVENTIONS
from fracepi.data.fiscal import FiscalYears, stretch_of
from fracepi.data.periods import KINDS
from fracepi.data.time_columns import within_year
from fracepi.errors import InputError, check_choice

_MARKS = {None: None, "point": ".", ".": ".", "comma": ",", ",": ","}


@dataclass(frozen=True)
class ReadingOptions:
    """Those of `read_data`, but for the choice of the rows and of the column of values."""

    time: str | None = None
    sheet: str | None = None
    years: Sequence[Any] | None = None
    decimal: str | None = None
    dates: str | None = None
    combine: str | None = None
    difference: bool = False
    dated: str | None = None
    per: str | None = None
    year_starts: str | int | None = None

    def __post_init__(self) -> None:
        if self.decimal not in _MARKS or self.dates not in (None, *CONVENTIONS):
            raise InputError(
                f"The decimal mark is point or comma, and dates are {', '.join(CONVENTIONS)}."
            )
        for kind, word, choices in (
            ("way to combine rows", self.combine, COMBINATIONS),
            ("side of a period", self.dated, ("start", "end")),
            ("period", self.per, KINDS),
        ):
            if word is not None:
                check_choice(kind, word, choices)
        if self.year_starts is not None and not self.first_month:
            raise InputError("A fiscal year starts in a month, as in --year-starts october.")
        if isinstance(self.years, list | tuple):
            object.__setattr__(self, "years", stretch_of(self.years, self.fiscal_years))
        if self.years is not None and not _rises(self.years):
            raise InputError(
                "The years go from a first to a last, as in --years 2000:2019 or "
                "--years 2020-03-01:2020-06-30."
            )

    @property
    def first_month(self) -> int | None:
        """Of a fiscal year."""
        return None if self.year_starts is None else within_year("month", str(self.year_starts))

    @property
    def fiscal_years(self) -> FiscalYears | None:
        return FiscalYears(self.first_month, self.dated) if self.first_month else None

    @property
    def mark(self) -> str | None:
        return _MARKS[self.decimal]


def _rises(ends: Any) -> bool:
    if isinstance(ends, str) or not hasattr(ends, "__len__") or len(ends) != 2:
        return False
    first, last = (None if end is None else period_in("Each end of the years", end) for end in ends)
    if first and last:
        return first.start < last.end
    numbers = [
        end
        for end, period in zip(ends, (first, last), strict=True)
        if not period and end is not None
    ]
    return not any(map(math.isnan, numbers)) and numbers == sorted(numbers)
