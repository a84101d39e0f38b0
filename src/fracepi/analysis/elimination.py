"""All non-negative solutions of polynomial equations, by exact case analysis.

Epidemic models are nearly linear, so three moves usually finish the job:

1. An equation that factors splits into a case for each factor.
2. An equation whose terms share one sign has no solution, or sets some states to zero.
3. An equation c x + r = 0 gives x = -r/c, and a second case c = r = 0 if c can vanish.

Where none applies, a Gröbner basis is tried. The coefficients may hold parameters, which are then
taken to be in general position, with the signs that their values have.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import sympy
from sympy.polys.groebnertools import groebner
from sympy.polys.polyerrors import CoercionFailed

from fracepi.analysis.algebra import Expr
from fracepi.analysis.deadline import Intractable

Polynomial = Any
MOST_TERMS = 3000


class Case(NamedTuple):
    """Solutions in triangular form: the last substitution uses only the states that are left."""

    substitutions: tuple[tuple[int, Polynomial, Polynomial], ...]  # state, numerator, denominator
    last: Polynomial | None  # an equation in one of those states


class Eliminator:
    """The ring's first generators are the states, and the rest are parameters with these values."""

    def __init__(self, states: list[Expr], parameters: dict[Expr, Expr]) -> None:
        self.n = len(states)
        self.fractions = sympy.field([*states, *parameters], sympy.QQ)[0]
        self.ring = self.fractions.ring
        self.signs = [1] * self.n + [-1 if value < 0 else 1 for value in parameters.values()]

    def fraction(self, expression: Expr) -> Any:
        try:
            return self.fractions.from_expr(expression)
        except (ValueError, CoercionFailed, ZeroDivisionError):
            raise Intractable from None

    def states_of(self, p: Polynomial) -> list[int]:
        return [k for k, degree in enumerate(p.degrees()[: self.n]) if degree > 0]

    def one_sign(self, p: Polynomial) -> bool:
        odd = [k for k, sign in enumerate(self.signs) if sign < 0]
        return len({(x > 0) ^ (sum(m[k] for k in odd) % 2 == 1) for m, x in p.items()}) == 1

    def never_zero(self, p: Polynomial) -> bool:
        constant = any(not any(monomial[: self.n]) for monomial in p)
        return constant and (not self.states_of(p) or self.one_sign(p))

    def cases(self, equations: list[Polynomial], done: Case | None = None) -> Iterator[Case]:
        """Cases that between them hold every non-negative solution, and perhaps other points."""
        done = done or Case((), None)
        equations = sorted(dict.fromkeys(p.monic() for p in equations if p), key=len)
        if not equations:
            yield done
            return
        if any(self.never_zero(p) for p in equations):
            return
        if max(map(len, equations)) > MOST_TERMS:
            raise Intractable
        linear = self._linear(equations)
        if linear and not self.states_of(linear[0][2]):
            yield from self._substituted(equations, done, *linear[0])
            return
        for position, p in enumerate(equations):
            if (options := self._options(p, done)) != [p]:
                for option in options:
                    yield from self.cases(
                        [*equations[:position], option, *equations[position + 1 :]], done
                    )
                return
        if len(equations) == 1 and len(self.states_of(equations[0])) == 1 and not linear:
            yield Case(done.substitutions, equations[0])
        elif linear:
            p, state, c = linear[0]
            yield from self._substituted(equations, done, p, state, c)
            if not self.never_zero(c) and len(self.ring.gens) == self.n:
                rest = [q for q in equations if q != p]
                yield from self.cases([*rest, c, p - c * self.ring.gens[state]], done)
        else:
            basis = groebner(equations, self.ring) if len(self.ring.gens) == self.n else equations
            if {q.monic() for q in basis} == set(equations):
                raise Intractable
            yield from self.cases(basis, done)

    def _options(self, p: Polynomial, done: Case) -> list[Polynomial]:
        """Simpler equations, one of which holds wherever p does and no denominator vanishes."""
        excluded = {denominator.monic() for _, _, denominator in done.substitutions}
        factors = [factor.monic() for factor, _ in p.factor_list()[1]]
        factors = [q for q in factors if not self.never_zero(q) and q not in excluded]
        if factors == [p] and len(p) > 1 and self.one_sign(p):
            fewest = min(p, key=lambda monomial: sum(map(bool, monomial[: self.n])))
            if (states := [self.ring.gens[k] for k in range(self.n) if fewest[k]]) != [p]:
                return states
        return factors

    def _linear(self, equations: list[Polynomial]) -> list[tuple[Polynomial, int, Polynomial]]:
        """Each (equation, state, coefficient) that could be solved, the most harmless first."""
        found = [
            (p, k, p.diff(self.ring.gens[k]))
            for p in equations
            for k, degree in enumerate(p.degrees()[: self.n])
            if degree == 1
        ]

        def cost(choice: tuple[Polynomial, int, Polynomial]) -> tuple[int, ...]:
            p, state, c = choice
            degree = max(sum(monomial[: self.n]) for monomial in p)
            uses = sum(q.degrees()[state] > 0 for q in equations)
            return bool(self.states_of(c)), not self.never_zero(c), degree, uses, len(p), len(c)

        return sorted(found, key=cost)

    def _substituted(
        self, equations: list[Polynomial], done: Case, p: Polynomial, state: int, c: Polynomial
    ) -> Iterator[Case]:
        x = self.ring.gens[state]
        numerator, rest = c * x - p, []
        for q in equations:
            if q != p:
                degree = q.degree(x)
                parts = (q.coeff_wrt(x, k) * c ** (degree - k) for k in range(degree + 1))
                powers = [self.ring.one] + [numerator**k for k in range(1, degree + 1)]
                rest.append(sum(a * b for a, b in zip(parts, powers, strict=True)))
        yield from self.cases(rest, Case((*done.substitutions, (state, numerator, c)), None))
