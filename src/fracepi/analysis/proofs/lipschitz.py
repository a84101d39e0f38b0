"""Upper bounds on the slopes of the rates over a region.

In the maximum norm, a Lipschitz constant is the largest sum of |∂f_i/∂y_j| over j, at any state of
a convex region. For a ratio of polynomials on a simplex, both are made homogeneous, and then no
value exceeds the largest ratio of their coefficients: Bernstein's form. Other rates are bounded by
interval arithmetic.
"""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from fracepi.analysis.algebra.budget import spend, within
from fracepi.analysis.algebra.rationals import Polynomial, Ring, exact, power, product
from fracepi.analysis.proofs.intervals import ANY, Signs
from fracepi.analysis.proofs.population import Population
from fracepi.arrays import Floats
from fracepi.dynamics.field import Setting
from fracepi.dynamics.functions import VectorFunction
from fracepi.model.expressions.derivatives import gradients
from fracepi.model.expressions.graph import ON_STATE, Leaf
from fracepi.solver.kernel.program import Op

ELEVATIONS, FEW_TERMS = 12, 150  # a higher degree gives a closer bound
SAMPLES = 300
ROUNDING = 1e-12  # of interval arithmetic in floating point


class Region(NamedTuple):
    """All states; or those >= 0; or among those, the ones with weights·y <= total."""

    is_positive: bool
    weights: Floats | None = None
    total: float = math.inf
    populations: tuple[Population, ...] = ()  # which narrow it further


class Slopes(NamedTuple):
    """Of one rate. Each is infinite if no bound was proved."""

    every: float  # the sum over all states
    own: float  # by its own state alone

    def lesser(self, other: "Slopes") -> "Slopes":
        return Slopes(min(self.every, other.every), min(self.own, other.own))


UNBOUNDED = Slopes(math.inf, math.inf)


def _homogeneous(polynomials: list[Polynomial], places: list[int], one: Polynomial) -> list[Any]:
    """In some variables and a slack, whose weighted sum `one` is 1 on the simplex."""
    parts: list[dict[int, dict[Any, Any]]] = [defaultdict(dict) for _ in polynomials]
    for own, polynomial in zip(parts, polynomials, strict=True):
        spend(3 * len(polynomial))
        for powers, coefficient in polynomial.terms():
            own[int(sum(powers[k] for k in places))][powers] = coefficient
    top, context = max(degree for own in parts for degree in own), one.context()
    return [
        sum((product(context.from_dict(x), power(one, top - k)) for k, x in own.items()), 0 * one)
        for own in parts
    ]


def _largest_ratio(numerators: list[Polynomial], below: Polynomial) -> float:
    sums: dict[Any, Any] = defaultdict(int)
    for polynomial in numerators:
        spend(3 * len(polynomial))
        for powers, coefficient in polynomial.terms():
            sums[powers] += abs(coefficient)
    divisors = dict(below.terms())
    if min(divisors.values()) < 0 or not sums.keys() <= divisors.keys():
        return math.inf
    ratio = max((x / divisors[powers] for powers, x in sums.items()), default=exact(0))
    return int(ratio.numer()) / int(ratio.denom())


class Rate:
    def __init__(self, setting: Setting, region: Region, state: int, node: int) -> None:
        self.setting, self.region, self.node = setting, region, node
        self.graph = graph = setting.field.graph
        self.leaves = graph.leaves([node], Leaf.STATE) + graph.leaves([node], Leaf.DELAYED)
        self.is_own = [graph.nodes[leaf].a == state for leaf in self.leaves]
        places = [setting.field.kept.index(graph.nodes[leaf].a) for leaf in self.leaves]
        self.places = places
        self.weights = np.ones(len(places)) if region.weights is None else region.weights[places]
        lags = [graph.nodes[leaf].b for leaf in self.leaves]
        # The states of each lag lie in the region by themselves.
        self.times = [[k for k, x in enumerate(lags) if x == lag] for lag in dict.fromkeys(lags)]

    @property
    def may_jump(self) -> bool:
        graph, steps = self.graph, (Op.STEP, Op.SIDE, Op.FLOOR)
        needed = graph.needed([self.node])
        return any(graph.nodes[i].op in steps and graph.depends[i] & ON_STATE for i in needed)

    def _summed(self, sizes: Any) -> Slopes:
        own = np.compress(self.is_own, sizes, axis=-1)
        return Slopes(*(float(np.max(np.sum(x, axis=-1), initial=0.0)) for x in (sizes, own)))

    def _by_coefficients(self) -> Slopes:
        count, inputs = len(self.leaves), self.setting.inputs
        ring = Ring(count + len(self.times))
        slacks = [-1 - k for k in range(len(self.times))]
        (ratio,) = ring.translate(self.graph, [self.node], self.leaves + slacks, inputs)
        p, q, variables = ratio.above, ratio.below, ring.context.gens()
        forms = [product(p.derivative(k), q) - product(p, q.derivative(k)) for k in range(count)]
        forms.append(product(q, q))
        ones = []
        for k, places in enumerate(self.times if self.region.total < math.inf else ()):
            whole = sum(
                (exact(self.weights[j]) * variables[j] for j in places), variables[count + k]
            )
            ones.append(whole / exact(self.region.total))
            forms = _homogeneous(forms, places, ones[-1])
        for one in ones * ELEVATIONS if not q.is_constant() or p.total_degree() > 2 else ():
            forms = [product(x, one) for x in forms] if len(forms[-1]) < FEW_TERMS else forms
        own = [form for form, is_own in zip(forms, self.is_own, strict=False) if is_own]
        return Slopes(_largest_ratio(forms[:-1], forms[-1]), _largest_ratio(own, forms[-1]))

    def _summands(self, node: int) -> list[int]:
        op, a, b = self.graph.nodes[node]
        return sorted(self._summands(a) + self._summands(b)) if op == Op.ADD else [node]

    def _boxes(self) -> dict[int, tuple[float, float]]:
        """The ranges of the states, and of the sums that are a whole population."""
        boxes = {
            leaf: (0.0, self.region.total / weight) if self.region.is_positive else ANY
            for leaf, weight in zip(self.leaves, self.weights, strict=True)
        }
        for members, low, high in self.region.populations:
            pairs = zip(self.leaves, self.places, strict=True)
            boxes |= {leaf: (0.0, high) for leaf, place in pairs if place in members}
            whole = sorted(self.setting.field.states[d] for d in members)
            needed = self.graph.needed([self.node])
            boxes |= {node: (low, high) for node in needed if self._summands(node) == whole}
        return boxes

    def _by_intervals(self) -> Slopes:
        boxes = self._boxes()
        slopes = gradients(self.graph, [self.node], self.leaves)[0]
        nodes = [slopes.get(leaf, self.graph.zero) for leaf in self.leaves]
        ranges = Signs(self.setting, nodes, given=boxes).ranges
        sizes = np.array([np.abs(ranges[node]).max() for node in nodes])
        is_exact = [ranges[node][0] == ranges[node][1] for node in nodes]
        sizes = sizes * np.where(is_exact, 1.0, 1 + ROUNDING)
        return self._summed(np.where(np.isnan(sizes), np.inf, sizes))

    def bound(self, seconds: float) -> Slopes:
        if self.may_jump:
            return UNBOUNDED
        found = self._by_intervals()
        if self.region.is_positive and self.leaves and self.region.total > 0:
            found = found.lesser(within(seconds, self._by_coefficients) or UNBOUNDED)
        return found

    def reached(self) -> Slopes:
        """At the region's corners, near them, and at random states in it."""
        random, count = np.random.default_rng(0), len(self.leaves)
        size = self.region.total if self.region.total < math.inf else self.setting.size
        shares = np.zeros((SAMPLES, count))
        for places in self.times:
            draws = random.dirichlet(np.full(len(places) + 1, 0.3), SAMPLES)
            draws[::2] = np.eye(len(places) + 1)[draws[::2].argmax(axis=1)] + 1e-12 * draws[::2]
            shares[:, places] = (draws / draws.sum(axis=1, keepdims=True))[:, 1:]
        points = size * shares / self.weights
        for members, low, high in self.region.populations:
            draws = random.dirichlet(np.full(len(members), 0.1), SAMPLES)
            draws *= random.choice([low, high], (SAMPLES, 1))
            for k in (k for k, place in enumerate(self.places) if place in members):
                points[:, k] = draws[:, members.index(self.places[k])]
        function = VectorFunction(self.graph, [self.node], self.leaves)
        slopes = function.jacobian(points, self.setting.inputs)[:, 0]
        return self._summed(np.abs(slopes[np.isfinite(slopes).all(axis=1)]))
