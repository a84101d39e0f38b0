"""Poles, roots of zero, empty groups, kinks and steep ramps."""

import math

import numpy as np
import pytest
from helpers import make, quietly, states, worst_share
from hypothesis import given
from hypothesis import strategies as st

import fracepi

GUARDS = [
    "S/(S + small)",
    "S^2/(S^2 + small^2)",
    "S*(S + small)^-1",
    "tanh(S/small)",
    "(1 - exp(-S/small))",
    "min(1, S/small)",
    "S/max(S, small)",
    "1/(1 + small/S)",
]


@pytest.mark.parametrize("guard", GUARDS)
@pytest.mark.parametrize("small", [1e-6, 1e-12])
def test_doses_stop_when_nobody_is_left(guard, small):
    model = make(
        {"S": f"-100*{guard}", "V": f"100*{guard}"},
        {"S": 1000, "V": 0},
        parameters={"small": small},
    )
    run = fracepi.simulate(model, at=[5, 10.5, 30])
    assert run["V"] == pytest.approx([500, 1000, 1000], rel=1e-7)
    assert 0 <= run["S"][1:].min() <= run["S"][1:].max() < 1e-5


@pytest.mark.parametrize("guard", GUARDS)
@pytest.mark.parametrize("order", [0.5, 0.9])
def test_and_so_they_do_with_memory(guard, order):
    model = make(
        {"S": f"-100*{guard}", "V": f"100*{guard}"},
        {"S": 1000, "V": 0},
        parameters={"small": 1e-6},
        order=order,
    )
    run = fracepi.simulate(model, at=[5, 300])
    assert run["V"] == pytest.approx([100 * 5**order / math.gamma(1 + order), 1000], rel=1e-7)


def test_beds_fill_and_empty_again():
    rate = "300*(1 - step(t - 8))*(900 - H)/(900 - H + 1e-7) - 0.1*H"
    run = fracepi.simulate(make({"H": rate}, {"H": 0}), at=[7, 20])
    assert run["H"] == pytest.approx([900, 900 * math.exp(-1.2)], rel=1e-6)


@given(st.floats(0.1, 0.9), st.floats(-3, 9))
def test_a_state_that_runs_out_stays_at_zero(power, digits):
    size = 10**digits
    model = make({"y": f"-{size ** (1 - power)}*y^{power}"}, {"y": size})
    times = np.linspace(0, 3 / (1 - power), 50)
    right = size * np.maximum(1 - (1 - power) * times, 0) ** (1 / (1 - power))
    run = fracepi.simulate(model, at=times)
    assert run["y"] == pytest.approx(right, rel=1e-5, abs=1e-7 * size)
    assert run["y"][-1] == 0


def test_square_root_incidence_uses_up_the_susceptibles():
    # With S = 1000 cos²x and I = 1000 sin²x, x grows at the rate 1/4.
    model = make({"S": "-0.5*sqrt(S*I)", "I": "0.5*sqrt(S*I)"}, {"S": 990, "I": 10})
    run = fracepi.simulate(model, until=20)
    right = 1000 * np.sin(np.minimum(math.asin(0.1) + run.t / 4, math.pi / 2)) ** 2
    assert run["I"] == pytest.approx(right, rel=1e-6)
    assert fracepi.simulate(model.with_values(I=0), until=20)["I"].max() == 0


def patches(share, **keys):
    return make(
        {
            "S1": "-0.5*S1*I1/(S1 + I1) - m*S1",
            "I1": "0.5*S1*I1/(S1 + I1) - (0.1 + m)*I1",
            "S2": "m*S1 - new",
            "I2": "m*I1 + new - 0.1*I2",
        },
        {"S1": 990, "I1": 10, "S2": 0, "I2": 0},
        parameters={"m": 0.01},
        definitions={"new": share},
        span=[0, 100],
        **keys,
    )


@pytest.mark.parametrize("share", ["0.5*S2*I2/(S2 + I2)", "0.5*S2*(I2/(S2 + I2))"])
@pytest.mark.parametrize("operator", ["caputo", "caputo-fabrizio", "atangana-baleanu"])
@pytest.mark.parametrize("order", [0.7, 1])
def test_an_empty_patch_is_the_limit_of_an_almost_empty_one(share, operator, order):
    model = patches(share, order=order, operator=operator)
    run = fracepi.simulate(model)
    assert worst_share(states(run), states(fracepi.simulate(model.with_values(S2=1e-9)))) < 1e-6
    assert np.isfinite(run["new"]).all()
    assert fracepi.simulate(model.with_values(m=0))["new"].max() == 0


def test_the_published_scheme_takes_an_empty_patch_too():
    model = patches("0.5*S2*I2/(S2 + I2)", order=0.9)
    with quietly():
        assert fracepi.simulate(model, method="pece", step=0.05).error["I2"] < 0.1


def test_a_share_of_nobody_that_matters_is_named():
    model = make({"A": "-A*B/(B + C)", "B": "0", "C": "0"}, {"A": 1, "B": 0, "C": 0})
    with pytest.warns(
        fracepi.FracepiWarning, match=r"-A\*B/\(B \+ C\), in the equation for A, is 0/0"
    ):
        assert fracepi.simulate(model, at=[3])["A"] == [1]


def test_a_prevalence_among_nobody_has_no_value():
    model = make({"S": "1", "I": "2"}, {"S": 0, "I": 0}, definitions={"share": "I/(S + I)"})
    with pytest.warns(fracepi.FracepiWarning, match="share is not a finite number at t = 0"):
        assert math.isnan(fracepi.simulate(model, at=[0, 1])["share"][0])


@pytest.mark.parametrize(
    ("term", "cure"),
    [
        ("sqrt(x)", r"max\(0, \.\.\.\)"),
        ("x^1.5", r"max\(0, \.\.\.\)"),
        ("log(x)", "logarithm"),
        ("1/(x + 0.5)", "divides by zero|divisor"),
    ],
)
def test_where_there_is_no_solution_the_term_and_the_cure_are_named(term, cure):
    model = make({"x": "-1", "y": "2 + rate"}, {"x": 1, "y": 1}, definitions={"rate": term})
    with pytest.raises(fracepi.SolveError, match=cure) as caught:
        fracepi.simulate(model, until=3)
    assert f"{term}, in the definition of rate," in str(caught.value)


@pytest.mark.parametrize(
    ("window", "area"),
    [
        ("max(0, 1 - ((x - c)/w)^2)", 4 / 3),
        ("exp(-((x - c)/w)^2)", math.sqrt(math.pi)),
        ("tanh((x - c)/w) - tanh((x - c - w)/w)", 2),
        ("1/(1 + ((x - c)/w)^2)^2", math.pi / 2),
    ],
)
@given(st.floats(1, 99))
def test_a_narrow_window_in_a_state(window, area, c):
    model = make({"x": "1", "y": f"({window})/w"}, {"x": 0, "y": 1}, parameters={"c": c, "w": 1e-3})
    assert fracepi.simulate(model, at=[100])["y"] == pytest.approx([1 + area], rel=1e-6)


@pytest.mark.parametrize("steepness", [1e3, 1e6, 1e9])
def test_a_steep_lockdown_holds_the_cases_at_its_threshold(steepness):
    new = f"0.3*(1 - 0.4*(1 + tanh({steepness}*(I/0.02 - 1))))*S*I"
    model = make({"S": f"-{new}", "I": f"{new} - 0.1*I"}, {"S": 0.999, "I": 0.001})
    assert fracepi.simulate(model, at=[200])["S"] == pytest.approx(
        [0.600649], rel=2e-6 + 1 / steepness
    )


@pytest.mark.parametrize(
    "force", ["1 - exp(-I)", "1 - (1 - I/50)^50", "log(1 + I)", "1 - 0.3679^I"]
)
def test_a_saturating_force_keeps_its_digits_in_a_trough(force):
    model = make({"I": f"2*step(t - 100)*({force}) - I"}, {"I": 1e-9})
    rate = -math.log(0.3679) if "^I" in force else 1
    right = 1e-9 * math.exp(-200 + 200 * rate)
    assert fracepi.simulate(model, at=[200])["I"] == pytest.approx([right], rel=1e-6, abs=0)


def test_one_that_loses_them_gets_a_warning():
    model = make({"I": "(0.1 + 2*step(t - 100))*(2 - 2/(1 + I))/2 - I"}, {"I": 1})
    with quietly():
        assert "rounding spoils" in " ".join(fracepi.simulate(model, at=[300]).warnings)


@pytest.mark.parametrize("order", [0.6, 1])
def test_rounding_in_the_tail_of_a_window_does_not_stall_a_state_that_starts_from_zero(order):
    window = "(tanh((t - 2010)/0.01) - tanh((t - 2010.1)/0.01))*S"
    model = make(
        {"S": f"-{window}", "V": window},
        {
            "S": 1e9,
            "V": 0,
        },
        order=order,
        span=[2000, 2020],
    )
    run = fracepi.simulate(model, rtol=1e-10)
    assert run["S"] + run["V"] == pytest.approx(1e9, rel=1e-9)
    assert run.counters.steps < 1500
    assert order < 1 or run["S"][-1] == pytest.approx(1e9 * math.exp(-0.2), rel=1e-9)


def test_a_very_narrow_window_in_a_state_that_is_no_polynomial():
    model = make(
        {"S": "0.01*S", "X": "exp(-((S - c)/0.003)^2)"}, {"S": 1000, "X": 0}, parameters={"c": 0}
    )
    centres = np.linspace(1100, 1500, 41)
    found = fracepi.sweep(model, {"c": centres}, of="X", at=[50])
    right = 0.3 * math.sqrt(math.pi) / centres
    assert [run["X"][0] for run in found.runs] == pytest.approx(right, rel=1e-5)


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("0.05*step(t - 80)*exp(-10*(t - 80))", 0.005),
        ("0.1*exp(50*(t - 75))/(1 + exp(50*(t - 75)))", 2.5),
    ],
)
def test_what_overflows_without_consequence_is_no_failure(rate, area):
    model = make({"S": "-rate*S"}, {"S": 1}, definitions={"rate": rate})
    assert fracepi.simulate(model, until=100)["S"][-1] == pytest.approx(math.exp(-area), rel=1e-6)


def test_the_cure_for_a_rate_that_is_infinite_at_the_start_works():
    with pytest.raises(fracepi.SolveError, match=r"\(t \+ 1e-20\)\^-0.5"):
        fracepi.simulate(make({"S": "-0.05*t^-0.5*S"}, {"S": 1}), until=100)
    run = fracepi.simulate(make({"S": "-0.05*(t + 1e-20)^-0.5*S"}, {"S": 1}), at=[100])
    assert run["S"] == pytest.approx([1 / math.e], rel=1e-6)


@pytest.mark.parametrize(
    "window", ["max(0, 1 - abs(A - 31.37)/w)", "max(0, min(A - 31.37 + w, 31.37 + w - A))/w"]
)
@pytest.mark.parametrize("width", [1, 0.05, 1e-4])
def test_a_triangular_window_in_a_state(window, width):
    model = make({"S": f"-{window}*S/w", "A": "1"}, {"S": 1, "A": 0}, parameters={"w": width})
    assert fracepi.simulate(model, at=[50])["S"][0] == pytest.approx(np.exp(-1), rel=1e-5)


@pytest.mark.parametrize("shares", [(0.9, 0.1), (0.7, 0.3)])
def test_a_start_that_is_only_rounding_is_zero(shares):
    values = dict(zip("si", shares, strict=True))
    model = make({"R": "R^1.5"}, {"R": "1 - s - i"}, parameters=values)
    assert fracepi.simulate(model, at=[0, 1])["R"].tolist() == [0, 0]
    assert fracepi.sweep(model, {"s": [shares[0]]}, of="R", at=[1]).runs[0]["R"][0] == 0


def test_a_state_that_has_run_out_under_a_root_costs_no_more_steps():
    rates = {"S": "-10.1*sqrt(S*I) - 0.0355*S", "I": "10.1*sqrt(S*I) - 19.2*I"}
    model = make(rates, {"S": 1e9, "I": 34200}, order={"S": 1, "I": 0.89})
    with quietly():
        run = fracepi.simulate(model, at=[2, 1e3, 1e6], rtol=1e-9)
    assert not run["S"].any()
    assert run.counters.steps < 1000


@pytest.mark.parametrize(("start", "tiny"), [(1e-7, 5e-9), (1e-3, 1e-6), (4e-3, 1e-11)])
def test_an_initial_jump_does_not_cross_a_pole(start, tiny):
    """After the jump, S + 0.01 S/(S + tiny) is the start."""
    model = make({"S": f"-0.02*S/(S + {tiny})"}, {"S": start}, order=0.5)
    run = fracepi.simulate(model.with_operator("caputo-fabrizio"), at=[0, 1])
    b = 0.01 + tiny - start
    assert run["S"][0] == pytest.approx(
        2 * start * tiny / (b + math.sqrt(b * b + 4 * start * tiny)), 1e-6, 0
    )
