import numpy as np
import pytest
import zoo
from helpers import analyzed, formula_value, make

import fracepi
from fracepi.analysis.overview import overview

ENDEMIC = {
    ("staged-delay", "endemic"): (3254.477612, 2445.324398, 352.1267134, 178.0415966, 19.78239963),
    ("staged-delay", "case-1"): (
        3977.791591,
        2263.719461,
        8.394509743,
        0.09432033419,
        0.000116444857,
    ),
    ("treatment", "endemic"): (8.897630186, 0.4071404052, 0.5899182376, 0.4114904471, 13.61882171),
    ("two-sex", None): (
        4.968904734,
        412.5259127,
        11.38002518,
        11.83359375,
        398.5031888,
        12.36734034,
    ),
    ("viral-load", None): (
        202126.8653,
        11552.76119,
        6649.678137,
        9255.715991,
        505661.2479,
        19398.34224,
    ),
}
# With no time for algebra the search stands alone, so each checks the other.
BOTH_WAYS = pytest.mark.parametrize("seconds", [60, 0], ids=["proved", "searched"])


def points(analysis):
    return np.array([list(e.state.values()) for e in analysis.equilibria])


@BOTH_WAYS
@pytest.mark.parametrize("case", ENDEMIC, ids=str)
def test_published_endemic_states(case, seconds):
    analysis = fracepi.analyze(fracepi.load(*case), time_limit=seconds)
    assert [(e.kind, e.stable) for e in analysis.equilibria] == [
        ("disease-free", False),
        ("endemic", True),
    ]
    assert points(analysis)[1] == pytest.approx(ENDEMIC[case], rel=1e-8)
    assert analysis.complete == (seconds > 0)


@BOTH_WAYS
@pytest.mark.parametrize("name", ["treatment", "treatment-control", "staged-delay"])
def test_a_negative_endemic_state_is_not_listed(name, seconds):
    (only,) = fracepi.analyze(name, time_limit=seconds).equilibria
    assert (only.kind, only.stable) == ("disease-free", True)


@BOTH_WAYS
def test_both_endemic_states_of_a_backward_bifurcation(seconds):
    found = analyzed(zoo.backward(), time_limit=seconds).equilibria
    assert [e.state["I"] for e in found] == pytest.approx([0, 2.334667, 85.665333], abs=1e-6)
    assert [e.stable for e in found] == [True, False, True]


@pytest.mark.parametrize(
    "model",
    [
        fracepi.load("treatment", "endemic"),
        fracepi.load("two-sex"),
        zoo.backward(),
        zoo.sirs(),
        zoo.two_strains(),
    ],
    ids=range(5),
)
def test_closed_forms_hold_for_other_values(model):
    forms = analyzed(model, time_limit=60).closed_forms
    values = {name: x * (1.01 + 0.003 * k) for k, (name, x) in enumerate(model.parameters.items())}
    other = analyzed(model.with_values(values))
    for form, e in zip(forms, other.equilibria, strict=True):
        assert len(form) >= 2
        found = {
            name: formula_value(text, values | {"N_0": 1000, "R0": other.r0})
            for name, text in form.items()
        }
        assert found == pytest.approx({name: e.state[name] for name in form}, rel=1e-8)


@BOTH_WAYS
def test_each_strain_has_its_own_equilibrium(seconds):
    analysis = analyzed(zoo.two_strains(), time_limit=seconds)
    assert points(analysis) == pytest.approx(np.array([[10, 0, 0], [5, 1, 0], [10 / 3, 0, 5 / 3]]))
    assert [e.stable for e in analysis.equilibria] == [False, False, True]


@BOTH_WAYS
def test_a_continuum_is_named_once(seconds):
    (only,) = analyzed(zoo.closed_sir(), time_limit=seconds).equilibria
    assert (only.kind, only.dimension, only.state["S"], only.stable) == (
        "disease-free",
        1,
        1000,
        False,
    )
    (only,) = analyzed(zoo.closed_sir().with_values(beta=0.05), time_limit=seconds).equilibria
    assert only.stable is None


@BOTH_WAYS
def test_equal_strains_coexist_on_a_continuum(seconds):
    found = analyzed(zoo.two_strains().with_values(b=0.08), time_limit=seconds).equilibria
    assert [(e.kind, e.dimension) for e in found] == [("disease-free", 0), ("endemic", 1)]


@BOTH_WAYS
def test_a_conserved_total_selects_the_equilibria(seconds):
    analysis = analyzed(zoo.sirs(order=0.8), time_limit=seconds)
    assert points(analysis) == pytest.approx(np.array([[1000, 0, 0], [200, 800 / 3, 1600 / 3]]))
    assert [(e.dimension, e.stable) for e in analysis.equilibria] == [(0, False), (0, True)]


@BOTH_WAYS
def test_at_the_threshold_the_verdict_is_undecided(seconds):
    (only,) = analyzed(zoo.vaccination().with_values(g=0.2), time_limit=seconds).equilibria
    assert (only.kind, only.dimension, only.stable) == ("disease-free", 0, None)


@BOTH_WAYS
def test_a_model_without_infected_states(seconds):
    model = make({"x": "x*(3 - x - 2*y)", "y": "y*(2 - x - y)"}, {"x": 1, "y": 2})
    analysis = fracepi.analyze(model, time_limit=seconds)
    found = {tuple(np.round(list(e.state.values()), 9)): e.stable for e in analysis.equilibria}
    assert found == {(0, 0): False, (3, 0): True, (0, 2): True, (1, 1): False}
    assert (analysis.r0, {e.kind for e in analysis.equilibria}) == (None, {"other"})


@BOTH_WAYS
@pytest.mark.parametrize(
    ("equations", "right"),
    [
        ({"x": "1 + x^2"}, []),
        ({"x": "1"}, []),
        ({"x": "-(x - 2)^2"}, [[2]]),
        ({"x": "(x - 1e-3)*(x - 1)*(500 - x)"}, [[1e-3], [1], [500]]),
        ({"x": "x^2 + y^2 - 25", "y": "x^2 - y^2 - 7"}, [[4, 3]]),
    ],
)
def test_plain_algebra(equations, right, seconds):
    analysis = analyzed(make(equations, dict.fromkeys(equations, 1)), time_limit=seconds)
    assert points(analysis) == pytest.approx(np.array(right), rel=1e-6)
    assert analysis.complete == (seconds > 0)


def test_other_functions_are_only_searched():
    analysis = fracepi.analyze(make({"x": "2*x*exp(-x) - x"}, {"x": 1}))
    assert (points(analysis), analysis.complete) == (pytest.approx(np.log([[1], [2]])), False)


def test_thirty_states():
    model = zoo.groups(6)
    analysis = fracepi.analyze(model, time_limit=0.5)
    duration = sum(0.3**k / 0.32 ** (k + 1) for k in range(4))
    assert analysis.r0 == pytest.approx(0.5 * 0.35 * duration)
    assert [e.stable for e in analysis.equilibria] == [False, True]
    settled = fracepi.simulate(model, at=[5000])
    assert analysis.equilibria[1].state == pytest.approx({x: settled[x][0] for x in model.states})


@pytest.mark.parametrize("name", fracepi.models())
def test_a_glance_agrees_with_the_whole_analysis(name):
    for scenario in fracepi.load(name).scenarios[:3]:
        analysis = analyzed(fracepi.load(name, scenario))
        quick = [(e.kind, pytest.approx(e.state), e.stable) for e in overview(analysis)[0]]
        assert quick == [(e.kind, dict(e.state), e.stable) for e in analysis.equilibria]
