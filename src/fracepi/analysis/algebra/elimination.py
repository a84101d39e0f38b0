"""All non-negative solutions of polynomial equations, by exact case analysis.

Epidemic models are nearly linear, so three moves usually finish the job:

1. An equation that factors splits into a case for each factor.
2. An equation whose terms share one sign has no solution, or sets some states to zero.
3. An equation c x + r = 0 gives x = -r/c, and a second case c = r = 0 if c can vanish.

Where none applies, a Gröbner basis is tried. The coefficients may hold parameters, which are then
taken to be in general position, with the signs that their values have.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from flint import fmpz_mpoly_ctx, fmpz_mpoly_vec

from fracepi.analysis.algebra.budget import Intractable, spend
from fracepi.analysis.algebra.rationals import (
    MOST_TERMS,
    Polynomial,
    Ring,
    factors,
    substituted,
    weight,
)

# Buchberger's algorithm stops at so many polynomials, terms in one, or bits in a coefficient.
GROEBNER_LIMITS = (24, 60, 2000)
GROEBNER_WORK = 50_000


class Case(NamedTuple):
    """Solutions in triangular form: the last substitution uses only the states that are left."""

    substitutions: tuple[tuple[int, Polynomial, Polynomial], ...]  # state, numerator, denominator
    last: Polynomial | None  # an equation in one of those states


class _Linear(NamedTuple):
    """An equation that could be solved for a state."""

    equation: Polynomial
    state: int
    coefficient: Polynomial


def _monic(p: Polynomial) -> Polynomial:
    return p / p.leading_coefficient()


def _distinct(equations: list[Polynomial]) -> list[Polynomial]:
    """The shortest first."""
    spend(len(equations) ** 2 / 10 + sum(3 + 0.1 * weight(p) for p in equations))
    found: list[Polynomial] = []
    for p in map(_monic, filter(None, equations)):
        if p not in found:
            found.append(p)
    return sorted(found, key=len)


class Eliminator:
    """The ring's first variables are the states, and the rest are parameters with these signs."""

    def __init__(self, ring: Ring, negative: Sequence[bool] = ()) -> None:
        self.context, self.n = ring.context, len(ring.variables) - len(negative)
        self.numeric = not negative
        self.odd = [self.n + k for k, is_negative in enumerate(negative) if is_negative]

    def degrees(self, p: Polynomial) -> list[int]:
        spend(2 + 0.3 * self.context.nvars() + 0.05 * weight(p))
        return [int(degree) for degree in p.degrees()[: self.n]]

    def states_of(self, p: Polynomial) -> list[int]:
        return [k for k, degree in enumerate(self.degrees(p)) if degree > 0]

    def one_sign(self, p: Polynomial) -> bool:
        spend(2 + weight(p) * (5 if self.odd else 0.4))
        if not self.odd:
            return len({x > 0 for x in p.coeffs()}) == 1
        return len({(x > 0) ^ (sum(m[k] for k in self.odd) % 2 == 1) for m, x in p.terms()}) == 1

    def never_zero(self, p: Polynomial) -> bool:
        if p.is_constant():
            return bool(p)
        if self.numeric and not self.one_sign(p):
            return False
        states = self.states_of(p)
        return not states or (self.one_sign(p) and bool(p.subs(dict.fromkeys(states, 0))))

    def cases(self, equations: list[Polynomial], done: Case | None = None) -> Iterator[Case]:
        """Cases that between them hold every non-negative solution, and perhaps other points."""
        done, equations = done or Case((), None), _distinct(equations)
        if not equations:
            yield done
            return
        if any(self.never_zero(p) for p in equations):
            return
        if len(equations[-1]) > MOST_TERMS:
            raise Intractable
        linear = self._best_linear(equations)
        if linear and not self.states_of(linear.coefficient):
            yield from self._substituted(equations, done, linear)
            return
        for position, p in enumerate(equations):
            if (branches := self._branches(p, done)) is not None:
                for branch in branches:
                    yield from self.cases(
                        [*equations[:position], *branch, *equations[position + 1 :]], done
                    )
                return
        if linear:
            yield from self._substituted(equations, done, linear)
            p, state, c = linear
            if self.numeric and not self.never_zero(c):
                rest = [q for q in equations if q != p]
                yield from self.cases([*rest, c, p - c * self.context.gen(state)], done)
        elif len(equations) == 1 and len(self.states_of(equations[0])) == 1:
            yield Case(done.substitutions, equations[0])
        else:
            yield from self.cases(self._groebner(equations), done)

    def _branches(self, p: Polynomial, done: Case) -> list[list[Polynomial]] | None:
        """Sets of equations to stand in for p, one of which holds wherever p does and no
        denominator vanishes. None if p is as simple as it gets."""
        excluded = [_monic(denominator) for _, _, denominator in done.substitutions]
        parts = [_monic(factor) for factor, _ in factors(p)[1]]
        parts = [q for q in parts if not self.never_zero(q) and q not in excluded]
        if parts != [p]:
            return [[q] for q in parts]
        if len(p) == 1 or not self.one_sign(p):
            return None
        # Every term must vanish. One does if one of its states is zero, and p speaks for the rest.
        spend(5 * weight(p))
        fewest = min(p.monoms(), key=lambda monomial: sum(map(bool, monomial[: self.n])))
        return [[self.context.gen(k), p] for k in range(self.n) if fewest[k]]

    def _best_linear(self, equations: list[Polynomial]) -> _Linear | None:
        """The most harmless substitution."""
        degrees = [self.degrees(p) for p in equations]
        uses = [sum(degree > 0 for degree in column) for column in zip(*degrees, strict=True)]
        best, least = None, None
        for p, row in zip(equations, degrees, strict=True):
            for state in (k for k, degree in enumerate(row) if degree == 1):
                spend(3 + 0.1 * weight(p))
                c = p.derivative(state)
                varies = not c.is_constant() and (self.numeric or bool(self.states_of(c)))
                if least is not None and varies > least[0]:
                    continue
                degree = p.total_degree() if self.numeric else max(row) + varies
                cost = varies, not self.never_zero(c), degree, uses[state], len(p), len(c)
                if least is None or cost < least:
                    best, least = _Linear(p, state, c), cost
        return best

    def _substituted(
        self, equations: list[Polynomial], done: Case, linear: _Linear
    ) -> Iterator[Case]:
        p, state, c = linear
        numerator = c * self.context.gen(state) - p
        rest = [substituted(q, state, numerator, c) for q in equations if q != p]
        yield from self.cases(rest, Case((*done.substitutions, (state, numerator, c)), None))

    def _groebner(self, equations: list[Polynomial]) -> list[Polynomial]:
        """Another basis of the same equations, with fewer states in some. Raises Intractable."""
        spend(GROEBNER_WORK)
        if not self.numeric or max(map(len, equations)) > GROEBNER_LIMITS[1]:
            raise Intractable
        whole = fmpz_mpoly_ctx.get(self.context.names(), "lex")
        # A factorisation puts the denominators into its number.
        cleared = (p / factors(p)[0] for p in equations)
        given = [whole.from_dict({m: x.numer() for m, x in p.terms()}) for p in cleared]
        basis, finished = fmpz_mpoly_vec(given, whole).buchberger_naive(limits=GROEBNER_LIMITS)
        if not finished:
            raise Intractable
        reduced = basis.autoreduction()
        found = _distinct(
            [self.context.from_dict(reduced[k].to_dict()) for k in range(len(reduced))]
        )
        if len(found) == len(equations) and all(p in equations for p in found):
            raise Intractable
        return found
