"""What a fit says of totals that run."""

import numpy as np
import pandas as pd
import pytest
from helpers import make, unwarned

import fracepi

MODEL = make({"I": "-k*I", "C": "k*I"}, {"I": 100, "C": 0}, parameters={"k": 0.2})
DAYS = np.arange(1, 9)
TOTALS = pd.DataFrame({"day": DAYS, "cases": np.round(100 * (1 - np.exp(-0.2 * DAYS)))})


def warnings_of(observe, **more):
    found = unwarned(fracepi.fit, MODEL, TOTALS, observe, ["k"], start=0, starts=1, **more)
    return " ".join(found.warnings)


def test_a_counter_is_cumulative_under_any_heading():
    assert "is a cumulative series" in warnings_of("C")


def test_the_time_of_a_total_is_stated_until_it_is_given():
    assert "that at 1 is the sum up to 2" in warnings_of("k*I", aggregate="cumulative")
    assert "--dated" not in warnings_of("k*I", aggregate="cumulative", dated="end")


@pytest.mark.parametrize(
    ("cases", "words"), [([0, 18, 33, 45], "first total is 0"), ([18, 33, 45, 10], "counted anew")]
)
def test_a_total_that_is_not_the_sum_since_the_start(cases, words):
    data = pd.DataFrame({"day": [0, 1, 2, 3], "cases": cases})
    found = unwarned(fracepi.fit, MODEL, data, "k*I", ["k"], aggregate="cumulative", starts=1)
    assert words in " ".join(found.warnings)
