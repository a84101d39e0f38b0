"""The sheets of an Excel or OpenDocument workbook, as grids."""

import io
import re
import zipfile
from collections.abc import Iterable
from typing import Any

from fracepi.data.cells import clean, is_number, words
from fracepi.data.grids import Grid
from fracepi.data.periods import meanings
from fracepi.errors import InputError

MOST_CELLS = 20_000_000
SPARSE = 1_000_000  # a sheet that spans more cells, and has few of them, has its gaps closed
WIDEST_GAP = 20  # rows or columns
_REFERENCE = re.compile(rb'(?<=<c) ((?:[^>]* )?)r="([A-Z]+)(\d+)"')
_ROW = re.compile(rb'(?<=<row) ((?:[^>]* )?)r="(\d+)"')
_LATE_COLUMN = re.compile(rb'r="([A-Z]{2,3})\d')
MOST_NOTES = 3


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**k for k, letter in enumerate(letters[::-1]))


def _column_letters(number: int) -> bytes:
    rest, last = divmod(number - 1, 26)
    return (_column_letters(rest) if rest else b"") + bytes([ord("A") + last])


def _closed_up(numbers: Iterable[int]) -> dict[int, int]:
    found, old, new = {}, 0, 0
    for number in sorted(set(numbers)):
        old, new = number, new + min(number - old, WIDEST_GAP)
        found[old] = new
    return found


def _compact_sheet(xml: bytes) -> bytes:
    """With far-off cells moved near. The library makes room for all that lies between them."""
    rows = [int(number) for _, number in _ROW.findall(xml)]
    width = max(map(_column_number, set(_LATE_COLUMN.findall(xml))), default=26)
    if max(rows, default=0) * width < max(SPARSE, 30 * xml.count(b"<c ")):
        return xml
    cells = [(_column_number(x), int(y)) for _, x, y in _REFERENCE.findall(xml)]
    across, down = _closed_up(x for x, _ in cells), _closed_up([*rows, *(y for _, y in cells)])

    def moved(cell: re.Match[bytes]) -> bytes:
        letters = _column_letters(across[_column_number(cell[2])])
        return b' %br="%b%d"' % (cell[1], letters, down[int(cell[3])])

    xml = _ROW.sub(lambda row: b' %br="%d"' % (row[1], down[int(row[2])]), xml)
    return re.sub(rb"<dimension [^>]*/>", b"", _REFERENCE.sub(moved, xml))


def _compact(content: bytes) -> bytes:
    if not content.startswith(b"PK"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        changed: dict[str, bytes] = {}
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                compact = _compact_sheet(xml := archive.read(name))
                changed |= {} if compact is xml else {name: compact}
        if not changed:
            return content
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as copy:
            for name in archive.namelist():
                copy.writestr(name, changed.get(name) or archive.read(name))
    return buffer.getvalue()


def _rows(sheet: Any, name: str, notes: list[str]) -> list[list[Any]]:
    """A label or a time that is merged over several rows stands in each."""
    if (sheet.end[0] + 1) * (sheet.end[1] + 1) > MOST_CELLS:
        raise InputError(f"{name} has a sheet of more than {MOST_CELLS:,} cells. Save it as CSV.")
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if top < len(rows) and left < len(rows[top]):
            cell = clean(rows[top][left])
            if is_number(cell) and not meanings(cell) and len(notes) < MOST_NOTES and left:
                first, last = (_column_letters(k + 1).decode() for k in (left, right))
                notes.append(
                    f"The number {words(cell)} is merged over {first}{top + 1}:{last}{bottom + 1}, "
                    "and was given to the first of those cells alone."
                )
            for row in rows[top + 1 : bottom + 1] if meanings(cell) or not is_number(cell) else ():
                row[left] = rows[top][left]
    return rows


def workbook_grids(content: bytes, name: str) -> list[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_compact(content)))
        sheets = ((title, book.get_sheet_by_name(title)) for title in book.sheet_names)
        notes: dict[str, list[str]] = {title: [] for title in book.sheet_names}
        tables = {
            title: _rows(sheet, name, notes[title]) for title, sheet in sheets if sheet.height
        }
    except CalamineError:
        raise InputError(
            f"{name} is not a workbook that can be read. Save the table as CSV."
        ) from None
    return [
        Grid(
            f"{name}, sheet '{title}'" if len(tables) > 1 else name,
            title,
            rows,
            range(1, len(rows) + 1),
            notes=notes[title],
        )
        for title, rows in tables.items()
    ]
