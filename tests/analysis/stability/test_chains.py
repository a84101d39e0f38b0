"""Long chains with a drift, whose matrices are far from normal, against their closed forms."""

import numpy as np
import pytest
from helpers import analyzed, make
from hypothesis import given, settings
from hypothesis import strategies as st

from fracepi.dynamics.spectrum import eigenvalues


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(2, 150), st.floats(-6, 0), st.randoms())
def test_the_eigenvalues_of_a_chain_in_any_order(size, log_back, random):
    back, order = 10**log_back, random.sample(range(size), size)
    chain = np.eye(size, k=-1) + back * np.eye(size, k=1)
    right = 2 * back**0.5 * np.cos(np.pi * np.arange(size, 0, -1) / (size + 1))
    found = eigenvalues(chain[np.ix_(order, order)])
    assert np.sort_complex(found) == pytest.approx(right, abs=1e-8)


@pytest.mark.parametrize("patches", [15, 30])
def test_r0_on_a_river(patches):
    rates = {
        "S[p]": "0.1 - 0.1*S[p] - 0.9*S[p]*I[p]",
        "I[p]": "0.9*S[p]*I[p] - 1.21*I[p] + I[p - 1] + 0.01*I[p + 1]",
    }
    model = make(rates, {"S[p]": 0.99, "I[p]": 0.01}, groups={"p": patches}, infected=["I"])
    found, losses = analyzed(model), 1.21 - 0.2 * np.cos(np.pi / (patches + 1))
    assert found.r0 == pytest.approx(0.9 / losses, rel=1e-9)
    assert found.equilibria[0].stable
    shares = np.sin(np.pi * np.arange(1, patches + 1) / (patches + 1)) ** 2
    assert [*found.reproduction.groups["p"].values()] == pytest.approx(shares / shares.sum())
