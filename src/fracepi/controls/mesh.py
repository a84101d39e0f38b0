"""The control problem on a mesh: its cost, and the exact derivatives of that."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fracepi.arrays import Floats
from fracepi.controls.hamiltonian import Leaves
from fracepi.controls.nodes import NUDGE, breaks_of, lay_out, piece_edges
from fracepi.controls.problem import RUNNING, TERMINAL, ControlProblem
from fracepi.controls.rows import Rows
from fracepi.running.stopping import check_stop
from fracepi.solver.kernel.trapezoid.forward import Job
from fracepi.solver.kernel.trapezoid.sweeps import BACKWARD, FORWARD, TANGENTS, run_sweep
from fracepi.solver.kernel.trapezoid.tables import Tangents, make_grid, new_tangents, new_tape


class Layout(NamedTuple):
    """Rising times, of which each list is among the one before."""

    times: Floats  # of the states
    knots: Floats  # between which the controls are linear
    breaks: Floats  # at which they may jump


def plain_layout(problem: ControlProblem, times: Floats) -> Layout:
    return Layout(times, times, breaks_of(problem))


class Derivatives(NamedTuple):
    """By the free variables."""

    gradient: Floats  # of the cost
    jacobian: Floats  # of the rows
    hessian: Floats  # of the cost plus the rows times their multipliers


class Mesh:
    """The variables are u[knot, control], with two knots at a break; or u[period, control]."""

    def __init__(self, problem: ControlProblem, layout: Layout, scale: float) -> None:
        """Costs are in units of `scale`."""
        self.problem, self.layout, self.scale = problem, layout, scale
        self.nodes = nodes = lay_out(problem, layout.times, layout.breaks)
        self.t, self.grid = nodes.t, make_grid(problem.equation, nodes.t, nodes.sides, nodes.jumps)
        self.tape = new_tape(problem.form.program, self.grid)
        self.job = Job(problem.form.program, problem.equation, self.grid, self.tape)
        gaps = np.diff(self.t)
        self.weights = (np.append(gaps, 0) + np.append(0, gaps)) / 2
        self.knots, self.basis = self._basis()
        self._gatherer = self.basis.T.tocsr()
        self.mass = self.by_knot(self.weights[:, None])
        self.middles = (self.by_knot((self.weights * nodes.sides)[:, None]) / self.mass)[:, 0]
        self.outputs = self.tape.rows[:, len(problem.form.names) :]
        self.rows = Rows(problem, nodes, self.weights, 0)
        self.low, self.high = (np.tile(x, (len(self.mass), 1)) for x in (problem.low, problem.high))

    def _basis(self) -> tuple[Floats, sparse.csr_array]:
        """The time of each variable, and how the nodes' controls follow from the variables."""
        problem, count = self.problem, len(self.t)
        looks_at = self.nodes.sides + NUDGE / 2 * (problem.span + abs(problem.start))
        if problem.every is not None:
            starts = np.append(problem.start, piece_edges(problem))
            piece = np.searchsorted(starts, looks_at) - 1
            return starts, sparse.csr_array((np.ones(count), (np.arange(count), piece)))
        knots = np.sort(np.append(self.layout.knots, self.layout.breaks))
        earlier = (np.searchsorted(knots, looks_at) - 1).clip(0, len(knots) - 2)
        share = (self.t - knots[earlier]) / np.diff(knots)[earlier]
        places = np.tile(np.arange(count), 2), np.append(earlier, earlier + 1)
        basis = sparse.csr_array((np.append(1 - share, share), places))
        basis.eliminate_zeros()
        return knots, basis

    def by_knot(self, values: Floats) -> Floats:
        return np.asarray(self._gatherer @ values)

    def policy(self, u: Floats) -> tuple[Floats, Floats]:
        """Its times and levels."""
        if self.problem.every is None:
            return self.knots, u
        return np.append(np.repeat(self.knots, 2)[1:], self.problem.end), np.repeat(u, 2, axis=0)

    def transferred(self, other: Mesh, u: Floats) -> Floats:
        """Another mesh's controls on this one."""
        if self.problem.every is not None:
            return u
        towards = self.knots + np.sign(self.middles - self.knots) * np.spacing(self.knots)
        return np.column_stack([np.interp(towards, other.knots, column) for column in u.T])

    def observe(self, states: Floats, rows: Floats, u: Floats) -> None:
        """Take the first nodes as they really were, and fix the variables that have acted there."""
        count = self.tape.observed[0] = len(states)
        self.tape.states[:count], self.tape.rows[:count] = states, rows
        self.tape.jacobian[:count] = 0.0
        acted = self.basis[:count].sum(axis=0) > 0
        self.low[acted] = self.high[acted] = u[acted]
        self.rows = Rows(self.problem, self.nodes, self.weights, count)
        self.__dict__.pop("_tangents", None)

    @contextmanager
    def holding(self, values: Floats) -> Iterator[bool]:
        """With the variables fixed at those of the values that are not NaN. Says if any are."""
        bounds, held = (self.low, self.high), ~np.isnan(values)
        if not (self.low < self.high)[held].any() or not (self.low < self.high)[~held].any():
            yield False
            return
        self.low, self.high = (np.where(held, values, bound) for bound in bounds)
        self.__dict__.pop("_tangents", None)
        try:
            yield True
        finally:
            self.low, self.high = bounds
            self.__dict__.pop("_tangents", None)

    def cost(self, u: Floats) -> float:
        """From a forward sweep; inf if the model cannot be solved."""
        check_stop()
        self.tape.signals[:] = self.basis @ u
        if run_sweep(self.job, FORWARD) < len(self.t):
            return math.inf
        cost = float(self.weights @ self.outputs[:, RUNNING] + self.outputs[-1, TERMINAL])
        return cost / self.scale if math.isfinite(cost) else math.inf

    def excesses(self) -> Floats:
        """The rows, after `cost`."""
        return self.rows.of(self.tape.rows)

    def gradient(self, multipliers: Floats, cost_weight: float = 1.0) -> Floats:
        """Of the cost plus the rows times their multipliers, after `cost`."""
        pulls = self.tape.pulls
        pulls.ravel()[:] = self.rows.spreader @ multipliers if len(multipliers) else 0.0
        outputs, share = pulls[:, len(self.problem.form.names) :], cost_weight / self.scale
        outputs[:, RUNNING], outputs[-1, TERMINAL] = self.weights * share, share
        run_sweep(self.job, BACKWARD)
        return self.by_knot(self.tape.gradient)

    def variables(self) -> Floats:
        """The states, the delayed values and the controls at each node, after `cost`."""
        states, (state, lag) = self.tape.states, self.problem.form.program.delayed.T
        earlier, shares = self.grid.earlier[:, lag].clip(0), self.grid.shares[:, lag]
        before, after = (
            states[earlier, state],
            states[(earlier + 1).clip(max=len(states) - 1), state],
        )
        return np.hstack([states, before + shares * (after - before), self.tape.signals])

    def leaves(self) -> Leaves:
        """For the Hamiltonian, after `gradient`."""
        times = self.t, self.nodes.sides, self.t - self.t[0]
        flags = (self.grid.earlier < 0).astype(np.float64)
        return self.problem.hamiltonian.leaves(times, flags, self.variables(), self.tape.pulls)

    def bends(self) -> Floats:
        """The Hamiltonian's curvature in each variable, after `gradient`."""
        return self.by_knot(self.problem.hamiltonian.bends(self.leaves()))

    def pointwise_best(self, u: Floats, gradient: Floats) -> tuple[Floats, float]:
        """The controls that minimise the Hamiltonian with the states and costates as they are, and
        the share of the cost that this promises to save: the optimality residual."""
        best, gains = parabola_minima(u, gradient, self.bends(), self.low, self.high)
        return best, float(gains.sum())

    @cached_property
    def _tangents(self) -> Tangents:
        knot, control = np.nonzero(self.low < self.high)
        signals = np.zeros((*self.tape.signals.shape, len(knot)))
        signals[:, control, np.arange(len(knot))] = self.basis.toarray()[:, knot]
        return new_tangents(self.problem.form.program, self.grid, signals)

    def derivatives(self, multipliers: Floats) -> Derivatives:
        """After `cost`. The Hessian is Σ Zᵀ H'' Z over the nodes, with the tangents Z."""
        self.gradient(multipliers)
        tangents = self._tangents
        run_sweep(self.job, TANGENTS, tangents)
        count, outputs = tangents.rows.shape[2], tangents.rows[:, len(self.problem.form.names) :]
        curved, curvature = self.problem.hamiltonian.curvature(self.leaves())
        moves = tangents.variables[:, curved]
        return Derivatives(
            (self.weights @ outputs[:, RUNNING] + outputs[-1, TERMINAL]) / self.scale,
            self.rows.picker @ tangents.rows.reshape(-1, count),
            moves.reshape(-1, count).T @ (curvature @ moves).reshape(-1, count),
        )


def parabola_minima(
    u: Floats, slopes: Floats, bends: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Where each parabola is least within its bounds, and by how much it is lower there. One that
    is concave counts as straight."""
    bends = bends.clip(0)
    with np.errstate(all="ignore"):
        steps = np.where(slopes == 0, 0.0, -slopes / np.abs(bends))
    reach = 1e3 * (1 + np.abs(u))  # for a linear cost without a bound
    steps = np.clip(u + steps.clip(-reach, reach), low, high) - u
    return u + steps, -(slopes * steps + bends * steps**2 / 2)


class Iterate(NamedTuple):
    """Where an optimiser stands on a mesh."""

    u: Floats
    multipliers: Floats  # of the rows
    cost: float = math.inf
    residual: float = math.inf
    excess: float = math.inf
    record: tuple[tuple[float, float], ...] = ()  # the cost and the residual, as they went
    stiffness: float = 10.0  # of the augmented Lagrangian
    is_concave: bool = False  # the Hamiltonian, in some control
