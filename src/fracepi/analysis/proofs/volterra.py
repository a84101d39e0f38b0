"""Lyapunov functions of Volterra's type, with their weights from a linear program.

With x = y/y*, and g(u) = u - 1 - log u, the derivative of Σ w y* g(x) is a sum of terms a g(u), one
for each product u of the rates. A state that is zero at the equilibrium enters as w y, and a
product that holds it as a u. The derivative is at most 0 if every a is. A positive a can be passed
on to other products:

- from a delayed product to the present one, by an integral in the function (McCluskey 2010);
- from u to v, where u lies between 1 and v, as a saturating incidence does (Korobeinikov 2007);
- from u to v and w, where u² = v w, by the inequality of the means.
"""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from fracepi.analysis.algebra.budget import Intractable, spend
from fracepi.analysis.proofs.lasalle import pinned_states
from fracepi.analysis.proofs.products import Product, Products, Terms, summed, times
from fracepi.analysis.proofs.proof import (
    Integral,
    Proof,
    rates_with_totals,
    volterra_text,
    weighted,
)
from fracepi.arrays import Floats
from fracepi.dynamics.field import Setting
from fracepi.dynamics.functions import VectorFunction
from fracepi.model.expressions.graph import Leaf

ROUNDING, STRICT = 1e-11, 1e-9  # of the terms that a coefficient is made of
AIMS = (0.0, 1e-3)  # how far below zero each coefficient is sought: the simplest function first
PRICE = 1e-6  # of a weight
MOST_PRODUCTS = 400  # among which means are sought


class Step(NamedTuple):
    """What one unknown of the program adds to the coefficients."""

    change: Terms
    state: int | None = None  # whose weight rises by `share`
    share: float = 1.0
    delayed: Product | None = None  # whose integral it adds
    equality: Product = ()  # is 1 where the step loses nothing


def _change(terms: Terms, inverse: Product) -> Terms:
    """The terms times 1 - inverse."""
    return summed([*terms.items(), *((times((u, 1), (inverse, 1)), -x) for u, x in terms.items())])


def _of_weight(products: Products, d: int, terms: Terms) -> Terms:
    return _change(terms, times((products.of_state(d), -1))) if products.y[d] else dict(terms)


def _saturated_weights(products: Products, d: int, terms: Terms) -> Iterator[Step]:
    """If a divisor is in proportion to A + (1 - A) x, while the other states are at rest, then
    1 - that/x is A (1 - 1/x)."""
    graph, field, own = products.graph, products.field, products.field.states[d]
    divisors = {
        node for u in terms for node, power in u if power < 0 and not products.is_state(node)
    }
    for node in sorted(node for node in divisors if own in products.leaves_of(node)):
        others = {x: graph.number(products.value(x)) for x in products.leaves_of(node) if x != own}
        (alone,) = graph.substitute([node], others)
        function = VectorFunction(graph, [alone], field.states)
        share = function(0 * products.y, products.setting.inputs)[0] / products.value(alone)
        if share > 0 and products.is_linear(alone):
            inverse = times((((alone, 1.0),), 1), (products.of_state(d), -1))
            yield Step(_change(terms, inverse), d, float(share))


def _zeros_from_totals(products: Products, d: int, terms: Terms, total: Floats) -> Iterator[Step]:
    """Any multiple of the total's gap may be added to a rate, as when S is written as N - I."""
    y, members = products.y, np.flatnonzero(total).tolist()
    gap = [(products.of_state(k), total[k] * (y[k] or 1.0)) for k in members]
    gap.append(((), -float(total @ y)))
    singles = [products.of_state(k) for k in members]
    for rest in {times((u, 1), (x, -1)) for u in terms for x in singles if x[0] in u}:
        change = _of_weight(products, d, summed((times((rest, 1), (u, 1)), x) for u, x in gap))
        if y[d] or products.zeros(rest):
            yield from (Step({u: sign * x for u, x in change.items()}) for sign in (1, -1))


def _weights(products: Products, held: tuple[Floats, ...]) -> Iterator[Step]:
    for d, terms in enumerate(products.rates):
        if terms is None or not (products.y[d] or all(map(products.zeros, terms))):
            continue
        yield Step(_of_weight(products, d, terms), d)
        if products.y[d]:
            yield from _saturated_weights(products, d, terms)
        for total in held:
            yield from _zeros_from_totals(products, d, terms, total)


def _comparisons(products: Products, u: Product) -> Iterator[Step]:
    """With a plain state, for a product that has a function among its factors."""
    if zeros := products.zeros(u):
        plain = ((zeros[0], 1.0),)
        if (
            len(zeros) == 1
            and plain[0] in u
            and products.is_at_most_one(times((u, 1), (plain, -1)))
        ):
            yield Step({u: -1.0, plain: 1.0})
        return
    for leaf in sorted({leaf for node, _ in u for leaf in products.leaves_of(node)}):
        plain = ((leaf, 1.0),)
        if products.value(leaf) and products.is_between(u, plain):
            is_same = products.is_between(plain, u)
            yield Step(
                {u: -1.0, plain: 1.0}, equality=() if is_same else times((u, 1), (plain, -1))
            )


def _means(products: Products, u: Product, losses: set[Product]) -> Iterator[Step]:
    vanishes = bool(products.zeros(u))
    for v in sorted(losses - {u}):
        w = times((u, 2), (v, -1))
        if w in losses and v < w and bool(products.zeros(v)) == bool(products.zeros(w)) == vanishes:
            equality = () if vanishes else times((v, 1), (w, -1))
            yield Step({u: -1.0, v: 0.5, w: 0.5}, equality=equality)
        share = u[0][1] / v[0][1]
        if 0 < share < 1 and times((v, share)) == u and not vanishes:
            yield Step({u: -1.0, v: share}, equality=u)


def _passings(products: Products, steps: list[Step]) -> Iterator[Step]:
    signed = [(u, x) for step in steps for u, x in step.change.items() if u]
    gains, losses = {u for u, x in signed if x > 0}, {u for u, x in signed if x < 0}
    waiting = sorted(gains)
    for u in waiting:
        found = []
        if len(lags := products.lags(u)) == 1 and None not in lags:
            found.append(Step({u: -1.0, products.undelayed(u): 1.0}, delayed=u))
        elif not all(products.is_state(node) for node, _ in u):
            with suppress(Intractable):
                found += _comparisons(products, u)
        yield from found
        waiting += sorted({v for step in found for v in step.change} - set(waiting))
        yield from _means(products, u, losses) if len(losses) <= MOST_PRODUCTS else ()


def _amounts(
    steps: list[Step], needed: set[int], aim: float
) -> tuple[Floats, list[Product]] | None:
    """Of each step; and the products whose coefficients are then below zero."""
    rows = sorted({u for step in steps for u in step.change} - {()})
    place, matrix = {u: k for k, u in enumerate(rows)}, np.zeros((len(rows), len(steps)))
    spend(matrix.size / 10)
    for k, step in enumerate(steps):
        for u in step.change.keys() - {()}:
            matrix[place[u], k] = step.change[u]
    counts = np.array([step.state in needed for step in steps])
    if not rows or not counts.any():
        return None
    # The rows take their sizes from the weights, and the other steps theirs from the rows.
    is_weight = np.array([step.state is not None for step in steps])
    units = np.where(is_weight, 1 / np.abs(matrix).max(axis=0).clip(1e-300), 0.0)
    sizes = np.abs(matrix * units).max(axis=1)
    matrix /= np.where(sizes > 0, sizes, 1.0)[:, None]
    units = 1 / np.abs(matrix).max(axis=0).clip(1e-300)
    matrix *= units
    found = linprog(
        np.append(PRICE * np.where(is_weight, 1.0, 10.0), -np.ones(len(rows))),
        np.hstack([matrix, np.eye(len(rows))]),
        np.zeros(len(rows)),
        [np.append(counts, np.zeros(len(rows)))],
        [1.0],
        [(0, None)] * len(steps) + [(0, aim)] * len(rows),
        options={"primal_feasibility_tolerance": 1e-10, "presolve": False},
    )
    if not found.success:
        return None
    amounts = np.where(found.x[: len(steps)] > 1e-15, found.x[: len(steps)], 0.0)
    net, gross = matrix @ amounts, np.abs(matrix) @ amounts
    if (net > ROUNDING * gross).any():
        return None
    return amounts * units, list(itertools.compress(rows, net < -STRICT * gross))


def _integrals(products: Products, used: list[tuple[Step, float]]) -> tuple[Integral, ...]:
    from fracepi.analysis.algebra.symbolic import Translation, text

    graph, field, terms = products.graph, products.field, dict[int, list[tuple[float, str]]]()
    translation = Translation(field, products.setting.inputs)

    def written(node: int) -> str:
        own = text(translation.ungrouped(translation([node])[0]))
        return own if graph.nodes[node].op in (Leaf.STATE, Leaf.INPUT, Leaf.NUMBER) else f"({own})"

    for step, amount in used:
        if step.delayed is not None:
            (lag,), u = products.lags(step.delayed), products.undelayed(step.delayed)
            own = products.text(u, {node: written(node) for node, _ in u})
            own = own if products.zeros(u) else f"({own} - 1 - log({own}))"
            terms.setdefault(lag or 0, []).append((amount, own))
    return tuple(
        Integral(lag, written(lag), weighted(*zip(*own, strict=True))) for lag, own in terms.items()
    )


def volterra_function(
    setting: Setting, y: Floats, held: tuple[Floats, ...], is_bounded: bool, aim: float
) -> Proof | None:
    """In the region where the totals `held` are as at y. Without a bound on the population, the
    function must hold every state that its own states depend on."""
    field = setting.field
    products = Products(setting, y, rates_with_totals(setting, y, held))
    steps = list(_weights(products, held))
    steps += _passings(products, steps)
    feeds = np.abs(np.nan_to_num(setting.jacobian(y)))
    spreaders = {d for d in field.infected if feeds[field.uninfected, d].any()}
    if not (found := _amounts(steps, spreaders or set(field.infected or range(len(y))), aim)):
        return None
    weights = np.zeros(len(y))
    for step, amount in zip(steps, found[0], strict=True):
        if step.state is not None:
            weights[step.state] += amount * step.share
    inside, unit = weights > 0, weights[weights > 0][0]
    if feeds[np.ix_(inside & (y > 0), ~inside)].any() and not is_bounded:
        return None
    used = [(step, x / unit) for step, x in zip(steps, found[0], strict=True) if x]
    fixed = found[1] + [step.equality for step, _ in used if step.equality]
    return Proof(
        weighted(weights / unit, map(volterra_text, field.names, y)),
        "by the inequality of the arithmetic and geometric means",
        pinned_states(products, fixed, held),
        inside & (y > 0),
        held=held,
        integrals=_integrals(products, used) if any(x.delayed for x, _ in used) else (),
    )
