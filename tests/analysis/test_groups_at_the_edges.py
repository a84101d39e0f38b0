"""Empty groups, reservoirs and tiny shares."""

import pytest
from helpers import analyzed, make

import fracepi


def with_key_population(recruits, share):
    rates = {"S": "2e4 - 0.3*S*I/(S + I) - 0.02*S", "I": "0.3*S*I/(S + I) - 0.12*I"}
    rates |= {"U": f"{recruits} - 0.9*U*{share} - 0.02*U", "K": f"0.9*U*{share} - 0.12*K"}
    return analyzed(make(rates, {"S": 1e6, "I": 100, "U": 0, "K": 0}, infected=["I", "K"]))


@pytest.mark.parametrize("share", ["K/(U + K)", "if(U + K > 0, K/(U + K), 0)"])
def test_a_group_that_starts_empty(share):
    found = with_key_population(0, share)
    assert found.r0 == pytest.approx(2.5)
    assert found.equilibria[-1].state == pytest.approx({"S": 1e5, "I": 1.5e5})
    assert with_key_population(100, share).r0 == pytest.approx(7.5)


def test_what_is_shed_counts_for_those_who_shed_it():
    rates = {"S[age]": "1 - S[age]*W - S[age]", "I[age]": "S[age]*W - I[age]"}
    rates["W"] = "sum(k*I) - 2*W"
    keys = {"groups": {"age": 2}, "parameters": {"k[age]": [3, 1]}, "infected": ["I", "W"]}
    found = analyzed(make(rates, {"S[age]": 1, "I[age]": 0, "W": 1}, **keys))
    assert found.reproduction.groups["age"] == pytest.approx({"1": 0.75, "2": 0.25})


def test_a_tiny_share_of_deaths():
    new = "0.3*S[age]*sum(I)/1e7"
    rates = {"S[age]": f"-{new}", "I[age]": f"{new} - 0.2*I[age]"}
    rates |= {"R[age]": "(1 - p[age])*0.2*I[age] - 0*R[age]", "D[age]": "p[age]*0.2*I[age]"}
    keys = {"groups": {"age": 3}, "parameters": {"p[age]": [1e-5, 1e-6, 0.05]}, "infected": ["I"]}
    initial = {"S[age]": [6e5, 12e5, 64e5], "I[age]": 10, "R[age]": 0, "D[age]": 0}
    found = analyzed(make(rates, initial, **keys))
    assert [each.dimension for each in found.equilibria] == [3]
    assert "e-1" not in str(found).partition("conserve")[2].partition("other totals")[0]


def test_a_neighbour_in_an_exponent_is_warned_of():
    keys = {"groups": {"age": 2}, "parameters": {"h[age]": 0.1}}
    model = make({"S[age]": "-S[age]*exp(-h[age - 1])"}, {"S[age]": 1}, **keys)
    with pytest.warns(fracepi.FracepiWarning, match="an exponent has a neighbour"):
        fracepi.simulate(model, at=[1])


def test_a_campaign_that_leaves_the_prevalence_as_it_is_may_rebound():
    rates = {"S": "-S*I/(S + I + V)", "I": "S*I/(S + I + V) - 0.1*I", "V": "0"}
    event = {"when": "I/(S + I + V) > 0.1", "set": {"S": "0.7*S", "V": "V + 0.3*S"}}
    model = make(rates, {"S": 99, "I": 1, "V": 0}, order=0.95, events=[event])
    with pytest.warns(fracepi.FracepiWarning, match="back over its threshold"):
        fracepi.simulate(model, at=[1])


def test_a_threshold_beside_an_empty_group():
    rates = {"S": "2 - b*S*I/(S + I) - 0.02*S", "I": "b*S*I/(S + I) - 0.12*I"}
    rates |= {"U": "r - U*K/(U + K) - 0.02*U", "K": "U*K/(U + K) - 2*K"}
    keys = {"parameters": {"b": 0.3, "r": 0}, "infected": ["I", "K"]}
    model = make(rates, {"S": 99, "I": 1, "U": 0, "K": 0}, **keys)
    (threshold,) = analyzed(model, along={"b": (0, 1)}).along.thresholds
    assert threshold.value == pytest.approx(0.12)
    assert analyzed(model, along={"r": (0, 1)}).along.thresholds == ()
