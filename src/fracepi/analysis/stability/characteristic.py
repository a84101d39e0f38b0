"""The roots of the characteristic function, with any orders and delays.

A perturbation exp(st) solves the linearised integral equation where

    χ(s) = det( diag(s^a) - diag(c s^a + k) (J_0 + Σ_j J_j exp(-s τ_j)) ) = 0.

Its roots in the right half-plane are counted by the argument principle.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracepi.analysis.stability.counts import Count
from fracepi.arrays import Floats
from fracepi.dynamics.spectrum import balancing, rescaled, strong_parts

Complexes = NDArray[np.complex128]
MOST_WORK = 1e7  # frequencies times the matrix's size
SCAN_WORK = 1e6  # the same, for each of the many counts of a scan
LOW_GAIN = 0.9
NUDGE = 1e-6  # of a frequency, for a slope
MOST_TURN = 1.5  # radians between two frequencies, by the slopes


class Linearisation(NamedTuple):
    present: Floats  # J_0
    delayed: Floats  # [j]: J_j
    lags: Floats
    order: Floats  # a
    instant: Floats  # c
    gain: Floats  # k

    @property
    def whole(self) -> Floats:
        """The Jacobian with every delay set to zero."""
        return np.asarray(self.present + self.delayed.sum(axis=0))

    def simplified(self) -> Linearisation:
        """Without lags that are zero or that nothing depends on."""
        real = (self.lags > 0) & self.delayed.any(axis=(1, 2))
        present = self.present + self.delayed[~real].sum(axis=0)
        return self._replace(present=present, delayed=self.delayed[real], lags=self.lags[real])

    def blocks(self) -> list[Linearisation]:
        """The groups of states that feed back on one another. χ is the product of theirs."""
        sizes = np.abs(self.present) + np.abs(self.delayed).sum(axis=0)
        found = []
        for d in strong_parts(sizes):
            logs = balancing(sizes[np.ix_(d, d)])
            present, delayed = self.present[np.ix_(d, d)], self.delayed[:, d[:, None], d]
            operator = self.order[d], self.instant[d], self.gain[d]
            found.append(
                Linearisation(
                    rescaled(present, logs), rescaled(delayed, logs), self.lags, *operator
                )
            )
        return found

    def parts(self, s: Complexes) -> tuple[Complexes, Complexes]:
        """At each s, χ's matrix without the delays, and each lag's part without its exponential."""
        power = s[:, None] ** self.order
        reach = (self.instant * power + self.gain)[:, :, None]
        plain = power[:, :, None] * np.eye(len(self.order)) - reach * self.present
        return plain, reach[:, None] * self.delayed

    def fastest(self) -> float:
        return _radius(np.abs(self.present) + np.abs(self.delayed).sum(axis=0))

    def always_stable(self, tiny: float) -> bool:
        """Whether each state's own decay outweighs all its couplings, whatever their signs. Then
        χ's matrix is diagonally dominant in the right half-plane, at any orders and delays."""
        majorant = np.abs(self.present) + np.abs(self.delayed).sum(axis=0)
        majorant += np.diag(np.diag(self.present) - np.abs(np.diag(self.present)))
        return bool(np.linalg.eigvals(majorant).real.max() < -tiny)

    def has_real_root(self, tiny: float) -> bool:
        """Whether χ surely vanishes at some s > 0: if its sign at 0 is not that at infinity, or if
        states that only feed one another grow. Without an instant term, that is so at any orders
        and delays."""
        eigenvalues, unit = np.linalg.eigvals(self.whole), np.eye(len(self.order))
        feeding = (self.present * (1 - unit) >= 0).all() and (self.delayed >= 0).all()
        if feeding and not self.instant.any():
            return bool(eigenvalues.real.max() > tiny)
        far = np.linalg.slogdet(unit - self.instant[:, None] * self.present)[0]
        return bool(
            np.abs(eigenvalues).min() > tiny and np.linalg.slogdet(-self.whole)[0] * far < 0
        )

    def neutral_gain(self) -> float:
        """A bound on how the delays feed back at infinite frequency, through the instant term."""
        at_infinity = np.eye(len(self.order)) - self.instant[:, None] * self.present
        if np.abs(np.linalg.eigvals(at_infinity)).min() < 1e-9:
            return math.nan
        loops = np.linalg.solve(at_infinity, self.instant[:, None] * self.delayed)
        return float(loop_gain(loops[None])[0])

    def frequencies(self) -> Floats:
        """A logarithmic grid, from where χ is still χ(0) to where the delays are too weak to
        cancel the rest. It includes the frequencies at which the eigenvalues resonate."""
        fastest, lowest = max(self.fastest(), 1e-100), self.order.min()
        eigenvalues = np.concatenate([np.linalg.eigvals(m) for m in (self.whole, self.present)])
        sizes = np.abs(eigenvalues)
        slowest = sizes[sizes > 1e-13 * fastest].min(initial=fastest)
        low = (np.log(1e-4 * slowest * self.gain.clip(max=1)) / self.order).min()
        high = (np.log(1e4 * fastest * self.gain.clip(min=1)) / self.order).max()
        if len(self.lags):
            low = min(low, math.log(1e-4 * slowest / fastest / self.lags.max()))
        low, high = max(low, -690.0), min(high, 690.0 / self.order.max() - 25)
        grid = np.linspace(low, high, int(min(4000, (high - low) * max(lowest, 0.2) * 14)) + 50)
        with np.errstate(all="ignore"):
            acting = self.gain[0] * eigenvalues / (1 - self.instant[0] * eigenvalues)
            peaks = np.log(np.abs(acting))[:, None] / np.unique(self.order)
        return np.asarray(np.exp(np.union1d(grid, peaks[(low < peaks) & (peaks < high)])))


def _radius(matrix: Any) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def loop_gain(loops: Any) -> Floats:
    """For each stack of loop matrices, a bound on the spectral radius of their sum in any
    phases."""
    if loops.shape[1] == 0:
        return np.zeros(len(loops))
    total = loops[:, 0] if loops.shape[1] == 1 else np.abs(loops).sum(axis=1)
    return np.asarray(np.abs(np.linalg.eigvals(total)).max(axis=1))


class _Samples(NamedTuple):
    logarithm: Complexes  # of χ
    plain: Complexes  # the logarithm of χ without its delayed part
    turn: Floats  # the rest of χ's argument, continuous wherever the gain is below 1
    gain: Floats
    slope: Complexes  # of the first logarithm, by that of the frequency
    plain_slope: Complexes


def _logarithm(matrices: Complexes) -> Complexes:
    sign, size = np.linalg.slogdet(matrices)
    return np.asarray(size + 1j * np.angle(sign))


def _logarithms(block: Linearisation, s: Complexes) -> tuple[Complexes, Complexes]:
    """Of χ, and of χ without its delayed part."""
    plain, delayed = block.parts(s)
    without = _logarithm(plain)
    if not len(block.lags):
        return without, without
    phases = np.exp(-s[:, None] * block.lags)[:, :, None, None]
    return _logarithm(plain - (delayed * phases).sum(axis=1)), without


def _sample(block: Linearisation, s: Complexes) -> _Samples:
    whole, without = here = _logarithms(block, s)
    beside = _logarithms(block, s + 1j * NUDGE * s.imag)
    slope, plain_slope = (_wrapped(b - a) / NUDGE for a, b in zip(here, beside, strict=True))
    if not len(block.lags):
        return _Samples(whole, without, np.zeros(len(s)), np.zeros(len(s)), slope, plain_slope)
    plain, delayed = block.parts(s)
    phases = np.exp(-s[:, None] * block.lags)[:, :, None, None]
    regular = without.real > -600
    safe = np.where(regular[:, None, None], plain, np.eye(len(block.order)))
    loops = np.linalg.solve(safe[:, None], delayed)
    multipliers = np.linalg.eigvals((loops * phases).sum(axis=1))
    gain = np.abs(multipliers).max(axis=1) if len(block.lags) == 1 else loop_gain(loops)
    turn = np.angle(1 - multipliers).sum(axis=1)
    return _Samples(whole, without, turn, np.where(regular, gain, 2), slope, plain_slope)


def _wrapped(change: Complexes) -> Complexes:
    return np.asarray(change.real + 1j * ((change.imag + np.pi) % (2 * np.pi) - np.pi))


def _steps(logarithm: Complexes) -> Complexes:
    return _wrapped(np.diff(logarithm))


def _may_hide_turns(slope: Complexes, omega: Floats) -> NDArray[np.bool_]:
    """Past a repeated root, as identical groups have, χ can turn by whole circles between two
    frequencies. Its slopes at those two show that."""
    widths = np.append(0.0, np.diff(np.log(omega[1:])))
    fastest = np.maximum(np.abs(slope.imag[1:]), np.abs(slope.imag[:-1]))
    return np.asarray(widths * np.maximum(fastest, np.abs(np.diff(slope))) > MOST_TURN)


def _count_block(block: Linearisation, shift: float, work: float) -> float | None:
    """Roots with a real part above `shift`. None if one lies on that line, or it takes too long."""
    neutral = block.neutral_gain()
    if not neutral < 1 - 1e-6:
        return math.inf if neutral > 1 + 1e-6 and len(block.lags) == 1 else None
    n, longest = len(block.order), block.lags.max(initial=0.0)
    omega = np.concatenate([[0.0], block.frequencies()])
    samples = _sample(block, shift + 1j * omega)
    while True:
        quiet = np.maximum(samples.gain[1:], samples.gain[:-1]) < max(LOW_GAIN, (1 + neutral) / 2)
        steps = np.where(quiet, _steps(samples.plain), _steps(samples.logarithm))
        coarse = ~(np.abs(steps.imag) < 0.5) | ~(np.abs(steps.real) < 0.3 + 0.15 * n)
        coarse |= ~quiet & (np.diff(omega) * longest * n > 1.0)
        coarse |= np.where(
            quiet, *(_may_hide_turns(x, omega) for x in (samples.plain_slope, samples.slope))
        )
        if not coarse.any():
            break
        low, high = omega[:-1][coarse], omega[1:][coarse]
        if (
            (high - low < 1e-9 * high).any()
            or high[0] < 1e-290
            or len(omega) > 2000 + work / (n * n + 200)
        ):
            return None
        middle = np.where(low > 0, np.sqrt(low) * np.sqrt(high), 1e-6 * high)
        place = np.flatnonzero(coarse) + 1
        more = _sample(block, shift + 1j * middle)
        omega = np.insert(omega, place, middle)
        samples = _Samples(*(np.insert(a, place, b) for a, b in zip(samples, more, strict=True)))
    along_line = steps.imag.sum() + np.diff(samples.turn)[quiet].sum()
    # On the far arc, χ is Π s^a det(I - c J_0) times a determinant that stays off the negative
    # axis.
    last = np.array([shift + 1j * omega[-1]])
    at_infinity = np.eye(n) - block.instant[:, None] * block.present
    plain = block.parts(last)[0][0] / (last**block.order)[:, None]
    near_one = np.linalg.eigvals(np.linalg.solve(at_infinity, plain))
    along_arc = block.order.sum() * np.angle(last[0]) + np.angle(near_one).sum() + samples.turn[-1]
    count = (along_arc - along_line) / np.pi
    trusted = quiet[-1] and np.abs(near_one - 1).max() < 0.5 and abs(count - round(count)) < 0.01
    return float(round(count)) if trusted and count > -0.5 else None


def acting_eigenvalues(eigenvalues: Complexes, instant: float, gain: float) -> Complexes:
    """kλ/(1 - cλ), which takes the place of λ in the sector test."""
    with np.errstate(all="ignore"):
        return np.asarray(gain * eigenvalues / (1 - instant * eigenvalues))


def sector_count(
    eigenvalues: Complexes, tiny: float, order: float, instant: float, gain: float
) -> Count:
    """Matignon's (1996) test: an eigenvalue is unstable if its argument is below aπ/2."""
    margin = np.abs(np.angle(acting_eigenvalues(eigenvalues, instant, gain))) - order * np.pi / 2
    sizes = np.abs(eigenvalues)
    unclear = ~(np.abs(margin) * sizes > tiny + 1e-9 * sizes) | (sizes <= tiny)
    unclear |= np.abs(1 - instant * eigenvalues) < 1e-9
    return Count(float(np.count_nonzero((margin < 0) & ~unclear)), not unclear.any())


def rounding(block: Linearisation, floor: float) -> float:
    """The size below which one of the block's eigenvalues is rounding error."""
    return max(floor, 1e-12 * block.fastest())


def _count_beside_axis(block: Linearisation, rate: float, work: float) -> float | None:
    """The roots that grow faster than the model would with such a rate."""
    return _count_block(block, max(rate ** (1 / block.order.min()), 1e-250), work)


def _count_in_block(block: Linearisation, tiny: float, work: float, conserving: bool) -> Count:
    operator = block.order, block.instant, block.gain
    eigenvalues = np.linalg.eigvals(block.whole).astype(complex)
    sizes = np.abs(eigenvalues)
    if not len(block.lags) and all(np.ptp(values) == 0 for values in operator):
        counted = eigenvalues[sizes > tiny] if conserving else eigenvalues
        return sector_count(counted, tiny, *(values[0] for values in operator))
    if block.always_stable(tiny):
        return Count(0, True)
    found = None
    if sizes.min() > tiny:
        found = _count_block(block, 0.0, work)
    elif conserving:
        slowest = sizes[sizes > tiny].min(initial=block.fastest())
        found = _count_beside_axis(block, 1e-7 * slowest, work)
    surely = float(block.has_real_root(tiny))
    if found is not None and found >= surely:
        return Count(found, True)
    found = _count_beside_axis(block, 1e-5 * max(block.fastest(), 1e-20), work)
    return Count(surely if found is None else max(found, surely), False)


def count_roots(
    linear: Linearisation, floor: float = 0.0, work: float = MOST_WORK, totals: int = 0
) -> Count:
    """`floor` is the size below which an eigenvalue is rounding error. Each of the conserved
    `totals` that the matrices still hold gives a root at zero, which does not count."""
    blocks = [block.simplified() for block in linear.blocks()]
    conserving = totals > 0 and totals == sum(
        np.count_nonzero(np.abs(np.linalg.eigvals(block.whole)) <= rounding(block, floor))
        for block in blocks
    )
    with np.errstate(all="ignore"):
        counts = [_count_in_block(b, rounding(b, floor), work, conserving) for b in blocks]
    return Count(float(sum(c.at_least for c in counts)), all(c.exact for c in counts))
