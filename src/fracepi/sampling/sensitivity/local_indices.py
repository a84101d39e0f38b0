"""Normalised local indices: the percentage by which an output moves when a value moves by 1%."""

from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import InputError, SolveError
from fracepi.inner import inner
from fracepi.model.compiling.switches import branch_argument
from fracepi.model.expressions.derivatives import gradients
from fracepi.model.expressions.graph import ON_INPUT, Evaluator, Leaf
from fracepi.model.model import Model
from fracepi.sampling.sensitivity.results import OverTime, Sensitivity, Workings
from fracepi.sampling.target import Target, describe
from fracepi.simulation import cautions
from fracepi.simulation.derivatives.forward_sensitivities import Derivatives, Differentiator
from fracepi.simulation.outputs import lower_outputs
from fracepi.simulation.solving import solve_outputs
from fracepi.simulation.window import Window
from fracepi.solver.kernel.program import Op

RTOL = 1e-10  # or less: a derivative is less accurate than the solve that it comes from
UNSURE = 3e-5  # the estimated relative error that gets a warning; the true one is far less
ROUNDING = 1e-12  # of a value: a kink as near as this is one that it sits on
ROUGH = 1e-3
NEGLIGIBLE = 1e-8  # of an index


class _Found(NamedTuple):
    values: Floats  # the output at each time
    derivatives: Floats  # [name, time]
    warnings: list[str]
    dates: tuple[str, ...] = ()


def _of_peak(differentiator: Differentiator, model: Model, window: Window) -> Derivatives:
    """Differences of the peak itself. A sensitivity at the peak's time would be off by as much as
    that time is, and a peak may sit on a switch or a kink, and move with it."""
    peaks = solve_outputs(differentiator.plain, model, window)[1].peaks
    assert peaks is not None
    found = [differentiator.difference(model, name, window, True) for name in differentiator.names]
    return Derivatives(peaks[:1, :1], *np.array(found).swapaxes(0, 1))


def _like_a_date(value: float, window: Window) -> bool:
    span = window.end - window.start
    return window.start - span <= value <= window.end + span


def _natural_change(value: float, time_scale: float, window: Window) -> float:
    """A large change of a value: itself, but for a date no more than the span."""
    span = window.end - window.start if _like_a_date(value, window) else np.inf
    return min(abs(value) or 1.0, span, time_scale)


def _dates(differentiator: Differentiator, model: Model, window: Window) -> tuple[str, ...]:
    """The values that say when something happens on a calendar that begins long before the run."""
    return tuple(
        name
        for name in differentiator.names
        if window.end - window.start < abs(window.start)
        and _like_a_date(inner(model).value_of(name), window)
        and differentiator.time_scale(model, name, window) < np.inf
    )


def _of_run(target: Target, window: Window) -> _Found:
    model, tight = target.model, window.tightened(RTOL)
    differentiator = Differentiator(
        model, target.texts, target.names, target.kind != "value", _on_kinks(target)
    )
    warnings = cautions.about_run(differentiator.plain, model, window)
    found = (
        _of_peak(differentiator, model, tight)
        if target.kind == "peak"
        else differentiator(model, tight)
    )
    row = int(target.kind == "total")
    values, derivatives, errors = found.values[row], found.derivatives[:, row], found.errors[:, row]
    for name, slope, error in zip(target.names, derivatives, errors, strict=True):
        if not error.any():
            continue
        time_scale = differentiator.time_scale(model, name, window)
        size = _natural_change(inner(model).value_of(name), time_scale, window)
        unsure = error > UNSURE * np.abs(slope) + NEGLIGIBLE * np.nanmax(np.abs(values)) / size
        # Below that, digits that are noise are left off.
        unit = 10.0 ** np.ceil(np.log10(error))
        rough = ~unsure & (error > ROUGH * np.abs(slope))
        slope[rough] = (np.round(slope / unit) * unit)[rough]
        if unsure.any():
            k = np.flatnonzero(unsure)[-1]
            when = "" if target.kind == "peak" else f" at t = {window.times[k]:g}"
            warnings.append(
                f"The derivative by {name}{when} is {slope[k]:.4g}, give or take at least "
                f"{error[k]:.2g}. "
                + ("It cannot be told from 0. " if abs(slope[k]) <= error[k] else "")
                + "There may be none if the run is on a switch, or at the edge of a threshold."
            )
    return _Found(values, derivatives, warnings, _dates(differentiator, model, window))


def _without_run(target: Target) -> tuple[Floats, Floats]:
    """The output, and its exact derivatives, each as if at one time."""
    model, names = target.model, target.names
    if target.kind == "constant":
        graph, (node,) = lower_outputs(inner(model).system, target.texts)
        inputs = [str(inner(model).input_name(name)) for name in names]
        given = [*inner(model).values, *inputs]
        (node,) = inner(model).system.constants.written_out(graph, [node], given)
        leaves = [graph.leaf(Leaf.INPUT, name) for name in inputs]
        slope = gradients(graph, [node], leaves)[0]
        nodes = [node, *(slope.get(leaf, graph.zero) for leaf in leaves)]
        value, *derivatives = Evaluator(graph, nodes)(inner(model).numbers.inputs)
        return np.array([value], float), np.array(derivatives, float)[:, None]
    at_rest = (
        target.steady.r0_derivatives
        if target.kind == "R0"
        else target.steady.equilibrium_derivatives
    )
    value, by_name = at_rest(names)
    return np.array([value]), by_name[:, None]


def _on_kinks(target: Target) -> list[str]:
    """The values that sit on a kink, as p = 0 does in max(0, p)."""
    model, system = target.model, inner(target.model).system
    graph, outputs = lower_outputs(system, () if target.kind == "R0" else target.texts)
    roots = [*outputs, *system.rates, *(formula.node for formula in system.initial)]
    tied, inputs = set(), inner(model).numbers.inputs
    for i in graph.needed(roots):
        if graph.nodes[i].op in (Op.MIN, Op.MAX, Op.ABS) and graph.depends[i] == ON_INPUT:
            gap = Evaluator(graph, [branch_argument(graph, i)])
            for _, name in gap.inputs:
                shifts = (inputs[name] * ROUNDING or 1e-300) * np.array([-1.0, 1.0])
                below, above = gap({**inputs, name: inputs[name] + shifts})[0]
                if np.sign(below) != np.sign(above):
                    tied.add(name)
    return [name for name in target.names if inner(model).input_name(name) in tied]


def local_indices(target: Target) -> Sensitivity:
    model, names, window = target.model, target.names, target.window
    with np.errstate(all="ignore"):
        values, derivatives, warnings, dates = (
            _Found(*_without_run(target), []) if window is None else _of_run(target, window)
        )
        indices = (
            derivatives
            * np.array([inner(model).value_of(name) for name in names])[:, None]
            / values
        )
    warnings += [
        f"{name} is at a kink of min, max, abs or a smooth input, so the derivative by it may "
        "differ from that of either side. Move it a little to each side to see both."
        for name in _on_kinks(target)
    ]
    warnings += target.about_outputs(values[None])
    indices = np.where(np.abs(indices) < 1e-13, 0.0, indices)
    words = describe(target.texts[0], target.kind, window and float(window.times[-1]))
    varies = bool(derivatives[:, -1].any())
    if not np.isfinite(derivatives[:, -1]).all() or not np.isfinite(values[-1]):
        raise SolveError(f"{words} has no derivative at these values.")
    if not varies:
        indices[:, -1] = 0.0
        verb = "was not found to" if warnings else "does not"
        warnings.append(f"The output, {words}, {verb} vary with these parameters.")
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
        derivatives=dict(zip(names, (derivatives[:, -1] + 0.0).tolist(), strict=True)),
        over_time=over_time,
        _inner=Workings(dates=dates),
    )
