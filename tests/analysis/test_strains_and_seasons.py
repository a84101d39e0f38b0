"""Strains, seasonal thresholds and diagrams in two values, against closed forms."""

import math

import numpy as np
import pytest
from helpers import analyzed, make

import fracepi


def test_co_infection():
    """Two diseases that ignore each other: each invades as it would alone."""
    rates = {
        "S": "0.1 - (a + b + 0.1)*S + 0.3*B",
        "A": "a*S - (b + 0.1)*A + 0.3*C",
        "B": "b*S - (a + 0.4)*B",
        "C": "b*A + a*B - 0.4*C",
    }
    keys = {"definitions": {"a": "p*(A + C)", "b": "q*(B + C)"}, "parameters": {"p": 0.3, "q": 0.8}}
    found = analyzed(make(rates, {"S": 0.8, "A": 0.1, "B": 0.1, "C": 0}, infected=[*"ABC"], **keys))
    assert [x.infected for x in found.strains] == [("A", "C"), ("B", "C")]
    assert [y for x in found.strains for y in (x.r0, x.invasion)] == pytest.approx([3, 3, 2, 2])
    assert {x.present for x in found.equilibria} == {(), ("A",), ("B",), ("A", "B")}
    assert "p" in found.strains[0].formula


def test_a_resistant_strain_arises_from_the_other():
    rates = {
        "S": "0.1 - S*(0.9*I + 0.4*J + 0.1)",
        "I": "0.9*S*I - 0.3*I",
        "J": "0.4*S*J + 0.1*I - 0.2*J",
    }
    first, second = analyzed(make(rates, {"S": 1, "I": 0.1, "J": 0}, infected=["I", "J"])).strains
    assert (first.infected, first.invasion) == (("I",), pytest.approx(1.5))
    assert (second.infected, second.invasion) == (("J",), None)


def seir(beta, **keys):
    rates = {
        "S": f"0.02 - {beta}*S*I - 0.02*S",
        "E": f"{beta}*S*I - 12.02*E",
        "I": "12*E - 10.02*I",
    }
    return make(rates, {"S": 0.99, "E": 0, "I": 0.01}, infected=["E", "I"], **keys)


def test_the_seasonal_threshold():
    model = seir("20*(1 + 0.8*cos(2*pi*t))")
    found = analyzed(model, period=1)
    assert (found.r0, found.season.of_mean_rates) == pytest.approx((1.8276947, 1.9926868))
    assert found.to_dict()["r0"] == found.r0
    with pytest.raises(fracepi.InputError, match="do not repeat"):
        analyzed(model, period=0.7)
    assert "no Floquet theory" in " ".join(
        analyzed(model.with_values(order=0.9), period=1).warnings
    )


def test_a_season_without_transmission_at_the_start():
    rates = {"S": "1 - b*S*I - S", "I": "b*S*I - 2*I"}
    keys = {"definitions": {"b": "9*step(mod(t, 1) - 0.7)"}, "infected": ["I"]}
    assert analyzed(make(rates, {"S": 1, "I": 0.1}, **keys), period=1).r0 == pytest.approx(1.35)


def test_pulses_of_vaccination():
    """R0 times the mean of the susceptible over their cycle (Shulgin et al. 1998)."""
    rates = {"S": "0.1 - 5*S*I - 0.1*S", "I": "5*S*I - I"}
    event = {"at": 0.5, "every": 2, "set": {"S": "0.4*S"}}
    found = analyzed(make(rates, {"S": 1, "I": 0.1}, infected=["I"], events=[event]), period=2)
    gap = 0.6 / (1 - 0.4 * math.exp(-0.2))
    assert found.r0 == pytest.approx(5 * (1 - gap * -math.expm1(-0.2) / 0.2), rel=1e-6)


def test_a_threshold_and_a_fold():
    rates = {"I": "new - I"}
    model = make(
        rates,
        {"I": 0.1},
        parameters={"b": 1, "k": 1},
        infected=["I"],
        new_infections=["new"],
        definitions={"new": "b*I*(1 - I)*(1 + k*I)"},
    )
    plane = analyzed(model, along={"b": (0.2, 2), "k": (0, 6)}).plane
    curves = {curve.kind: curve for curve in plane.curves}
    k = np.array(curves["fold"].y)
    assert curves["threshold"].x == pytest.approx([1] * len(curves["threshold"].x))
    assert curves["fold"].x == pytest.approx(4 * k / (1 + k) ** 2)
    assert (k.min(), k.max(), plane.warnings) == (pytest.approx(1, abs=0.01), 6, ())
    assert {x.stable for x in plane.regions} == {
        ("disease-free",),
        ("endemic",),
        ("disease-free", "endemic"),
    }


def test_a_hopf_curve_in_the_order_and_the_delay(tmp_path):
    model = make({"y": "2*(1 - y(t - tau))"}, {"y": 0.5}, parameters={"tau": 1})
    found = analyzed(model, along={"order": (0.5, 1), "tau": (0.1, 2)})
    (curve,) = found.plane.curves
    order = np.array(curve.x)
    assert curve.y == pytest.approx(np.pi * (1 - order / 2) / 2 ** (1 / order))
    assert (curve.kind, len(found.plane.regions), np.ptp(order)) == ("Hopf", 2, 0.5)
    found.plot(tmp_path / "plane.svg")


def test_the_co_infected_may_pass_on_both_diseases():
    equations = {
        "S": "0.02 - (0.6*A + 0.5*B + 0.9*C + 0.02)*S",
        "A": "0.6*A*S - 0.5*B*A - 0.22*A",
        "B": "0.5*B*S - 0.6*A*B - 0.27*B",
        "C": "0.9*C*S + 1.1*A*B - 0.22*C",
    }
    model = make(equations, {"S": 0.9, "A": 0.05, "B": 0.05, "C": 0}, infected=["A", "B", "C"])
    found = [strain.r0 for strain in analyzed(model).strains]
    assert found == pytest.approx([0.6 / 0.22, 0.5 / 0.27, 0.9 / 0.22])


def test_a_strip_that_is_thinner_than_a_cell_is_listed():
    values = {"b": 1, "g": 0.1}
    model = make({"I": "b*I*(1 - I) - g*I"}, {"I": 0.1}, parameters=values, infected=["I"])
    zones = analyzed(model, along={"b": (0.09, 5), "g": (0.1, 0.101)}).plane.regions
    assert [zone.stable for zone in zones] == [("endemic",), ("disease-free",)]


def test_pulses_that_begin_late_give_the_same_threshold():
    def threshold(first):
        events = [{"at": first, "every": 2, "set": {"S": "0.3*S"}}]
        rates = {"S": "0.02 - 0.02*S - 18*S*I", "I": "18*S*I - I"}
        model = make(rates, {"S": 1, "I": 1e-4}, infected=["I"], events=events)
        return analyzed(model, period=2).r0

    assert threshold(10) == pytest.approx(threshold(0), rel=1e-5)
