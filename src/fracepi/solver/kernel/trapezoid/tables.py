"""The tables and the scratch space of the product trapezoid rule in `adjoint`."""

import math
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats, Integers
from fracepi.solver.kernel.problem import Problem
from fracepi.solver.kernel.program import LANES, Program


class Grid(NamedTuple):
    """A mesh, and all that follows from it alone."""

    t: Floats
    sides: Floats  # the times, moved off a jump to the node's own side
    decay: Floats  # [node, block, mode]
    before: Floats
    after: Floats
    weights: Floats  # [state, block, mode]
    instant: Floats  # c, and the modes that are too fast to remember anything
    earlier: Integers  # [node, lag]: the node before t - lag, or -1 in the history
    shares: Floats  # [node, lag]: how far t - lag is on the way to the next node
    jumps: Integers  # rows of (state, the node and the row that hold its jump), node after node
    first_jumps: Integers  # [node]: where its jumps begin; they end where those of the next do


class Tape(NamedTuple):
    """One forward solve, and the scratch space of its adjoint."""

    signals: Floats  # [node, signal], given
    states: Floats  # [node, state]
    rows: Floats  # [node]: the rates, then the outputs
    jacobian: Floats  # [node, entry of the Jacobian]
    pulls: Floats  # [node]: the cost's derivatives by the rates (found) and by the outputs (given)
    gradient: Floats  # [node, signal]
    later: Floats  # [node, state]: what later nodes add to the derivative by a state, through a lag
    base: Floats
    sums: Floats
    matrix: Floats  # with the right-hand side as its last column
    known: Floats
    reach: Floats
    registers: Floats
    observed: Integers  # one number: so many nodes have states and rows that are given


class Tangents(NamedTuple):
    """How a forward solve changes as the signals move in many directions, which are the last axis.
    Later directions move later signals."""

    variables: Floats  # [node]: the states and the delayed values (found), and the signals (given)
    rows: Floats  # [node]: the rates, then the outputs
    begun: Integers  # [node]: how many directions have moved a signal by then
    base: Floats  # [state]
    sums: Floats  # [state, mode]
    matrix: Floats  # with a right-hand side for each direction


def make_grid(problem: Problem, t: Floats, sides: Floats, jumps: Integers) -> Grid:
    """The modes have the rates 0 and 2^m: their sum is the kernel to about 1e-6. `jumps` are as
    the Grid has them, each after the number of its own node."""
    span, h, order = t[-1] - t[0], np.diff(t, prepend=t[0]), problem.order[:, None]
    octaves = math.log2(1e10 * span / h[h > 0].min()) if order.min() < 1 else 1
    rates = np.append(0.0, 1e-7 / span * 2.0 ** np.arange(LANES * math.ceil(octaves / LANES) - 1))
    rest = np.maximum(1 - order, 1e-300)
    weights = np.sin(np.pi * rest) / np.pi * math.log(2) * rates**rest
    weights[:, :1] = weights[:, 1:2] / np.expm1(rest * math.log(2))
    fastest = (weights[:, -1:] / rates[-1] / np.expm1(order * math.log(2)))[:, 0]
    x = h[:, None] * rates
    safe = np.maximum(x, 1e-3)
    whole = np.where(x < 1e-3, 1 - x / 2 + x * x / 6, -np.expm1(-safe) / safe)
    after = np.where(x < 1e-3, 0.5 - x / 6 + x * x / 24, (1 - whole) / safe)
    tables = (
        np.exp(-x),
        h[:, None] * (whole - after),
        h[:, None] * after,
        problem.gain[:, None] * weights,
    )
    wanted = sides[:, None] - problem.lags
    earlier = np.minimum(np.searchsorted(t, wanted, "right") - 1, np.arange(len(t))[:, None])
    following = np.minimum(earlier + 1, np.arange(len(t))[:, None])
    gaps = t[following] - t[earlier]
    shares = np.where(gaps > 0, (wanted - t[earlier]) / np.where(gaps > 0, gaps, 1), 0).clip(0, 1)
    earlier = np.where(problem.lags == 0, np.arange(len(t))[:, None], earlier)
    decay, before, after, weights = (
        np.ascontiguousarray(a).reshape(len(a), -1, LANES) for a in tables
    )
    instant = problem.instant + problem.gain * np.where(rest[:, 0] > 1e-300, fastest, 0.0)
    return Grid(
        t,
        sides,
        decay,
        before,
        after,
        weights,
        instant,
        earlier.astype(np.int64),
        shares * (problem.lags > 0),
        np.ascontiguousarray(jumps[:, 1:]),
        np.searchsorted(jumps[:, 0], np.arange(len(t) + 1)).astype(np.int64),
    )


def new_tape(program: Program, grid: Grid) -> Tape:
    nodes, n = len(grid.t), len(program.rates)
    rows, signals = (nodes, n + len(program.outputs)), (nodes, program.signal_count)
    shapes: list[tuple[int, ...]] = [
        signals,
        (nodes, n),
        rows,
        (nodes, len(program.jacobian)),
        rows,
        signals,
        (nodes, n),
        (n,),
    ]
    shapes += [
        grid.weights.shape,
        (n, n + 1),
        (n,),
        (n,),
        (program.register_count + len(program.tables), LANES),
    ]
    return Tape._make([*map(np.zeros, shapes), np.zeros(1, np.int64)])


def new_tangents(program: Program, grid: Grid, signals: Floats) -> Tangents:
    """`signals` is [node, signal, direction]."""
    (nodes, _, count), n = signals.shape, len(program.rates)
    variables = np.concatenate([np.zeros((nodes, n + len(program.delayed), count)), signals], 1)
    moved = signals.any(axis=1) * np.arange(1, count + 1)
    return Tangents(
        variables,
        np.zeros((nodes, n + len(program.outputs), count)),
        np.maximum.accumulate(moved.max(axis=1, initial=0)).astype(np.int64),
        np.zeros((n, count)),
        np.zeros((n, grid.weights[0].size, count)),
        np.zeros((n, n + count)),
    )
