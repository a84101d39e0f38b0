import math

import numpy as np
import pytest
import zoo
from helpers import analyzed, make, quietly, states
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.special import lambertw

import fracepi
from fracepi.analysis.stability import hopf
from fracepi.analysis.stability.characteristic import Linearisation, count_roots


def last(model):
    return analyzed(model, time_limit=0).equilibria[-1]


def test_putra_polynomials():
    cubic = max(last(fracepi.load("treatment", "endemic")).factors, key=lambda f: len(f.hurwitz))
    assert cubic.coefficients == pytest.approx([1, 0.6607853066, 0.04028525259, 0.001129050992])
    assert (cubic.hurwitz[1], cubic.discriminant) == pytest.approx(
        (0.02549085199, -0.0003493518749)
    )
    free = last(fracepi.load("treatment"))
    quadratic = max(free.factors, key=lambda f: len(f.hurwitz))
    assert quadratic.coefficients == pytest.approx([1, 0.3832387097, 0.00869606871])
    assert quadratic.discriminant == pytest.approx(0.1120876338)
    assert np.polyval(free.polynomial.coefficients, -0.1105) == pytest.approx(0, abs=1e-15)


def test_fatmawati_eigenvalues():
    right = [-0.0239887913, -0.0245142836, -0.145, -0.145, -0.8445431588, -2.013021536]
    found = last(fracepi.load("two-sex"))
    assert (found.eigenvalues, found.critical_order) == (pytest.approx(right), None)


def test_the_critical_order():
    critical = 2 * math.atan(2) / math.pi
    verdicts = [last(zoo.spiral(order=order)) for order in (0.70, critical, 0.71)]
    assert [e.stable for e in verdicts] == [True, None, False]
    assert verdicts[0].critical_order == pytest.approx(0.7048327647)


def test_the_critical_order_of_caputo_fabrizio():
    # kλ/(1 - cλ) is imaginary where c |λ|² = Re λ.
    found = last(zoo.spiral(order=0.9, operator="caputo-fabrizio"))
    assert (found.stable, found.critical_order) == (False, pytest.approx(0.8))


def test_stability_that_only_the_operator_gives_is_flagged():
    model = make({"y": "4*y"}, {"y": 1}, operator="caputo-fabrizio", order=0.5)
    analysis = fracepi.analyze(model)
    assert analysis.equilibria[0].stable
    assert "operator's doing" in analysis.warnings[0]


@pytest.mark.parametrize(("order", "k"), [(0.8, 1), (1, 2), (0.3, 0.5), (0.05, 1.2)])
def test_hopf_in_the_delayed_logistic_equation(order, k):
    model, critical = zoo.delayed_logistic(), math.pi * (1 - order / 2) / k ** (1 / order)
    found = [last(model.with_values(alpha=order, k=k, tau=x * critical)) for x in (0.999, 1, 1.001)]
    assert [e.stable for e in found] == [True, None, False]
    (crossing,) = found[0].delays[0].crossings
    assert crossing == (pytest.approx(k ** (1 / order)), pytest.approx(critical), "destabilising")
    assert found[2].critical_delay == pytest.approx(critical, rel=1e-9)


def test_the_critical_order_with_a_delay():
    assert last(zoo.delayed_logistic().with_values(tau=2)).critical_order == pytest.approx(
        2 - 4 / math.pi
    )


@pytest.mark.parametrize("values", [{}, {"alpha": 1}, {"alpha": 0.3, "tau": 300}, {"tau": 0}])
def test_theorem_5_of_pitchaimani_has_no_bifurcation(values):
    found = last(fracepi.load("staged-delay", "endemic").with_values(values))
    assert (found.stable, found.critical_delay, found.delays[0].crossings) == (True, None, ())
    assert found.delays[0].stable_for_every_delay


def grows(model, state, until):
    """Whether a small disturbance is larger, late in a run, than it was at first."""
    y = np.array(list(state.values()))
    kicks = 1e-6 * (y + y.max()) * np.linspace(0.5, 1, len(y))
    try:
        with quietly():
            run = fracepi.simulate(
                model.with_values(dict(zip(state, y + kicks, strict=True))),
                at=np.linspace(0, until, 2001),
                rtol=1e-10,
            )
    except fracepi.SolveError:
        return True
    distance = np.abs((states(run).T - y) / kicks).max(axis=1)
    return bool(distance[1500:].max() > 1)


@pytest.mark.parametrize("operator", ["caputo", "caputo-fabrizio", "atangana-baleanu"])
def test_the_bundled_example_starts_to_oscillate_at_its_critical_delay(operator):
    model = fracepi.load("delayed-caution").with_operator(operator)
    found = last(model)
    for factor in (0.95, 1.05):
        there = model.with_values(tau=factor * found.critical_delay)
        assert (not last(there).stable) == grows(there, found.state, 3000) == (factor > 1)


def test_a_delay_that_also_enters_the_rates():
    model = make(
        {"y": "r*exp(-m*tau)*y*(1 - y(t - tau))"},
        {"y": 0.5},
        parameters={"r": 2, "m": 0.2, "tau": 4},
    )
    (effect,) = last(model).delays
    right = [-lambertw(-0.05 * math.pi, branch).real / 0.2 for branch in (0, -1)]
    assert [c.delay for c in effect.crossings] == pytest.approx(right)
    assert [c.direction for c in effect.crossings] == ["destabilising", "stabilising"]
    assert (effect.critical_delay, effect.searched_up_to) == (pytest.approx(right[0]), 20)


def test_a_delay_that_stabilises():
    # x'' - 0.1 x' + 2 x = x(t - tau) is unstable without delay.
    equations = {"x": "v - 5", "v": "0.1*(v - 5) - 2*x + x(t - tau) + 5"}
    model = make(equations, {"x": 1, "v": 1}, parameters={"tau": 1})
    found = last(model)
    omega = math.sqrt(1.995 - math.sqrt(1.995**2 - 3))
    assert (found.stable, found.delays[0].stable_without) == (True, False)
    assert found.critical_delay == pytest.approx(math.asin(0.1 * omega) / omega)


def test_a_delay_through_the_instant_term():
    model = zoo.delayed_logistic(operator="caputo-fabrizio").with_values(alpha=0.5, k=3)
    found = last(model)
    assert (found.stable, found.critical_delay) == (False, 0)


def test_a_kink_is_undecided():
    found = last(make({"y": "min(1 - y, 2 - 2*y)"}, {"y": 0.3}))
    assert (found.state, found.stable) == ({"y": pytest.approx(1)}, None)


def linear(present, delayed=(), lags=(), orders=1.0):
    n = len(present)
    parts = np.array(delayed, dtype=float).reshape(-1, n, n), np.array(lags, dtype=float)
    return Linearisation(
        np.array(present, dtype=float), *parts, np.resize(orders, n), np.zeros(n), np.ones(n)
    )


@given(st.floats(-3, 3), st.floats(-30, 30), st.floats(0.01, 20))
def test_root_counts_against_lambert_w(a, b, lag):
    assume(abs(b) > 1e-3)
    roots = a + lambertw(b * lag * math.exp(-a * lag), np.arange(-300, 301)) / lag
    assume(np.abs(roots.real).min() > 1e-5)
    assert count_roots(linear([[a]], [b], [lag])) == (np.count_nonzero(roots.real > 0), True)


@given(st.integers(0, 10**6))
def test_root_counts_with_mixed_orders_against_a_polynomial(seed):
    # With orders in tenths, χ is a polynomial in s^0.1: the eigenvalues of a chain of such states.
    random = np.random.default_rng(seed)
    tenths, matrix = (
        random.integers(1, 11, 3),
        random.normal(size=(3, 3)) * 10 ** random.uniform(-2, 1),
    )
    chain, ends = np.eye(tenths.sum(), k=1), np.cumsum(tenths)
    chain[ends - 1] = 0
    chain[np.ix_(ends - 1, ends - tenths)] = matrix
    margins = np.abs(np.angle(np.linalg.eigvals(chain))) - np.pi / 20
    assume(np.abs(margins).min() > 1e-5)
    assert count_roots(linear(matrix, orders=tenths / 10)) == (np.count_nonzero(margins < 0), True)


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_crossings_agree_with_root_counts(seed):
    random = np.random.default_rng(seed)
    present, delayed = random.normal(size=(3, 3)) - np.eye(3), 0.7 * random.normal(size=(2, 3, 3))
    orders, other, delays = random.uniform(0.6, 1, 3), random.uniform(0, 2), random.uniform(0, 8, 4)
    at_zero, *counts = (
        count_roots(linear(present, delayed, [x, other], orders)).at_least for x in (0, *delays)
    )
    found = hopf.crossings(linear(present, delayed, [1, other], orders), 0)
    assert hopf.roots_at(found, at_zero, delays).tolist() == counts


def random_epidemic(seed, rename=lambda name: name, shuffle=False):
    """Stages of infection with relapse, saturated treatment, caution, and perhaps a delay."""
    random = np.random.default_rng(seed)
    stages = [rename(f"I{k}") for k in range(random.integers(1, 4))]
    S, rate = rename("S"), lambda: round(10 ** random.uniform(-0.7, 0.3), 3)
    lag = f"(t - {random.choice([0, 0, 1, 4])})"
    force = " + ".join(f"{rate() * random.choice([0.3, 2]):.3f}*{x}" for x in stages)
    new = f"({force})*{S}/(1 + {random.choice([0, 400])}*{stages[-1]}{lag}^2)"
    cure = f"{random.choice([0, 0, 2])}*{stages[0]}/(1 + 30*{stages[0]})"
    equations, inflow = {S: f"0.2 - {new} - 0.2*{S} + {cure}"}, f"{new} - {cure}"
    for name in stages:
        onward = rate()
        equations[name], inflow = f"{inflow} - 0.2*{name} - {onward}*{name}", f"{onward}*{name}"
    orders = (
        random.uniform(0.7, 1, 4).round(2).tolist()
        if random.uniform() < 0.3
        else [random.choice([1, 0.85])] * 4
    )
    order = dict(zip(equations, map(float, orders), strict=False))
    operator = str(random.choice(["caputo", "caputo", "caputo-fabrizio", "atangana-baleanu"]))
    if shuffle:
        equations, stages = dict(reversed(equations.items())), stages[::-1]
    return make(
        equations, dict.fromkeys(equations, 0.3), infected=stages, order=order, operator=operator
    )


@pytest.mark.parametrize("seed", range(40))
def test_random_models(seed):
    model = random_epidemic(seed)
    analysis = analyzed(model, time_limit=60)
    assert analysis.complete
    leading = analysis.equilibria[0].eigenvalues[0].real
    assert np.sign(analysis.r0 - 1) == np.sign(leading)
    for found in analysis.equilibria:
        assert found.stable == (not grows(model, found.state, 1500))
    other = analyzed(
        random_epidemic(seed, lambda name: f"x{name[::-1]}", shuffle=True), time_limit=0
    )
    assert other.r0 == pytest.approx(analysis.r0)
    for first, second in zip(analysis.equilibria, other.equilibria, strict=True):
        assert list(first.state.values())[::-1] == pytest.approx(list(second.state.values()))
        verdicts = [(e.stable, e.critical_order, e.critical_delay) for e in (first, second)]
        assert np.array(verdicts[0], float) == pytest.approx(
            np.array(verdicts[1], float), rel=1e-5, nan_ok=True
        )
