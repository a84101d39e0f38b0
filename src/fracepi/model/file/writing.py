"""A Model, with its present values, as a model file."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from fracepi.data.calendar import iso_date
from fracepi.errors import printable
from fracepi.files import write_text
from fracepi.inner import inner
from fracepi.model.file.toml_reader import read_toml

if TYPE_CHECKING:
    from fracepi.model.model import Model

ENTRY_TABLES = ("parameters", "controls", "initial", "definitions")


def _pair(key: str, value: Any) -> str:
    """One line, with a table or a list written inline."""
    left = tomli_w.dumps({key: 0}).removesuffix("0\n")
    if isinstance(value, dict):
        return f"{left}{{ {', '.join(_pair(*item) for item in value.items())} }}"
    if isinstance(value, list) and all(type(item) in (int, float) for item in value):
        return f"{left}{value!r}"
    if isinstance(value, list):
        return f"{left}[{', '.join(_pair('x', item)[4:] for item in value)}]"
    return tomli_w.dumps({key: value}).rstrip("\n")


def toml_text(content: Mapping[str, Any]) -> str:
    """The content as people write it, with a line for each name."""
    settings = {k: x for k, x in content.items() if k != "events" and not isinstance(x, dict)}
    lines = [_pair(key, value) for key, value in settings.items()]
    for table, entries in content.items():
        if isinstance(entries, dict):
            lines += ["", tomli_w.dumps({table: {}}).strip()]
            for name, entry in entries.items():
                bare = (
                    table in ENTRY_TABLES and isinstance(entry, dict) and list(entry) == ["value"]
                )
                lines.append(_pair(name, entry["value"] if bare else entry))
    for event in content.get("events", ()):
        lines += ["", "[[events]]", *(_pair(*item) for item in event.items())]
    return "\n".join(lines) + "\n"


def model_content(model: Model) -> dict[str, Any]:
    """The file's keys, with the model's values in the place of the file's."""
    source = inner(model).system.source
    content: dict[str, Any] = {"format": 1} | read_toml(source.text, source.name)[0]
    content |= {"operator": model.operator, "initial_jump": model.initial_jump}
    content |= {} if inner(model).order is None else {"order": inner(model).order}
    content |= {"infected": list(model.infected)} if inner(model).system.recipe.infected else {}
    content |= {"origin": iso_date(day)} if (day := inner(model).system.origin) else {}
    for table in ("parameters", "controls", "initial"):
        for name, entry in content.get(table, {}).items():
            entry = entry if isinstance(entry, dict) else {"value": entry}
            content[table][name] = entry | {"value": inner(model).values.get(name, entry["value"])}
    for name, t, values, *_ in inner(model).system.recipe.files:
        entry = content["inputs"][name]
        kept = {key: entry[key] for key in ("between", "about", "unit") if key in entry}
        content["inputs"][name] = {"t": list(t), "value": list(values)} | kept
    if (policy := inner(model).policy) is not None:
        levels = zip(inner(model).system.signals, policy.levels.T.tolist(), strict=True)
        content["policy"] = {"t": policy.t.tolist(), **dict(levels)}
    return content


def self_contained_text(model: Model) -> str:
    """The file's own text, unless that needs other files, or lacks the policy or the infected."""
    source, recipe = inner(model).system.source, inner(model).system.recipe
    if not (recipe.files or recipe.signals or recipe.infected):
        return source.text
    written, own = read_toml(source.text, source.name)[0], model_content(model)
    whole = written | {
        key: own[key] for key in ("origin", "inputs", "policy", "infected") if key in own
    }
    return source.text if whole == written else toml_text(whole)


def write_model(
    model: Model,
    path: Path,
    note: str,
    span: tuple[float, float],
    time_unit: str,
    ranges: Mapping[str, tuple[float, float]],
) -> None:
    """The original file's comments are not kept; `note` becomes the first line."""
    content = model_content(model)
    content["span"] = list(span)
    content |= {"time_unit": time_unit} if time_unit else {}
    limits = {
        inner(model).input_name(name): ends for name, ends in ranges.items() if ends[0] < ends[1]
    }
    for table in ("parameters", "initial"):
        for name, entry in content.get(table, {}).items():
            entry |= {"range": list(limits[name])} if name in limits else {}
    write_text(path, f"# {printable(note)}\n{toml_text(content)}")
