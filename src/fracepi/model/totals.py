"""How results refer to the members of a family, and to their totals."""

import re
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import InputError, suggestion
from fracepi.inner import inner
from fracepi.model.expressions.groups import by_family
from fracepi.model.model import Model

MOST_COLUMNS = 12  # states that are shown one by one
MOST_DENSE = 1000
_TOTAL = re.compile(r"\s*sum\((.*)\)\s*")


class UnknownName(InputError, KeyError):
    """No such quantity. It is a KeyError too, as indexing leads one to expect."""

    __str__ = InputError.__str__


def total_name(name: str) -> str:
    """That of a member's family; any other name stays."""
    return f"sum({name.partition('[')[0]})" if "[" in name else name


def state_totals(model: Model) -> list[str]:
    """The states, with one total for the members of each family."""
    return list(dict.fromkeys(map(total_name, model.states)))


def shown_states(model: Model) -> list[str]:
    """Members while they are few, and otherwise their totals."""
    return state_totals(model) if len(model.states) > MOST_COLUMNS else list(model.states)


def summands(model: Model, name: str) -> list[str]:
    """Of sum(new) or sum(I[young, sex]), or of a state's name without all its indices. The members
    of a definition may be shares, so they are added only on request."""
    total = _TOTAL.fullmatch(name)
    members = inner(model).system.groups.members(total[1].strip() if total else name) or []
    return (
        members
        if total or not by_family(members).keys().isdisjoint(by_family(model.states))
        else []
    )


def quantity(model: Model, values: Mapping[str, Floats], name: str, holder: str = "run") -> Floats:
    """One of the values, or a total of some."""
    system = inner(model).system
    if (known := system.scope.resolve(name) or name) in values:
        return values[known]
    if (members := summands(model, name)) and members[0] in values:
        return np.asarray(sum(values[member] for member in members))
    hint = suggestion(name, values)
    if (own := system.groups.members(name)) and own[0] in values:
        hint = f"Name a member, as in {own[0]}, or ask for sum({name})."
    raise UnknownName(f"The {holder} has no '{name}'. {hint}")


def with_members(model: Model, names: Iterable[str] | str) -> list[str]:
    """A bare name stands for all its members."""
    return inner(model).system.groups.all_members([names] if isinstance(names, str) else names)


def able_to_set(model: Model, names: object) -> Model:
    """For a study that moves these names: the fractal dimension need not be in the file."""
    listed = [names] if isinstance(names, str) else names if isinstance(names, Collection) else ()
    able = inner(model).able_to_set([str(name) for name in listed])
    return model if able is inner(model) else Model(able)


def check_size(model: Model, what: str) -> None:
    """For what works with dense matrices."""
    if len(model.states) > MOST_DENSE:
        raise InputError(
            f"{what} can take {MOST_DENSE:,} states, and this model has {len(model.states):,}. "
            "Join some members of its groups."
        )


def split_case(name: str) -> tuple[str, str]:
    """The case and the model's name in kenya.I. A point inside a member's name is none."""
    case, _, own = name.partition(".")
    return (case, own) if "." in name.partition("[")[0] else ("", name)
