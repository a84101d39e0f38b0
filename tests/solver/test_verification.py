"""Runs whose error is not settled by the control of single steps."""

import numpy as np
import pytest
from helpers import make, quietly, states, worst_share
from scipy.integrate import solve_ivp

import fracepi

LORENZ = make(
    {"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8*z/3"},
    dict.fromkeys("xyz", -1),
    parameters={"r": 28},
)
BINDING = make(
    {
        "T": "10 - 0.01*T - 3e-5*T*V",
        "I": "3e-5*T*V - 0.5*I",
        "V": "100*I + 50*k*C - 3*V - k*V*A",
        "A": "50*k*C + 5 - k*V*A - 0.05*A",
        "C": "k*V*A - 50*k*C - 0.1*C",
    },
    {"T": 1000, "I": 1, "V": 10, "A": 100, "C": 0},
    parameters={"k": 1e12},
)


def lorenz(t, u):
    return [10 * (u[1] - u[0]), u[0] * (28 - u[2]) - u[1], u[0] * u[1] - 8 * u[2] / 3]


def test_chaos_is_said_without_being_asked_for():
    with pytest.warns(fracepi.FracepiWarning, match="amplifies errors"):
        fracepi.simulate(LORENZ, at=[1], until=60)
    with pytest.warns(fracepi.FracepiWarning, match="amplifies errors"):
        fracepi.solve(lorenz, (0, 50), [-1, -1, -1])
    with quietly():
        found = fracepi.sweep(LORENZ, {"r": [10, 28]}, of="z", at=[60])
    assert "1 of 2 runs are in doubt. The first had r = 28" in found.warnings[0]


def test_errors_that_a_tighter_solve_removes_are_removed():
    times = np.linspace(0, 24, 49)
    right = solve_ivp(lorenz, (0, 24), [-1, -1, -1], "DOP853", times, rtol=3e-14, atol=1e-15).y
    assert worst_share(states(fracepi.simulate(LORENZ, at=times, rtol=1e-5)), right) < 1e-4


def test_rounding_is_named_where_it_is_the_limit():
    with pytest.warns(fracepi.FracepiWarning, match="Rounding limits the accuracy"):
        fracepi.simulate(BINDING, at=[100])
    run = fracepi.simulate(BINDING.with_values(k=1e6), at=[100])
    assert run["V"] == pytest.approx([8.13394], rel=1e-6)


def test_stiffness_alone_is_no_cause_for_a_warning():
    run = fracepi.simulate(make({"y": "-1e12*(y - 2 - cos(t))"}, {"y": 3}), at=[10])
    assert run["y"] == pytest.approx([2 + np.cos(10)], rel=1e-7)


def test_the_error_estimate_judges_by_the_largest_value_of_the_whole_run():
    run = fracepi.simulate(make({"y": "-0.3*y"}, {"y": 100}), at=[1000, 5000], estimate_error=True)
    assert run.error["y"] < 1e-130


def test_a_max_step_that_cannot_cover_the_span_is_refused_at_once():
    with pytest.raises(fracepi.InputError, match=r"needs 1e\+11 steps.* at least 1e-05"):
        fracepi.simulate(LORENZ, until=100, max_step=1e-9)
    with pytest.raises(fracepi.InputError, match="needs"):
        fracepi.solve(lorenz, (0, 100), [1, 1, 1], max_step=1e-9)


def test_a_negative_start_is_said_unless_it_was_typed():
    model = make({"S": "-S"}, {"S": "N - I0"}, parameters={"N": 1000, "I0": 1200}, span=[0, 1])
    with pytest.warns(fracepi.FracepiWarning, match="S starts at -200, which is what N - I0"):
        fracepi.simulate(model)
    with pytest.warns(fracepi.FracepiWarning, match="negative in 1 of 2 runs"):
        fracepi.sweep(model, {"I0": [5, 1200]})
    assert fracepi.simulate(model.with_values(S=-200)).warnings == ()


def test_a_rate_that_the_calendar_cannot_resolve_gets_a_warning():
    def survivors(start):
        hazard = f"0.1*((t - {start} + 1e-20)/3)^-0.7"
        model = make({"S": f"-{hazard}*S"}, {"S": 1}, span=[start, start + 10])
        return fracepi.simulate(model, at=[start + 10])["S"][0]

    assert survivors(0) == pytest.approx(np.exp((1e-20 / 3) ** 0.3 - (10 / 3) ** 0.3), rel=1e-6)
    with pytest.warns(fracepi.FracepiWarning, match="within the last digits of the time"):
        survivors(2000)
