"""The error stays within ten times the tolerance."""

import numpy as np
import pytest
from helpers import make, ml, quietly, states, worst_share
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import fracepi

RTOLS = [1e-3, 1e-5, 1e-7, 1e-10]
TIMES = np.union1d(np.linspace(0, 10, 301), np.geomspace(1e-15, 10, 100))


@pytest.mark.parametrize("order", [0.05, 0.1, 0.3, 0.5, 0.9, 0.999, 1])
@pytest.mark.parametrize("rate", [-1, 0.3])
@pytest.mark.parametrize("size", [1e-6, 1e9])
def test_linear_equation_at_every_time(order, rate, size):
    model = make({"y": f"{rate}*y"}, {"y": size}, order=order)
    right = size * ml(rate * TIMES**order, order)
    for rtol in RTOLS:
        assert fracepi.simulate(model, at=TIMES, rtol=rtol)["y"] == pytest.approx(
            right, rel=10 * rtol, abs=0
        )


@pytest.mark.parametrize("order", [0.05, 0.5, 0.9])
@pytest.mark.parametrize("rtol", RTOLS)
def test_tiny_state_that_starts_from_zero_beside_a_huge_one(order, rtol):
    model = make({"big": "-big", "small": "1e-6 - small"}, {"big": 1e9, "small": 0}, order=order)
    decay = ml(-(TIMES**order), order)
    run = fracepi.simulate(model, at=TIMES, rtol=rtol)
    assert worst_share(states(run), [1e9 * decay, 1e-6 * (1 - decay)]) < 10 * rtol


@pytest.mark.parametrize("atol", [1e-3, 1e-6, 1e-10])
def test_absolute_tolerance_is_met_and_saves_work(atol):
    model = make({"y": "-5*y"}, {"y": 1}, order=0.7)
    run = fracepi.simulate(model, at=TIMES, rtol=1e-12, atol=atol)
    assert np.abs(run["y"] - ml(-5 * TIMES**0.7, 0.7)).max() < 10 * atol
    assert run.counters.steps < fracepi.simulate(model, at=TIMES, rtol=1e-12).counters.steps


@pytest.mark.parametrize("order", [0.05, 0.5, 0.9])
def test_stiffness_costs_few_steps(order):
    times = np.geomspace(1e-6, 10, 30)
    run = fracepi.simulate(make({"y": "-1e4*y"}, {"y": 1}, order=order), at=times, rtol=1e-8)
    assert run["y"] == pytest.approx(ml(-1e4 * times**order, order), rel=1e-7, abs=0)
    assert run.counters.steps < 250


ORDINARY = {
    "predator and prey": (
        {"x": "x - x*y", "y": "x*y - y"},
        [4, 1],
        200,
        lambda t, u: [u[0] - u[0] * u[1], u[0] * u[1] - u[1]],
    ),
    "Robertson": (
        {"a": "1e4*b*c - 0.04*a", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"},
        [1, 0, 0],
        1e4,
        lambda t, u: [
            1e4 * u[1] * u[2] - 0.04 * u[0],
            0.04 * u[0] - 1e4 * u[1] * u[2] - 3e7 * u[1] ** 2,
            3e7 * u[1] ** 2,
        ],
    ),
    "a second wave from almost nobody": (
        {"S": "0.002 - 2*S*I - 0.002*S", "I": "2*S*I - 0.5*I"},
        [1, 1e-6],
        600,
        lambda t, u: [0.002 - 2 * u[0] * u[1] - 0.002 * u[0], 2 * u[0] * u[1] - 0.5 * u[1]],
    ),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_order_one_against_scipy(name):
    equations, initial, end, f = ORDINARY[name]
    times = np.linspace(0, end, 400)
    method, atol = ("Radau", 1e-18) if name == "Robertson" else ("DOP853", 1e-60)
    right = solve_ivp(f, (0, end), initial, method, times, rtol=3e-14, atol=atol).y
    model = make(equations, dict(zip(equations, initial, strict=True)))
    for rtol in RTOLS:
        assert worst_share(states(fracepi.simulate(model, at=times, rtol=rtol)), right) < 10 * rtol


def test_a_state_that_rises_from_zero_and_stops_early():
    times = np.geomspace(1e-7, 1, 200)
    run = fracepi.simulate(make({"x": "exp(-1e4*t)"}, {"x": 0}), at=times, rtol=1e-6)
    assert worst_share(run["x"], -np.expm1(-1e4 * times) / 1e4) < 1e-5


@given(st.integers(0, 10**6), st.floats(0.05, 1), st.sampled_from(RTOLS))
def test_random_linear_systems(seed, order, rtol):
    random = np.random.default_rng(seed)
    basis, _ = np.linalg.qr(random.normal(size=(4, 4)))
    rates, initial = -(10 ** random.uniform(-2, 3, 4)), random.uniform(1, 2, 4)
    matrix = (basis * rates) @ basis.T
    equations = {
        f"y{i}": " + ".join(f"{x!r}*y{j}" for j, x in enumerate(row))
        for i, row in enumerate(matrix.tolist())
    }
    model = make(equations, dict(zip(equations, initial.tolist(), strict=True)), order=order)
    times = TIMES[::10]
    modes = np.array([ml(rate * times**order, order) for rate in rates])
    with quietly():
        run = fracepi.simulate(model, at=times, rtol=rtol)
    assert worst_share(states(run), basis @ (modes * (basis.T @ initial)[:, None])) < 10 * rtol


@given(st.floats(0.05, 1), st.floats(0.05, 1), st.floats(1.5, 4))
def test_manufactured_nonlinear_solution_with_mixed_orders(a, b, p):
    # x = 1 + t^p and y = 1 + t solve this system.
    equations = {
        "x": "gamma(p + 1)/gamma(p + 1 - a)*t^(p - a) - 20*(x*y - (1 + t^p)*(1 + t))",
        "y": "t^(1 - b)/gamma(2 - b) + (x - 1 - t^p) - (y^2 - (1 + t)^2)",
    }
    keys = {"parameters": {"a": a, "b": b, "p": p}, "order": {"x": "a", "y": "b"}}
    with quietly():
        run = fracepi.simulate(make(equations, {"x": 1, "y": 1}, **keys), until=2, rtol=1e-8)
    assert states(run) == pytest.approx(np.array([1 + run.t**p, 1 + run.t]), rel=1e-7)


def test_the_error_estimate_is_the_true_error():
    model = make({"y": "-y"}, {"y": 1}, order=0.6)
    run = fracepi.simulate(model, until=10, rtol=1e-4, estimate_error=True)
    true = np.abs(run["y"] - ml(-(run.t**0.6), 0.6)).max()
    assert run.error["y"] == pytest.approx(true, rel=0.05)
    assert fracepi.simulate(model, until=10).error is None


def test_the_error_estimate_exposes_chaos():
    lorenz = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8*z/3"}
    model = make(lorenz, dict.fromkeys("xyz", -1))
    with pytest.warns(fracepi.FracepiWarning, match="amplifies errors"):
        fracepi.simulate(model, until=60, estimate_error=True)
