import numpy as np
import pytest
from helpers import changed, make, quietly, states

import fracepi


def ab3(model, step, until, **more):
    return fracepi.simulate(model, until=until, method="ab3", step=step, **more)


@pytest.mark.parametrize(
    ("order", "jump", "expected"), [(1, True, 3), (0.95, True, 1), (0.8, False, 1)]
)
def test_its_measured_order(order, jump, expected):
    model = changed("treatment-control", initial_jump=jump).with_values(alpha=order)
    right = states(fracepi.simulate(model, until=5, at=[5], rtol=1e-12))
    errors = [np.abs(states(ab3(model, h, 5, at=[5])) - right).max() for h in (0.01, 0.005)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("jump", [True, False])
def test_it_follows_the_initial_jump(jump):
    model = make({"y": "-y"}, {"y": 1}, order=0.6, operator="caputo-fabrizio", initial_jump=jump)
    run = ab3(model, 0.001, 2)
    assert run["y"] == pytest.approx(np.exp(-0.6 / 1.4 * run.t) / (1.4 if jump else 1), rel=1e-3)


def test_the_stability_limit_matches_its_closed_form():
    model = make({"y": "-2*y"}, {"y": 1}, order=0.9, operator="caputo-fabrizio")
    limit = 6 / 11 * (1 / 2 - 0.1) / 0.9
    with quietly():
        inside, outside = (ab3(model, h, 50 * h).warnings for h in (0.98 * limit, 1.02 * limit))
    assert not any("stability" in each for each in inside)
    assert f"the step must be below {limit:.2g}" in outside[0]


def test_a_fast_rate_is_unstable_at_every_step():
    model = make({"y": "-5*y"}, {"y": 1}, order=0.5, operator="caputo-fabrizio")
    with pytest.raises(fracepi.SolveError, match="no step is short enough"):
        ab3(model, 0.001, 5)


def test_growth_and_delays_are_no_instability():
    model = make({"y": "y/2 + y(t - 1)/2"}, {"y": 1}, order=0.9, operator="caputo-fabrizio")
    run = ab3(model, 0.002, 3)
    assert run["y"] == pytest.approx(fracepi.simulate(model, until=3)["y"], rel=2e-3)


def test_other_operators_are_refused():
    with pytest.raises(fracepi.InputError, match="caputo-fabrizio"):
        ab3("treatment", 0.1, 5)
