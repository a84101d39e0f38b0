"""Euler's and the two-step Lagrange scheme: their formulas, their orders and their limit."""

import math

import numpy as np
import pytest
from helpers import make, unwarned

import fracepi


def run(method, step, rate=1, **keys):
    model = make({"y": f"-{rate}*y"}, {"y": 1}, **keys)
    return unwarned(fracepi.simulate, model, at=[1], method=method, step=step)


def test_eulers_value():
    assert run("euler", 0.1, order=0.8)["y"] == pytest.approx([0.3718399094], abs=1e-10)


def test_the_two_step_formula_as_papers_print_it():
    a, h, y = 0.8, 0.1, [1.0]
    for n in range(10):
        total = 0.0
        for j in range(n + 1):
            m = n - j
            total -= y[j] * ((m + 1) ** a * (m + 2 + a) - m**a * (m + 2 + 2 * a))
            total += y[max(j - 1, 0)] * ((m + 1) ** (a + 1) - m**a * (m + 1 + a))
        y.append(1 - (1 - a) * y[n] + a * h**a / math.gamma(a + 2) * total)
    found = run("lagrange", h, order=a, operator="atangana-baleanu")
    assert found["y"] == pytest.approx(y[-1:], rel=1e-12)


@pytest.mark.parametrize(
    ("method", "keys", "power"),
    [
        ("euler", {"order": 0.8}, 1),
        ("lagrange", {"order": 1}, 2),
        ("lagrange", {"order": 0.5}, 1.5),
        ("lagrange", {"order": 0.8, "operator": "atangana-baleanu"}, 1),
        ("lagrange", {"order": 0.8, "operator": "caputo-fabrizio", "initial_jump": False}, 1),
        ("lagrange", {"order": 0.8, "fractal_dimension": 0.7}, 0.7),
    ],
)
def test_measured_orders(method, keys, power):
    errors = [run(method, step, **keys).error["y"] for step in (1 / 500, 1 / 1000)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(power, abs=0.1)


@pytest.mark.parametrize("method", ["euler", "lagrange"])
def test_an_instant_term_that_no_step_can_follow(method):
    found = run(method, 0.01, rate=6, order=0.8, operator="atangana-baleanu")
    assert "multiplies an error by 1.2 at every step" in found.warnings[0]
