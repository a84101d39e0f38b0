"""The analysis of a model with inputs or events, at one time."""

import pytest
from helpers import analyzed, make

import fracepi


def test_the_analysis_has_the_value_of_its_time():
    inputs = {"b": {"t": [0, 10], "value": ["b0", 2]}}
    rates = {"S": "1 - b*S*I - S", "I": "b*S*I - 2*I"}
    model = make(rates, {"S": 1, "I": 0.01}, inputs=inputs, parameters={"b0": 8}, infected=["I"])
    found = analyzed(model, at=5)
    assert (found.r0, "b0" in found.r0_formula) == (pytest.approx(2.5), True)


@pytest.mark.parametrize(("name", "when", "at"), [("c", 5, 10), ("c", 0, None), ("p", 0, None)])
def test_the_analysis_has_what_events_have_set(name, when, at):
    rates = {"S": "1 - 5*(1 - c - p)*S*I - S", "I": "5*(1 - c - p)*S*I - I", "c": "0"}
    keys = {"parameters": {"p": 0}, "infected": ["I"], "events": [{"at": when, "set": {name: 0.9}}]}
    model = make(rates, {"S": 1, "I": 0.01, "c": 0}, **keys)
    assert analyzed(model, at=at).r0 == pytest.approx(0.5)


def test_the_vaccinated_are_counted_once():
    rates = {"S": "-0.5*S*I/1000", "I": "0.5*S*I/1000 - 0.1*I", "R": "0.1*I", "V": "0"}
    rates = {name: text.replace("1000", "(S + I + R + V)") for name, text in rates.items()}
    events = [{"at": 0, "set": {"S": "0.1*S", "V": "V + 0.9*S"}}]
    model = make(rates, {"S": 999, "I": 1, "R": 0, "V": 0}, infected=["I"], events=events)
    assert analyzed(model).r0 == pytest.approx(5 * 100.9 / 1000)


def test_the_analysis_has_the_total_after_an_influx():
    rates = {"S": "0.1*I - 8e-5*S*I", "I": "8e-5*S*I - 0.1*I"}
    events = [{"at": 5, "set": {"S": "S + 1000", "I": "I + 1"}}]
    model = make(rates, {"S": 1000, "I": 0}, infected=["I"], events=events)
    assert analyzed(model, at=20).r0 == pytest.approx(8e-5 * 2001 / 0.1)


def test_a_later_event_leaves_the_analysis_alone():
    rates = {"S": "-0.5*S*I/1000", "I": "0.5*S*I/1000 - 0.1*I"}
    events = [{"at": 49, "set": {"I": "I + 1"}}]
    model = make(rates, {"S": 990, "I": 10}, infected=["I"], events=events)
    assert analyzed(model, at=30).r0 == pytest.approx(5)


def test_initial_values_do_not_move_with_the_analysis():
    rates = {"S": "1 - b/initial(b)*S*I - S", "I": "b/initial(b)*S*I - 0.2*I"}
    keys = {"parameters": {"b": 2}, "infected": ["I"], "events": [{"at": 5, "set": {"b": 1}}]}
    model = make(rates, {"S": 1, "I": 0.01}, **keys)
    assert analyzed(model, at=3).r0 == pytest.approx(5)
    with pytest.raises(fracepi.InputError, match="Write a parameter"):
        analyzed(model, at=10)


@pytest.mark.parametrize(("time", "r0"), [(0.3, 2), (2.3, 2), (2005.3, 2), (2.29, 4), (3, 4)])
def test_the_analysis_on_the_edge_of_a_season(time, r0):
    new = "if(mod(t, 1) < 0.3, 4, 2)*S*I"
    model = make({"S": f"1 - {new} - S", "I": f"{new} - I"}, {"S": 1, "I": 0.01}, infected=["I"])
    assert analyzed(model, at=time).r0 == pytest.approx(r0)


@pytest.mark.parametrize("lag", ["2", "tau"])
def test_a_delayed_term_is_analysed_with_the_input_of_its_time(lag):
    rates = {"S": "1 - u*S*I - S", "I": f"u(t - {lag})*S(t - {lag})*I(t - {lag}) - I"}
    keys = {"inputs": {"u": {"t": [0, 10], "value": [0, 10]}}, "parameters": {"tau": 2}}
    model = make(rates, {"S": 1, "I": 0.01}, infected=["I"], **keys)
    assert analyzed(model, at=5).r0 == pytest.approx(5)


@pytest.mark.parametrize("time", [1995, 2009, 2012, 2020])
def test_a_rate_that_is_written_piece_by_piece(time):
    cover = "if(t < 2000, 0.1, 0.4) + (t - if(t < 2000, 1990, 2000))*if(t < 2010, 0.01, -0.015)"
    rates = {"S": "2 - 0.45*S*(I + 0.1*T)/100 - 0.02*S", "T": "c*I - 0.04*T"}
    rates["I"] = "0.45*S*(I + 0.1*T)/100 - (0.12 + c)*I"
    model = make(rates, {"S": 100, "I": 1, "T": 0}, definitions={"c": cover}, infected=["I", "T"])
    c = fracepi.simulate(model, start=1990, at=[time])["c"][0]
    assert analyzed(model, at=time).r0 == pytest.approx(0.45 * (1 + 2.5 * c) / (0.12 + c))


def test_a_closed_model_with_many_ages():
    new = "0.01*S[age]*sum(I)"
    rates = {"S[age]": f"-{new}", "I[age]": f"{new} - I[age]", "R[age]": "I[age]"}
    model = make(rates, {"S[age]": 9, "I[age]": 1, "R[age]": 0}, groups={"age": 20}, infected=["I"])
    (only,) = analyzed(model).equilibria
    assert (only.kind, only.dimension) == ("disease-free", 20)
