"""What a study may ask of a model, beyond its public attributes. `inner(model)` gives it."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from fracepi.errors import InputError, shorten, suggestion
from fracepi.model.fractal import DIMENSION
from fracepi.model.system import System, read_system
from fracepi.model.values import Numbers, Policy
from fracepi.solver.kernel.problem import Problem


def _finite(name: str, value: Any) -> float:
    real = type(value) is float or (isinstance(value, numbers.Real) and not isinstance(value, bool))
    if not real or not abs(value) <= 1e308:
        raise InputError(f"{name} must be a finite number, not {shorten(repr(value))}.")
    return float(value)


@dataclass(frozen=True, eq=False)
class InnerModel:
    system: System  # the file, its graph and its compiled form, shared by all sets of values
    values: Mapping[str, float]  # parameters and controls, and the initial values that were set
    order: float | None  # in place of the file's
    operator: str
    initial_jump: bool
    scenario: str | None = None
    policy: Policy | None = None

    def __post_init__(self) -> None:
        _ = self.numbers  # so that a model with impossible values never exists
        if self.is_fractal and not (fine := self.numbers.are_integrable(self.operator)).all():
            d = int(fine.argmin())
            raise InputError(
                f"The order of {self.system.states[d]} is {self.numbers.order[d]:g}, and its "
                f"fractal dimension {self.numbers.dimension[d]:g}. With the Caputo operator they "
                "must add up to more than 1, or the solution is infinite at the start."
            )

    @cached_property
    def is_fractal(self) -> bool:
        return self.system.may_be_fractal and bool((self.numbers.dimension < 1).any())

    def able_to_set(self, names: Iterable[str]) -> InnerModel:
        """With a fractal dimension of 1, if that is among the names and the file has none."""
        system = self.system
        if DIMENSION not in names or DIMENSION in system.scope.declared or system.may_be_fractal:
            return self
        fractal = read_system(system.recipe._replace(fractal=True))
        return replace(self, system=fractal, values={**self.values, DIMENSION: 1.0})

    @cached_property
    def numbers(self) -> Numbers:
        """The initial values, orders and delays that follow from the values."""
        found = self.system.constants.numbers(self.values, self.order)
        return found if self.policy is None else found._replace(policy=self.policy)

    @cached_property
    def starts_negative(self) -> bool:
        return bool((self.numbers.initial < 0).any())

    @cached_property
    def has_mixed_orders(self) -> bool:
        return len(set(self.numbers.order.tolist())) > 1

    def problem(self, start: float, end: float) -> Problem:
        """For `system.compiled.solver`. The latest is kept."""
        latest: Problem | None = self.__dict__.get("_latest_problem")
        if latest is None or (latest.start, latest.end) != (start, end):
            compiled = self.system.compiled
            latest = compiled.problem(self.numbers, self.operator, self.initial_jump, start, end)
            self.__dict__["_latest_problem"] = latest
        return latest

    def _settable(self, written: str) -> str | None:
        """The name that can be set, or None for the order."""
        system = self.system
        name = system.scope.resolve(str(written))
        if name is None and (members := system.groups.members(str(written))):
            name = members[0]
            if len(members) > 1 and name in system.inputs:
                raise InputError(f"{written} has several members. Name one, as in {name}.")
        if name in system.definitions:
            message = f"'{name}' is a definition, so it cannot be set. Set what it is made of: "
            raise InputError(f"{message}{name} = {shorten(system.definitions[name].text)}")
        if name in system.curves:
            message = f"'{name}' is an input, so it cannot be set. Write a parameter among its "
            raise InputError(message + "values, and set that.")
        if name is None and written == DIMENSION and system.may_be_fractal:
            if system.dimension_parameter is None:
                raise InputError("Make each fractal dimension a parameter, and name that.")
            return system.dimension_parameter
        if name is None and written != "order":
            hint = suggestion(str(written), [*system.inputs, "order"])
            raise InputError(f"The model has no value named '{shorten(str(written))}'. {hint}")
        return name

    def input_name(self, written: str) -> str | None:
        """The graph's input that a user's name stands for; None for an order without a name."""
        return self._settable(written) or self.system.order_parameter

    def value_of(self, written: str) -> float:
        """The present value of anything that can be set."""
        if (name := self.input_name(written)) is not None:
            return self.numbers.inputs[name]
        if self.has_mixed_orders:
            raise InputError(
                "The states differ in order. Make each order a parameter, and name it."
            )
        return float(self.numbers.order[0])

    def with_values(self, values: Mapping[str, float]) -> InnerModel:
        if DIMENSION in values and (able := self.able_to_set(values)) is not self:
            return able.with_values(values)
        changed, order = dict(self.values), None
        if self.system.groups:
            values = self.system.groups.for_each_member(values)
        for written, value in values.items():
            name = written if written in changed else self._settable(written)
            if name is None:
                order = _finite("The order", value)
            else:
                changed[name] = _finite(name, value)
        if order is not None:
            return self.with_order(order, changed)
        # Sweeps come here for each run, and `replace` would double the cost.
        rest = self.order, self.operator, self.initial_jump, self.scenario, self.policy
        return InnerModel(self.system, changed, *rest)

    def with_order(self, order: float, values: Mapping[str, float]) -> InnerModel:
        """If the order is a parameter, that is set, so that rates such as mu^alpha follow it."""
        if not 0 < order <= 1:
            raise InputError(f"The order is {order:g}. It must be above 0 and at most 1.")
        if (parameter := self.system.order_parameter) is not None:
            return replace(self, values={**values, parameter: order})
        return replace(self, values=values, order=order)
