"""Sparse factors, pools and the rough Newton matrix, against the dense ones and against SciPy."""

import numpy as np
import pytest
from helpers import make, quietly, states
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import fracepi
from fracepi.inner import inner
from fracepi.model.compiling import jacobian
from fracepi.solver import ordering

FORCES = {
    "neighbours": "(v[g - 1] + v[g] + v[g + 1])/3",
    "total": "sum(I)/sum(N)",
    "contacts": "sum(c[g, h]*v[h] for h in g)",
    "delayed": "sum(c[g, h]*v[h](t - 1.5) for h in g)",
    "lockdown": "if(sum(I) > 1500, 0.2, 1)*sum(c[g, h]*v[h] for h in g)",
}
MIXED = {"S": 1, "I": 0.8, "R": 0.9}


def patches(force, count=18, **keys):
    random = np.random.default_rng(0)
    contacts = random.uniform(0, 2 / count, (count, count)).round(5).tolist()
    rates = {
        "S[g]": "0.02*(N[g] - S[g]) - new[g] + 0.1*(S[g - 1] - S[g])",
        "I[g]": "new[g] - 0.22*I[g]",
        "R[g]": "0.2*I[g] - 0.02*R[g]",
    }
    definitions = {
        "N[g]": "S[g] + I[g] + R[g]",
        "v[g]": "I[g]/N[g]",
        "new[g]": f"b*S[g]*{FORCES[force]}",
    }
    keys |= {"parameters": {"b": 0.7, "c[g, g]": contacts}, "groups": {"g": count}, "span": [0, 40]}
    return make(rates, {"S": 1000, "I": 1, "I[1]": 20, "R": 0}, definitions=definitions, **keys)


def run(model):
    with quietly():
        return fracepi.simulate(model)


@pytest.mark.parametrize("force", FORCES)
@pytest.mark.parametrize(
    "keys",
    [{}, {"order": 0.8}, {"order": MIXED}, {"order": 0.9, "operator": "atangana-baleanu"}],
    ids=["ordinary", "caputo", "mixed", "instant"],
)
def test_the_dense_matrix_gives_the_same(force, keys, monkeypatch):
    model = patches(force, **keys)
    sparse = run(model)
    assert inner(model).system.compiled.solver.patterns.whole.core < len(model.states)
    monkeypatch.setattr(ordering, "FEW_STATES", 1000)
    monkeypatch.setattr(jacobian, "FEWEST_STATES", 1000)
    dense = run(patches(force, name="dense", **keys))
    assert np.allclose(states(sparse), states(dense), rtol=2e-6, atol=1e-6)
    assert sparse.counters.evaluations < 1.5 * dense.counters.evaluations


def test_the_factors_grow_in_proportion_whatever_the_users_order():
    def cells(count):
        names = np.random.default_rng(0).permutation(count)
        rates = {
            f"y{k}": f"y{(k - 1) % count} - 2*y{k} + y{(k + 1) % count} - y{k}*all" for k in names
        }
        model = make(rates, dict.fromkeys(rates, 1), definitions={"all": " + ".join(rates)})
        pattern = inner(model).system.compiled.solver.patterns.whole
        return len(pattern.columns) + pattern.core**2

    assert cells(1000) < 10.5 * cells(100) < 8000


@pytest.mark.parametrize("exchange", [1, 1e3, 1e6])
def test_fast_exchange_between_orders(exchange):
    rates = {"x[g]": "k*(y[g] - x[g]) + x[g - 1] - x[g]", "y[g]": "k*(x[g] - y[g]) - 0.1*y[g]"}
    keys = {
        "groups": {"g": 10},
        "order": {"x": 1, "y": 0.6},
        "parameters": {"k": exchange},
        "span": [0, 10],
    }
    model = make(rates, {"x": 1, "y": 2}, **keys)
    first = {"x": "k*(y - x) - x", "y": "k*(x - y) - 0.1*y"}
    keys.pop("groups")
    found, alone = run(model), run(make(first, {"x": 1, "y": 2}, **keys))
    assert found["x[1]"] == pytest.approx(alone["x"], rel=1e-6)
    assert found.counters.evaluations < 1000


def test_growth_through_a_pool_is_not_stepped_over():
    """The states start from nothing, and stay far below their tolerance for a long time."""
    rates = {"I[g]": "1e-40 + 2*sum(I)/30*(1 - I[g]) - I[g]", "S": "0*S"}
    model = make(rates, {"I": 0, "S": 1}, groups={"g": 30})
    assert fracepi.simulate(model, at=[200])["I[7]"] == pytest.approx([0.5])


def test_sensitivities_of_many_states():
    model = patches("contacts", order=0.9)
    names = ["b", "c[2,3]", "I[1]"]
    found = fracepi.sensitivity(model, "I", parameters=names, at=[15]).derivatives
    for name in names:
        value = {**model.parameters, **model.initial}[name]
        up, down = (
            fracepi.simulate(model.with_values({name: value * (1 + x)}), at=[15], rtol=1e-12)["I"][
                0
            ]
            for x in (1e-4, -1e-4)
        )
        assert found[name] == pytest.approx((up - down) / (2e-4 * value), rel=1e-5)


@settings(max_examples=15)
@given(st.integers(13, 60), st.integers(0, 10_000))
def test_random_stiff_networks_against_scipy(count, seed):
    random = np.random.default_rng(seed)
    flows = 10 ** random.uniform(-2, 4, (count, count)) * (
        random.uniform(size=(count, count)) < 3 / count
    )
    matrix = flows - np.diag(flows.sum(axis=0))
    rates = {
        f"y{i}": " + ".join(["0", *(f"{x}*y{j}" for j, x in enumerate(row) if x)])
        for i, row in enumerate(matrix)
    }
    right = solve_ivp(
        lambda t, y: matrix @ y, (0, 2), np.ones(count), "Radau", jac=matrix, rtol=1e-10, atol=1e-13
    )
    with quietly():
        found = fracepi.simulate(make(rates, dict.fromkeys(rates, 1)), at=[2], atol=1e-12)
    assert states(found).ravel() == pytest.approx(right.y[:, -1], rel=1e-6, abs=1e-9)
