"""The equilibria of a model whose rates are ratios of polynomials, in exact arithmetic."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_poly

from fracepi.analysis.algebra.budget import Intractable, spend
from fracepi.analysis.algebra.elimination import Case, Eliminator
from fracepi.analysis.algebra.rationals import Polynomial, Ratio, Rational, Ring, exact, weight
from fracepi.arrays import Floats
from fracepi.dynamics.field import Setting

DIGITS = 60  # to which irrational roots are found
CONTINUUM_TRIALS = (0.37, 1.1e-3, 0, 1.3e-6, 23.0)  # values of a free state, as shares of the size
MOST_TRIALS = 200


class Exact(NamedTuple):
    points: list[Floats]  # they hold every equilibrium, and may hold zeros of a divisor too
    complete: bool


def _rounded(x: Rational) -> Rational:
    """With its digits kept to twice DIGITS, so that the fractions do not grow."""
    if x.height_bits() <= 16 * DIGITS:
        return x
    unit = fmpq(2) ** (int(x.numer().bit_length()) - int(x.denom().bit_length()) - 7 * DIGITS)
    return (x / unit).floor() * unit


def _value(p: Polynomial, point: list[Rational]) -> Rational:
    """p at a point that is exact to DIGITS, with what is then rounding error made zero."""
    spend(5 + 6 * weight(p) + len(p) * len(point) / 5)
    terms = []
    for monomial, term in p.terms():
        for x, power in zip(point, monomial, strict=True):
            term = term * x**power if power else term
        terms.append(term)
    total = sum(terms, fmpq(0))
    return total if abs(total) * 10 ** (DIGITS - 20) > sum(map(abs, terms)) else fmpq(0)


def _completed(case: Case, point: list[Rational]) -> Floats | None:
    """The solution with these values of the states that are left, if it is non-negative."""
    point = list(point)
    for state, numerator, denominator in reversed(case.substitutions):
        if not (below := _value(denominator, point)):
            return None
        point[state] = _rounded(_value(numerator, point) / below)
        if point[state] < 0:
            return None
    if max(point) > 10**300:
        raise Intractable
    return np.array([int(x.numer()) / int(x.denom()) for x in point])


def _positive_roots(p: Polynomial, state: int) -> Iterator[Rational]:
    """Of an irreducible polynomial in one state. FLINT isolates them, and Newton refines them."""
    by_power = {int(monomial[state]): x for monomial, x in p.terms()}
    spend(100 + 30 * max(by_power) * weight(p))
    single = fmpq_poly([by_power.get(k, 0) for k in range(max(by_power) + 1)])
    slope = single.derivative()
    for root, _ in single.numer().complex_roots():
        if root.imag == 0 and root.real > 0:
            mantissa, exponent = root.real.mid().man_exp()
            x = mantissa * fmpq(2) ** exponent
            for _ in range(6):
                x = _rounded(x - single(x) / slope(x))
            yield x


def _equations(setting: Setting, ring: Ring) -> list[Polynomial]:
    """The rates, with each conserved total in the place of a rate that the others imply."""
    field, totals = setting.field, setting.conserved

    def ratios(nodes: list[int]) -> list[Ratio]:
        return ring.translate(field.graph, nodes, field.states, setting.inputs)

    equations = ratios(field.rates.roots)
    for k, (pivot, law) in enumerate(zip(setting.pivots, setting.laws, strict=True)):
        held = ring.combination(law.tolist(), ring.variables)
        initial = [ring.number(exact(y)) for y in totals.initial]
        if totals.leaking[k]:
            weights = (law * totals.transit_weights).tolist()
            held += ring.combination(weights, ratios(field.transit.held.roots))
        equations[pivot] = held - ring.combination(law.tolist(), initial)
    return [equation.above for equation in equations]


def exact_equilibria(setting: Setting) -> Exact:
    """Every isolated equilibrium, and some points of each continuum. Raises Intractable."""
    n = len(setting.initial)
    ring = Ring(n)
    eliminator, points, complete = Eliminator(ring), [], True
    trials = [exact(setting.size * share) for share in CONTINUUM_TRIALS]
    for case in eliminator.cases(_equations(setting, ring)):
        choices: list[list[Rational]] = [trials] * n
        for state, _, _ in case.substitutions:
            choices[state] = [fmpq(0)]
        if case.last is not None:
            (state,) = eliminator.states_of(case.last)
            choices[state] = list(_positive_roots(case.last, state))
        tried = itertools.islice(itertools.product(*choices), MOST_TRIALS)
        found = [y for y in (_completed(case, list(x)) for x in tried) if y is not None]
        # A continuum of which no non-negative point turned up may still have one.
        complete &= bool(found) or not all(choices) or not any(c is trials for c in choices)
        points += found
    return Exact(points, complete)
