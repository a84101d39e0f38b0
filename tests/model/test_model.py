import dataclasses

import pytest
from helpers import make

import fracepi
from fracepi.inner import inner


@pytest.mark.parametrize("name", fracepi.models())
def test_bundled_models_are_complete(name):
    for scenario in (None, *fracepi.load(name).scenarios):
        model = fracepi.load(name, scenario)
        assert fracepi.simulate(model).warnings == ()
        for key, value in {**model.parameters, **model.controls, **model.initial}.items():
            entry = inner(model).system.entry(key)
            assert entry.about
            assert entry.range is None or entry.range[0] <= value <= entry.range[1]


def test_a_model_never_changes():
    model = fracepi.load("treatment-control")
    other = model.with_values(beta=1, u1=0.5, S=7).with_operator("Atangana Baleanu")
    assert (other.parameters["beta"], other.controls["u1"], other.initial["S"]) == (1, 0.5, 7)
    assert (other.operator, model.parameters["beta"]) == ("atangana-baleanu", 0.03)
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.operator = "caputo"
    with pytest.raises(TypeError):
        model.parameters["beta"] = 1


def test_initial_values_follow_their_parameters_until_they_are_set():
    model = make({"S": "0"}, {"S": "half - 1"}, parameters={"N": 10}, definitions={"half": "N/2"})
    assert model.with_values(N=20).initial["S"] == 9
    assert model.with_values(S=3).with_values(N=20).initial["S"] == 3


def test_setting_the_order():
    assert fracepi.load("viral-load").with_values(order=0.5).parameters["beta"] == 0.5
    mixed = make({"x": "0", "y": "0"}, {"x": 1, "y": 1}, order={"x": 0.5, "y": 1})
    assert dict(mixed.with_values(order=0.7).with_values(x=2).orders) == {"x": 0.7, "y": 0.7}


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"bta1": 1}, "Did you mean 'beta1'"),
        ({"delta1": 1}, "is a definition"),
        ({"tau": -1}, "negative delay"),
        ({"alpha": 0}, "above 0"),
        ({"order": 2}, "at most 1"),
        ({"order": None}, "finite number"),
        ({"mu": float("nan")}, "finite number"),
        ({"mu": "0.1"}, "finite number"),
    ],
)
def test_bad_values(values, words):
    with pytest.raises(fracepi.InputError, match=words):
        fracepi.load("staged-delay").with_values(values)


def test_unknown_models_and_scenarios():
    with pytest.raises(fracepi.InputError, match="Did you mean 'two-sex'"):
        fracepi.load("two_sex")
    with pytest.raises(fracepi.InputError, match="Did you mean 'endemic'"):
        fracepi.load("treatment", "Endemic")


def test_a_wrong_scenario_names_its_line():
    text = 'order = "a"\n[parameters]\na = 1\n[initial]\ny = 1\n[equations]\ny = 0\n'
    text += "[scenarios.x]\na = 2"
    with pytest.raises(fracepi.InputError, match=r"(?s)model:8: .*the order is 2"):
        fracepi.loads(text, "x")
