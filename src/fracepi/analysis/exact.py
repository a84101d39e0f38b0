"""The equilibria of a model whose rates are ratios of polynomials, in exact arithmetic."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy import QQ

from fracepi.analysis.algebra import Translation, rational
from fracepi.analysis.elimination import Case, Eliminator, Polynomial
from fracepi.analysis.field import Setting
from fracepi.solver.program import Floats

DIGITS = 60  # to which irrational roots are found


class Exact(NamedTuple):
    points: list[Floats]
    complete: bool


def _value(p: Polynomial, point: list[Any]) -> Any:
    """p at a point that is exact to DIGITS, with what is then rounding error made zero."""
    terms = []
    for monomial, term in p.items():
        for x, power in zip(point, monomial, strict=True):
            term = term * x**power if power else term
        terms.append(term)
    total = sum(terms, QQ(0))
    return total if abs(total) * 10 ** (DIGITS - 20) > sum(map(abs, terms)) else QQ(0)


def _completed(case: Case, point: list[Any]) -> Floats | None:
    """The solution with these values of the states that are left, if it is non-negative."""
    point = list(point)
    for state, numerator, denominator in reversed(case.substitutions):
        if not (below := _value(denominator, point)):
            return None
        point[state] = _value(numerator, point) / below
    return np.array([float(x) for x in point]) if min(point) >= 0 else None


def _positive_roots(p: Polynomial, symbol: Any) -> Iterator[Any]:
    polynomial = sympy.Poly(p.as_expr(), symbol)
    for (low, high), _ in polynomial.intervals(inf=0):
        low, high = polynomial.refine_root(low, high, steps=20)
        low, high = polynomial.refine_root(low, high, eps=high / 10**DIGITS)
        yield QQ.from_sympy(low)


def exact_equilibria(setting: Setting) -> Exact:
    """Every isolated equilibrium, and some points of each continuum. Raises Intractable."""
    translation = Translation(setting.field, setting.inputs, numeric=True)
    states = translation.states
    eliminator = Eliminator(states, {})
    equations = [eliminator.fraction(rate).numer for rate in translation(setting.field.rates.roots)]
    for pivot, law in zip(setting.pivots, setting.laws, strict=True):
        pairs = zip(law, states, setting.initial, strict=True)
        equations[pivot] = eliminator.fraction(
            sum(rational(w) * (x - rational(y)) for w, x, y in pairs)
        ).numer
    points, complete = [], True
    trials = [QQ.from_sympy(rational(setting.size * x)) for x in (0.37, 1.1e-3, 0, 1.3e-6, 23.0)]
    for case in eliminator.cases(equations):
        choices: list[list[Any]] = [trials] * len(states)
        for state, _, _ in case.substitutions:
            choices[state] = [QQ(0)]
        if case.last is not None:
            (state,) = eliminator.states_of(case.last)
            choices[state] = list(_positive_roots(case.last, states[state]))
        tried = (
            _completed(case, list(x)) for x in itertools.islice(itertools.product(*choices), 200)
        )
        found = [y for y in tried if y is not None]
        # A continuum of which no non-negative point turned up may still have one.
        complete &= bool(found) or not all(choices) or not any(c is trials for c in choices)
        points += found
    return Exact(points, complete)
