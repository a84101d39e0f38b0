"""The distributions from which values are drawn, cut to the values that are valid."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from fracepi.arrays import Floats
from fracepi.errors import InputError, check_choice, listing
from fracepi.inner import inner
from fracepi.model.expressions.graph import Leaf, Node
from fracepi.model.expressions.lowering import constant
from fracepi.model.model import Model
from fracepi.model.totals import with_members
from fracepi.solver import options
from fracepi.solver.kernel.program import Op

LOWEST_ORDER = 0.05
_FAMILIES: dict[str, tuple[str, Callable[..., Any]]] = {
    "uniform": ("LO:HI", lambda low, high: stats.uniform(low, high - low)),
    "loguniform": ("LO:HI", stats.loguniform),
    "normal": ("MEAN:SD", stats.norm),
    "lognormal": ("MEDIAN:SIGMA", lambda median, sigma: stats.lognorm(sigma, scale=median)),
    "triangular": ("LO:MODE:HI", lambda a, m, b: stats.triang((m - a) / (b - a), a, b - a)),
    "beta": ("A:B", stats.beta),
    "gamma": ("SHAPE:SCALE", lambda shape, scale: stats.gamma(shape, scale=scale)),
}


class Distribution(NamedTuple):
    law: Any  # a frozen distribution of SciPy's
    low: float
    high: float
    words: str

    def draw(self, unit: Floats) -> Floats:
        """The values at these quantiles."""
        first, last = self.law.cdf([self.low, self.high])
        return np.asarray(self.law.ppf(first + (last - first) * unit).clip(self.low, self.high))

    def without_tails(self, unit: Floats) -> Floats:
        """Quantiles for a grid that includes 0 and 1. Unless the distribution is flat, its ends may
        be far from any likely value, so the grid spans the middle 95%. A normal distribution then
        gets the steps of a uniform one with the same variance."""
        family = getattr(getattr(self.law, "dist", None), "name", "")
        return unit if family in ("uniform", "loguniform", "reciprocal") else 0.025 + 0.95 * unit


def parse_law(name: str, given: Any) -> tuple[Any, str]:
    """From (low, high), from text such as "normal:0.3:0.05", or from SciPy. Also its words."""
    if hasattr(given, "ppf") and hasattr(given, "support"):
        return given, getattr(getattr(given, "dist", None), "name", "given")
    if isinstance(given, str):
        family, *parts = (part.strip() for part in given.split(":"))
        if not family.replace("-", "").isalpha():
            family, parts = "uniform", [family, *parts]
        family = family.replace("-", "").casefold()
        check_choice("distribution", family, _FAMILIES)
        numbers = [constant(part, f"The distribution of {name}") for part in parts]
    else:
        family, numbers = "uniform", options.vector(f"The range of {name}", given).tolist()
    form, make = _FAMILIES[family]
    try:
        with np.errstate(all="ignore"):
            law = make(*numbers) if len(numbers) == form.count(":") + 1 else None
            if law is not None and law.ppf(0.25) < law.ppf(0.75):
                return law, f"{family}({', '.join(f'{x:.6g}' for x in numbers)})"
    except ZeroDivisionError:
        pass
    raise InputError(
        f"The distribution of {name} is not valid. Write {family}:{form}, with LO < HI "
        "and sizes above 0."
    )


def valid_values(model: Model, written: str) -> tuple[float, float]:
    """What the equations allow: an order up to 1, a delay from 0, a p of (1 - p) up to 1."""
    system, name = inner(model).system, inner(model).input_name(written)
    if name is None:
        return LOWEST_ORDER, 1.0
    graph, value = system.graph, inner(model).value_of(written)
    leaf = graph.find(Node(Leaf.INPUT, name))
    if any(formula.node == leaf for formula in system.orders):
        return min(LOWEST_ORDER, value), 1.0
    if leaf in system.constants.dimension_nodes:
        order, instant, _ = inner(model).numbers.coefficients(model.operator)
        return min(LOWEST_ORDER + float((1 - order)[instant == 0].max(initial=0.0)), value), 1.0
    if leaf in system.constants.lags:
        return 0.0, math.inf
    if 0 <= value <= 1 and graph.find(Node(Op.SUB, graph.one, leaf)) is not None:
        return 0.0, 1.0
    if name in system.file.controls and (limits := system.file.controls[name].range):
        return limits
    return -math.inf, math.inf


def used_parameters(model: Model, extra: set[str]) -> list[str]:
    """The parameters and controls that the equations, or the output, can feel."""
    system = inner(model).system
    roots = [f.node for f in system.formulas if f.path[0] not in ("objective", "noise")] + list(
        system.constants.lags
    )
    used = {system.graph.nodes[i].a for i in system.graph.leaves(roots, Leaf.INPUT)} | extra
    used.update(system.held)
    return [name for name in (*model.parameters, *model.controls) if name in used]


def checked_names(model: Model, names: Sequence[str]) -> tuple[str, ...]:
    """Names that can be set, each once. A bare name stands for all its members."""
    names, seen = with_members(model, names), set()
    for written in names:
        if (name := inner(model).input_name(written)) in inner(model).system.signals:
            raise InputError(f"{name} follows the policy, so it cannot be varied.")
        if name in seen:
            raise InputError(f"{written} is named twice. Remove one.")
        seen.add(name)
    return tuple(names)


def distributions(
    model: Model, names: Sequence[str], spread: float | None, ranges: Mapping[str, Any]
) -> tuple[dict[str, Distribution], list[str]]:
    """For each name its range, or else the spread, or else the file's range; and any warnings."""
    found, cut, from_file = {}, [], []
    for name in names:
        value, (low, high) = inner(model).value_of(name), valid_values(model, name)
        given = ranges.get(name)
        if given is None and spread is not None:
            if value == 0:
                raise InputError(
                    f"{name} is 0, so a spread cannot vary it. Give --range {name}=LO:HI."
                )
            given = value - spread * abs(value), value + spread * abs(value)
            low, high = (max(low, 0.0), high) if value > 0 else (low, min(high, 0.0))
        elif given is None:
            from_file.append(name)
            given = getattr(
                inner(model).system.entry(inner(model).input_name(name) or ""), "range", None
            )
        if given is None:
            raise InputError(f"{name} has no range. Give --spread 0.25, or --range {name}=LO:HI.")
        law, words = parse_law(name, given)
        first, last = map(float, law.support())
        if first == -math.inf and value > 0:
            low = max(low, 0.0)
        low, high = max(low, first), min(high, last)
        kept = law.cdf(high) - law.cdf(low)
        if not kept > 1e-6:
            raise InputError(
                f"The range of {name} holds no valid value. It may go from {low:g} to {high:g}."
            )
        if kept < 0.999:
            cut.append(f"{name} to [{low:g}, {high:g}]")
        found[name] = Distribution(
            law, low, high, words + f" in [{low:g}, {high:g}]" * bool(kept < 0.999)
        )
    warnings = [f"Ranges were cut to the valid values: {listing(cut)}."] * bool(cut)
    if len(from_file) > 1 and inner(model).system.fitted_start is not None:
        warnings.append(
            "This model is a saved fit, and its ranges are drawn independently. The estimates are "
            "correlated, so the spread of the output may be many times too wide. For its "
            "uncertainty, use the joint draws: fit --save-draws, and then simulate --draws."
        )
    return found, warnings
