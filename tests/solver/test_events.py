"""Events against superposition, which holds for every operator, and against SciPy."""

import math

import numpy as np
import pytest
from helpers import analyzed, ends, make, ml, quietly
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import fracepi

OPERATORS = ["caputo", "caputo-fabrizio", "atangana-baleanu"]


def response(t, operator, order):
    """Of D y = -y to a jump of 1 at t = 0."""
    a, c, k = {
        "caputo": (order, 0, 1),
        "caputo-fabrizio": (1, 1 - order, order),
        "atangana-baleanu": (order, 1 - order, order),
    }[operator]
    t = np.atleast_1d(np.asarray(t, dtype=float))
    return (t >= 0) * ml(-k / (1 + c) * t.clip(0) ** a, a) / (1 + c)


def decay(events, **keys):
    return make({"y": "-y"}, {"y": 1}, events=events, **keys)


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("start", [0, 2005.1])
def test_a_jump_keeps_the_memory(operator, start):
    events = [{"at": start, "every": 0.1, "until": start + 0.7, "set": {"y": "y + 1"}}]
    model = decay(events, operator=operator, order=0.5)
    run = fracepi.simulate(model, start=start, at=start + np.array([0, 0.3, 0.35, 0.7]))
    right = [
        sum(response(round(t - k / 10, 9), operator, 0.5)[0] for k in [0, *range(8)])
        for t in (0, 0.3, 0.35, 0.7)
    ]
    assert run["y"] == pytest.approx(right, rel=1e-6)
    assert len(run.events) == 8


@pytest.mark.parametrize("operator", OPERATORS)
def test_a_thrown_event_is_located_with_memory_and_mixed_orders(operator):
    events = [{"when": "y < 0.5", "set": {"y": "y + 0.4"}}]
    model = make(
        {"y": "-y", "z": "y"},
        {"y": 1, "z": 0},
        events=events,
        operator=operator,
        order={"y": 0.7, "z": 1},
    )
    times = []

    def above(t):
        return (
            sum(
                x * response(t - s, operator, 0.7)[0]
                for s, x in [(0, 1), *((s, 0.4) for s in times)]
            )
            - 0.5
        )

    while above(4) < 0:
        times.append(brentq(above, max(times, default=0) + 1e-9, 4, xtol=1e-14))
    with quietly():
        run = fracepi.simulate(model, at=[4])
    assert [each.t for each in run.events] == pytest.approx(times, rel=1e-6)
    assert run["y"] == pytest.approx([above(4) + 0.5], rel=1e-6)


def thresholds(high=0.02, low=0.005):
    return make(
        {"S": "-b*S*I", "I": "b*S*I - 0.1*I"},
        {"S": 0.999, "I": 0.001},
        parameters={"b": 0.3, "high": high, "low": low},
        events=[{"when": "I > high", "set": {"b": 0.06}}, {"when": "I < low", "set": {"b": 0.3}}],
        infected=["I"],
    )


def scipy_thresholds(high=0.02, low=0.005, end=200):
    t, y, b = 0, [0.999, 0.001], 0.3
    while t < end:

        def crossing(_, y, b=b):
            return y[1] - (high if b == 0.3 else low)

        crossing.terminal = True
        found = solve_ivp(
            lambda _, y, b=b: [-b * y[0] * y[1], (b * y[0] - 0.1) * y[1]],
            (t, end),
            y,
            "DOP853",
            events=crossing,
            rtol=1e-13,
            atol=1e-16,
        )
        t, y, b = found.t[-1], found.y[:, -1], 0.36 - b if b == 0.3 else 0.3
    return y


def test_two_thresholds():
    run = fracepi.simulate(thresholds(), at=[200])
    assert [run["S"][0], run["I"][0]] == pytest.approx([0.78281403, 0.00857275], rel=1e-6)
    assert [each.event for each in run.events] == [1, 2] * 5


def test_thresholds_in_ensembles_and_derivatives():
    swept = fracepi.sweep(thresholds(), {"high": [0.01, 0.03]}, of="S", at=[200])
    assert ends(swept) == pytest.approx([scipy_thresholds(x)[0] for x in (0.01, 0.03)], rel=1e-6)
    slope = fracepi.sensitivity(thresholds(), "S", at=200, parameters=["high"]).derivatives["high"]
    right = (scipy_thresholds(0.0200001)[0] - scipy_thresholds(0.0199999)[0]) / 2e-7
    assert slope == pytest.approx(right, rel=1e-5)


def test_derivatives_by_time_size_and_period():
    events = [{"at": "first", "every": "gap", "set": {"y": "y + size"}}]
    values = {"first": 2000.5, "gap": 0.8, "size": 2.0}
    model = decay(events, order=0.6, parameters=values, span=[2000, 2003])

    def end(first, gap, size):
        return size * response(2003 - first - gap * np.arange(4), "caputo", 0.6).sum()

    right = {
        k: (end(**values | {k: x + 1e-5}) - end(**values | {k: x - 1e-5})) / 2e-5
        for k, x in values.items()
    }
    assert fracepi.sensitivity(model, "y", parameters=list(values)).derivatives == pytest.approx(
        right, rel=1e-5
    )
    swept = fracepi.sweep(model, {"gap": [0.7, 0.8]}, of="y", at=[2003])
    right = [response(3, "caputo", 0.6)[0] + end(2000.5, gap, 2) for gap in (0.7, 0.8)]
    assert ends(swept) == pytest.approx(right, rel=1e-6)


def test_the_date_of_a_change_is_fitted(tmp_path):
    model = make(
        {"I": "(b - 0.1)*I"},
        {"I": 10},
        parameters={"b": 0.3, "day": 17.3, "later": 0.05},
        events=[{"at": "day", "set": {"b": "later"}}],
        order=0.9,
    )
    fracepi.simulate(model, at=np.arange(40)).to_frame()[["I"]].to_csv(tmp_path / "d.csv")
    with quietly():
        free = {"day": (1, 38), "later": (0, 1)}
        fit = fracepi.fit(
            model.with_values(day=30), tmp_path / "d.csv", "I", free, intervals="none", starts=3
        )
    assert dict(fit.model.parameters) == pytest.approx(dict(model.parameters), rel=1e-4)


def test_a_delay_sees_states_and_parameters_as_they_were():
    model = make(
        {"x": "0", "C": "flow(t - 1)"},
        {"x": 1, "C": 0},
        parameters={"k": 1},
        definitions={"flow": "k*x"},
        events=[{"at": 2, "set": {"k": 3}}, {"at": 4, "set": {"x": 2}}],
    )
    assert fracepi.simulate(model, at=[3, 5, 6])["C"] == pytest.approx([3, 9, 15], rel=1e-9)


def test_a_measure_that_lasts_a_time_from_its_trigger():
    events = [
        {"when": "x > 2 and on == 0", "set": {"on": 1, "since": "t"}},
        {"when": "on == 1 and t >= since + 1.5", "set": {"on": 0}},
    ]
    model = make(
        {"x": "if(on == 1, -1, 1)"}, {"x": 0}, parameters={"on": 0, "since": 0}, events=events
    )
    run = fracepi.simulate(model, start=2000, until=2009)
    assert [each.t - 2000 for each in run.events] == pytest.approx([2, 3.5, 5, 6.5, 8], abs=1e-8)


def test_a_counter_that_lands_on_its_threshold():
    events = [
        {"at": 1, "every": 1, "set": {"n": "n + 1"}},
        {"when": "n >= 3", "set": {"x": "t"}},
        {"when": "n > 3", "set": {"z": "t"}},
    ]
    run = fracepi.simulate(
        make(dict.fromkeys("nxz", "0"), dict.fromkeys("nxz", 0), events=events), at=[9]
    )
    assert (run["x"], run["z"]) == ([3], [4])


def test_right_sides_use_the_values_before():
    events = [{"at": 1, "set": {"a": "b"}}, {"at": 1, "set": {"b": "a", "c": "a + b"}}]
    run = fracepi.simulate(
        make(dict.fromkeys("abc", "0"), {"a": 1, "b": 2, "c": 0}, events=events), at=[1]
    )
    assert [run[name][0] for name in "abc"] == [2, 1, 3]


def test_two_events_that_set_one_name_both_count():
    half = {"at": 1, "set": {"S": "S/2", "V": "V + S/2"}}
    with pytest.warns(fracepi.FracepiWarning, match="event 2 sets what another event"):
        run = fracepi.simulate(
            make({"S": "0", "V": "0"}, {"S": 8, "V": 0}, events=[half, half]), at=[2]
        )
    assert (run["S"], run["V"]) == ([2], [6])


def test_a_condition_that_holds_from_the_start():
    event = {"when": "y > 0.5", "set": {"y": 0.1}}
    with pytest.warns(fracepi.FracepiWarning, match="holds from the start"):
        assert not fracepi.simulate(decay([event]), until=1).events
    assert fracepi.simulate(decay([event | {"at_start": True}]), at=[0, 1])["y"][0] == 0.1


def test_an_event_before_the_start_is_named():
    with pytest.warns(fracepi.FracepiWarning, match=r"has not happened: event 1 \(early\)"):
        fracepi.simulate(decay([{"at": -1, "about": "early", "set": {"y": 5}}]), until=1)


def test_an_introduction_into_an_empty_state():
    model = make(
        {"I": "I"}, {"I": 0}, events=[{"at": 50, "set": {"I": 1e-20}}, {"at": 100, "set": {"I": 0}}]
    )
    assert fracepi.simulate(model, at=[49, 99, 150])["I"] == pytest.approx(
        [0, 1e-20 * math.exp(49), 0], rel=1e-6
    )


@pytest.mark.parametrize("rtol", [1e-3, 1e-7])
@pytest.mark.parametrize("order", [1, 0.8])
def test_one_threshold_for_both_ways_chatters(order, rtol):
    with pytest.raises(fracepi.SolveError, match=r"event \d \(when I . \w+\) chatters"):
        fracepi.simulate(thresholds(low=0.02).with_values(order=order), until=200, rtol=rtol)


def test_events_that_pile_up_are_reported():
    ball = make(
        {"h": "v", "v": "-1"}, {"h": 0.5, "v": 0}, events=[{"when": "h <= 0", "set": {"v": "-v/2"}}]
    )
    with pytest.raises(fracepi.SolveError, match="chatters") as raised:
        fracepi.simulate(ball, until=10)
    assert raised.value.time == pytest.approx(3, abs=1e-5)


def test_a_new_value_that_is_no_number():
    with pytest.raises(fracepi.SolveError, match=r"At t = 1, event 1 .* log\(-y\), in the new y"):
        fracepi.simulate(decay([{"at": 1, "set": {"y": "log(-y)"}}]), until=2)


@pytest.mark.parametrize("listed", [False, True])
def test_ten_thousand_events(listed):
    dose = {"set": {"y": "y + 1"}}
    events = (
        [dose | {"at": k} for k in range(1, 10_001)] if listed else [dose | {"at": 1, "every": 1}]
    )
    run = fracepi.simulate(decay(events), at=[10_000])
    assert run["y"] == pytest.approx([1 / (1 - math.exp(-1))], rel=1e-7)
    assert run.counters.steps < 30_000


def test_the_analysis_is_of_the_equations_between_events():
    before, during = (analyzed(thresholds(), at=at) for at in (None, 20))
    assert (before.r0, during.r0, during.at) == (pytest.approx(3), pytest.approx(0.6), 20)
    assert "The events are left out" in during.warnings[0]


@pytest.mark.parametrize(
    "study",
    [
        lambda model: fracepi.simulate(model, until=1, method="pece", step=0.1),
        lambda model: fracepi.simulate(model, until=1, method="ladm"),
        lambda model: fracepi.sensitivity(model, "R0"),
    ],
)
def test_a_study_that_cannot_take_events_says_so(study):
    with pytest.raises(fracepi.InputError, match=r"\[\[events\]\]"):
        study(thresholds())
