"""Inputs on which the fit once gave wrong answers, with the right ones."""

import os
from pathlib import Path

import numpy as np
import pytest
from helpers import quietly

import fracepi

HIV = "--observe infection --aggregate interval --json --free beta,N0,I"
needs_exports = pytest.mark.skipif(
    "FRACEPI_EXPORTS" not in os.environ, reason="FRACEPI_EXPORTS names no folder of downloads"
)


def said(found, words):
    return any(words in warning for warning in found["warnings"])


def test_intervals_as_weights(run):
    line = "fit level.toml surveys.csv --observe y --free y --json"
    assert said(run(line).json, "has intervals, which were not used")
    found = run(f"{line} --weights intervals").json
    assert found["intervals"]["y"] == pytest.approx([10.0004 - 0.1155, 10.0004 + 0.1155], abs=2e-4)


def test_replicates(run):
    found = run("fit decay.toml replicates.csv --observe y --free k --combine keep --json").json
    assert found["estimates"]["k"] == pytest.approx(0.501079, abs=1e-6)


def test_two_columns_in_python(run):
    line = "fit decay.toml two-columns.csv --observe y --value a --value b --free k --json"
    with quietly():
        found = fracepi.fit("decay.toml", "two-columns.csv", ["y", "y"], ["k"], value=["a", "b"])
    assert (len(found.series), dict(found.estimates)) == (2, run(line).json["estimates"])


def test_the_verdict_is_the_same_in_days_and_in_years(run):
    options = f"two-stage-dates.csv {HIV},order --noise lognormal --memory"
    years, days = (run(f"fit hiv-{unit}.toml {options}").json for unit in ("years", "days"))
    (one,), (other,) = (each["memory"]["comparisons"] for each in (years, days))
    assert other["estimate"] == pytest.approx(one["estimate"], abs=2e-3)
    assert (one["helps"], other["helps"], other["fits_better"]) == (False, False, True)
    assert said(days, "depend on the unit of time")
    assert (days["intervals"]["order"][1], days["r0_interval"][0] < 3.16) == (1, True)


def test_a_missing_stage_is_not_memory(run):
    line = f"fit hiv-years.toml two-stage.csv {HIV} --noise lognormal --intervals none"
    found = run(f"{line} --memory --rival two-stage.toml").json
    (order,) = found["memory"]["comparisons"]
    assert (order["helps"], order["unbeaten"]) == (False, ["one more stage"])
    assert order["aicc"]["with"] == pytest.approx(505.5, abs=0.1)
    own, rival = found["rivals"]["models"]
    assert rival["aicc"] == pytest.approx(496.3, abs=0.1)
    assert rival["forecast_error"] < own["forecast_error"]


def test_six_points_with_too_little_noise(run):
    found = run(f"fit hiv-years.toml six-points.csv {HIV} --noise poisson --memory").json
    assert said(found, "chi-squared is 410 on 3 degrees")
    assert not found["memory"]["comparisons"][0]["helps"]
    assert "forecasts could not be tested" in found["memory"]["verdict"]


def test_smoothed_estimates(run):
    line = f"fit hiv-years.toml smoothed.csv {HIV} --noise lognormal"
    assert said(run(line).json, "--correlated")
    intervals = run(f"{line} --correlated").json["intervals"]
    for name, truth in {"beta": 0.5, "N0": 500_000, "I": 5000}.items():
        assert intervals[name][0] < truth < intervals[name][1]


def test_joint_draws_give_the_band_of_the_fit(run):
    options = "--noise lognormal --save s.toml --save-draws d.csv"
    curve = run(f"fit hiv-years.toml plain.csv {HIV},nu {options}").json["series"][0]["curve"]
    band = run("simulate s.toml --draws d.csv --at 2000.5 --json").json["bands"]["infection"]
    own = curve["low"][10], curve["high"][10]
    assert own == pytest.approx((42_997, 47_065), rel=2e-3)
    assert (*band["low"], *band["high"]) == pytest.approx(own, rel=0.015)
    apart = run("sensitivity s.toml --of infection --at 2000.5 --method prcc --samples 50")
    assert "drawn independently" in apart.err


def exported(name):
    return Path(os.environ["FRACEPI_EXPORTS"]) / f"unaids-{name}.csv"


@needs_exports
@pytest.mark.parametrize("memory", [False, True])
def test_the_best_fit_for_zimbabwe_is_reported(memory):
    free, options = (
        ["beta", "Lambda", "k2", "S", "I", "order"],
        {"where": "Zimbabwe", "memory": memory},
    )
    with quietly():
        found = fracepi.fit(
            "treatment",
            exported("new-infections"),
            "infection",
            free,
            aggregate="interval",
            **options,
        )
    assert found.rss <= 1.121e9
    for profile in found.profiles.values():
        assert profile.rise.min() > -0.06
        assert (profile.rise[1:-1] < np.maximum(profile.rise[:-2], profile.rise[2:]) + 1).all()


@needs_exports
@pytest.mark.parametrize(
    ("country", "millions"),
    [
        ("Kenya", (23, 52)),
        ("South Africa", (40, 59)),
        ("Indonesia", (182, 272)),
        ("Malawi", (9.5, 19)),
        ("Thailand", (55, 71)),
        ("Zimbabwe", (10, 16)),
    ],
)
def test_the_national_model_lies_inside_the_published_intervals(country, millions):
    share = fracepi.read_data(exported("treatment-coverage"), where=country).value / 100
    known = {"c2005": share[0] / 8, "c2010": share[0], "c2015": share[5], "c2020": share[10]}
    model = fracepi.load("national").with_values(
        known, N1990=1e6 * millions[0], N2020=1e6 * millions[1]
    )
    free = dict.fromkeys(["b", "H0", "early"]) | {
        "survival": (7, 16),
        "priority": (1, 6),
        "failure": (0, 0.5),
    }
    with quietly():
        found = fracepi.fit(
            model,
            [*map(exported, ("new-infections", "living-with-hiv", "deaths"))],
            ["infection", "living", "deaths"],
            free,
            aggregate=["interval", "none", "interval"],
            noise="lognormal",
            weights="intervals",
            where=country,
            years=(1990, 2020),
            starts=4,
            intervals="none",
        )
    inside = [
        (low <= x or mark == "<") and x <= high
        for each in found.series
        for x, low, high, mark in zip(
            each.fitted, each.data.low, each.data.high, each.data.censored, strict=True
        )
    ]
    assert np.mean(inside) >= 0.9
    assert all(0.02 < x < 1 for name, x in found.estimates.items() if name.startswith("b["))


def test_for_one_series_the_last_noise_wins(run):
    line = "fit level.toml surveys.csv --observe y --free y --json --noise poisson --noise normal"
    assert run(f"{line} --sigma 9 --sigma 2").json["series"][0]["dispersion"] == 2
