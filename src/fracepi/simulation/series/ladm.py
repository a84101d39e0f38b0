"""The Laplace-Adomian series of a model, and how far it can be trusted.

With A_k the Adomian polynomials of f, the terms are y_0 = y(0) and y_(k+1) = c A_k + k I^a[A_k].
The Laplace transform only serves to take I^a of a power, which has a closed form.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import InputError, SolveError
from fracepi.inner import inner
from fracepi.model.expressions.graph import Evaluator, Leaf
from fracepi.model.model import Model
from fracepi.simulation.schemes.fixed_step import leaves_at, sample_states
from fracepi.simulation.series.adomian import ONE, Polynomials, Term, products
from fracepi.solver import options
from fracepi.solver.kernel.problem import Problem, Request
from fracepi.solver.outcome import Counters, Outcome

TERMS, MOST_TERMS = 10, 500
AGREEMENT = 0.01  # of the largest value that a state has had so far


@dataclass(frozen=True)
class Series:
    """Each state is the sum of its `coefficients` times (t - start) to the `powers`.

    Up to `valid_until` every state agrees with the solver within 1%. It is None if that failed.
    """

    terms: int
    start: float
    powers: tuple[float, ...]
    coefficients: Mapping[str, tuple[float, ...]]
    valid_until: float | None


def _integral(term: Term, order: float) -> Term:
    return {
        round(p + order, 12): x * math.exp(math.lgamma(p + 1) - math.lgamma(p + order + 1))
        for p, x in term.items()
    }


def _terms(model: Model, problem: Problem, count: int) -> list[list[Term]]:
    """For each state, its first terms."""
    compiled, inputs = inner(model).system.compiled, inner(model).numbers.inputs
    found: list[list[Term]] = [[{0.0: float(y)}] for y in problem.initial]
    lags = dict(zip(compiled.lags, problem.lags, strict=True))
    past = [problem.initial] * len(lags)
    first = leaves_at(model, problem, problem.start, problem.initial, past)

    def leaf(i: int, k: int) -> Term:
        op, a, lag = compiled.graph.nodes[i]
        if op == Leaf.STATE or (op == Leaf.DELAYED and lags[lag] == 0):
            return found[int(a)][k]
        return {1.0: 1.0} if op == Leaf.TIME and k == 1 else {}

    first[compiled.elapsed] = 1.0  # at the dimension 1, any time gives the factor 1
    polynomials = Polynomials(compiled.graph, compiled.rates, inputs, first, leaf)
    resting = first | dict(zip(compiled.signals, problem.levels[-1], strict=True))
    removed = Evaluator(compiled.graph, compiled.rates)(inputs, resting)
    for k in range(count - 1):
        for d, term in enumerate(polynomials.advance()):
            instant, gain = float(problem.instant[d]), float(problem.gain[d])
            parts = [(gain, _integral(term, float(problem.order[d])), ONE)]
            parts += [(instant, term, ONE)] * bool(instant)
            if k == 0 and not problem.initial_jump:
                parts.append((-instant * float(removed[d]), ONE, ONE))
            found[d].append(products(parts))
            if not all(map(math.isfinite, found[d][-1].values())):
                raise SolveError(
                    f"Term {k + 2} of the series of {model.states[d]} is not finite. Either its "
                    "rate has no power series at the start, as sqrt(I) at I = 0, or the "
                    "coefficients overflow. Ask for fewer terms, or use the default method."
                )
    return found


def _sum(start: float, powers: Floats, coefficients: Floats, t: Floats) -> Floats:
    total = np.zeros((len(coefficients), len(t)))
    with np.errstate(all="ignore"):
        for power, column in zip(powers, coefficients.T, strict=True):
            total += column[:, None] * np.maximum(t - start, 0) ** power
    return total


def _valid_until(model: Model, problem: Problem, states: partial[Floats]) -> float | None:
    solver, n = inner(model).system.compiled.solver, len(model.states)
    shares = np.union1d(np.linspace(0, 1, 2001), np.geomspace(1e-9, 1, 2001))
    times = np.minimum(problem.start + (problem.end - problem.start) * shares, problem.end)
    values = np.empty((n + len(inner(model).system.reported), len(times)))
    try:
        solver.solve(problem, Request(*options.tolerances(1e-8, None, n), False, times, values))
    except SolveError:
        return None
    size = np.maximum.accumulate(np.abs(values[:n]), axis=1)
    size = np.maximum(size, 1e-6 * size.max(axis=0) + 1e-300)  # for a state that starts at 0
    with np.errstate(all="ignore"):
        error = np.nan_to_num((np.abs(states(times) - values[:n]) / size).max(axis=0), nan=np.inf)
    if error.max() <= AGREEMENT:
        return problem.end
    near = slice(max(k := int(np.argmax(error > AGREEMENT)), 1) - 1, k + 1)
    return float(np.interp(AGREEMENT, error[near], times[near]))


def run_ladm(
    model: Model, problem: Problem, terms: int | None
) -> tuple[Outcome, partial[Floats], Series]:
    """The outcome, a function that samples the series, and the series."""
    if inner(model).is_fractal:
        raise InputError("The ladm method cannot take a fractal_dimension. Use the default method.")
    terms = TERMS if terms is None else terms
    if not isinstance(terms, int | np.integer) or not 1 <= terms <= MOST_TERMS:
        raise InputError(f"terms must be a whole number from 1 to {MOST_TERMS}.")
    sums: list[Term] = [{} for _ in model.states]
    for total, each in zip(sums, _terms(model, problem, terms), strict=True):
        for term in each:
            total.update({power: total.get(power, 0.0) + x for power, x in term.items()})
    powers = np.array(sorted({0.0}.union(*sums)))
    table = np.array([[each.get(power, 0.0) for power in powers] for each in sums])
    states = partial(_sum, problem.start, powers, table)
    series = Series(
        int(terms),
        problem.start,
        tuple(powers.tolist()),
        {name: tuple(row) for name, row in zip(model.states, table.tolist(), strict=True)},
        _valid_until(model, problem, states),
    )
    never = np.full(len(table), np.nan)
    outcome = Outcome(Counters(0, 0, 0, 0), table[:, 0], never, 0.0, None)
    return outcome, partial(sample_states, model, problem, states), series


def about_series(series: Series, latest: float) -> list[str]:
    if series.valid_until is None or latest <= series.valid_until:
        return []
    return [
        f"The series of {series.terms} terms agrees with the solver, within {AGREEMENT:.0%}, only "
        f"up to t = {series.valid_until:.4g}. Its later values are not the model's solution: use "
        "the default method for those."
    ]
