import math

import numpy as np
import pytest
import zoo
from helpers import analyzed, make, quietly
from SALib.sample import sobol as saltelli
from scipy import stats

import fracepi
from fracepi.inner import inner
from fracepi.sampling.sensitivity.designs import design


def test_table_3_of_fatmawati():
    right = {
        "Lambda": 1,
        "beta_m": 0.5,
        "beta_f": 0.5,
        "p": 0,
        "r": 0.175170068,
        "mu": -1.824829932,
    }
    right |= {"gamma_f": -0.09183673469, "gamma_m": -0.08333333333, "delta": 0, "alpha": 0}
    assert fracepi.sensitivity("two-sex").indices == pytest.approx(right, abs=1e-9)


def test_the_corrected_indices_of_wang():
    right = {"alpha1": 0.224181885, "alpha2": -0.05782851719, "delta2": -0.1285720699, "delta1": 0}
    right |= {"mu": -0.6048387097, "k2": -0.5500863002, "d": -0.4849373318, "k1": -0.3979189562}
    assert fracepi.sensitivity("treatment", parameters=list(right)).indices == pytest.approx(
        right, abs=1e-9
    )


def test_the_signs_of_treatment_in_pitchaimani():
    found = fracepi.sensitivity("staged-delay", parameters=["rho1", "rho2", "rho3"]).derivatives
    assert list(found.values()) == pytest.approx(
        [1.224883578e-6, 0.001381954483, 4.359346893e-5], rel=1e-8
    )


@pytest.mark.parametrize(
    ("model", "names"),
    [
        (zoo.sirs(), ["beta", "gamma", "S", "I"]),
        (zoo.vector_host(), ["a", "mu", "L", "m", "S"]),
        (zoo.closed_sir(), ["beta", "S"]),
        (
            make(
                {"S": "-b*S*I", "I": "b*S*I - I"},
                {"S": "N - 1", "I": 1},
                parameters={"b": 0.1, "N": 30},
                infected=["I"],
            ),
            ["N", "b", "I"],
        ),
    ],
    ids=range(4),
)
def test_derivatives_of_r0_against_differences(model, names):
    found = fracepi.sensitivity(model, parameters=names).derivatives
    for name in names:
        value = inner(model).value_of(name)
        up, down = (analyzed(model.with_values({name: value * x})).r0 for x in (1.0001, 0.9999))
        assert found[name] == pytest.approx((up - down) / (2e-4 * value), rel=1e-6, abs=1e-9)


def test_indices_of_the_endemic_equilibrium():
    model = fracepi.load("treatment", "endemic")
    of_r0 = fracepi.sensitivity(model)
    found = fracepi.sensitivity(model, "I", measure="equilibrium").indices
    # I* = (R0 - 1)(mu + d)/beta.
    factor = of_r0.value / (of_r0.value - 1)
    assert (found["k2"], found["beta"]) == pytest.approx((factor * of_r0.indices["k2"], factor - 1))
    closed = fracepi.sensitivity(zoo.sirs(), "I", measure="equilibrium", parameters=["S"])
    assert closed.derivatives["S"] == pytest.approx(1 / 3)


@pytest.mark.parametrize("options", [{}, {"method": "prcc", "spread": 0.01, "samples": 50}])
def test_an_equilibrium_that_does_not_exist_is_refused(options):
    with pytest.raises(fracepi.InputError, match="endemic equilibrium"), quietly():
        fracepi.sensitivity("treatment-control", "I", measure="equilibrium", **options)


def algebra(limits, *names):
    parameters = {name: {"value": 0.5, "range": limits} for name in names}
    return make(
        {"y": "0*(" + " + ".join(names) + ")"}, {"y": 1}, parameters=parameters, span=[0, 1]
    )


ISHIGAMI = "sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)"


@pytest.mark.parametrize("of", [ISHIGAMI, f"1e6 + {ISHIGAMI}", f"y*({ISHIGAMI})"])
def test_sobol_on_ishigamis_function(of):
    found = fracepi.sensitivity(
        algebra([-math.pi, math.pi], *"abc"), of, method="sobol", samples=8192
    )
    assert list(found.indices.values()) == pytest.approx([0.3139, 0.4424, 0], abs=0.01)
    assert list(found.total.values()) == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.01)
    assert found.intervals["c"][0] < 0 < found.intervals["c"][1]
    assert (found.noise, found.runs) == ((), 8192 * 5)


def test_prcc_of_a_ratio_and_a_dummy():
    found = fracepi.sensitivity(algebra([0, 1], *"abc"), "a/b", method="prcc", samples=10_000)
    assert list(found.indices.values()) == pytest.approx([0.895, -0.895, 0], abs=0.02)
    assert (found.noise, found.p_values["a"] < 1e-10 < 0.05 < found.p_values["c"]) == (("c",), True)
    assert "c cannot be told from noise" in " ".join(str(found).split())


def test_prcc_against_correlated_residuals():
    from fracepi.sampling.sensitivity.designs import PartialRanks

    random = np.random.default_rng(1)
    x = random.uniform(size=(60, 3))
    y = x[:, 0] - x[:, 1] ** 3 + random.normal(size=60)
    ranks = stats.rankdata(np.column_stack([x, y]), axis=0)
    others = np.column_stack([np.ones(60), ranks[:, 1:3]])
    residuals = [v - others @ np.linalg.lstsq(others, v)[0] for v in (ranks[:, 0], ranks[:, 3])]
    assert PartialRanks(x)(y)["indices"][0] == pytest.approx(stats.pearsonr(*residuals)[0])


def test_the_prcc_values_of_pitchaimani():
    names = ["beta1", "beta2", "beta3", "rho1", "rho2", "rho3", "phi", "mu"]
    found = fracepi.sensitivity(
        "staged-delay", method="prcc", parameters=names, spread=0.25, samples=40_000
    )
    right = [0.925, 0.279, 0.029, -0.008, 0.048, 0.001, 0.941, -0.986]
    assert list(found.indices.values()) == pytest.approx(right, abs=0.015)
    assert found.distribution.above_one == 0


def test_a_response_that_is_not_monotone_is_reported():
    with pytest.warns(fracepi.FracepiWarning, match="rises and falls with b,"):
        fracepi.sensitivity(algebra([0, 1], *"ab"), "a + 4*(b - 0.5)^2", method="prcc")


def test_morris_on_a_linear_function():
    found = fracepi.sensitivity(algebra([0, 2], *"abc"), "3*a - b", method="morris")
    assert (found.indices, found.mean["b"]) == (
        pytest.approx({"a": 6, "b": 2, "c": 0}),
        pytest.approx(-2),
    )
    assert found.noise == ("c",)


@pytest.mark.parametrize("method", ["local", "prcc", "sobol", "morris"])
def test_an_output_that_does_not_vary(method):
    options = {} if method == "local" else {"samples": 32}
    with pytest.warns(fracepi.FracepiWarning, match="does not vary"):
        found = fracepi.sensitivity("treatment", "I", method=method, at=0, **options)
    assert (set(found.indices.values()), found.varies) == ({0}, False)


def test_indices_over_time():
    model = make({"y": "-k*y"}, {"y": 2}, parameters={"k": 0.5})
    found = fracepi.sensitivity(model, "y", parameters=["k", "y"], at=[0, 1, 4])
    assert found.over_time.indices["k"] == pytest.approx([0, -0.5, -2])
    sampled = fracepi.sensitivity(
        model, "y", method="sobol", parameters=["k", "y"], spread=0.2, at=[0, 20]
    )
    assert sampled.over_time.total["k"] == pytest.approx([0, 1], abs=0.03)
    assert len(sampled.to_frame()) == 4


def test_the_probability_that_r0_is_above_one():
    found = fracepi.sensitivity("treatment", method="prcc", ranges={"beta": "loguniform:0.01:0.1"})
    assert found.distribution.above_one == pytest.approx(-math.log10(0.3 / 0.882481556), abs=0.001)


@pytest.mark.parametrize(
    ("law", "median"),
    [
        ("normal:3:0.1", 3),
        ("lognormal:2:0.5", 2),
        ("triangular:0:0:1", 1 - 0.5**0.5),
        ("beta:2:2", 0.5),
        ("gamma:1:2", 2 * math.log(2)),
        (stats.expon(), math.log(2)),
        ((1, 2), 1.5),
    ],
)
def test_distributions(law, median):
    found = fracepi.sensitivity(algebra([0, 1], "a"), "a", method="prcc", ranges={"a": law})
    assert found.distribution.quantiles["50%"] == pytest.approx(median, rel=2e-3)


def test_samples_stay_valid():
    model = fracepi.load("staged-delay", "case-1")
    with pytest.warns(
        fracepi.FracepiWarning, match=r"alpha to \[0.05, 1\], rho1 to \[0, 1\], tau to \[0, 10\]"
    ):
        found = fracepi.sensitivity(
            model,
            "I",
            method="prcc",
            parameters=["alpha", "rho1", "tau"],
            spread=1.5,
            samples=60,
            at=10,
        )
    assert found.failed == 0


def test_failed_runs_are_counted_and_explained():
    model = make(
        {"y": "k*y^2"}, {"y": 1}, parameters={"k": {"value": 0.5, "range": [0, 1.25]}}, span=[0, 1]
    )
    with pytest.warns(fracepi.FracepiWarning, match="20 of 100 runs failed.*blows up"):
        found = fracepi.sensitivity(model, "y", method="prcc", samples=100)
    assert (found.failed, found.indices["k"]) == (20, pytest.approx(1, abs=1e-3))
    with pytest.raises(fracepi.SolveError, match="Narrow the ranges"):
        fracepi.sensitivity(model, "y", method="prcc", samples=100, until=9)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"of": "II"}, "not defined"),
        ({"of": "I(t + 1)"}, "negative delay"),
        ({"method": "sobel"}, "Did you mean 'sobol'"),
        ({"spread": 0.2}, "take no spread"),
        ({"parameters": ["alpha", "order"]}, "named twice"),
        ({"at": 3}, "do not depend on the time"),
        ({"method": "prcc", "parameters": ["S"]}, "S has no range"),
        ({"method": "prcc", "ranges": {"beta": "normal:1"}}, "normal:MEAN:SD"),
        ({"method": "prcc", "ranges": {"beta": (2, 1)}}, "LO < HI"),
        ({"method": "prcc", "ranges": {"alpha": (2, 3)}}, "no valid value"),
        ({"method": "prcc", "samples": 5}, "at least"),
        ({"method": "sobol", "samples": 10**12}, "fewer samples"),
        ({"method": "sobol", "workers": 0}, "whole number"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(fracepi.InputError, match=words):
        fracepi.sensitivity("treatment", **options)


def test_the_sobol_design_is_salibs():
    problem = {"num_vars": 3, "names": list("abc"), "bounds": [[0, 1]] * 3}
    right = saltelli.sample(problem, 16, calc_second_order=False, seed=1)
    assert np.array_equal(design("sobol", 3, 16, 0).unit, right)


@pytest.mark.parametrize("kink", ["max(0, p)", "max(p, 0)", "abs(p)"])
def test_a_value_on_a_kink_gets_a_warning(kink):
    model = make({"I": f"(b - {kink})*I"}, {"I": 1}, parameters={"b": 0.2, "p": 0}, span=[0, 10])
    with quietly():
        spread, named = fracepi.sensitivity(model, "I").warnings
    assert "give or take" in spread
    assert "p is at a kink" in named
    assert not fracepi.sensitivity(model.with_values({"p": 0.1}), "I").warnings


@pytest.mark.parametrize(
    "ramp", ["min(1, max(0, (t - T0)/(T1 - T0)))", "(min(max(t, T0), T1) - T0)/(T1 - T0)"]
)
def test_both_dates_of_a_ramp_are_set_aside(ramp):
    values = {"T0": 2004, "T1": 2010, "c": 0.3}
    model = make({"I": f"-c*{ramp}*I"}, {"I": 1}, parameters=values, span=[1990, 2030])
    found = fracepi.sensitivity(model, "I", parameters=list(values))
    assert "dates aside: c. " in " ".join(str(found).split())
