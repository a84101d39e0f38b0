"""Lyapunov functions that add squares to Volterra's terms, as for SIRS (O'Regan et al. 2010).

Some sums of states follow linear equations, and enter as a quadratic form. A state whose rate is
y (linear)/(1 + a y) enters as the integral of (1 + a y)(1 - y*/y). The derivative is then exactly a
quadratic form in y - y*, and the weights make it negative definite.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, null_space

from fracepi.analysis.algebra.budget import Intractable
from fracepi.analysis.algebra.rationals import Ring
from fracepi.analysis.proofs.proof import Proof, rates_with_totals, volterra_text, weighted
from fracepi.arrays import Floats
from fracepi.dynamics.field import Setting
from fracepi.dynamics.terms import TermTable, conservation_laws

MOST_STATES = 16
MARGIN = 1e-7  # of the diagonal: what the rounding of the printed weights cannot undo
MOST_STEPS = 400


class _Growth(NamedTuple):
    """The rate of a state is y slopes·(y - y*)/(1 + crowding y)."""

    state: int
    slopes: Floats
    crowding: float


def _growths(setting: Setting, y: Floats, rates: list[int]) -> list[_Growth]:
    field, ring, found = setting.field, Ring(len(y)), []
    origin, units = (0,) * len(y), [tuple(row) for row in np.eye(len(y), dtype=int).tolist()]
    for d in np.flatnonzero(y).tolist():
        with suppress(Intractable):
            (rate,) = ring.translate(field.graph, [rates[d]], field.states, setting.inputs)
            each = rate / ring.variables[d]
            above, below = (
                {powers: int(x.numer()) / int(x.denom()) for powers, x in p.terms()}
                for p in (each.above, each.below)
            )
            is_simple = above.keys() <= {origin, *units} and below.keys() <= {origin, units[d]}
            if is_simple and (base := below.get(origin, 0.0)) > 0:
                slopes = np.array([above.get(unit, 0.0) for unit in units])
                found.append(_Growth(d, slopes / base, below.get(units[d], 0.0) / base))
    return found


def _linear_sums(setting: Setting, rates: list[int], basis: Floats) -> tuple[Floats, Floats]:
    """Sums whose rates are linear, and that differ within the basis; and those rates' slopes."""
    table, states = TermTable(setting.field.graph, rates), setting.field.states
    columns = dict(zip(table.parts, table.matrix(setting.inputs).T, strict=True))
    columns.pop((), None)
    linear = np.transpose([columns.pop(((node, 1),), np.zeros(len(states))) for node in states])
    sums = np.zeros((0, len(states)))
    for row in conservation_laws(np.reshape(list(columns.values()), (-1, len(states))).T):
        if np.linalg.matrix_rank(np.vstack([sums, row]) @ basis, 1e-9) > len(sums):
            sums = np.vstack([sums, row])
    return sums, sums @ linear


def _definite_mix(matrices: Floats, sizes: Floats) -> Floats | None:
    """Amounts, with sizes·amounts = 1, for which the matrices add up to a positive definite one. A
    barrier method lowers the multiple of the identity that must be added.
    """
    count, eye = len(matrices), np.eye(matrices.shape[1])
    every, level = np.concatenate([matrices, eye[None]]), np.append(sizes, 0.0)
    x = np.append(sizes / (sizes @ sizes), 0.0)
    x[-1] = 1 - 2 * min(np.linalg.eigvalsh(np.tensordot(x, every, 1)).min(), 0)
    pull, moves = 1.0, null_space(level[None])
    for _ in range(MOST_STEPS):
        try:
            root = np.linalg.inv(np.linalg.cholesky(np.tensordot(x, every, 1)))
        except np.linalg.LinAlgError:
            return None
        scaled = (root @ every @ root.T).reshape(count + 1, -1)
        slope = moves.T @ (pull * np.eye(count + 1)[-1] - scaled @ eye.ravel())
        inverse = np.linalg.pinv(moves.T @ scaled, 1e-15)
        length = float(np.linalg.norm(inverse @ slope))
        x -= moves @ inverse.T @ (inverse @ slope) / (1 + length)
        if length < 0.2:
            if x[-1] < 0 or x[-1] > 2 * len(eye) / pull:
                return x[:-1] if x[-1] < 0 else None
            pull *= 10
    return None


def _is_definite(matrix: Floats) -> bool:
    if not (np.diag(matrix) > 0).all():
        return False
    sizes = np.sqrt(np.diag(matrix))
    return bool(np.linalg.eigvalsh(matrix / np.outer(sizes, sizes)).min(initial=1) > MARGIN)


def _text(setting: Setting, y: Floats, terms: list[tuple[float, _Growth]], rows: Floats) -> str:
    """The quadratic form is half the sum of the squares of the rows."""
    names, weights, parts = setting.field.names, list[float](), list[str]()
    for weight, (d, _, crowding) in terms:
        weights += [weight, weight * crowding / 2]
        parts += [volterra_text(names[d], y[d]), f"({names[d]} - {y[d]:.10g})^2"]
    for row in rows:
        lead = row[np.flatnonzero(row)[0]]
        weights.append(lead**2 / 2)
        parts.append(
            f"({weighted(row / lead, names)} - {row @ y / lead:.10g})^2".replace("- -", "+ ")
        )
    return weighted(np.divide(weights, weights[0]), parts)


def quadratic_function(setting: Setting, y: Floats, held: tuple[Floats, ...]) -> Proof | None:
    if setting.lags.any() or len(y) > MOST_STATES:
        return None
    rates = rates_with_totals(setting, y, held)
    basis = null_space(np.array(held)) if held else np.eye(len(y))
    growths, (sums, slopes) = _growths(setting, y, rates), _linear_sums(setting, rates, basis)
    count, pairs = len(growths), list(zip(*np.triu_indices(len(sums)), strict=True))
    if not basis.size or count + len(sums) < basis.shape[1]:
        return None
    pace = np.abs(slopes).max(initial=0.0) or 1.0
    units = [pace / (np.abs(each.slopes).max() or 1.0) for each in growths]

    def blocks(amounts: Floats) -> tuple[Floats, Floats, Floats]:
        """The weights, the quadratic form, and minus the derivative."""
        weights, form = amounts[:count] * units, np.zeros((len(sums),) * 2)
        for (i, j), amount in zip(pairs, amounts[count:], strict=True):
            form[i, j] = form[j, i] = amount
        change = sums.T @ form @ slopes
        for weight, each in zip(weights, growths, strict=True):
            change[each.state] += weight * each.slopes
        return np.diag(amounts[:count]), form, -basis.T @ (change + change.T) @ basis / pace

    matrices = np.array([block_diag(*blocks(row)) for row in np.eye(count + len(pairs))])
    amounts = _definite_mix(matrices, np.array([1.0] * count + [1.0 * (i == j) for i, j in pairs]))
    if amounts is None or not all(map(_is_definite, found := blocks(amounts))):
        return None
    terms = list(zip(amounts[:count] * units, growths, strict=True))
    return Proof(
        _text(setting, y, terms, np.linalg.cholesky(found[1]).T @ sums),
        "as a negative definite quadratic form",
        np.ones(len(y), dtype=bool),
        np.isin(np.arange(len(y)), [each.state for each in growths]),
        held=held,
    )
