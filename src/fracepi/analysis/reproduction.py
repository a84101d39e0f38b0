"""R0 as the spectral radius of F V⁻¹, after van den Driessche & Watmough (2002)."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from fracepi.analysis.field import Field, Setting
from fracepi.analysis.functions import Inputs, MatrixFunction, VectorFunction
from fracepi.analysis.new_infections import find_split
from fracepi.analysis.roots import Mask, is_root, newton, relax, without_dust
from fracepi.errors import SolveError
from fracepi.solver.program import Floats, Op


class Undefined(SolveError):
    """The next-generation method does not apply to this model, or to these values."""


class Generation(NamedTuple):
    """R0 and what it is made of."""

    r0: float
    state: Floats  # disease-free
    F: Floats
    V: Floats
    neutral: bool  # other disease-free states lie arbitrarily near
    unstable: bool  # even without the disease


def spectral_radius(F: Floats, V: Floats) -> Floats:
    return np.asarray(np.abs(np.linalg.eigvals(np.linalg.solve(V, F))).max(axis=-1))


def perron(matrix: ArrayLike) -> tuple[Floats, Floats]:
    """The left and right eigenvectors of the eigenvalue that lies furthest to the right."""
    vectors = []
    for side in (np.transpose(matrix), np.asarray(matrix)):
        values, found = np.linalg.eig(side)
        vectors.append(np.abs(found[:, np.argmax(values.real)]))
    return vectors[0], vectors[1]


class NextGeneration:
    """The split of one model's equations, which then serves for any values."""

    def __init__(self, setting: Setting) -> None:
        field = self.field = setting.field
        self.split = find_split(setting)
        graph, infected = field.graph, [field.states[i] for i in field.infected]
        pairs = zip(self.split.new, field.infected, strict=True)
        losses = [graph.apply(Op.SUB, new, field.rates.roots[i]) for new, i in pairs]
        self.new = VectorFunction(graph, self.split.new, field.states)
        self.F: MatrixFunction = self.new.derivative(infected)
        self.V: MatrixFunction = VectorFunction(graph, losses, field.states).derivative(infected)
        self.healthy = np.isin(np.arange(len(field.names)), field.uninfected)

    @cached_property
    def _populations(self) -> list[tuple[list[int], list[int]]]:
        """Each group of states that flows join, and those in it from which infection draws."""
        field = self.field
        links = np.zeros((len(field.system.states),) * 2, dtype=bool)
        for source, target in field.system.flows:
            links[source, target] = True
        links = links[np.ix_(field.kept, field.kept)]
        susceptible = self.healthy & links[:, field.infected].any(axis=1)
        count, labels = connected_components(links, directed=False)
        groups = [labels == label for label in range(count)]
        return [(list(np.flatnonzero(g)), list(np.flatnonzero(g & susceptible))) for g in groups]

    def before_the_epidemic(self, initial: Floats) -> Floats:
        """The initial states, with everyone put back among the susceptible of their group."""
        initial = np.where(initial.real >= 0, initial, 0.0)
        y = np.where(self.healthy, initial, 0.0)
        for members, susceptible in self._populations:
            if susceptible:
                shares = initial[..., susceptible] + 1e-300
                y[..., members] = 0.0
                whole = initial[..., members].sum(axis=-1, keepdims=True)
                y[..., susceptible] = whole * (shares / shares.sum(axis=-1, keepdims=True))
        return y

    def disease_free(self, initial: Floats, inputs: Inputs) -> Floats:
        """For each row of initial values, where the model settles without the disease; or NaN."""
        rates = self.field.rates

        def f(y: Floats) -> Floats:
            return rates(y, inputs)

        def jacobian(y: Floats) -> Floats:
            return rates.jacobian(y, inputs)

        start = self.before_the_epidemic(initial)
        y = without_dust(relax(f, jacobian, start, self.healthy), 1e-3 * float(start.max()))
        found = is_root(f, jacobian, y)
        if not found.all():
            polished = newton(f, jacobian, y, self.healthy & (y > 0))
            y = np.where(found[:, None], y, without_dust(polished, float(start.max())))
        return np.where((is_root(f, jacobian, y) & (y < 1e90).all(axis=1))[:, None], y, np.nan)

    def at(self, setting: Setting) -> Generation:
        """Raises Undefined, with the reason, if one of the method's conditions fails."""
        field = self.field
        y = self.disease_free(setting.initial[None], setting.inputs)[0]
        if np.isnan(y).any():
            raise Undefined(f"R0 is undefined: {_why_no_state(setting, self.healthy)}")
        F, V = self.F(y, setting.inputs), self.V(y, setting.inputs)
        V = np.where(np.abs(V) > 1e-14 * np.abs(F), V, 0.0)
        if (fault := _fault(field, F, V)) is not None:
            raise Undefined(f"R0 is undefined: {fault}")
        alone = np.nan_to_num(setting.jacobian(y)[np.ix_(field.uninfected, field.uninfected)])
        growth = np.linalg.eigvals(alone)
        tiny = 1e-10 * np.abs(growth).max(initial=0.0)
        laws = np.count_nonzero(setting.laws[:, field.uninfected].any(axis=1))
        neutral = np.count_nonzero(np.abs(growth) <= tiny) > laws
        unstable = bool((growth.real > tiny).any())
        return Generation(float(spectral_radius(F, V)), y, F, V, bool(neutral), unstable)


def _why_no_state(setting: Setting, healthy: Mask) -> str:
    field = setting.field
    inflow = setting.rates(np.where(healthy, setting.size, 0.0))
    for i in field.infected:
        if inflow[i] > 0:
            return f"{field.names[i]} grows when nobody is infected, so no state is disease-free."
    return "without the disease, the other states were not found to settle."


def _fault(field: Field, F: Floats, V: Floats) -> str | None:
    """The first of the method's conditions on F and V that fails."""
    names = [field.names[i] for i in field.infected]
    if not (np.isfinite(F).all() and np.isfinite(V).all()):
        return "the equations have no derivative at the disease-free state."
    for i, j in np.argwhere(-1e-14 * np.abs(F).max() > F):
        return f"the new infections into {names[i]} fall as {names[j]} rises."
    for i, j in np.argwhere(V - np.diag(np.diag(V)) > 0):
        return f"{names[j]} removes from {names[i]} even when that is empty."
    if np.linalg.eigvals(V).real.min() <= 1e-13 * np.abs(np.diag(V)).max():
        return (
            "even without new infections the infected do not die out. Either one of their states "
            "has no way out, or a term is missing from new_infections."
        )
    return None


def stage_shares(generation: Generation) -> Floats | None:
    """The infections that a case causes in each stage, where they add up to R0."""
    shares = np.diag(np.linalg.solve(generation.V, generation.F))
    rank = np.linalg.matrix_rank(generation.F, rtol=1e-12)
    adds_up = rank == 1 and np.isclose(shares.sum(), generation.r0, rtol=1e-9, atol=0)
    return shares + 0.0 if adds_up else None


def direction(setting: Setting, generation: Generation) -> str:
    """Whether the bifurcation at R0 = 1 is forward or backward.

    That is the sign of v·f''(w, w), with v and w the null vectors of the Jacobian (Castillo-Chavez
    & Song 2004).
    """
    field, y = setting.field, generation.state
    sick, well = field.infected, field.uninfected
    growth = np.sort(np.linalg.eigvals(generation.F - generation.V).real)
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
