"""Dense LU factorisations, for the core of a matrix. They skip zeros.

Rows are compared after division by their state's tolerance, and the diagonal is kept unless it is
ten times smaller than the best pivot. Rounding in a large state then never leaks into a tiny one.
"""

import numpy as np

from fracepi.arrays import Floats
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import (
    Lanes,
    imaginary_part,
    load,
    magnitude,
    other_part,
    real_part,
    store,
    times_i,
    total,
)
from fracepi.solver.kernel.program import LANES
from fracepi.solver.kernel.workspace import Linear

KEEP_DIAGONAL = 10.0
CONJUGATE = np.array([[1.0] * 4 + [-1.0] * 4])
LEFT_OF = np.tri(LANES, k=-1)
RIGHT_OF = 1.0 - np.tri(LANES)


@kernel
def product(z: Lanes, w: Lanes) -> Lanes:
    """Four complex products."""
    return real_part(z) * w + imaginary_part(z) * times_i(w)


@kernel
def less_product(value: Lanes, z: Lanes, w: Lanes) -> Lanes:
    """value - z w, with little that must wait for w."""
    turned = imaginary_part(z) * load(CONJUGATE, 0)
    return (value - real_part(z) * w) + turned * other_part(w)


@kernel
def reciprocal(z: Lanes) -> Lanes:
    """Four complex reciprocals."""
    squared = real_part(z) * real_part(z) + imaginary_part(z) * imaginary_part(z)
    return z * load(CONJUGATE, 0) / squared


@kernel
def choose_pivot(linear: Linear, k: int, pivot: int) -> None:
    scale = linear.row_scale
    linear.pivots[k], scale[k], scale[pivot] = pivot, scale[pivot], scale[k]


@kernel
def swap(rows: Floats, first: int, second: int, count: int) -> None:
    for j in range(count if first != second else 0):
        kept = load(rows, first + j)
        store(rows, first + j, load(rows, second + j))
        store(rows, second + j, kept)


@kernel
def factor_complex(linear: Linear, matrix: Floats, n: int) -> None:
    """Factorise four complex matrices at once, with one choice of pivots. Their rows follow one
    another in `matrix`. The diagonal is left holding the pivots' reciprocals."""
    scale = linear.row_scale
    for k in range(n):
        pivot, best = k, KEEP_DIAGONAL * total(magnitude(load(matrix, k * n + k))) * scale[k]
        for i in range(k + 1, n):
            size = total(magnitude(load(matrix, i * n + k))) * scale[i]
            if size > best:
                pivot, best = i, size
        choose_pivot(linear, k, pivot)
        swap(matrix, k * n, pivot * n, n)
        inverse = reciprocal(load(matrix, k * n + k))
        store(matrix, k * n + k, inverse)
        for i in range(k + 1, n):
            if matrix[i * n + k, 0] != 0.0 or matrix[i * n + k, LANES - 1] != 0.0:
                factor = product(load(matrix, i * n + k), inverse)
                store(matrix, i * n + k, factor)
                for j in range(k + 1, n):
                    above = load(matrix, k * n + j)
                    store(matrix, i * n + j, less_product(load(matrix, i * n + j), factor, above))


@kernel
def solve_complex(linear: Linear, matrix: Floats, n: int, x: Floats) -> None:
    """Overwrite the first rows of x with the solutions of the four factorised systems."""
    pivots = linear.pivots
    for i in range(n):
        value = load(x, pivots[i])
        store(x, pivots[i], load(x, i))
        for j in range(i):
            value = less_product(value, load(matrix, i * n + j), load(x, j))
        store(x, i, value)
    for i in range(n - 1, -1, -1):
        value = load(x, i)
        for j in range(n - 1, i, -1):
            value = less_product(value, load(matrix, i * n + j), load(x, j))
        store(x, i, product(load(matrix, i * n + i), value))


@kernel
def factor_real(linear: Linear, size: int) -> float:
    """Factorise the leading part of the real core. Returns the sign of its determinant."""
    matrix, scale, sign = linear.real_core, linear.row_scale, 1.0
    for k in range(size):
        block, lane = k // LANES, k % LANES
        pivot, best = k, KEEP_DIAGONAL * abs(matrix[k, block, lane]) * scale[k]
        for i in range(k + 1, size):
            if abs(matrix[i, block, lane]) * scale[i] > best:
                pivot, best = i, abs(matrix[i, block, lane]) * scale[i]
        choose_pivot(linear, k, pivot)
        swap(matrix, k * matrix.shape[1], pivot * matrix.shape[1], (size + LANES - 1) // LANES)
        diagonal = matrix[k, block, lane]
        if (pivot != k) != (diagonal < 0.0):
            sign = -sign
        inverse, rest = 1.0 / diagonal, load(matrix, (k, block)) * load(RIGHT_OF, lane)
        for i in range(k + 1, size):
            factor = matrix[i, block, lane] * inverse
            if factor != 0.0:
                store(matrix, (i, block), load(matrix, (i, block)) - factor * rest)
                matrix[i, block, lane] = factor
                for j in range(block + 1, (size + LANES - 1) // LANES):
                    store(matrix, (i, j), load(matrix, (i, j)) - factor * load(matrix, (k, j)))
    return sign


@kernel
def solve_real(linear: Linear, size: int, x: Floats) -> None:
    """Overwrite x, stored in blocks of eight, with the solution of the factorised system."""
    matrix = linear.real_core
    for i in range(size):
        block, lane, pivot = i // LANES, i % LANES, linear.pivots[i]
        value = x[pivot // LANES, pivot % LANES]
        x[pivot // LANES, pivot % LANES] = x[block, lane]
        done = load(matrix, (i, block)) * load(LEFT_OF, lane) * load(x, block)
        for j in range(block):
            done += load(matrix, (i, j)) * load(x, j)
        x[block, lane] = value - total(done)
    for i in range(size - 1, -1, -1):
        block, lane = i // LANES, i % LANES
        done = load(matrix, (i, block)) * load(RIGHT_OF, lane) * load(x, block)
        for j in range(block + 1, (size + LANES - 1) // LANES):
            done += load(matrix, (i, j)) * load(x, j)
        x[block, lane] = (x[block, lane] - total(done)) / matrix[i, block, lane]
