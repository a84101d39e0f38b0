import math

import numpy as np
import pandas as pd
import pytest
import zoo
from helpers import make, ml, quietly
from scipy import optimize, stats
from scipy.integrate import solve_ivp

import fracepi

FREE = {"beta": (1e-8, 1e-3), "Lambda": (1, 1e6), "k2": (0.01, 2), "S": (1e3, 1e7), "I": (10, 1e6)}
LEVEL = make({"y": "0"}, {"y": 1})


def frame(t, y):
    return pd.DataFrame({"t": t, "y": y})


def fit(*arguments, **options):
    with quietly():
        return fracepi.fit(*arguments, **options)


def level(values, bounds=(0.01, 100), **options):
    return fit(LEVEL, frame(range(len(values)), values), "y", {"y": bounds}, starts=3, **options)


def country(name, free=FREE, **options):
    model = fracepi.load("treatment").with_values(alpha=1)
    return fit(model, "new-infections", "infection", free, where=name, **options)


@pytest.mark.parametrize(("name", "best"), [("Italy", 2.3334e4), ("Indonesia", 1.7372e8)])
def test_the_reference_sums_of_squares(name, best):
    found = country(name, intervals="none")
    assert found.converged
    assert found.rss <= best


def test_the_sum_of_squares_of_france_by_an_independent_solver():
    found = country("France", intervals="none")

    def residuals(logs):
        beta, recruits, k2, S, I = np.exp(logs)

        def f(t, y):
            new = beta * y[0] * y[1]
            return [
                recruits - new - 0.0496 * y[0],
                new + 0.08 * y[2] - (0.1696 + k2) * y[1],
                k2 * y[1] - 0.1963 * y[2],
            ]

        y = solve_ivp(f, (0, 19), [S, I, 8], "DOP853", np.arange(20), rtol=1e-12, atol=1e-9).y
        return beta * y[0] * y[1] - found.series[0].data.value

    best = optimize.least_squares(residuals, np.log(list(found.estimates.values())), jac="3-point")
    assert found.rss == pytest.approx(2 * best.cost, rel=1e-7)


def test_indonesia_has_a_fractional_order_but_shows_no_memory():
    found = country("Indonesia", FREE | {"alpha": (0.5, 1)}, intervals="none", memory=True)
    assert found.rss == pytest.approx(4.8640e7, rel=1e-5)
    assert found.estimates["alpha"] == pytest.approx(0.567, abs=1e-3)
    (order,) = found.memory.comparisons
    assert (order.correlated, order.helps) == (True, False)  # its residuals run in waves
    assert set(order.forecast_error) == {"without", "with", "last value", "linear trend"}


def test_italy_does_not_and_its_susceptibles_are_not_identified():
    found = country("Italy", memory=True)
    assert (found.memory.comparisons[0].helps, found.memory.comparisons[0].p_value) == (False, 1)
    assert {"S", "beta"} <= set(found.unidentified) <= {"S", "beta", "Lambda"}
    assert found.r0_interval[0] < found.r0 < found.r0_interval[1]


def test_the_profile_interval_of_a_constant():
    values = [9, 10.5, 11, 9.5]
    low, high = level(values, (0, 20), sigma=1).intervals["y"]
    assert (10 - low, high - 10) == pytest.approx((0.979982, 0.979982), rel=1e-5)
    student = stats.t.interval(0.95, 3, 10, stats.sem(values))
    assert level(values, (0, 20)).intervals["y"] == pytest.approx(student, rel=1e-4)


def test_the_bands_of_a_straight_line():
    t = np.arange(12.0)
    y = 3 + 0.5 * t + np.random.default_rng(0).normal(0, 0.3, 12)
    model = make({"y": "b"}, {"y": 1}, parameters={"b": 1})
    curve = (
        fit(model, frame(t, y), "y", {"y": (-20, 20), "b": (-9, 9)}, forecast=20, starts=2)
        .series[0]
        .curve
    )
    line = stats.linregress(t, y)
    s = math.sqrt(((y - line.intercept - line.slope * t) ** 2).sum() / 10)
    reach = stats.t.ppf(0.975, 10) * s * np.sqrt(1 / 12 + (curve.t - 5.5) ** 2 / 143)
    assert curve.value == pytest.approx(line.intercept + line.slope * curve.t)
    assert curve.high - curve.value == pytest.approx(reach, rel=0.01)
    assert curve.prediction_high - curve.value == pytest.approx(
        np.hypot(reach, stats.t.ppf(0.975, 10) * s), rel=0.01
    )


def test_the_interval_of_r0_is_that_of_its_one_parameter():
    model, t = zoo.closed_sir(), np.arange(0, 60.0, 3)
    y = fracepi.simulate(model, at=t)["I"] + np.random.default_rng(1).normal(0, 9, len(t))
    found = fit(model, frame(t, y), "I", ["beta", "I"], starts=3)
    assert found.r0_interval == pytest.approx(np.array(found.intervals["beta"]) / 0.1, rel=1e-3)


VALUES = np.array([3, 0, 7, 12, 1, 4, 25, 2.0])


@pytest.mark.parametrize("censored", [False, True])
@pytest.mark.parametrize(
    ("noise", "law"),
    [
        ("normal", stats.norm),
        ("lognormal", lambda m, s: stats.lognorm(s, scale=m)),
        ("poisson", lambda m, s: stats.poisson(m)),
        ("negative-binomial", lambda m, s: stats.nbinom(s**-2, 1 / (1 + m * s**2))),
    ],
)
def test_likelihoods_against_scipy(noise, law, censored):
    values, discrete = VALUES + (noise == "lognormal"), noise in ("poisson", "negative-binomial")

    def cost(logs):
        each = law(*np.exp(logs))
        tails = each.logcdf(5 - discrete) + each.logsf(9) if censored else 0
        return -(each.logpmf if discrete else each.logpdf)(values).sum() - tails

    best = optimize.minimize(
        cost, [1.5, 0.5], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10}
    )
    found = level([*values, *["<5", ">9"] * censored], noise=noise, intervals="none")
    assert found.estimates["y"] == pytest.approx(math.exp(best.x[0]), rel=1e-3)
    assert found.log_likelihood == pytest.approx(-best.fun, abs=1e-5)


def test_a_bound_is_never_a_value():
    found = level([99, 101, "<500", "<500"], (1, 1000))
    assert (found.estimates["y"], found.rss) == pytest.approx((100, 2))
    with pytest.raises(fracepi.InputError, match="only upper bounds, so nothing can be estimated"):
        country("New Zealand")


def test_a_start_outside_the_domain_does_not_end_the_fit():
    model, t = make({"y": "-k*sqrt(y)"}, {"y": 1}, parameters={"k": 3}), np.linspace(0, 1.9, 20)
    for starts in (1, 14):
        found = fit(model, frame(t, (1 - t / 2) ** 2), "y", ["k"], starts=starts)
        assert (found.estimates["k"], found.converged) == (pytest.approx(1), True)


@pytest.mark.parametrize("aggregate", ["none", "interval", "cumulative"])
def test_what_a_year_means(aggregate):
    years = np.array([2003, 2004, 2005, 2008, 2009])

    def total(t):
        return 50 * (t - 2000.0) * ml(-0.3 * (t - 2000.0) ** 0.7, 0.7, 2)

    y = {
        "none": 50 * ml(-0.3 * (years - 2000.0) ** 0.7, 0.7),
        "interval": total(years + 1) - total(years),
        "cumulative": total(years + 1),
    }
    model = make({"y": "-k*y"}, {"y": 1}, parameters={"k": 1}, order=0.7)
    found = fit(
        model,
        frame(years, y[aggregate]),
        "y",
        ["k", "y"],
        aggregate=aggregate,
        start=2000,
        forecast=2030,
    )
    assert found.estimates == pytest.approx({"k": 0.3, "y": 50}, rel=1e-5)
    last = {
        "none": 50 * ml([-0.3 * 30**0.7], 0.7),
        "interval": np.diff(total(np.array([2030, 2031]))),
        "cumulative": total(np.array([2031])),
    }
    assert found.series[0].curve.value[-1] == pytest.approx(last[aggregate][0], rel=1e-5)


def test_dates_become_the_models_days():
    model = make({"y": "-k*y"}, {"y": 1}, parameters={"k": 1}, time_unit="days")
    data = pd.DataFrame(
        {
            "date": pd.date_range("2020-12-20", periods=5, freq="7D"),
            "y": np.exp(-0.7 * np.arange(5)),
        }
    )
    assert fit(model, data, "y", ["k"]).estimates["k"] == pytest.approx(0.1)


def test_a_known_order_and_delay_are_recovered_from_two_series():
    truth, t = (
        fracepi.load("staged-delay", "endemic").with_values(alpha=0.8, tau=3),
        np.arange(1, 41.0),
    )
    run, random = fracepi.simulate(truth, at=t), np.random.default_rng(0)
    data = [frame(t, run[name] * random.lognormal(0, 0.002, 40)) for name in ("infection", "K")]
    found = fit(
        fracepi.load("staged-delay", "endemic"),
        data,
        ["infection", "K"],
        ["alpha", "tau", "beta1"],
        start=0,
        noise="lognormal",
        starts=6,
        memory=True,
    )
    assert found.estimates == pytest.approx({"alpha": 0.8, "tau": 3, "beta1": 2e-5}, rel=0.03)
    assert [(c.kind, c.helps) for c in found.memory.comparisons] == [
        ("order", True),
        ("delay", True),
    ]


def test_a_product_that_the_data_cannot_split():
    model, t = make({"y": "-a*b*y"}, {"y": 1}, parameters={"a": 1, "b": 1}), np.arange(8.0)
    y = 5 * np.exp(-0.3 * t) + np.random.default_rng(0).normal(0, 0.02, 8)
    found = fit(model, frame(t, y), "y", ["a", "b", "y"])
    assert (found.unidentified, found.flat_directions) == (("a", "b"), ({"a": 1, "b": -1},))


def test_chosen_bounds_follow_the_data():
    found = country("Kenya", ["beta", "Lambda", "k2", "S", "I"], intervals="none")
    assert found.chosen_bounds == tuple(found.bounds)
    assert found.bounds["beta"][0] < 1e-8 < 1e6 < found.bounds["Lambda"][1]
    assert found.series[0].relative_rms < 0.03


def test_an_estimate_on_its_bound_and_smooth_residuals_are_reported():
    with pytest.warns(fracepi.FracepiWarning) as caught:
        found = fracepi.fit(LEVEL, frame(range(20), np.linspace(5, 9, 20)), "y", {"y": (0, 6)})
    assert (found.estimates, found.on_bound) == ({"y": 6}, ("y",))
    assert [str(w.message)[:10] for w in caught] == ["On a bound", "Successive"]


def test_the_bootstrap_and_the_posterior_of_a_constant():
    values = [9, 10.5, 11, 9.5]
    found = level(values, (0, 20), sigma=1, intervals="bootstrap", samples=1000)
    assert found.intervals["y"] == pytest.approx((9.02, 10.98), abs=0.12)
    found = level(values, (0, 20), sigma=1, intervals="bayes", priors={"y": "normal:8:0.5"})
    assert found.intervals["y"] == pytest.approx(stats.norm.interval(0.95, 9, 8**-0.5), abs=0.05)
    assert found.diagnostics["rhat"]["y"] < 1.05
    with pytest.warns(fracepi.FracepiWarning, match="sampler has not converged"):
        fracepi.fit(LEVEL, frame(range(4), values), "y", ["y"], intervals="bayes", samples=20)


def test_any_number_of_workers_gives_the_same_fit():
    assert country("Italy", workers=1).to_dict() == country("Italy", workers=3).to_dict()


def test_a_saved_fit_is_a_model_file(tmp_path):
    found = country("Indonesia", FREE | {"order": (0.5, 1)}, intervals="none", starts=4)
    found.save(tmp_path / "fitted.toml")
    run = fracepi.simulate(tmp_path / "fitted.toml", at=np.arange(2000, 2020))
    assert run["infection"] == pytest.approx(found.series[0].fitted, rel=1e-6)
    assert (run.model.span, run.model.time_unit) == ((2000, 2019), "years")
    assert fracepi.analyze(tmp_path / "fitted.toml").r0 == pytest.approx(found.r0)


def test_the_six_countries_of_pitchaimani():
    free = ["phi", "beta1", "beta2", "mu", "sigma1", "S", "I"]
    with quietly():
        found = fracepi.fit_each(
            "staged-delay", "new-infections", "country", "infection", free, intervals="none"
        )
    assert list(found.errors) == ["New Zealand"]
    assert "nothing can be estimated" in found.errors["New Zealand"]
    for name in ("Afghanistan", "Australia", "France", "Italy", "Netherlands"):
        assert found[name].series[0].relative_rms < 0.05


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"free": []}, "what to estimate"),
        ({"free": ["bta"]}, "Did you mean"),
        ({"free": {"alpha": (0, 2)}}, "is an order"),
        ({"free": {"beta": (2, 1)}}, "lower number"),
        ({"observe": "infections"}, "Did you mean"),
        ({"noise": "gaussian"}, "no noise"),
        ({"aggregate": "sum"}, "no aggregate"),
        ({"start": 2005}, "after the first"),
        ({"forecast": 10}, "after the last"),
        ({"priors": {"beta": (0, 1)}}, "--intervals bayes"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(fracepi.InputError, match=words):
        fracepi.fit(
            "treatment",
            "new-infections",
            **{"observe": "I", "free": ["beta"], "where": "Italy", **options},
        )


@pytest.mark.parametrize("days", [[6, 13, 20, 27], [3, 5, 12, 13, 30]])
def test_a_running_total_is_as_of_its_own_day(days):
    dates = pd.Timestamp("2021-01-03") + pd.to_timedelta(days, "D")
    data = pd.DataFrame({"date": dates, "y": 2000 * np.expm1(0.05 * (np.array(days) + 1))})
    model = make({"y": "r*y"}, {"y": 1}, parameters={"r": 0.1}, time_unit="days")
    found = fit(model, data, "y", ["r", "y"], aggregate="cumulative", start="2021-01-03", starts=3)
    assert found.estimates == pytest.approx({"r": 0.05, "y": 100}, rel=1e-4)


def test_a_date_is_searched_among_the_data_wherever_the_file_has_it():
    events, t = [{"at": "d", "set": {"k": 0.3}}], np.arange(2000, 2021)
    model = make({"y": "-k*y"}, {"y": 1}, parameters={"k": 0, "d": 2030}, events=events)
    found = fit(model, frame(t, np.exp(-0.3 * (t - 2007.4).clip(0))), "y", ["d"], intervals="none")
    assert found.estimates["d"] == pytest.approx(2007.4, abs=1e-4)


def test_two_rates_that_can_change_places():
    model = make({"E": "-s*E", "I": "s*E - g*I"}, {"E": 100, "I": 0}, parameters={"s": 1, "g": 0.1})
    t, errors = np.arange(1.0, 20), np.random.default_rng(0).lognormal(0, 0.03, 19)
    y = 200 * (np.exp(-0.15 * t) - np.exp(-0.6 * t)) * errors
    found = fit(model, frame(t, y), "I", ["s", "g", "E"], start=0, noise="lognormal")
    assert found.intervals["s"][0] < 0.16 < 0.58 < found.intervals["s"][1]
    assert any("Another point fits as well" in words for words in found.warnings)


def test_the_band_for_new_lognormal_data():
    t, errors = np.arange(12.0), np.random.default_rng(0).normal(0, 0.2, 12)
    model, logs = make({"y": "-k*y"}, {"y": 1}, parameters={"k": 1}), 5 - 0.25 * t + errors
    found = fit(model, frame(t, np.exp(logs)), "y", ["k", "y"], noise="lognormal", forecast=18)
    line = stats.linregress(t, logs)
    s = math.sqrt(((logs - line.intercept - line.slope * t) ** 2).sum() / 10)
    reach = stats.t.ppf(0.975, 10) * s * math.sqrt(1 + 1 / 12 + 12.5**2 / 143)
    right = math.exp(line.intercept + 18 * line.slope + reach)
    assert found.series[0].curve.prediction_high[-1] == pytest.approx(right, rel=0.005)


@pytest.mark.parametrize("method", ["profile", "bootstrap"])
def test_an_interval_that_ends_where_its_event_leaves_the_run(method):
    events, t = [{"at": "d", "set": {"k": 0.3}}], np.arange(2000, 2011)
    model = make({"y": "-k*y"}, {"y": 1}, parameters={"k": 0, "d": 2003}, events=events)
    y = np.exp(-0.3 * (t - 2000)) + np.random.default_rng(0).normal(0, 0.01, 11)
    found = fit(model, frame(t, y), "y", {"d": (1990, 2010)}, intervals=method, samples=40)
    assert any("jump of the likelihood" in words for words in found.warnings)


def test_a_bootstrap_cannot_date_a_jump_between_two_points():
    events, t = [{"at": "d", "set": {"y": "0.7*y"}}], np.arange(2000, 2011)
    model = make({"y": "0"}, {"y": 1}, parameters={"d": 2003}, events=events)
    data = frame(t, np.where(t > 2006.4, 0.7, 1) + np.random.default_rng(0).normal(0, 0.01, 11))
    assert fit(model, data, "y", ["d"]).intervals["d"] == pytest.approx((2006, 2007), abs=0.01)
    found = fit(model, data, "y", ["d"], intervals="bootstrap", samples=20)
    assert any("understates the doubt in d" in words for words in found.warnings)
