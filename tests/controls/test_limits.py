"""Budgets, ceilings and targets, against closed forms."""

import math

import numpy as np
import pytest
from control_problems import fault, push, solved
from helpers import make

import fracepi


@pytest.mark.parametrize(
    "limit",
    [
        {"budget": "u <= 0.125"},
        {"budget": "0.125 ≥ u"},
        {"ceiling": "x<=0.125"},
        {"ceiling": "-x>=-1/8"},
        {"ceiling": "x <= cap"},
        {"ceiling": "2*x <= x + cap"},
        {"ceiling": "if(t >= 0.9, x, 0) <= cap"},
        {"target": "x = 0.125"},
    ],
)
def test_one_limit_in_many_forms(limit):
    found = solved(push(limits=[0, 1], parameters={"cap": 0.125}), starts=2, **limit)
    assert (found.cost, found.values["x"][-1]) == pytest.approx((-1 / 12, 0.125), rel=1e-4)


def test_the_least_lockdown():
    found = solved(fault("ceiling"), ceiling="I<=0.1")
    S = 0.7822076  # where I first reaches 0.1. It is then held there, by u = 1 - 0.5/S
    assert found.cost == pytest.approx(40 * (S - 0.5 - 0.5 * math.log(S / 0.5)), rel=1e-5)
    (arc,) = found.arcs
    on = (arc.start + 1 < found.t) & (found.t < arc.end - 1)
    assert (arc.kind, arc.end - arc.start) == ("limit", pytest.approx(40 * (S - 0.5), rel=0.05))
    assert found.controls["u"][on] == pytest.approx(1 - 0.5 / found.values["S"][on], abs=0.01)


@pytest.mark.parametrize(("order", "cost"), [(1, 20.3817), (0.9, 28.3528)])
def test_a_linear_cost_under_a_ceiling(order, cost):
    found = solved(fault("beds").with_values(order=order), ceiling="I<=0.1", starts=2)
    peak = fracepi.simulate(found.model, at=np.linspace(0, 150, 3001))["I"].max()
    assert (found.cost, peak) == pytest.approx((cost, 0.1), rel=1e-4)


@pytest.mark.parametrize(
    ("limit", "cost"),
    [
        ({"target": "I<=100"}, math.log(10) ** 2 / 10),
        ({"ceiling": "I*step(t-10)<=100"}, math.log(10) ** 2 / 10),
        ({"ceiling": "I*step(t-5)*step(5-t)<=100"}, math.log(10) ** 2 / 5),
        ({"ceiling": "if(t == 5, I, 0)<=100"}, math.log(10) ** 2 / 5),
        ({"budget": "u=2"}, 0.4),
        ({"budget": "u>=2"}, 0.4),
        ({"budget": "u<=2"}, 0),
    ],
)
def test_a_limit_is_read_as_it_is_written(limit, cost):
    assert solved(fault("target"), starts=2, **limit).cost == pytest.approx(
        cost, rel=1e-5, abs=1e-7
    )


def test_a_target_with_memory():
    # The least ∫u² with I^a[u](1) = 1 is (2a - 1) Γ(a)².
    found = solved(push("u^2", order=0.9), target="x=1", starts=1, tolerance=1e-4)
    assert found.cost == pytest.approx(0.8 * math.gamma(0.9) ** 2, rel=3e-4)


@pytest.mark.parametrize(
    ("model", "limit", "feasible", "words"),
    [
        (fault("beds"), {"ceiling": "I<=0.005"}, False, "infeasible.*broken at the start"),
        (fault("beds"), {"budget": "u>=130"}, False, "infeasible.*linear in the controls"),
        (push(limits=[0, 1]), {"target": "x>=0.8", "budget": "u<=0.5"}, False, "together are"),
        (fault("ceiling"), {"target": "S>=0.99"}, None, "does not prove that there is none"),
    ],
)
def test_infeasible_is_said_only_with_evidence(model, limit, feasible, words):
    with pytest.warns(fracepi.FracepiWarning, match=words):
        found = fracepi.control(model, starts=2, **limit)
    assert (found.converged, found.feasible) == (False, feasible)
    assert "breaks a limit" in str(found)


def test_groups_inputs_and_events_together():
    # The cost is Σ ∫ u²/2 - w x. Half of x is lost at t = 1, and the target fixes the sum.
    model = make(
        {"x[age]": "u[age] + flow"},
        {"x[age]": 0},
        groups={"age": ["young", "old"]},
        parameters={"w[age]": [1, 2]},
        controls={"u[age]": {"value": 0}},
        inputs={"flow": {"t": [0, 2], "value": [0, 2]}},
        events=[{"at": 1, "set": {"x[age]": "x[age]/2"}}],
        objective={"running": "sum(u^2)/2", "terminal": "-sum(w*x)"},
        span=[0, 2],
    )
    assert solved(model).cost == pytest.approx(-5 * 1.25 / 2 - 3 * 1.75, rel=1e-5)
    found = solved(model, target="x = 3.5", starts=1)
    assert found.cost == pytest.approx(-0.5 * 1.25 / 2 - 3 * 1.75, rel=1e-5)


def test_a_campaign_whose_size_is_a_control():
    model = push(
        "u^2/2", "-x", rate="0", span=[0, 2], events=[{"at": [0, 1], "set": {"x": "2*x + u"}}]
    )
    found = solved(model, every=1)
    assert (found.cost, *found.controls["u"][[0, -1]]) == pytest.approx((-2.5, 2, 1), rel=1e-5)


def test_so_many_periods_that_only_gradients_serve():
    found = solved(push(limits=[0, 1]), budget="u <= 0.125", every=1 / 1500, starts=1)
    assert found.cost == pytest.approx(-1 / 12, rel=1e-4)
