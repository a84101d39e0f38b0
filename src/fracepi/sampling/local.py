"""Normalised local indices: the percentage by which an output moves when a value moves by 1%."""

from __future__ import annotations

import numpy as np

from fracepi.errors import InputError, SolveError
from fracepi.model.derivatives import gradients
from fracepi.model.graph import Evaluator, Leaf
from fracepi.model.outputs import compile_outputs, lower_outputs
from fracepi.sampling.sensitivity_result import OverTime, Sensitivity
from fracepi.sampling.target import Target, describe
from fracepi.simulation import cautions
from fracepi.simulation.slopes import Differentiator
from fracepi.simulation.solving import solve_outputs
from fracepi.solver.program import Floats


def _slopes(target: Target) -> tuple[Floats, Floats]:
    """The output at each time, and its derivatives at [name, time]."""
    model, names, window = target.model, target.names, target.window
    if window is not None:
        differentiator = Differentiator(model, target.texts, names, target.kind != "value")
        if target.kind == "peak":
            # The peak's own movement adds nothing, since the output is flat there.
            peaks = solve_outputs(differentiator.plain, model, window)[1].peaks
            assert peaks is not None
            near_start = peaks[0, 1] - window.start < 1e-20 * (window.end - window.start)
            time = window.start if near_start else min(peaks[0, 1], window.end)
            window = window._replace(times=np.array([time]))
            if len(differentiator.forward) < len(names):
                return _peak_by_differences(target, differentiator, window.times)
        found, row = differentiator(model, window), int(target.kind == "total")
        return found.values[row], found.slopes[:, row]
    if target.kind == "constant":
        graph, (node,) = lower_outputs(model._system, target.texts)
        leaves = [graph.leaf(Leaf.INPUT, model._input(name)) for name in names]
        slope = gradients(graph, [node], leaves)[0]
        nodes = [node, *(slope.get(leaf, graph.zero) for leaf in leaves)]
        value, *slopes = Evaluator(graph, nodes)(model._numbers.inputs)
        return np.array([value], float), np.array(slopes, float)[:, None]
    at_rest = target.steady.r0_slopes if target.kind == "R0" else target.steady.equilibrium_slopes
    value, by_name = at_rest(names)
    return np.array([value]), by_name[:, None]


def _peak_by_differences(
    target: Target, differentiator: Differentiator, time: Floats
) -> tuple[Floats, Floats]:
    """A peak may sit on a switch, and move with it. So those derivatives are of the peak itself."""
    assert target.window is not None
    found = differentiator(target.model, target.window._replace(times=time))
    for k, name in enumerate(target.names):
        if name not in differentiator.forward:
            found.slopes[k, 0] = differentiator.difference(target.model, name, target.window, True)
    return found.values[0], found.slopes[:, 0]


def local_indices(target: Target) -> Sensitivity:
    model, names, window = target.model, target.names, target.window
    with np.errstate(all="ignore"):
        values, slopes = _slopes(target)
        indices = slopes * np.array([model._value(name) for name in names])[:, None] / values
    indices = np.where(np.abs(indices) < 1e-13, 0.0, indices)
    words = describe(target.texts[0], target.kind, window and float(window.times[-1]))
    varies, warnings = bool(slopes[:, -1].any()), []
    if window is not None:
        compiled = compile_outputs(model._system, target.texts, target.kind != "value")
        warnings += cautions.about_run(compiled, model, window)
    if not np.isfinite(slopes[:, -1]).all() or not np.isfinite(values[-1]):
        raise SolveError(f"{words} has no derivative at these values.")
    if not varies:
        indices[:, -1] = 0.0
        warnings.append(f"The output, {words}, does not vary with these parameters.")
    elif values[-1] == 0:
        raise InputError(
            f"The output, {words}, is 0, so it has no relative indices. Choose another time."
        )
    over_time = None
    if window is not None and len(values) > 1:
        over_time = OverTime(window.times, dict(zip(names, indices, strict=True)), None)
    return Sensitivity(
        model,
        words,
        "local",
        dict(zip(names, indices[:, -1].tolist(), strict=True)),
        tuple(warnings),
        varies=varies,
        value=float(values[-1]),
        derivatives=dict(zip(names, (slopes[:, -1] + 0.0).tolist(), strict=True)),
        over_time=over_time,
    )
