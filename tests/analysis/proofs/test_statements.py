import numpy as np
import pytest
import zoo
from helpers import analyzed, formula_value, make, quietly, states

import fracepi


@pytest.mark.parametrize(
    ("name", "formula", "bound", "inside"),
    [
        ("staged-delay", "phi/mu", 6250, False),
        ("treatment", "Lambda/d", 0.55 / 0.0196, False),
        ("two-sex", "Lambda/mu", 1000, True),
        ("viral-load", "Pi/mu", 892000, True),
    ],
)
def test_published_bounds(name, formula, bound, inside):
    found = fracepi.analyze(name, time_limit=60).well_posedness
    assert (found.invariant, found.bound_formula, found.initial_inside) == (True, formula, inside)
    assert found.bound == pytest.approx(bound)


def test_a_closed_population_is_constant():
    found = analyzed(zoo.closed_sir()).well_posedness
    assert (found.conserved, found.bound) == (True, 1000)


def test_virus_needs_a_weighted_total():
    model = zoo.within_host()
    found, run = analyzed(model).well_posedness, fracepi.simulate(model, until=200)
    totals = [
        formula_value(found.total, dict(zip("TIV", y, strict=True))) for y in states(run).T.tolist()
    ]
    assert "*" in found.total
    assert max(totals) <= max(found.bound, found.initial_total) * (1 + 1e-6)


@pytest.mark.parametrize(
    ("equation", "invariant"),
    [
        ("1 - x(t - 1)", False),
        ("-0.1 - x", False),
        ("1 - y - x", False),
        ("1 - y + y^2 - x", None),
        ("y/(1 + y) - x*y", True),
    ],
)
def test_the_orthant(equation, invariant):
    found = analyzed(make({"x": equation, "y": "1 - y"}, {"x": 1, "y": 1})).well_posedness
    assert (found.invariant, found.doubtful_states) == (invariant, () if invariant else ("x",))


def test_growth_has_no_bound():
    assert (
        analyzed(make({"x": "x*(1 - y)", "y": "y*(x - 1)"}, {"x": 1, "y": 2})).well_posedness.bound
        is None
    )


def test_putras_linear_function():
    (found,) = fracepi.analyze("treatment", time_limit=60).global_stability
    assert found.function == f"I + {0.08 / 0.1963:.10g}*T"
    assert (found.region, found.initial_inside) == ("all states >= 0, S <= 11.08870968", False)


def test_putras_volterra_function():
    analysis = fracepi.analyze(fracepi.load("treatment", "endemic"))
    (found,) = analysis.global_stability
    star, y = analysis.equilibria[1].state, {"S": 3, "I": 2, "T": 5}
    weights = {"S": 1, "I": 1, "T": 0.25 * star["T"] / (0.35 * star["I"])}
    right = sum(w * (y[x] - star[x] - star[x] * np.log(y[x] / star[x])) for x, w in weights.items())
    assert formula_value(found.function, y) == pytest.approx(right)


@pytest.mark.parametrize(
    "model",
    [
        fracepi.load("two-sex"),
        fracepi.load("two-sex", "disease-free"),
        fracepi.load("staged-delay", "endemic").with_values(tau=0),
        fracepi.load("viral-load").with_values(phi1=0.9),
        zoo.vaccination().with_values(V=0.1),
        zoo.vaccination().with_values(g=0.3, S=0.2),
        zoo.within_host().with_values(I=1),
        zoo.sirs(beta=5e-5),
        zoo.closed_sir().with_values(beta=0.05),
        zoo.two_strains().with_values(a=0.03, b=0.03),
    ],
    ids=range(10),
)
def test_a_proved_function_falls_along_a_solution(model):
    (found,) = analyzed(model, time_limit=60).global_stability
    # After a closed outbreak the infected vanish, but the others end where the run leaves them.
    assert found.established or found.states == ("I",)
    assert found.initial_inside
    with quietly():
        run = fracepi.simulate(model.with_values(order=1), at=np.linspace(0.1, 40, 25), rtol=1e-10)
    values = [
        formula_value(found.function, dict(zip(model.states, y, strict=True)))
        for y in states(run).T.tolist()
    ]
    assert np.diff(values).max() <= 1e-8 * values[0]


@pytest.mark.parametrize(
    "model",
    [zoo.backward(), fracepi.load("delayed-caution"), zoo.spiral(order=0.5)],
    ids=["bistable", "delayed", "stable only by its order"],
)
def test_what_is_not_proved_is_not_claimed(model):
    found = analyzed(model, time_limit=60).global_stability
    assert found
    assert not any(entry.established or entry.function for entry in found)
