"""Eigenvalues of matrices that are far from normal, as any drift along a chain makes them.

There, rounding moves eigenvalues by tens of percent. A change of units for each state leaves them
as they are, and the one that makes the entries least (Osborne 1960) cures that. LAPACK's own
balancing stops long before: each inner link of a chain looks balanced already.
"""

from typing import Any

import numpy as np
from scipy.linalg import matrix_balance
from scipy.sparse.csgraph import connected_components

from fracepi.arrays import Floats, Integers

FEW = 6  # states, among which no chain is long enough to matter
MOST_GROWTH = 1e3  # of the entries between two parts
MOST_STEPS, SETTLED, LONGEST_STEP = 60, 0.05, 2.0  # the last two in the logarithm of an entry


def rescaled(matrix: Any, logs: Floats) -> Any:
    """In the units exp(logs). Those may be too far apart to be written as numbers."""
    return matrix * np.exp(np.where(matrix != 0, logs - logs[:, None], 0.0))


def balancing(sizes: Floats) -> Floats:
    """The logarithms of the best units, by Newton's method. All the states feed one another."""
    logs = np.log(matrix_balance(sizes, permute=False, separate=True)[1][0])
    links = sizes * (1 - np.eye(len(sizes)))
    for _ in range(MOST_STEPS if len(sizes) > FEW else 0):
        squares = rescaled(links / links.max(), logs) ** 2
        both = squares + squares.T
        weights = both.sum(axis=1) * (1 + 1e-12) + 1e-300
        excess = squares.sum(axis=1) - squares.sum(axis=0)
        step = np.linalg.solve(np.eye(len(sizes)) - both / weights[:, None], excess / weights) / 2
        largest = np.abs(step - step[:, None])[squares > 1e-8 * squares.max()].max()
        if not largest > SETTLED:
            break
        logs = logs + step * min(1.0, LONGEST_STEP / largest)
    return np.asarray(logs)


def strong_parts(matrix: Any) -> list[Integers]:
    """The groups of states that feed back on one another."""
    count, labels = connected_components(matrix != 0, connection="strong")
    return [np.flatnonzero(labels == label) for label in range(count)]


def balanced(matrix: Any) -> tuple[Floats, Floats]:
    """The matrix in its best units, and their logarithms. One whose states do not all feed one
    another is balanced part by part, unless that blows up the entries between them."""
    logs = np.zeros(len(matrix))
    for part in strong_parts(matrix) if len(matrix) > FEW else ():
        own = balancing(np.abs(matrix[np.ix_(part, part)]))
        logs[part] = own - own.mean()
    with np.errstate(over="ignore"):
        found = rescaled(matrix, logs)
    is_tame = np.abs(found).max(initial=0) <= MOST_GROWTH * np.abs(matrix).max(initial=0)
    return (found, logs) if is_tame else (matrix, 0 * logs)


def eigenvalues(matrices: Any) -> Any:
    """Of one matrix, or of a stack."""
    if matrices.shape[-1] <= FEW or not np.isfinite(matrices).all() or not matrices.size:
        return np.linalg.eigvals(matrices)
    if matrices.ndim > 2:
        return np.array([eigenvalues(each) for each in matrices])
    blocks = [matrices[np.ix_(part, part)] for part in strong_parts(matrices)]
    return np.concatenate(
        [
            x[0] if len(x) == 1 else np.linalg.eigvals(rescaled(x, balancing(np.abs(x))))
            for x in blocks
        ]
    )
