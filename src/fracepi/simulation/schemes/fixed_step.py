"""A model on a published fixed-step scheme, evaluated by NumPy and not by the compiled engine."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fracepi.arrays import Floats
from fracepi.inner import inner
from fracepi.model.compiling.edges import with_empty_shares
from fracepi.model.expressions.graph import Evaluator
from fracepi.model.model import Model
from fracepi.simulation.schemes.ab3 import ab3
from fracepi.simulation.schemes.explicit import euler, lagrange
from fracepi.simulation.schemes.grid import Grid, equal_steps
from fracepi.simulation.schemes.pece import pece
from fracepi.solver import options
from fracepi.solver.kernel.problem import Problem, Request
from fracepi.solver.outcome import Counters, Outcome

SCHEMES = {"pece": pece, "ab3": ab3, "euler": euler, "lagrange": lagrange}


def leaves_at(model: Model, problem: Problem, t: Any, y: Floats, past: Any) -> dict[int, Any]:
    """The values of the graph's leaves. `past[k]` holds the states at t - lags[k]."""
    compiled = inner(model).system.compiled
    leaves = {compiled.graph.time: t, compiled.switch_time: t, compiled.elapsed: t - problem.start}
    leaves.update(zip(inner(model).system.state_nodes, y, strict=True))
    for flag, lag in zip(compiled.flags, problem.lags, strict=True):
        leaves[flag] = 1.0 * (t - problem.start < lag * (1 - 1e-12))
    for node, levels in zip(compiled.signals, problem.levels.T, strict=True):
        leaves[node] = np.interp(t, problem.knots, levels[:-1], levels[-1], levels[-1])
    for i in compiled.delayed:
        _, state, lag = compiled.graph.nodes[i]
        leaves[i] = past[compiled.lags.index(lag)][state]
    return leaves


def _between(grid: Floats, y: Floats, times: Floats) -> Floats:
    return np.array([np.interp(times, grid, row) for row in y])


def sample_states(
    model: Model, problem: Problem, states: Callable[[Floats], Floats], times: Floats
) -> Floats:
    """The states, and the definitions that follow from them."""
    compiled, now = inner(model).system.compiled, states(times)
    leaves = leaves_at(model, problem, times, now, [states(times - lag) for lag in problem.lags])
    outputs = Evaluator(compiled.graph, compiled.outputs)(inner(model).numbers.inputs, leaves)
    return np.array([*now, *(np.broadcast_to(row, times.shape) for row in outputs)])


def _after_jump(model: Model, problem: Problem, nodes: Floats) -> Floats:
    n = len(model.states)
    values = np.empty((n + len(inner(model).system.reported), 1))
    request = Request(*options.tolerances(1e-10, None, n), False, nodes[:1], values)
    short = problem._replace(end=nodes[0] + (nodes[1] - nodes[0]) / 16)
    return inner(model).system.compiled.solver.solve(short, request).first.copy()


def run_scheme(
    model: Model, problem: Problem, method: str, step: float
) -> tuple[Outcome, partial[Floats], list[str]]:
    """What the scheme found, a function that samples it linearly, and any warning."""
    compiled, nodes = inner(model).system.compiled, equal_steps(problem, step)
    graph = compiled.graph.copy()
    evaluate = Evaluator(graph, with_empty_shares(graph, compiled.rates))

    def rates(t: float, y: Floats, past: Floats) -> Floats:
        return np.array(
            evaluate(inner(model).numbers.inputs, leaves_at(model, problem, t, y, past))
        )

    grid = Grid(problem, nodes, model.states, rates, partial(_after_jump, model, problem, nodes))
    with np.errstate(all="ignore"):
        y, evaluations, warning = SCHEMES[method](grid)
    below = y < -1e-12 * np.abs(y).max(axis=1, keepdims=True)
    negative_at = np.where(below.any(axis=1), nodes[below.argmax(axis=1)], np.nan)
    outcome = Outcome(Counters(len(nodes) - 1, 0, evaluations, 0), y[:, 0], negative_at, 0.0, None)
    sample = partial(sample_states, model, problem, partial(_between, nodes, y))
    return outcome, sample, [warning] if warning else []
