"""Random paths against the moments of linear equations, and against a scheme with the full sum."""

import math

import numpy as np
import pytest
from helpers import make, unwarned
from scipy import stats

import fracepi
from fracepi.running.runner import Runner
from fracepi.simulation.paths.scheme import Scheme
from fracepi.simulation.paths.step_choice import drawn
from fracepi.solver.kernel.paths.weights import weights_for


def linear(rate, noise, order=0.8, **keys):
    return make({"y": rate}, {"y": 1}, order=order, noise={"w": {"y": noise}}, **keys)


def agrees(run, mean, sd, name="y"):
    band, errors = run.bands[name], run.paths.errors[name]
    assert band.mean[-1] == pytest.approx(mean, abs=3.5 * errors.mean[-1])
    assert band.sd[-1] == pytest.approx(sd, abs=3.5 * errors.sd[-1])


def test_additive_noise():
    with pytest.warns(fracepi.FracepiWarning, match="not cut off"):
        run = fracepi.simulate(linear("-y", "0.5"), at=[2], paths=40_000, chance="y>0.5")
    agrees(run, 0.2235468, math.sqrt(0.1415404))
    normal, chance = stats.norm(0.2235468, math.sqrt(0.1415404)), run.paths.chances["y>0.5"]
    assert chance.at == pytest.approx([normal.sf(0.5)], abs=3.5 * chance.error[0])
    assert run.bands["y"].high == pytest.approx(
        normal.ppf(0.975), abs=3.5 * run.paths.errors["y"].high[0]
    )


def test_multiplicative_noise():
    agrees(fracepi.simulate(linear("0", "0.4*y"), at=[2], paths=40_000), 1, math.sqrt(0.3758635))


@pytest.mark.parametrize("order", [0.55, 0.7, 1])
def test_the_variance_of_pure_noise(order):
    run = unwarned(fracepi.simulate, linear("0", "1", order), at=[3], paths=20_000)
    agrees(run, 1, math.sqrt(3 ** (2 * order - 1) / (2 * order - 1)) / math.gamma(order))


def test_a_delay_an_input_and_an_event():
    """Until t = 1 the delayed value is the history, so y(1) is normal."""
    keys = {
        "inputs": {"u": {"t": [0, 1], "value": [0, 2]}},
        "events": [{"at": 0.5, "set": {"y": "2*y"}}],
    }
    run = unwarned(fracepi.simulate, linear("u - y(t - 1)", "0.3", 1, **keys), at=[1], paths=20_000)
    agrees(run, 2 * 0.75 + 0.25, 0.3 * math.sqrt(2.5))


@pytest.mark.parametrize("order", [0.6, 0.9])
def test_the_exponentials_are_the_weights(order):
    found, m = weights_for(np.array([order]), np.ones(1), 1.0, 10_000), np.arange(1, 10_001)
    exact = ((m + 1) ** order - m**order) / math.gamma(order + 1)
    assert found.decays[0] ** m[:, None] @ found.sizes[0] == pytest.approx(exact, rel=2e-4)


@pytest.mark.parametrize(
    ("noise", "order", "power"), [("0.4*y", 1, 0.5), ("0.4", 1, 1), ("0.4*y", 0.8, 0.3)]
)
def test_the_order_of_convergence_along_each_path(noise, order, power):
    def gap(steps):
        scheme = Scheme(linear("-y", noise, order), ("y",), 0, (0, 1), np.ones(1), steps, 0, 32)
        fine, coarse = drawn(scheme, 2048, Runner())
        return np.sqrt(np.mean((fine.values - coarse.values) ** 2))

    assert math.log(gap(64) / gap(1024), 16) > power - 0.05


def test_extinction_is_for_good():
    """Feller's diffusion dies out by t with the chance exp(-2 y0/t)."""
    run = fracepi.simulate(linear("0", "sqrt(y)", 1), at=[2], paths=4000, chance="y<=0", step=1e-3)
    chance = run.paths.chances["y<=0"]
    assert chance.ever == chance.at[0] == pytest.approx(math.exp(-1), abs=0.025)
    assert run.paths.reached_zero == {"y": chance.ever}


def test_a_flow_keeps_its_people_and_members_have_their_own_noise():
    noise = {"moves[age]": {"S[age]": "-0.1*S[age]*I[age]", "I[age]": "0.1*S[age]*I[age]"}}
    model = make(
        {"S[age]": "0", "I[age]": "0"},
        {"S[age]": 1, "I[age]": 1},
        groups={"age": 2},
        noise=noise,
        order=0.9,
    )
    samples = fracepi.simulate(model, at=[1], paths=100).paths.samples
    assert samples["S[1]"] + samples["I[1]"] == pytest.approx(2)
    assert (samples["S[1]"] != samples["S[2]"]).all()


def test_one_seed_gives_one_result(tmp_path):
    model = linear("-y", "0.4*y")
    model.save(tmp_path / "saved.toml")
    runs = [
        fracepi.simulate(each, at=[2, 1], paths=300, seed=seed, workers=workers).to_dict()["bands"]
        for each, seed, workers in ((model, 1, 1), (tmp_path / "saved.toml", 1, 3), (model, 2, 1))
    ]
    assert runs[0] == runs[1] != runs[2]


def test_a_cluster_gives_the_same():
    distributed = pytest.importorskip("distributed")
    model, options = linear("-y", "0.4*y"), {"at": [1], "paths": 200}
    with distributed.Client(processes=False, dashboard_address=None) as client:
        there = fracepi.simulate(model, scheduler=client, **options)
    assert there.to_dict() == fracepi.simulate(model, **options).to_dict()


def test_a_sweep_of_the_noise():
    model = linear("0", "s*y", 1, parameters={"s": 0.1})
    swept = fracepi.sweep(model, {"s": [0.1, 0.3]}, of="y", at=[1], paths=4000)
    sds = [run.bands["y"].sd[0] for run in swept.runs]
    assert sds == pytest.approx(np.sqrt(np.expm1([0.01, 0.09])), rel=0.05)
    assert "random paths" in str(swept)


def test_a_step_that_is_too_long_is_warned_of():
    with pytest.warns(fracepi.FracepiWarning, match="is too long"):
        fracepi.simulate(linear("3*y", "0.1*y"), at=[1], paths=1000, step=0.2)


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"order": 0.5}, "infinite"), ({"operator": "caputo-fabrizio"}, "Caputo operator")],
)
def test_what_is_refused(keys, words):
    with pytest.raises(fracepi.InputError, match=words):
        fracepi.simulate(linear("-y", "y", **keys), at=[1], paths=10)


@pytest.mark.parametrize("study", [fracepi.analyze, fracepi.simulate])
def test_other_studies_say_that_they_leave_it_out(study):
    with pytest.warns(fracepi.FracepiWarning, match="leaves out the model's"):
        study(linear("-y", "y", span=[0, 1]))


def test_a_long_step_kills_no_path():
    """The stationary moments of Gray et al. (2011)."""
    model = linear("0.01*y*(100 - y) - 0.2*y", "0.01*y*(100 - y)", 1).with_values(y=10)
    agrees(fracepi.simulate(model, at=[100], paths=1000), 75, math.sqrt(375))


def test_seasonal_noise_is_seen_in_every_phase():
    agrees(unwarned(fracepi.simulate, linear("0", "sin(2*pi*t)", 1), at=[200], paths=2000), 1, 10)


def test_an_early_time_has_its_spread():
    run = unwarned(fracepi.simulate, linear("0", "1", 1), at=[0.1, 1000], paths=500)
    assert run.bands["y"].sd[0] == pytest.approx(math.sqrt(0.1), rel=0.12)


def test_a_small_spread_around_a_large_mean():
    run = fracepi.simulate(linear("100*(100 - y)", "10", 1).with_values(y=100), at=[5], paths=2000)
    agrees(run, 100, 10 / math.sqrt(200))


def test_heavy_tails_are_warned_of():
    with pytest.warns(fracepi.FracepiWarning, match="One path makes"):
        fracepi.simulate(linear("0", "1.5*y", 1), at=[10], paths=500)
