import json
from pathlib import Path

import numpy as np
import pytest
from helpers import changed, make, quietly, states, worst_share

import fracepi

CASES = Path(__file__).parents[1] / "cases"
EXACT = json.loads((CASES / "exact.json").read_text())
TRAJECTORIES = json.loads((CASES / "trajectories.json").read_text())


@pytest.mark.parametrize("case", EXACT, ids=lambda case: case["name"])
def test_closed_forms(case):
    with quietly():
        model = fracepi.loads(case["model"])
        run = fracepi.simulate(model, start=case["start"], at=[case["t"]], rtol=1e-9)
    assert {name: run[name][0] for name in case["expect"]} == pytest.approx(
        case["expect"], rel=1e-7, abs=0
    )


@pytest.mark.parametrize("case", TRAJECTORIES, ids=lambda case: case["model"])
@pytest.mark.parametrize(("options", "bound"), [({"rtol": 1e-9}, 1e-7), ({}, 1e-6)])
def test_published_models(case, options, bound):
    model = changed(case["model"], case.get("scenario"), **case.get("change", {}))
    with quietly():
        run = fracepi.simulate(model.with_values(case.get("set")), at=case["t"], **options)
    assert states(run) == pytest.approx(np.array(list(case["states"].values())), rel=bound)


def test_blow_up_names_the_time_and_the_state():
    model = make({"x": "-x", "y": "y^2"}, {"x": 1, "y": 1}, order=0.8)
    with pytest.raises(fracepi.SolveError, match=r"blows up: y .* t = 0\.") as caught:
        fracepi.simulate(model, until=10)
    assert caught.value.state == "y"
    just_before = fracepi.simulate(model, until=0.9999 * caught.value.time)
    assert just_before["y"][-1] > 500


def test_an_overdrawn_state_is_reported_and_not_clipped():
    with pytest.warns(fracepi.FracepiWarning, match=r"X becomes negative at t = 0\.5,"):
        run = fracepi.simulate(make({"X": "-2*X(t - 1)"}, {"X": 1}), until=1)
    assert run["X"][-1] == pytest.approx(-1)
    assert len(run.warnings) == 1


def test_a_flow_between_orders_is_reported():
    equations = {"E": "-k*E", "I": "p*k*E", "A": "(1 - p)*k*E"}
    keys = {"parameters": {"k": 1, "p": 0.3}, "order": {"E": 0.9, "I": 0.7, "A": 0.9}}
    with pytest.warns(fracepi.FracepiWarning, match="not conserved") as caught:
        run = fracepi.simulate(make(equations, {"E": 1, "I": 0, "A": 0}, **keys), until=5)
    assert "E (order 0.9) to I (order 0.7). " in str(caught[0].message)
    assert abs(states(run).sum(axis=0)[-1] - 1) > 0.01


def test_mixed_orders_without_a_flow_are_not():
    model = make(
        {"I": "-0.3*I", "V": "5*I*V/(1 + V) - V"}, {"I": 1, "V": 1}, order={"I": 1, "V": 0.5}
    )
    assert fracepi.simulate(model, until=5).warnings == ()


def test_output_times_do_not_change_the_values():
    model = fracepi.load("staged-delay", "endemic")
    few = fracepi.simulate(model, at=[250, 500])
    many = fracepi.simulate(model, at=np.linspace(0, 500, 2001))
    assert worst_share(states(few), states(many)[:, [1000, 2000]]) == 0
