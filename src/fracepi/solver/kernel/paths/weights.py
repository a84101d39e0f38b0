"""The weights of the scheme for random paths.

What a step adds, drift and noise, is spread evenly over it. After m more steps it has the weight
h^(a-1) ((m + 1)^a - m^a)/Γ(a + 1). For m >= 1 that is a sum of exponentials, by the trapezoid rule
in log λ on t^(a-1)/Γ(a) = sin(πa)/π ∫ exp(-λt) λ^-a dλ. Within the newest step the kernel is too
steep for that, so what it leaves out is added as a normal number of its own (the hybrid scheme of
Bennedsen, Lunde & Pakkanen 2017).
"""

import math
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats, Integers

SPACING = 0.9  # in log λ, for a relative error of about 3e-5
FASTEST, SLOWEST = 14.0, 0.01  # λ times the step, and times the span


class Weights(NamedTuple):
    """For each state."""

    newest: Floats
    residual: Floats  # the standard deviation that the newest weight leaves out
    counts: Integers  # of the exponentials
    decays: Floats  # [state, exponential], over one step
    sizes: Floats


def _exponentials(order: float, steps: int) -> tuple[Floats, Floats]:
    """The decays and the sizes, for a step of 1."""
    if order == 1:
        return np.ones(1), np.ones(1)
    rates = np.exp(np.arange(math.log(SLOWEST / steps), math.log(FASTEST) + SPACING, SPACING))
    sizes = SPACING * math.sin(math.pi * order) / math.pi * rates ** (1 - order)
    # All the slower ones become one, with their sum and their mean rate.
    rest, moment = (sizes[0] / math.expm1(SPACING * (power - order)) for power in (1, 2))
    rates, sizes = np.append(rates[0] * moment / rest, rates), np.append(rest, sizes)
    return np.exp(-rates), sizes * -np.expm1(-rates) / rates


def residual_share(order: Floats) -> Floats:
    """Γ(a) times the standard deviation of what one step of length 1 leaves out."""
    variance: Floats = 1 / np.maximum(2 * order - 1, 1e-9) - 1 / order**2
    return np.asarray(np.sqrt(variance.clip(0)))


def weights_for(order: Floats, gain: Floats, h: float, steps: int) -> Weights:
    own = {a: _exponentials(a, steps) for a in set(order.tolist())}
    counts = np.array([len(own[a][0]) for a in order.tolist()], dtype=np.int64)
    decays, sizes = np.zeros((2, len(order), counts.max()))
    for d, a in enumerate(order.tolist()):
        decays[d, : counts[d]], sizes[d, : counts[d]] = own[a]
    unit, gamma = gain * h ** (order - 1), np.array([math.gamma(a) for a in order])
    residual = unit * math.sqrt(h) * residual_share(order) / gamma
    return Weights(unit / (order * gamma), residual, counts, decays, sizes * unit[:, None])
