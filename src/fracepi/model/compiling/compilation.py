"""From the graph to a Program for the solver, and from a set of values to a Problem."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fracepi.errors import InputError
from fracepi.model.compiling.assembly import Assembled, Equations, assemble
from fracepi.model.compiling.branches import guarded
from fracepi.model.compiling.curves import following_the_solution
from fracepi.model.compiling.jacobian import Jacobian, pooled_jacobian
from fracepi.model.compiling.registers import Blocks, EventNodes, Jumps, Layout
from fracepi.model.compiling.schedule import Schedule, past_the_end
from fracepi.model.compiling.small_values import shares_first
from fracepi.model.compiling.switches import Switches
from fracepi.model.compiling.thrown import ThrownSwitches
from fracepi.model.expressions.derivatives import gradients, tangents
from fracepi.model.expressions.graph import ON_TIME, STEPWISE, VARYING, Evaluator, Graph, Leaf
from fracepi.model.expressions.lowering import stepwise_nodes
from fracepi.solver.kernel.problem import Problem
from fracepi.solver.kernel.program import Op
from fracepi.solver.operators import OPERATORS

if TYPE_CHECKING:
    from fracepi.model.system import System
    from fracepi.model.values import Numbers
    from fracepi.solver.adaptive import Solver


def rate_name(name: str, block: int) -> str:
    """The input that says how fast the input `name` moves in one block of sensitivities."""
    return f"{name} {block}"


def _refuse_floors_of_states(graph: Graph, roots: list[int]) -> None:
    floors = [i for i in graph.needed(roots) if graph.nodes[i].op == Op.FLOOR]
    following = following_the_solution(graph, floors) - stepwise_nodes(graph, floors)
    for i in sorted(following.intersection(floors)):
        users = (k for k in sorted(graph.written) if i in graph.needed([k]))
        term = graph.written.get(next(users, i), "floor, ceil or mod")
        raise InputError(
            f"The term {term} jumps at every whole number of what follows the solution. That can "
            "be reported and used in an event's set, but not solved. Write step(...) or if(...) "
            "for each threshold, or let an event count them."
        )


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
        self.events = sorted(system.events, key=lambda event: event.when is None)
        self.schedule = Schedule(graph, self.events)
        self.held = [system.scope.nodes[name] for name in system.held]
        # In this order: the rates, the outputs, the events' new values, and their conditions.
        conditions = [event.when.node for event in self.events if event.when]
        new_values = [formula.node for event in self.events for formula in event.sets.values()]
        roots = guarded(graph, [*system.solved_rates(graph), *outputs, *new_values, *conditions])
        roots = shares_first(graph, roots)
        n, last = len(system.states), len(system.states) + len(outputs)
        first_condition = len(roots) - len(conditions)
        stepped = last if integrate else n  # these are evaluated on every step
        _refuse_floors_of_states(graph, roots[:stepped] + roots[first_condition:])
        self.delayed = graph.leaves(roots, Leaf.DELAYED)
        self.delayed_held = [i for i in graph.leaves(roots, Leaf.HELD) if i not in self.held]
        earlier = self.delayed + self.delayed_held
        self.lags = list(dict.fromkeys(graph.nodes[i].b for i in earlier))
        self.flags = [graph.leaf(Leaf.IN_HISTORY, None, lag) for lag in self.lags]
        self.signals = [graph.leaf(Leaf.SIGNAL, name) for name in system.signals]
        self.switch_time, self.elapsed = graph.leaf(Leaf.SWITCH_TIME), graph.leaf(Leaf.ELAPSED)
        others, conditions = roots[:first_condition], roots[first_condition:]
        self.thrown = ThrownSwitches(
            graph, roots[:stepped], conditions, n + len(self.held), self._history
        )
        self.jumps = bool(self.thrown.states or self.events)  # where the solution itself decides
        assert not (directions and self.jumps), "sensitivities do not jump"
        latched = self.thrown.latch(others, conditions) if self.jumps else []
        histories = {i: self._with_history(i) for i in earlier}
        roots, latched = (graph.substitute(each, histories) for each in (roots[:last], latched))
        self.switches = Switches(
            graph, roots[:stepped] + latched[:stepped] + latched[first_condition:]
        )
        self._latched = self._with_switch_time(latched)
        self.lag_values = Evaluator(graph, self.lags)
        self.rates, self.outputs, self.observed = roots[:n], roots[n:], len(outputs) * integrate
        self.states, self.slots, self.inputs = (
            [*system.state_nodes],
            [*self.delayed],
            [*system.inputs],
        )
        self._blocks = self._add_blocks(roots, directions) if directions else Blocks()
        self.rates, self.outputs = map(self._with_switch_time, (self.rates, self.outputs))

    def _add_blocks(self, roots: list[int], directions: Sequence[Sequence[str]]) -> Blocks:
        """A sensitivity changes through the states, alike in all blocks, and through the inputs."""
        graph, n, leaves = self.graph, len(self.system.states), dict[int, list[int]]()
        seeds = {leaf: list[int]() for leaf in (*self.system.state_nodes, *self.delayed)}
        for block in range(1, self.blocks):
            for leaf, own in seeds.items():
                kind, state, lag = graph.nodes[leaf]
                own.append(graph.leaf(Leaf(kind), block * n + state, lag))
                (self.states if lag is None else self.slots).append(own[-1])
        changes = tangents(graph, roots, {leaf: own[0] for leaf, own in seeds.items()})
        for row, terms in self._through_inputs(roots, directions).items():
            leaves[stand_in := graph.leaf(Leaf.STATE, self.blocks * n + row)] = terms
            changes[row] = graph.apply(Op.ADD, changes[row], stand_in)
        self.rates, self.outputs = self.rates + changes[:n], self.outputs + changes[n:]
        of_outputs = sum(graph.nodes[leaf].a >= (self.blocks + 1) * n for leaf in leaves)
        return Blocks(
            len(directions),
            {own[0]: own for own in seeds.values()} | leaves,
            list(leaves),
            of_outputs,
        )

    def _through_inputs(
        self, roots: list[int], directions: Sequence[Sequence[str]]
    ) -> dict[int, list[int]]:
        """For each root that the moving inputs enter, its change by them in each block."""
        graph, moves = self.graph, dict[int, list[tuple[int, int]]]()
        for k, names in enumerate(directions):
            for name in names:
                self.inputs.append(rate_name(name, k))
                rate = graph.leaf(Leaf.INPUT, self.inputs[-1])
                moves.setdefault(graph.leaf(Leaf.INPUT, name), []).append((k, rate))
        found: dict[int, list[int]] = {}
        for row, gradient in enumerate(gradients(graph, roots, moves)):
            for leaf, slope in gradient.items():
                terms = found.setdefault(row, [graph.zero] * len(directions))
                for k, rate in moves[leaf]:
                    terms[k] = graph.apply(Op.ADD, terms[k], graph.apply(Op.MUL, slope, rate))
        flat = iter(self._with_switch_time([node for terms in found.values() for node in terms]))
        return {row: [next(flat) for _ in directions] for row in found}

    def _history(self, delayed: int) -> int:
        """A delayed value while t - lag is before the start."""
        graph, (_, index, lag) = self.graph, self.graph.nodes[delayed]
        state = (*self.system.states, *self.system.held)[index]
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
            if graph.nodes[i].op in STEPWISE and graph.depends[i] & VARYING == ON_TIME
        ]
        inside = graph.substitute(steps, {graph.time: self.switch_time})
        return graph.substitute(roots, dict(zip(steps, inside, strict=True)))

    def _jacobian(self, rates: list[int]) -> Jacobian:
        thrown, first = self.thrown, len(rates) - len(self.thrown.states)
        states, switches = self.system.state_nodes + self.delayed, thrown.states + thrown.delayed
        return pooled_jacobian(
            self.graph, rates[:first], rates[first:], states, switches, self.lags
        )

    def _jumps(self, nodes: list[int]) -> Jumps:
        """From the events' new values, and after them their conditions."""
        system, values = self.system, iter(nodes)
        place = {name: d for d, name in enumerate((*system.states, *system.held))}
        sets = [[(place[name], next(values)) for name in event.sets] for event in self.events]
        events = [
            EventNodes(next(values, None), own, event.options)
            for event, own in zip(self.events, sets, strict=True)
        ]
        held = [(place[name], self.graph.leaf(Leaf.INPUT, name)) for name in system.held]
        return Jumps(events, held, len(self.thrown.sentinels))

    def layout(self, switches: bool = True) -> Layout:
        """The leaves in the order of their registers, with or without the switches that a state
        throws."""
        return Layout(
            times=[self.graph.time, self.switch_time, self.elapsed],
            states=self.states + self.held + self.thrown.states * switches,
            delayed=self.slots + self.delayed_held + self.thrown.delayed * switches,
            flags=self.flags,
            signals=self.signals,
            inputs=[self.graph.leaf(Leaf.INPUT, name) for name in self.inputs],
        )

    def assembled(self) -> Assembled:
        """The Program."""
        graph, n, thrown = self.graph, len(self.system.states), self.thrown
        rates, outputs, jumps = self.rates, self.outputs, Jumps()
        hidden = self.held + thrown.states
        block = n + len(hidden)
        if self.jumps:
            last, first_argument = n + len(outputs), len(self._latched) - len(thrown.states)
            rates = (
                self._latched[:n] + [graph.zero] * len(self.held) + self._latched[first_argument:]
            )
            outputs, jumps = self._latched[n:last], self._jumps(self._latched[last:first_argument])
        jacobian = self._jacobian(rates[:block])
        equations = Equations(
            rates, outputs, jacobian, block, len(hidden), self.observed, False, jumps, self._blocks
        )
        return assemble(graph, self.layout(), equations, self.lags)

    @cached_property
    def solver(self) -> Solver:
        """The adaptive solver for this program. Numba is loaded here, and no sooner."""
        from fracepi.solver.adaptive import Solver

        program, terms = self.assembled()
        return Solver(program, self.system.states, terms, [event.label for event in self.events])

    def problem(
        self, numbers: Numbers, operator: str, initial_jump: bool, start: float, end: float
    ) -> Problem:
        """The numbers of one solve. The inputs include the rates at which the directions move."""
        order, instant, gain = numbers.coefficients(operator)
        initial, names = numbers.initial, self.system.states
        may_switch = bool(self.switches.solved.roots or self.switches.listed or self.lags)
        may_jump = self.events or (OPERATORS[operator].jumps and (may_switch or self.signals))
        end = past_the_end(start, end) if may_jump else end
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
        if self.events:
            schedule = self.schedule.times(numbers.inputs, start, end)
            switches = np.union1d(problem.switches, schedule[::2][schedule[::2] > start])
            problem = problem._replace(switches=switches, schedule=schedule)
        if numbers.policy is None:
            return problem
        knots, levels = numbers.policy
        if may_jump:  # the last levels still hold at their own time, and so through any overrun
            knots = np.append(knots, past_the_end(start, past_the_end(start, knots[-1])))
            levels = np.vstack([levels, levels[-1]])
        resting = [numbers.inputs[name] for name in self.system.signals]
        switches = np.union1d(problem.switches, knots[(start < knots) & (knots < end)])
        return problem._replace(switches=switches, knots=knots, levels=np.vstack([levels, resting]))
