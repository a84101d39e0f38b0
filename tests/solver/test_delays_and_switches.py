import math

import mpmath
import numpy as np
import pytest
from helpers import make, ml, quietly, states
from hypothesis import given
from hypothesis import strategies as st

import fracepi


def by_steps(t, order, lag, rate):
    """D^a y = -rate y(t - lag) with y = 1 before the start, by the method of steps."""
    with mpmath.workdps(60):
        t, order, lag = map(mpmath.mpf, (t, order, lag))
        terms = (
            (-mpmath.mpf(rate)) ** k
            * (t - (k - 1) * lag) ** (k * order)
            * mpmath.rgamma(k * order + 1)
            for k in range(1, min(int(t / lag) + 2, 400))
        )
        return float(1 + mpmath.fsum(terms))


@given(
    st.floats(0.05, 1),
    st.sampled_from([1e-9, 1e-3, 0.1, 0.37, 1, 7]),
    st.sampled_from([1e-4, 1e-7, 1e-10]),
    st.sampled_from([0, 1990]),
)
def test_a_delay_against_the_method_of_steps(order, lag, rtol, start):
    model = make({"y": f"-0.6*y(t - {lag})"}, {"y": 1}, order=order)
    with quietly():
        run = fracepi.simulate(
            model, start=start, at=start + np.array([0.25, 1.0625, 3.125]), rtol=rtol
        )
    assert run["y"] == pytest.approx(
        [by_steps(t - start, order, lag, 0.6) for t in run.t], abs=10 * rtol
    )


def test_a_tiny_delay_does_not_set_the_step():
    model = fracepi.load("staged-delay", "endemic")
    tiny, none = (fracepi.simulate(model.with_values(tau=tau)) for tau in (1e-9, 0))
    assert states(tiny) == pytest.approx(states(none), rel=1e-7)
    assert tiny.counters.steps < 100


def test_a_history_with_a_switch_in_it():
    model = make({"y": "y(t - 1)"}, {"y": 0}, order=0.4, history={"y": "step(t + 0.25)"})
    run = fracepi.simulate(model, at=[0.75, 0.8, 1.5], rtol=1e-9)
    rise = np.array([0, 0.05**0.4, 0.75**0.4 - 0.5**0.4]) / math.gamma(1.4)
    assert run["y"] == pytest.approx(rise, abs=1e-9)


def test_a_smooth_history_continues_an_exact_solution():
    model = make({"y": "-y(t - pi/2)"}, {"y": -1}, history={"y": "-cos(t)"})
    with quietly():
        run = fracepi.simulate(model, until=40, rtol=1e-9)
    assert run["y"] == pytest.approx(-np.cos(run.t), abs=1e-8)


def test_a_delayed_definition_is_the_definition_of_delayed_states():
    initial, keys = {"S": 1, "I": 0.1}, {"order": 0.8, "definitions": {"new": "S*I*exp(-t/9)"}}
    short = make({"S": "-new(t)", "I": "new(t - 2) - I"}, initial, **keys)
    long = make({"S": "-new", "I": "S(t-2)*I(t-2)*exp(-(t-2)/9) - I"}, initial, **keys)
    first, second = (states(fracepi.simulate(model, until=20)) for model in (short, long))
    assert first == pytest.approx(second, rel=1e-9)


def test_forgetting_old_steps_changes_nothing():
    keys = {"order": 0.95, "definitions": {"before": "y(t - 1) + y(t - 2.5)"}}
    model = make({"y": "2*y*(1 - y(t - 1))"}, {"y": 0.5}, **keys)
    kept = fracepi.simulate(model, until=300)
    lean = fracepi.simulate(model, until=300, dense=False)
    assert kept.counters.steps > 500
    assert np.array_equal(lean["y"], kept["y"])
    assert lean["before"][1:] == pytest.approx(
        kept(kept.t[1:] - 1)["y"] + kept(kept.t[1:] - 2.5)["y"]
    )
    with pytest.raises(fracepi.InputError, match="dense=True"):
        lean(3.0)


@pytest.mark.parametrize("order", [0.05, 0.3, 0.8, 1])
@pytest.mark.parametrize("start", [0, 1990, -50])
def test_a_pulse_of_a_millionth_of_the_span(order, start):
    on, off = start + 3, start + 3 + 2**-17
    model = make({"y": f"step(t - {on})*step({off} - t) - y"}, {"y": 0}, order=order)
    times = np.array([on + 2**-18, off + 2**-30, start + 5, start + 10])
    run = fracepi.simulate(model, start=start, at=times, rtol=1e-9)
    right = ml(-(np.maximum(times - off, 0) ** order), order) - ml(-((times - on) ** order), order)
    assert run["y"] == pytest.approx(right, rel=1e-6, abs=1e-8 * right.max())


def test_periodic_switches():
    model = make({"y": "step(sin(t))"}, {"y": 0}, order=0.5)
    run = fracepi.simulate(model, at=[10], rtol=1e-9)
    right = sum((-1) ** k * (10 - k * math.pi) ** 0.5 for k in range(4)) / math.gamma(1.5)
    assert run["y"] == pytest.approx([right], rel=1e-8)


def test_kinks_in_time():
    model = make({"y": "max(0, t - 1) + abs(t - 2)"}, {"y": 1}, order=0.5)
    right = 1 + 2 * 3**0.5 / math.gamma(1.5) + (2**1.5 - 3**1.5 + 2) / math.gamma(2.5)
    assert fracepi.simulate(model, at=[3], rtol=1e-10)["y"] == pytest.approx([right], rel=1e-9)


@pytest.mark.parametrize("order", [0.2, 0.5, 0.7, 1])
def test_a_switch_that_a_state_throws(order):
    model = make({"x": "1", "y": "step(x - 1)"}, {"x": 0, "y": 1}, order=order)
    thrown = math.gamma(1 + order) ** (1 / order)
    right = 1 + (4 - thrown) ** order / math.gamma(1 + order)
    assert fracepi.simulate(model, at=[4])["y"] == pytest.approx([right], rel=1e-6)


def test_a_smooth_pulse_is_not_stepped_over():
    run = fracepi.simulate(make({"y": "exp(-(t - 317)^2)"}, {"y": 1}), at=[1000])
    assert run["y"] == pytest.approx([1 + math.sqrt(math.pi)], rel=1e-6)


@given(st.floats(1e-4, 4), st.sampled_from([1e-4, 1e-7, 1e-10]))
def test_a_switch_that_a_state_throws_is_seen_wherever_it_falls_in_a_step(level, rtol):
    model = make({"x": "1", "y": f"-y*(1 + step(x - {level}))"}, {"x": 0, "y": 1})
    right = math.exp(-10 + level)
    assert fracepi.simulate(model, at=[5], rtol=rtol)["y"] == pytest.approx([right], rel=10 * rtol)
