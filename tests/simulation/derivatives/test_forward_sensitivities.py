"""Derivatives, integrals and peaks of outputs."""

import math

import mpmath
import numpy as np
import pytest
from helpers import changed, make, ml, quietly
from scipy.special import digamma

import fracepi
from fracepi.inner import inner
from fracepi.simulation.derivatives.forward_sensitivities import Differentiator
from fracepi.simulation.solving import solve_outputs
from fracepi.simulation.window import WindowOptions, resolve_window


def derivatives(model, text, names, at, rtol=1e-7, integrate=False):
    window = resolve_window(model, WindowOptions(None, at[-1], at, rtol, None))
    return Differentiator(model, (text,), names, integrate)(model, window)


def differences(model, text, name, at):
    """Of fourth order, from tight adaptive solves."""
    window, value = (
        resolve_window(model, WindowOptions(None, at[-1], at, 1e-13, None)),
        inner(model).value_of(name),
    )
    compiled, h = Differentiator(model, (text,), [], True).plain, 1e-3 * (abs(value) or 1)
    runs = [
        solve_outputs(compiled, model.with_values({name: value + k * h}), window)[0]
        for k in (-2, -1, 1, 2)
    ]
    return np.tensordot([1, -8, 8, -1], runs, 1) / (12 * h)


HISTORY = make(
    {"x": "-k*x(t - tau) + step(t - on)*y", "y": "x - y^2"},
    {"x": "2*k", "y": 0},
    parameters={"k": 0.3, "tau": 0.7, "on": 2.2, "w": 0.5, "a": 0.8},
    history={"x": "exp(w*t)"},
    order="a",
)
THROWN = make(
    {"x": "k - x", "y": "step(x - 0.5) - y"}, {"x": 0, "y": 1}, parameters={"k": 1}, order=0.9
)


@pytest.mark.parametrize(
    ("model", "text", "names"),
    [
        (fracepi.load("treatment", "endemic"), "infection", ["beta", "alpha", "k2", "I", "R"]),
        (
            fracepi.load("staged-delay", "endemic"),
            "infection",
            ["tau", "alpha", "beta2", "rho1", "K"],
        ),
        (fracepi.load("treatment-control"), "T", ["u1", "alpha", "beta", "S"]),
        (
            changed("treatment", operator="atangana-baleanu", initial_jump=False),
            "I",
            ["beta", "order", "S"],
        ),
        (
            changed("treatment", order={"S": 1, "I": "alpha", "A": 0.7, "T": 0.7, "R": 1}),
            "A",
            ["k1", "alpha"],
        ),
        (HISTORY, "x*y(t - 1)", ["k", "tau", "on", "w", "a", "y"]),
        (HISTORY.with_operator("caputo-fabrizio"), "x", ["k", "tau", "on", "w", "a"]),
        (THROWN, "y", ["k"]),
    ],
    ids=range(8),
)
def test_against_differences(model, text, names):
    at = np.array([0.33, 5.35, 20.03])
    found = derivatives(model, text, names, at, integrate=True)
    for name, slope in zip(names, found.derivatives, strict=True):
        right = differences(model, text, name, at)
        assert (
            np.abs(slope - right).max(axis=1) < 3e-6 * np.abs(right).max(axis=1) + 1e-9
        ).all(), name


@pytest.mark.parametrize("order", [0.1, 0.6, 0.9999, 1])
def test_the_derivative_by_the_order_against_the_series(order):
    times = np.array([0.01, 0.5, 0.9])
    k = np.arange(1, 400)[:, None]
    terms = (-(times**order)) ** k * np.array(
        [[float(mpmath.rgamma(order * j + 1))] for j in k[:, 0]]
    )
    right = (terms * k * (np.log(times) - digamma(order * k + 1))).sum(axis=0)
    found = derivatives(make({"y": "-y"}, {"y": 1}, order=order), "y", ["order"], times)
    assert found.derivatives[0, 0] == pytest.approx(right, abs=1e-6)


@pytest.mark.parametrize("lag", [0, 1e-3, 0.5, 1])
def test_the_derivative_by_a_delay_against_the_method_of_steps(lag):
    def term(k):
        reach = 3 - (k - 1) * lag
        return (
            -((-1) ** k) * (k - 1) * reach ** (0.8 * k - 1) / math.gamma(0.8 * k)
            if reach > 0
            else 0
        )

    model = make({"y": "-y(t - tau)"}, {"y": 1}, order=0.8, parameters={"tau": lag})
    found = derivatives(model, "y", ["tau"], [3])
    assert found.derivatives[0, 0, 0] == pytest.approx(sum(map(term, range(2, 100))), abs=1e-5)


def test_sensitivities_are_resolved_where_the_state_is_at_rest():
    model = make({"y": "k - y"}, {"y": 1}, parameters={"k": 1}, order=0.6)
    times = np.array([1e-4, 1, 50])
    assert derivatives(model, "y", ["k"], times).derivatives[0, 0] == pytest.approx(
        1 - ml(-(times**0.6), 0.6), abs=1e-6
    )


def test_totals_are_ordinary_integrals():
    times = np.array([0.1, 7, 30])
    found = fracepi.sweep(
        make({"y": "-y"}, {"y": 1}), {"order": [0.3, 1]}, of="y", measure="total", at=times
    )
    for run in found.runs:
        order = run.set["order"]
        assert run["y"] == pytest.approx(times * ml(-(times**order), order, 2), rel=1e-6)


def test_totals_follow_their_own_switches_and_oscillations():
    model = make({"y": "0"}, {"y": 1})
    for text, right in (
        ("step(t - 1.234)*y", 8.766),
        ("1 + cos(200*t)", 10 + math.sin(2000) / 200),
    ):
        (run,) = fracepi.sweep(model, {"y": [1]}, of=text, measure="total", until=10).runs
        assert run[text] == pytest.approx([right], rel=1e-6)


def test_the_peak_of_an_epidemic_and_its_indices():
    model = make(
        {"S": "-b*S*I", "I": "b*S*I - I"}, {"S": 1, "I": 1e-4}, parameters={"b": 3}, span=[0, 50]
    )
    with quietly():
        found = fracepi.sweep(model, {"b": [0.5, 1.5, 3, 40]}, of="I", measure="peak")
    right = [1e-4] + [1.0001 - (1 + math.log(b)) / b for b in (1.5, 3, 40)]
    assert [run["I"][0] for run in found.runs] == pytest.approx(right, rel=1e-6)
    local = fracepi.sensitivity(model, "I", measure="peak")
    assert local.derivatives["b"] == pytest.approx(math.log(3) / 9, rel=1e-5)


def test_a_peak_that_moves_with_a_switch():
    model = make({"y": "1 - 2*step(t - off)"}, {"y": 5}, parameters={"off": 2}, span=[0, 3])
    assert fracepi.sensitivity(model, "y", measure="peak").derivatives == pytest.approx(
        {"off": 1}, rel=1e-4
    )
