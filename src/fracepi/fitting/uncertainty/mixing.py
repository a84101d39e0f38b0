"""Spreading a bootstrap's draws over all that the likelihood allows.

A bootstrap is too narrow where errors are correlated, and can shrink to a point where the
likelihood has jumps. So its draws go on as walkers of a differential-evolution Markov chain (ter
Braak 2006). The likelihood is tempered until their 95% ranges are about as wide as the profiles'.
"""

import math

import numpy as np

from fracepi.arrays import Floats
from fracepi.fitting.likelihood.objective import Objective
from fracepi.running.stopping import check_stop

SWEEPS = 90
BEST_STRIDE = 2.38  # over the root of twice the dimension
JITTER = (-4.0, -0.7)  # powers of ten, in the unit cube: every third move is along one value
TUNED_EVERY, POWERS = 5, (0.2, 2.0)  # sweeps, and the least and the greatest power


def _retuned(power: float, walkers: Floats, ends: Floats) -> float:
    """By the values whose profiles end inside their bounds."""
    widths = np.diff(np.percentile(walkers, (2.5, 97.5), axis=0), axis=0)[0]
    is_closed = ((ends > 0) & (ends < 1)).all(axis=1) & (ends[:, 1] > ends[:, 0])
    if not is_closed.any():
        return power
    ratio = np.median(widths[is_closed] / np.diff(ends[is_closed])[:, 0])
    return float(np.clip(power * np.clip(ratio, 0.8, 1.25), *POWERS))


def mixed(objective: Objective, draws: Floats, ends: Floats, seed: int) -> Floats:
    """`draws`, and the `ends` of the profiles, are in the unit cube."""
    random, power, walkers = np.random.default_rng(seed), 1.0, draws.copy()
    deviances, (count, size) = objective.deviance(objective.predict(walkers)), draws.shape
    halves = np.array_split(np.arange(count), 2)
    for sweep in range(SWEEPS):
        check_stop()
        if sweep % TUNED_EVERY == TUNED_EVERY - 1:
            power = _retuned(power, walkers, ends)
        for own, others in (halves, halves[::-1]):
            one, other = walkers[random.choice(others, (2, len(own)))]
            strides = random.uniform(0.2, 1.3, (len(own), 1)) * BEST_STRIDE / math.sqrt(2 * size)
            moves = strides * (one - other)
            if sweep % 3 == 0:
                along = np.eye(size)[random.integers(size, size=len(own))]
                moves = (
                    along
                    * random.normal(size=moves.shape)
                    * 10 ** random.uniform(*JITTER, (len(own), 1))
                )
            trials = walkers[own] + moves
            found = objective.deviance(objective.predict(trials.clip(0, 1)))
            is_likely = power * (found - deviances[own]) < 2 * random.exponential(size=len(own))
            taken = is_likely & (np.abs(trials - 0.5) <= 0.5).all(axis=1)
            walkers[own[taken]], deviances[own[taken]] = trials[taken], found[taken]
    return walkers
