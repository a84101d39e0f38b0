"""Where a bootstrap, a rival or a fit file could mislead."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import make, model_text, quietly

import fracepi

T = np.arange(20.0)
GROWTH = make({"I": "r*I"}, {"I": 1000}, parameters={"r": 0.1})
OPTIONS = {"noise": "lognormal", "starts": 2, "workers": 1}


def series(values):
    return pd.DataFrame({"t": T, "value": values})


def smoothed(seed):
    errors = np.linalg.cholesky(0.8 ** np.abs(T[:, None] - T)) @ np.random.default_rng(seed).normal(
        size=20
    )
    return series(1000 * np.exp(0.1 * T + 0.1 * errors))


def test_draws_under_correlated_errors_are_as_wide_as_the_profile():
    ratios = []
    for seed in range(6):
        with quietly():
            fit = fracepi.fit(
                GROWTH, smoothed(seed), "I", ["r", "I"], correlated=True, samples=200, **OPTIONS
            )
        ratios.append(
            np.ptp(np.quantile(fit.draws()["r"], [0.025, 0.975])) / np.ptp(fit.intervals["r"])
        )
    assert np.median(ratios) == pytest.approx(1, abs=0.17)


def test_a_forecast_lies_in_the_middle_of_its_limits():
    data = smoothed(3)
    with quietly():
        fit = fracepi.fit(GROWTH, data, "I", ["r", "I"], correlated=True, forecast=20, **OPTIONS)
    curve, each = fit.series[0].curve, fit.series[0]
    right = curve.value[-1] * (data["value"].iloc[-1] / each.fitted[-1]) ** each.correlation
    assert curve.prediction[-1] == pytest.approx(right, rel=1e-4)
    assert curve.prediction_low[-1] < 0.95 * right < 1.05 * right < curve.prediction_high[-1]


def test_a_bootstrap_that_shrinks_a_date_to_a_point():
    values = {"b": 0.3, "b1": 0.1, "T0": 8}
    model = make(
        {"I": "(b - 0.15)*I"},
        {"I": 1000},
        parameters=values,
        events=[{"at": "T0", "set": {"b": "b1"}}],
    )
    data = series(
        [
            313,
            369,
            405,
            442,
            568,
            648,
            729,
            855,
            985,
            1175,
            1360,
            1495,
            1143,
            1159,
            1184,
            1319,
            1457,
            1490,
            1570,
            1735,
        ]
    )
    with quietly():
        fit = fracepi.fit(
            model, data, "b*I", list(values), intervals="bootstrap", samples=100, noise="lognormal"
        )
    assert any("understates" in x and "T0 (11" in x for x in fit.warnings)
    assert np.ptp(np.quantile(fit.draws()["T0"], [0.025, 0.975])) > 0.3


def test_a_rival_whose_own_values_are_not_free():
    rival = make(
        {"I": "r*I*(1 - I/K)"}, {"I": 1000}, parameters={"r": 0.1, "K": 2000}, name="logistic"
    )
    with quietly():
        fit = fracepi.fit(
            GROWTH, smoothed(0), "I", ["r", "I"], rivals=rival, intervals="none", **OPTIONS
        )
    assert any("'logistic' may do worse" in x and "its own K" in x for x in fit.warnings)


def test_a_constant_series():
    with quietly():
        fit = fracepi.fit(GROWTH, series(100 + 0 * T), "I", ["I"], intervals="none", **OPTIONS)
    assert any("100 throughout" in x for x in fit.warnings)


def test_a_survey_needs_no_value_beside_its_trials():
    data = pd.DataFrame({"t": [0, 1, 2], "positive": [10, 20, 40], "tested": [1000] * 3})
    with quietly():
        fit = fracepi.fit(
            GROWTH, data, "I/1e5", ["r"], noise="binomial", trials="tested", intervals="none"
        )
    assert fit.estimates["r"] == pytest.approx(np.log(2), rel=1e-4)


@pytest.mark.parametrize("setting", ["I=1000", "a.I=1000"])
def test_the_command_wins_over_a_case_of_the_file(tmp_path, command, setting):
    (tmp_path / "m.toml").write_text(model_text({"I": "r*I"}, {"I": 1}, parameters={"r": 0.3}))
    series(1000 * np.exp(0.1 * T)).to_csv(tmp_path / "d.csv", index=False)
    lines = 'model = "m.toml"|free = ["r"]|[[series]]|data = "d.csv"|observe = "I"|case = "a"|'
    lines += "[cases.a]|set = { I = 5 }"
    (tmp_path / "f.toml").write_text(lines.replace("|", "\n"))
    found = json.loads(command("fit", "f.toml", "--set", setting, "--json").out)
    assert found["estimates"]["r"] == pytest.approx(0.1, rel=1e-4)


def test_an_order_is_not_credited_for_a_fixed_rate_that_is_off(tmp_path):
    rates = {"S": "2e4 - new - 0.02*S", "I": "new - d*I - 0.02*I"}
    keys = {"definitions": {"new": "beta*S*I/(S + I)", "dying": "d*I"}, "span": [0, 25]}
    model = make(rates, {"S": 1e6, "I": 5e3}, parameters={"beta": 0.4, "d": 0.1}, **keys)
    run, random = fracepi.simulate(model, at=np.arange(25)), np.random.default_rng(0)
    series = [run[name] * np.exp(random.normal(0, 0.02, 25)) for name in ("new", "dying")]
    frame = pd.DataFrame({"t": run.t, "new": series[0], "dying": series[1]})
    data = [fracepi.read_data(frame, value=name) for name in ("new", "dying")]
    options = {"noise": "lognormal", "intervals": "none", "memory": True}
    with quietly():
        fit = fracepi.fit(
            model.with_values(d=0.115), data, ["new", "dying"], ["beta", "I"], **options
        )
    assert not fit.memory.comparisons[0].helps
