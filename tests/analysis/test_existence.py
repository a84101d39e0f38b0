"""Lipschitz constants against sampled differences, and what follows against closed forms."""

import itertools
import math

import numpy as np
import pytest
from helpers import analyzed, make, unwarned
from textbook_models import CATALOGUE, textbook

import fracepi
from fracepi.analysis.proofs.population import proportions, separate_populations
from fracepi.inner import inner


def decay(rate="-2*y", span=0.2, **keys):
    return make({"y": rate}, {"y": 1}, order=0.8, span=[0, span], **keys)


def test_a_linear_equation():
    found, norm = analyzed(decay()).existence, 0.2**0.8 / math.gamma(1.8)
    assert (found.lipschitz, found.horizon) == pytest.approx((2, 0.3847010204))
    assert found.ulam_hyers == pytest.approx(norm / (1 - 2 * norm))


def test_beyond_the_horizon_gronwall_serves():
    analysis = analyzed(decay(span=3))
    series = sum((2 * 3**0.8) ** k / math.gamma(0.8 * k + 1) for k in range(150))
    assert analysis.existence.ulam_hyers == pytest.approx(3**0.8 / math.gamma(1.8) * series)
    assert "it fails" in " ".join(str(analysis).split())


def test_an_instant_term_can_leave_no_span():
    found = analyzed(decay("-6*y", operator="atangana-baleanu")).existence
    assert (found.lipschitz, found.horizon, found.unique, found.ulam_hyers) == (6, None, None, None)


@pytest.mark.parametrize("span", [0.1, 2])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"operator": "caputo-fabrizio"},
        {"operator": "atangana-baleanu"},
        {"fractal_dimension": 0.7},
    ],
)
def test_the_worst_perturbation_stays_within_the_constant(span, keys):
    constant = analyzed(decay("2*y", span, **keys)).existence.ulam_hyers
    ends = [unwarned(fracepi.simulate, decay(x, span, **keys))["y"][-1] for x in ("2*y", "2*y + 1")]
    assert constant / 50 < ends[1] - ends[0] <= constant * (1 + 1e-6)


@pytest.mark.parametrize("name", sorted(x for x in CATALOGUE if "delayed" not in x))
def test_no_pair_of_states_exceeds_the_constant(name):
    analysis = analyzed(textbook(name))
    found, setting, bound = analysis.existence, inner(analysis).setting, inner(analysis).bounds[1]
    if found.lipschitz is None:
        assert name in ("SIR with a power", "Ross-Macdonald")
        return
    random, count = np.random.default_rng(0), len(setting.initial)
    y, z = random.dirichlet([0.2] * (count + 1), (2, 3000))[..., 1:] + 1e-12
    if populations := separate_populations(setting) or ([] if bound else proportions(setting)):
        for (members, low, high), x in itertools.product(populations, (y, z)):
            sizes = random.uniform(low, high, (3000, 1))
            x[:, members] *= sizes / x[:, members].sum(axis=1, keepdims=True)
    else:
        y, z = float(found.region.rpartition("<=")[2]) * np.array([y, z]) / bound.weights
    z = 0.999 * y + 0.001 * z
    slopes = np.abs(setting.rates(y) - setting.rates(z)).max(axis=1) / np.abs(y - z).max(axis=1)
    assert found.lipschitz / 20 < slopes.max() <= found.lipschitz * (1 + 1e-6)


def test_a_rate_that_jumps_has_none():
    assert analyzed(decay("-y - step(y - 0.5)")).existence.unbounded == ("y",)


def test_hosts_and_vectors_are_bounded_each_by_themselves():
    equations = {
        "S": "100 - 0.3*S*V/(S + I) - 4e-5*S",
        "I": "0.3*S*V/(S + I) - 4e-5*I",
        "U": "5000 - 0.3*U*I/(S + I) - 0.07*U",
        "V": "0.3*U*I/(S + I) - 0.07*V",
    }
    found = analyzed(make(equations, {"S": 2e6, "I": 0, "U": 7e4, "V": 10})).existence
    assert "2000000 <= S + I <= 2500000" in found.region
    assert 0.3 < found.reached <= found.lipschitz < 1


def test_proportions_stay_in_the_unit_square():
    equations = {"x": "0.3*y*(1 - x) - 0.01*x", "y": "0.15*x*(1 - y) - 0.1*y"}
    found = analyzed(make(equations, {"x": 0.01, "y": 0.01})).existence
    assert found.lipschitz == pytest.approx(0.61)


def test_the_slopes_of_one_moment_give_no_horizon():
    found = analyzed(decay("-(1 + sin(t))*y", span=3)).existence
    assert (found.horizon, found.ulam_hyers, found.unique) == (None, None, None)
