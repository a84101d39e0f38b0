"""A model as plain data, which can write itself as a model file."""

import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import tomli_w

# A name in an expression. The look-behind leaves the e of 1e-6 alone.
NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


class Quantity(NamedTuple):
    """A value with the dimension time^time * population^population.

    The role is one of: rate, share, size, initial, threshold, date, width, duration, delay, order.
    """

    value: float
    role: str
    time: float = 0
    population: float = 0


class Breakpoint(NamedTuple):
    """A time at which the forcing jumps, or a landmark of a narrow pulse.

    `time` is an expression of parameters. It recurs, both ways, if `period` names a parameter.
    `in_pulse` says that what follows is a smooth part of a pulse.
    """

    time: str
    period: str | None = None
    in_pulse: bool = False


class Threshold(NamedTuple):
    """The switch step(state - level). The level is a parameter, or None for step(state)."""

    state: str
    level: str | None = None


@dataclass(frozen=True)
class Description:
    """Everything about a model. It has at most one delay and one threshold.

    Every number with a dimension is a parameter or an initial value, and the time appears only as
    a difference from a date, so a change of units is a change of values alone.
    """

    equations: dict[str, str]
    initial: dict[str, Quantity]
    span: tuple[float, float]
    parameters: dict[str, Quantity] = field(default_factory=dict)
    definitions: dict[str, str] = field(default_factory=dict)
    history: dict[str, str] = field(default_factory=dict)
    infected: tuple[str, ...] = ()
    order_names: dict[str, str] = field(default_factory=dict)  # A state not named has order 1.
    operator: str = "caputo"
    initial_jump: bool = True
    breakpoints: tuple[Breakpoint, ...] = ()
    threshold: Threshold | None = None
    tags: frozenset[str] = frozenset()

    @property
    def states(self):
        return tuple(self.equations)

    @property
    def quantities(self):
        """The parameters, and the initial values under the names of their states."""
        return self.parameters | self.initial

    @property
    def orders(self):
        """The order of each state, as a number."""
        return tuple(self.value(self.order_names.get(state), 1.0) for state in self.states)

    @property
    def is_order_one(self):
        return all(order == 1 for order in self.orders)

    @property
    def delay(self):
        """The length of the delay, or None."""
        for quantity in self.parameters.values():
            if quantity.role == "delay":
                return quantity.value
        return None

    @property
    def stays_nonnegative(self):
        """No flow leaves an empty state, but taking away the initial jump can overdraw one."""
        return self.initial_jump or self.operator == "caputo" or self.is_order_one

    def value(self, name, default=0.0):
        """A parameter or an initial value; `default` where the name is None."""
        return default if name is None else self.quantities[name].value

    def with_value(self, name, value):
        """The model with another value of a parameter or of a state at the start."""
        changed = {name: self.quantities[name]._replace(value=value)}
        if name in self.initial:
            return replace(self, initial=self.initial | changed)
        return replace(self, parameters=self.parameters | changed)

    def to_toml(self):
        """The text of the model file."""
        file = {
            "operator": self.operator,
            "initial_jump": self.initial_jump,
            "span": list(self.span),
            "infected": list(self.infected),
            "order": self._order_entry(),
            "parameters": {name: item.value for name, item in self.parameters.items()},
            "initial": {name: item.value for name, item in self.initial.items()},
            "definitions": self.definitions,
            "equations": self.equations,
            "history": self.history,
        }
        return tomli_w.dumps({key: entry for key, entry in file.items() if entry not in ({}, [])})

    def _order_entry(self):
        table = {state: self.order_names.get(state, 1) for state in self.states}
        distinct = set(table.values())
        return distinct.pop() if len(distinct) == 1 else table
