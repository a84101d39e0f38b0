"""Identical patches, whose characteristic roots are repeated."""

import math

import numpy as np
import pytest

from fracepi.analysis.stability.characteristic import Linearisation, count_roots


def unstable_roots(decay, lag):
    """Of s = -decay - exp(-s lag): a pair crosses at each lag = (arccos(-decay) + 2πj)/ω."""
    return 2 * math.ceil((lag * math.sqrt(1 - decay**2) - math.acos(-decay)) / (2 * math.pi))


@pytest.mark.parametrize("patches", [4, 10, 15, 20])
def test_identical_patches(patches):
    unit, ones = np.eye(patches), np.ones(patches)
    for lag in [1.4, 1.46, 1.5, 1.55, 1.56, 1.6, 1.67, 1.69, 1.8, 3.0]:
        mixing = 0.1 * (1 / patches - unit)
        linear = Linearisation(mixing, -unit[None], np.array([lag]), ones, 0 * ones, ones)
        right = unstable_roots(0, lag) + (patches - 1) * unstable_roots(0.1, lag)
        assert count_roots(linear) == (right, True), lag
