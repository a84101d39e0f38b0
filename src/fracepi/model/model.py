"""The Model: a set of equations with one set of values."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fracepi.errors import InputError, shorten, suggestion
from fracepi.files import SBML_ENDINGS, write_text
from fracepi.model.display import text
from fracepi.model.display.written import texts_by_key
from fracepi.model.file.writing import model_content, toml_text
from fracepi.model.inner_model import InnerModel
from fracepi.model.result import settings_of
from fracepi.model.sbml.writing import sbml_text
from fracepi.model.system import read_system
from fracepi.model.values import Policy
from fracepi.present.result import Shown
from fracepi.solver.operators import operator_name
from fracepi.solver.options import vector


@dataclass(frozen=True, repr=False, eq=False)
class Model(Shown):
    """An epidemic model with its values. Get one from `fracepi.load`; it never changes."""

    _inner: InnerModel
    _text = text

    @property
    def operator(self) -> str:
        return self._inner.operator

    @property
    def initial_jump(self) -> bool:
        return self._inner.initial_jump

    @property
    def scenario(self) -> str | None:
        return self._inner.scenario

    @property
    def name(self) -> str:
        """The file's `name`, or else the name of the file."""
        return self._inner.system.file.name or self._inner.system.source.name

    @property
    def source(self) -> str:
        """Where the model was published."""
        return self._inner.system.file.source

    @property
    def time_unit(self) -> str:
        return self._inner.system.file.time_unit

    @property
    def span(self) -> tuple[float, float] | None:
        return self._inner.system.file.span

    @property
    def states(self) -> tuple[str, ...]:
        return self._inner.system.states

    @property
    def groups(self) -> Mapping[str, tuple[str, ...]]:
        """The members of each group."""
        return MappingProxyType(self._inner.system.groups.labels)

    @property
    def infected(self) -> tuple[str, ...]:
        return self._inner.system.file.infected

    @property
    def scenarios(self) -> tuple[str, ...]:
        return tuple(self._inner.system.file.scenarios)

    @property
    def parameters(self) -> Mapping[str, float]:
        return MappingProxyType(
            {name: self._inner.values[name] for name in self._inner.system.file.parameters}
        )

    @property
    def controls(self) -> Mapping[str, float]:
        """The controls' resting values."""
        return MappingProxyType(
            {name: self._inner.values[name] for name in self._inner.system.file.controls}
        )

    @property
    def initial(self) -> Mapping[str, float]:
        return MappingProxyType(
            dict(zip(self.states, self._inner.numbers.initial.tolist(), strict=True))
        )

    @property
    def orders(self) -> Mapping[str, float]:
        """The order of each state."""
        return MappingProxyType(
            dict(zip(self.states, self._inner.numbers.order.tolist(), strict=True))
        )

    @property
    def equations(self) -> Mapping[str, str]:
        """The right-hand sides, as written: with groups, under keys such as "S[age]"."""
        system = self._inner.system
        return MappingProxyType(texts_by_key(system, system.equations))

    @property
    def definitions(self) -> Mapping[str, str]:
        """The named expressions, as written."""
        system = self._inner.system
        return MappingProxyType(texts_by_key(system, system.definitions.values()))

    def with_values(self, values: Mapping[str, float] | None = None, /, **more: float) -> Model:
        """A copy with other parameters, resting values of controls, initial values or `order`.

        Names that Python reserves go in a mapping, as members do: `with_values({"g[old]": 2})`.
        A name without its indices sets all its members.
        """
        return Model(self._inner.with_values({**(values or {}), **more}))

    def with_operator(self, operator: str, *, initial_jump: bool | None = None) -> Model:
        """A copy with another operator: caputo, caputo-fabrizio or atangana-baleanu."""
        jump = self.initial_jump if initial_jump is None else bool(initial_jump)
        return Model(replace(self._inner, operator=operator_name(operator), initial_jump=jump))

    def with_infected(self, *states: str) -> Model:
        """A copy with these infected states, as a model from SBML needs them for R0."""
        system = self._inner.system
        states = tuple(system.groups.all_members(states))
        found = [system.scope.resolve(str(state)) for state in states]
        for state, name in zip(states, found, strict=True):
            if name not in self.states:
                hint = suggestion(str(state), self.states)
                raise InputError(f"The model has no state '{shorten(str(state))}'. {hint}")
        recipe = system.recipe._replace(infected=tuple(dict.fromkeys(map(str, found))))
        return Model(replace(self._inner, system=read_system(recipe)))

    def with_policy(self, policy: Mapping[str, ArrayLike]) -> Model:
        """A copy whose controls follow a table: `{"t": [0, 10, 10, 50], "u1": [1, 1, 0, 0]}`.

        A control is linear between the times, jumps where one is given twice, and rests outside.
        """
        controls = self._inner.system.file.controls
        policy = self._inner.system.groups.for_each_member(policy)
        names = tuple(name for name in policy if name != "t")
        for name in names:
            if name not in controls:
                raise InputError(
                    f"The model has no control '{shorten(str(name))}'. "
                    f"{suggestion(str(name), controls)}"
                )
        columns = [
            vector(f"{name} in the policy", policy[name])
            for name in ("t", *names)
            if name in policy
        ]
        if (
            "t" not in policy
            or not names
            or {len(column) for column in columns} != {max(2, len(columns[0]))}
        ):
            raise InputError(
                "A policy needs the times t, two or more, and a control's value at each."
            )
        if not np.isfinite(columns).all() or (np.diff(columns[0]) < 0).any():
            raise InputError(
                "A policy's times must rise, and all its values must be finite numbers."
            )
        system = read_system(self._inner.system.recipe._replace(signals=names))
        table = Policy(columns[0], np.column_stack(columns[1:]))
        return Model(replace(self._inner, system=system, policy=table))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file with these values and any policy; or SBML, if the name ends in .xml
        or .sbml."""
        as_sbml = Path(path).suffix.lower() in SBML_ENDINGS
        write_text(Path(path), sbml_text(self) if as_sbml else toml_text(model_content(self)))

    def to_dict(self) -> dict[str, Any]:
        """What `show --json` prints."""
        file = self._inner.system.file
        return {
            **settings_of(self),
            "source": self.source,
            "time_unit": self.time_unit,
            "span": self.span and list(self.span),
            "groups": {group: list(members) for group, members in self.groups.items()},
            "infected": list(self.infected),
            "equations": dict(self.equations),
            "definitions": dict(self.definitions),
            "history": dict(file.history),
            "time_scale": self._inner.numbers.time_scale,
            "fractal_dimensions": dict(
                zip(self.states, self._inner.numbers.dimension.tolist(), strict=True)
            ),
            "inputs": {
                name: {
                    "t": curve.knots.tolist(),
                    "value": list(curve.values),
                    "between": curve.between,
                }
                for name, curve in self._inner.system.curves.items()
            },
            "events": model_content(self).get("events", []) if file.events else [],
            "noise": {name: dict(terms) for name, terms in file.noise.items()},
            "objective": {part: text for part, text in file.objective or () if text is not None},
            "scenarios": {name: dict(values) for name, values in file.scenarios.items()},
        }

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {shorten(', '.join(self.states))}>"
