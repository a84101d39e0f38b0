"""From the graph to a Program for the solver, and from a set of values to a Problem."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fracepi.model.compiling.assembly import Assembled, Equations, Layout, assemble
from fracepi.model.compiling.small_values import shares_first
from fracepi.model.compiling.switches import Switches
from fracepi.model.compiling.thrown import ThrownSwitches
from fracepi.model.expressions.derivatives import gradients, tangents
from fracepi.model.expressions.graph import ON_TIME, VARYING, Evaluator, Graph, Leaf
from fracepi.solver.kernel.problem import Problem
from fracepi.solver.kernel.program import Op
from fracepi.solver.operators import coefficients

if TYPE_CHECKING:
    from fracepi.model.system import System
    from fracepi.model.values import Numbers
    from fracepi.solver.adaptive import Solver


def rate_name(name: str, block: int) -> str:
    """The input that says how fast the input `name` moves in one block of sensitivities."""
    return f"{name} {block}"


class Compiled:
    """A System's rates, and some outputs, in the form in which the solvers need them.

    Each of the `directions` adds a block of sensitivities of the states and of the outputs. It
    names the inputs that move, at rates which are further inputs, named by `rate_name`.
    """

    def __init__(
        self,
        system: System,
        graph: Graph,
        outputs: list[int],
        integrate: bool = False,
        directions: Sequence[Sequence[str]] = (),
    ) -> None:
        self.system, self.graph, self.blocks = system, graph, 1 + len(directions)
        roots = shares_first(graph, [*system.rates, *outputs])
        self.delayed = graph.leaves(roots, Leaf.DELAYED)
        self.lags = list(dict.fromkeys(graph.nodes[i].b for i in self.delayed))
        self.flags = [graph.leaf(Leaf.IN_HISTORY, None, lag) for lag in self.lags]
        self.signals = [graph.leaf(Leaf.SIGNAL, name) for name in system.signals]
        self.switch_time = graph.leaf(Leaf.SWITCH_TIME)
        n = len(system.states)
        stepped = len(roots) if integrate else n  # these are evaluated on every step
        self.thrown = ThrownSwitches(graph, roots[:stepped], n, self._history)
        assert not (directions and self.thrown.states), "sensitivities do not jump at a switch"
        latched = self.thrown.latch(roots) if self.thrown.states else []
        histories = {i: self._with_history(i) for i in self.delayed}
        roots, latched = (graph.substitute(each, histories) for each in (roots, latched))
        self.switches = Switches(graph, roots[:stepped] + latched[:stepped] + latched[len(roots) :])
        self._latched = self._with_switch_time(latched)
        self.lag_values = Evaluator(graph, self.lags)
        self.rates, self.outputs, self.observed = roots[:n], roots[n:], len(outputs) * integrate
        self.states, self.slots, self.inputs = (
            [*system.state_nodes],
            [*self.delayed],
            [*system.inputs],
        )
        for k, names in enumerate(directions):
            changes = tangents(graph, roots, self._add_block(k, names))
            self.rates, self.outputs = self.rates + changes[:n], self.outputs + changes[n:]
        self.rates, self.outputs = map(self._with_switch_time, (self.rates, self.outputs))

    def _add_block(self, k: int, names: Sequence[str]) -> dict[int, int]:
        """Make the leaves of one block of sensitivities, and say whose change each is."""
        graph, first = self.graph, len(self.states)
        seeds = {}
        for leaf in (*self.system.state_nodes, *self.delayed):
            kind, state, lag = graph.nodes[leaf]
            seeds[leaf] = graph.leaf(Leaf(kind), first + state, lag)
            (self.states if lag is None else self.slots).append(seeds[leaf])
        for name in names:
            self.inputs.append(rate_name(name, k))
            seeds[graph.leaf(Leaf.INPUT, name)] = graph.leaf(Leaf.INPUT, self.inputs[-1])
        return seeds

    def _history(self, delayed: int) -> int:
        """A delayed value while t - lag is before the start."""
        graph, (_, index, lag) = self.graph, self.graph.nodes[delayed]
        state = self.system.states[index]
        if state not in self.system.history:
            return graph.leaf(Leaf.INPUT, state)
        earlier = {graph.time: graph.apply(Op.SUB, graph.time, lag)}
        return graph.substitute([self.system.history[state].node], earlier)[0]

    def _with_history(self, delayed: int) -> int:
        """The history at t - lag while that is before the start, and the solution afterwards."""
        graph, lag, history = self.graph, self.graph.nodes[delayed].b, self._history(delayed)
        flag = graph.leaf(Leaf.IN_HISTORY, None, lag)
        after = graph.apply(Op.MUL, graph.apply(Op.SUB, graph.one, flag), delayed)
        return graph.apply(Op.ADD, graph.apply(Op.GATE, flag, history), after)

    def _with_switch_time(self, roots: list[int]) -> list[int]:
        graph = self.graph
        steps = [
            i
            for i in graph.needed(roots)
            if graph.nodes[i].op == Op.STEP and graph.depends[i] & VARYING == ON_TIME
        ]
        inside = graph.substitute(steps, {graph.time: self.switch_time})
        return graph.substitute(roots, dict(zip(steps, inside, strict=True)))

    def _jacobian(self, rates: list[int], variables: list[int]) -> list[tuple[int, int, int, int]]:
        """Rows of (equation, state, node, lag or -1)."""
        graph, rows = self.graph, []
        partials = gradients(graph, rates, variables)
        for row, gradient in enumerate(partials):
            for variable, node in gradient.items():
                _, state, lag = graph.nodes[variable]
                rows.append((row, state, node, -1 if lag is None else self.lags.index(lag)))
        return rows

    def _every_slope(self) -> list[tuple[int, int, int, int]]:
        """Rows of (rate or output, variable, node, -1); the variables are the states, the delayed
        values and the signals."""
        variables = [*self.states, *self.slots, *self.signals]
        partials = gradients(self.graph, self.rates + self.outputs, variables)
        return [
            (row, variables.index(x), node, -1)
            for row, slope in enumerate(partials)
            for x, node in slope.items()
        ]

    def assembled(self, for_adjoint: bool = False) -> Assembled:
        """The Program. For an adjoint, the outputs are computed with the rates, and the Jacobian is
        that of both by everything that varies."""
        graph, n, thrown = self.graph, len(self.system.states), self.thrown
        rates, outputs, block = self.rates, self.outputs, n + len(thrown.states)
        if thrown.states:
            last = n + len(outputs)
            rates, outputs = self._latched[:n] + self._latched[last:], self._latched[n:last]
        variables = [*self.system.state_nodes, *thrown.states, *self.delayed, *thrown.delayed]
        jacobian = self._every_slope() if for_adjoint else self._jacobian(rates[:block], variables)
        layout = Layout(
            times=[graph.time, self.switch_time],
            states=self.states + thrown.states,
            delayed=self.slots + thrown.delayed,
            flags=self.flags,
            signals=self.signals,
            inputs=[graph.leaf(Leaf.INPUT, name) for name in self.inputs],
        )
        equations = Equations(
            rates, outputs, jacobian, block, len(thrown.states), self.observed, for_adjoint
        )
        return assemble(graph, layout, equations, self.lags)

    @cached_property
    def solver(self) -> Solver:
        """The adaptive solver for this program. Numba is loaded here, and no sooner."""
        from fracepi.solver.adaptive import Solver

        program, terms = self.assembled()
        return Solver(program, self.system.states, terms)

    def problem(
        self, numbers: Numbers, operator: str, initial_jump: bool, start: float, end: float
    ) -> Problem:
        """The numbers of one solve. The inputs include the rates at which the directions move."""
        order, instant, gain = coefficients(operator, numbers.order, numbers.normalization)
        initial, names = numbers.initial, self.system.states
        if self.blocks > 1:
            moves = (rate_name(name, k) for k in range(self.blocks - 1) for name in names)
            initial = np.append(initial, [numbers.inputs.get(name, 0.0) for name in moves])
            order, instant, gain = (
                np.concatenate([x] * self.blocks) for x in (order, instant, gain)
            )
        problem = Problem(
            initial=initial,
            order=order,
            instant=instant,
            gain=gain,
            lags=np.array(self.lag_values(numbers.inputs) if self.lags else (), dtype=np.float64),
            switches=self.switches.times(numbers.inputs, start, end),
            inputs=np.array([numbers.inputs[name] for name in self.inputs]),
            start=start,
            end=end,
            max_step=math.inf,
            initial_jump=initial_jump,
            callback=0,
        )
        if numbers.policy is None:
            return problem
        knots, levels = numbers.policy
        resting = [numbers.inputs[name] for name in self.system.signals]
        switches = np.union1d(problem.switches, knots[(start < knots) & (knots < end)])
        return problem._replace(switches=switches, knots=knots, levels=np.vstack([levels, resting]))
