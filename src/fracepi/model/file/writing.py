"""A Model, with its present values, as a model file."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from fracepi.data.calendar import iso_date
from fracepi.errors import printable
from fracepi.files import write_text
from fracepi.inner import inner
from fracepi.model.expressions.groups import tidy_name

if TYPE_CHECKING:
    from fracepi.model.model import Model
    from fracepi.model.system import System

FITTED = "Fitted by fracepi"  # so begins the comment at the top of a saved fit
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


def _entry_of(entries: dict[str, Any], name: str) -> dict[str, Any]:
    """A name's own entry as a table, which is added for a member that has none."""
    if name not in entries:
        name = next((key for key in entries if tidy_name(key) == name), name)
    given = entries.get(name, {})
    entry = entries[name] = given if isinstance(given, dict) else {"value": given}
    return entry


def _lists(values: Any) -> Any:
    return [_lists(x) for x in values] if isinstance(values, tuple) else values


def _hold_files(content: dict[str, Any], system: System) -> None:
    """Put what was read in the place of each file's name."""
    for (table, key), values, _ in system.recipe.matrices:
        kept = {k: x for k, x in content[table][key].items() if k not in ("file", "sheet")}
        content[table][key] = {"value": _lists(values)} | kept
    inputs = content.get("inputs", {})
    keys = {
        each.name: system.source.written(("inputs", each.name))[1] for each in system.recipe.files
    }
    entries = {key: inputs.pop(key) for key in set(keys.values())}
    for name, t, values, *_ in system.recipe.files:
        kept = {k: x for k, x in entries[keys[name]].items() if k in ("between", "about", "unit")}
        inputs[name] = {"t": list(t), "value": list(values)} | kept
    content |= {"origin": iso_date(system.origin)} if system.origin else {}


def _hold_values(content: dict[str, Any], model: Model) -> None:
    """A member gets an entry of its own only if its value is not the file's."""
    system, values = inner(model).system, inner(model).values
    for table in ("parameters", "controls", "initial"):
        for name, entry in getattr(system.file, table).items():
            is_member = "[" in name
            if not is_member or values.get(name, entry.value) != entry.value:
                own = _entry_of(content[table], name)
                own["value"] = values.get(name, own.get("value"))


def model_content(model: Model) -> dict[str, Any]:
    """The file's keys, with the model's values in the place of the file's."""
    content: dict[str, Any] = {"format": 1} | copy.deepcopy(inner(model).system.written)
    content |= {"operator": model.operator, "initial_jump": model.initial_jump}
    content |= {} if inner(model).order is None else {"order": inner(model).order}
    content |= {"infected": list(model.infected)} if inner(model).system.recipe.infected else {}
    _hold_files(content, inner(model).system)
    _hold_values(content, model)
    if (policy := inner(model).policy) is not None:
        levels = zip(inner(model).system.signals, policy.levels.T.tolist(), strict=True)
        content["policy"] = {"t": policy.t.tolist(), **dict(levels)}
    return content


def self_contained_text(model: Model) -> str:
    """The file's own text, unless that needs other files, or lacks the policy or the infected."""
    source, recipe = inner(model).system.source, inner(model).system.recipe
    if not (recipe.files or recipe.matrices or recipe.signals or recipe.infected or recipe.fractal):
        return source.text
    written, own = inner(model).system.written, model_content(model)
    whole = copy.deepcopy(written) | {key: own[key] for key in ("policy", "infected") if key in own}
    _hold_files(whole, inner(model).system)
    return source.text if whole == written and not recipe.fractal else toml_text(whole)


def write_model(
    model: Model,
    path: Path,
    note: str,
    span: tuple[float, float],
    settings: Mapping[str, Any],
    ranges: Mapping[str, tuple[float, float]],
) -> None:
    """The original file's comments are not kept; `note` becomes the first line."""
    content = model_content(model)
    content["span"] = list(span)
    content |= {key: text for key, text in settings.items() if text}
    limits = {
        inner(model).input_name(name): ends for name, ends in ranges.items() if ends[0] < ends[1]
    }
    for table in ("parameters", "initial"):
        for name in filter(limits.__contains__, getattr(inner(model).system.file, table)):
            entry = _entry_of(content[table], name)
            entry |= {
                "value": entry.get("value", inner(model).value_of(name)),
                "range": list(limits[name]),
            }
    write_text(path, f"# {printable(note)}\n{toml_text(content)}")
