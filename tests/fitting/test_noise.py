"""Weights, surveys and correlated errors, against SciPy's distributions."""

import numpy as np
import pandas as pd
import pytest
from helpers import make, quietly
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import fracepi
from fracepi.fitting.likelihood.noise import Likelihood, Scatter

LEVEL = make({"y": "0"}, {"y": 0.5})


def level(columns, bounds=(0, 100), **options):
    table = pd.DataFrame({"t": range(len(columns["y"]))} | columns)
    with quietly():
        return fracepi.fit(LEVEL, table, "y", {"y": bounds}, value="y", starts=3, **options)


@given(st.floats(0, 0.98), st.integers(0, 1000), st.sampled_from(["normal", "lognormal"]))
def test_correlated_errors_at_uneven_times(correlation, seed, noise):
    random = np.random.default_rng(seed)
    t, (y, m, sizes) = np.cumsum(random.uniform(0.3, 3, 7)), random.uniform(1, 2, (3, 7))
    gaps = np.diff(t, prepend=-np.inf)
    found = Likelihood(noise, y, 0 * y, None, sizes, gaps).deviance(m, Scatter(0.4, correlation))
    covariance = 0.16 * np.outer(sizes, sizes) * correlation ** np.abs(t - t[:, None])
    scale, jacobian = (np.log, np.log(y).sum()) if noise == "lognormal" else (np.asarray, 0)
    right = stats.multivariate_normal(scale(m), covariance).logpdf(scale(y)) - jacobian
    assert found == pytest.approx(-2 * right)


def test_the_most_likely_correlation():
    t = np.arange(40)
    y = 10 + np.convolve(np.random.default_rng(0).normal(size=43), np.ones(4), "valid")

    def cost(x):
        covariance = np.exp(2 * x[1]) * np.tanh(x[2]) ** np.abs(t - t[:, None])
        return -stats.multivariate_normal(np.full(40, x[0]), covariance).logpdf(y)

    best, found = optimize.minimize(cost, [10, 0, 0.5]), level({"y": y}, correlated=True)
    assert found.log_likelihood == pytest.approx(-best.fun, abs=1e-4)
    assert found.estimates["y"] == pytest.approx(best.x[0], abs=1e-2)
    plain = np.ptp(level({"y": y}).intervals["y"])
    for method in ("profile", "bootstrap", "bayes"):
        wider = level({"y": y}, correlated=True, intervals=method, samples=300).intervals["y"]
        assert wider[0] < 10 - plain < 10 + plain < wider[1]


@pytest.mark.parametrize("positive", [[12, 30, 0], ["12%", "15%", "0%"], [0.12, 0.15, 0]])
def test_a_prevalence_survey(positive):
    tested = np.array([100, 200, 20])
    found = level({"y": positive, "n": tested}, (0, 1), noise="binomial", trials="n")
    assert found.estimates["y"] == pytest.approx(42 / 320, rel=1e-5)

    def log_likelihood(p):
        return stats.binom.logpmf([12, 30, 0], tested, p).sum()

    assert found.log_likelihood == pytest.approx(log_likelihood(42 / 320))
    for end in found.intervals["y"]:
        assert found.log_likelihood - log_likelihood(end) == pytest.approx(1.9207, abs=2e-3)


def test_a_column_of_standard_deviations():
    y, sd = np.array([9.0, 10.5, 14.0]), np.array([0.5, 1.0, 4.0])
    found = level({"y": y, "sd": sd}, weights="sd")
    assert found.estimates["y"] == pytest.approx(np.average(y, weights=sd**-2))
    assert np.ptp(found.intervals["y"]) == pytest.approx(3.92 / (sd**-2).sum() ** 0.5, rel=1e-3)


def test_each_series_has_its_own_noise():
    counts, sizes = [3, 7, 4], [5.5, 4.1, 6.3]
    data = [pd.DataFrame({"t": [0, 1, 2], "y": each}) for each in (counts, sizes)]
    model, noises = (
        LEVEL.with_values(y=5),
        {"noise": ["poisson", "lognormal"], "sigma": [None, 0.2]},
    )
    found = fracepi.fit(model, data, "y", evaluate=True, **noises)
    right = stats.poisson.logpmf(counts, 5).sum() + stats.lognorm.logpdf(sizes, 0.2, scale=5).sum()
    assert (found.log_likelihood, found.estimates) == (pytest.approx(right), {})


def test_a_running_total_is_warned_of():
    found = level({"y": [2.1, 3.9, 6.2, 8.0]}, aggregate="cumulative")
    assert any("cumulative series" in words for words in found.warnings)


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"y": [1, 2]}, {"noise": "binomial"}, "--trials"),
        ({"y": [6.3, 7]}, {"noise": "binomial", "trials": 100}, "or 6.3%"),
        ({"y": [1, 2]}, {"noise": "negbin", "correlated": True}, "Use lognormal"),
        ({"y": [1, 2]}, {"trials": 10}, "--noise binomial"),
        ({"y": [1, 2]}, {"weights": "intervals"}, "no interval"),
        ({"y": [1, 2], "s": [1, 1]}, {"weights": "s", "noise": "poisson"}, "its own size"),
        ({"y": [1, 2], "t": [0, 0]}, {"correlated": True, "combine": "keep"}, "replicates"),
    ],
)
def test_bad_noise(columns, options, words):
    with pytest.raises(fracepi.InputError, match=words):
        level(columns, **options)


def test_the_bootstrap_of_a_short_series_gives_students_interval():
    y = [9, 10.5, 11, 9.5, 10.2]
    found = level({"y": y}, intervals="bootstrap", samples=3000).intervals["y"]
    assert found == pytest.approx(stats.t.interval(0.95, 4, np.mean(y), stats.sem(y)), abs=0.12)


def test_new_data_follow_the_last_correlated_error():
    errors = np.zeros(200)
    for k, fresh in enumerate(np.random.default_rng(0).normal(0, 0.1, 199), 1):
        errors[k] = 0.9 * errors[k - 1] + fresh
    curve = level({"y": 10 + errors}, correlated=True, forecast=200).series[0].curve
    right = 10 + 0.9 * errors[-1] + np.array([-0.196, 0.196])
    assert (curve.prediction_low[-1], curve.prediction_high[-1]) == pytest.approx(right, abs=0.05)
