"""Where roots cross the imaginary axis as one delay grows and all else stays as it is.

At s = iω, χ vanishes where an eigenvalue μ of the delay's loop has μ exp(-iωτ) = 1. So crossings
happen at the frequencies where |μ| = 1, at the delays (arg μ + 2πj)/ω, and they destabilise where
|μ| is falling.
"""

import itertools
import math

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from fracepi.analysis.results import Crossing
from fracepi.analysis.stability.characteristic import Complexes, Linearisation
from fracepi.arrays import Floats


def _multipliers(block: Linearisation, k: int, omega: Floats) -> Complexes:
    """The loop's eigenvalues at each frequency, the largest first."""
    plain, delayed = block.parts(1j * omega.astype(np.complex128))
    others = np.arange(len(block.lags)) != k
    phases = np.exp(-1j * omega[:, None] * block.lags[others])[:, :, None, None]
    plain = plain - (delayed[:, others] * phases).sum(axis=1)
    plain[np.linalg.slogdet(plain)[0] == 0] += 1e-14 * block.fastest() * np.eye(len(block.order))
    values = np.linalg.eigvals(np.linalg.solve(plain, delayed[:, k]))
    return np.asarray(np.take_along_axis(values, np.argsort(-np.abs(values), axis=1), axis=1))


def _grid(block: Linearisation, k: int) -> Floats:
    """Log-frequencies, fine enough for the ripple that other delays put on the gain."""
    omega = block.frequencies()
    longest = np.delete(block.lags * block.delayed.any(axis=(1, 2)), k).max(initial=0.0)
    if longest:
        reach = (2 * block.fastest()) ** (1 / (block.order.min() if block.fastest() > 0.5 else 1))
        count = int(min(20_000, 8 * reach * longest)) + 2
        omega = np.union1d(omega, np.linspace(0, reach, count)[1:])
    return np.log(omega)


def _block_crossings(block: Linearisation, k: int) -> list[Crossing]:
    grid = _grid(block, k)
    excesses = np.abs(_multipliers(block, k, np.exp(grid))) - 1
    found = []
    for rank in np.flatnonzero(excesses.max(axis=0) > -0.5):

        def excess(x: float, sign: float = 1.0, rank: int = int(rank)) -> float:
            return float(sign * (abs(_multipliers(block, k, np.exp([x]))[0, rank]) - 1))

        # A peak or a dip between two points of the grid can hide a pair of crossings.
        points, values = dict(zip(grid, excesses[:, rank], strict=True)), excesses[:, rank]
        sizes = np.abs(values)
        dips = (sizes[1:-1] < sizes[:-2] - 1e-12) & (sizes[1:-1] < sizes[2:]) & (sizes[1:-1] < 0.5)
        for i in np.flatnonzero(dips) + 1:
            sign = np.sign(values[i])
            bounds = grid[i - 1], grid[i + 1]
            best = minimize_scalar(excess, bounds=bounds, args=(sign,), options={"xatol": 1e-10})
            points[best.x] = sign * best.fun
        ordered = sorted(item for item in points.items() if abs(item[1]) > 1e-11)
        for (left, before), (right, after) in itertools.pairwise(ordered):
            if before * after < 0:
                omega = math.exp(brentq(excess, left, right, xtol=1e-14))
                angle = np.angle(_multipliers(block, k, np.array([omega]))[0, rank]) % (2 * np.pi)
                direction = "destabilising" if before > 0 else "stabilising"
                found.append(Crossing(omega, float(angle / omega), direction))
    return found


def crossings(linear: Linearisation, k: int) -> list[Crossing]:
    """Every family of crossings in lag k, in the order of their first delays."""
    blocks = [block for block in linear.blocks() if block.delayed[k].any()]
    with np.errstate(all="ignore"):
        found = [crossing for block in blocks for crossing in _block_crossings(block, k)]
    return sorted(found, key=lambda crossing: crossing.delay)


def roots_at(found: list[Crossing], at_zero: float, delays: Floats) -> Floats:
    """The number of unstable roots at each of some delays, from the number without delay."""
    count = np.full(len(delays), at_zero)
    for frequency, first, direction in found:
        passed = np.floor((delays - first) * frequency / (2 * np.pi) + 1).clip(0)
        count += passed * (2 if direction == "destabilising" else -2)
    return count


def first_change(found: list[Crossing], at_zero: float) -> float | None:
    """The shortest delay at which stability is lost or gained."""
    if not found:
        return None
    repeats = np.arange(200) * 2 * np.pi
    delays = np.sort(np.concatenate([first + repeats / omega for omega, first, _ in found]))
    counts = roots_at(found, at_zero, delays * (1 + 1e-10) + 1e-300)
    changes = np.flatnonzero((counts == 0) != (at_zero == 0))
    return float(delays[changes[0]]) if len(changes) else None
