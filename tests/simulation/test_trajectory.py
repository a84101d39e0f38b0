import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import make, quietly, states
from hypothesis import given
from hypothesis import strategies as st

import fracepi


def test_results_index_by_name_and_give_a_frame():
    run = fracepi.simulate("treatment", at=[50, 1, 10, 1])
    frame = run.to_frame()
    assert list(frame.columns) == ["S", "I", "A", "T", "R", "infection"]
    assert list(frame.index) == [50, 1, 10, 1]
    assert frame["infection"].to_numpy() == pytest.approx(0.03 * run["S"] * run["I"])
    assert run(10)["S"] == run["S"][2] == pytest.approx(3.9447811688)
    with pytest.raises(KeyError, match="Did you mean 'infection'"):
        run["infections"]
    with pytest.raises(fracepi.InputError, match="outside the run"):
        run(501)


def test_the_span_stretches_to_the_output_times():
    assert fracepi.simulate("viral-load", at=[80])(70)["A"] > 0
    assert fracepi.simulate("viral-load", start=10).t[[0, -1]].tolist() == [10, 50]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"until": 0}, "after the start"),
        ({"until": "5"}, "finite number"),
        ({"until": 10, "at": [11]}, "outside the run"),
        ({"at": [-1]}, "outside the run"),
        ({"at": [1, math.nan]}, "finite number"),
        ({"at": [[1, 2], [3, 4]]}, "list of numbers"),
        ({"at": [1e-40, 1]}, "too close"),
        ({"rtol": 0}, "at least 1e-13"),
        ({"atol": -1}, "0 or more"),
        ({"method": "PECE"}, "Did you mean 'pece'"),
        ({"method": "pece"}, "needs a step"),
        ({"step": 0.1}, "chooses its own"),
        ({"max_step": 0}, "above 0"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(fracepi.InputError, match=words):
        fracepi.simulate("treatment", **options)


def test_a_model_without_a_span_needs_an_end():
    with pytest.raises(fracepi.InputError, match="--until"):
        fracepi.simulate(make({"y": "-y"}, {"y": 1}))


def test_max_step():
    assert fracepi.simulate("treatment", max_step=1).counters.steps >= 500


def test_a_definition_that_is_not_a_number_is_reported():
    model = make({"y": "1"}, {"y": 0}, definitions={"ratio": "t/y"})
    with pytest.warns(fracepi.FracepiWarning, match="ratio is not a finite number at t = 0"):
        run = fracepi.simulate(model, until=1)
    assert run.to_dict()["values"]["ratio"][:2] == [None, pytest.approx(1)]


def test_a_range_below_zero_allows_negative_values():
    model = make({"y": "-1"}, {"y": {"value": 1, "range": [-5, 5]}})
    assert fracepi.simulate(model, until=3).warnings == ()


def test_pickling():
    run = fracepi.simulate(fracepi.load("staged-delay", "endemic").with_values(tau=2))
    copy = pickle.loads(pickle.dumps(run))
    assert copy(12.5) == run(12.5)
    assert np.array_equal(states(fracepi.simulate(copy.model)), states(run))


def test_threads_and_earlier_runs_do_not_disturb_a_run():
    base = fracepi.load("staged-delay", "endemic")
    models = [base.with_values(alpha=a, tau=9 * a) for a in np.linspace(0.2, 1, 40)]
    in_turn = [states(fracepi.simulate(model)) for model in models]
    with ThreadPoolExecutor(4) as pool:
        at_once = list(pool.map(lambda model: states(fracepi.simulate(model)), models[::-1]))
    assert np.array_equal(in_turn, at_once[::-1])


@given(
    st.floats(0.05, 1),
    st.sampled_from(["caputo", "caputo-fabrizio", "atangana-baleanu"]),
    st.floats(0.1, 5),
    st.integers(-6, 9),
)
def test_a_closed_population_is_conserved_at_any_scale(order, operator, beta, power):
    size = 10.0**power
    model = make(
        {"S": "-new", "I": "new - 0.2*I", "R": "0.2*I"},
        {"S": 0.99 * size, "I": 0.01 * size, "R": 0},
        definitions={"new": f"{beta}*S*I/(S + I + R)"},
        order=order,
        operator=operator,
    )
    with quietly():
        found = states(fracepi.simulate(model, until=100))
    assert found.sum(axis=0) == pytest.approx(size, rel=1e-8)
    assert found.min() >= 0
