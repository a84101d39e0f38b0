"""The test of memory, its ordinary rivals, and the forecasts by which models are compared."""

import numpy as np
import pandas as pd
import pytest
from helpers import make, quietly
from scipy.integrate import solve_ivp

import fracepi
from fracepi.fitting.comparison import ordinary
from fracepi.fitting.likelihood.series import Measurement
from fracepi.fitting.likelihood.study import make_study

T = np.arange(25.0)
SIR = make(
    {"S": "-beta*S*I", "I": "beta*S*I - 0.2*I"},
    {"S": 1, "I": 0.01},
    parameters={"beta": 0.7},
    infected=["I"],
)


def compared(y, model=SIR, **options):
    options = {"noise": "lognormal", "intervals": "none", "starts": 4, "memory": True} | options
    with quietly():
        return fracepi.fit(model, pd.DataFrame({"t": T, "y": y}), "I", ["beta", "I"], **options)


def noisy(clean, size=0.003):
    return clean * np.random.default_rng(1).lognormal(0, size, len(clean))


def two_stages(t, y):
    new = 0.7 * y[0] * (3 * y[1] + y[2])
    return [-new, new - 2.2 * y[1], 2 * y[1] - 0.2 * y[2]]


def drifting(t, y):
    new = 0.7 * np.exp(-0.05 * t) * y[0] * (y[1] + y[2])
    return [-new, new - 0.2 * y[1], -0.2 * y[2]]


@pytest.mark.parametrize(
    ("kind", "rates", "values"),
    [(ordinary.STAGE, two_stages, [3, 2, 0.25]), (ordinary.DRIFT, drifting, [-0.05])],
)
def test_each_rival_is_the_model_that_it_is_said_to_be(kind, rates, values):
    right = solve_ivp(rates, (0, 24), [1, 0.0025, 0.0075], t_eval=T, rtol=1e-10, atol=1e-13).y
    data = fracepi.read_data(pd.DataFrame({"t": T, "y": right[1] + right[2]}))
    study = make_study(SIR, [Measurement(data, "I")], {}, None, 1e-8)
    predictor = ordinary.Rivals(study).build(kind).study.objective().predictor
    assert predictor.one(np.array(values, float), 1e-9) == pytest.approx(data.value, rel=1e-6)
    (order,) = compared(noisy(data.value)).memory.comparisons
    assert not order.helps


def test_clear_memory_is_credited():
    found = compared(noisy(fracepi.simulate(SIR.with_values(order=0.7), at=T)["I"])).memory
    (order,) = found.comparisons
    assert (order.helps, order.estimate) == (True, pytest.approx(0.7, abs=0.01))
    for words in ("Memory helps:", "one more stage", "a rate that drifts", "were not tested"):
        assert words in found.verdict


def test_a_model_with_groups_gets_its_rivals():
    rates = {"S[a]": "-new[a]", "I[a]": "new[a] - 0.2*I[a]"}
    keys = {"groups": {"a": 2}, "parameters": {"beta[a]": [0.5, 0.9]}, "infected": ["I"]}
    keys["definitions"] = {"new[a]": "beta[a]*S[a]*sum(I)"}
    model = make(rates, {"S[a]": 0.5, "I[a]": 0.005}, **keys)
    found = compared(noisy(fracepi.simulate(model.with_values(order=0.7), at=T)["I"]), model)
    assert [each.name for each in found.memory.comparisons[0].rivals] == [
        ordinary.STAGE,
        ordinary.DRIFT,
    ]


def test_forecasts_never_see_the_points_that_they_forecast(monkeypatch):
    """The last point is only ever held out, so it can change the errors and nothing else."""
    from fracepi.fitting.comparison import forecasts

    made, original = [], forecasts._forecasts
    monkeypatch.setattr(forecasts, "_forecasts", lambda *x: made.append(original(*x)) or made[-1])
    y = noisy(fracepi.simulate(SIR, at=T)["I"], 0.05)
    for last in (1, 1e4):
        compared(np.append(y[:-1], last * y[-1]))
    assert np.array_equal(made[:2], made[2:])
