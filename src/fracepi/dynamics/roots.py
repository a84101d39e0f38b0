"""Finding non-negative zeros of a vector field, from many starts at once."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from fracepi.arrays import Floats

Function = Callable[[Floats], Floats]
Mask = NDArray[np.bool_]
STATES_PER_SKIP = 30  # the more states, the longer the eigenvalues of one step have to serve
RESIDUAL = 1e-10  # of a rate, as a share of the terms that balance in it


def solve_each(matrices: Floats, vectors: Floats) -> Floats:
    """The solution of each system; the shortest near-solution where one is singular."""
    matrices = np.where(np.isfinite(matrices), matrices, 0.0)
    vectors = np.where(np.isfinite(vectors), vectors, 0.0)[..., None]
    with suppress(np.linalg.LinAlgError):
        return np.asarray(np.linalg.solve(matrices, vectors)[..., 0])
    singular = np.linalg.slogdet(matrices)[0] == 0
    result = np.empty_like(vectors)
    result[~singular] = np.linalg.solve(matrices[~singular], vectors[~singular])
    result[singular] = np.linalg.pinv(matrices[singular]) @ vectors[singular]
    return result[..., 0]


def _restricted(matrix: Floats, free: Mask) -> Floats:
    """The matrix with the rows and columns of the states that are held at 0 made trivial."""
    both = free[..., :, None] & free[..., None, :]
    return np.where(both, matrix, -np.eye(free.shape[-1]))


def newton(f: Function, jacobian: Function, y: Floats, free: Mask, iterations: int = 60) -> Floats:
    """Newton's method for each row of y. A state may fall a hundredfold at most in one step, so it
    stays positive; those that are not `free` stay as they are."""
    free, y = np.broadcast_to(free, y.shape), y.copy()
    busy = np.arange(len(y))
    with np.errstate(all="ignore"):
        for _ in range(iterations):
            matrices = _restricted(jacobian(y)[busy], free[busy])
            step = solve_each(matrices, np.where(free, -f(y), 0.0)[busy])
            old = y[busy]
            y[busy] = np.clip(old + step, 0.01 * old, 1e100)
            busy = busy[(np.abs(y[busy] - old) > 1e-14 * old).any(axis=1)]
            if not len(busy):
                break
    return y


def relax(f: Function, jacobian: Function, y: Floats, free: Mask) -> Floats:
    """Follow dy/dt = f by implicit Euler steps that grow, towards where each row of y settles.

    The steps keep every conserved total, and stay short while something grows.
    """
    free = np.broadcast_to(free, y.shape)
    identity, pace = np.eye(y.shape[-1]), np.full(len(y), np.inf)
    with np.errstate(all="ignore"):
        for iteration in range(150):
            matrix = np.nan_to_num(np.where(free[:, None] & free[..., None], jacobian(y), 0.0))
            rates = np.where(free, f(y), 0.0)
            if iteration % (1 + y.shape[-1] // STATES_PER_SKIP) == 0:
                spectrum = np.linalg.eigvals(matrix.clip(-1e150, 1e150))
            fastest = np.abs(spectrum).max(axis=1) + 1e-30
            pace = np.where(np.isinf(pace), 10 * fastest, np.maximum(pace / 2, 1e-7 * fastest))
            pace = np.maximum(pace, 2 * spectrum.real.max(axis=1))
            step = solve_each(pace[:, None, None] * identity - matrix, rates)
            overshoots = (y + step < -1e-13 * y.max(axis=1, keepdims=True)).any(axis=1)
            pace = np.where(overshoots, 8 * pace, pace)
            y = np.where(overshoots[:, None], y, np.clip(y + step, 0.0, 1e100))
            if not (np.abs(step) > 1e-14 * y.max(axis=1, keepdims=True)).any():
                break
    return y


def without_dust(y: Floats, size: float) -> Floats:
    """Values that only rounding keeps from zero, made zero."""
    return np.where(y > 1e-15 * np.maximum(size, y.max(axis=-1, keepdims=True)), y, 0.0)


def is_root(f: Function, jacobian: Function, y: Floats) -> Mask:
    """Whether every rate vanishes, against the size of the terms that it is made of."""
    with np.errstate(all="ignore"):
        matrix, rates = np.abs(jacobian(y)), np.abs(f(y))
        terms = np.nansum(np.where(np.isfinite(matrix), matrix, 0.0) * y[..., None, :], axis=-1)
        # At a double root the Jacobian vanishes too, so the terms are also sized further off.
        nearby = np.nan_to_num(np.abs(f(1.01 * y)), posinf=0.0)
        return np.asarray((rates <= RESIDUAL * np.maximum(terms, 10 * nearby)).all(axis=-1))
