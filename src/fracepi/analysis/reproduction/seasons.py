"""The threshold of a model whose rates repeat (Bacaër & Guernaoui 2006; Wang & Zhao 2008).

Along the disease-free cycle, a few cases follow x' = (F(t) - V(t)) x. R0 is the number by which F
must be divided for their Floquet multiplier to be 1.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq

from fracepi.analysis.reproduction.next_generation import spectral_radius
from fracepi.analysis.results import Season
from fracepi.arrays import Floats
from fracepi.dynamics.conditions import Undefined, dies_out
from fracepi.dynamics.functions import VectorFunction
from fracepi.dynamics.moment import start_of
from fracepi.dynamics.varying import leaves_of_run, varying_split
from fracepi.errors import InputError
from fracepi.inner import inner
from fracepi.model.expressions.graph import Evaluator, Leaf
from fracepi.model.model import Model
from fracepi.simulation.simulate import Method, quiet_simulation
from fracepi.simulation.window import WindowOptions

PERIODS = (2, 9, 40, 161, 646, 2585, 10342)  # after which the cycle is looked at
STEPS = (64, 256, 1024, 4096)  # in one period
PHASES = (np.arange(64) + 0.381966) / 64
SETTLED, AGREED = 1e-7, 1e-7
GAUSS = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
MIXES = 0.25 + np.array([[1, -1], [-1, 1]]) * math.sqrt(3) / 6  # Blanes & Moan (2006)


def _check(model: Model) -> None:
    own, graph = inner(model), inner(model).system.graph
    infected = [own.system.rates[model.states.index(name)] for name in model.infected]
    lags = [graph.nodes[i].b for i in graph.leaves(infected, Leaf.DELAYED)]
    obstacles = {
        "a delay in the infected states' equations": any(
            Evaluator(graph, lags)(own.numbers.inputs)
        ),
        "a fractal_dimension": own.is_fractal,
        "a policy": own.policy is not None,
    }
    for event in own.system.events:
        repeats = event.every is not None and event.entry.until is None
        obstacles[f"{event.label}, which does not repeat for ever"] = not repeats
        obstacles[f"{event.label}, which moves the infected"] = bool(
            {*event.sets} & {*model.infected}
        )
    for words in (words for words, is_met in obstacles.items() if is_met):
        raise InputError(f"--period cannot take {words}. Simulate a few cases to see if they grow.")


class _Cycle:
    """The ordinary model without the disease."""

    def __init__(self, model: Model, period: float) -> None:
        self.model, self.period, self.start = model, period, start_of(model)
        field, new = varying_split(inner(model).system)
        infected = [field.states[d] for d in field.infected]
        functions = [
            VectorFunction(field.graph, nodes, field.states).derivative(infected)
            for nodes in (new, [field.rates.roots[d] for d in field.infected])
        ]
        nodes = field.set_going([x for each in functions for x in each.entries.values()])
        self.entries, self.size = Evaluator(field.graph, nodes), len(infected)
        self.places = [(m, *place) for m, each in enumerate(functions) for place in each.entries]

    def states(self, count: int, phases: Floats) -> tuple[Floats, dict[str, Floats]]:
        """At some shares of the period that follows so many."""
        times = self.start + self.period * (count + phases)
        window = WindowOptions(self.start, times.max(), times, 1e-10)
        return times, quiet_simulation(self.model, window, Method()).values

    def matrices(self, times: Floats, values: dict[str, Floats]) -> Floats:
        """[F or F - V, time, row, column]"""
        leaves = leaves_of_run(self.model, times, values)
        found = np.zeros((2, len(times), self.size, self.size))
        entries = self.entries(inner(self.model).numbers.inputs, leaves)
        for (m, i, j), entry in zip(self.places, entries, strict=True):
            found[m, :, i, j] = entry
        if not np.isfinite(found).all():
            raise Undefined("the equations have no derivative on the disease-free cycle.")
        return found

    def check_period(self) -> None:
        times, values = self.states(0, PHASES)
        first = self.matrices(times, values)
        for count in (1, 3, 10, 31, 100, 301, 1000, 3001, 10000):
            later = self.matrices(times + count * self.period, values)
            if not np.allclose(
                later, first, 1e-6, 1e-6 * np.abs(first).mean(axis=1, keepdims=True)
            ):
                raise InputError(
                    f"The rates do not repeat with the period {self.period:g}: they differ "
                    f"{count:,} period{'s' * (count > 1)} later. Check --period. An input repeats "
                    "if it is read as in u(mod(t, 1))."
                )

    def periods_to_settle(self) -> int:
        system, inputs = inner(self.model).system, inner(self.model).numbers.inputs
        firsts = Evaluator(system.graph, [x.node for event in system.events for x in event.at])
        wait = math.ceil(
            (max([self.start, *map(float, firsts(inputs))]) - self.start) / self.period
        )
        before = self.matrices(*self.states(wait, PHASES))
        for count in (wait + more for more in PERIODS):
            now = self.matrices(*self.states(count, PHASES))
            if (np.abs(now - before) <= SETTLED * np.abs(now).max(axis=(0, 1))).all():
                return count
            before = now
        raise Undefined(
            f"without the disease, the model has not settled on a cycle of {self.period:g} after "
            f"{PERIODS[-1]:,} periods."
        )

    def steps(self, count: int, steps: int) -> tuple[Floats, Floats]:
        """The exponents of a fourth-order Magnus method, of F and of V."""
        first = self.start + count * self.period
        switches = inner(self.model).problem(self.start, first + self.period).switches
        inside = (switches[switches > first] - first) / self.period
        edges = np.union1d(np.linspace(0, 1, steps + 1), inside.clip(max=1))
        phases = edges[:-1, None] + np.diff(edges)[:, None] * GAUSS
        F, J = self.matrices(*self.states(count, phases.ravel())).reshape(
            2, -1, 2, self.size, self.size
        )
        lengths = self.period * np.diff(edges)[:, None, None, None]
        F, V = (lengths * np.einsum("ab,kbij->kaij", MIXES, x) for x in (F, F - J))
        return F.reshape(-1, self.size, self.size), V.reshape(-1, self.size, self.size)


def _log_multiplier(exponents: Floats) -> float:
    """The steps are multiplied in pairs, and scaled, so that nothing overflows."""
    factors, log = expm(exponents), 0.0
    while len(factors) > 1:
        sizes = np.abs(factors).max(axis=(1, 2))
        log, factors = log + np.log(sizes).sum(), factors / sizes[:, None, None]
        paired = factors[1::2] @ factors[:-1:2]
        factors = np.concatenate([paired, factors[2 * len(paired) :]])
    return float(log + np.log(np.abs(np.linalg.eigvals(factors[0])).max()))


def _threshold(F: Floats, V: Floats, guess: float) -> float:
    def growth(log: float) -> float:
        return _log_multiplier(F / math.exp(log) - V)

    for reach in (0.01, 0.1, 0.5, 1, 2, 4, 8):
        low, high = math.log(guess) - reach, math.log(guess) + reach / 2
        if growth(low) > 0 > growth(high):
            return math.exp(brentq(growth, low, high, xtol=1e-11))
    raise Undefined("no divisor of the new infections was found to give a multiplier of 1.")


def seasonal_threshold(model: Model, healthy: dict[str, float], period: float) -> Season:
    """`healthy` are initial values without the disease."""
    _check(model)
    ordinary = Model(replace(inner(model), order=1.0, operator="caputo"))
    cycle = _Cycle(ordinary.with_values(healthy), period)
    cycle.check_period()
    count, r0 = cycle.periods_to_settle(), math.nan
    for steps in STEPS:
        F, V = cycle.steps(count, steps)
        if not dies_out(V.sum(axis=0)):
            raise Undefined("even without new infections the infected do not die out.")
        mean = float(spectral_radius(F.sum(axis=0), V.sum(axis=0)))
        before, r0 = r0, mean and _threshold(F, V, mean if math.isnan(r0) else r0)
        if abs(r0 - before) <= AGREED * r0:
            return Season(period, r0, mean, float(np.exp(_log_multiplier(F - V))))
    raise Undefined(f"the rates change too quickly for {STEPS[-1]:,} steps in a period.")
