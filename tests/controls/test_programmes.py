"""Problems as a programme poses them: doses, capacities, and a prevalence that is held."""

import pytest
from helpers import make, unwarned

import fracepi

SHARE = {"value": 0, "range": [0, 1]}


def test_a_singular_arc_is_smooth():
    keys = {"controls": {"u": SHARE}, "objective": {"running": "10*I^2 + u/2"}, "span": [0, 20]}
    best = fracepi.control(make({"I": "I*(1 - I) - (0.5 + u)*I"}, {"I": 0.4}, **keys), starts=2)
    (arc,) = best.arcs
    assert (arc.start, arc.end) == pytest.approx((4.467, 15.69), abs=0.2)
    assert best.controls["u"][(best.t > 6) & (best.t < 14)] == pytest.approx(0.475, abs=0.01)


def test_a_daily_capacity_and_a_stock():
    rates = {"S": "-new - v*S", "I": "new - 0.1*I"}
    keys = {"controls": {"v": {"value": 0, "range": [0, 0.02]}}, "span": [0, 120]}
    keys |= {"definitions": {"new": "0.3*S*I/1e6"}, "objective": {"running": "100*new + 20*v*S"}}
    model = make(rates, {"S": 999800, "I": 200}, **keys)
    best = fracepi.control(model, ceiling="v*S<=5000", budget="v*S<=3e5", starts=1)
    assert best.cost == pytest.approx(66592605, rel=1e-5)
    assert [(arc.start, round(arc.end)) for arc in best.arcs] == [(0, 55)]


def campaign(**objective):
    rates = {"S": "-new - u*S", "I": "new - I", "V": "u*S - V/9", "D": "u*S"}
    keys = {"controls": {"u": SHARE}, "definitions": {"new": "2*S*I"}, "span": [0, 5]}
    keys |= {"infected": ["I"], "new_infections": ["new"], "objective": objective}
    model = make(rates, {"S": 1, "I": 0.01, "V": 0, "D": 0}, **keys)
    return unwarned(fracepi.compare_strategies, model, starts=1)


def test_doses_that_are_paid_for_at_the_end_are_spending():
    best = campaign(running="new", terminal="0.1*D")["u"]
    assert best.effort == pytest.approx(0.1 * best.values["D"][-1], rel=1e-5)


def test_a_cost_for_each_recipient_is_unclear():
    assert campaign(running="new + u^2 + 0.1*V").icer == {"u": None}
