"""A text file, a workbook, an archive of those, or a DataFrame, as grids."""

import csv
import gzip
import io
import re
import zipfile
import zlib
from collections import Counter
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from fracepi.data.calendar import YEARS
from fracepi.data.grids import Grid
from fracepi.data.workbooks import workbook_grids
from fracepi.errors import InputError
from fracepi.files import decode, plain_lines, read_bytes

LARGEST_FILE = 200_000_000  # bytes, also once it is unpacked
LARGEST_WORKBOOK = 1_000_000_000  # unpacked
SAMPLED_LINES = 300
MARKS = "\t;|,"
_TABLES = (".csv", ".tsv", ".txt", ".xls", ".xlsx", ".ods")
_ABOUT_DATA = re.compile(r"(?i)(^|/)(metadata|readme|licen[cs]e|__macosx|\.)")
_RULE = re.compile(r"[-=|:+ ─]*[-=─]{3}[-=|:+ ─]*")  # under the header of a pasted table
_WIDE_GAP = re.compile(r"\s{2,}")
_FLAG = re.compile(r"(?<=[\d:]) ([a-z]{1,4})(?=\t|$)")


def _separator(sample: list[str]) -> str:
    """Commas are also parts of numbers, so any other mark that most lines share wins. One that
    only ends the lines separates nothing."""
    sample = [re.sub(r'"[^"]*"|&\w+;', "x", line) for line in sample]
    inside = [line.strip().rstrip(MARKS) for line in sample]
    for mark in MARKS:
        if sum(mark in line for line in inside) >= max(2, 0.5 * len(sample)):
            return mark
    counts = Counter(mark for line in sample for mark in set(line) & set(MARKS))
    return counts.most_common(1)[0][0] if counts.total() > 1 else " "


def _is_aligned(sample: list[str]) -> bool:
    """Whether gaps of two spaces or more set off the columns, so that a cell may hold one space."""
    counts = Counter(len(_WIDE_GAP.split(line.strip())) for line in sample)
    return counts[1] <= 0.3 * len(sample)


def _is_one_column(sample: list[str]) -> bool:
    return sum(" " in line.strip() for line in sample) <= 0.3 * len(sample) or len(sample) < 2


def _swallows(cell: str, separator: str) -> bool:
    """Whether a quoted cell holds rows of the table, and not just a few lines of text."""
    rows = cell.count("\n") > 1 and cell.count(separator) > 2
    return rows and bool(re.search(r"\n[^\n]*\d[^\n]*\n", cell))


def _close_in_line(lines: list[str], separator: str) -> bool:
    rows = csv.reader([*lines, ""], delimiter=separator, skipinitialspace=True)
    return sum(1 for _ in rows) > len(lines)


def _records(lines: list[str], separator: str, name: str) -> tuple[list[str], Any]:
    """The lines, joined where a quoted cell runs over several; and the number of each."""
    quoted = [line for line in lines if '"' in line]
    if not any(line.count('"') % 2 for line in quoted) and _close_in_line(quoted, separator):
        return lines, range(1, len(lines) + 1)
    ended = (f"{line}\n" for line in [*lines, ""])
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    records, numbers, last = [], [], 0
    try:
        for row in reader:
            record = "\n".join(lines[last : reader.line_num])
            unclosed = last < len(lines) < reader.line_num
            if unclosed or any(_swallows(cell, separator) for cell in row if "\n" in cell):
                raise csv.Error("a quotation mark is not closed, and swallows the lines below")
            records.append(record)
            numbers.append(last + 1)
            last = reader.line_num
    except csv.Error as error:
        raise InputError(f"{name}:{last + 1}: {error}. Mend that line.") from None
    return records, numbers


def _lines(content: bytes, name: str, notes: list[str]) -> list[str]:
    try:
        text = decode(content, name)
    except InputError:
        if b"\0" in content[:1000] or content.startswith((b"%PDF", b"{\\rtf")):
            raise
        text = content.decode("cp1252", "replace")
        notes.append(f"{name} is not UTF-8, and was read as Windows-1252. Names may look wrong.")
    return plain_lines(text).replace("\0", "").split("\n")


def _without_eurostat_marks(lines: list[str], notes: list[str]) -> list[str]:
    """Eurostat has commas between the labels of a row, and flags such as p after its numbers."""
    found, flags = [], set[str]()
    for line in lines:
        labels, tab, values = line.partition("\t")
        flags.update(_FLAG.findall(values))
        found.append(labels.partition("\\")[0].replace(",", "\t") + tab + _FLAG.sub("", values))
    if flags:
        notes.append(f"Eurostat's flags were taken off the numbers: {', '.join(sorted(flags))}.")
    return found


def _text_grid(content: bytes, name: str) -> Grid:
    notes: list[str] = []
    lines = _lines(content, name, notes)
    if re.match(r"[\w,]+\\(TIME_PERIOD|time)\t", lines[0]):
        lines = _without_eurostat_marks(lines, notes)
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        lines[0] = ""
    lines[:SAMPLED_LINES] = ["" if _RULE.fullmatch(x[:500]) else x for x in lines[:SAMPLED_LINES]]
    sample = [line for line in lines[:SAMPLED_LINES] if line.strip()]
    separator = declared[1] if declared else _separator(sample)
    if spaced := separator == " ":
        if _is_one_column(sample):
            separator, spaced = "\t", False
        elif _is_aligned(sample):
            separator, lines = "\t", [_WIDE_GAP.sub("\t", line.strip()) for line in lines]
        else:
            lines = [line.strip() for line in lines]
    others = MARKS.replace(separator, "")
    if sum(line.rstrip().endswith(tuple(others)) for line in sample) > 0.5 * len(sample):
        lines = [line.rstrip(others + " ") for line in lines]
    if (longest := max(map(len, lines))) > csv.field_size_limit():
        csv.field_size_limit(longest)
    while len(lines) > 1 and not lines[-1].strip():
        lines.pop()
    return Grid(name, "", *_records(lines, separator, name), separator, notes, spaced)


def _too_large(name: str, limit: int) -> InputError:
    return InputError(f"{name} unpacks to more than {limit / 1e6:g} MB. Cut it down first.")


def _archive_grids(archive: zipfile.ZipFile, name: str) -> list[Grid]:
    """Each table in it counts as a sheet. Files that only describe the data are passed over."""
    members = [
        member
        for member in archive.infolist()
        if member.filename.lower().endswith(_TABLES) and not _ABOUT_DATA.search(member.filename)
    ]
    if not members:
        raise InputError(f"{name} holds no CSV, TSV or Excel file. Save the table as one of those.")
    if sum(member.file_size for member in members) > LARGEST_FILE:
        raise _too_large(name, LARGEST_FILE)
    found = []
    for member in members:
        title = PurePosixPath(member.filename).name
        grids = _grids(archive.read(member), f"{name}, {title}", unpack=False)
        found += [replace(grid, sheet=grid.sheet or title) for grid in grids]
    return found


def _grids(content: bytes, name: str, unpack: bool) -> list[Grid]:
    try:
        if content.startswith(b"\x1f\x8b") and unpack:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(LARGEST_FILE + 1)
            if len(content) > LARGEST_FILE:
                raise _too_large(name, LARGEST_FILE)
        if content.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if unpack and not {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                    return _archive_grids(archive, name)
                if sum(entry.file_size for entry in archive.infolist()) > LARGEST_WORKBOOK:
                    raise _too_large(name, LARGEST_WORKBOOK)
            return workbook_grids(content, name)
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError):
        raise InputError(
            f"{name} is not a workbook or an archive that can be read: it may be cut short, or "
            "have a password. Download it again, or save the table as CSV."
        ) from None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return workbook_grids(content, name)
    return [_text_grid(content, name)]


def file_grids(path: Path, name: str) -> list[Grid]:
    """A grid for each sheet. The content tells the format, whatever the name ends in."""
    return _grids(read_bytes(path, LARGEST_FILE), name, unpack=True)


def frame_grid(frame: Any) -> Grid:
    """A pandas DataFrame or Series. Its index is a column too, unless it only counts the rows."""
    import pandas as pd

    if isinstance(frame, pd.Series):
        named = frame.name is not None and frame.name not in frame.index.names
        frame = frame.to_frame(frame.name if named else "value")
    index = frame.index
    counts = pd.api.types.is_integer_dtype(index) and index.name is None
    if not counts or frame.shape[1] == 1 or YEARS[0] <= index.min() <= index.max() < YEARS[1]:
        is_column = index.nlevels == 1 and index.name in frame.columns
        if is_column and list(index) != list(frame[index.name]):
            frame, is_column = frame.rename(columns={index.name: "value"}), False
        frame = frame.reset_index(drop=is_column, allow_duplicates=True)
    heads = [[*frame.columns.get_level_values(level)] for level in range(frame.columns.nlevels)]
    cells = frame.astype(object).where(frame.notna(), None)
    rows = heads + cells.map(lambda x: x if x.__hash__ else str(x)).to_numpy().tolist()
    return Grid("the DataFrame", "", rows, range(1 - len(heads), len(rows)))
