"""step() of a state: crossed, grazed, and slid along."""

import math

import numpy as np
import pytest
from helpers import make, quietly, states, worst_share
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special
from scipy.integrate import solve_ivp

import fracepi

OPERATORS = ["caputo", "caputo-fabrizio", "atangana-baleanu"]


def lockdown(switch="step(I - 0.02)", **keys):
    return make(
        {"S": "-infection", "I": "infection - 0.1*I"},
        {"S": 0.999, "I": 0.001},
        definitions={"on": switch, "infection": "0.3*(1 - 0.8*on)*S*I"},
        **keys,
    )


def test_doses_run_out():
    model = make(
        {"S": "-given", "V": "given"}, {"S": 1000, "V": 0}, definitions={"given": "100*step(S)"}
    )
    run = fracepi.simulate(model, at=[5, 10.001, 30])
    assert run["V"] == pytest.approx([500, 1000, 1000], rel=1e-9)
    assert (run["S"][1:].tolist(), run["given"].tolist()) == ([0, 0], [100, 0, 0])


def test_an_empty_state_passes_on_what_it_gets_until_that_is_more_than_the_doses():
    model = make(
        {"S": "2*t - given", "V": "given"}, {"S": 100, "V": 0}, definitions={"given": "100*step(S)"}
    )
    run = fracepi.simulate(model, at=[20, 49, 60])
    assert run["S"] == pytest.approx([0, 0, 100], rel=1e-6, abs=0)
    assert run["given"] == pytest.approx([40, 98, 100], rel=1e-6)


@pytest.mark.parametrize("order", [0.1, 0.3, 0.6, 0.9, 0.999])
def test_with_memory_the_doses_that_keep_a_state_empty_are_its_derivative(order):
    # S = 1 - (t/T)^a up to T = Γ(1 + a)^(1/a), and then 0: an incomplete beta function.
    model = make({"S": "-given"}, {"S": 1}, definitions={"given": "step(S)"}, order=order)
    empty = math.gamma(1 + order) ** (1 / order)
    times = empty * np.array([1.001, 1.5, 10, 100])
    run = fracepi.simulate(model, at=times)
    assert run["S"].tolist() == [0] * 4
    assert run["given"] == pytest.approx(special.betainc(order, 1 - order, empty / times), abs=1e-5)


def test_a_lockdown_holds_the_cases_at_its_threshold_until_it_is_not_needed():
    def free(t, y):
        return [-0.3 * y[0] * y[1], 0.3 * y[0] * y[1] - 0.1 * y[1]]

    def reached(t, y):
        return y[1] - 0.02

    reached.terminal = True
    rise = solve_ivp(
        free, (0, 99), [0.999, 0.001], "DOP853", events=reached, rtol=1e-13, atol=1e-16
    )
    start, left = rise.t[-1], rise.y[0, -1]
    lifted = start + (left - 1 / 3) / 0.002
    fall = solve_ivp(free, (lifted, 500), [1 / 3, 0.02], "DOP853", rtol=1e-13, atol=1e-16)
    run = fracepi.simulate(lockdown(), at=[200, 500])
    assert run["S"] == pytest.approx([left - 0.002 * (200 - start), fall.y[0, -1]], rel=1e-7)
    assert run["I"] == pytest.approx([0.02, fall.y[1, -1]], rel=1e-7)
    assert run["infection"][0] == pytest.approx(0.002, rel=1e-6)
    assert run.counters.steps < 100


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("order", [0.5, 0.8, 0.99, {"S": 1, "I": 0.8}, {"S": 0.8, "I": 1}], ids=str)
@pytest.mark.parametrize("argument", ["I - 0.02", "I/(S + I) - 0.01*(2 + step(t - 101))"])
def test_sliding_is_the_limit_of_steep_ramps(operator, order, argument):
    keys = {"operator": operator, "order": order, "span": [0, 600]}
    with quietly():
        run = fracepi.simulate(lockdown(f"step({argument})", **keys))
        ramp = fracepi.simulate(lockdown(f"(1 + tanh(1e7*({argument})))/2", **keys))
    assert not any("orders" not in warning for warning in run.warnings)
    assert worst_share(states(run), states(ramp)) < 1e-4


@settings(max_examples=30)
@given(st.floats(-6, -1))
def test_a_threshold_that_the_peak_just_passes(digits):
    level = math.exp(-1) * (1 - 10**digits)
    model = make(
        {"a": "-a", "x": "a - x", "above": f"step(x - {level})"}, {"a": 1, "x": 0, "above": 0}
    )
    ends = [optimize.brentq(lambda t: t * math.exp(-t) - level, *side) for side in ((0, 1), (1, 9))]
    found = fracepi.simulate(model, at=[30], rtol=1e-10)["above"]
    assert found == pytest.approx([ends[1] - ends[0]], abs=1e-6)


def test_steps_on_one_threshold_slide_together():
    model = make(
        {"y": "step(2 - y) - 3*step(0.5*y - 1)", "z": "off(t - 1)"},
        {"y": 1, "z": 0},
        definitions={"off": "step(2 - y)"},
    )
    run = fracepi.simulate(model, at=[10])
    assert run(10) == pytest.approx({"y": 2, "off": 0.75, "z": 2 + 8 * 0.75})


def test_one_threshold_written_in_two_ways_gets_a_warning():
    model = make({"y": "1 - 2*step(y - 2)", "z": "step(y^2 - 4)"}, {"y": 1, "z": 0})
    with pytest.warns(fracepi.FracepiWarning, match="sits on its threshold"):
        fracepi.simulate(model, at=[10])


def test_a_delayed_threshold_makes_a_sawtooth():
    model = make({"y": "1 - 2*step(y(t - 1) - 5)"}, {"y": 3})
    times = np.linspace(2, 42, 161)
    right = 6 - np.abs((times - 5) % 4 - 2)
    assert fracepi.simulate(model, at=times)["y"] == pytest.approx(right, rel=1e-6)


def test_two_switches_slide_at_once():
    model = make(
        {"x": "1 - 2*a - b", "y": "1 - 3*b"},
        {"x": -1, "y": -2},
        definitions={"a": "step(x)", "b": "step(y)"},
    )
    run = fracepi.simulate(model, at=[1.5, 5])
    assert (run["a"], run["b"]) == (pytest.approx([1 / 2, 1 / 3]), pytest.approx([0, 1 / 3]))


def test_ensembles_and_totals():
    found = fracepi.sweep(
        lockdown(), {"order": [0.9, 1]}, of="infection", measure="total", at=[200]
    )
    assert found.runs[1]["infection"] == pytest.approx([0.999 - 0.600649], rel=1e-5)
    single = fracepi.simulate(lockdown(order=0.9), at=np.linspace(0, 200, 20001))
    assert found.runs[0]["infection"] == pytest.approx(
        [np.trapezoid(single["infection"], single.t)], 1e-4
    )


def test_a_threshold_of_a_policy():
    model = make({"y": "step(u - 0.3)"}, {"y": 0}, controls={"u": 0})
    run = fracepi.simulate(model.with_policy({"t": [0, 10, 20], "u": [0, 1, 0]}), at=[20])
    assert run["y"] == pytest.approx([14], rel=1e-8)


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("order", [0.7, 0.9, 0.99, 1])
def test_a_lockdown_that_acts_through_the_exposed_settles_on_its_threshold(operator, order):
    def seir(switch):
        return make(
            {"S": "-new", "E": "new - 0.3*E", "I": "0.3*E - 0.1*I"},
            {"S": 0.999, "E": 0, "I": 0.001},
            definitions={"new": f"0.3*(1 - 0.8*{switch})*S*I"},
            operator=operator,
            order=order,
        )

    run = fracepi.simulate(seir("step(I - 0.02)"), at=[200, 600])
    ramp = fracepi.simulate(seir("(1 + tanh(1e7*(I - 0.02)))/2"), at=[200, 600])
    assert run["I"][0] == pytest.approx(0.02, rel=1e-6)
    assert run["S"] == pytest.approx(ramp["S"], rel=1e-4)


@pytest.mark.parametrize(
    ("given", "supply", "right"),
    [
        ("100*step(S)*step(50 - t)", "0", [500, 1500]),
        ("100*step(S)*step(D)", "-given", [700, 1300]),
        ("100*step(S)*step(D)", "5 - given", [200, 1800]),
        ("100*min(step(S), step(D))", "-given", [700, 1300]),
    ],
)
def test_a_slide_ends_when_another_switch_takes_its_effect_away(given, supply, right):
    model = make(
        {"S": "10 - given", "V": "given", "D": supply},
        {"S": 1000, "V": 0, "D": 1300},
        definitions={"given": given},
    )
    run = fracepi.simulate(model, at=[100])
    assert [run["S"][0], run["V"][0]] == pytest.approx(right, rel=1e-6)


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("order", [0.8, 1])
@pytest.mark.parametrize("form", ["{}*step(90 - t)", "max({}, step(0.9 - S))"])
def test_a_lockdown_that_expires_or_becomes_total(operator, order, form):
    keys = {"operator": operator, "order": order, "span": [0, 300]}
    run = fracepi.simulate(lockdown(form.format("step(I - 0.02)"), **keys))
    ramp = fracepi.simulate(lockdown(form.format("(1 + tanh(1e7*(I - 0.02)))/2"), **keys))
    assert worst_share(states(run), states(ramp)) < 1e-4


@pytest.mark.parametrize("level", [0.99, 0.9999])
def test_the_errors_of_a_hundred_crossings_do_not_add_up(level):
    model = make({"S": f"-step(cos(2*pi*C) - {level})*S", "C": "1"}, {"S": 1000, "C": 0})
    right = 1000 * math.exp(-50 * math.acos(level) / math.pi)
    assert fracepi.simulate(model, at=[50])(50) == pytest.approx({"S": right, "C": 50}, rel=1e-6)


@pytest.mark.parametrize("origin", [0, 2005.3])
@pytest.mark.parametrize(("rate", "level"), [(100, 0.9999), (1000, 0.999999)])
def test_windows_that_a_state_only_just_opens(rate, level, origin):
    equations = {"S": f"-{rate}*step(sin(2*pi*C) - {level})*S", "C": "1"}
    right = 1e6 * math.exp(-50 * rate * math.acos(level) / math.pi)
    with quietly():
        run = fracepi.simulate(make(equations, {"S": 1e6, "C": origin}), at=[50])
    assert run(50) == pytest.approx({"S": right, "C": 50 + origin}, rel=1e-5)


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("second", ["step(50 - t)", "step(D)"])
def test_people_and_doses_that_both_run_out_with_memory(operator, second):
    def campaign(first, second):
        return make(
            {"S": "10 - given", "V": "given", "D": "5 - given*(1 - 0.1)"},
            {"S": 1000, "V": 0, "D": 1100},
            definitions={"given": f"100*{first}*{second}"},
            operator=operator,
            order=0.9,
            span=[0, 99],
        )

    with quietly():
        run = fracepi.simulate(campaign("step(S)", second))
        ramp = fracepi.simulate(
            campaign("min(1, 1e4*S)", second.replace("step(D)", "min(1, 1e4*D)"))
        )
    assert worst_share(states(run), states(ramp)) < 1e-5


@pytest.mark.parametrize("people", [1.0, 1e9])
def test_a_state_that_slides_along_zero_feeds_nothing(people):
    """Once the doses have emptied S, the infection only decays, however small it gets."""
    model = make(
        {"S": "0.1*P - infection - 2*P*step(S)", "I": "infection - 5*I"},
        {"S": people, "I": 1e-3 * people},
        parameters={"P": people},
        definitions={"infection": "3*sqrt(S*I)"},
    )
    run = fracepi.simulate(model, at=[2, 30])
    assert run["S"].tolist() == [0, 0]
    assert run["I"][1] / run["I"][0] == pytest.approx(math.exp(-5 * 28), rel=1e-5)


@pytest.mark.parametrize("stock", [1410, 1460, 1500, 1570])
@pytest.mark.parametrize("switch", ["step(min(S, K))", "step(S)*step(K)"])
def test_the_limit_on_doses_passes_from_the_people_to_the_stock(switch, stock):
    equations = {"S": "20 - given", "K": "10 - given", "V": "given"}
    initial = {"S": 1000, "K": stock, "V": 0}
    model = make(equations, initial, definitions={"given": f"100*{switch}"})
    expected = [1600 - stock, 0, 600 + stock]
    assert states(fracepi.simulate(model, at=[60]))[:, 0] == pytest.approx(expected)


@pytest.mark.parametrize("doses", ["100*step(N)", "min(100, 1e6*N)"])
def test_shared_doses_that_empty_their_groups_are_named_with_a_cure_that_works(doses):
    def vaccinated(first, second):
        model = make(
            {"S1": "-one", "S2": "-two", "V": "one + two"},
            {"S1": 1000, "S2": 2000, "V": 0},
            definitions={"N": "S1 + S2", "one": first, "two": second},
        )
        return fracepi.simulate(model, at=[20, 60])["V"]

    # Rounding decides whether the first solve stops there, or only the one that checks it.
    with pytest.raises((fracepi.SolveError, fracepi.FracepiWarning), match="group that runs empty"):
        vaccinated(f"{doses}*S1/N", f"{doses}*S2/N")
    assert vaccinated("100*S1/(N + 1e-6)", "100*S2/(N + 1e-6)") == pytest.approx([2000, 3000])


def test_a_state_that_may_stay_on_a_threshold_or_leave_it_gets_a_warning():
    model = make({"I": "(0.2*step(t - 60) - 0.1)*I*step(I - 1)"}, {"I": 10})
    assert fracepi.simulate(model, at=[59])["I"][0] == pytest.approx(1)
    with pytest.warns(fracepi.FracepiWarning, match="t = 60, where the solution may stay or leave"):
        fracepi.simulate(model, at=[100])


@pytest.mark.parametrize("latch", ["1 - step(-Z)", "step(Z - 1e-10)"])
def test_a_lockdown_that_stays_once_it_is_triggered(latch):
    equations = {"S": "-new", "I": "new - 0.1*I", "Z": "step(I - 1e4)"}
    new = {"new": f"0.3*(1 - 0.9*({latch}))*S*I/1e6"}
    model = make(equations, {"S": 999990, "I": 10, "Z": 0}, definitions=new)
    right = 0.0856383  # SciPy's DOP853, with an event at I = 1e4
    assert fracepi.simulate(model, at=[200])["I"] == pytest.approx([right], rel=1e-6)


@pytest.mark.parametrize("date", np.linspace(2000.3, 2049.5, 100)[[5, 7, 34, 51, 86]])
def test_two_days_in_fifty_years_of_a_state(date):
    equations = {"x": "1", "C": f"365*step((x - {date})*({date} + 2/365 - x))"}
    run = fracepi.simulate(make(equations, {"x": 2000, "C": 0}), at=[50])
    assert run["C"] == pytest.approx([2], rel=1e-6)


def test_deaths_above_a_capacity_that_is_only_just_exceeded():
    equations = {"S": "-3e-7*S*I", "I": "3e-7*S*I - 0.1*I", "D": "0.01*I*step(I - 299500)"}
    run = fracepi.simulate(make(equations, {"S": 999990, "I": 10, "D": 0}), at=[300])
    assert run["D"] == pytest.approx([5075.99534], rel=1e-7)  # 0.01 log(S1/S2)/beta


@pytest.mark.parametrize("operator", OPERATORS[1:])
@pytest.mark.parametrize("order", [0.8, 0.9, 0.95])
def test_a_constant_removal_holds_a_state_at_exactly_zero(operator, order):
    def culled(switch):
        rates = {"S": "-3e-7*S*I", "I": f"3e-7*S*I - 0.1*I - 3000*{switch}*step(t - 2030)"}
        model = make(rates, {"S": 1e6, "I": 100}).with_operator(operator)
        return fracepi.simulate(model.with_values({"order": order}), start=2000, at=[2120, 2150])

    run = culled("step(I)")
    assert not run["I"].any()
    assert run["S"] == pytest.approx(culled("I/(I + 1e-4)")["S"], rel=1e-5)
