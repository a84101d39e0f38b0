"""From a long table to one series: choosing its rows and its column, and reading its cells."""

import datetime as dt
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fracepi.data import cells
from fracepi.data.cells import Reading, folded, is_missing, is_number, words
from fracepi.data.layout import Table, find_column
from fracepi.errors import InputError, listing, shorten, suggestion

_SIDES = {
    "low": re.compile(r"\b(low|lower|lo|lci|lcl|lb|min)\b"),
    "high": re.compile(r"\b(high|upper|hi|uci|ucl|ub|max)\b"),
}
_CODE = re.compile(r"\b(id|code|fips|iso|index|footnotes?|notes?|comments?|flags?|unnamed)\b")


class Series(NamedTuple):
    column: str
    times: list[float]
    dates: list[dt.date] | None
    yearly: bool
    readings: list[Reading]
    notes: list[str]


def _head(name: str) -> str:
    return folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))


def _at(table: Table, k: int) -> str:
    return f"{table.grid.place}:{table.lines[k]}"


def _keep(table: Table, chosen: Sequence[int]) -> Table:
    return table._replace(
        rows=[table.rows[k] for k in chosen], lines=[table.lines[k] for k in chosen]
    )


def label_column(table: Table, name: str, text: str | None = None) -> int:
    """A named column. If there is none, one without a heading that holds the text will do."""
    columns = range(len(table.names))
    if name:
        try:
            return find_column(table.names, name, columns, table.grid.place)
        except InputError:
            columns_left = [k for k in columns if table.names[k] == f"column {k + 1}"]
            if text is None or not _holding(table, columns_left, text):
                raise
            return _holding(table, columns_left, text)[0]
    if holding := _holding(table, columns, text or ""):
        return holding[0]
    labels = {
        cell for row in table.rows for cell in row if isinstance(cell, str) and is_missing(cell)
    }
    hint = suggestion(text or "", sorted(labels), "Write --where COLUMN=TEXT to see the choices.")
    raise InputError(f"{table.grid.place}: no cell is '{shorten(text or '')}'. {hint}")


def _holding(table: Table, columns: Sequence[int], text: str) -> list[int]:
    return [
        k
        for k in columns
        if cells.label_key(text) in map(cells.label_key, {row[k] for row in table.rows})
    ]


def select_rows(table: Table, where: Sequence[tuple[str, str]]) -> Table:
    for name, text in where:
        k = label_column(table, name, text)
        labels = {
            cell: cells.label_key(cell) for cell in dict.fromkeys(row[k] for row in table.rows)
        }
        key = cells.label_key(cells.clean(text))
        if key not in labels.values():
            holding = [words(cell) for cell, label in labels.items() if key in label]
            hint = (
                f"Did you mean {listing(map(repr, holding))}?"
                if holding
                else suggestion(text, map(words, labels))
            )
            raise InputError(
                f"{table.grid.place}: no row has {table.names[k]} = '{shorten(text)}'. {hint}"
            )
        table = _keep(table, [i for i, row in enumerate(table.rows) if labels[row[k]] == key])
    return table


def _bound_columns(table: Table, k: int) -> dict[str, int]:
    """The columns, just after a value's, whose headings call them its lower and upper bound."""
    found: dict[str, int] = {}
    for j in range(k + 1, min(k + 7, len(table.names))):
        side = next(
            (side for side, pattern in _SIDES.items() if pattern.search(_head(table.names[j]))),
            None,
        )
        if _is_numeric(table, j):
            if side is None or side in found:
                break
            found[side] = j
    return found if len(found) == 2 else {}


def _is_numeric(table: Table, k: int) -> bool:
    given = [row[k] for row in table.rows[:2000] if not is_missing(row[k])]
    return k != table.time and bool(given) and sum(map(is_number, given)) >= 0.5 * len(given)


def _sign_column(table: Table, k: int) -> int | None:
    signs = {row[k - 1] for row in table.rows} - {""} if k else set()
    return k - 1 if signs and signs <= {"<", ">", "<=", ">=", "≤", "≥", "="} else None


def _value_choices(table: Table, used: set[int]) -> list[int]:
    numeric = [k for k in range(len(table.names)) if k not in used and _is_numeric(table, k)]
    bounds = {j for k in numeric for j in _bound_columns(table, k).values()}
    plain = [k for k in numeric if k not in bounds]
    counters = [k for k in plain if k < table.time and table.names[k] == f"column {k + 1}"]
    return [
        k for k in plain if k not in counters and not _CODE.search(_head(table.names[k]))
    ] or plain


def _value_column(table: Table, wanted: str | None, used: set[int]) -> int:
    choices, place = _value_choices(table, used), table.grid.place
    if wanted is not None:
        exact = [k for k, name in enumerate(table.names) if folded(name) == folded(wanted)]
        fitting = [
            k for k in choices if all(w in folded(table.names[k]) for w in folded(wanted).split())
        ]
        known = (
            exact
            or fitting
            or (range(len(table.names)) if re.match(r"column \d|$", wanted) else choices)
        )
        return find_column(table.names, wanted, known or range(len(table.names)), place)
    if not choices:
        raise InputError(f"{place}: these rows hold no numbers beside the time.")
    named = [k for k in choices if folded(table.names[k]) == "value"]
    if len(choices) > 1 and len(named) != 1:
        names = listing((repr(table.names[k]) for k in choices), 30)
        raise InputError(f"{place}: several columns hold values. Choose one with --value: {names}.")
    return (named or choices)[0]


def _decimal(table: Table, whole: Table, k: int, given: str | None, notes: list[str]) -> str:
    """From the series' own cells, or else from those of the whole table."""
    own = cells.decimal_marks(row[k] for row in table.rows)
    if given is not None or len(own & {".", ","}) == 1 or not own:
        return given or ("," if "," in own else ".")
    marks = cells.decimal_marks(
        c for row in whole.rows[:5000] for j, c in enumerate(row) if j != whole.time
    )
    if not own & {".", ","} and len(marks & {".", ","}) == 1:
        return "," if "," in marks else "."
    i = next(
        i
        for i, row in enumerate(table.rows)
        if cells.decimal_marks([row[k]]) - {"."} or own == {".", ","}
    )
    if own == {"?."} and table.grid.separator != ";":
        if all(re.fullmatch(r"\D*(\d+\.\d\d0|\d{1,3})", words(row[k])) for row in table.rows):
            notes.append(
                f"The point in '{table.rows[i][k]}' was read as a decimal point. If it "
                "separates thousands, give --decimal comma."
            )
        return "."
    raise InputError(
        f"{_at(table, i)}: it is unclear whether the mark in '{shorten(words(table.rows[i][k]))}' "
        "separates decimals or thousands. Give --decimal point or --decimal comma."
    )


def _times(
    table: Table, decimal: str, dates: str | None
) -> tuple[list[float], list[dt.date] | None, bool]:
    column = [row[table.time] for row in table.rows]
    moments = [cells.moment(cell) for cell in column]
    known = [found for found in moments if found]
    if len(known) == len(column) and not any(m.date or m.swapped for m in known):
        return [float(m.year) for m in known], None, True
    if len(known) == len(column) and all(m.date or m.swapped for m in known):
        readings = {
            "dmy": [m.date for m in known],
            "mdy": [m.swapped if m.open_order else m.date for m in known],
        }
        valid = {
            tuple(filter(None, days))
            for order, days in readings.items()
            if all(days) and dates in (None, order)
        }
        if len(valid) != 1:
            i = next(i for i, m in enumerate(known) if m.date != m.swapped and m.open_order)
            raise InputError(
                f"{_at(table, i)}: '{column[i]}' could have the day or the month first. "
                "Give --dates dmy or --dates mdy."
            )
        days = list(valid.pop())
        return [cells.decimal_year(day) for day in days], days, False
    marks = cells.decimal_marks(column)
    decimal = "," if "," in marks else "." if "." in marks else decimal
    times = []
    for i, cell in enumerate(column):
        try:
            if (found := cells.reading(cell, decimal)).censored:
                raise ValueError
            times.append(found.value)
        except ValueError:
            i = (
                next((j for j, m in enumerate(moments) if not m), i)
                if len(known) > len(column) / 2
                else i
            )
            message = f"'{shorten(words(column[i]))}' is not a time like the others."
            raise InputError(
                f"{_at(table, i)}: {message} Use years, numbers, or dates such as 2005-03-31."
            ) from None
    if "date" in folded(table.names[table.time]) and times and 2e4 < min(times) <= max(times) < 7e4:
        # A spreadsheet's count of days, as a date is saved from a cell that has lost its format.
        days = [dt.date(1899, 12, 30) + dt.timedelta(int(serial)) for serial in times]
        return [cells.decimal_year(day) for day in days], days, False
    return times, None, False


def _refuse_repeats(table: Table, times: list[float], k: int) -> None:
    time = Counter(times).most_common(1)[0][0]
    rows = [i for i, other in enumerate(times) if other == time]
    differing = [
        (j, labels)
        for j in range(len(table.names))
        if j not in (k, table.time)
        and _sign_column(table, j + 1) is None
        and len(labels := dict.fromkeys(words(table.rows[i][j]) for i in rows)) > 1
        if not _is_numeric(table, j) or j < table.time
    ]
    if not differing:
        lines = listing(str(table.lines[i]) for i in rows)
        raise InputError(
            f"{table.grid.place}: the time {time:g} has different values, on lines "
            f"{lines}. Keep one; they are never averaged."
        )
    differing.sort(
        key=lambda item: (bool(_CODE.search(_head(table.names[item[0]]))), -len(item[1]))
    )
    options = [
        f'\n    --where "{table.names[j]}=..." with {listing(filter(None, labels), 10)}'
        for j, labels in differing[:4]
    ]
    raise InputError(f"{table.grid.place}: several series fit. Choose one:{''.join(options)}")


def _reading(table: Table, i: int, k: int, decimal: str, sign: int | None) -> Reading:
    cell = table.rows[i][k]
    try:
        found = cells.reading(cell, decimal)
    except ValueError:
        message = f"'{shorten(words(cell))}' in the column '{table.names[k]}' is not a number."
        raise InputError(f"{_at(table, i)}: {message} Mend it, or leave the cell blank.") from None
    mark = "=" if sign is None else words(table.rows[i][sign])[:1] or "="
    return found if mark == "=" else found._replace(censored="<" if mark in "<≤" else ">")


def _refuse_split_numbers(table: Table) -> None:
    """An unquoted comma in a number or a name pushes cells past the last heading."""
    width = max(
        (j + 1 for j, name in enumerate(table.names) if name != f"column {j + 1}"), default=0
    )
    for i, row in enumerate(table.rows if table.grid.separator and width > table.time + 1 else ()):
        if any(is_number(cell) for cell in row[width:]):
            raise InputError(
                f"{_at(table, i)}: this line has more cells than the header. Put a number "
                "or a name that holds a separator in quotes."
            )


def read_series(
    whole: Table,
    where: Sequence[tuple[str, str]],
    value: str | None,
    years: tuple[float, float] | None,
    forms: Mapping[str, str | None],
) -> Series:
    """`forms` has the decimal mark and the order of dates, if they were given."""
    _refuse_split_numbers(whole)
    table, notes = select_rows(whole, where), [*whole.grid.notes]
    untimed = [
        i
        for i, row in enumerate(table.rows)
        if is_missing(row[table.time]) or sum(c != "" for c in row) == 1
    ]
    if lost := [
        str(table.lines[i]) for i in untimed if any(map(is_number, table.rows[i][table.time + 1 :]))
    ]:
        notes.append(f"Lines without a time were left out: {listing(lost)}.")
    table = _keep(table, sorted(set(range(len(table.rows))) - set(untimed)))
    k = _value_column(table, value, {label_column(whole, *pair) for pair in where})
    marks = Counter(words(row[k]) or "blank" for row in table.rows if is_missing(row[k]))
    table = _keep(table, [i for i, row in enumerate(table.rows) if not is_missing(row[k])])
    decimal = _decimal(table, whole, k, forms["decimal"], notes)
    times, dates, yearly = _times(table, decimal, forms["dates"])
    last = math.inf if years is None else years[1] + (1 - 1e-9) * bool(dates)
    kept = [i for i, t in enumerate(times) if years is None or years[0] <= t <= last]
    if not kept:
        have = (
            f"It has {min(times):g} to {max(times):g}."
            if times
            else "Its cells are blank or missing."
        )
        raise InputError(
            f"{table.grid.place}: the column '{table.names[k]}' has no values here. {have}"
        )
    distinct = {tuple(table.rows[i]): i for i in kept}
    if len(distinct) < len(kept):
        notes.append(
            f"{len(kept) - len(distinct)} rows that repeat another exactly were read once."
        )
    kept = sorted(distinct.values(), key=times.__getitem__)
    table, times = _keep(table, kept), [times[i] for i in kept]
    if len(set(times)) < len(times):
        _refuse_repeats(table, times, k)
    sign, bounds, readings = _sign_column(table, k), _bound_columns(table, k), []
    for i, row in enumerate(table.rows):
        found = _reading(table, i, k, decimal, sign)
        if bounds and all(is_number(row[j]) for j in bounds.values()):
            low, high = (_reading(table, i, bounds[side], decimal, None).value for side in _SIDES)
            found = found._replace(low=low, high=high)
        readings.append(found)
    if said := {mark: count for mark, count in marks.items() if mark != "blank"}:
        notes.append(
            "Missing values were left out: "
            f"{listing(f'{n} × {shorten(m, 30)!r}' for m, n in said.items())}."
        )
    return Series(
        table.names[k], times, dates and [dates[i] for i in kept], yearly, readings, notes
    )
