"""A value for each member of one or two groups from a file, as a contact matrix is."""

import itertools
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from fracepi.data.cells import Cell, decimal_marks, folded, is_number, plain_number, reading, words
from fracepi.data.sources import file_grids
from fracepi.errors import InputError, listing, printable, shorten, suggestion
from fracepi.model.expressions.syntax import plain_signs

Labels = Sequence[str]
Matrix = tuple[tuple[float, ...], ...]
Rows = list[list[Cell]]
_TOTALS = {"total", "sum", "all", "all ages", "both", "both sexes"}
_PERCENT = "Its percentages were taken as shares, so 50% is 0.5."


def _key(cell: Cell) -> str:
    return folded(plain_signs(words(cell))).removesuffix(".0")


def _cells(path: Path, sheet: str | None, notes: list[str]) -> tuple[list[list[Cell]], str]:
    """Without blank rows and columns, and with the decimal mark."""
    grids = file_grids(path, path.name)
    chosen = [grid for grid in grids if sheet in (None, grid.sheet)]
    if len(chosen) != 1:
        hint = suggestion(sheet or "", [grid.sheet for grid in grids])
        raise InputError(f'Say which sheet of {path.name} it is, with sheet = "...". {hint}')
    (grid,) = chosen
    rows = [row for row in map(grid.row, range(len(grid.records))) if set(row) != {""}]
    used = [k for k in range(grid.width) if any(row[k] != "" for row in rows)]
    rows = [[row[k] for k in used] for row in rows]
    marks = decimal_marks({cell for row in rows for cell in row})
    mark, word = (".", "points") if grid.separator == ";" else (",", "commas")
    if f"?{mark}" in marks and not marks & {".", ","}:
        raise InputError(
            f"It is unclear what the {word} in the numbers of {path.name} are. Remove them."
        )
    if "?." in marks and not marks & {".", ","}:
        notes.append("Its points were read as decimal points. If they mark thousands, remove them.")
    return rows, "," if "," in marks or ("?," in marks and "." not in marks) else "."


def _may_name(head: str, label: str) -> bool:
    """As f and females name female, and "15 to 64" names 15-64."""
    if head.isalpha():
        return label.startswith(head) or head == f"{label}s"
    ends = [re.findall(r"\d+", text) for text in (head, label)]
    return bool(ends[0]) and ends[0] == ends[1] and not is_number(head)


def _order(heads: list[Cell] | None, labels: Labels, side: str, notes: list[str]) -> list[int]:
    """Where each member stands among the rows or the columns."""
    if heads is None:
        return list(range(len(labels)))
    places = {_key(head): k for k, head in enumerate(heads)}
    if all(folded(label) in places for label in labels):
        return [places[folded(label)] for label in labels]
    begun = [[k for head, k in places.items() if _may_name(head, folded(x))] for x in labels]
    if sorted(begun) == [[k] for k in range(len(labels))]:
        return [k for (k,) in begun]
    if any(
        places.get(folded(label), k) != k for k, label in enumerate(labels) if not label.isdigit()
    ):
        raise InputError(
            f"Its {side} are {printable(listing(map(words, heads)))}, and the members are "
            f"{listing(labels)}. Give them the same names."
        )
    numbers = [plain_number(head, ".") for head in heads]
    if all(map(is_number, heads)) and not all(a < b for a, b in itertools.pairwise(numbers)):
        raise InputError("It has more rows or columns than there are members. Remove one.")
    notes.append(
        f"Its {side} ({printable(listing(map(words, heads), 4))}) are not named as the members are "
        f"({listing(labels, 4)}), and were taken in their order."
    )
    return list(range(len(labels)))


def _number(cell: Cell, mark: str, place: str, notes: list[str]) -> float:
    with suppress(ValueError):
        found = reading(cell, mark) if is_number(cell) else None
        if found and math.isfinite(found.value) and not found.censored:
            if is_percent := "%" in words(cell):
                notes += [_PERCENT] * (_PERCENT not in notes)
            return found.value / 100 if is_percent else found.value
    raise InputError(f"It has '{shorten(words(cell))}' for {place}. Write a number there, or 0.")


def _names(cells: Sequence[Cell], labels: Labels) -> bool:
    return {*map(_key, labels)} <= {*map(_key, cells)}


def _without_margins(rows: Rows, labels: Sequence[Labels], notes: list[str]) -> Rows:
    """Without titles, notes and totals; and turned round, if the names show it the other way."""
    members = {_key(label) for each in labels for label in each}
    if rows and len(rows[0]) > 1:
        is_remark = [
            len(given) == 1 and not is_number(given[0]) and _key(given[0]) not in members
            for given in ([cell for cell in row if cell != ""] for row in rows)
        ]
        rows = [row for row, remark in zip(rows, is_remark, strict=True) if not remark]
    for _ in "down", "across":
        totals = [row for row in rows if _key(row[0]) in _TOTALS - members]
        if (
            totals
            and len(rows[0]) > 1
            and _names([row[0] for row in rows], labels[0])
            | _names([row[0] for row in rows], labels[-1])
        ):
            notes.append(f"'{words(totals[0][0])}' is no member, and was left out.")
            rows = [row for row in rows if row not in totals]
        rows = [list(column) for column in zip(*rows, strict=True)]
    if rows and labels[1:] and {*labels[0]} != {*labels[1]}:
        is_swapped = _names(rows[0], labels[0]) and _names([row[0] for row in rows], labels[1])
        return [list(column) for column in zip(*rows, strict=True)] if is_swapped else rows
    return rows


def _are_row_numbers(cells: list[Cell], labels: Labels) -> bool:
    """As R and pandas write them."""
    first = int(words(cells[0]) != "0") if cells else 1
    numbers = [str(k + first) for k in range(len(cells))]
    return [*map(words, cells)] == numbers and set(numbers) != set(labels)


def _from_pairs(rows: Rows, down: Labels, across: Labels, notes: list[str]) -> Rows | None:
    """The grid of a table that has a row for each pair of members."""
    if len(rows) <= len(down) + 1 or len(rows[0]) < 3 or across == ("",):
        return None
    has_head = not any(map(is_number, rows[0]))
    head, columns = rows[0], list(zip(*rows[has_head:], strict=True))

    def naming(labels: Labels) -> list[int]:
        return [k for k, cells in enumerate(columns) if {*map(_key, cells)} == {*map(_key, labels)}]

    choices = [(i, j) for i in naming(down) for j in naming(across) if i != j]
    if not choices:
        return None
    first, second = choices[0]
    others = [
        k for k, cells in enumerate(columns) if k not in choices[0] and any(map(is_number, cells))
    ]
    values = [k for k in others if not _are_row_numbers([*columns[k]], ())] or others[-1:]
    if len(values) != 1:
        raise InputError("It has a row for each pair of members, so it needs one column of values.")
    if choices[1:] and has_head:
        notes.append(
            f"'{words(head[first])}' was taken as the first index, and "
            f"'{words(head[second])}' as the second."
        )
    keys = zip(map(_key, columns[first]), map(_key, columns[second]), strict=True)
    given = dict(zip(keys, columns[values[0]], strict=True))
    if len(given) < len(columns[0]):
        raise InputError("It has several rows for one pair of members. Keep one for each.")
    if down == across and not any(a == b for a, b in given):
        notes.append("It has no row from a member to itself, so those values are 0.")
        given |= {(_key(a), _key(a)): 0.0 for a in down}
    return [[given.get((_key(a), _key(b)), "") for b in across] for a in down]


def read_matrix(
    path: Path, sheet: str | None, labels: Sequence[Labels], notes: list[str]
) -> Matrix | tuple[float, ...]:
    """The first group runs down. A first row and a first column may name the members."""
    if len(labels) not in (1, 2):
        raise InputError("A file can give the values over one group, or over two.")
    rows, mark = _cells(path, sheet, notes)
    down, across = labels[0], labels[1] if labels[1:] else ("",)
    rows = _without_margins(rows, labels, notes)
    rows = _from_pairs(rows, down, across, notes) or rows
    if not labels[1:] and len(rows) < min(3, len(down)):
        rows = [list(column) for column in zip(*rows, strict=True)]
    height, width = len(rows), len(rows[0]) if rows else 0
    if rows and len(across) > 1 and [*map(words, rows[0])] == list(across) and height == len(down):
        raise InputError("Its first row names the members, so a row of values is missing.")
    top, left = height - len(down), width - len(across)
    if not {top, left} <= {0, 1}:
        raise InputError(
            f"It has {height} rows and {width} columns. It needs {len(down)} and {len(across)}, "
            "and may have one more of each for the members' names. Or give a row for each pair."
        )
    if top and left and rows[0][-1] == "":  # R writes no heading over the rows' names
        rows[0] = ["", *rows[0][:-1]]
    if left and _are_row_numbers([row[0] for row in rows[top:]], down):
        rows, left = [row[1:] for row in rows], 0
    in_rows = _order([row[0] for row in rows[top:]] if left else None, down, "rows", notes)
    heads = rows[0][left:] if top and (labels[1:] or is_number(rows[0][-1])) else None
    in_columns = _order(heads, across, "columns", notes)
    if tuple(down) == tuple(across) and top != left:  # one side's names serve for both
        in_rows = in_columns = in_columns if top else in_rows
    matrix = tuple(
        tuple(
            _number(rows[top + i][left + j], mark, f"{a} {b}".strip(), notes)
            for j, b in zip(in_columns, across, strict=True)
        )
        for i, a in zip(in_rows, down, strict=True)
    )
    return matrix if labels[1:] else tuple(row[0] for row in matrix)
