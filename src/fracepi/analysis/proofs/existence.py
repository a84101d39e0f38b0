"""Existence, uniqueness and Ulam-Hyers stability, from a Lipschitz constant L.

On a span of length T, the operator c + k I^a has the norm W = c + k T^a/Γ(a + 1). The integral
equation is a contraction if L W < 1, and then the Ulam-Hyers constant is W/(1 - L W). Gronwall's
inequality needs only c L < 1, and gives W/(1 - c L) E_a(k L T^a/(1 - c L)).
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp

from fracepi.analysis.proofs.lipschitz import Rate, Region
from fracepi.analysis.proofs.population import Bound, Population, proportions, separate_populations
from fracepi.analysis.proofs.positivity import Orthant
from fracepi.analysis.proofs.proof import weighted
from fracepi.analysis.results import Existence
from fracepi.arrays import Floats
from fracepi.dynamics.field import Setting
from fracepi.dynamics.moment import changes_in_time
from fracepi.errors import listing
from fracepi.inner import inner

MOST_TERMS = 200_000  # of a Mittag-Leffler series
LARGEST_LOG10 = 300


class _Operators(NamedTuple):
    """Of each state. With a fractal dimension b, the integral of 1 is gain T^power."""

    order: Floats
    instant: Floats  # infinite with a fractal dimension
    gain: Floats  # k, with the time scale of a fractal factor
    dimension: Floats

    @property
    def power(self) -> Floats:
        return self.order + self.dimension - 1

    @property
    def unit_integral(self) -> Floats:
        logs = gammaln(self.dimension + 1) - gammaln(self.order + self.dimension)
        return np.asarray(self.gain * np.exp(logs))

    def norm(self, span: float) -> float:
        return float((self.instant + self.unit_integral * span**self.power).max())

    def horizon(self, lipschitz: float) -> float | None:
        if not lipschitz:
            return math.inf
        if (room := 1 / lipschitz - self.instant).min() <= 0:
            return None
        return float(((room / self.unit_integral) ** (1 / self.power)).min())

    def gronwall_log10(self, lipschitz: float, span: float) -> float | None:
        """Each kernel is bounded by a multiple of that with the lowest order and dimension."""
        a, b, damping = self.order.min(), self.dimension.min(), self.instant.max() * lipschitz
        if not damping < 1 or a + b <= 1:
            return None
        gains = self.gain * self.dimension * np.exp(gammaln(a) - gammaln(self.order))
        z = (gains * span**self.power).max() * lipschitz / (1 - damping)
        powers = np.arange(MOST_TERMS) * (a + b - 1) + b
        logs = np.append(0, np.cumsum(np.log(z) + gammaln(powers) - gammaln(powers + a)))
        if logs[-1] < logs.max() - 50:
            series = float(logsumexp(logs))
        elif b == 1:
            series = z ** (1 / a) - math.log(a)  # which E_a never exceeds
        else:
            return math.inf
        return (math.log(self.norm(span) / (1 - damping)) + series) / math.log(10)


def _operators(setting: Setting) -> _Operators:
    numbers = inner(setting.model).numbers
    order, instant, gain = numbers.coefficients(setting.model.operator)
    instant = np.where((numbers.dimension < 1) & (instant > 0), np.inf, instant)
    gain = gain * numbers.time_scale ** (1 - numbers.dimension)
    return _Operators(order, instant, gain, numbers.dimension)


def _of_populations(setting: Setting, populations: list[Population]) -> tuple[Region, str]:
    names, words = setting.field.names, ["all states >= 0"]
    for members, low, high in populations:
        total = setting.field.system.groups.with_totals(" + ".join(names[d] for d in members))
        limits = f"{low:.10g} <= " * (low > 0) + f"{total} <= {high:.10g}"
        words.append(f"{total} = {high:.10g}" if low == high else limits)
    whole = sum(each.high for each in populations)
    return Region(True, np.ones(len(names)), whole, tuple(populations)), listing(words, 12)


def _region(setting: Setting, orthant: Orthant, bound: Bound | None) -> tuple[Region, str]:
    """An invariant one that holds the initial state."""
    if not orthant.holds_for_kept or setting.initial.min() < 0:
        return Region(False), "all states"
    if populations := separate_populations(setting) or ([] if bound else proportions(setting)):
        return _of_populations(setting, populations)
    if bound is None:
        return Region(True), "all states >= 0"
    total = max(bound.weights @ setting.initial, bound.inflow / bound.rate if bound.inflow else 0)
    total = float(f"{total:.10g}")
    words = setting.field.system.groups.with_totals(weighted(bound.weights, setting.field.names))
    return Region(True, bound.weights, total), f"all states >= 0, {words} <= {total:.10g}"


def existence(setting: Setting, orthant: Orthant, bound: Bound | None, seconds: float) -> Existence:
    field, (region, words) = setting.field, _region(setting, orthant, bound)
    nodes = field.all_rates if setting.lags.any() else field.at_rest(field.all_rates)
    rates = [Rate(setting, region, d, node) for d, node in enumerate(nodes)]
    upper = np.array([rate.bound(seconds / len(rates) ** 0.5) for rate in rates])
    lower = np.array([rate.reached() for rate in rates])
    upper[lower > upper * (1 + 1e-9)] = np.inf  # a sampled state refutes it
    names, lipschitz = field.system.states, float(upper[:, 0].max())
    length = None if (span := setting.model.span) is None else float(span[1] - span[0])
    found = Existence(
        lipschitz=lipschitz if lipschitz < math.inf else None,
        region=words,
        reached=min(float(lower[:, 0].max()), lipschitz),
        unbounded=tuple(name for name, x in zip(names, upper[:, 0], strict=True) if x == math.inf),
        own_state={
            name: (x if x < math.inf else None)
            for name, x in zip(names, upper[:, 1].tolist(), strict=True)
        },
        own_reached=dict(zip(names, lower[:, 1].tolist(), strict=True)),
        span=length,
    )
    if found.lipschitz is None or changes_in_time(setting.model) or field.system.events:
        return found  # the slopes of one moment say nothing about a span
    return _with_constants(found, _operators(setting))


def _with_constants(found: Existence, operators: _Operators) -> Existence:
    lipschitz = found.lipschitz or 0.0
    horizon = operators.horizon(lipschitz)
    span = found.span or (horizon / 2 if horizon and horizon < math.inf else 1.0)
    contraction = lipschitz * (norm := operators.norm(span))
    log10 = operators.gronwall_log10(lipschitz, span)
    gronwall = 10**log10 if log10 is not None and log10 < LARGEST_LOG10 else None
    return replace(
        found,
        span=span,
        horizon=horizon,
        contraction=contraction,
        unique=True if log10 is not None or contraction < 1 else None,
        ulam_hyers=norm / (1 - contraction) if contraction < 1 else gronwall,
        gronwall_log10=log10,
    )
