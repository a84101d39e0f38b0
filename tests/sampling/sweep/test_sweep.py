import numpy as np
import pytest
import zoo
from helpers import analyzed, make, quietly

import fracepi


def test_each_run_is_what_simulate_gives():
    vary = {
        "tau": [0, 3],
        "scenario": ["endemic", "case-2"],
        "order": [0.6, 1],
        "I": [1, 4000],
        "operator": ["caputo", "atangana-baleanu"],
    }
    found = fracepi.sweep("staged-delay", vary, at=[1, 77])
    assert len(found.runs) == 32
    assert found.runs[1].set == {
        "tau": 0,
        "scenario": "endemic",
        "order": 0.6,
        "I": 1,
        "operator": "atangana-baleanu",
    }
    for run in found.runs:
        values = dict(run.set)
        model = fracepi.load("staged-delay", values.pop("scenario")).with_operator(
            values.pop("operator")
        )
        alone = fracepi.simulate(model.with_values(values), at=[1, 77])
        assert np.array(list(run.values.values())) == pytest.approx(
            np.array(list(alone.values.values())), rel=1e-12
        )


def test_switches_and_mixed_orders_that_move():
    model = make(
        {"x": "step(t - on) - x", "y": "step(sin(on*t))"},
        {"x": 0, "y": 0},
        parameters={"on": 1, "a": 1},
        order={"x": "a", "y": 1},
    )
    with quietly():
        for run in fracepi.sweep(model, {"on": [0.5, 2, 9], "a": [0.5, 1]}, until=5).runs:
            alone = fracepi.simulate(model.with_values(run.set), until=5)
            assert run["x"] + run["y"] == pytest.approx(alone["x"] + alone["y"], rel=1e-12)


def test_long_runs_in_one_batch():
    model = zoo.delayed_logistic().with_values(alpha=0.95)
    found = fracepi.sweep(model, {"tau": [1, 2, 2.5]}, until=2000, at=[2000])
    assert found.runs[2]["y"] == pytest.approx(
        fracepi.simulate(model.with_values(tau=2.5), at=[2000])["y"]
    )


@pytest.mark.parametrize(
    ("model", "vary"),
    [
        (fracepi.load("two-sex"), {"r": [0, 0.5, 1], "mu": [0.01, 0.3]}),
        (zoo.sirs(), {"S": [10, 500]}),
        (zoo.closed_sir(), {"beta": [0, 1]}),
    ],
    ids=range(3),
)
def test_r0_over_a_grid(model, vary):
    for run in fracepi.sweep(model, vary, of="R0").runs:
        assert run["R0"] == pytest.approx([analyzed(model.with_values(run.set)).r0], rel=1e-9)


@pytest.mark.parametrize(
    "model",
    [fracepi.load("treatment"), fracepi.load("treatment", "endemic"), zoo.sirs()],
    ids=range(3),
)
def test_equilibria_across_the_threshold(model):
    betas = model.parameters["beta"] * np.array([0.1, 0.7, 1.2, 30])
    for run in fracepi.sweep(model, {"beta": betas}, of="I", measure="equilibrium").runs:
        right = analyzed(model.with_values(run.set), time_limit=0).equilibria[-1].state["I"]
        assert run["I"] == pytest.approx([right], rel=1e-7)


def test_a_failed_run_stays_in_the_list():
    model = make({"y": "k*y^2"}, {"y": 1}, parameters={"k": 0})
    with pytest.warns(fracepi.FracepiWarning, match="1 of 3 runs failed. The first had k = 2.0"):
        found = fracepi.sweep(model, {"k": [-1, 2, 0.5]}, at=[1])
    assert [run["y"][0] for run in found.runs] == pytest.approx([0.5, np.nan, 2], nan_ok=True)
    assert "blows up" in found.runs[1].error
    assert found.to_dict()["runs"][1]["values"] == {"y": [None]}


def test_the_frame_is_tidy():
    frame = fracepi.sweep("treatment", {"alpha": [0.8, 1], "S": [30]}, at=[1, 2, 3]).to_frame()
    assert (list(frame.columns[:4]), len(frame)) == (["alpha", "S(0)", "t", "S"], 6)


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({}, "what to vary"),
        ({"alpha": [0.5, 2]}, "at most 1"),
        ({"scenario": ["endemik"]}, "Did you mean"),
        ({"beta": []}, "no values"),
        ({"beta": np.ones(2000), "mu": np.ones(2000)}, "too many"),
    ],
)
def test_bad_values(vary, words):
    with pytest.raises(fracepi.InputError, match=words):
        fracepi.sweep("treatment", vary)
