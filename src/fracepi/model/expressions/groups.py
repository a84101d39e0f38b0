"""The groups of a model, and the names that are repeated over them.

A family is such a name, as I is. Its members are I[young] and I[old], and its shape is its groups.
"""

import itertools
import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeVar, cast

from fracepi.model.expressions.syntax import plain_signs

T = TypeVar("T")
ENDS = {"first": 0, "last": -1}


class Position(NamedTuple):
    """What an index stands for."""

    group: str
    place: int


AMBIGUOUS = -1  # the place of a group that a key has twice
Bound = Mapping[str, Position]


def look_alike(name: str) -> str:
    """The same for names that only their code points tell apart, such as µ and μ."""
    return unicodedata.normalize("NFKC", name)


def member_name(family: str, labels: Iterable[str]) -> str:
    return f"{family}[{','.join(labels)}]"


def split_name(written: str) -> tuple[str, tuple[str, ...]]:
    """The family and the indices, of which a plain name has none."""
    family, bracket, rest = written.strip().partition("[")
    if not (bracket and rest.endswith("]")):
        return written, ()
    return family.strip(), tuple(plain_signs(index).strip() for index in rest[:-1].split(","))


def tidy_name(written: str) -> str:
    family, indices = split_name(written)
    return member_name(family, indices) if indices else written


def by_family(names: Iterable[str]) -> dict[str, list[str]]:
    """A plain name is a family of one."""
    found: dict[str, list[str]] = {}
    for name in names:
        found.setdefault(name.partition("[")[0], []).append(name)
    return found


@dataclass(frozen=True)
class Groups:
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    shapes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.labels)

    @cached_property
    def _places(self) -> dict[str, dict[str, int]]:
        return {
            group: {end: k % len(labels) for end, k in ENDS.items()}
            | {label: k for k, label in enumerate(labels)}
            for group, labels in self.labels.items()
        }

    @cached_property
    def _alike(self) -> dict[str, str]:
        return {look_alike(family): family for family in self.shapes}

    def family(self, name: str) -> str | None:
        return name if name in self.shapes else self._alike.get(look_alike(name))

    def place(self, group: str, label: str) -> int | None:
        return self._places[group].get(label)

    def size(self, shape: Sequence[str]) -> int:
        return math.prod(len(self.labels[group]) for group in shape)

    def general_name(self, family: str) -> str:
        """Such as I[age,sex]."""
        return member_name(family, self.shapes[family]) if family in self.shapes else family

    def members(self, written: str) -> list[str] | None:
        """Those that I, I[young] or I[young, sex] stands for; None if it is no such name."""
        name, indices = split_name(written)
        if (family := self.family(name)) is None:
            return None
        shape, choices = self.shapes[family], []
        if indices and len(indices) != len(shape):
            return None
        for group, index in zip(shape, indices or shape, strict=True):
            if index == group:
                choices.append(self.labels[group])
            elif (place := self.place(group, index)) is not None:
                choices.append((self.labels[group][place],))
            else:
                return None
        return [member_name(family, labels) for labels in itertools.product(*choices)]

    def all_members(self, names: Iterable[str]) -> list[str]:
        """Any other name stays as it is."""
        return [member for name in names for member in self.members(str(name)) or [name]]

    def for_each_member(self, given: Mapping[str, T]) -> dict[str, T]:
        """A name that stands for fewer members wins, wherever it is."""
        members = {name: self.members(str(name)) or [name] for name in given}
        found = dict.fromkeys(member for own in members.values() for member in own)
        for name in sorted(given, key=lambda name: -len(members[name])):
            found.update(dict.fromkeys(members[name], given[name]))
        return cast("dict[str, T]", found)

    def shortened(self, names: Iterable[str]) -> list[str]:
        """With the family's name in the place of all its members."""
        return [
            name
            for family, own in by_family(names).items()
            for name in ([family] if own == self.members(family) else own)
        ]

    def with_totals(self, text: str) -> str:
        """A sum of names, with sum(I) in the place of all the members of I."""
        if not self:
            return text
        terms = self.shortened(text.split(" + "))
        return " + ".join(f"sum({term})" if term in self.shapes else term for term in terms)
