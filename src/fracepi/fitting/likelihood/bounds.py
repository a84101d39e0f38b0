"""The box in which a fit searches, and the unit cube that stands for it."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import InputError
from fracepi.inner import inner
from fracepi.model.expressions.derivatives import gradients
from fracepi.model.expressions.graph import Evaluator, Leaf
from fracepi.model.model import Model
from fracepi.sampling.distributions import valid_values
from fracepi.solver import options

LOGARITHMIC = 30  # a positive range that spans this factor is searched on a log scale
STEP, LONG_STEP, SMALLEST = 1e-6, 1e-4, 1e-4  # as shares of a range


class Box(NamedTuple):
    names: tuple[str, ...]
    low: Floats
    high: Floats
    logarithmic: Any
    origin: Floats  # the low end, and the width, on each name's own scale
    width: Floats
    has_limit: Any  # an order or a delay: the solver treats order 1 and delay 0 in another way

    def values(self, unit: Floats) -> Floats:
        x = self.origin + self.width * unit
        values = np.where(self.logarithmic, np.exp(x * self.logarithmic), x)
        return np.where(
            unit <= 0, self.low, np.minimum(np.where(unit >= 1, self.high, values), self.high)
        )

    def unit(self, values: Floats) -> Floats:
        values = np.clip(values, self.low, self.high)
        x = np.where(self.logarithmic, np.log(np.where(self.logarithmic, values, 1.0)), values)
        return np.asarray(((x - self.origin) / self.width).clip(0, 1))

    def stretch(self, values: Floats) -> Floats:
        """d value / d unit."""
        return self.width * np.where(self.logarithmic, values, 1.0)

    def sizes(self, unit: Floats) -> Floats:
        """Each value's own size in the unit cube: small for 3e-6 between the bounds 0 and 1."""
        own = ((self.origin + self.width * unit) / self.width).clip(SMALLEST, 1)
        return np.where(self.logarithmic | (self.low < 0) | self.has_limit, 1.0, own)

    def steps(self, unit: Floats) -> Floats:
        """For differences, towards the middle of the cube."""
        on_limit = self.has_limit & (np.abs(unit - 0.5) >= 0.5)
        return np.asarray(
            np.copysign(np.where(on_limit, LONG_STEP, STEP * self.sizes(unit)), 0.5 - unit)
        )


def make_box(limits: Mapping[str, tuple[float, float]], has_limit: Sequence[bool]) -> Box:
    low, high = np.array(list(limits.values()), dtype=np.float64).reshape(-1, 2).T
    logarithmic = (low > 0) & (high >= LOGARITHMIC * low)
    first, last = (
        np.where(logarithmic, np.log(np.where(logarithmic, x, 1.0)), x) for x in (low, high)
    )
    return Box(
        tuple(limits), low, high, logarithmic, first, last - first, np.array(has_limit, dtype=bool)
    )


@lru_cache(maxsize=8)
def population_powers(model: Model) -> dict[str, float]:
    """The power of the population's size in each value's unit: 1 for a recruitment, -1 for a rate
    of contact by mass action, 0 for other rates. They are what keeps the equations true when every
    state is scaled, which by Euler's theorem is a linear condition."""
    system, random = inner(model).system, np.random.default_rng(0)
    graph, names = system.graph.copy(), [*model.parameters, *model.controls]
    states = [*system.state_nodes, *graph.leaves(system.rates, Leaf.DELAYED)]
    leaves = [graph.leaf(Leaf.INPUT, name) for name in names]
    count = 3 + len(names)
    inputs = {
        name: (x or 0.1) * random.uniform(0.8, 0.99, count)
        for name, x in inner(model).numbers.inputs.items()
    }
    sizes = np.abs(inner(model).numbers.initial) + 0.01 * (
        np.abs(inner(model).numbers.initial).max() or 1
    )
    values = {i: sizes[graph.nodes[i].a] * random.uniform(0.5, 2, count) for i in states}
    values |= dict(zip(leaves, (inputs[name] for name in names), strict=True))
    values[graph.time] = random.uniform(0, 1, count)
    rows = []
    for rate, slopes in zip(
        system.rates, gradients(graph, system.rates, states + leaves), strict=True
    ):
        f, *found = Evaluator(graph, [rate, *slopes.values()])(inputs, values)
        parts = {i: x * values[i] for i, x in zip(slopes, found, strict=True)}
        wanted = f - sum(parts.get(i, 0.0) for i in states) + np.zeros(count)
        rows.append(np.array([*(parts.get(i, np.zeros(count)) for i in leaves), wanted]).T)
    table = np.nan_to_num(np.vstack(rows), posinf=0, neginf=0)
    table /= np.abs(table).max(axis=1, keepdims=True).clip(1e-300)
    powers = np.linalg.lstsq(table[:, :-1], table[:, -1], rcond=1e-9)[0].round().clip(-3, 3)
    found_powers = dict(zip(names, powers.tolist(), strict=True)) | dict.fromkeys(model.states, 1.0)
    # A parameter that only sets initial values, such as N0, scales as they do.
    in_rates = set(graph.leaves(system.rates, Leaf.INPUT))
    for i in set(graph.leaves([f.node for f in system.initial], Leaf.INPUT)) - in_rates:
        found_powers[graph.nodes[i].a] = (
            1.0 if abs(inner(model).value_of(graph.nodes[i].a)) > 1 else 0.0
        )
    return found_powers


def _round(value: float, up: bool) -> float:
    """To a power of ten."""
    return float(10.0 ** (math.ceil if up else math.floor)(math.log10(value)))


def chosen_bounds(
    model: Model, name: str, power: float, ratio: float, size: float, span: float
) -> tuple[float, float]:
    """Wide bounds around the file's value and around that value scaled to the data.

    `ratio` is the data's size over that of the model's output, and `size` the data's size.
    """
    value, (low, high) = inner(model).value_of(name), valid_values(model, name)
    stated = getattr(inner(model).system.entry(inner(model).input_name(name) or ""), "range", None)
    if math.isfinite(high):
        return stated if stated and low > 0 else (low, high)
    if low == 0:
        return 0.0, max(span / 2, 2 * value)
    if value < 0 or (stated and stated[0] < 0):
        reach = 100 * max(abs(value), abs(value) * ratio**power, *map(abs, stated or (0,)))
        return -reach, reach
    if value == 0:
        return 0.0, _round(100 * size**power if power else 100 / span, True)
    centres, reach = (value, value * ratio**power), 1000 if power else 100
    return _round(min(centres) / reach, False), _round(max(centres) * reach, True)


def checked_bounds(model: Model, name: str, given: Any) -> tuple[float, float]:
    ends = options.vector(f"The bounds of {name}", given).tolist()
    if len(ends) != 2 or not 0 < ends[1] - ends[0] < math.inf:
        raise InputError(f"The bounds of {name} must go from a lower number to a higher one.")
    low, high = valid_values(model, name)
    if low > 0 and not 0 < ends[0] < ends[1] <= 1:
        raise InputError(f"{name} is an order, so its bounds must be above 0 and at most 1.")
    if (low, high) == (0, math.inf) and ends[0] < 0:
        raise InputError(f"{name} is a delay, so its bounds must be 0 or more.")
    return ends[0], ends[1]
