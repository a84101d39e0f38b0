"""Outputs together with their derivatives by some of the model's values.

Most derivatives are forward sensitivities, solved with the states. A value that moves an order, a
delay or a switch changes the scheme itself, so its derivative is a difference of solves. So are all
derivatives if there are events, if a state throws a switch, or if the solution touches an edge, as
sqrt(S) does at 0.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import SolveError
from fracepi.inner import inner
from fracepi.model.compiling.compilation import rate_name
from fracepi.model.expressions.derivatives import gradients
from fracepi.model.expressions.graph import ON_INPUT, VARYING, Evaluator, Graph, Leaf
from fracepi.model.model import Model
from fracepi.simulation.derivatives.differences import Derivative, Differences, reach_of
from fracepi.simulation.outputs import compile_outputs
from fracepi.simulation.solving import problem_of, solve_outputs, solve_problem
from fracepi.simulation.window import Window
from fracepi.solver.kernel.program import Op

DIFFERENCE_RTOLS = (1e-12, 1e-10, 1e-8)  # the first that the rounding of the rates allows
MORE_STEPS = 30  # how many times the steps of the plain solve its variants may take


class Derivatives(NamedTuple):
    values: Floats  # [output, time], and after the outputs their integrals if those were asked for
    derivatives: Floats  # [name, output, time]
    errors: Floats  # the same, where differences have measured them, and otherwise 0


def _dates(graph: Graph, nodes: list[int]) -> list[int]:
    """What is added to the time, taken from it or compared with it, as `when` is in t - when; and
    what such a date is taken from, as in end - when."""
    clocks = {i for i in nodes if graph.nodes[i].op in (Leaf.TIME, Leaf.SWITCH_TIME)}
    dates: dict[int, None] = {}
    for i in nodes:
        op, a, b = graph.nodes[i]
        for clock, other in ((a, b), (b, a)) if op in (Op.ADD, Op.SUB, Op.MIN, Op.MAX) else ():
            if clock in clocks and graph.depends[other] == ON_INPUT:
                dates[other] = None
                clocks.add(i if op in (Op.MIN, Op.MAX) else clock)
    gaps = [graph.nodes[i] for i in nodes if graph.nodes[i].op == Op.SUB]
    return [*dates, *(a for _, a, b in gaps if b in dates and graph.depends[a] == ON_INPUT)]


class Differentiator:
    """Made once for some outputs and some names, and then called with any values."""

    def __init__(
        self,
        model: Model,
        texts: tuple[str, ...],
        names: Sequence[str],
        integrate: bool = False,
        on_kinks: Sequence[str] = (),
    ) -> None:
        """`on_kinks` are names whose derivatives the rules for each operation would miss."""
        system = self.system = inner(model).system
        self.names = list(names)
        plain = self.plain = compile_outputs(system, texts, integrate)
        graph = plain.graph.copy()
        needed = graph.needed([*plain.rates, *(plain.outputs if integrate else ())])
        inputs = {written: inner(model).input_name(written) for written in names}
        given = {*inner(model).values, *filter(None, inputs.values())}
        steps = [i for i in needed if graph.nodes[i].op in (Op.STEP, Op.FLOOR)]
        times = [graph.nodes[i].a for i in needed if graph.nodes[i].op == Op.LOOKUP]
        operator = [f.node for f in (*system.orders, *system.normalizations, system.time_scale)]
        operator += system.constants.dimension_nodes
        scheme = operator + plain.lags + steps + [i for i in times if graph.depends[i] & VARYING]
        scheme += system.constants.written_out(graph, scheme, given)
        moving = {graph.nodes[i].a for i in graph.leaves(scheme, Leaf.INPUT)}
        moving |= {inputs[name] for name in on_kinks}
        self.forward = {
            w: x for w, x in inputs.items() if x and x not in moving and not plain.jumps
        }
        conditions = [event.when.node for event in system.events if event.when]
        self.dates = Evaluator(graph, _dates(graph, graph.needed(needed + conditions)))
        leaves = [graph.leaf(Leaf.INPUT, name) for name in self.forward.values()]
        first = system.constants.written_out(graph, [f.node for f in system.initial], given)
        derivatives = gradients(graph, first, leaves)
        self.starts = [
            {
                state: Evaluator(graph, [slope[leaf]])
                for state, slope in zip(system.states, derivatives, strict=True)
                if leaf in slope and state not in given
            }
            for leaf in leaves
        ]
        pairs = zip(self.forward.values(), self.starts, strict=True)
        directions = tuple((name, *starts) for name, starts in pairs)
        self.extended = compile_outputs(system, texts, integrate, directions)

    def __call__(self, model: Model, window: Window) -> Derivatives:
        derivatives: dict[str, Floats] = {}
        values = None
        with suppress(SolveError):  # differences need no derivative of the rates
            values, derivatives = self._sensitivities(model, window)
        if values is None:
            values = solve_outputs(self.plain, model, window)[0]
        errors = np.zeros((len(self.names), *values.shape))
        for k, name in enumerate(self.names):
            if (
                name in derivatives
                and (np.isfinite(derivatives[name]) | ~np.isfinite(values)).all()
            ):
                continue
            derivatives[name], errors[k] = self.difference(model, name, window)
        return Derivatives(values, np.array([derivatives[name] for name in self.names]), errors)

    def _blocks(self, model: Model, window: Window, scales: Floats) -> Floats:
        """The outputs, and then their change for each value's change by its scale."""
        inputs, rates = inner(model).numbers.inputs, {}
        for k, (name, starts) in enumerate(zip(self.forward.values(), self.starts, strict=True)):
            rates[rate_name(name, k)] = scales[k]
            rates |= {rate_name(s, k): scales[k] * f(inputs)[0] for s, f in starts.items()}
        problem = problem_of(self.extended, model, window, **rates)
        found = solve_problem(self.extended, problem, window)[0]
        blocks = found.reshape(
            2 if self.plain.observed else 1, 1 + len(scales), -1, len(window.times)
        )
        return np.concatenate(list(blocks), axis=1)

    def _sensitivities(self, model: Model, window: Window) -> tuple[Floats, dict[str, Floats]]:
        """A sensitivity is as accurate as its state, for a change of its value by itself. A value
        of 0 has no such scale, and takes one that is large in any unit."""
        sizes = np.abs([inner(model).numbers.inputs[name] for name in self.forward.values()])
        large = max(1.0, np.abs(inner(model).numbers.initial).max())
        scales = np.where(sizes > 0, sizes, large)
        blocks = self._blocks(model, window, scales)
        return blocks[0], dict(zip(self.forward, blocks[1:] / scales[:, None, None], strict=True))

    def time_scale(self, model: Model, name: str, window: Window) -> float:
        """The change of a value that would move a date or a lag across the span, or infinity."""
        plain, key, inputs = self.plain, inner(model).input_name(name), inner(model).numbers.inputs
        if key is None:
            return math.inf
        step = 1e-6 * abs(inputs[key]) or 1e-9
        span = window.end - window.start

        def times(values: dict[str, float]) -> Floats:
            """A period moves the last of its events by as many times its own change."""
            first, period, _ = plain.schedule.series(values)
            switches = plain.lag_values(values), plain.switches.solved(values), self.dates(values)
            return np.concatenate([*switches, first, span * np.log(period[np.isfinite(period)])])

        here, there = times(inputs), times(inputs | {key: inputs[key] + step})
        with np.errstate(all="ignore"):
            rate = np.nan_to_num(np.abs(there - here), posinf=0).max(initial=0.0) / step
        return span / rate if rate else math.inf

    def difference(self, model: Model, name: str, window: Window, peak: bool = False) -> Derivative:
        """From adaptive solves at a tight tolerance; with `peak`, of the first output's peak."""
        loosest = window._replace(rtol=DIFFERENCE_RTOLS[-1])
        steps = solve_outputs(self.plain, model, loosest)[1].counters.steps
        window = window._replace(most_steps=min(window.most_steps, MORE_STEPS * steps))
        for rtol in DIFFERENCE_RTOLS[:-1]:
            with suppress(SolveError):
                return self._difference(model, name, window.tightened(rtol), peak)
        return self._difference(model, name, window.tightened(DIFFERENCE_RTOLS[-1]), peak)

    def _difference(self, model: Model, name: str, tight: Window, peak: bool) -> Derivative:
        def outputs(value: float) -> Floats:
            nonlocal tight
            values, outcome = solve_outputs(self.plain, model.with_values({name: value}), tight)
            most = min(tight.most_steps, MORE_STEPS * outcome.counters.steps)
            tight = tight._replace(most_steps=most)
            return outcome.peaks[:1, :1] if peak and outcome.peaks is not None else values

        value = inner(model).value_of(name)
        with np.errstate(all="ignore"):
            differences = Differences(outputs, value, tight.rtol)
            return differences.derivative(reach_of(value, self.time_scale(model, name, tight)))


@lru_cache(maxsize=1)
def _without_names(model: Model) -> Differentiator:
    return Differentiator(model, (), ())


def date_range(model: Model, name: str, window: Window) -> tuple[float, float] | None:
    """If a value says when something happens, on a calendar that began long before the run: the
    values that it could sensibly take. They span the run at least."""
    reach = _without_names(model).time_scale(model, name, window)
    if not abs(value := inner(model).value_of(name)) > 2 * reach:
        return None
    is_in_run = window.start <= value <= window.end
    return (window.start, window.end) if is_in_run else (value - reach, value + reach)
