"""The references against closed forms, and their error estimates against their errors."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import ml
from scipy.optimize import brentq

from generated import fractional
from generated.description import Breakpoint, Description, Quantity, Threshold
from generated.equations import NoReferenceError
from generated.generator import random_model
from generated.reference import reference_derivative, reference_solution

TIMES = np.array([0.0, 0.37, 1.3, 2.9, 4.6])
ROLES = {"T": "date", "tau": "delay", "alpha": "order"}


def model(equations, initial, parameters=None, *, order=1, span=(0, 5), **fields):
    parameters = {"alpha": order, **(parameters or {})}
    return Description(
        equations,
        {state: Quantity(value, "initial") for state, value in initial.items()},
        span,
        {name: Quantity(value, ROLES.get(name, "rate")) for name, value in parameters.items()},
        order_names=dict.fromkeys(equations, "alpha"),
        **fields,
    )


def assert_solves(description, exact, times=TIMES, accuracy=1e-6):
    reference = reference_solution(description, times)
    size, error = np.abs(exact).max(), np.abs(reference.values[0] - exact).max()
    assert error < accuracy * size
    assert error < 3 * reference.error[0].max() + 1e-12 * size


@pytest.mark.parametrize("order", [0.3, 0.7, 0.999, 1])
def test_caputo_decay(order):
    assert_solves(model({"y": "-y"}, {"y": 1}, order=order), ml(-(TIMES**order), order))


@pytest.mark.parametrize("initial_jump", [True, False])
@pytest.mark.parametrize(("operator", "a"), [("caputo-fabrizio", 1), ("atangana-baleanu", 0.6)])
def test_decay_with_a_jump(operator, a, initial_jump):
    decay = model({"y": "-2*y"}, {"y": 1}, order=0.6, operator=operator, initial_jump=initial_jump)
    damping = 1 + 2 * (1 - 0.6)
    exact = ml(-2 * 0.6 / damping * TIMES**a, a)
    assert_solves(decay, exact / damping if initial_jump else exact)


def test_mixed_orders():
    chain = model({"y": "x", "x": "1"}, {"y": 1, "x": 0}, {"other": 0.8}, order=0.5)
    chain = replace(chain, order_names={"y": "alpha", "x": "other"})
    assert_solves(chain, 1 + TIMES**1.3 / math.gamma(2.3))


@pytest.mark.parametrize("order", [0.5, 1])
def test_delay_with_a_history(order):
    delayed = model({"y": "y(t - tau)"}, {"y": 1}, {"tau": 1.1}, order=order, history={"y": "0"})
    exact = sum(
        np.maximum(TIMES - 1.1 * k, 0) ** (k * order) / math.gamma(k * order + 1) for k in range(5)
    )
    assert_solves(delayed, exact)


@pytest.mark.parametrize("order", [0.5, 1])
def test_dated_step_and_the_derivative_by_its_date(order):
    fields = {"order": order, "span": (2000, 2005), "breakpoints": (Breakpoint("T"),)}
    switch = model({"y": "-y*step(t - T)"}, {"y": 1}, {"T": 2001}, **fields)
    assert_solves(switch, ml(-(np.maximum(TIMES - 1, 0) ** order), order), 2000 + TIMES)
    found = reference_derivative(switch, "y", 2003, "T", step=1e-3, resolution=1)
    exact = 2 ** (order - 1) * ml(-(2**order), order, order)
    assert abs(found.value - exact) < found.error < 1e-5 * exact


def test_yearly_pulses():
    edges = (Breakpoint("-width/2", "period"), Breakpoint("width/2", "period"))
    rate = "-5*y*step(cos(2*pi*t/period) - cos(pi*width/period))"
    values = {"width": 0.003, "period": 1}
    pulsed = model({"y": rate}, {"y": 1}, values, span=(0, 20), breakpoints=edges)
    assert_solves(pulsed, [math.exp(-5 * 0.003 * 19.5)], [19.5], accuracy=1e-10)


def test_trough_keeps_its_relative_accuracy():
    rebound = model({"I": "200*(t - 2.3)*I"}, {"I": 1}, infected=("I",))
    found = reference_solution(rebound, TIMES).values[0]
    assert found == pytest.approx(np.exp(100 * TIMES * (TIMES - 4.6)), rel=1e-9, abs=0)


def test_no_reference_for_a_return_from_beyond_floating_point():
    equations = {"E": "400*(t - 2.3)*E", "I": "E - I"}
    with pytest.raises(NoReferenceError, match="floating point"):
        reference_solution(model(equations, {"E": 1, "I": 1}, infected=("E", "I")), TIMES)


def test_threshold_that_is_crossed():
    fields = {"threshold": Threshold("I", "c"), "infected": ("I",)}
    growth = model({"I": "I - 0.5*step(I - c)*I"}, {"I": 1}, {"c": math.e}, **fields)
    assert_solves(growth, np.exp(np.minimum(TIMES, (1 + TIMES) / 2)), accuracy=1e-10)


def test_threshold_that_is_slid_along_and_left():
    lockdown = model(
        {"y": "3 - t - 5*step(y - c)"}, {"y": 1}, {"c": 2}, threshold=Threshold("y", "c")
    )
    exact = np.where(
        TIMES < 3, np.minimum(1 + 3 * TIMES - TIMES**2 / 2, 2), 2 - (TIMES - 3) ** 2 / 2
    )
    assert_solves(lockdown, exact, accuracy=1e-10)


@pytest.mark.parametrize("order", [0.7, 1])
def test_doses_that_run_out(order):
    equations = {"P": "step(S)", "S": "-step(S)"}
    doses = model(equations, {"P": 0, "S": 2}, order=order, threshold=Threshold("S"))
    assert_solves(doses, np.minimum(TIMES**order / math.gamma(order + 1), 2))


def test_guarded_doses():
    def exact(time):
        return math.exp(brentq(lambda u: math.exp(u) + 1e-6 * u - 1 + time / 2, -1e7, 1))

    doses = model({"S": "-0.5*S/(S + 1e-6)"}, {"S": 1})
    assert_solves(doses, [exact(time) for time in TIMES], accuracy=1e-10)


@pytest.mark.parametrize("forcing", ["dated-step", "gaussian-campaign", "step-pulses"])
def test_the_two_references_agree_at_order_one(forcing):
    smooth = {"threshold": None, "vaccination": None, "treatment": None, "incidence": "frequency"}
    description = random_model(1, order="one", forcing=forcing, long=False, delay=None, **smooth)
    times = np.linspace(*description.span, 8)[1:-1]
    by_lsoda = reference_solution(description, times).values
    by_trapezoids = fractional.solve(description, times, resolution=2)
    assert (np.abs(by_trapezoids - by_lsoda).max(axis=1) <= 1e-6 * by_lsoda.max(axis=1)).all()
