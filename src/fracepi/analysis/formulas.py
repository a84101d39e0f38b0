"""Closed forms: R0, F, V and the equilibria. Each is checked against the number before it is
used."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import sympy
from scipy.sparse.csgraph import connected_components

from fracepi.analysis.algebra import Expr, Translation, rational, text
from fracepi.analysis.deadline import Intractable
from fracepi.analysis.elimination import Case, Eliminator
from fracepi.analysis.field import MatrixFunction, Setting
from fracepi.analysis.reproduction import Generation, NextGeneration
from fracepi.solver.program import Floats

LONGEST = 400  # characters in the formula of one state; a longer one helps nobody


def _tidy(expression: Expr) -> Expr:
    factored = sympy.factor(expression)
    return factored if factored.count_ops() <= 1.5 * expression.count_ops() + 2 else expression


def _signs_made_natural(translation: Translation, expression: Expr) -> Expr:
    """SymPy writes -a*(r - 1) for a*(1 - r). Turn each factor so that its value is positive."""
    sign, factors = 1, []
    for factor in sympy.Mul.make_args(expression):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer and translation.value(base) < 0:
            base, sign = -base, sign * (-1) ** int(power % 2)
        factors.append(base**power)
    return sympy.Mul(sign, *factors)


def _solutions(eliminator: Eliminator, case: Case, states: list[Expr]) -> Iterator[list[Expr]]:
    """A case's states as expressions, once for each root of its last equation."""
    roots: list[dict[Expr, Expr]] = [{}]
    if case.last is not None:
        unknown = states[eliminator.states_of(case.last)[0]]
        polynomial = sympy.Poly(case.last.as_expr(), unknown)
        if polynomial.degree() != 2:
            return
        a, b, c = map(sympy.factor, polynomial.all_coeffs())
        roots = [{unknown: (-b + s * sympy.sqrt(b**2 - 4 * a * c)) / (2 * a)} for s in (1, -1)]
    found: dict[Expr, Expr] = {}
    for state, numerator, denominator in reversed(case.substitutions):
        ratio = numerator.as_expr().xreplace(found) / denominator.as_expr().xreplace(found)
        found[states[state]] = sympy.factor(ratio)
    for root in roots:
        yield [x.xreplace(found).xreplace(root) for x in states]


def _total(setting: Setting, translation: Translation, k: int) -> Expr:
    """A symbol for a conserved total."""
    symbol = sympy.Symbol(setting.total_name(k))
    translation.values[symbol] = rational(setting.totals[k])
    return symbol


def closed_form(
    setting: Setting, translation: Translation, y: Floats, zero: list[int]
) -> list[Expr]:
    """The equilibrium y as expressions, given that the states `zero` vanish. Raises Intractable."""
    states = translation.states
    rates = translation(setting.field.rates.roots)
    for k, (pivot, law) in enumerate(zip(setting.pivots, setting.laws, strict=True)):
        if (law != law.round()).any():
            raise Intractable  # the weights depend on the parameters
        weighted = sum(int(w) * x for w, x in zip(law, states, strict=True))
        rates[pivot] = weighted - _total(setting, translation, k)
    rates = [rate.xreplace({states[d]: sympy.S.Zero for d in zero}) for rate in rates]
    used = set().union(*(rate.free_symbols for rate in rates))
    eliminator = Eliminator(states, {p: x for p, x in translation.values.items() if p in used})
    equations = [eliminator.fraction(rate).numer for rate in rates]
    for case in eliminator.cases(equations + [eliminator.ring.gens[d] for d in zero]):
        for solution in _solutions(eliminator, case, states):
            values = np.array([translation.value(x) for x in solution])
            if np.allclose(values, y, rtol=1e-7, atol=1e-13 * y.max()):
                return solution
    raise Intractable


def _readable(translation: Translation, expression: Expr) -> Expr:
    return translation.ungrouped(_signs_made_natural(translation, expression))


def _shortened(expression: Expr, r0: Expr, symbol: Expr) -> Expr:
    """The expression in terms of R0, if that is much shorter."""
    if expression.count_ops() < 8:
        return expression
    power = 2 if r0.is_Pow and r0.exp == sympy.S.Half else 1
    inside = r0.base if power == 2 else r0
    try:
        eliminator = Eliminator([], dict.fromkeys(expression.free_symbols | inside.free_symbols, 1))
        x, value, R = eliminator.fraction(expression), eliminator.fraction(inside), symbol**power
    except Intractable:
        return expression
    forms = [(x * value, 1 / R), (x / (value - 1), R - 1), (x * value / (value - 1), (R - 1) / R)]
    rest, factor = min(forms, key=lambda form: len(form[0].numer) + len(form[0].denom))
    shorter = sympy.factor(rest.as_expr()) * factor
    return shorter if shorter.count_ops() < 0.7 * expression.count_ops() else expression


def equilibrium_formulas(setting: Setting, y: Floats, r0: Expr, found: dict[str, str]) -> None:
    """Put into `found` those of the states' formulas that are short enough to read. They are there
    before any attempt to shorten them, in case time runs out."""
    zero = [i for i in setting.field.infected if y[i] == 0]
    try:
        translation = Translation(setting.field, setting.inputs, grouped=True)
        solution = closed_form(setting, translation, y, zero)
    except Intractable:
        translation = Translation(setting.field, setting.inputs)
        solution = closed_form(setting, translation, y, zero)
    forms = {
        name: _readable(translation, x)
        for name, x in zip(setting.field.names, solution, strict=True)
    }
    found.update({name: text(x) for name, x in forms.items() if len(text(x)) <= LONGEST})
    if r0 is not None and len(zero) < len(setting.field.infected):
        symbol = sympy.Symbol(setting.fresh_name("R0"))
        for name, x in forms.items():
            shorter = text(_signs_made_natural(translation, _shortened(x, r0, symbol)))
            if len(shorter) <= LONGEST:
                found[name] = shorter


class SymbolicGeneration:
    """F and V at the disease-free state. If that has no closed form, S stands there as S_0."""

    def __init__(
        self, setting: Setting, method: NextGeneration, generation: Generation, solve: bool
    ) -> None:
        self.generation = generation
        self.expression: Expr = None  # of R0, once it is known and if it is a single one
        field, y = setting.field, generation.state
        translation = self.translation = Translation(field, setting.inputs, grouped=True)
        if solve:
            state = closed_form(setting, translation, y, field.infected)
        else:
            state = [sympy.Symbol(setting.fresh_name(f"{name}_0")) for name in field.names]
            translation.values.update(zip(state, map(rational, y), strict=True))
            state = [x if value else sympy.S.Zero for x, value in zip(state, y, strict=True)]
        self._state = dict(zip(translation.states, state, strict=True))
        self.F, self.V = self._matrix(method.F), self._matrix(method.V)
        used = {str(s) for m in (self.F, self.V) for s in translation.ungrouped(m).free_symbols}
        self.symbols = {
            str(s): float(x)
            for s, x in translation.values.items()
            if str(s) in used - {*setting.inputs}
        }

    def _matrix(self, function: MatrixFunction) -> Expr:
        matrix = sympy.zeros(*function.shape)
        entries = self.translation(list(function.entries.values()))
        for place, entry in zip(function.entries, entries, strict=True):
            matrix[place] = _tidy(entry.xreplace(self._state))
        if matrix.has(sympy.nan, sympy.zoo):
            raise Intractable
        return matrix

    def texts(self, matrix: Expr) -> list[list[str]]:
        return [[text(_readable(self.translation, x)) for x in row] for row in matrix.tolist()]

    def _whole(self, entry: Expr) -> Expr:
        """The entry with each sum in it as one symbol, which the algebra then leaves alone."""
        natural = _signs_made_natural(self.translation, entry)
        powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(natural))
        return sympy.Mul(*((self.translation.group(b) if b.is_Add else b) ** e for b, e in powers))

    def r0(self) -> str:
        F, V = self.F.applyfunc(self._whole), self.V.applyfunc(self._whole)
        entries = [i for i in range(F.rows) if any(F.row(i))]
        times = V.LUsolve(sympy.eye(F.rows)[:, entries], iszerofunc=lambda x: x == 0)
        times = times.applyfunc(lambda x: _signs_made_natural(self.translation, sympy.factor(x)))
        K = F[entries, :] * times
        count, labels = connected_components(np.array(K.tolist()) != 0, connection="strong")
        blocks = [list(map(int, np.flatnonzero(labels == label))) for label in range(count)]
        radii = [radius for block in blocks if (radius := self._radius(K[block, block])) != 0]
        values = [self.translation.value(radius) for radius in radii]
        if not math.isclose(max(values, default=0), self.generation.r0, rel_tol=1e-8):
            raise Intractable
        self.expression = self.translation.ungrouped(radii[0]) if len(radii) == 1 else None
        texts = sorted({text(self.translation.ungrouped(radius)) for radius in radii}) or ["0"]
        return texts[0] if len(texts) == 1 else f"max({', '.join(texts)})"

    def _radius(self, K: Expr) -> Expr:
        """The spectral radius of an irreducible matrix of rank 1 or 2, or of a cycle."""
        K = K.applyfunc(sympy.factor_terms)
        random = np.random.default_rng(0)
        generic = {
            s: random.uniform(1, 2) for s in sorted(K.free_symbols, key=sympy.default_sort_key)
        }
        rank = np.linalg.matrix_rank(np.array(K.xreplace(generic), dtype=float), rtol=1e-10)
        trace = sympy.factor_terms(K.trace())
        if rank <= 1:
            return trace
        if sum(x != 0 for x in K) == K.rows:
            product = sympy.Mul(*(x for x in K if x != 0))
            return sympy.Pow(product, sympy.Rational(1, K.rows), evaluate=False)
        if rank > 2:
            raise Intractable
        pairs = [(i, j) for i in range(K.rows) for j in range(i)]
        across = sympy.factor_terms(sum(K[i, j] * K[j, i] for i, j in pairs))
        if trace == 0:
            return sympy.sqrt(across, evaluate=False)
        if K.rows == 2:
            inside = (K[0, 0] - K[1, 1]) ** 2 + 4 * across
        else:
            inside = trace**2 + 4 * (across - sum(K[i, i] * K[j, j] for i, j in pairs))
        return sympy.Mul(sympy.S.Half, trace + sympy.sqrt(inside), evaluate=False)


def new_infection_texts(setting: Setting, method: NextGeneration) -> list[str]:
    translation = Translation(setting.field, setting.inputs, grouped=True)
    return [
        text(translation.ungrouped(sympy.factor_terms(x))) for x in translation(method.split.new)
    ]
