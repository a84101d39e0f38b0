"""Random states at which the inequalities of a proof are tried, before it is printed."""

import numpy as np

from fracepi.analysis.proofs.lyapunov import Proof
from fracepi.analysis.proofs.positivity import Bound
from fracepi.arrays import Floats
from fracepi.dynamics.field import Setting

SAMPLES = 400
DECADES = (-4.0, 2.0)  # around the typical size of each state
SLACK = 1e-7  # of the terms of an inequality


def _states(setting: Setting, near: Floats) -> Floats:
    """Spread over some decades, or for the first rows over a small part of them."""
    random = np.random.default_rng(0)
    spread = np.linspace(0.01, 1.0, SAMPLES)[:, None]
    exponents = spread * random.uniform(*DECADES, (SAMPLES, len(near)))
    return np.asarray(np.where(near > 0, near, 0.01 * setting.size) * 10**exponents)


def _ever_positive(terms: Floats) -> bool:
    """Whether the terms of some row add up to more than their rounding."""
    return bool((terms.sum(axis=1) > SLACK * np.abs(terms).sum(axis=1)).any())


def bound_fails(setting: Setting, bound: Bound) -> bool:
    y = _states(setting, setting.initial)
    allowed = bound.inflow - bound.rate * y @ bound.weights
    return _ever_positive(np.column_stack([setting.rates(y) * bound.weights, -allowed]))


def function_rises(setting: Setting, proof: Proof, equilibrium: Floats, linear: bool) -> bool:
    """Whether a Lyapunov function, linear or of Volterra's type, rises in its region."""
    y = _states(setting, equilibrium)
    for d, limit in proof.limits.items():
        y[:, d] = np.minimum(y[:, d], limit)
    if proof.total is not None:
        y *= np.minimum(1.0, proof.total / y.sum(axis=1, keepdims=True))
    gradient = proof.weights if linear else proof.weights * (1 - equilibrium / y)
    return _ever_positive(gradient * setting.rates(y))
