import math

import numpy as np
import pytest
from control_problems import push, solved
from helpers import formula_value, quietly

import fracepi

METHODS = pytest.mark.parametrize("method", ["direct", "sweep"])


@METHODS
@pytest.mark.parametrize("order", [0.3, 0.8, 1])
def test_the_caputo_closed_form(order, method):
    found = solved(push(order=order), method=method)
    assert found.cost == pytest.approx(
        -1 / (2 * (2 * order + 1) * math.gamma(order + 1) ** 2), rel=1e-5
    )
    inside = (found.t > 0.01) & (found.t < 0.95)
    assert found.controls["u"][inside] == pytest.approx(
        (1 - found.t[inside]) ** order / math.gamma(order + 1), abs=1e-3
    )


@METHODS
def test_the_regulator_of_order_one(method):
    found = solved(push("(x^2 + u^2)/2", rate="u - x", x=1), method=method)
    assert found.cost == pytest.approx(0.192909298, rel=1e-5)


@pytest.mark.parametrize(("operator", "a"), [("caputo-fabrizio", 1), ("atangana-baleanu", 0.6)])
def test_the_other_operators(operator, a):
    # u = c + k (1 - t)^a/Γ(a + 1), and the cost is -∫ u²/2.
    c, k = 0.4, 0.6 / math.gamma(a + 1)
    right = -(c * c + 2 * c * k / (a + 1) + k * k / (2 * a + 1)) / 2
    assert solved(push(order=0.6, operator=operator)).cost == pytest.approx(right, rel=1e-5)


def test_a_terminal_cost():
    assert solved(push("u^2/2", "(x - 1)^2")).cost == pytest.approx(1 / 3, rel=1e-5)
    # Below order 1 the best control is infinite at the end, and u is ((1 - t)^-0.1)/Γ(0.9).
    found = solved(push("u^2/2", "-x", order=0.9), tolerance=1e-4)
    assert found.cost == pytest.approx(-1 / (1.6 * math.gamma(0.9) ** 2), rel=3e-4)


@METHODS
def test_a_delay(method):
    # The costate is 1 on [1, 2], and 2 - t before.
    found = solved(push("u^2/2", "-x", rate="x(t - 1) + u", span=[0, 2]), method=method)
    assert found.cost == pytest.approx(-5 / 3, rel=1e-5)
    assert found.conditions.advanced == (("lambda_x", "1", "lambda_x"),)


@METHODS
def test_a_linear_cost_gives_bang_bang(method):
    found = solved(push("0.3*u - x", limits=[0, 1]), method=method)
    assert found.cost == pytest.approx(-0.245, rel=1e-5)
    assert set(found.controls["u"][np.abs(found.t - 0.7) > 0.01]) == {0, 1}


@METHODS
def test_controls_that_are_constant_for_each_period(method):
    found = solved(push(), every=0.25, method=method)
    assert np.unique(found.controls["u"].round(5)) == pytest.approx(
        [0.125, 0.375, 0.625, 0.875], abs=1e-4
    )


@pytest.mark.parametrize(
    ("use", "order", "cost"),
    [(("u2", "u3"), 0.98, 45963.08), ((), 0.98, 36305.35), ((), 1, 35707.06)],
)
@METHODS
def test_strategies_b_and_c(use, order, cost, method):
    found = solved(fracepi.load("treatment-control").with_values(alpha=order), *use, method=method)
    assert (found.cost, found.residual) == (
        pytest.approx(cost, rel=1e-5),
        pytest.approx(0, abs=1e-5),
    )


def test_strategy_a_has_a_local_minimum():
    with pytest.warns(fracepi.FracepiWarning, match=r"starts disagree.*1\.9e\+05"):
        found = fracepi.control("treatment-control", ["u2"])
    assert found.converged
    assert found.cost <= 164_324
    assert found.baseline_cost == pytest.approx(215805.72)
    assert max(start.cost for start in found.starts) == pytest.approx(190019.90, rel=1e-5)
    assert set(found.controls["u3"]) == {0.03}


def test_the_conditions_for_wangs_model():
    model = fracepi.load("treatment-control")
    found = solved(model, starts=1).conditions
    at = dict(model.parameters) | {
        "S": 3,
        "I": 5,
        "A": 7,
        "T": 11,
        "R": 2,
        "u1": 0.3,
        "u2": 0.6,
        "u3": 0.2,
    }
    at |= {
        f"lambda_{x}": value for x, value in zip("SIATR", (0.13, 0.17, 19, 23, 0.29), strict=True)
    }
    right = 300 + 0.5 * 0.6 * (0.17 - 23) + 0.03 * 19 - (0.03 + 0.0196 + 0.0667) * 23
    assert formula_value(found.costates["lambda_T"], at) == pytest.approx(right)
    assert formula_value(found.laws["u1"], at) == pytest.approx(0.8 * 0.03 * 15 * 0.04)
    assert formula_value(found.laws["u3"], at) == 0


def test_a_saved_policy_replays(tmp_path):
    found = solved("treatment-control", "u2", "u3", until=100, every=7)
    found.save(tmp_path / "policy.csv")
    model = fracepi.load("treatment-control").with_policy(
        fracepi.load_policy(tmp_path / "policy.csv")
    )
    running = "w_S*S + w_T*T + (C1*u1^2 + C2*u2^2 + C3*u3^2)/2"
    runs = fracepi.sweep(
        model, {"beta": [0.03, 0.031]}, of=running, measure="total", until=100
    ).runs
    assert runs[0][running] == pytest.approx([found.cost], rel=1e-6)
    local = fracepi.sensitivity(
        model, running, measure="total", until=100, parameters=["beta", "alpha"]
    )
    assert local.derivatives["beta"] == pytest.approx(
        (runs[1][running][0] - found.cost) / 0.001, rel=0.03
    )
    with pytest.warns(fracepi.FracepiWarning, match="Outside that, the controls rest"):
        fracepi.simulate(model)
    with pytest.warns(fracepi.FracepiWarning, match="rates of t = 500 fixed"):
        after = fracepi.analyze(model, at=500)
    assert after.r0 == pytest.approx(fracepi.analyze("treatment-control").r0)


@pytest.mark.parametrize("options", [{}, {"method": "pece", "step": 0.001}])
def test_a_policy_is_the_function_that_its_table_says(options):
    keys = {"order": 0.7, "span": [0, 4]}
    table = push(rate="u - x", **keys).with_policy({"t": [0, 1, 1, 3, 4], "u": [2, 2, 0, 1, 1]})
    written = push(rate="2*step(1 - t) + step(t - 1)*min(1, (t - 1)/2) - x", **keys)
    with quietly():
        found, right = fracepi.simulate(table, **options)["x"], fracepi.simulate(written)["x"]
    assert found == pytest.approx(right, abs=2e-2 if options else 1e-7)


def test_without_the_jump_the_resting_rate_is_taken_away():
    model = push(operator="caputo-fabrizio", order=0.5, initial_jump=False, rate="1 + u")
    assert fracepi.simulate(model.with_policy({"t": [0, 1], "u": [2, 2]}))["x"][0] == pytest.approx(
        1
    )


def test_more_controls_never_cost_more():
    with quietly():
        found = fracepi.compare_strategies("treatment-control", until=100, starts=2)
    costs = {frozenset(name.split(" + ")): each.cost for name, each in found.strategies.items()}
    assert len(costs) == 7
    assert all(costs[a] >= costs[b] * (1 - 1e-5) for a in costs for b in costs if a < b)
    best = found["u1 + u2 + u3"]
    averted = np.trapezoid(best.baseline["infection"] - best.values["infection"], best.t)
    assert best.infections_averted == pytest.approx(averted, rel=0.01)
    effort = (
        best.controls["u1"] ** 2
        + 20 * (best.controls["u2"] ** 2 - 0.16**2)
        + best.controls["u3"] ** 2
        - 0.03**2
    ) / 2
    assert best.effort == pytest.approx(np.trapezoid(effort, best.t), rel=0.01)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("treatment", {}, r"needs \[controls\]"),
        ("treatment-control", {"use": ["u4"]}, "no control 'u4'"),
        ("treatment-control", {"budget": "u1"}, "EXPRESSION<=NUMBER"),
        ("treatment-control", {"ceiling": "X<=1"}, "not defined"),
        ("treatment-control", {"ceiling": "I<=1", "method": "sweep"}, "direct method"),
        ("treatment-control", {"every": 1e-3}, "limit is 5,000"),
        (push(rate="u*step(x - 1)"), {}, "no gradient"),
        (push(rate="new(t - 1)", definitions={"new": "u*x"}), {}, "delays the control"),
        (push(terminal="u"), {}, "running cost"),
        (push(), {"ceiling": "0<=x<=1"}, "give two"),
        (push(), {"target": "1<=2"}, "no state"),
        (push(), {"truth": {"x": 1}}, "needs --feedback"),
        (push(), {"feedback": 1e-4}, "limit is 500"),
        (push(events=[{"when": "x > 1", "set": {"x": 0}}]), {}, "event 1 .when x > 1."),
        (push(events=[{"at": 0.5, "set": {"x": "x + u"}}]), {}, "Give --every"),
    ],
)
def test_refusals(model, options, words):
    with pytest.raises(fracepi.InputError, match=words):
        fracepi.control(model, **options)


def test_a_policy_with_dates_counts_from_the_origin(tmp_path):
    text = (
        'time_unit = "days"\norigin = "2020-03-01"\n[controls]\nu = { value = 0, range = [0, 1] }\n'
    )
    model = fracepi.loads(text + '[initial]\nx = 0\n[equations]\nx = "u"')
    (path := tmp_path / "policy.csv").write_text("date,u\n2020-03-01,2\n2020-03-11,2\n")
    with pytest.warns(fracepi.FracepiWarning, match="the value 2, outside its range"):
        run = fracepi.simulate(model.with_policy(fracepi.load_policy(path, model)), at=[10])
    assert run["x"] == pytest.approx([20])
