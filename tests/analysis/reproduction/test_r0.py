import math
import time

import numpy as np
import pytest
import zoo
from helpers import analyzed, changed, formula_value, make

import fracepi
from fracepi.analysis.algebra.budget import Intractable, spend, within
from fracepi.model.loading import read_model_text

PUBLISHED = [
    ("staged-delay", None, 0.03906201502),
    ("staged-delay", "endemic", 1.920431094),
    ("staged-delay", "case-4", 2.199322358),
    ("treatment", None, 0.882481556),
    ("treatment", "endemic", 1.246254277),
    ("treatment-control", None, 0.882481556),
    ("two-sex", None, 65.20506637),
    ("two-sex", "disease-free", 0.6520506637),
    ("viral-load", None, 3.733519588),
    ("viral-load", "series-of-d", 3.830209454),
]


def check_formula(analysis):
    """The formula must hold for other values too."""
    model = analysis.model
    values = {
        name: 0.93 * x + 0.001 * k * x for k, (name, x) in enumerate(model.parameters.items())
    }
    other = analyzed(model.with_values(values))
    known = {**values, **model.controls, **other.formulas.symbols}
    assert formula_value(analysis.r0_formula, known) == pytest.approx(other.r0, rel=1e-9)
    for found, right in (
        (analysis.formulas.F, other.reproduction.F),
        (analysis.formulas.V, other.reproduction.V),
    ):
        assert [formula_value(x, known) for x in np.ravel(found)] == pytest.approx(np.ravel(right))


@pytest.mark.parametrize(("name", "scenario", "r0"), PUBLISHED)
def test_published_models(name, scenario, r0):
    analysis = fracepi.analyze(fracepi.load(name, scenario), time_limit=60)
    assert analysis.r0 == pytest.approx(r0, rel=1e-9)
    check_formula(analysis)
    undeclared = read_model_text(name).replace("new_infections", "# ")
    inferred = fracepi.analyze(fracepi.loads(undeclared, scenario))
    assert np.array(inferred.reproduction.F) == pytest.approx(np.array(analysis.reproduction.F))


@pytest.mark.parametrize(
    ("model", "r0", "state"),
    [
        (zoo.closed_sir(), 4, {"S": 1000, "I": 0, "R": 0}),
        (zoo.sirs(), 5, {"S": 1000, "I": 0, "R": 0}),
        (zoo.infectious_aids(), 2.890625, {"S": 1000, "I": 0, "A": 0}),
        (zoo.vaccination(), 2, {"S": 0.25, "V": 0.75, "I": 0}),
        (zoo.backward(), 0.5, {"S": 100, "I": 0}),
        (zoo.vector_host(), math.sqrt(30), {"S": 1000, "I": 0, "R": 0, "X": 5000, "Y": 0}),
        (zoo.within_host(), 20 / 3, {"T": 1000, "I": 0, "V": 0}),
        (zoo.two_strains(), 3, {"S": 10, "I": 0, "J": 0}),
    ],
    ids=range(8),
)
def test_textbook_models(model, r0, state):
    analysis = analyzed(model, time_limit=60)
    assert analysis.r0 == pytest.approx(r0, rel=1e-10)
    assert analysis.reproduction.disease_free_state == pytest.approx(state, rel=1e-10)
    check_formula(analysis)


def test_a_closed_population_names_the_state_and_has_a_tidy_formula():
    with pytest.warns(fracepi.FracepiWarning, match="taken at S = 1000"):
        analysis = fracepi.analyze(zoo.closed_sir(), time_limit=60)
    assert (analysis.r0_formula, analysis.r0_latex) == ("beta/gamma", r"\frac{\beta}{\gamma}")


def test_the_stages_shares():
    shares = fracepi.analyze("staged-delay").reproduction.shares
    elasticities = [0.8839888756, 0.1060786651, 0.009932459277, 0]
    assert np.array(list(shares.values())) / 0.03906201502 == pytest.approx(elasticities)
    assert fracepi.analyze("two-sex").reproduction.shares is None


def sei(equations=(), **keys):
    base = {"S": "1 - b*S*I - 0.1*S", "E": "b*S*I - (k + 0.1)*E", "I": "k*E - 0.5*I"}
    equations = base | dict(equations)
    parameters = {"b": 0.1, "k": 0.4, "q": 0.05, "p": 0.25, "tau": 2}
    keys = {"parameters": parameters, "infected": ["E", "I"]} | keys
    return make(equations, dict.fromkeys(equations, 1), **keys)


@pytest.mark.parametrize(
    ("equations", "r0"),
    [
        ({}, 1.6),
        ({"E": "(1 - p)*b*S*I - (k + 0.1)*E", "I": "p*b*S*I + k*E - 0.5*I"}, 1.7),
        ({"S": "1 - q*I - b*S*I - 0.1*S", "E": "q*I + b*S*I - (k + 0.1)*E"}, 1.68),
        ({"E": "b*S*I + q*I - (k + 0.1)*E", "I": "k*E - (0.5 + q)*I"}, 0.4 / 0.255),
        ({"E": "b*S*I - (k + 0.1)*E - E*I", "I": "k*E - 0.5*I + E*I"}, 1.6),
        ({"E": "exp(-0.1*tau)*b*S(t - tau)*I(t - tau) - (k + 0.1)*E"}, 1.6 * math.exp(-0.2)),
        ({"S": "S*(1 - S/10) - b*S*I"}, 1.6),
        ({"C": "b*S*I", "D": "0.4*I"}, 1.6),
    ],
    ids=["plain", "fast", "vertical", "relapse", "reinfection", "survival", "logistic", "counters"],
)
def test_the_split_is_read_from_the_structure(equations, r0):
    assert analyzed(sei(equations)).r0 == pytest.approx(r0, rel=1e-9)


def test_an_equation_with_the_susceptible_eliminated():
    model = make({"I": "0.3*I*(1 - I) - 0.1*I"}, {"I": 0.1}, infected=["I"], parameters={})
    named = make(
        {"I": "b*I*(1 - I) - g*I"}, {"I": 0.1}, infected=["I"], parameters={"b": 0.3, "g": 0.1}
    )
    assert analyzed(named).r0 == pytest.approx(3)
    assert analyzed(model).r0 == pytest.approx(3)


def test_infected_births_are_new_infections_unless_the_file_says_otherwise():
    equations = {"E": "new + births - (k + 0.1)*E"}
    definitions = {"new": "b*S*I", "births": "q*I"}
    with pytest.warns(fracepi.FracepiWarning, match="E gains from I is counted as new infections"):
        assert fracepi.analyze(sei(equations, definitions=definitions)).r0 == pytest.approx(1.68)
    both, one = (
        fracepi.analyze(sei(equations, definitions=definitions, new_infections=names)).r0
        for names in (["new", "births"], ["new"])
    )
    assert (both, one) == pytest.approx((1.68, 0.4 / 0.23))


def test_a_declared_flow_that_is_not_used_is_refused():
    with pytest.raises(fracepi.InputError, match="no infected state's equation adds it"):
        fracepi.analyze(sei(definitions={"new": "2*S*I"}, new_infections=["new"]))


@pytest.mark.parametrize(
    ("equations", "words"),
    [
        ({"I": "0.01 + k*E - 0.5*I"}, "I grows when nobody is infected"),
        ({"S": "1 - b*S*I"}, "S would grow without bound"),
        ({"I": "k*E"}, "do not die out"),
        ({"E": "b*S*I - (k + 0.1)*E", "I": "k*E - 0.5*I - 2*k*E"}, "even when that is empty"),
        ({"E": "b*S*sqrt(I) - (k + 0.1)*E"}, "no derivative"),
    ],
)
def test_the_methods_conditions_are_checked(equations, words):
    with pytest.warns(fracepi.FracepiWarning, match=words):
        assert fracepi.analyze(sei(equations)).r0 is None


@pytest.mark.parametrize(("at", "r0"), [(None, 3.0), (19.9, 3.0), (20, 1.5), (70, 1.5)])
def test_a_dated_intervention_is_analysed_at_one_time(at, r0):
    model = make(
        {"S": "0.02 - b*S*I - 0.02*S", "I": "b*S*I - 0.12*I"},
        {"S": 0.99, "I": 0.01},
        definitions={"b": "0.36*(1 - 0.5*step(t - 20))"},
        infected=["I"],
    )
    with pytest.warns(fracepi.FracepiWarning, match=f"rates of t = {at or 0} fixed"):
        analysis = fracepi.analyze(model, at=at)
    assert (analysis.r0, analysis.to_dict()["at"]) == (pytest.approx(r0), at or 0)
    assert analysis.equilibria[1].state["S"] == pytest.approx(1 / r0)
    with pytest.raises(fracepi.InputError, match="no one R0"):
        fracepi.sweep(model, {"S": [0.5, 1]}, of="R0")


def test_a_season_of_amplitude_zero_does_not_depend_on_the_time():
    equations = {"S": "1 - b*S*I - S", "I": "b*S*I - 2*I"}
    definitions = {"b": "5*(1 + a*cos(t))"}
    model = make(
        equations, {"S": 1, "I": 0.1}, definitions=definitions, parameters={"a": 0}, infected=["I"]
    )
    analysis = fracepi.analyze(model)
    assert (analysis.r0, analysis.at) == (pytest.approx(2.5), None)


def test_r0_is_the_same_for_every_operator_and_order():
    model = changed("treatment", operator="atangana-baleanu", order=0.6)
    assert fracepi.analyze(model).r0 == pytest.approx(0.882481556)


def test_the_numbers_do_not_need_the_algebra():
    analysis = fracepi.analyze(fracepi.load("treatment", "endemic"), time_limit=0)
    assert (analysis.r0, analysis.r0_formula) == (pytest.approx(1.246254277), None)
    assert ([e.stable for e in analysis.equilibria], analysis.complete) == ([False, True], False)
    assert "may have missed" in analysis.warnings[0]


def test_the_algebra_is_bounded_by_its_size_and_not_by_the_clock():
    def job(pause):
        steps = 0
        try:
            while True:
                spend(50_000)
                time.sleep(pause)
                steps += 1
        except Intractable:
            return steps

    assert within(1, lambda: job(0)) == within(1, lambda: job(0.3)) == 4


def test_the_last_resort_says_so_and_interrupts_nothing(monkeypatch):
    clock = iter(range(0, 1000, 10))
    monkeypatch.setattr(time, "thread_time", lambda: next(clock))
    with pytest.warns(fracepi.FracepiWarning, match="time limit cut"):
        assert within(3, lambda: spend(1)) is None
