import math

import numpy as np
import pytest
from helpers import make, ml, quietly
from hypothesis import given
from hypothesis import strategies as st

import fracepi

NON_SINGULAR = ["caputo-fabrizio", "atangana-baleanu"]


def relaxation(operator, order, rate, t, scale=1.0):
    """The solution of D y = rate y from 1, without the factor 1/(1 - c rate) of the jump."""
    c, k = (1 - order) / scale, order / scale
    a = 1.0 if operator == "caputo-fabrizio" else order
    return ml(k * rate / (1 - c * rate) * t**a, a), 1 / (1 - c * rate)


@given(
    st.sampled_from(NON_SINGULAR),
    st.floats(0.05, 1),
    st.sampled_from([-1e4, -4, -0.1, 0.2]),
    st.booleans(),
    st.floats(0.5, 2),
)
def test_linear_equation(operator, order, rate, jump, scale):
    keys = {"operator": operator, "order": order, "initial_jump": jump, "normalization": scale}
    run = fracepi.simulate(make({"y": f"{rate}*y"}, {"y": 1}, **keys), until=3, rtol=1e-9)
    shape, factor = relaxation(operator, order, rate, run.t, scale)
    assert run["y"] == pytest.approx(shape * (factor if jump else 1), rel=1e-8, abs=1e-12)
    assert run.jump.get("y", 0) == pytest.approx(factor - 1 if jump else 0, abs=1e-12)


@pytest.mark.parametrize("operator", NON_SINGULAR)
def test_an_order_for_each_state(operator):
    model = make(
        {"x": "-x", "y": "-3*y"}, {"x": 1, "y": 1}, operator=operator, order={"x": 0.4, "y": 0.9}
    )
    run = fracepi.simulate(model, until=3, rtol=1e-9)
    assert run["x"] == pytest.approx(math.prod(relaxation(operator, 0.4, -1, run.t)), rel=1e-8)
    assert run["y"] == pytest.approx(math.prod(relaxation(operator, 0.9, -3, run.t)), rel=1e-8)


@pytest.mark.parametrize("operator", NON_SINGULAR)
def test_a_switch_makes_another_jump(operator):
    model = make({"y": "step(t - 1) - 2*y"}, {"y": 0}, operator=operator, order=0.6)
    run = fracepi.simulate(model, at=[0.999, 1, 1.5, 4], rtol=1e-9)
    after = (1 - math.prod(relaxation(operator, 0.6, -2, run.t[1:] - 1))) / 2
    assert run["y"] == pytest.approx([0, *after], rel=1e-8)


def test_a_delay_repeats_the_jump():
    model = make({"y": "-y(t - 1)"}, {"y": 1}, operator="caputo-fabrizio", order=0.5)
    with quietly():
        run = fracepi.simulate(model, until=30, rtol=1e-10)
    # Each unit interval holds a polynomial in the time since its start.
    piece, integral = np.polynomial.Polynomial([1.0]), 0.0
    for k in range(30):
        piece, integral = 1 - (piece + integral + piece.integ()) / 2, integral + piece.integ()(1)
        assert run(k + np.array([0, 0.5, 0.999]))["y"] == pytest.approx(
            piece(np.array([0, 0.5, 0.999])), abs=1e-9
        )


def test_the_jump_follows_the_branch_that_starts_at_the_initial_value():
    model = make({"y": "4*y*(1 - y)"}, {"y": 0.01}, operator="caputo-fabrizio", order=0.5)
    assert fracepi.simulate(model, until=1)["y"][0] == pytest.approx((1 + math.sqrt(1.08)) / 4)


def test_growth_past_the_pole_is_reported():
    model = make({"y": "4*y"}, {"y": 1}, operator="caputo-fabrizio", order=0.5)
    with pytest.warns(fracepi.FracepiWarning) as caught:
        run = fracepi.simulate(model, until=1)
    assert any("growth rate is 2 times" in str(warning.message) for warning in caught)
    assert run["y"] == pytest.approx(-np.exp(-2 * run.t), rel=1e-6)


def test_a_jump_without_a_solution_fails():
    model = make({"y": "y^2"}, {"y": 1}, operator="atangana-baleanu", order=0.5)
    with pytest.raises(fracepi.SolveError, match="jump has no solution at t = 0"):
        fracepi.simulate(model, until=1)


@given(st.sampled_from(NON_SINGULAR), st.floats(0.5, 1), st.floats(1, 50))
def test_without_the_jump_an_empty_state_starts_empty(operator, order, size):
    model = fracepi.load("treatment").with_operator(operator, initial_jump=False)
    with quietly():
        run = fracepi.simulate(model.with_values(alpha=order, S=size), at=[0, 1])
    assert (run["S"][0], run["R"][0]) == pytest.approx((size, 0), abs=1e-12)
