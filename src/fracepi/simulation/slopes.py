"""Outputs together with their derivatives by some of the model's values.

Most derivatives are forward sensitivities, solved with the states. A value that moves an order, a
delay or a switch changes the scheme itself, so its derivative is a difference of solves that all
take the same steps: what is left of their errors is then smooth, and cancels.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fracepi.errors import InputError
from fracepi.model.compilation import rate_name
from fracepi.model.derivatives import gradients
from fracepi.model.graph import Evaluator, Leaf
from fracepi.model.model import Model
from fracepi.model.outputs import compile_outputs
from fracepi.simulation.batch import Window
from fracepi.simulation.solving import NO_MESH, problem_of, solve_problem
from fracepi.solver.arrays import Problem
from fracepi.solver.program import Floats, Op

STEP = 1e-4  # of a difference, as a share of the value


class Slopes(NamedTuple):
    values: Floats  # [output, time], and after the outputs their integrals if those were asked for
    slopes: Floats  # [name, output, time]


def _moved_mesh(places: Floats, old: Problem, new: Problem) -> Floats:
    """The same steps, stretched so that each breakpoint moves with its switch or its lag."""
    anchors, segment = np.unique(places[:, 0], return_inverse=True)
    moved, span = anchors.copy(), old.end - old.start
    switches = np.append(old.switches - old.start, np.inf)
    for i in range(1, len(anchors) if len(old.lags) or len(old.switches) else 0):
        nearest = np.argmin(np.abs(switches - anchors[i]))
        echoes = np.argwhere(
            np.abs(anchors[:i, None] + old.lags - anchors[i]) <= 1e-13 * anchors[i]
        )
        if switches[nearest] == anchors[i] and len(new.switches) == len(old.switches):
            moved[i] = new.switches[nearest] - new.start
        elif len(echoes):
            moved[i] = moved[echoes[0, 0]] + new.lags[echoes[0, 1]]
    targets = np.append(moved[1:], span)
    stretch = (targets - moved) / np.diff(anchors, append=span)
    if stretch.min() <= 0.1:
        return NO_MESH  # two breakpoints swap places
    return np.column_stack([moved[segment], targets[segment], places[:, 2] * stretch[segment]])


class Differentiator:
    """Made once for some outputs and some names, and then called with any values."""

    def __init__(
        self, model: Model, texts: tuple[str, ...], names: Sequence[str], integrate: bool = False
    ) -> None:
        system = self.system = model._system
        self.names = list(names)
        self.plain = compile_outputs(system, texts, integrate)
        graph = self.plain.graph.copy()
        needed = graph.needed([*self.plain.rates, *(self.plain.outputs if integrate else ())])
        steps = [i for i in needed if graph.nodes[i].op == Op.STEP]
        # A switch that a state throws moves with every value, and with it the steps must.
        self.thrown = bool(self.plain.thrown.states)
        scheme = (
            [f.node for f in (*system.orders, *system.normalizations)] + self.plain.lags + steps
        )
        moving = {graph.nodes[i].a for i in graph.leaves(scheme, Leaf.INPUT)}
        inputs = {written: model._input(written) for written in names}
        self.forward = {
            w: x for w, x in inputs.items() if x and x not in moving and not self.thrown
        }
        leaves = [graph.leaf(Leaf.INPUT, name) for name in self.forward.values()]
        slopes = gradients(graph, [formula.node for formula in system.initial], leaves)
        self.starts = [
            {
                state: Evaluator(graph, [slope[leaf]])
                for state, slope in zip(system.states, slopes, strict=True)
                if leaf in slope and state not in model._values and state not in inputs.values()
            }
            for leaf in leaves
        ]
        pairs = zip(self.forward.values(), self.starts, strict=True)
        directions = tuple((name, *starts) for name, starts in pairs)
        self.extended = compile_outputs(system, texts, integrate, directions)

    def __call__(self, model: Model, window: Window) -> Slopes:
        inputs, rates, scales = model._numbers.inputs, {}, [1.0]
        for k, (name, starts) in enumerate(zip(self.forward.values(), self.starts, strict=True)):
            scales.append(abs(inputs[name]) or 1.0)
            rates[rate_name(name, k)] = scales[-1]
            rates |= {rate_name(s, k): scales[-1] * f(inputs)[0] for s, f in starts.items()}
        found = solve_problem(
            self.extended, problem_of(self.extended, model, window, **rates), window
        )[0]
        blocks = found.reshape(2 if self.plain.observed else 1, len(scales), -1, len(window.times))
        blocks = np.concatenate(list(blocks), axis=1) / np.array(scales)[:, None, None]
        slopes = dict(zip(self.forward, blocks[1:], strict=True))
        for name in self.names:
            if name not in slopes:
                slopes[name] = self.difference(model, name, window)
        return Slopes(blocks[0], np.array([slopes[name] for name in self.names]))

    def difference(self, model: Model, name: str, window: Window, peak: bool = False) -> Floats:
        """Of second order: central, or to one side at the edge of the valid values."""
        value = model._value(name)
        step = STEP * max(abs(value), 1e-2 * min(1.0, window.end - window.start))
        stencils = [{-1: -0.5, 1: 0.5}, {0: 1.5, -1: -2.0, -2: 0.5}, {1: -2.5, 2: 4.0, 3: -1.5}]
        for stencil in stencils:
            try:
                models = [model.with_values({name: value + k * step}) for k in stencil]
                break
            except InputError:
                if stencil is stencils[-1]:
                    raise
        problems = [problem_of(self.plain, each, window) for each in models]
        meshes, tight = [NO_MESH] * len(models), window._replace(rtol=min(window.rtol, 1e-11))
        if not self.thrown:
            # At order 1 the steps are not graded, but the derivative by the order needs that.
            differ = problems[0].order != problems[-1].order
            guide = problems[0]._replace(
                order=problems[0].order.clip(max=np.where(differ, 0.98, 1))
            )
            past = solve_problem(self.plain, guide, window, dense=True)[1].past
            assert past is not None
            frozen = [_moved_mesh(past.places, guide, problem) for problem in problems]
            if all(len(mesh) for mesh in frozen):
                meshes, tight = frozen, window
        solved = [
            solve_problem(self.plain, p, tight, m) for p, m in zip(problems, meshes, strict=True)
        ]
        runs = [o.peaks[0, 0] if peak and o.peaks is not None else values for values, o in solved]
        return np.asarray(np.tensordot(list(stencil.values()), runs, axes=1) / step)
