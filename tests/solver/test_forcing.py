"""Pulses that are far narrower than the steps around them, and the bounds that find them."""

import math

import mpmath
import numba
import numpy as np
import pytest
from helpers import make, quietly
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import fracepi
from fracepi.inner import inner
from fracepi.model.compiling.curves import curve_code
from fracepi.model.expressions.graph import Evaluator
from fracepi.solver.kernel.evaluation import taylor_bounds
from fracepi.solver.kernel.program import COLUMNS, SCRATCH_ROWS

# Each has area 1, at the time `when`, and lasts about `w`.
PULSES = {
    "Gaussian": "exp(-((t - when)/w)^2/2)/(w*2.5066282746310002)",
    "two tanh": "(tanh((t - when + w)/w) - tanh((t - when - w)/w))/(4*w)",
    "two logistics": "1/(1 + exp((when - t)/w))*(1/(1 + exp((t - when)/w)))/w",
    "triangle": "max(0, 1 - abs(t - when)/w)/w",
    "window": "step(w^2 - (t - when)^2)/(2*w)",
    "algebraic": "8/(3*3.141592653589793*w)/(1 + ((t - when)/w)^2)^3",
}


def campaign(shape="Gaussian", rate="0.7*pulse", **keys):
    return make(
        {"S": f"-S*{rate}"},
        {"S": 1000},
        parameters={"when": 2012.3, "w": 2 / 365},
        definitions={"pulse": PULSES[shape]},
        span=[2000, 2050],
        **keys,
    )


@pytest.mark.parametrize("shape", PULSES)
@pytest.mark.parametrize("w", [2 / 365, 1e-5])
def test_a_campaign_on_any_date_in_fifty_years(shape, w):
    dates = np.linspace(2001.1, 2048.7, 100)
    found = fracepi.sweep(campaign(shape).with_values(w=w), {"when": dates}, of="S", at=[2050])
    assert [run["S"][0] for run in found.runs] == pytest.approx([1000 * math.exp(-0.7)] * 100, 1e-6)


@given(st.floats(2001, 2049), st.floats(-4, 0))
def test_a_small_pulse_on_top_of_the_seasons(when, digits):
    area = 10**digits
    model = campaign(rate=f"(0.01*(1 + 0.5*cos(2*pi*t)) + {area}*pulse)").with_values(when=when)
    right = 1000 * math.exp(-0.5 - area)
    assert fracepi.simulate(model, at=[2050])["S"] == pytest.approx([right], rel=1e-6)


def test_factors_that_are_each_a_plain_rise_or_fall():
    rate = "(1/(1 + exp((when - t)/w)))*(1/(1 + exp((t - when)/w)))/w"
    assert fracepi.simulate(campaign(rate=rate))["S"][-1] == pytest.approx(1000 / math.e, rel=1e-6)


def test_no_season_is_skipped():
    model = make({"S": "-0.5*sin(pi*t)^200*S"}, {"S": 1000})
    right = 1000 * math.exp(-100 * math.comb(200, 100) / 2**200)
    assert fracepi.simulate(model, at=[200])["S"] == pytest.approx([right], rel=1e-6)


@pytest.mark.parametrize("days", [1, 0.01])
@pytest.mark.parametrize("start", [0, 1990])
def test_a_hundred_yearly_campaigns(days, start):
    rate = "-0.05/w*S*step(cos(2*pi*(t - 0.3021)) - cos(pi*w))"
    model = make({"S": rate}, {"S": 1}, parameters={"w": days / 365})
    run = fracepi.simulate(model, start=start, at=[start + 100])
    assert run["S"] == pytest.approx([math.exp(-5)], rel=1e-6)


@pytest.mark.parametrize("order", [0.3, 0.8])
def test_the_memory_of_a_pulse(order):
    model = make(
        {"y": PULSES["Gaussian"]}, {"y": 1}, parameters={"when": 17.3, "w": 1e-3}, order=order
    )
    kernel = quad(
        lambda x: math.exp(-x * x / 2) * (50 - 17.3 - 1e-3 * x) ** (order - 1),
        -12,
        12,
        epsabs=1e-13,
    )[0]
    right = 1 + kernel / math.sqrt(2 * math.pi) / math.gamma(order)
    assert fracepi.simulate(model, at=[50])["y"] == pytest.approx([right], rel=1e-6)


@given(st.floats(3, 40))
def test_a_pulse_returns_through_a_delay(lag):
    model = make(
        {"x": f"1 + {PULSES['Gaussian']} - 300*x", "y": f"300*x(t - {lag})"},
        {"x": 1 / 300, "y": 1},
        parameters={"when": 7.3, "w": 0.004},
    )
    assert fracepi.simulate(model, at=[100])["y"] == pytest.approx([102], rel=1e-6)


def test_totals_peaks_and_indices_see_it():
    model = campaign(rate="0")
    with quietly():
        (total,) = fracepi.sweep(model, {"S": [1]}, of="pulse", measure="total").runs
        (peak,) = fracepi.sweep(model, {"S": [1]}, of="pulse", measure="peak").runs
    assert total["pulse"] == pytest.approx([1], rel=1e-6)
    assert peak["pulse"] == pytest.approx([365 / 2 / math.sqrt(2 * math.pi)], rel=1e-6)
    model = make(
        {"S": f"-S*size*{PULSES['Gaussian']}"},
        {"S": 1},
        parameters={"size": 0, "when": 2012.3, "w": 0.005},
        span=[2000, 2050],
    )
    assert fracepi.sensitivity(model, "S").derivatives["size"] == pytest.approx(-1, rel=1e-6)


def test_a_fit_sees_it(tmp_path):
    rows = [f"{year},{1000 * math.exp(-0.4 * (year > 2012))}" for year in range(2000, 2051, 5)]
    (tmp_path / "left.csv").write_text("\n".join(["year,left", *rows]))
    model = make(
        {"S": f"-S*size*{PULSES['Gaussian']}"},
        {"S": 1000},
        parameters={"size": 1, "when": 2012.3, "w": 0.005},
    )
    with quietly():
        found = fracepi.fit(
            model, tmp_path / "left.csv", "S", {"size": (0.01, 5)}, intervals="none"
        )
    assert found.estimates["size"] == pytest.approx(0.4, rel=1e-5)


def test_a_control_that_acts_only_in_a_pulse():
    # The cost is the integral of pulse*(u^2 - u), so u = 1/2 during the pulse.
    model = make(
        {"x": "u*pulse"},
        {"x": 0},
        parameters={"when": 2012.3, "w": 0.005},
        controls={"u": {"value": 0, "range": [0, 1]}},
        definitions={"pulse": PULSES["Gaussian"]},
        objective={"running": "pulse*u^2", "terminal": "-x"},
        span=[2000, 2050],
    )
    best = fracepi.control(model, starts=2)
    assert (best.cost, best.converged) == (pytest.approx(-0.25, rel=1e-4), True)


@pytest.mark.parametrize(
    ("rate", "right"),
    [
        ("max(sin(t), sin(t + 0*k))", 1 - math.cos(20)),
        ("step(t*(t - 10))", 10),
        ("step(cos(t) - 1)", 0),
        ("step(t*exp(-t) - exp(-1))", 0),
        ("sqrt(max(0, t - 4))", 128 / 3),
        ("sin(t - 5.1)/(t - 5.1)", float(mpmath.si(14.9) + mpmath.si(5.1))),
    ],
)
def test_ties_tangents_and_singularities_do_not_hold_the_search_up(rate, right):
    run = fracepi.simulate(make({"y": rate}, {"y": 1}, parameters={"k": 1}), at=[20])
    assert run["y"] == pytest.approx([1 + right], rel=1e-6)


def test_switches_beyond_counting_are_refused_by_name():
    with pytest.raises(fracepi.SolveError, match=r"step\(sin\(1e9\*t\)\), in the equation for y"):
        fracepi.simulate(make({"y": "step(sin(1e9*t))"}, {"y": 0}), until=100)


@numba.njit(_nrt=False)
def bound(code, bounds, first, last):
    taylor_bounds.bound_curves(code, bounds, first, last, False)


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("exp(-t^2)*cos(3*t)", lambda t: mpmath.exp(-t * t) * mpmath.cos(3 * t)),
        ("tanh(4*sin(t) - 2)", lambda t: mpmath.tanh(4 * mpmath.sin(t) - 2)),
        ("log(t)/sqrt(1 + t^3)", lambda t: mpmath.log(t) / mpmath.sqrt(1 + t**3)),
        ("cos(t)^21 - t^-2.5", lambda t: mpmath.cos(t) ** 21 - t**-2.5),
        ("t^t + gamma(t)", lambda t: t**t + mpmath.gamma(t)),
    ],
)
def test_the_bounds_hold_against_taylor_series(text, function):
    system = inner(make({"y": text}, {"y": 0})).system
    code, constants, (slot,) = curve_code(system.graph, system.rates)
    bounds = np.zeros((slot + 1 + SCRATCH_ROWS, COLUMNS))
    bounds[1 : 1 + len(constants), :2] = np.array(Evaluator(system.graph, constants)({}))[:, None]
    random = np.random.default_rng(0)
    for first, length in zip(
        random.uniform(0.1, 4, 12), 10 ** random.uniform(-3, 0.5, 12), strict=True
    ):
        bound(code, bounds, first, first + length)
        for t in first + length * random.uniform(size=3):
            value, *series = map(float, mpmath.taylor(function, t, 8))
            assert bounds[slot, 0] <= value <= bounds[slot, 1]
            assert (np.abs(series) * (length / 2) ** np.arange(1, 9) <= bounds[slot, 2:]).all()


@pytest.mark.parametrize(("start", "width"), [(0, 7), (2000, 0.02)])
def test_a_triangle_feeds_a_model_that_is_wholly_empty(start, width):
    source = f"5*max(0, 1 - abs(t - {start + 14 * width})/{width})"
    model = make({"E": source, "I": "0.1*E"}, {"E": 0, "I": 0}, span=[start, start + 50 * width])
    right = [5 * width, 0.1 * 5 * width * 36 * width]
    assert [fracepi.simulate(model)[name][-1] for name in "EI"] == pytest.approx(right, rel=1e-6)


@pytest.mark.parametrize(
    "ramp",
    [
        "(1 + tanh(x/2))/2",
        "0.5*tanh(x/2) + 0.5",
        "1 - 1/(1 + exp(x))",
        "(tanh(x/2) - tanh(x/2 - 500))/2",
    ],
)
def test_the_tail_of_a_ramp_seeds_what_grows(ramp):
    """Up to t = 60, the ramp is exp(x) to twelve digits."""
    model = make({"I": f"({ramp}) + 0.5*I"}, {"I": 0}, definitions={"x": "0.3*(t - 160)"})
    right = math.exp(-48) * (math.exp(30) - math.exp(18)) / 0.2
    assert fracepi.simulate(model, at=[60])["I"][0] == pytest.approx(right, rel=1e-5, abs=0)


def test_the_derivative_of_what_a_tail_seeds():
    """The pulse's integral against exp(r (100 - t)) is Gaussian."""
    model = make({"I": "exp(-((t - 60)/7)^2) + r*I"}, {"I": 0}, parameters={"r": 0.8})
    found = fracepi.sensitivity(model, "I", at=100)
    assert found.derivatives["r"] / found.value == pytest.approx(40 + 24.5 * 0.8, rel=1e-6)
