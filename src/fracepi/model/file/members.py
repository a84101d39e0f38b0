"""A model file's content with an entry for each member, in the place of those with groups."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fracepi.model.expressions.groups import (
    AMBIGUOUS,
    Bound,
    Groups,
    Position,
    by_family,
    member_name,
    split_name,
)
from fracepi.model.file.indexed_keys import DECLARING, Axis, axes_of, read_groups, tables_in
from fracepi.model.file.schema import OF_EACH_STATE
from fracepi.model.file.source import KeyPath, Source

_BY_NAME = (*DECLARING, "initial", "history", "policy", *OF_EACH_STATE)
_LISTS_OF_TIMES = ("inputs", "policy")  # where one list is one value
_OF_FILE = ("file", "sheet")
Matrices = Mapping[KeyPath, Sequence[Any]]  # what was read for the entries that name a file


class Flat(NamedTuple):
    content: dict[str, Any]
    groups: Groups
    bound: dict[KeyPath, Bound]  # for each member's entry, what the indices in it stand for


def _is_nested(table: str, value: Any) -> bool:
    """Whether a value lists one for each member."""
    if not isinstance(value, list | tuple):
        return False
    return table not in _LISTS_OF_TIMES or any(isinstance(x, list) for x in value)


def _bound(axes: list[Axis], places: Sequence[int]) -> Bound:
    found: dict[str, Position] = {}
    for (group, variable, _), place in zip(axes, places, strict=True):
        found[variable] = Position(group, AMBIGUOUS if variable in found else place)
    return found


class _Flattening:
    def __init__(self, groups: Groups, source: Source, matrices: Matrices) -> None:
        self.groups, self.source, self.matrices = groups, source, matrices
        self.bound: dict[KeyPath, Bound] = {}

    def _values(self, path: KeyPath, value: Any, free: list[str]) -> list[Any]:
        """One for each member of the free groups, of which the last runs fastest."""
        if not _is_nested(path[0], value):
            return [value] * self.groups.size(free)
        if not free:
            message = f"{path[-1]} has a list where one value belongs. Check its indices."
            raise self.source.at_value(path, message)
        if len(value) != (count := len(self.groups.labels[free[0]])):
            message = f"{path[-1]} has a list of {len(value)}, and {free[0]} has {count} members. "
            nested = f" Each is a list over {free[1]}, or one number for all." if free[1:] else ""
            raise self.source.at_value(path, f"{message}Give one for each.{nested}")
        return [x for part in value for x in self._values(path, part, free[1:])]

    def _entries(self, path: KeyPath, entry: Any, free: list[str]) -> list[Any]:
        if path in self.matrices:
            entry = {k: x for k, x in entry.items() if k not in _OF_FILE}
            entry["value"] = self.matrices[path]
        if not isinstance(entry, dict):
            return self._values(path, entry, free)
        if "value" not in entry:
            return [entry] * self.groups.size(free)
        return [entry | {"value": x} for x in self._values(path, entry["value"], free)]

    def _family(self, path: KeyPath, family: str, entries: dict[str, Any]) -> dict[str, Any]:
        """An entry with more members among its indices wins. It keeps the other's description."""
        labels = [self.groups.labels[group] for group in self.groups.shapes[family]]
        axes = {key: axes_of(self.source, (*path, key), family, self.groups) for key in entries}
        fixed = {key: sum(axis.place is not None for axis in own) for key, own in axes.items()}
        found: dict[tuple[int, ...], tuple[str, Any]] = {}
        ties: dict[tuple[int, ...], str] = {}
        for key in sorted(entries, key=fixed.__getitem__):
            free = [axis.group for axis in axes[key] if axis.place is None]
            ranges = (
                range(len(own)) if axis.place is None else [axis.place]
                for axis, own in zip(axes[key], labels, strict=True)
            )
            values = self._entries((*path, key), entries[key], free)
            for places, entry in zip(itertools.product(*ranges), values, strict=True):
                other, general = found.get(places, (None, None))
                ties.pop(places, None)
                if other is not None and fixed[other] == fixed[key]:
                    ties[places] = other
                if isinstance(general, dict) and path != ("inputs",):
                    entry = general | (entry if isinstance(entry, dict) else {"value": entry})
                found[places] = key, entry
        members = {}
        for places, (key, entry) in sorted(found.items()):
            name = member_name(family, (own[k] for own, k in zip(labels, places, strict=True)))
            if places in ties:
                message = f"both {ties[places]} and {key} give {name}. Give it an entry of its own."
                raise self.source.at_key((*path, key), message)
            members[name], self.source.aliases[*path, name] = entry, (*path, key)
            if path != ("parameters",):
                self.bound[*path, name] = _bound(axes[key], places)
        if path[0] in DECLARING and len(members) < self.groups.size(self.groups.shapes[family]):
            missing = next(x for x in self.groups.members(family) or () if x not in members)
            message = f"{missing} is missing from [{path[0]}]. Add it, or an entry for "
            general_name = self.groups.general_name(family)
            raise self.source.at_key((*path, next(iter(entries))), f'{message}"{general_name}".')
        return members

    def table(self, path: KeyPath, entries: dict[str, Any]) -> dict[str, Any]:
        keys: dict[str, dict[str, Any]] = {}
        for key, entry in entries.items():
            keys.setdefault(self.groups.family(split_name(key)[0]) or key, {})[key] = entry
        found: dict[str, Any] = {}
        for name, own in keys.items():
            found |= self._family(path, name, own) if name in self.groups.shapes else own
        return found


def flatten(content: dict[str, Any], source: Source, matrices: Matrices) -> Flat:
    """The content itself is not changed. The source learns where each member is written."""
    groups = read_groups(content, source)
    flat, step = (
        {k: x for k, x in content.items() if k != "groups"},
        _Flattening(groups, source, matrices),
    )
    if not groups.shapes:
        return Flat(flat, groups, {})
    for key in OF_EACH_STATE:
        if isinstance(text := flat.get(key), str) and "[" in text:
            flat[key] = dict.fromkeys(
                by_family(tables_in(flat, DECLARING).get("equations", ())), text
            )
    flat |= {
        name: step.table((name,), entries) for name, entries in tables_in(flat, _BY_NAME).items()
    }
    for key in ("scenarios", "noise"):
        if isinstance(tables := flat.get(key), dict):
            own = tables_in(tables, tuple(tables)).items()
            flat[key] = tables | {k: step.table((key, k), x) for k, x in own}
    if isinstance(events := flat.get("events"), list):
        flat["events"] = [
            event | {"set": step.table(("events", str(k), "set"), event["set"])}
            if isinstance(event, dict) and isinstance(event.get("set"), dict)
            else event
            for k, event in enumerate(events)
        ]
    for key in ("infected", "new_infections"):
        if isinstance(names := flat.get(key), str | list):
            flat[key] = groups.all_members([names] if isinstance(names, str) else names)
    return Flat(flat, groups, step.bound)
