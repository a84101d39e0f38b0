"""The data files that a model's inputs and values name. They lie beside or below the model file."""

import re
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from fracepi.data.calendar import Clock, days_in, iso_date
from fracepi.data.options import ReadingOptions
from fracepi.errors import InputError, collected, shorten
from fracepi.inner import inner
from fracepi.model.expressions.groups import split_name
from fracepi.model.file.indexed_keys import axes_of, read_groups, tables_in
from fracepi.model.file.members import flatten
from fracepi.model.file.schema import Input, check_schema
from fracepi.model.file.source import KeyPath, Source
from fracepi.model.file.toml_reader import read_toml

Finder = Callable[[str], Path]  # from a name as the model file has it; raises InputError
_AS_KEYS = '\nIn an input, options are keys: where = { Country = "Kenya" }, decimal = "comma".'
READING_KEYS = ("where", *(field.name for field in fields(ReadingOptions)))


class FileTable(NamedTuple):
    """What was read for one input."""

    name: str
    t: tuple[float, ...]
    values: tuple[float, ...]
    warnings: tuple[str, ...]
    origin: int | None  # the date that was taken as t = 0


class FileMatrix(NamedTuple):
    """What was read for the members of one name."""

    path: KeyPath
    values: tuple[Any, ...]
    warnings: tuple[str, ...]


def below(folder: Path | None) -> Finder:
    """Links are followed, so none leads out of the folder."""

    def find(name: str) -> Path:
        if folder is None:
            raise InputError("A model's text has no folder. Give loads a folder=, or use load.")
        written = PureWindowsPath(name)  # which takes both kinds of slash
        try:
            path = folder.joinpath(*written.parts)
            is_inside = not written.anchor and path.resolve().is_relative_to(folder.resolve())
            if is_inside and path.is_file():
                return path
        except (OSError, ValueError, RuntimeError):
            is_inside = True
        if is_inside:
            raise InputError(f"There is no file '{shorten(name)}' beside the model file.")
        raise InputError(
            f"'{shorten(name)}' lies outside the model file's folder. Copy it into that folder, "
            "and give its name from there."
        )

    return find


def _read(name: str, entry: Input, path: Path, time_unit: str, origin: int | None) -> FileTable:
    from fracepi.data.reader import read_data  # most models name no file

    if entry.t is not None or len(entry.value or ()) > 1:
        raise InputError("With a file, leave out t, and let value name its column.")
    options = {key: getattr(entry, key) for key in READING_KEYS}
    with collected():
        data = read_data(path, value=entry.value[0] if entry.value else None, **options)
    notes, calendar = list(data.warnings), inner(data).calendar
    knots = calendar.times if re.search(r"(?i)as.(of|at)\b", calendar.heading) else calendar.starts
    t = Clock().time(knots) if calendar.dated else knots
    if inner(data).percent:
        notes.append(f"50% is read as 50. For a share, write {name}/100 in the equations.")
    if any(data.censored):
        notes.append("Some values are only bounds, such as <500. They are taken as exact.")
    if (days := days_in(time_unit)) and (calendar.dated or (origin and calendar.kind == "year")):
        dates = knots if calendar.dated else Clock().day(t)
        if origin is None:
            origin = int(dates[0])
            notes.append(
                "Its first date is taken as t = 0. Say so above the first table: "
                f'origin = "{iso_date(origin)}".'
            )
        t = Clock(origin, days).time(dates)
    elif days and calendar.kind == "year":
        raise InputError(
            f"Its times are years, and the model's are {time_unit}. Say above the first table "
            'which date is t = 0, as in origin = "2020-01-01".'
        )
    warnings = tuple(f"The input {name}: {note}" for note in notes)
    return FileTable(name, tuple(t.tolist()), tuple(data.value.tolist()), warnings, origin)


def _matrices(content: dict[str, Any], source: Source, find: Finder) -> tuple[FileMatrix, ...]:
    from fracepi.model.file.matrix_files import read_matrix

    groups, found = read_groups(content, source), []
    for table, entries in tables_in(content, ("parameters", "controls", "initial")).items():
        for key, entry in entries.items():
            family = groups.family(split_name(key)[0])
            if not (family and isinstance(entry, dict) and "file" in entry):
                continue
            axes, notes = axes_of(source, (table, key), family, groups), list[str]()
            labels = [groups.labels[axis.group] for axis in axes if axis.place is None]
            try:
                if "value" in entry:
                    raise InputError("It has both a value and a file. Remove one.")
                values = read_matrix(find(str(entry["file"])), entry.get("sheet"), labels, notes)
            except InputError as error:
                place = source.at_value((table, key, "file"), f"the file of {key} cannot be read.")
                raise InputError(f"{place}\n{error}") from None
            found.append(
                FileMatrix((table, key), values, tuple(f"The file of {key}: {x}" for x in notes))
            )
    return tuple(found)


def read_files(
    text: str, name: str, find: Finder
) -> tuple[tuple[FileTable, ...], tuple[FileMatrix, ...]]:
    """Of the model file with this text and name."""
    if "file" not in text or not ("inputs" in text or "groups" in text):
        return (), ()
    content, source = read_toml(text, name)
    matrices = _matrices(content, source, find)
    flat = flatten(content, source, {each.path: each.values for each in matrices}).content
    file, found = check_schema(flat, source), list[FileTable]()
    for key, entry in file.inputs.items():
        if entry.file is not None:
            origin = found[-1].origin if found else file.origin
            try:
                found.append(_read(key, entry, find(entry.file), file.time_unit, origin))
            except InputError as error:
                place = source.at_value(("inputs", key, "file"), f"the input {key} cannot be read.")
                raise InputError(f"{place}\n{error}{_AS_KEYS * ('--' in str(error))}") from None
    return tuple(found), matrices
