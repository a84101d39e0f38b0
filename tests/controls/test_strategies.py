"""Spending, health and cost-effectiveness."""

import numpy as np
import pytest
from control_problems import FAULTS, fault
from helpers import quietly
from hypothesis import given
from hypothesis import strategies as st

import fracepi
from fracepi.controls.strategies import frontier

RUNNING = 'running = "infection + c1*condoms^2 + c2*treat^2"'


def condoms(objective):
    return fracepi.loads((FAULTS / "condoms.toml").read_text().replace(RUNNING, objective))


def test_infections_prevented_are_not_taken_off_the_spending():
    found = fracepi.compare_strategies(fault("condoms"))
    for each in found.strategies.values():
        spent = 2000 * (each.controls["condoms"] ** 2 + each.controls["treat"] ** 2)
        assert each.effort == pytest.approx(np.trapezoid(spent, each.t), rel=1e-3)
    assert found.dominated == {"condoms": True, "treat": False, "condoms + treat": False}
    assert list(found.icer.values())[1:] == pytest.approx([0.0568, 0.215], rel=2e-3)


@pytest.mark.parametrize(
    ("running", "spending", "health", "unclear"),
    [
        ("exp(-0.03*t)*(infection + c2*treat^2)/2", "c2*treat^2", "infection", ""),
        ("3*infection + I + treat*I", "treat*I", "3*infection|I", ""),
        ("infection + c1*(treat - 0.1)^2", "c1*(treat - 0.1)^2", "infection", ""),
        ("(1 - treat)*I + c2*treat^2", "c2*treat^2", "", "(1 - treat)*I"),
        ("I - treat*I + c2*treat^2", "c2*treat^2", "I", "treat*I"),
    ],
)
def test_how_terms_are_counted(running, spending, health, unclear):
    found = fracepi.control(condoms(f'running = "{running}"'), ["treat"], starts=1)
    terms = found.cost_terms
    assert [*map("|".join, (terms.spending, terms.health, terms.unclear))] == [
        spending,
        health,
        unclear,
    ]
    assert (found.effort is None) == bool(unclear)


def test_the_file_says_what_cannot_be_told(tmp_path):
    running = 'running = "infection + I*(0.01 + treat^2)"'
    with pytest.warns(fracepi.FracepiWarning, match="no ICER.*spending ="):
        found = fracepi.compare_strategies(condoms(running), {"A": ["treat"]}, starts=1)
    assert (found.icer, found.dominated) == ({"A": None}, {"A": None})
    condoms(f'{running}\nspending = "I*treat^2"').save(tmp_path / "stated.toml")
    best = fracepi.control(tmp_path / "stated.toml", ["treat"], starts=1)
    spent = np.trapezoid(best.values["I"] * best.controls["treat"] ** 2, best.t)
    assert best.effort == pytest.approx(spent, rel=1e-3)


def test_a_strategy_that_breaks_a_limit_is_not_ranked():
    with quietly():
        found = fracepi.compare_strategies(fault("condoms"), target="I<=100", starts=2)
    assert (found["condoms"].feasible, found.dominated["condoms"]) == (None, None)
    assert "that keep the limits" in " ".join(str(found).split())


def test_dominance():
    points = {
        "cheap": (10, 10),
        "worse": (8, 30),
        "mixed": (15, 50),
        "most": (20, 60),
        "harm": (-1, 1),
    }
    assert frontier(points) == {"cheap": 1, "most": 5}
    assert frontier({"saves": (10, -100), "saves more": (20, -150)}) == {"saves more": -7.5}


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(-9, 9)), min_size=1, max_size=6))
def test_the_best_choice_at_any_price_of_an_infection_is_not_dominated(points):
    kept = [(0, 0), *(points[k] for k in frontier(dict(enumerate(points))))]
    for price in (0.013, 0.37, 1.01, 2.9, 50):
        benefits = [max(price * averted - spent for averted, spent in x) for x in (kept, points)]
        assert benefits[0] >= benefits[1] - 1e-9
