"""Lyapunov functions for a catalogue of textbook models, each held against runs from afar."""

import numpy as np
import pytest
from helpers import analyzed, make, unwarned
from textbook_models import CATALOGUE, textbook

import fracepi

OPEN = {
    "SIR by frequency with deaths",
    "SIR with caution",
    "SEIR by frequency with deaths",
    "SEIRS",
    "SIRS host and vector",
    "cells that divide",
}


@pytest.mark.parametrize("name", sorted(CATALOGUE.keys() - OPEN))
def test_runs_from_afar_end_where_the_proof_says(name):
    model = textbook(name)
    found = analyzed(model)
    proof = found.global_stability[-1]
    state = found.equilibria[proof.equilibrium].state
    assert proof.established and found.equilibria[proof.equilibrium].kind == "endemic"
    for start in np.random.default_rng(0).uniform(0.01, 3, (3, len(state))):
        start = start * [value or 1.0 for value in state.values()]
        start *= sum(state.values()) / start.sum()
        far = model.with_values(dict(zip(state, start, strict=True)))
        run = unwarned(fracepi.simulate, far, at=[4000])
        assert {x: run[x][0] for x in state} == pytest.approx(state, rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("scenario", ["disease-free", "endemic"])
def test_the_staged_model_with_its_delay(scenario):
    (proof,) = analyzed(fracepi.load("staged-delay", scenario)).global_stability
    assert proof.established and list(proof.integrals) == ["tau"]


@pytest.mark.parametrize("seed", range(12))
def test_no_proof_where_a_delay_can_make_cycles(seed):
    """Each is stable at its short delay, and a proof would hold for the long one too."""
    random = np.random.default_rng(seed)
    b, k = random.uniform(0.5, 2), random.uniform(5, 30)
    new = f"{b}*S*I/(1 + ({k}*I(t - tau))^4)"
    rates = {"S": f"0.1 - {new} - 0.1*S", "I": f"{new} - 0.2*I"}
    model = make(rates, {"S": 1, "I": 0.1}, parameters={"tau": 0.01}, infected=["I"])
    found = analyzed(model)
    if found.equilibria[-1].critical_delay is not None:
        assert not any(each.established for each in found.global_stability)
    else:
        assert found.equilibria[-1].stable


def test_no_proof_where_two_states_are_stable():
    rates = {"S": "1 - 0.1*S - 0.02*S*I", "I": "0.02*S*I - 0.1*I - 0.2*I/(1 + 5*I)"}
    found = analyzed(make(rates, {"S": 9, "I": 1}, infected=["I"]))
    assert [each.stable for each in found.equilibria] == [True, False, True]
    assert not any(each.established for each in found.global_stability)


@pytest.mark.parametrize(
    ("growth", "crowding", "bound"),
    [("0.5*(S + I)", 0.005, 100), ("0.5*S*(1 - S/100)", 0, 100 * 0.8**2 / (4 * 0.5 * 0.3))],
)
def test_bounds_for_logistic_growth(growth, crowding, bound):
    rates = {"S": f"{growth} - 0.01*S*I", "I": "0.01*S*I - 0.3*I"}
    rates = {x: f"{rate} - {crowding}*(S + I)*{x}" for x, rate in rates.items()}
    found = analyzed(make(rates, {"S": 50, "I": 1}, infected=["I"])).well_posedness
    assert (found.total, found.bound) == ("S + I", pytest.approx(bound))
