"""The Model: a set of equations with one set of values."""

from __future__ import annotations

import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fracepi.errors import InputError, shorten, suggestion
from fracepi.model.system import System, read_system
from fracepi.model.values import Numbers, Policy
from fracepi.result import Shown
from fracepi.solver.kernel.problem import Problem
from fracepi.solver.operators import operator_name
from fracepi.solver.options import vector


def _finite(name: str, value: Any) -> float:
    real = type(value) is float or (isinstance(value, numbers.Real) and not isinstance(value, bool))
    if not real or not abs(value) <= 1e308:
        raise InputError(f"{name} must be a finite number, not {shorten(repr(value))}.")
    return float(value)


@dataclass(frozen=True, repr=False, eq=False)
class Model(Shown):
    """An epidemic model with its values. Get one from `fracepi.load`; it never changes."""

    _system: System
    _values: Mapping[str, float]  # parameters and controls, and the initial values that were set
    _order: float | None  # in place of the file's
    operator: str
    initial_jump: bool
    scenario: str | None
    _policy: Policy | None = None

    def __post_init__(self) -> None:
        _ = self._numbers  # so that a Model with impossible values never exists

    @cached_property
    def _numbers(self) -> Numbers:
        numbers = self._system.constants.numbers(self._values, self._order)
        return numbers if self._policy is None else numbers._replace(policy=self._policy)

    def _problem(self, start: float, end: float) -> Problem:
        latest: Problem | None = self.__dict__.get("_latest_problem")
        if latest is None or (latest.start, latest.end) != (start, end):
            compiled = self._system.compiled
            latest = compiled.problem(self._numbers, self.operator, self.initial_jump, start, end)
            self.__dict__["_latest_problem"] = latest
        return latest

    def _settings(self) -> dict[str, Any]:
        """How every JSON result says what it was computed from."""
        return {
            "model": self.name,
            "scenario": self.scenario,
            "operator": self.operator,
            "initial_jump": self.initial_jump,
            "orders": dict(self.orders),
            "parameters": dict(self.parameters),
            "resting": dict(self.controls),
            "initial": dict(self.initial),
            "policy": list(self._system.signals),
        }

    @property
    def name(self) -> str:
        """The file's `name`, or else the name of the file."""
        return self._system.file.name or self._system.source.name

    @property
    def source(self) -> str:
        """Where the model was published."""
        return self._system.file.source

    @property
    def time_unit(self) -> str:
        return self._system.file.time_unit

    @property
    def span(self) -> tuple[float, float] | None:
        return self._system.file.span

    @property
    def states(self) -> tuple[str, ...]:
        return self._system.states

    @property
    def infected(self) -> tuple[str, ...]:
        return self._system.file.infected

    @property
    def scenarios(self) -> tuple[str, ...]:
        return tuple(self._system.file.scenarios)

    @property
    def parameters(self) -> Mapping[str, float]:
        return MappingProxyType({name: self._values[name] for name in self._system.file.parameters})

    @property
    def controls(self) -> Mapping[str, float]:
        """The controls' resting values."""
        return MappingProxyType({name: self._values[name] for name in self._system.file.controls})

    @property
    def initial(self) -> Mapping[str, float]:
        return MappingProxyType(dict(zip(self.states, self._numbers.initial.tolist(), strict=True)))

    @property
    def orders(self) -> Mapping[str, float]:
        """The order of each state."""
        return MappingProxyType(dict(zip(self.states, self._numbers.order.tolist(), strict=True)))

    @property
    def equations(self) -> Mapping[str, str]:
        """The right-hand sides, as written."""
        return MappingProxyType(self._system.file.equations)

    @property
    def definitions(self) -> Mapping[str, str]:
        """The named expressions, as written."""
        return MappingProxyType({name: f.text for name, f in self._system.definitions.items()})

    def with_values(self, values: Mapping[str, float] | None = None, /, **more: float) -> Model:
        """A copy with other parameters, resting values of controls, initial values or `order`.

        Names that Python reserves go in a mapping: `with_values({"lambda": 2})`.
        """
        changed, order = dict(self._values), None
        for written, value in {**(values or {}), **more}.items():
            name = written if written in changed else self._settable(written)
            if name is None:
                order = _finite("The order", value)
            else:
                changed[name] = _finite(name, value)
        if order is None:
            return Model(
                self._system,
                changed,
                self._order,
                self.operator,
                self.initial_jump,
                self.scenario,
                self._policy,
            )
        return self._with_order(order, changed)

    def _settable(self, written: str) -> str | None:
        """The name that can be set, or None for the order."""
        system = self._system
        name = system.scope.resolve(str(written))
        if name in system.definitions:
            message = f"'{name}' is a definition, so it cannot be set. Set what it is made of: "
            raise InputError(f"{message}{name} = {shorten(system.definitions[name].text)}")
        if name is None and written != "order":
            hint = suggestion(str(written), [*system.inputs, "order"])
            raise InputError(f"The model has no value named '{shorten(str(written))}'. {hint}")
        return name

    def _input(self, written: str) -> str | None:
        """As `_settable`, but the order is its parameter if it has one."""
        return self._settable(written) or self._system.order_parameter

    def _value(self, written: str) -> float:
        """The present value of anything that can be set."""
        if (name := self._input(written)) is not None:
            return self._numbers.inputs[name]
        if len(set(self.orders.values())) > 1:
            raise InputError(
                "The states differ in order. Make each order a parameter, and name it."
            )
        return float(self._numbers.order[0])

    def _with_order(self, order: float, values: Mapping[str, float]) -> Model:
        """If the order is a parameter, that is set, so that rates such as mu^alpha follow it."""
        if not 0 < _finite("The order", order) <= 1:
            raise InputError(f"The order is {order:g}. It must be above 0 and at most 1.")
        if (parameter := self._system.order_parameter) is not None:
            return replace(self, _values={**values, parameter: float(order)})
        return replace(self, _values=values, _order=float(order))

    def with_operator(self, operator: str, *, initial_jump: bool | None = None) -> Model:
        """A copy with another operator: caputo, caputo-fabrizio or atangana-baleanu."""
        jump = self.initial_jump if initial_jump is None else bool(initial_jump)
        return replace(self, operator=operator_name(operator), initial_jump=jump)

    def with_policy(self, policy: Mapping[str, ArrayLike]) -> Model:
        """A copy whose controls follow a table: `{"t": [0, 10, 10, 50], "u1": [1, 1, 0, 0]}`.

        A control is linear between the times, jumps where one is given twice, and rests outside.
        """
        controls, source = self._system.file.controls, self._system.source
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
        system = read_system(source.text, source.name, names)
        return replace(
            self, _system=system, _policy=Policy(columns[0], np.column_stack(columns[1:]))
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file with these values; or SBML, if the name ends in .xml or .sbml."""
        from fracepi.model.writing import save_model

        save_model(self, Path(path))

    def to_dict(self) -> dict[str, Any]:
        """What `show --json` prints."""
        file = self._system.file
        return {
            **self._settings(),
            "source": self.source,
            "time_unit": self.time_unit,
            "span": self.span and list(self.span),
            "infected": list(self.infected),
            "equations": dict(self.equations),
            "definitions": dict(self.definitions),
            "history": dict(file.history),
            "objective": dict(file.objective or ()),
            "scenarios": {name: dict(values) for name, values in file.scenarios.items()},
        }

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {shorten(', '.join(self.states))}>"
