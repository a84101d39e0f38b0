"""A model on a published fixed-step scheme, evaluated by NumPy and not by the compiled engine."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from fracepi.model.graph import Evaluator
from fracepi.model.model import Model
from fracepi.solver.arrays import Counters, Outcome, Problem
from fracepi.solver.pece import equal_steps, pece
from fracepi.solver.program import Floats


def _leaves(model: Model, problem: Problem, t: Any, y: Floats, past: Any) -> dict[int, Any]:
    """The values of the graph's leaves. `past[k]` holds the states at t - lags[k]."""
    compiled = model._system.compiled
    leaves = {compiled.graph.time: t, compiled.switch_time: t}
    leaves.update(zip(model._system.state_nodes, y, strict=True))
    for flag, lag in zip(compiled.flags, problem.lags, strict=True):
        leaves[flag] = 1.0 * (t - problem.start < lag * (1 - 1e-12))
    for node, levels in zip(compiled.signals, problem.levels.T, strict=True):
        leaves[node] = np.interp(t, problem.knots, levels[:-1], levels[-1], levels[-1])
    for i in compiled.delayed:
        _, state, lag = compiled.graph.nodes[i]
        leaves[i] = past[compiled.lags.index(lag)][state]
    return leaves


def _sample(model: Model, problem: Problem, grid: Floats, y: Floats, times: Floats) -> Floats:
    """The states, linear between the steps, and the definitions."""

    def states(t: Floats) -> Floats:
        return np.array([np.interp(t, grid, row) for row in y])

    compiled, now = model._system.compiled, states(times)
    leaves = _leaves(model, problem, times, now, [states(times - lag) for lag in problem.lags])
    outputs = Evaluator(compiled.graph, compiled.outputs)(model._numbers.inputs, leaves)
    return np.array([*now, *(np.broadcast_to(row, times.shape) for row in outputs)])


def run_pece(model: Model, problem: Problem, step: float) -> tuple[Outcome, partial[Floats]]:
    """What the scheme found, and a function that samples it."""
    compiled, grid = model._system.compiled, equal_steps(problem, step)
    evaluate = Evaluator(compiled.graph, compiled.rates)

    def rates(t: float, y: Floats, past: Floats) -> Floats:
        return np.array(evaluate(model._numbers.inputs, _leaves(model, problem, t, y, past)))

    y = pece(rates, problem, grid, model.states)
    below = y < -1e-12 * np.abs(y).max(axis=1, keepdims=True)
    negative_at = np.where(below.any(axis=1), grid[below.argmax(axis=1)], np.nan)
    counters = Counters(len(grid) - 1, 0, 2 * len(grid) - 1, 0)
    outcome = Outcome(counters, problem.initial, negative_at, 0.0, None)
    return outcome, partial(_sample, model, problem, grid, y)
