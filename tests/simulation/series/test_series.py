import math
import shlex

import numpy as np
import pytest
import sympy
from helpers import make, ml, quietly, states, worst_share
from hypothesis import given
from hypothesis import strategies as st

import fracepi


def series(model, terms, until=1e-3):
    with quietly():
        return fracepi.simulate(model, until=until, method="ladm", terms=terms)


@given(st.floats(0.1, 1), st.floats(-2, 2).filter(lambda x: abs(x) > 0.01))
def test_a_linear_model_gives_the_mittag_leffler_series(order, rate):
    model = make({"y": "k*y"}, {"y": 1}, order=order, parameters={"k": rate})
    found = series(model, 8).series
    assert found.powers == pytest.approx([k * order for k in range(8)])
    right = [rate**k / math.gamma(k * order + 1) for k in range(8)]
    assert found.coefficients["y"] == pytest.approx(right)


@pytest.mark.parametrize(
    "rate",
    [
        "y*(1 - y)",
        "y/(1 + y**2)",
        "exp(-y) + log(y)",
        "sqrt(y) - y**1.5 + y**-2",
        "sin(y) + cos(t*y)",
        "tanh(y) + y**t",
        "(y - 0.5)**3 + 1",
    ],
)
def test_at_order_one_it_is_the_taylor_series(rate):
    y, t = sympy.symbols("y t")
    f, derivative, right = sympy.sympify(rate), y, []
    for k in range(5):
        right.append(float(derivative.subs({y: 0.5, t: 0})) / math.factorial(k))
        derivative = derivative.diff(t) + derivative.diff(y) * f
    found = series(make({"y": rate}, {"y": 0.5}), 8).series
    by_power = dict(zip(found.powers, found.coefficients["y"], strict=True))
    assert [by_power.get(k, 0) for k in range(5)] == pytest.approx(right, rel=1e-12, abs=1e-12)


@pytest.mark.parametrize(
    "keys",
    [
        {"order": 0.7},
        {"order": {"S": 0.6, "I": 0.9}},
        {"order": 0.9, "operator": "caputo-fabrizio"},
        {"order": 0.9, "operator": "atangana-baleanu"},
        {"order": 0.9, "operator": "atangana-baleanu", "initial_jump": False},
        {"order": 0.8, "history": {"I": "0.2*exp(t)"}},
    ],
)
def test_it_converges_to_the_solver(keys):
    rates = {"S": "-S*I(t - 2)/(S + I) + max(S, I)/9", "I": "S*I/(S + I) - abs(I)/2"}
    model = make(rates, {"S": 0.8, "I": 0.2}, **keys)
    run = fracepi.simulate(model, until=0.2, method="ladm", terms=16)
    assert run.series.valid_until == 0.2
    assert worst_share(states(run), states(fracepi.simulate(model, until=0.2, rtol=1e-10))) < 1e-7


def test_it_says_where_it_stops_agreeing():
    model = make({"y": "-y"}, {"y": 1}, order=0.8)
    with pytest.warns(fracepi.FracepiWarning, match="only up to t = 0.7"):
        run = fracepi.simulate(model, until=5, method="ladm", terms=5)
    limit = run.series.valid_until
    assert abs(run(limit)["y"] - ml(-(limit**0.8), 0.8)) == pytest.approx(0.01, rel=1e-3)
    with pytest.warns(fracepi.FracepiWarning, match="only up to"):
        run(limit * 1.1)
    assert series(model, 60, 5).series.valid_until == 5


def test_what_has_no_series_is_refused():
    with pytest.raises(fracepi.SolveError, match="no power series"):
        series(make({"y": "1 + sqrt(y)"}, {"y": 0}), 4)
    with pytest.raises(fracepi.InputError, match="gamma"):
        series(make({"y": "gamma(y)"}, {"y": 1}), 4)
    with pytest.raises(fracepi.InputError, match="1 to 500"):
        series("treatment", 0)
    with pytest.raises(fracepi.InputError, match="--method ladm"):
        fracepi.simulate("treatment", terms=3)


def test_the_command_gives_the_coefficients(command):
    ran = command(
        *shlex.split("simulate viral-load --order 1 --until 4 --method ladm --terms 5 --json")
    )
    assert np.isclose(ran.json["series"]["coefficients"]["A"][1], -45724.64)
    assert "only up to" in ran.err
    assert (
        "coefficients of t^p"
        in command(*shlex.split("simulate viral-load --method ladm --plot a.png")).out
    )
