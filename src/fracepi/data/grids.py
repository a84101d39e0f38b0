"""A CSV, TSV or Excel file, or a DataFrame, as grids of cells."""

import csv
import io
import re
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from fracepi.data.cells import Cell, clean
from fracepi.errors import InputError
from fracepi.files import decode, plain_lines, read_bytes

LARGEST_FILE = 100_000_000  # bytes
LARGEST_UNPACKED = 1_000_000_000
MOST_CELLS = 20_000_000


class Grid(NamedTuple):
    place: str  # the file, and the sheet if there are several
    sheet: str
    rows: list[list[Cell]]  # all of one length
    lines: list[int]
    separator: str
    notes: list[str]


def _grid(
    place: str, sheet: str, rows: list[list[Any]], lines: list[int], separator: str = ""
) -> Grid:
    width = max(map(len, rows), default=0)
    if width * len(rows) > MOST_CELLS:
        raise InputError(f"{place} has more than {MOST_CELLS:,} cells. Cut it down first.")
    cells = [[clean(cell) for cell in row] + [""] * (width - len(row)) for row in rows]
    return Grid(place, sheet, cells, lines, separator, [])


def _separator(lines: list[str]) -> str:
    """Commas are also parts of numbers, so any other mark that most lines share wins."""
    sample = [re.sub(r'"[^"]*"|&\w+;', "", line) for line in lines if line.strip()][:300]
    for mark in "\t;|,":
        if sum(mark in line for line in sample) >= max(2, 0.5 * len(sample)):
            return mark
    counts = Counter(mark for line in sample for mark in set(line) & set("\t;|,"))
    return counts.most_common(1)[0][0] if counts.total() > 1 else " "


def _text_grid(content: bytes, name: str) -> Grid:
    notes = []
    try:
        text = decode(content, name)
    except InputError:
        if b"\0" in content[:1000] or content.startswith((b"%PDF", b"{\\rtf")):
            raise
        text = content.decode("cp1252", "replace")
        notes.append(f"{name} is not UTF-8, and was read as Windows-1252. Names may look wrong.")
    lines = plain_lines(text).replace("\0", "").split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        lines[0] = ""
    separator = declared[1] if declared else _separator(lines)
    joined = "\n".join(line.strip() if separator == " " else line for line in lines)
    reader = csv.reader(io.StringIO(joined), delimiter=separator, skipinitialspace=True)
    rows, numbers, last = [], [], 0
    try:
        for row in reader:
            if reader.line_num - last > 1 and any(
                cell.count("\n") > 1
                and cell.count(separator) > 2
                and re.search(r"\n[^\n]*\d[^\n]*\n", cell)
                for cell in row
            ):
                raise csv.Error("a quotation mark is not closed, and swallows the lines below")
            rows.append(row)
            numbers.append(last + 1)
            last = reader.line_num
    except csv.Error as error:
        raise InputError(f"{name}:{last + 1}: {error}. Mend that line.") from None
    return _grid(name, "", rows, numbers, separator)._replace(notes=notes)


def _sheets(content: bytes, name: str) -> list[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > LARGEST_UNPACKED:
                    raise InputError(f"{name} unpacks to more than 1 GB. Cut it down first.")
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {title: book.get_sheet_by_name(title) for title in book.sheet_names}
        tables = {
            title: sheet.to_python(skip_empty_area=False)
            for title, sheet in sheets.items()
            if sheet.height
        }
    except (CalamineError, zipfile.BadZipFile):
        raise InputError(
            f"{name} is not a workbook that can be read. Unpack it, or save it as CSV."
        ) from None
    return [
        _grid(
            f"{name}, sheet '{title}'" if len(tables) > 1 else name,
            title,
            rows,
            [*range(1, len(rows) + 1)],
        )
        for title, rows in tables.items()
    ]


def file_grids(path: Path, name: str) -> list[Grid]:
    """A grid for each sheet. The content tells the format, whatever the name ends in."""
    content = read_bytes(path, LARGEST_FILE)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _sheets(content, name)
    return [_text_grid(content, name)]


def frame_grid(frame: Any) -> Grid:
    """A pandas DataFrame or Series. Its index is a column too, unless it only counts the rows."""
    import pandas as pd

    frame = frame.to_frame(frame.name or "value") if isinstance(frame, pd.Series) else frame
    counts = pd.api.types.is_integer_dtype(frame.index) and frame.index.name is None
    if not counts or (
        frame.shape[1] == 1 or (frame.index.min() >= 1800 and frame.index.max() < 2200)
    ):
        frame = frame.reset_index()
    heads = [[*frame.columns.get_level_values(level)] for level in range(frame.columns.nlevels)]
    rows = heads + frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return _grid("the DataFrame", "", rows, [*range(1 - len(heads), len(rows))], ",")
