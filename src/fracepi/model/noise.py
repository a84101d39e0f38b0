"""The random terms of a model: for each Brownian motion, its factor in some states' equations."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fracepi.model.expressions.groups import member_name, split_name
from fracepi.model.formula import Formula

if TYPE_CHECKING:
    from fracepi.model.system import System

IGNORED = "This leaves out the model's [noise]. `simulate` and `sweep` take it in with --paths."


def _motion(system: System, table: str, state: str) -> str:
    """A table named as in "births[age]" has a motion of its own for each age."""
    (name, groups), (family, labels) = split_name(table), split_name(state)
    own = dict(zip(system.groups.shapes.get(family, ()), labels, strict=True))
    for group in (group for group in groups if group not in own):
        message = f"{state} has no group '{group}', so it cannot stand in the noise {table}."
        raise system.source.at_key(("noise", table, state), message)
    return member_name(name, (own[group] for group in groups)) if groups else table


def read_noise(system: System) -> dict[str, dict[str, Formula]]:
    found: dict[str, dict[str, Formula]] = {}
    for table, terms in system.file.noise.items():
        for state, text in terms.items():
            formula = system.read(("noise", table, state), f"the noise of {state}", text)
            found.setdefault(_motion(system, table, state), {})[state] = formula
    return found
