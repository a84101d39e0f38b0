"""From a Lyapunov function that does not rise to the states that converge."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import null_space

from fracepi.analysis.proofs.intervals import Signs
from fracepi.analysis.proofs.products import Product, Products, Terms, summed
from fracepi.arrays import Floats, Integers
from fracepi.dynamics.field import Setting
from fracepi.dynamics.roots import Mask
from fracepi.dynamics.spectrum import eigenvalues, strong_parts
from fracepi.dynamics.terms import states_in
from fracepi.model.expressions.derivatives import gradients
from fracepi.model.expressions.graph import Leaf

ZERO = 1e-9  # of a whole exponent, after a projection


def _emptied(products: Products, fixed: list[Product]) -> set[int]:
    """The states that must be zero: a term that holds one alone is zero, and so is every gain of a
    state that stays zero."""
    found, waiting = set[int](), list(fixed)
    for u in waiting:
        places = {products.place(node) for node in products.zeros(u)}
        if len(places) == 1 and not places <= found:
            found |= places
            terms = products.rates[places.pop()] or {}
            left = {v: x for v, x in terms.items() if not _holds(products, v, found)}
            waiting += left if min(left.values(), default=0) > 0 else ()
    return found


def _holds(products: Products, u: Product, states: set[int]) -> bool:
    return not states.isdisjoint(map(products.place, products.zeros(u)))


def _held_product(terms: list[tuple[float, Floats]], free: Floats) -> Floats | None:
    """The exponents of a product that must be at its equilibrium value for this rate to stay zero:
    one with which the rate only rises, or only falls, along the `free` directions of log y."""
    alike: dict[bytes, list[tuple[float, Floats]]] = {}
    for x, powers in terms:
        if (direction := (powers @ free).round(9) + 0.0).any():
            alike.setdefault(direction.tobytes(), []).append((x, powers))
    moving = [
        (net, own[0][1])
        for own in alike.values()
        if abs(net := sum(x for x, _ in own)) > ZERO * sum(abs(x) for x, _ in own)
    ]
    if not moving:
        return None
    slopes = np.array([np.sign(x) * (powers @ free) for x, powers in moving])
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True)
    return moving[0][1] if np.abs(slopes - slopes[0]).max() < ZERO else None


def _pinned_by(products: Products, node: int, pinned: set[int]) -> set[int]:
    """The last free state of a factor that is 1, if the factor rises with it."""
    left = [x for x in products.leaves_of(node) if products.place(x) not in pinned]
    if len(left) != 1:
        return set()
    slope = gradients(products.graph, [node], left)[0].get(left[0], products.graph.zero)
    rises = Signs(products.setting, [slope]).ranges[slope][0] > 0
    return {products.place(left[0])} if rises else set()


def _forms(products: Products, terms: Terms, held: tuple[Floats, ...]) -> Iterator[Terms]:
    """A rate, and the same with one member of a total written as the rest."""
    yield terms
    for sizes in (total * products.y for total in held):
        members = {products.of_state(d): sizes[d] for d in np.flatnonzero(sizes).tolist()}
        for share in {terms[u] / x for u, x in members.items() if u in terms}:
            changed = summed([*terms.items(), *((u, -share * x) for u, x in members.items())])
            yield {u: x for u, x in changed.items() if abs(x) > ZERO * abs(terms.get(u, 0.0))}


def pinned_states(products: Products, fixed: list[Product], held: tuple[Floats, ...]) -> Mask:
    """LaSalle's step. The function is constant only where the `fixed` products are as at the
    equilibrium. A state that this pins has a rate of zero, which can pin another product."""
    every = [*fixed, *(u for terms in products.rates for u in terms or ())]
    nodes = sorted({node for u in every for node, _ in u if products.value(node)})
    states = [set(map(products.place, products.leaves_of(node))) for node in nodes]
    emptied = _emptied(products, fixed)

    def exponents(u: Product) -> Floats:
        powers = dict(u)
        return np.array([powers.get(node, 0.0) for node in nodes])

    known, pinned, progress = (
        [exponents(u) for u in fixed if not products.zeros(u)],
        {*emptied},
        None,
    )
    pinned |= {d for u in fixed if (d := products.state_fixed_by(u)) is not None}
    while nodes:
        settled = np.diag([1.0 * (own <= pinned) for own in states])
        free = null_space(np.linalg.qr(np.vstack([*known, settled]), mode="r"), ZERO)
        if progress == (progress := (len(pinned), free.shape[1])):
            break
        for k in np.flatnonzero(np.abs(free).max(axis=1, initial=0.0) < ZERO):
            pinned |= _pinned_by(products, nodes[k], pinned)
        for members in ({*np.flatnonzero(total).tolist()} for total in held):
            pinned |= members if len(members - pinned) == 1 else set()
        for terms in filter(None, (products.rates[d] for d in pinned - emptied)):
            left = {u: x for u, x in terms.items() if not _holds(products, u, emptied)}
            for form in () if any(map(products.zeros, left)) else _forms(products, left, held):
                found = _held_product([(x, exponents(u)) for u, x in form.items()], free)
                known += [] if found is None else [found]
    return np.isin(np.arange(len(products.y)), list(pinned))


def _feeds_back(setting: Setting, y: Floats, rest: Integers, late: set[int]) -> bool:
    """Whether some of the rest may act on themselves through a delay."""
    if late.isdisjoint(rest.tolist()):
        return False
    now = np.abs(np.nan_to_num(setting.jacobian(y)))[np.ix_(rest, rest)]
    lagged = sum(np.abs(part(y, setting.inputs)) for part in setting.field.lag_jacobians)
    lagged = np.nan_to_num(np.asarray(lagged))[np.ix_(rest, rest)]
    return any(lagged[np.ix_(part, part)].any() for part in strong_parts(now + lagged))


def rest_follows(setting: Setting, y: Floats, converged: Mask) -> bool:
    """Whether the other states then tend to y too: their equations become linear, and stable."""
    field, rest = setting.field, np.flatnonzero(~converged)
    if not len(rest):
        return True
    delayed = field.graph.leaves([field.with_delays[d] for d in rest], Leaf.DELAYED)
    late = {field.kept.index(field.graph.nodes[i].a) for i in delayed}
    if setting.lags.any() and _feeds_back(setting, y, rest, late):
        return False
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
