"""The collocation rule: eight Radau nodes c_i on (0, 1], and the constant tables made from them.

L_j is the Lagrange polynomial that is 1 at c_j and 0 at the other nodes. Every table has the
nodes along its last axis, and a matrix is stored by columns, so that a product is a sum of rows.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev, legendre, polynomial

from fracepi.arrays import Floats
from fracepi.solver.kernel.program import LANES


def _radau_nodes() -> Floats:
    series = np.array([0.0] * (LANES - 1) + [-1.0, 1.0])
    roots = np.sort(legendre.legroots(series).real)
    roots -= legendre.legval(roots, series) / legendre.legval(roots, legendre.legder(series))
    roots[-1] = 1.0
    return np.asarray((roots + 1) / 2, dtype=np.float64)


_C = _radau_nodes()
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * _C - 1, LANES - 1)).astype(np.float64)


def _lagrange(points: Floats) -> Floats:
    """L_j(points[k]) at [k, j]."""
    return np.ascontiguousarray(legendre.legvander(2 * points - 1, LANES - 1) @ _TO_LEGENDRE)


def integration_matrix(order: float) -> Floats:
    """W[i, j] = I^a[L_j](c_i).

    The fractional integral of the Legendre polynomial P_k(2u - 1) is u^a k!/Γ(k + 1 + a) times the
    Jacobi polynomial P_k^(-a, a)(2u - 1), which has a three-term recurrence.
    """
    x = 2 * _C - 1
    jacobi = [np.ones(LANES), x - order]
    for k in range(2, LANES):
        damping = ((k - 1) ** 2 - order**2) / (k - 1)
        jacobi.append(((2 * k - 1) * x * jacobi[-1] - damping * jacobi[-2]) / k)
    factors = [math.factorial(k) / math.gamma(k + 1 + order) for k in range(LANES)]
    return np.asarray((np.array(jacobi).T * factors * _C[:, None] ** order) @ _TO_LEGENDRE)


def _order_tables(order: float) -> Floats:
    """W, the maps to and from its eigenbasis, and its eigenvalues: four conjugate pairs."""
    matrix = integration_matrix(order)
    values, vectors = np.linalg.eig(matrix)
    upper = np.argsort(np.angle(values))[LANES // 2 :]
    values, vectors = values[upper], vectors[:, upper] / vectors[-1, upper]
    back = np.hstack([vectors.real, -vectors.imag])
    eigenvalues = np.concatenate([values.real, values.imag])
    return np.vstack([matrix.T, np.linalg.inv(back).T, back.T, eigenvalues])


def _order_series(terms: int) -> Floats:
    points = chebyshev.chebpts1(terms)
    tables = np.array([_order_tables((x + 1) / 2) for x in points])
    series = np.linalg.solve(chebyshev.chebvander(points, terms - 1), tables.reshape(terms, -1))
    return np.ascontiguousarray(series.reshape(tables.shape), dtype=np.float64)


# The tables that depend on the order, as Chebyshev series in 2a - 1: a new order then costs no
# eigenvalue problem. W is exact to rounding; the eigenbasis only has to make Newton converge.
ORDER_SERIES = _order_series(24)
MATRIX, TO_EIGENBASIS, FROM_EIGENBASIS, EIGENVALUES, ORDER_ROWS = 0, 8, 16, 24, 25

NODES = _C[None, :].copy()
WEIGHTS = _TO_LEGENDRE[:1].copy()  # of the Radau quadrature
INTEGRATION = np.ascontiguousarray(integration_matrix(1.0).T)
AT_ZERO = _lagrange(np.zeros(1))  # extrapolates the stages to the step's start
LAST_COEFFICIENT = _TO_LEGENDRE[-1:].copy()  # of the stages' Legendre series

# L_j(u)/c_j in powers of 2u - 1. Times u, it is the Lagrange basis on the nodes and 0.
DENSE_BASIS = np.ascontiguousarray(
    np.array([legendre.leg2poly(column) for column in _TO_LEGENDRE.T]).T / _C
)

# Taylor coefficients in x of exp(-x c_i) - 1, over x, and of E_j(x) = ∫₀¹ exp(-x(1-u)) L_j(u) du.
DECAY_SERIES = np.array([(-_C) ** (p + 1) / math.factorial(p + 1) for p in range(LANES)])
MOMENT_SERIES = np.array([WEIGHTS[0] * (_C - 1) ** p / math.factorial(p) for p in range(LANES)])

# E_j(2x) = Σ_k E_k(x) (exp(-x) FIRST_HALF[k, j] + SECOND_HALF[k, j]).
FIRST_HALF = _lagrange(_C / 2) / 2
SECOND_HALF = _lagrange((1 + _C) / 2) / 2


def _slow_mode_basis() -> Floats:
    nodes = np.concatenate([[0.0], math.sqrt(2) ** np.arange(LANES - 1)])
    others = [np.delete(nodes, j) for j in range(LANES)]
    columns = [polynomial.polyfromroots(o) / np.prod(nodes[j] - o) for j, o in enumerate(others)]
    return np.ascontiguousarray(np.array(columns).T)


# In powers of λ/λ_0, the Lagrange basis on the rates 0, λ_0, ..., λ_6 of the memory's modes.
SLOW_MODE_BASIS = _slow_mode_basis()
