"""The control problem on a mesh: its cost, and the exact gradient of that."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.controls.problem import FIRST_LIMIT, RUNNING, TERMINAL, ControlProblem
from fracepi.errors import InputError, SolveError
from fracepi.running.stopping import check_stop
from fracepi.solver.kernel.problem import Request
from fracepi.solver.kernel.trapezoid.adjoint import run_sweep
from fracepi.solver.kernel.trapezoid.tables import make_grid, new_tape

MOST_PIECES = 5000
EVEN_INTERVALS = 48
PULSE_STEP = 0.02  # of the time since the last breakpoint


def piece_edges(problem: ControlProblem) -> Floats:
    """Where a control that is constant for each period may change."""
    if problem.every is None:
        return np.zeros(0)
    count = (problem.end - problem.start) / problem.every
    if count > MOST_PIECES:
        raise InputError(
            f"That makes {count:,.0f} periods, and the limit is {MOST_PIECES:,}. Lengthen --every."
        )
    return problem.start + problem.every * np.arange(1, math.ceil(count - 1e-9))


def _solver_steps(problem: ControlProblem) -> list[Floats]:
    """The (anchor, offset, h) of the ordinary solver's steps, under the resting and the extreme
    controls."""
    solver, found = problem.compiled.solver, []
    for level in (problem.resting, problem.low, problem.high):
        constant = np.tile(np.where(np.isfinite(level), level, problem.resting), (2, 1))
        equation = problem.equation._replace(levels=np.vstack([constant, problem.resting]))
        no_times = np.zeros(0)
        request = Request(
            1e-5, problem.window(no_times).atol, True, no_times, np.zeros((solver.rows, 0))
        )
        with suppress(SolveError):
            past = solver.solve(equation, request).past
            assert past is not None
            found.append(past.places)
    return found


def _smooth_nodes(problem: ControlProblem) -> Floats:
    """Even nodes, more where the ordinary solver takes short steps, and a few towards the end."""
    span, solves = problem.end - problem.start, _solver_steps(problem)
    # Short steps far from any breakpoint resolve a pulse, however narrow. Those just after a
    # breakpoint are graded far more finely than the trapezoid rule needs.
    pulses = [p[p[:, 2] < PULSE_STEP * p[:, 1]] @ (1, 1, 0.5) for p in solves]
    grid = np.unique(
        np.concatenate([np.linspace(0, span, 2001), span * np.geomspace(1e-6, 1, 200), *pulses])
    )
    steps = np.minimum(span / EVEN_INTERVALS, 1e-4 * span + 0.7 * (span - grid))
    for anchors, offsets, sizes in (places.T for places in solves):
        begins = anchors + offsets
        least = np.where(sizes < PULSE_STEP * offsets, 1e-9 * span, 1e-6 * span + 1e-3 * begins)
        steps = np.minimum(steps, np.interp(grid, begins + sizes / 2, np.maximum(sizes / 4, least)))
    count = np.append(0, np.cumsum(np.diff(grid) / np.minimum(steps[1:], steps[:-1])))
    even = np.linspace(0, count[-1], math.ceil(count[-1]) + 1)
    return np.asarray(problem.start + np.interp(even, count, grid))


def first_mesh(problem: ControlProblem) -> Floats:
    """Nodes that resolve the solution, and every jump twice."""
    equation, span, nodes = problem.equation, problem.end - problem.start, _smooth_nodes(problem)
    sources = np.append(problem.start, equation.switches)
    echoes = (sources[:, None, None] + equation.lags[:, None] * np.arange(1, 4)).ravel()
    jumps = np.unique(np.concatenate([equation.switches, echoes, piece_edges(problem)]))
    jumps = jumps[(jumps > problem.start + 1e-7 * span) & (jumps < problem.end - 1e-7 * span)]
    jumps = jumps[np.diff(jumps, prepend=-np.inf) > 1e-9 * span]
    inner = nodes[1:-1]
    if len(jumps):
        nearest = np.abs(inner[:, None] - jumps).min(axis=1)
        inner = inner[nearest > 0.2 * np.diff(nodes)[1:]]
    return np.sort(np.concatenate([[problem.start, problem.end], inner, jumps, jumps]))


def halved(t: Floats) -> Floats:
    return np.sort(np.append(t, ((t[1:] + t[:-1]) / 2)[np.diff(t) > 0]))


class Penalty(NamedTuple):
    """The augmented Lagrangian's state: a multiplier for each limit and node, and a stiffness."""

    multipliers: Floats
    stiffness: float


class Mesh:
    """The variables are u[piece, control]. Without periods, each node is a piece of its own."""

    def __init__(self, problem: ControlProblem, t: Floats, scale: float) -> None:
        self.problem, self.t, self.scale = problem, t, scale
        self.grid = make_grid(problem.equation, t)
        self.tape = new_tape(problem.program, self.grid)
        gaps = np.diff(t)
        self.weights = (np.append(gaps, 0) + np.append(0, gaps)) / 2
        self.piece = (
            np.arange(len(t))
            if problem.every is None
            else np.searchsorted(piece_edges(problem), self.grid.sides)
        )
        self._firsts = np.flatnonzero(np.diff(self.piece, prepend=-1))
        self.mass = self.by_piece(self.weights[:, None])
        self.middles = (self.by_piece((self.weights * self.grid.sides)[:, None]) / self.mass)[:, 0]
        self.outputs = self.tape.rows[:, len(problem.model.states) :]
        self.no_penalty = Penalty(np.zeros((len(problem.limits), len(t))), 10.0)

    def by_piece(self, values: Floats) -> Floats:
        return (
            values.copy() if self.problem.every is None else np.add.reduceat(values, self._firsts)
        )

    def solve(self, u: Floats) -> bool:
        check_stop()
        self.tape.signals[:] = u if self.problem.every is None else u[self.piece]
        solved = run_sweep(self.problem.program, self.problem.equation, self.grid, self.tape, False)
        return solved == len(self.t)

    def excesses(self) -> Floats:
        """By what share each limit is exceeded at each node. A budget is the same at all."""
        found = np.zeros_like(self.no_penalty.multipliers)
        for k, (kind, _, limit) in enumerate(self.problem.limits):
            values = self.outputs[:, FIRST_LIMIT + k]
            found[k] = ((self.weights @ values if kind == "budget" else values) - limit) / (
                abs(limit) or 1.0
            )
        return found

    def pressures(self, penalty: Penalty) -> Floats:
        return np.maximum(penalty.multipliers + penalty.stiffness * self.excesses(), 0.0)

    def cost(self, u: Floats, penalty: Penalty, with_gradient: bool = True) -> tuple[float, Floats]:
        """In units of `scale`, with the penalty; inf if the model cannot be solved."""
        if not self.solve(u):
            return math.inf, np.zeros_like(u)
        pulls = self.tape.pulls[:, len(self.problem.model.states) :]
        cost = (self.weights @ self.outputs[:, RUNNING] + self.outputs[-1, TERMINAL]) / self.scale
        pulls[:, RUNNING], pulls[-1, TERMINAL] = self.weights / self.scale, 1 / self.scale
        if self.problem.limits:
            shares, pressures = self.weights / self.weights.sum(), self.pressures(penalty)
            cost += ((pressures**2 - penalty.multipliers**2) @ shares).sum() / (
                2 * penalty.stiffness
            )
            for k, (kind, _, limit) in enumerate(self.problem.limits):
                weights = self.weights if kind == "budget" else shares
                pulls[:, FIRST_LIMIT + k] = pressures[k] * weights / (abs(limit) or 1.0)
        if with_gradient:
            run_sweep(self.problem.program, self.problem.equation, self.grid, self.tape, True)
        gradient = self.by_piece(self.tape.gradient)
        return (
            (float(cost), gradient)
            if math.isfinite(cost + gradient.sum())
            else (math.inf, np.zeros_like(u))
        )

    def bends(self) -> Floats:
        """The Hamiltonian's curvature in each variable, after `cost`."""
        return self.by_piece(
            self.problem.bends(self.t, self.tape.states, self.tape.signals, self.tape.pulls)
        )

    def pointwise_best(self, u: Floats, gradient: Floats) -> tuple[Floats, float]:
        """The controls that minimise the Hamiltonian with the states and costates as they are, and
        the share of the cost that this promises to save: the optimality residual."""
        bends, problem = self.bends(), self.problem
        with np.errstate(all="ignore"):
            steps = np.where(gradient == 0, 0.0, -gradient / bends)
        reach = 1e3 * (1 + np.abs(u))  # for a linear cost without a bound
        steps = np.clip(u + steps.clip(-reach, reach), problem.low, problem.high) - u
        return u + steps, float(-(gradient * steps + bends * steps**2 / 2).sum())

    def transferred(self, other: Mesh, u: Floats, by_node: bool = False) -> Floats:
        """Another mesh's controls, or something that it has for each node, on this one."""
        if self.problem.every is not None and not by_node:
            return u
        return (
            np.array([np.interp(self.grid.sides, other.grid.sides, column) for column in u.T])
            .reshape(-1, len(self.t))
            .T
        )
