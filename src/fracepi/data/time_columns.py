"""What a heading says about the times under it, and years joined to their weeks or months."""

import datetime as dt
import re

import numpy as np
from epiweeks import Week

from fracepi.arrays import Floats, Integers
from fracepi.data.cells import Cell, folded, is_number, tokens, words
from fracepi.data.grids import Column
from fracepi.data.periods import MONTHS, usual_spelling
from fracepi.data.seasons import CYCLES, calendar_years
from fracepi.data.table import Table

_PARTS = {
    "year": r"years?|yr|[fs]?fy|annee|ano|anio|jahr|tahun|season|meldejahr",
    "week": r"weeks?|wk|semana|semaine|woche|kw|mw|epiweek|meldewoche",
    "month": r"months?|mes|mois|monat|bulan",
    "quarter": r"quarters?|qtr|trimestre|quartal",
    "half": r"half(?: year)?|semester|semestre|halbjahr",
    "day": r"days?|dia|jour|tag",
}
_BEFORE = (
    r"(?:(?:calendar|report|reporting|time|ref|iso|mmwr|epi|epidemiological|fiscal|financial|fin|start"
    r"|end|current(?= mmwr)) )*"
)
_AFTER = r"(?: (?:no|nr|num|number|epidemiologica))?"
_TIME = r"period|dates?|time|t|datum|fecha|data|year ?week|year ?month"
_EDGE = r"(?: (?:start|starting|beginning|commencing|end|ending|ended|of|to))?(?: date)?"
_CLOSING = re.compile(
    r"\b(end|ends|ending|ended|w e|as of|as at|(?:up|week|month|period) to|through|until|bis"
    r"|termin\w+|finaliza\w+|finissant|fin de|endend|wochenende|hasta)\b"
)
_ENDING = re.compile(r"(week|wk|month|period)end|enddate")  # as a database writes it
_LETTERS = {
    "week": "w|wk|week|kw|se|semana|semaine|woche",
    "month": "m",
    "quarter": "q|qtr|quarter|t",
    "half": "h|s|half|semester",
    "day": "d",
}
COVERS = ("covers from", "covers to")  # the columns in which a saved series has its periods
_QUARTERS = ("jan.*mar", "apr.*jun", "jul.*sep", "oct.*dec")
_ROMAN = ("i", "ii", "iii", "iv")
_HALVES = (r"\bjan.*jun", r"\bjul.*dec")
_MONTHS = [
    MONTHS,
    *map(
        str.split,
        (
            "enero febrero marzo abril mayo junio julio agosto septiembre "
            "octubre noviembre diciembre",
            "janeiro fevereiro marco abril maio junho julho agosto setembro "
            "outubro novembro dezembro",
            "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
            "januar februar marz april mai juni juli august september oktober november dezember",
        ),
    ),
]
WHOLE_YEAR = re.compile(r"(?i)annual|yearly|(all|full|whole) year")
_TOTAL = re.compile(r"(?i)\b(sub-?)?(totals?|sum)\b")
FOOTER_ROWS = 12
YEAR_TO_MONTH = re.compile(
    r"(?i)\b(?:years?|12 months) (?:end\w*|to)(?: in| on)?\W+(?:(?:3[01]|2[89])\w* )?"
    rf"((?:{'|'.join(name[:3] for name in MONTHS)})[a-z]*)(,? \d{{4}})?"
)
_JOINED = {"week": "{}-W{}", "month": "{}-M{}", "quarter": "{}-Q{}", "half": "{}-H{}"}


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
    if months_closed(words(heading)) > 1:
        return True
    names = "|".join([*_PARTS.values(), _TIME])
    return bool(re.fullmatch(f"{_BEFORE}({names}){_AFTER}{_EDGE}", _heading(heading)))


def opens_period(heading: str) -> bool:
    return bool(re.search(r"(?i)start|begin|commenc", heading))


def closes_period(heading: str) -> bool:
    """As "week ending" does."""
    text = " ".join(tokens(heading))
    return bool(_CLOSING.search(text) or _ENDING.search(text))


def looks_back(values: str) -> bool:
    """As "cases since last report" does."""
    since = r"\b(since (the )?(last|previous)|in (the )?(last|past|previous))\b"
    since += (
        r"|\b(seit (de[rm] )?(letzt|vor)|depuis l[ea] (dernier|preced)|desde (el|la|o|a) ultim)"
    )
    return bool(re.search(since, " ".join(tokens(values))))


def closes_numbered_weeks(table: Table, rows: Integers, days: Floats) -> bool:
    """Whether each of these days is the last of the week whose number stands beside it."""
    beside = [
        k for k in table.sources if k != table.time and part_of_year(table.names[k]) == "week"
    ]
    if not beside or table.heads or len(set((days % 7).tolist())) != 1:
        return False
    numbers = table.labels(beside[0]).take(rows).map(lambda cell: within_year("week", cell) or 0)
    dates = [dt.date.fromordinal(int(day)) for day in days]
    systems = [[Week.fromdate(date, system) for date in dates] for system in ("iso", "cdc")]
    fitting = [weeks[0] for weeks in systems if [x.week for x in weeks] == numbers.tolist()]
    opens = any(week.startdate() == dates[0] for week in fitting)
    return not opens and any(week.enddate() == dates[0] for week in fitting)


def months_closed(heading: str) -> int:
    """Under "quarter ending" or "12 months to", how many months each named month closes."""
    text = " ".join(tokens(heading))
    if "to date" in text:
        return 1
    if counted := re.search(r"\b(\d\d?) months? (end|to\b)", text):
        return int(counted[1])
    lengths = (
        months
        for part, months in (("quarter", 3), ("year", 12))
        if re.search(rf"\b{part} (end|to\b)", text)
    )
    return next(lengths, 1)


def remarks(table: Table) -> list[str]:
    """The words above the table, its headings among them, and the notes under it."""
    grid = table.grid
    above = grid.head[: table.rows[0]]
    last = (grid.row(i) for i in table.rows[-FOOTER_ROWS:].tolist())
    notes = [row for row in last if not any(map(is_number, row))]
    return [words(cell) for row in (*above, *notes) for cell in row if cell != ""]


def remarks_close_periods(table: Table) -> bool:
    closing = r"(?i)\b(week|month|period)s?[- ]end(ing|ed|s)?\b|^w/e\b"
    closing += r"|\b(end|last day) of (the |each )?(\w+ )?(week|month|period)"
    return any(re.search(closing, text) for text in remarks(table))


def closing_month(texts: list[str]) -> int:
    """The month that "year ending June" or "years to 31 March" names; or 0. With a year after it,
    that may be said of one row alone."""
    named = (YEAR_TO_MONTH.search(text.replace("_", " ")) for text in texts)
    return next((_month(match[1]) for match in named if match and not match[2]), 0)


def _month(cell: Cell) -> int:
    """In one of five languages, from its first three letters or more; or 0."""
    name = folded(cell).rstrip(".")
    fitting = {k for names in _MONTHS for k, month in enumerate(names, 1) if month.startswith(name)}
    return fitting.pop() if len(fitting) == 1 and len(name) >= 3 else 0


def period_text(year: int | str, part: str, number: int) -> str:
    return _JOINED[part].format(year, number)


def named_quarter(cell: Cell) -> int:
    """The calendar's quarter that "Oct-Dec" or "Q1 (Oct-Dec)" names; or 0."""
    text = words(cell).casefold()
    named = (k for k, months in enumerate(_QUARTERS, 1) if re.search(rf"\b{months}", text))
    return next(named, 0) if len(text) < 30 else 0


def named_half(cell: Cell) -> int:
    """The half of the calendar year that "Jan-Jun" names; or 0."""
    text = words(cell).casefold()
    named = (k for k, months in enumerate(_HALVES, 1) if re.search(months, text))
    return next(named, 0) if len(text) < 30 else 0


def is_total(cell: Cell) -> bool:
    """As "Total 2019" is, in the place of a time."""
    return bool(_TOTAL.search(words(cell)))


def within_year(part: str, cell: Cell) -> int | None:
    """The number of a week, month, quarter or day, from 7, W07, Q1 or July."""
    text = usual_spelling(words(cell).casefold().rstrip("."))
    if part in ("quarter", "half") and text in _ROMAN:
        text = str(_ROMAN.index(text) + 1)
    match = re.fullmatch(rf"(?:{_LETTERS[part]})? ?(\d\d?)(?:\.0+)?", text)
    number = int(match[1]) if match else _month(cell) if part == "month" else 0
    if part == "quarter":
        number = named_quarter(cell) or number
    if part == "half":
        number = named_half(cell) or number
    return number if 1 <= number <= CYCLES[part] else None


def period_columns(table: Table) -> list[int]:
    """The two that state each row's period, or none."""
    heading = table.names[table.time]
    if table.heads or table.parts:
        return []
    if set(COVERS) <= set(table.names):
        return [table.names.index(name) for name in COVERS]
    if opens_period(heading) == closes_period(heading):
        return []
    wanted = r"(?i)start|begin|commenc" if closes_period(heading) else r"(?i)\bend"
    fitting = [
        k
        for k, name in enumerate(table.names)
        if k != table.time and is_time_heading(name) and re.search(wanted, _heading(name))
    ]
    # Start Date goes with End Date, and not with Week Ending Date.
    unlike = {k: len({*tokens(heading)} ^ {*tokens(table.names[k])}) for k in fitting}
    fitting = [k for k in fitting if unlike[k] == min(unlike.values())]
    return [table.time, *fitting] if len(fitting) == 1 else []


def years_and_numbers(table: Table, k: int) -> tuple[Column, Column]:
    """For each point. In a grid of years by months, the heads are the one or the other."""
    if not table.heads:
        return table.labels(table.time), table.labels(k)
    count = len(table.heads)
    across = Column(np.tile(np.arange(count), len(table.rows)), list(table.heads))
    down = table.labels(table.time if k < 0 else k).take(np.arange(len(across.codes)) // count)
    return (down, across) if k < 0 else (across, down)


def time_cells(table: Table, dated: str | None, notes: list[str], totals: bool = False) -> Column:
    """The time of each row; or of each head; or in a grid of years by months, of each point.
    With `totals`, a row whose month is "Total" stands for its year."""
    if not table.parts:
        if table.heads:
            return Column(np.arange(len(table.heads)), list(table.heads))
        return table.labels(table.time)
    table.load([table.time, *table.parts.values()])
    part, k = next(iter(table.parts.items()))
    years, numbers = years_and_numbers(table, k)
    within = numbers.map(lambda cell: within_year(part, cell) or 0).astype(np.int64)
    days = table.labels(table.parts["day"]) if "day" in table.parts else numbers
    keys = np.column_stack(
        [
            calendar_years(table, years, within, part, dated, notes),
            years.codes,
            numbers.codes,
            days.codes,
        ]
    )
    distinct, codes = np.unique(keys, axis=0, return_inverse=True)
    cells: list[Cell] = []
    for year, written, code, day in distinct.tolist():
        cell, number = numbers.cells[code], within_year(part, numbers.cells[code])
        if year and number and "day" in table.parts:
            cells.append(f"{year}-{number}-{words(days.cells[day])}")
        elif year and number:
            cells.append(period_text(year, part, number))
        elif WHOLE_YEAR.fullmatch(words(cell)) or (totals and folded(cell) == "total"):
            cells.append(years.cells[written])
        elif is_total(cell) or not re.search(r"\d", words(cell)):  # or a note
            cells.append("")
        else:
            cells.append(f"{words(years.cells[written])} {part} {words(cell)}?")
    return Column(codes.ravel(), cells)
