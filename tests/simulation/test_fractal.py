"""The fractal dimension, against series, a change of the clock, and a scheme of its own."""

import math

import numpy as np
import pytest
from helpers import make, unwarned
from scipy.integrate import solve_ivp

import fracepi

SIR = {"S": "0.02 - beta*S*I - 0.02*S", "I": "beta*S*I - 0.12*I"}


def decay(order, dimension, **keys):
    return make({"y": "-0.5*y"}, {"y": 1}, order=order, fractal_dimension=dimension, **keys)


def sir(**keys):
    return make(SIR, {"S": 0.99, "I": 0.01}, parameters={"beta": 0.4}, infected=["I"], **keys)


def series(a, b, t):
    import mpmath

    with mpmath.workdps(60):
        a, b = mpmath.mpf(a), mpmath.mpf(b)
        p, term, total = a + b - 1, mpmath.mpf(1), 0
        for k in range(1500):
            total += term
            term *= -b / 2 * t**p * mpmath.gammaprod([k * p + b], [k * p + b + a])
        return float(total)


@pytest.mark.parametrize("start", [0, 2005.1])
@pytest.mark.parametrize(("a", "b"), [(0.8, 0.7), (0.5, 0.6), (0.3, 0.9), (0.95, 0.3), (1, 0.1)])
def test_decay_follows_its_series(a, b, start):
    run = fracepi.simulate(decay(a, b), start=start, at=start + np.array([0, 0.01, 1, 5]))
    assert run["y"] == pytest.approx([1, *(series(a, b, t) for t in (0.01, 1, 5))], rel=1e-6)


def test_at_order_one_it_changes_the_clock():
    def rates(_, y):
        return [0.02 - 0.4 * y[0] * y[1] - 0.02 * y[0], 0.4 * y[0] * y[1] - 0.12 * y[1]]

    plain = solve_ivp(rates, (0, 200**0.7), [0.99, 0.01], rtol=1e-11, atol=1e-14).y[1, -1]
    run = fracepi.simulate(sir().with_values(fractal_dimension=0.7), at=[200])
    assert run["I"] == pytest.approx([plain], rel=1e-6)


@pytest.mark.parametrize("b", [0.4, 0.7, 0.95])
def test_the_exponential_kernel_follows_its_ordinary_equation(b):
    """With z = y - c g f, y = z/(1 + c g/2) and z' = -k g y/2."""
    c, k = 0.2, 0.8

    def slope(t, z):
        return -k * z / (2 * t ** (1 - b) / b + c)

    z = solve_ivp(slope, (0, 5), [1.0], rtol=1e-12, atol=1e-14).y[0, -1]
    with pytest.warns(fracepi.FracepiWarning, match="infinite at the start"):
        run = fracepi.simulate(decay(0.8, b, operator="caputo-fabrizio"), at=[0, 5])
    assert run["y"] == pytest.approx([1, z / (1 + c * b * 5 ** (b - 1) / 2)], rel=1e-6)


@pytest.mark.parametrize("operator", ["caputo", "caputo-fabrizio", "atangana-baleanu"])
def test_the_dimension_one_changes_nothing(operator):
    model = sir(order=0.8, operator=operator)
    runs = [
        fracepi.simulate(x, at=[0, 30]) for x in (model, model.with_values(fractal_dimension=1))
    ]
    assert runs[1]["I"] == pytest.approx(runs[0]["I"], rel=1e-6)


@pytest.mark.parametrize("operator", ["caputo", "atangana-baleanu"])
def test_days_equal_years(operator):
    keys = {"order": 0.8, "fractal_dimension": 0.7, "operator": operator}
    days = make({"y": "-0.5/365*y"}, {"y": 1}, time_scale=365, **keys)
    years = make({"y": "-0.5*y"}, {"y": 1}, **keys)
    in_days, in_years = (
        unwarned(fracepi.simulate, days, at=[730]),
        unwarned(fracepi.simulate, years, at=[2]),
    )
    assert in_days["y"] == pytest.approx(in_years["y"], rel=1e-6)


def test_it_is_swept_fitted_and_saved_like_the_order(tmp_path):
    model = make({"y": "-0.5*y"}, {"y": 1}, order=0.8, span=[0, 5])
    swept = fracepi.sweep(model, {"fractal_dimension": [0.7, 1]}, of="y", at=[5])
    assert [run.values["y"][0] for run in swept.runs] == pytest.approx(
        [series(0.8, b, 5) for b in (0.7, 1)]
    )
    rows = "".join(f"{t},{series(0.8, 0.7, t) * (1 + 1e-4 * (-1) ** t)}\n" for t in range(1, 9))
    (data := tmp_path / "y.csv").write_text("t,y\n" + rows)
    fit = unwarned(fracepi.fit, model, data, "y", ["fractal_dimension"], start=0)
    fit.save(tmp_path / "fitted.toml")
    again = fracepi.simulate(tmp_path / "fitted.toml", at=[5])
    assert again["y"] == pytest.approx([series(0.8, 0.7, 5)], rel=1e-3)


def test_the_power_kernel_needs_enough_of_both():
    with pytest.raises(fracepi.InputError, match="add up to more than 1"):
        decay(0.5, 0.5)
    with pytest.raises(fracepi.InputError, match="at most 1"):
        decay(0.5, 1.2)


def test_what_carries_over_to_the_analysis():
    found = unwarned(fracepi.analyze, sir(order=0.8, fractal_dimension=0.7))
    assert found.r0 == pytest.approx(0.4 / 0.12)
    assert [each.stable for each in found.equilibria] == [False, True]
    spiral = make({"x": "0.1*x - y + 0.9", "y": "x + 0.1*y - 1.1"}, {"x": 1, "y": 2}, order=0.8)
    assert unwarned(fracepi.analyze, spiral).equilibria[0].stable is True
    fractal = unwarned(fracepi.analyze, spiral.with_values(fractal_dimension=0.9))
    assert fractal.equilibria[0].stable is None


def test_a_control_with_a_closed_form():
    """x' = g u and the cost of u²/2 less x(1): u = g, where the range allows."""
    keys = {"controls": {"u": {"value": 0, "range": [0, 2]}}, "span": [0, 1]}
    keys["objective"] = {"running": "u^2/2", "terminal": "-x"}
    best = unwarned(fracepi.control, make({"x": "u"}, {"x": 0}, fractal_dimension=0.8, **keys))
    edge = (0.8 / 2) ** 5
    exact = 2 * edge - 2 * edge**0.8 - 0.32 * (1 - edge**0.6) / 0.6
    assert math.isclose(best.cost, exact, rel_tol=1e-4)
    assert "t" in best.conditions.laws["u"]


@pytest.mark.parametrize(("measure", "words"), [("peak", "count for a peak"), ("total", "factor")])
def test_a_dimension_that_is_only_varied_is_warned_of(measure, words):
    model = fracepi.load("treatment").with_operator("atangana-baleanu")
    vary = {"fractal_dimension": [1, 0.8]}
    swept = unwarned(fracepi.sweep, model, vary, of="I", measure=measure, until=5)
    assert any(words in warning for warning in swept.warnings)
