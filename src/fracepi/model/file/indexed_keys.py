"""The [groups] of a model file, and the groups over which each of its names is repeated."""

import re
from typing import Any, NamedTuple

from fracepi.errors import listing, shorten, suggestion
from fracepi.model.expressions.groups import Groups, split_name
from fracepi.model.expressions.syntax import is_name, plain_signs
from fracepi.model.file.source import KeyPath, Source

MOST_STATES = 5000
MOST_MEMBERS = 600_000  # of all names together
DECLARING = ("equations", "parameters", "controls", "definitions", "inputs")
_LABEL = re.compile(r"[\w<>+.-]([\w<>+. -]{0,38}[\w<>+.-])?")
_NAMED = re.compile(r"(\w+) +in +(\w+)")


class Axis(NamedTuple):
    """One index of a key."""

    group: str
    variable: str  # by which the entry's expression knows it
    place: int | None  # None for all members


def tables_in(content: dict[str, Any], names: tuple[str, ...]) -> dict[str, dict[str, Any]]:
    """Those that are tables. The schema refuses the others."""
    return {name: content[name] for name in names if isinstance(content.get(name), dict)}


def _labels(source: Source, group: str, given: Any, groups: dict[str, Any]) -> tuple[str, ...]:
    path = ("groups", group)
    if not is_name(group) or group == "t":
        raise source.at_key(path, f"'{shorten(group)}' cannot be a group's name. Use a word.")
    count = given if type(given) is int else len(given) if isinstance(given, list) else 0
    if count < 1 or (isinstance(given, list) and {type(x) for x in given} - {str, int, float}):
        message = (
            f'the group {group} must be a list such as ["young", "old"], or a count such as 4.'
        )
        raise source.at_value(path, message)
    if count > MOST_STATES:
        raise source.at_value(path, f"a group may have at most {MOST_STATES:,} members.")
    written = range(1, count + 1) if type(given) is int else given
    labels = dict.fromkeys(plain_signs(str(label)).strip() for label in written)
    if len(labels) < count:
        raise source.at_value(path, f"the group {group} has a member twice. Remove one.")
    for label in labels:
        if not _LABEL.fullmatch(label) or label in groups:
            message = f"'{shorten(label)}' cannot be a member. Use up to 40 letters, digits and "
            raise source.in_text(
                path, label, (0, len(label)), message + "+ - . < > _, and no group's name."
            )
    return tuple(labels)


def _groups_of(index: str, groups: Groups) -> list[str]:
    """Those that an index of a key could belong to."""
    index = named[2] if (named := _NAMED.fullmatch(index)) else index
    if index in groups.labels:
        return [index]
    return [group for group in groups.labels if groups.place(group, index) is not None]


def _shape(source: Source, table: str, keys: list[str], groups: Groups) -> tuple[str, ...]:
    """From all the keys of one family."""
    indices, shape = [split_name(key)[1] for key in keys], []
    for key, own in zip(keys, indices, strict=True):
        if len(own) != len(indices[0]):
            raise source.at_key(
                (table, key), f"{key} has other indices than {keys[0]}. Give both the same."
            )
    for column in zip(*indices, strict=True):
        fitting = [_groups_of(index, groups) for index in column]
        for key, index, own_groups in zip(keys, column, fitting, strict=True):
            if not own_groups:
                choices = [
                    *groups.labels,
                    *(x for labels in groups.labels.values() for x in labels),
                ]
                hint = suggestion(index, choices, "Add it to [groups].")
                raise source.at_key(
                    (table, key), f"'{shorten(index)}' is no group, nor a member of one. {hint}"
                )
        likeliest = min(fitting, key=len)
        whole = [group for group in likeliest if len(groups.labels[group]) == len(set(column))]
        if len(likeliest) > 1 and len(whole) != 1:
            message = f"{keys[0]} could be a member of {listing(likeliest)}. Add an entry that "
            raise source.at_key(
                (table, keys[0]), message + "names its group; members' own entries win."
            )
        shape.append((whole or likeliest)[0])
    return tuple(shape)


def read_groups(content: dict[str, Any], source: Source) -> Groups:
    """A model that is too large is refused here, before anything is written out."""
    if not isinstance(given := content.get("groups", {}), dict):
        raise source.at_value(("groups",), "groups must be a table, as in [groups].")
    labelled = Groups({group: _labels(source, group, x, given) for group, x in given.items()})
    shapes, tables, total = {}, dict[str, str](), 0
    for table, entries in tables_in(content, DECLARING).items():
        families: dict[str, list[str]] = {}
        for key in entries:
            families.setdefault(split_name(key)[0], []).append(key)
        count = 0
        for family, keys in families.items():
            has_indices = any(split_name(key)[1] for key in keys)
            if family in given or (family in tables and (has_indices or family in shapes)):
                other = tables.get(family, "groups")
                message = f"'{family}' is in [{other}] already. Rename or remove one of them."
                raise source.at_key((table, keys[0]), message)
            tables[family] = table
            if has_indices:
                shapes[family] = _shape(source, table, keys, labelled)
            count += labelled.size(shapes.get(family, ()))
        total += count
        if table == "equations" and count > MOST_STATES:
            message = f"a model may have at most {MOST_STATES:,} states, and this has {count:,}."
            raise source.at_key((table,), message + " Use fewer groups or members." * bool(shapes))
        if total > MOST_MEMBERS and shapes:
            message = f"the names may have at most {MOST_MEMBERS:,} members in all. Use fewer."
            raise source.at_key((table,), message)
    return Groups(labelled.labels, shapes)


def axes_of(source: Source, path: KeyPath, family: str, groups: Groups) -> list[Axis]:
    """Of the key at the end of the path. A bare name stands for all members."""
    shape, indices = groups.shapes[family], split_name(path[-1])[1]
    if indices and len(indices) != len(shape):
        message = (
            f"{path[-1]} has the wrong number of indices. It is {groups.general_name(family)}."
        )
        raise source.at_key(path, message)
    axes = []
    for group, index in zip(shape, indices or shape, strict=True):
        named = _NAMED.fullmatch(index)
        if (named[2] if named else index) == group:
            axes.append(Axis(group, named[1] if named else group, None))
        elif (place := groups.place(group, index)) is not None:
            axes.append(Axis(group, group, place))
        else:
            hint = suggestion(index, groups.labels[group], f"It is {groups.general_name(family)}.")
            raise source.at_key(path, f"'{shorten(index)}' is no member of {group}. {hint}")
    return axes
