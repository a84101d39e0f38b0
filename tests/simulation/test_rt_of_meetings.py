"""Rt where a rate is of the second degree in the infected."""

import pytest
from helpers import make

import fracepi


def test_reinfection_is_a_transition_at_the_present_force():
    rates = {
        "S": "0.02 - 2*S*I - 0.02*S + 0.1*I",
        "E": "2*S*I - 0.8*E*I - 0.025*E",
        "I": "0.8*E*I + 0.005*E - 0.12*I",
    }
    run = fracepi.simulate(
        make(rates, {"S": 0.9, "E": 0.05, "I": 0.05}, infected=["E", "I"]), at=[0, 2, 10]
    )
    onward = 0.005 + 0.8 * run["I"]
    assert run["Rt"] == pytest.approx(2 * run["S"] * onward / (onward + 0.02) / 0.12)


def test_a_gain_of_the_second_degree_must_be_named():
    rates = {"S": "0.1 - new - 0.1*S", "I": "new - 0.2*I"}
    keys = {"infected": ["I"], "definitions": {"new": "0.5*S*I*(1 + 5*I)"}}
    run = fracepi.simulate(make(rates, {"S": 1, "I": 0.01}, **keys), at=[6])
    with pytest.raises(fracepi.InputError, match="new_infections"):
        run["Rt"]
    run = fracepi.simulate(make(rates, {"S": 1, "I": 0.01}, new_infections=["new"], **keys), at=[6])
    assert run["Rt"] == pytest.approx(run["new"] / run["I"] / 0.2)


def test_a_loss_with_a_capacity_is_taken_per_head():
    model = make({"I": "0.5*I - 0.1*I - min(0.2*I, 1)"}, {"I": 50}, infected=["I"])
    assert fracepi.simulate(model, at=[0, 1])["Rt"][0] == pytest.approx(0.5 / 0.12)


def test_collected_terms_give_no_false_number():
    values = {"b": 0.5, "g": 0.2}
    model = make({"I": "(b - g)*I - b*I^2/1000"}, {"I": 10}, infected=["I"], parameters=values)
    with pytest.raises(fracepi.InputError, match="terms of their own"):
        fracepi.simulate(model, at=[0, 1])["Rt"]
