"""R0 as the spectral radius of F V⁻¹, after van den Driessche & Watmough (2002)."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eig
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from fracepi.arrays import Floats
from fracepi.dynamics import conditions
from fracepi.dynamics.field import Field, Setting, generic_values
from fracepi.dynamics.functions import Inputs, MatrixFunction, VectorFunction
from fracepi.dynamics.new_infections import find_split
from fracepi.dynamics.roots import Mask, is_root, newton, relax, without_dust
from fracepi.dynamics.spectrum import balanced, eigenvalues
from fracepi.dynamics.terms import double_counters, states_in
from fracepi.model.expressions.groups import split_name
from fracepi.solver.kernel.program import Op

TIE = 1e-7  # of R0: two eigenvalues that differ by less are one
SEED = 1e-9  # of the largest state
RESTARTS = (1.0, 0.3, 3.0, 0.1, 10.0, 0.01, 100.0)  # times the initial state


class Generation(NamedTuple):
    """R0 and what it is made of."""

    r0: float
    state: Floats  # disease-free
    F: Floats
    V: Floats
    neutral: bool  # other disease-free states lie arbitrarily near
    unstable: bool  # even without the disease, at order 1 and without delays


def spectral_radius(F: Floats, V: Floats) -> Floats:
    """Only the states that infections enter count, which are few."""
    enters = np.flatnonzero(F.any(axis=-1).reshape(-1, F.shape[-1]).any(axis=0))
    start = np.broadcast_to(np.eye(F.shape[-1])[:, enters], (*V.shape[:-1], len(enters)))
    generation = F[..., enters, :] @ np.linalg.solve(V, start)
    return np.asarray(np.abs(eigenvalues(generation)).max(axis=-1, initial=0.0))


def perron(matrix: ArrayLike) -> tuple[Floats, Floats]:
    """The left and right eigenvectors of the eigenvalue that lies furthest to the right."""
    vectors, (even, logs) = [], balanced(np.asarray(matrix, dtype=np.float64))
    for side, units in ((even.T, -logs), (even, logs)):
        values, found = np.linalg.eig(side)
        vector = np.abs(found[:, np.argmax(values.real)]) * np.exp(units - units.max())
        vectors.append(vector / np.linalg.norm(vector))
    return vectors[0], vectors[1]


class NextGeneration:
    """The split of one model's equations, which then serves for any values."""

    def __init__(self, setting: Setting) -> None:
        field = self.field = setting.field
        conditions.check_exits_are_rates(setting)
        self.split = find_split(setting)
        graph, infected = field.graph, [field.states[i] for i in field.infected]
        pairs = zip(self.split.new, field.infected, strict=True)
        losses = [graph.apply(Op.SUB, new, field.rates.roots[i]) for new, i in pairs]
        self.new = VectorFunction(graph, self.split.new, field.states)
        self.F: MatrixFunction = self.new.derivative(infected)
        self.V: MatrixFunction = VectorFunction(graph, losses, field.states).derivative(infected)
        self.healthy = np.isin(np.arange(len(field.names)), field.uninfected)
        self._generic, self._size = generic_values(setting.inputs), setting.size

    def _self_made(self) -> list[int]:
        """Uninfected states that grow only from themselves, as predators do. They are nobody's
        recovered, and would never come back."""
        field, matrix = self.field, self.field.table.matrix(self._generic)
        factors = [{node for node, power in part if power > 0} for part in field.table.parts]
        # In -(1 - step(I - 100)/2)*S*I, the positive term only lessens a loss.
        sizes = self._size * 10.0 ** np.random.default_rng(0).uniform(-4, 4, (64, len(matrix)))
        can_grow = np.asarray((field.rates(sizes, self._generic) > 0).any(axis=0))
        return [
            d
            for d in field.uninfected
            if can_grow[d]
            and (matrix[d] > 0).any()
            and all(field.states[d] in factors[k] for k in np.flatnonzero(matrix[d] > 0))
        ]

    @cached_property
    def _counters(self) -> list[int]:
        field = self.field
        used = states_in(field.graph, field.rates.roots)
        likeliest = sorted(
            range(len(field.names)), key=lambda d: (d in field.infected, field.kept[d] not in used)
        )
        return double_counters(field.table.matrix(self._generic), likeliest)

    @cached_property
    def _running_totals(self) -> list[int]:
        """The counters that never fall, such as cumulative cases that make people careful."""
        matrix = self.field.table.matrix(self._generic)
        return [d for d in self._counters if matrix[d].min() >= 0]

    @cached_property
    def _populations(self) -> list[tuple[list[int], list[int]]]:
        """Pairs of some states, and of the susceptible states from which their people came."""
        field = self.field
        links = np.zeros((len(field.system.states),) * 2, dtype=bool)
        for source, target in field.flows:
            links[source, target] = True
        links = links[np.ix_(field.kept, field.kept)]
        counters = self._counters + self._self_made()
        links[counters] = links[:, counters] = False
        susceptible = self.healthy & links[:, field.infected].any(axis=1)
        labels = connected_components(links, directed=False)[1]
        # A way that leads through another susceptible state starts there.
        onward = csr_array(links & ~susceptible)
        origins: list[list[int]] = [[] for _ in links]
        for source in np.flatnonzero(susceptible).tolist():
            for reached in breadth_first_order(onward, source, return_predecessors=False):
                origins[reached].append(source)
        found: dict[tuple[int, ...], list[int]] = {}
        for state, own in enumerate(origins):
            group = np.flatnonzero(susceptible & (labels == labels[state])).tolist()
            found.setdefault(tuple(own or group), []).append(state)
        return [(members, list(sources)) for sources, members in found.items() if sources]

    def before_the_epidemic(self, initial: Floats) -> Floats:
        """The initial states, with everyone put back among the susceptible that they came from."""
        kept = np.where(initial.real >= 0, initial, 0.0)
        y = np.where(self.healthy, kept, 0.0)
        y[..., self._running_totals] = 0.0
        for members, _ in self._populations:
            y[..., members] = 0.0
        for members, susceptible in self._populations:
            shares = kept[..., susceptible] + 1e-300
            whole = initial[..., members].sum(axis=-1, keepdims=True)
            y[..., susceptible] += whole * (shares / shares.sum(axis=-1, keepdims=True))
        return np.where(y.real >= 0, y, 0.0)

    def _settled(self, initial: Floats, inputs: Inputs) -> tuple[Floats, Mask]:
        """Where each row goes without the disease, and whether it has come to rest there."""
        rates = self.field.rates

        def f(y: Floats) -> Floats:
            return rates(y, inputs)

        def jacobian(y: Floats) -> Floats:
            return rates.jacobian(y, inputs)

        start = self.before_the_epidemic(initial)
        size = float(start.max()) or 1.0
        if (undefined := np.isnan(f(start)).any(axis=1, keepdims=True)).any():
            seeded = start + SEED * size * self.healthy  # a group may start empty, and fill
            start = np.where(undefined & (start == 0) & (f(seeded) > 0), seeded, start)
        y = without_dust(relax(f, jacobian, start, self.healthy), 1e-3 * size)
        bounded = (y < conditions.UNBOUNDED * size).all(axis=1)
        if (unfinished := bounded & ~is_root(f, jacobian, y)).any():
            polished = newton(f, jacobian, y, self.healthy & (y > 0))
            y = np.where(unfinished[:, None], without_dust(polished, size), y)

        # Long implicit steps can land on a face that the true solution is driven away from.
        def is_driven_off(y: Floats) -> Mask:
            own_growth = np.diagonal(np.nan_to_num(jacobian(y)), axis1=-2, axis2=-1)
            return np.asarray(((y == 0) & (start > 0) & (own_growth > 0)).any(axis=1))

        stranded = is_driven_off(y) if ((y == 0) & (start > 0)).any() else np.zeros(len(y), bool)
        for factor in RESTARTS if stranded.any() else ():
            other = without_dust(newton(f, jacobian, factor * start, self.healthy), size)
            better = stranded & is_root(f, jacobian, other) & ~is_driven_off(other)
            y, stranded = np.where(better[:, None], other, y), stranded & ~better
        return y, is_root(f, jacobian, y) & (y < 1e90).all(axis=1) & ~stranded

    def disease_free(self, initial: Floats, inputs: Inputs) -> Floats:
        """For each row of initial values, where the model settles without the disease; or NaN."""
        y, at_rest = self._settled(initial, inputs)
        return np.where(at_rest[:, None], y, np.nan)

    def at(self, setting: Setting) -> Generation:
        """Raises Undefined, with the reason, if one of the method's conditions fails."""
        field = self.field
        conditions.check_nobody_arrives_infected(setting)
        (y,), (at_rest,) = self._settled(setting.conserved.initial[None], setting.inputs)
        if not at_rest:
            raise conditions.why_unsettled(setting, y)
        if setting.leaks:  # whoever the history has not put in transit stays where they are
            start = np.where(self.healthy, y + setting.initial + 1e-3 * setting.size, 0.0)
            held = newton(setting.residual, setting.residual_jacobian, start[None], self.healthy)
            held = without_dust(held, 1e3 * setting.size)
            missed = not is_root(setting.residual, setting.residual_jacobian, y)
            if missed and is_root(setting.residual, setting.residual_jacobian, held)[0]:
                y = held[0]
        F, V = self.F(y, setting.inputs), self.V(y, setting.inputs)
        V = np.where(np.abs(V) <= 1e-14 * np.abs(F), 0.0, V)
        conditions.check_no_jump(setting, y)
        conditions.check_matrices(field, F, V)
        conditions.check_small_outbreaks(setting, y, F, V)
        alone = np.nan_to_num(setting.jacobian(y)[np.ix_(field.uninfected, field.uninfected)])
        growth = eigenvalues(alone)
        tiny = 1e-10 * np.abs(growth).max(initial=0.0)
        laws = np.count_nonzero(setting.laws[:, field.uninfected].any(axis=1))
        neutral = np.count_nonzero(np.abs(growth) <= tiny) > laws
        unstable = bool((growth.real > tiny).any())
        return Generation(float(spectral_radius(F, V)), y, F, V, bool(neutral), unstable)

    def among(self, setting: Setting, state: Floats) -> float | None:
        """The same number among the uninfected of another state, if it has one there."""
        y = np.where(self.healthy, state, 0.0)
        F, V = self.F(y, setting.inputs), self.V(y, setting.inputs)
        usable = np.isfinite(F).all() and np.isfinite(V).all() and conditions.dies_out(V)
        return float(spectral_radius(F, V)) if usable else None


def stage_shares(generation: Generation) -> Floats | None:
    """The infections that a case causes in each stage, where they add up to R0."""
    shares = np.diag(np.linalg.solve(generation.V, generation.F))
    rank = np.linalg.matrix_rank(generation.F, rtol=1e-12)
    adds_up = rank == 1 and np.isclose(shares.sum(), generation.r0, rtol=1e-9, atol=0)
    return shares + 0.0 if adds_up else None


def _passed_to_makers(
    generation: Generation, field: Field, shares: Floats, stays: Floats
) -> Floats:
    """The share of what is shed or made, as bacteria are, goes to the states that make it."""
    kept, flows = [field.kept[i] for i in field.infected], set(field.flows)
    makes = -generation.V * stays * (generation.V < 0)
    is_made = [
        "[" not in field.system.states[d]
        and makes[k].any()
        and not generation.F[k].any()
        and not any((source, d) in flows for source in kept)
        for k, d in enumerate(kept)
    ]
    for k in np.tile(np.flatnonzero(is_made), sum(is_made)):
        shares = shares + shares[k] * (makes[k] / makes[k].sum() - (np.arange(len(kept)) == k))
    return shares


def group_shares(generation: Generation, field: Field) -> dict[str, dict[str, float]] | None:
    """By what share of 1% R0 falls if a member infects 1% less. None if several chains of
    infection tie for R0, so that it has no such derivative."""
    groups = field.system.groups
    if not groups or not generation.r0:
        return None
    matrix, logs = balanced(np.linalg.solve(generation.V, generation.F))
    values, left, right = eig(matrix, left=True)
    if np.count_nonzero(leading := np.abs(values - generation.r0) < TIE * generation.r0) != 1:
        return None
    weights = np.abs(left[:, leading] * right[:, leading])[:, 0]
    stays = np.abs(right[:, leading])[:, 0] * np.exp(logs - logs.max())
    shares = _passed_to_makers(generation, field, weights / weights.sum(), stays)
    found: dict[str, dict[str, float]] = {}
    for i, share in zip(field.infected, shares.tolist(), strict=True):
        family, labels = split_name(field.names[i])
        for group, label in dict(zip(groups.shapes.get(family, ()), labels, strict=True)).items():
            found.setdefault(group, dict.fromkeys(groups.labels[group], 0.0))[label] += share
    return found


def direction(setting: Setting, generation: Generation) -> str:
    """Whether the bifurcation at R0 = 1 is forward or backward.

    That is the sign of v·f''(w, w), with v and w the null vectors of the Jacobian (Castillo-Chavez
    & Song 2004).
    """
    field, y = setting.field, generation.state
    sick, well = field.infected, field.uninfected
    growth = np.sort(eigenvalues(generation.F - generation.V).real)
    if generation.neutral or (len(sick) > 1 and growth[-2] > -1e-9 * np.abs(growth).max()):
        return "undecided"
    v, w = np.zeros((2, len(y)))
    v[sick], w[sick] = perron(generation.F - generation.V)
    matrix = np.vstack([setting.jacobian(y)[well], setting.laws])
    w[well] = np.linalg.lstsq(matrix[:, well], -matrix[:, sick] @ w[sick])[0]
    jacobian = field.rates.jacobian
    try:
        second = jacobian.flat.jacobian(y, setting.inputs)
    except NotImplementedError:
        return "undecided"
    terms = (v[jacobian.rows] * w[jacobian.columns])[:, None] * second * w
    if not abs(terms.sum()) > 1e-8 * np.abs(terms).sum():
        return "undecided"
    return "backward" if terms.sum() > 0 else "forward"
