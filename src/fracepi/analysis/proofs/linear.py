"""The two standard Lyapunov functions, with an algebraic proof that they do not increase.

Both rest on D φ(y) ≤ φ'(y)·D y for a convex φ, which holds for all three operators when the states
share one order (for Caputo's, see Vargas-De-León 2015). No verdict here comes from sampling.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from fracepi.analysis.algebra.budget import spend
from fracepi.analysis.algebra.rationals import Ratio, Ring, exact, substituted, weight
from fracepi.analysis.proofs.lasalle import pinned_states
from fracepi.analysis.proofs.positivity import Bound
from fracepi.analysis.reproduction.next_generation import Generation, perron
from fracepi.arrays import Floats
from fracepi.dynamics.field import Setting
from fracepi.dynamics.roots import Mask

SLACK = 1e-9  # by which weights and limits are moved, so that rounding cannot spoil an equality


class Proof(NamedTuple):
    weights: Floats
    converging: Mask  # the states that tend to the equilibrium because of the function
    limits: dict[int, float]  # the region: these states are at most these values
    total: float | None = None  # or the sum of the states is at most this


def _never_positive(ring: Ring, ratio: Ratio, limits: dict[int, float]) -> bool:
    """Exactly: with x = limit·u/(1 + u) for each limited state, every coefficient is ≤ 0."""
    signs = []
    for p in (ratio.above, ratio.below):
        for state, limit in limits.items():
            x = ring.context.gen(state)
            p = substituted(p, state, exact(limit) * x, 1 + x)
        spend(weight(p))
        signs.append({coefficient > 0 for coefficient in p.coeffs()})
    return len(signs[1]) == 1 and not signs[0] & signs[1]


def linear_function(setting: Setting, generation: Generation, bound: Bound | None) -> Proof | None:
    """L = ωV⁻¹·(the infected), with ω the left Perron vector of V⁻¹F (Shuai & van den Driessche
    2013), on the whole orthant or where the uninfected are at most their disease-free values."""
    field, y = setting.field, generation.state
    F, V, sick, well = generation.F, generation.V, field.infected, field.uninfected
    # Where strains or patches do not infect one another, one Perron vector would leave some out.
    omega = perron(np.linalg.solve(V, F))[0] * F.any(axis=0)
    if not (omega[F.any(axis=0)] > 1e-12).all():
        omega = np.linalg.solve(np.eye(len(V)) - np.linalg.solve(V, F).T, F.sum(axis=0))
    shown = np.linalg.solve(V.T, omega)
    shown[shown < 1e-14 * shown.max()] = 0.0
    entered = np.flatnonzero(F.any(axis=1) & (shown > 0))
    if not len(entered):
        return None
    strict = np.linalg.solve(V.T, omega + SLACK * shown * np.diag(V)) * (shown > 0)
    weights = np.zeros(len(y))
    weights[sick] = shown / shown[entered[0]]

    ring = Ring(len(y))
    rates = ring.translate(field.graph, field.rates.roots, field.states, setting.inputs)
    # With this term, a change that is never positive makes L fall exponentially.
    decay = 0.1 * SLACK * (1 - generation.r0) * np.diag(V).min() * strict
    change = ring.combination(
        [*strict, *decay], [*(rates[i] for i in sick), *(ring.variables[i] for i in sick)]
    )
    if _never_positive(ring, change, {}):
        return Proof(weights, weights > 0, {})
    if bound is not None and (bound.weights == 1).all():
        total = bound.inflow / bound.rate if bound.inflow else float(setting.initial.sum())
        for u in well:
            fills = y[u] >= total * (1 - SLACK) and np.count_nonzero(y) == 1
            boxed = fills and _never_positive(ring, change, {u: total * (1 + SLACK)})
            if boxed and not _stays_below(ring, rates, {u: y[u] * (1 + SLACK)}):
                return Proof(weights, weights > 0, {}, total)
    alone = setting.jacobian(y)[np.ix_(well, well)]
    room = np.linalg.lstsq(-alone, np.abs(np.diag(alone)) * y[well])[0]
    limits = {u: y[u] + SLACK * r for u, r in zip(well, room, strict=True) if y[u] > 0}
    degrees = np.maximum(change.above.degrees(), change.below.degrees())
    for chosen in ({u: x for u, x in limits.items() if degrees[u] > 0}, limits):
        if _never_positive(ring, change, chosen) and _stays_below(ring, rates, chosen):
            return Proof(weights, weights > 0, {u: float(y[u]) for u in chosen})
    return None


def _stays_below(ring: Ring, rates: list[Ratio], limits: dict[int, float]) -> bool:
    """Whether no state can rise through its limit, so that the region is invariant."""
    return all(
        _never_positive(ring, rates[u].with_variable(u, ring.number(exact(limit))), limits)
        for u, limit in limits.items()
    )


def volterra_function(setting: Setting, y: Floats) -> Proof | None:
    """L = Σ w_i (y_i - y_i* - y_i* log(y_i/y_i*)), for polynomial rates.

    With x = y/y*, its derivative is at most Σ_m a_m x^m, which vanishes with its gradient at x = 1.
    If every a_m but the constant is ≤ 0, the inequality of the arithmetic and geometric means makes
    the sum ≤ 0. The a_m are linear in w, so a linear program finds the weights.
    """
    field, n = setting.field, len(y)
    position = {node: d for d, node in enumerate(field.states)}
    rows: dict[tuple[int, ...], Floats] = {}
    gross: dict[tuple[int, ...], Floats] = {}
    usable = y > 0
    for part, column in zip(field.table.parts, field.table.matrix(setting.inputs).T, strict=True):
        if any(node not in position or y[position[node]] == 0 for node, _ in part):
            usable &= column == 0
            continue
        powers = np.zeros(n, dtype=int)
        for node, power in part:
            powers[position[node]] = power
        for d in np.flatnonzero(column):
            size = column[d] * np.prod(y[powers != 0] ** powers[powers != 0])
            for exponent, sign in ((powers, 1), (powers - np.eye(n, dtype=int)[d], -1)):
                if exponent.any():
                    rows.setdefault(tuple(exponent), np.zeros(n))[d] += sign * size
                    gross.setdefault(tuple(exponent), np.zeros(n))[d] += abs(size)
    feeding = np.abs(setting.jacobian(y))[np.ix_(field.uninfected, field.infected)].any(axis=0)
    spreaders = np.isin(np.arange(n), np.array(field.infected, dtype=int)[feeding])
    needed = usable & (spreaders if spreaders.any() else True)
    if not rows or not needed.any():
        return None
    sizes = np.array(list(gross.values()))
    matrix = np.array(list(rows.values())) / sizes.max(axis=1, keepdims=True)
    sizes /= sizes.max(axis=1, keepdims=True)
    bounds = [(0, None if ok else 0) for ok in usable]
    limits = np.append(np.zeros(len(matrix)), -1.0)
    found = linprog(np.ones(n), np.vstack([matrix, -1.0 * needed]), limits, bounds=bounds)
    if not found.success:
        return None
    weights = np.where(found.x > 1e-13 * found.x.max(), found.x, 0.0)
    if (matrix @ weights > 1e-11 * (sizes @ weights)).any():
        return None
    # The function must see every state that its own states depend on, or it says nothing of them.
    inside = weights > 0
    if np.abs(setting.jacobian(y))[np.ix_(inside, ~inside)].any():
        return None
    products = np.array(list(rows), dtype=float)[matrix @ weights < -1e-9 * (sizes @ weights)]
    pinned = pinned_states(setting, products) if len(products) else np.zeros(n, dtype=bool)
    return Proof(weights / weights[inside][0], pinned & inside, {})
