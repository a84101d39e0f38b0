import math

import numpy as np
import pytest
from helpers import changed, make, ml, quietly, states, worst_share

import fracepi


def measured_order(model, times, right, steps=(1 / 160, 1 / 320)):
    with quietly():
        runs = [fracepi.simulate(model, at=times, method="pece", step=h) for h in steps]
    return math.log2(np.abs(runs[0]["y"] - right).max() / np.abs(runs[1]["y"] - right).max())


@pytest.mark.parametrize("order", [0.5, 0.8, 1])
def test_order_on_a_solution_that_is_not_smooth(order):
    model = make({"y": "-y"}, {"y": 1}, order=order)
    assert measured_order(model, [1], ml([-1], order)) == pytest.approx(1 + order, abs=0.1)


def test_order_on_a_smooth_solution():
    model = make({"y": "2*t^1.7/gamma(2.7) - y + t^2"}, {"y": 0}, order=0.3)
    assert measured_order(model, [1], 1) == pytest.approx(1.3, abs=0.15)


@pytest.mark.parametrize("order", [0.6, 1])
def test_order_with_a_delay(order):
    model, times = make({"y": "-y(t - 0.5)"}, {"y": 1}, order=order), np.array([1, 1.5, 2])
    right = 1 + sum(
        (-1) ** k * (times - (k - 1) / 2).clip(0) ** (k * order) / math.gamma(k * order + 1)
        for k in range(1, 5)
    )
    assert measured_order(model, times, right) == pytest.approx(1 + order, abs=0.1)


@pytest.mark.parametrize(
    "model",
    [
        fracepi.load("staged-delay", "endemic"),
        fracepi.load("staged-delay", "endemic").with_values(tau=0.003, alpha=0.8),
        fracepi.load("staged-delay", "endemic").with_values(tau=1.2345),
        changed("treatment", order={"S": 0.9, "I": 0.8, "A": 1, "T": 0.7, "R": 0.9}),
    ],
)
def test_agrees_with_collocation_and_knows_its_error(model):
    with quietly():
        fixed = fracepi.simulate(model, until=10, method="pece", step=0.01)
        adaptive = fracepi.simulate(model, until=10)
    assert worst_share(list(fixed.values.values()), list(adaptive.values.values())) < 3e-4
    difference = np.abs(states(fixed) - states(adaptive)).max(axis=1)
    assert list(fixed.error.values()) == pytest.approx(difference, rel=0.05, abs=1e-5)


def test_a_coarse_step_is_reported():
    with pytest.warns(fracepi.FracepiWarning, match="shorter step"):
        fracepi.simulate("treatment", until=50, method="pece", step=0.5)


def test_an_unstable_step_fails():
    with pytest.raises(fracepi.SolveError, match="step is too long"):
        fracepi.simulate(
            make({"y": "-1000*y"}, {"y": 1}, order=0.5), until=9, method="pece", step=0.1
        )


def test_refusals():
    with pytest.raises(fracepi.InputError, match="Caputo operator"):
        fracepi.simulate("treatment-control", method="pece", step=0.1)
    with pytest.raises(fracepi.InputError, match="limit is 200,000"):
        fracepi.simulate("treatment", method="pece", step=1e-9)
