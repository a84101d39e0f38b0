"""The rates as sums of products whose factors are 1 at an equilibrium.

A factor is a state over its value there, a delayed one, or a function such as 1 + a I. A state that
is zero there stays as it is, and a product that holds one is said to vanish.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np

from fracepi.analysis.algebra.budget import Intractable
from fracepi.analysis.algebra.rationals import Ratio, Ring, exact, factors
from fracepi.analysis.proofs.intervals import Signs
from fracepi.arrays import Floats
from fracepi.dynamics.field import Setting
from fracepi.dynamics.functions import VectorFunction
from fracepi.dynamics.terms import TermTable
from fracepi.model.expressions.graph import VARYING, Evaluator, Leaf
from fracepi.solver.kernel.program import Op

Product = tuple[tuple[int, float], ...]  # nodes with their powers, sorted
Terms = dict[Product, float]
_SMOOTH = {Op.ADD, Op.SUB, Op.MUL, Op.DIV, Op.NEG, Op.POW, Op.EXP, Op.SQRT}


def times(*powers: tuple[Product, float]) -> Product:
    """Some products, each to a power, multiplied."""
    total: dict[int, float] = {}
    for product, outer in powers:
        for node, power in product:
            total[node] = total.get(node, 0.0) + outer * power
    return tuple(sorted((node, round(x, 12)) for node, x in total.items() if abs(x) > 1e-12))


def summed(terms: Iterable[tuple[Product, float]]) -> Terms:
    found: Terms = {}
    for product, size in terms:
        found[product] = found.get(product, 0.0) + size
    return found


class Products:
    def __init__(self, setting: Setting, y: Floats, rates: list[int]) -> None:
        self.setting, self.y, self.field, self.graph = (
            setting,
            y,
            setting.field,
            setting.field.graph,
        )
        self.value, self.leaves_of = cache(self._value), cache(self._leaves_of)
        self.present = cache(lambda node: self.field.at_rest([node])[0])
        table = TermTable(self.graph, rates)
        products = [self._product(part) for part in table.parts]
        self.rates: list[Terms | None] = []  # None for one with a factor that may not be positive
        for row in table.matrix(setting.inputs):
            own = [(products[k], row[k]) for k in np.flatnonzero(row)]
            sized = [(x, size * self.size(x)) for x, size in own if x is not None]
            self.rates.append(summed(sized) if len(sized) == len(own) else None)

    def _value(self, node: int) -> float:
        function = VectorFunction(self.graph, [self.present(node)], self.field.states)
        return float(function(self.y, self.setting.inputs)[0])

    def _leaves_of(self, node: int) -> list[int]:
        return self.graph.leaves([node], Leaf.STATE) + self.graph.leaves([node], Leaf.DELAYED)

    def is_state(self, node: int) -> bool:
        return self.graph.nodes[node].op < 0

    def place(self, leaf: int) -> int:
        return self.field.kept.index(self.graph.nodes[leaf].a)

    def of_state(self, d: int) -> Product:
        return ((self.field.states[d], 1.0),)

    def _product(self, part: Iterable[tuple[int, int]]) -> Product | None:
        graph, found = self.graph, list[tuple[Product, float]]()
        for node, power in part:
            op, base, exponent = graph.nodes[node]
            inner_power = 1.0
            if op == Op.POW and not graph.depends[exponent] & VARYING:
                node, inner_power = (
                    base,
                    float(Evaluator(graph, [exponent])(self.setting.inputs)[0]),
                )
            varying = (
                graph.nodes[i].op for i in graph.needed([node]) if graph.depends[i] & VARYING
            )
            is_smooth = all(op < 0 or op in _SMOOTH for op in varying)
            is_positive = Signs(self.setting, [node]).ranges[node][0] >= 0
            may_be_zero = self.is_state(node) and power * inner_power > 0
            if not (is_smooth and is_positive and (self.value(node) > 0 or may_be_zero)):
                return None
            found.append((((node, inner_power),), power))
        return times(*found)

    def size(self, product: Product) -> float:
        """What the product was divided by."""
        return float(np.prod([(self.value(node) or 1.0) ** power for node, power in product]))

    def zeros(self, product: Product) -> list[int]:
        return [node for node, _ in product if not self.value(node)]

    def lags(self, product: Product) -> set[int | None]:
        return {self.graph.nodes[leaf].b for node, _ in product for leaf in self.leaves_of(node)}

    def undelayed(self, product: Product) -> Product:
        return times(*((((self.present(node), 1.0),), power) for node, power in product))

    def _ratios(self, products: list[Product]) -> list[Ratio]:
        """Exactly 1 at the equilibrium as it was rounded. Raises Intractable."""
        nodes = list({node for product in products for node, _ in product})
        leaves = sorted({leaf for node in nodes for leaf in self.leaves_of(node)})
        ring, point = Ring(len(leaves)), [exact(self.value(leaf)) for leaf in leaves]
        found: dict[int, Ratio] = {}
        exact_nodes = ring.translate(self.graph, nodes, leaves, self.setting.inputs)
        for node, ratio in zip(nodes, exact_nodes, strict=True):
            found[node] = ratio / ring.number(ratio.above(*point) / ratio.below(*point) or 1)
        ratios = []
        for product in products:
            ratios.append(ring.number(1))
            for node, power in product:
                if not power.is_integer():
                    raise Intractable
                ratios[-1] = ratios[-1] * found[node] ** int(power)
        return ratios

    def is_linear(self, node: int) -> bool:
        try:
            (ratio,) = self._ratios([((node, 1.0),)])
        except Intractable:
            return False
        return bool(ratio.below.is_constant() and ratio.above.total_degree() == 1)

    def state_fixed_by(self, product: Product) -> int | None:
        """Its only state, if it is 1 for just one value of that, as S/(1 + a S) is."""
        leaves = {leaf for node, _ in product for leaf in self.leaves_of(node)}
        if len(leaves) != 1 or len(product) < 2 or self.zeros(product):
            return None
        try:
            one, ratio = self._ratios([(), product])
        except Intractable:
            return None
        return self.place(leaves.pop()) if (ratio - one).above.total_degree() == 1 else None

    def is_between(self, middle: Product, outer: Product) -> bool:
        """Whether one always lies between 1 and the other."""
        one, u, v = self._ratios([(), middle, outer])
        return _never_negative([u - one, v - u])

    def is_at_most_one(self, product: Product) -> bool:
        one, u = self._ratios([(), product])
        return _never_negative([one - u])

    def text(self, product: Product, names: Mapping[int, str]) -> str:
        """Of present states, and divided by its size."""
        above, below = (
            [
                names[node] + f"^{side * x:.10g}" * (side * x != 1)
                for node, x in product
                if side * x > 0
            ]
            for side in (1, -1)
        )
        size = [f"{self.size(product):.10g}"] * (self.size(product) != 1)
        return "/".join(["*".join(above) or "1", *below, *size])


def _never_negative(ratios: list[Ratio]) -> bool:
    """Their product, for positive states: each factor is a square, or has terms of one sign."""
    sign, powers, polynomials = 1, Counter[str](), dict[str, Any]()
    for polynomial in (p for ratio in ratios for p in (ratio.above, ratio.below)):
        if not polynomial:
            return True
        number, found = factors(polynomial)
        sign *= 1 if number > 0 else -1
        for factor, power in found:
            powers[str(factor)] += power
            polynomials[str(factor)] = factor
    for key in (key for key, power in powers.items() if power % 2):
        signs = {coefficient > 0 for coefficient in polynomials[key].coeffs()}
        if len(signs) > 1:
            return False
        sign *= 1 if signs.pop() else -1
    return sign > 0
