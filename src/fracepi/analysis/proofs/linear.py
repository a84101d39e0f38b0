"""A weighted sum of the infected, with an exact proof that it does not increase.

Like the other functions, it rests on D φ(y) ≤ φ'(y)·D y for a convex φ, which holds for all three
operators when the states share one order (for Caputo's, see Vargas-De-León 2015).
"""

import numpy as np

from fracepi.analysis.algebra.budget import spend
from fracepi.analysis.algebra.rationals import Ratio, Ring, exact, substituted, weight
from fracepi.analysis.proofs.population import Bound
from fracepi.analysis.proofs.proof import Proof, weighted
from fracepi.analysis.reproduction.next_generation import Generation, perron
from fracepi.dynamics.field import Setting

SLACK = 1e-9  # by which weights and limits are moved, so that rounding cannot spoil an equality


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

    text, ring = weighted(weights, field.names), Ring(len(y))
    proof = Proof(text, "checked in exact arithmetic", weights > 0, np.zeros(len(y), dtype=bool))
    rates = ring.translate(field.graph, field.rates.roots, field.states, setting.inputs)
    # With this term, a change that is never positive makes L fall exponentially.
    decay = 0.1 * SLACK * (1 - generation.r0) * np.diag(V).min() * strict
    change = ring.combination(
        [*strict, *decay], [*(rates[i] for i in sick), *(ring.variables[i] for i in sick)]
    )
    if _never_positive(ring, change, {}):
        return proof
    if bound is not None and (bound.weights == 1).all():
        total = bound.inflow / bound.rate if bound.inflow else float(setting.initial.sum())
        for u in well:
            fills = y[u] >= total * (1 - SLACK) and np.count_nonzero(y) == 1
            boxed = fills and _never_positive(ring, change, {u: total * (1 + SLACK)})
            if boxed and not _stays_below(ring, rates, {u: y[u] * (1 + SLACK)}):
                return proof._replace(total=total)
    alone = setting.jacobian(y)[np.ix_(well, well)]
    room = np.linalg.lstsq(-alone, np.abs(np.diag(alone)) * y[well])[0]
    limits = {u: y[u] + SLACK * r for u, r in zip(well, room, strict=True) if y[u] > 0}
    degrees = np.maximum(change.above.degrees(), change.below.degrees())
    for chosen in ({u: x for u, x in limits.items() if degrees[u] > 0}, limits):
        if _never_positive(ring, change, chosen) and _stays_below(ring, rates, chosen):
            return proof._replace(limits={u: float(y[u]) for u in chosen})
    return None


def _stays_below(ring: Ring, rates: list[Ratio], limits: dict[int, float]) -> bool:
    """Whether no state can rise through its limit, so that the region is invariant."""
    return all(
        _never_positive(ring, rates[u].with_variable(u, ring.number(exact(limit))), limits)
        for u, limit in limits.items()
    )
