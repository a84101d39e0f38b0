"""A control problem, checked and compiled; and a policy's true cost, from the ordinary solver."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fracepi.analysis.dynamics.terms import sum_node
from fracepi.arrays import Floats
from fracepi.errors import InputError, shorten, suggestion
from fracepi.inner import inner
from fracepi.model.compiling.compilation import Compiled
from fracepi.model.expressions.derivatives import gradients
from fracepi.model.expressions.graph import ON_STATE, Evaluator
from fracepi.model.expressions.lowering import constant
from fracepi.model.model import Model
from fracepi.model.outputs import lower_outputs
from fracepi.model.totals import check_size, with_members
from fracepi.simulation.solving import solve_outputs
from fracepi.simulation.window import Window
from fracepi.solver.kernel.program import Op

RUNNING, TERMINAL, FIRST_LIMIT = 0, 1, 2  # among the outputs
RTOL = 1e-8


class Limit(NamedTuple):
    kind: str  # "budget" limits an integral, and "ceiling" a value at all times
    expression: str
    limit: float


class Assessment(NamedTuple):
    cost: float
    reached: list[float]  # for each limit
    effort: float
    infections: float | None


def parse_limits(kind: str, texts: Sequence[str] | str) -> list[Limit]:
    found = []
    for text in [texts] if isinstance(texts, str) else texts:
        parts = re.split("<=|≤|<|=", str(text))
        if len(parts) != 2 or ">" in text:
            raise InputError(
                f"Write a {kind} as EXPRESSION<=NUMBER, as in 'u1<=10'; not '{shorten(str(text))}'."
            )
        found.append(Limit(kind, parts[0].strip(), constant(parts[1], f"The {kind}")))
    return found


def checked_controls(model: Model, use: Sequence[str] | str | None) -> tuple[str, ...]:
    file = inner(model).system.file
    if not file.controls or file.objective is None:
        raise InputError("Optimal control needs [controls] and an [objective] in the model file.")
    if file.events:
        raise InputError(
            "Optimal control cannot take [[events]]. Write a dated change as an input or with "
            "step(t - ...); a saved policy can be replayed with the events."
        )
    check_size(model, "Optimal control")
    names = list(file.controls) if use is None else with_members(model, use)
    for name in names:
        if name not in file.controls:
            raise InputError(
                f"The model has no control '{shorten(str(name))}'. "
                f"{suggestion(str(name), file.controls)}"
            )
    if not names:
        raise InputError("Name at least one control to use.")
    return tuple(name for name in file.controls if name in names)


class ControlProblem:
    def __init__(
        self,
        model: Model,
        names: tuple[str, ...],
        start: float,
        end: float,
        limits: Sequence[Limit],
        every: float | None,
    ) -> None:
        self.names, self.limits, self.every = names, list(limits), every
        self.start, self.end = float(start), float(end)
        self.resting = np.array([model.controls[name] for name in names])
        self.model = model = model.with_policy(
            {"t": [start, end]} | {n: [model.controls[n]] * 2 for n in names}
        )
        system = inner(model).system
        ranges = [system.file.controls[name].range or (-np.inf, np.inf) for name in names]
        self.low, self.high = np.array(ranges, dtype=np.float64).T
        graph, limited = lower_outputs(system, tuple(limit.expression for limit in limits))
        running, terminal = (system.objective[part].node for part in ("running", "terminal"))
        signals = [system.scope.nodes[name] for name in names]
        if set(graph.needed([terminal])) & set(signals):
            raise system.error(
                system.objective["terminal"], "uses a control. Move that part to the running cost."
            )
        for i in graph.needed([*system.rates, running, *limited]):
            if graph.nodes[i].op == Op.STEP and (
                graph.depends[i] & ON_STATE or set(graph.needed([i])) & set(signals)
            ):
                raise InputError(
                    "A step() or if() of a state or a control has no gradient. Smooth it with tanh."
                )
        outputs = [running, terminal, *limited]
        self.compiled = Compiled(system, graph.copy(), outputs, integrate=True)
        self.program = self.compiled.assembled(for_adjoint=True).program
        self.equation = self.compiled.problem(
            inner(model).numbers, model.operator, model.initial_jump, start, end
        )
        # Effort is what the controls add to the running cost.
        idle = graph.substitute(
            [running], dict.fromkeys([system.scope.nodes[n] for n in model.controls], graph.zero)
        )
        self.flows = system.file.new_infections or ()
        infections = sum_node(graph, [system.definitions[name].node for name in self.flows])
        self.reporter = Compiled(
            system, graph, [*outputs, graph.apply(Op.SUB, running, idle[0]), infections], True
        )
        self._bends = self._second_derivatives()

    def _second_derivatives(self) -> list[Evaluator]:
        """For each control, the second derivative of every rate and output by it."""
        compiled, found = self.compiled, []
        graph = compiled.graph.copy()
        for signal in compiled.signals:
            nodes = compiled.rates + compiled.outputs
            for _ in range(2):
                nodes = [
                    slope.get(signal, graph.zero) for slope in gradients(graph, nodes, [signal])
                ]
            found.append(Evaluator(graph, nodes))
        return found

    def bends(self, t: Floats, states: Floats, signals: Floats, pulls: Floats) -> Floats:
        """∂²H/∂u² at each node, times the node's weight. It only scales steps, so it may be
        rough."""
        compiled = self.compiled
        leaves = {compiled.graph.time: t, compiled.switch_time: t} | dict.fromkeys(
            compiled.flags, 0.0
        )
        leaves |= {
            i: states[:, compiled.graph.nodes[i].a] for i in (*compiled.states, *compiled.slots)
        }
        leaves |= dict(zip(compiled.signals, signals.T, strict=True))
        inputs = inner(self.model).numbers.inputs
        found = [
            sum(x * pull for x, pull in zip(bend(inputs, leaves), pulls.T, strict=True))
            for bend in self._bends
        ]
        return np.asarray(np.nan_to_num(np.array(found).T, posinf=0, neginf=0).clip(0))

    def following(self, t: Floats, levels: Floats) -> Model:
        """The model under a policy, without the knots at which nothing changes."""
        flat = (levels[1:-1] == levels[:-2]).all(axis=1) & (levels[1:-1] == levels[2:]).all(axis=1)
        kept = np.concatenate([[True], ~flat, [True]])
        return self.model.with_policy(
            {"t": t[kept]} | dict(zip(self.names, levels[kept].T, strict=True))
        )

    def window(self, times: Floats) -> Window:
        return Window(self.start, self.end, times, RTOL, np.full(len(self.model.states), -1.0))

    def assess(self, model: Model) -> Assessment:
        found, outcome = solve_outputs(self.reporter, model, self.window(np.array([self.end])))
        assert outcome.peaks is not None
        values, totals = found.reshape(2, -1)
        reached = [
            float(totals[k] if limit.kind == "budget" else outcome.peaks[k, 0])
            for k, limit in enumerate(self.limits, FIRST_LIMIT)
        ]
        cost = float(totals[RUNNING] + values[TERMINAL])
        return Assessment(
            cost, reached, float(totals[-2]), float(totals[-1]) if self.flows else None
        )
