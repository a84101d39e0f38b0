"""Rt against closed forms, as a run's value and inside an expression."""

import numpy as np
import pytest
from helpers import analyzed, make, unwarned

import fracepi

SEIR = {"S": "0.02 - b*S*I/N - 0.02*S", "E": "b*S*I/N - 0.5*E", "I": "0.4*E - 0.2*I", "R": "0.1*I"}
FIRST = {"S": 0.9, "E": 0.0, "I": 0.1, "R": 0.0}


def seir(b="0.6", **keys):
    definitions = {"N": "S + E + I + R"} | ({"b": b} if b else {})
    return make(SEIR, FIRST, definitions=definitions, infected=["E", "I"], span=[0, 40], **keys)


@pytest.mark.parametrize(
    "model",
    [
        seir(),
        seir("0.6*(1 + 0.8*cos(t))", order=0.8),
        seir("0.6*step(t - 10)"),
        seir(None, inputs={"b": {"t": [0, 40], "value": [0, 1]}}),
        seir(None, parameters={"b": 0.6}, events=[{"at": 10, "set": {"b": 0.1}}]),
    ],
)
def test_it_follows_the_rate_and_the_susceptible_share(model):
    run = fracepi.simulate(model)
    expected = run["b"] * run["S"] / run["N"] * 0.8 / 0.2
    assert run["Rt"] == pytest.approx(expected)
    (swept,) = fracepi.sweep(model, {"R": [0]}, of="2*Rt", at=run.t).runs
    assert swept.values["2*Rt"] == pytest.approx(2 * expected, rel=1e-5)


def test_host_and_vector_written_as_shares():
    rates = {"x": "2*z*(1 - x) - 0.1*x", "z": "0.3*x*(1 - z) - 0.2*z"}
    model = make(rates, {"x": 0.01, "z": 0.0}, infected=["x", "z"], span=[0, 9])
    run = fracepi.simulate(model)
    expected = np.sqrt(30 * (1 - run["x"]) * (1 - run["z"]))
    assert run["Rt"] == pytest.approx(expected)
    (swept,) = fracepi.sweep(model, {"z": [0]}, of="Rt", at=run.t).runs
    assert swept.values["Rt"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", ["treatment", "two-sex", "staged-delay", "viral-load", "age-sex"])
def test_it_is_r0_without_the_disease_and_one_where_it_is_endemic(name):
    model = fracepi.load(name).with_operator("caputo")
    found = analyzed(model)
    for point in found.equilibria:
        run = unwarned(
            fracepi.simulate,
            model.with_values(point.state),
            at=[(model.span or [0])[0]],
            until=model.span[1],
        )
        assert run["Rt"][0] == pytest.approx(found.r0 if point.kind == "disease-free" else 1)


def test_a_chance_of_infection_that_saturates():
    rates = {"S": "-S*(1 - exp(-0.5*I))", "I": "S*(1 - exp(-0.5*I)) - 0.2*I"}
    run = fracepi.simulate(make(rates, {"S": 1, "I": 0.5}, infected=["I"]), at=[1, 5])
    assert run["Rt"] == pytest.approx(run["S"] * -np.expm1(-0.5 * run["I"]) / (0.2 * run["I"]))


def test_a_ceiling_on_it():
    keys = {"controls": {"u": {"value": 0, "range": [0, 1]}}, "objective": {"running": "u^2"}}
    best = fracepi.control(seir("0.6*(1 - u)", **keys), ceiling="Rt<=1", starts=1)
    assert best.controls["u"][0] == pytest.approx(1 - 1 / (2.4 * 0.9), abs=1e-3)


def test_the_models_own_name_wins():
    model = make({"I": "-I"}, {"I": 1}, definitions={"Rt": "7"}, infected=["I"])
    assert fracepi.simulate(model, at=[1])["Rt"] == [7]
