"""Closed forms: R0, F, V and the equilibria. Each is checked against the number before it is
used."""

import math
from collections.abc import Iterator

import numpy as np
import sympy
from scipy.sparse.csgraph import connected_components

from fracepi.analysis.algebra.budget import Intractable, spend
from fracepi.analysis.algebra.elimination import Case, Eliminator
from fracepi.analysis.algebra.rationals import Ratio, coefficients
from fracepi.analysis.algebra.symbolic import (
    REPLACING,
    Expr,
    Polynomials,
    Translation,
    afford,
    common_factors,
    factored,
    rational,
    text,
)
from fracepi.analysis.reproduction.next_generation import Generation, NextGeneration
from fracepi.arrays import Floats
from fracepi.dynamics.field import Setting
from fracepi.dynamics.functions import MatrixFunction

LONGEST = 400  # characters in the formula of one state; a longer one helps nobody


def _length(expression: Expr) -> int:
    return int(afford(expression, REPLACING).count_ops())


def _tidy(expression: Expr) -> Expr:
    other = factored(expression)
    return other if _length(other) <= 1.5 * _length(expression) + 2 else expression


def _signs_made_natural(translation: Translation, expression: Expr) -> Expr:
    """SymPy writes -a*(r - 1) for a*(1 - r). Turn each factor so that its value is positive."""
    sign, factors = 1, []
    for factor in sympy.Mul.make_args(expression):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer and translation.value(base) < 0:
            base, sign = -base, sign * (-1) ** int(power % 2)
        factors.append(base**power)
    return sympy.Mul(sign, *factors)


def _solutions(
    polynomials: Polynomials, eliminator: Eliminator, case: Case
) -> Iterator[list[Expr]]:
    """A case's states as expressions, once for each root of its last equation."""
    states = polynomials.unknowns[: eliminator.n]
    roots: list[dict[Expr, Expr]] = [{}]
    if case.last is not None:
        (unknown,) = eliminator.states_of(case.last)
        parts = coefficients(case.last, unknown)
        if len(parts) != 3:
            return
        c, b, a = (polynomials.factored(Ratio(part)) for part in parts)
        root = sympy.sqrt(b**2 - 4 * a * c)
        roots = [{states[unknown]: (-b + sign * root) / (2 * a)} for sign in (1, -1)]
    found: dict[int, Ratio] = {}
    for state, above, below in reversed(case.substitutions):
        used = {*eliminator.states_of(above), *eliminator.states_of(below)}
        ratio = Ratio(above, below)
        for other in sorted(used & set(found)):
            ratio = ratio.with_variable(other, found[other])
        found[state] = ratio
    forms = [polynomials.factored(found[d]) if d in found else x for d, x in enumerate(states)]
    for values in roots:
        yield [afford(form, REPLACING).xreplace(values) for form in forms]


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
        if setting.conserved.leaking[k]:
            weights = map(rational, law * setting.conserved.transit_weights)
            held = translation(setting.field.transit.held.roots)
            weighted += sum(w * x for w, x in zip(weights, held, strict=True))
        rates[pivot] = weighted - _total(setting, translation, k)
    rates = [rate.xreplace({states[d]: sympy.S.Zero for d in zero}) for rate in rates]
    used = set().union(*(rate.free_symbols for rate in rates))
    parameters = {p: x for p, x in translation.values.items() if p in used}
    polynomials = Polynomials([*states, *parameters])
    eliminator = Eliminator(polynomials.ring, [bool(x < 0) for x in parameters.values()])
    equations = [polynomials.ratio(x).above for x in (*rates, *(states[d] for d in zero))]
    for case in eliminator.cases(equations):
        for solution in _solutions(polynomials, eliminator, case):
            values = np.array([translation.value(x) for x in solution])
            if np.allclose(values, y, rtol=1e-7, atol=1e-13 * y.max()):
                return solution
    raise Intractable


def _readable(translation: Translation, expression: Expr) -> Expr:
    return translation.ungrouped(_signs_made_natural(translation, expression))


def _shortened(expression: Expr, r0: Expr, symbol: Expr) -> Expr:
    """The expression in terms of R0, if that is much shorter."""
    if _length(expression) < 8:
        return expression
    power = 2 if r0.is_Pow and r0.exp == sympy.S.Half else 1
    inside = r0.base if power == 2 else r0
    polynomials = Polynomials.of(expression, inside)
    x, value, R = polynomials.ratio(expression), polynomials.ratio(inside), symbol**power
    excess = value - polynomials.ring.number(1)
    forms = [(x * value, 1 / R), (x / excess, R - 1), (x * value / excess, (R - 1) / R)]
    rest, factor = min(forms, key=lambda form: len(form[0]))
    shorter = polynomials.factored(rest) * factor
    return shorter if _length(shorter) < 0.7 * _length(expression) else expression


def equilibrium_formulas(setting: Setting, y: Floats, r0: Expr, found: dict[str, str]) -> None:
    """Put into `found` those of the states' formulas that are short enough to read. They are there
    before any attempt to shorten them, in case the work runs out."""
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
    for name, x in forms.items():
        if _length(x) <= LONGEST and len(written := text(x)) <= LONGEST:
            found[name] = written
    if r0 is not None and len(zero) < len(setting.field.infected):
        symbol = sympy.Symbol(setting.fresh_name("R0"))
        for name, x in forms.items():
            shorter = text(_signs_made_natural(translation, _shortened(x, r0, symbol)))
            if len(shorter) <= LONGEST:
                found[name] = shorter


def _solved(V: Expr, columns: list[int]) -> Expr:
    """Some columns of the inverse of an M-matrix, whose pivots are never zero."""
    polynomials, n = Polynomials.of(*V.values()), V.rows
    one, zero = polynomials.ring.number(1), polynomials.ring.number(0)
    rows = [{j: polynomials.ratio(x) for j, x in enumerate(V.row(i)) if x != 0} for i in range(n)]
    for k, i in enumerate(columns):
        rows[i][n + k] = one
    for i, row in enumerate(rows):
        pivot = row.pop(i, zero)
        row.update({j: x / pivot for j, x in row.items()})
        for other in rows:
            if other is not row and i in other:
                factor = other.pop(i)
                other.update({j: other.get(j, zero) - factor * x for j, x in row.items()})
    found = [[row.get(n + k, zero) for k in range(len(columns))] for row in rows]
    return sympy.Matrix([[polynomials.factored(x) for x in row] for row in found])


class SymbolicGeneration:
    """F and V at the disease-free state. If that has no closed form, S stands there as S_0."""

    def __init__(
        self, setting: Setting, method: NextGeneration, generation: Generation, solve: bool
    ) -> None:
        self.generation = generation
        self.expression: Expr = None  # of R0, once it is known and if it is a single one
        self.parts: dict[int, tuple[str, float]] = {}  # of each chain, by a state that it enters
        field, y = setting.field, generation.state
        self._infected = field.infected
        translation = self.translation = Translation(field, setting.inputs, grouped=True)
        if solve:
            state = closed_form(setting, translation, y, field.infected)
        else:
            state = [sympy.Symbol(setting.fresh_name(f"{name}_0")) for name in field.names]
            translation.values.update(zip(state, map(rational, y), strict=True))
            state = [x if value else sympy.S.Zero for x, value in zip(state, y, strict=True)]
        self._state = dict(zip(translation.states, state, strict=True))
        self.F, self.V = self._matrix(method.F), self._matrix(method.V)
        used = {
            str(s)
            for x in (*self.F.values(), *self.V.values())
            for s in translation.ungrouped(x).free_symbols
        }
        self.symbols = {
            str(s): float(x)
            for s, x in translation.values.items()
            if str(s) in used - {*setting.inputs}
        }

    def _matrix(self, function: MatrixFunction) -> Expr:
        spend(150 * function.shape[0] ** 2)  # for every entry is printed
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
        if not entries:
            return "0"
        times = _solved(V, entries).applyfunc(lambda x: _signs_made_natural(self.translation, x))
        spend(30 * len(entries) ** 2 * F.rows)
        K = F[entries, :] * times
        count, labels = connected_components(np.array(K.tolist()) != 0, connection="strong")
        blocks = [list(map(int, np.flatnonzero(labels == label))) for label in range(count)]
        own = {entries[block[0]]: self._radius(K[block, block]) for block in blocks}
        own = {k: radius for k, radius in own.items() if radius != 0}
        radii = list(own.values())
        values = [self.translation.value(radius) for radius in radii]
        self.parts = {
            self._infected[k]: (text(self.translation.ungrouped(radius)), value)
            for (k, radius), value in zip(own.items(), values, strict=True)
        }
        if not math.isclose(max(values, default=0), self.generation.r0, rel_tol=1e-8):
            raise Intractable
        self.expression = self.translation.ungrouped(radii[0]) if len(radii) == 1 else None
        texts = sorted({text(self.translation.ungrouped(radius)) for radius in radii}) or ["0"]
        return texts[0] if len(texts) == 1 else f"max({', '.join(texts)})"

    def _radius(self, K: Expr) -> Expr:
        """The spectral radius of an irreducible matrix of rank 1 or 2, or of a cycle."""
        K = K.applyfunc(common_factors)
        random = np.random.default_rng(0)
        generic = {
            s: random.uniform(1, 2) for s in sorted(K.free_symbols, key=sympy.default_sort_key)
        }
        rank = np.linalg.matrix_rank(np.array(K.xreplace(generic), dtype=float), rtol=1e-10)
        trace = common_factors(K.trace())
        if rank <= 1:
            return trace
        if sum(x != 0 for x in K) == K.rows:
            product = sympy.Mul(*(x for x in K if x != 0))
            return sympy.Pow(product, sympy.Rational(1, K.rows), evaluate=False)
        if rank > 2:
            raise Intractable
        pairs = [(i, j) for i in range(K.rows) for j in range(i)]
        across = common_factors(sum(K[i, j] * K[j, i] for i, j in pairs))
        if trace == 0:
            return sympy.sqrt(across, evaluate=False)
        if K.rows == 2:
            inside = (K[0, 0] - K[1, 1]) ** 2 + 4 * across
        else:
            inside = trace**2 + 4 * (across - sum(K[i, i] * K[j, j] for i, j in pairs))
        return sympy.Mul(sympy.S.Half, trace + sympy.sqrt(inside), evaluate=False)


def new_infection_texts(setting: Setting, method: NextGeneration) -> list[str]:
    translation = Translation(setting.field, setting.inputs, grouped=True)
    return [text(translation.ungrouped(common_factors(x))) for x in translation(method.split.new)]
