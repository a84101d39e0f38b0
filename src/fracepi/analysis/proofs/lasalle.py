"""From a Lyapunov function that does not rise to the states that converge."""

import numpy as np
from scipy.linalg import null_space

from fracepi.arrays import Floats
from fracepi.dynamics.field import Setting
from fracepi.dynamics.roots import Mask
from fracepi.dynamics.spectrum import eigenvalues
from fracepi.dynamics.terms import states_in
from fracepi.model.expressions.flows import Monomial

ZERO = 1e-9  # of a whole exponent, after a projection


def exponents(setting: Setting, part: Monomial) -> Floats:
    """Of a product of powers of states."""
    found = np.zeros(len(setting.initial))
    for node, power in part:
        found[setting.field.states.index(node)] = power
    return found


def _held_product(setting: Setting, row: Floats, free: Floats) -> Floats | None:
    """The exponents of a product that must be at its equilibrium value for this rate to stay zero:
    one with which the rate only rises, or only falls, along the `free` directions of log y."""
    parts = setting.field.table.parts
    terms = [(row[k], exponents(setting, parts[k])) for k in np.flatnonzero(row)]
    moving = [(x, powers) for x, powers in terms if np.abs(powers @ free).max() > ZERO]
    if not moving:
        return None
    slopes = np.array([np.sign(x) * (powers @ free) for x, powers in moving])
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True)
    return moving[0][1] if np.abs(slopes - slopes[0]).max() < ZERO else None


def pinned_states(setting: Setting, products: Floats) -> Mask:
    """LaSalle's step. The function is constant only where some `products` of the states, given by
    their exponents, are at their equilibrium values. A state that this pins has a rate of zero,
    which can pin another product, and so on."""
    matrix = setting.field.table.matrix(setting.inputs)
    while True:
        free = null_space(np.linalg.qr(products, mode="r"))  # the rows may be thousands
        pinned = np.abs(free).max(axis=1, initial=0.0) < ZERO
        found = [_held_product(setting, row, free) for row in matrix[pinned] if free.size]
        if not (more := [powers for powers in found if powers is not None]):
            return np.asarray(pinned)
        products = np.vstack([products, *more])


def rest_follows(setting: Setting, y: Floats, converged: Mask) -> bool:
    """Whether the other states then tend to y too: their equations become linear, and stable."""
    field, rest = setting.field, np.flatnonzero(~converged)
    if not len(rest):
        return True
    gone = {field.states[d] for d in np.flatnonzero(converged & (y == 0))}
    nodes, indices = {field.states[d] for d in rest}, {field.kept[d] for d in rest}
    for k in np.flatnonzero(field.table.matrix(setting.inputs)[rest].any(axis=0)):
        part = field.table.parts[k]
        if any(node in gone and power > 0 for node, power in part):
            continue
        factors = [
            (node, power) for node, power in part if states_in(field.graph, [node]) & indices
        ]
        if len(factors) > 1 or any(node not in nodes or power != 1 for node, power in factors):
            return False
    matrix = setting.jacobian(y)[np.ix_(rest, rest)]
    if not np.isfinite(matrix).all():
        return False
    growth = eigenvalues(matrix).real
    tiny = 1e-10 * np.abs(growth).max()
    totals = np.linalg.matrix_rank(setting.laws[:, rest]) if len(setting.laws) else 0
    return bool(growth.max() <= tiny and np.count_nonzero(growth >= -tiny) == totals)
