"""Derivatives in any unit and on any calendar, through switches and edges."""

import math

import numpy as np
import pytest
from helpers import make, ml, quietly
from hypothesis import given, settings
from hypothesis import strategies as st

import fracepi


def derivatives(model, of, names, at):
    return fracepi.sensitivity(model, of, parameters=names, at=[at]).derivatives


def test_a_tiny_rate_with_a_threshold_that_is_never_reached():
    model = make(
        {"S": "-infection", "I": "infection - 0.1*I"},
        {"S": 1e6, "I": 10},
        parameters={"beta": 3e-7, "alarm": 5000},
        definitions={"infection": "beta*S*I*(1 - 0.2*step(I - alarm))"},
        span=[0, 20],
    )
    assert fracepi.sensitivity(model, "I").indices == pytest.approx({"beta": 5.993886, "alarm": 0})


@given(
    st.sampled_from([-5, -5 + 1e-9, 0, 2000, 738000]),
    st.sampled_from([1e-6, 1, 365]),
    st.sampled_from([1e-3, 0.1, 1]),
    st.sampled_from([0.6, 1]),
)
@settings(max_examples=40)
def test_the_date_of_a_switch_on_any_calendar(origin, unit, after, order):
    rate = 2 / unit**order
    keys = {"parameters": {"T": (origin + 5) * unit}, "span": [origin * unit, (origin + 20) * unit]}
    model = make({"I": f"-{rate}*step(t - T)*I"}, {"I": 100}, order=order, **keys)
    right = 200 * after ** (order - 1) * ml(-2 * after**order, order, order) / unit
    found = derivatives(model, "I", ["T"], (origin + 5 + after) * unit)
    assert found["T"] == pytest.approx(right, rel=1e-5)


@given(st.floats(-9, 9), st.floats(-4, 4))
@settings(max_examples=20)
def test_a_switch_that_a_state_throws_in_any_unit(size_digits, time_digits):
    size, unit = 10**size_digits, 10**time_digits
    values = {"up": 1 / unit, "slow": 0.25 / unit, "level": 5 * size, "extra": 0}
    model = make(
        {"y": "(up + (slow - up)*step(y - level))*y + extra*step(y - level)"},
        {"y": size},
        parameters=values,
    )
    rest = 4 - math.log(5)
    y = 5 * size * math.exp(0.25 * rest)
    right = {
        "up": y * 0.25 * math.log(5) * unit,
        "slow": y * rest * unit,
        "level": y * 0.75 / (5 * size),
        "extra": 4 * unit * math.expm1(0.25 * rest),
        "y": y * 0.25 / size,
    }
    assert derivatives(model, "y", list(right), 4 * unit) == pytest.approx(right, rel=1e-5, abs=0)


def test_while_a_switch_slides():
    model = make(
        {"S": "inflow - nu*step(S)", "V": "nu*step(S)"},
        {"S": 1000, "V": 0},
        parameters={"nu": 100, "inflow": 7},
    )
    found = derivatives(model, "V", ["nu", "inflow", "S"], 30)
    assert found == pytest.approx({"nu": 0, "inflow": 30, "S": 1}, rel=1e-6, abs=1e-9)


def test_the_width_and_the_phase_of_a_yearly_campaign():
    model = make(
        {"S": "-20*S*step(cos(2*pi*(t - phase)) - cos(pi*w))"},
        {"S": 1},
        parameters={"w": 1 / 365, "phase": 1e-7},
        span=[2000.5, 2050],
    )
    at = 2030.001
    S = math.exp(-20 * (29.5 / 365 + 0.001 - 1e-7))
    right = {"w": -20 * 29.5 * S, "phase": 20 * S}
    assert derivatives(model, "S", list(right), at) == pytest.approx(right, rel=1e-5)


def test_a_state_that_runs_out_and_a_group_that_is_empty():
    model = make({"y": "-k*sqrt(y)", "z": "y"}, {"y": 1, "z": 0}, parameters={"k": 1})
    assert derivatives(model, "z", ["k", "y"], 5) == pytest.approx({"k": -2 / 3, "y": 1}, rel=1e-5)
    model = make(
        {"a": "m", "b": "1", "z": "a*b/(a + b)"}, dict.fromkeys("abz", 0), parameters={"m": 3}
    )
    assert derivatives(model, "z", ["m"], 4) == pytest.approx({"m": 8 / 16}, rel=1e-5)


def test_a_value_of_zero_that_moves_one_person_in_a_billion():
    model = make({"N": "k*sin(t) - 3*(N - 1e15)"}, {"N": 1e15}, parameters={"k": 0})
    right = (3 * math.sin(50) - math.cos(50)) / 10
    assert derivatives(model, "N", ["k"], 50)["k"] == pytest.approx(right, rel=1e-5)


def test_a_delay_whose_echoes_meet_a_switch():
    model = make(
        {"x": "step(t - 2)", "y": "x(t - tau) + step(t - 3)*y(t - tau)"},
        {"x": 0, "y": 0},
        parameters={"tau": 1},
    )
    # From t = 2 + tau on, y = (t - 2 - tau)²/2 until that itself returns.
    assert derivatives(model, "y", ["tau"], 3.5)["tau"] == pytest.approx(-0.5, rel=1e-5)


def test_on_the_switch_itself_there_is_no_derivative():
    model = make({"I": "-2*step(t - T)*I"}, {"I": 100}, parameters={"T": 5})
    with pytest.warns(fracepi.FracepiWarning, match="by T at t = 5 is .* There may be none"):
        derivatives(model, "I", ["T"], 5)


def test_a_peak_on_a_kink():
    model = make({"x": "k"}, {"x": 0}, parameters={"k": 1}, span=[0, 4])
    found = fracepi.sensitivity(model, "min(x, 6 - t)", measure="peak", until=6)
    assert found.derivatives == pytest.approx({"k": 6 / 4}, rel=1e-5)


def test_the_date_of_a_change_is_fitted_on_a_calendar(tmp_path):
    years = np.arange(2000, 2021)
    cases = 100 * np.exp(-0.3 * np.maximum(years - 2005.4, 0))
    np.savetxt(
        tmp_path / "cases.csv", np.c_[years, cases], delimiter=",", header="year,cases", comments=""
    )
    model = make({"I": "-k*step(t - T)*I"}, {"I": 100}, parameters={"k": 1, "T": 2010})
    with quietly():
        found = fracepi.fit(model, tmp_path / "cases.csv", "I", {"k": (0.01, 3), "T": (2001, 2019)})
    assert found.estimates == pytest.approx({"k": 0.3, "T": 2005.4}, rel=1e-7)


def test_morris_keeps_to_the_likely_values_of_a_narrow_distribution():
    model = make({"y": "0"}, {"y": 1}, parameters={"p": 0.5, "beta": 0.4})
    ranges = {"p": "beta:500:500", "beta": "0.3:0.5"}
    found = fracepi.sensitivity(model, "(1 - p)*beta", method="morris", ranges=ranges).indices
    # The effects are in proportion to the coefficients of variation.
    assert found["p"] / found["beta"] == pytest.approx(0.0316 / 0.1443, rel=0.1)


def test_in_a_deep_trough():
    model = make({"V": "-k*V"}, {"V": 1e5}, parameters={"k": 0.5})
    assert fracepi.sensitivity(model, "V", at=[1000]).indices == pytest.approx({"k": -500})


def test_a_peak_that_a_value_only_moves_in_time():
    model = make(
        {"S": "-beta*S*I/1e7", "I": "3e4*exp(-((t - T)/0.003)^2) + beta*S*I/1e7 - 36.5*I"},
        {"S": 1e7, "I": 0},
        parameters={"beta": 110, "T": 2020.05},
        span=[2020, 2021],
    )
    assert fracepi.sensitivity(model, "I", measure="peak").derivatives["T"] == 0


@pytest.mark.parametrize("people", [1e6, 6e7, 1.4e9])
def test_a_peak_by_the_first_case(people):
    model = make(
        {"S": f"-3*S*I/{people}", "I": f"3*S*I/{people} - I"}, {"S": people, "I": 1}, span=[0, 40]
    )
    found = fracepi.sensitivity(model, "I", measure="peak", parameters=["I"])
    assert found.derivatives["I"] == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("width", [1, 0.003, 1e-4])
def test_a_narrow_peak_on_a_trend(width):
    model = make({"S": "0.01*S"}, {"S": 1000}, parameters={"T": 2021.37}, span=[2000, 2050])
    found = fracepi.sensitivity(model, f"S + 1e5*exp(-((t - T)/{width})^2)", measure="peak")
    assert found.derivatives["T"] == pytest.approx(10 * math.exp(0.2137), rel=1e-5)


def test_a_fit_through_a_state_that_runs_out(tmp_path):
    times = np.arange(0.0, 12)
    left = np.maximum(10 - 0.6 * times, 0) ** 2 + 0.3 * np.cos(9 * times)
    times, left = np.append(times, [20, 25]), np.append(left, [0.1, -0.1])
    np.savetxt(
        tmp_path / "left.csv", np.c_[times, left], delimiter=",", header="day,left", comments=""
    )
    model = make({"C": "-k*sqrt(C)"}, {"C": 90}, parameters={"k": 1})
    with quietly():
        found = fracepi.fit(model, tmp_path / "left.csv", "C", {"k": (0.1, 5), "C": (10, 1000)})
    assert found.intervals["k"][0] < 1.2 < found.intervals["k"][1] < 1.25
    assert found.flat_directions == ()


@pytest.mark.parametrize("start", [0, 2020])
def test_the_date_of_a_season_is_not_moved_by_whole_periods(start):
    """The run ends in a high season, whose length so far the date takes from."""
    model = make(
        {"I": "(2*step(sin(2*pi*(t - when))) - 1)*I"},
        {"I": 1},
        parameters={"when": start + 0.1},
        span=[start, start + 4.3],
    )
    found = fracepi.sensitivity(model, of="I", at=[start + 4.3], parameters=["when"])
    assert found.derivatives["when"] == pytest.approx(-2 * math.exp(0.1), rel=1e-6)
    assert ("read the derivative" in str(found)) == (start > 0)


@pytest.mark.parametrize("start", [0, 2000])
def test_a_narrow_campaign_under_an_instant_operator(start):
    """The right values are from DOP853 on the equivalent ordinary equations."""
    model = make(
        {"S": "-v*S", "V": "v*S - 0.1*V"},
        {"S": 1000, "V": 0},
        parameters={"a": 0.9, "T": start + 12.3, "A": 2.0},
        definitions={"v": "A*exp(-((t - T)/0.02)^2)"},
        span=[start, start + 20],
        order="a",
        operator="caputo-fabrizio",
    )
    found = fracepi.sensitivity(model, of="V", parameters=["a", "T", "A"]).derivatives
    assert found == pytest.approx({"a": 43.2882, "T": 2.39707, "A": 11.5146}, rel=1e-5)


@pytest.mark.parametrize("imported", [0, 1e-12, 1e-6])
def test_a_value_that_is_almost_zero_has_the_derivative_of_zero(imported):
    """By SIR's first integral, the peak gains all that is imported until its time."""
    rates = {"S": "-3e-10*S*I", "I": "3e-10*S*I - 0.1*I + imported"}
    model = make(rates, {"S": 1e9, "I": 1}, parameters={"imported": imported})
    found = fracepi.sensitivity(model, "I", measure="peak", until=200, parameters=["imported"])
    assert found.derivatives["imported"] == pytest.approx(107.4658, rel=1e-4)
