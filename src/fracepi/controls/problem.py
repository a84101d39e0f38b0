"""A control problem, checked and compiled; and a policy's true cost, from the ordinary solver."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.controls.hamiltonian import Hamiltonian
from fracepi.controls.limits import BUDGET, CEILING, bounds_of, parse_limits
from fracepi.dynamics.terms import sum_node
from fracepi.errors import InputError, shorten, suggestion
from fracepi.inner import inner
from fracepi.model.compiling.compilation import Compiled
from fracepi.model.compiling.differentiable import Differentiable
from fracepi.model.compiling.switches import Switches
from fracepi.model.expressions.graph import ON_STATE, Graph, Leaf
from fracepi.model.model import Model
from fracepi.model.totals import check_size, with_members
from fracepi.simulation.outputs import lower_outputs
from fracepi.simulation.solving import solve_outputs
from fracepi.simulation.window import Window
from fracepi.solver.kernel.program import Op

RUNNING, TERMINAL, FIRST_BOUND = 0, 1, 2  # among the outputs
RTOL = 1e-8
LOOKED_AT = 101  # times, for the size of a limit of 0


class Assessment(NamedTuple):
    cost: float
    reached: Floats  # for each bound, with its sign
    infections: float | None


def checked_controls(model: Model, use: Sequence[str] | str | None) -> tuple[str, ...]:
    file = inner(model).system.file
    if not file.controls or file.objective is None:
        raise InputError("Optimal control needs [controls] and an [objective] in the model file.")
    for event in inner(model).system.events:
        if event.when is not None:
            raise InputError(
                f"Optimal control cannot take {event.label}, which a condition throws. Give it a "
                "time with at, or make the threshold a --ceiling."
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
        span: tuple[float, float],
        limits: Mapping[str, Sequence[str] | str] | None = None,
        every: float | None = None,
    ) -> None:
        """`limits` are as they were written, by their kind."""
        self.names, self.every, self.written_limits = names, every, dict(limits or {})
        self.start, self.end = map(float, span)
        self.span = self.end - self.start
        self.resting = np.array([model.controls[name] for name in names])
        self.model = model.with_policy({"t": span} | {n: [model.controls[n]] * 2 for n in names})
        self.system, self.inputs = inner(self.model).system, inner(self.model).numbers.inputs
        ranges = [self.system.file.controls[name].range or (-np.inf, np.inf) for name in names]
        self.low, self.high = np.array(ranges, dtype=np.float64).T
        self.limits = [
            limit
            for kind, texts in self.written_limits.items()
            for limit in parse_limits(self.model, kind, texts)
        ]
        self.bounds = bounds_of(self.limits)
        self.kinds = [self.limits[place].kind for place, _ in self.bounds]
        self.highest = np.array([sign * self.limits[place].limit for place, sign in self.bounds])
        # Whether a jump of the rates is one of the states too.
        self.moves_at_once = bool(inner(model).numbers.coefficients(model.operator)[1].any())
        self._compile()

    def _compile(self) -> None:
        system, model = self.system, self.model
        graph, nodes = lower_outputs(system, tuple(limit.expression for limit in self.limits))
        outputs = [system.objective[part].node for part in ("running", "terminal")]
        outputs += [nodes[k] if x > 0 else graph.apply(Op.NEG, nodes[k]) for k, x in self.bounds]
        self._refuse_what_has_no_gradient(graph, outputs)
        self.form = Differentiable(system, graph.copy(), outputs)
        self.hamiltonian = Hamiltonian(self.form, self.inputs)
        self.plain_equation = self.form.compiled.problem(
            inner(model).numbers, model.operator, model.initial_jump, self.start, self.end
        )
        self.equation = self.form.with_held(self.plain_equation)
        self.switches = np.union1d(self.equation.switches, self._equalities(graph.copy(), outputs))
        self.flows = system.file.new_infections or ()
        infections = sum_node(graph, [system.definitions[name].node for name in self.flows])
        self.reporter = Compiled(system, graph, [*outputs, infections], integrate=True)

    def _equalities(self, graph: Graph, outputs: list[int]) -> Floats:
        """The instants at which a limit's condition such as t == 5 holds."""
        steps = [
            graph.apply(Op.STEP, graph.nodes[i].a)
            for i in graph.needed(outputs[FIRST_BOUND:])
            if graph.nodes[i].op == Op.SIDE and graph.nodes[graph.nodes[i].a].op == Op.SUB
        ]
        return Switches(graph, steps).times(self.inputs, self.start, self.end)

    def _refuse_what_has_no_gradient(self, graph: Graph, outputs: list[int]) -> None:
        system = self.system
        if graph.leaves([outputs[TERMINAL]], Leaf.SIGNAL):
            message = "uses a control. Move that part to the running cost."
            raise system.error(system.objective["terminal"], message)
        sets = [formula for event in system.events for formula in event.sets.values()]
        for formula in (each for each in sets if graph.leaves([each.node], Leaf.SIGNAL)):
            if self.moves_at_once:
                message = "uses a control, which optimal control takes only with Caputo's operator."
                raise system.error(formula, message)
            if self.every is None:
                message = "uses a control, which at one instant would cost nothing. Give --every."
                raise system.error(formula, message)
        for i in graph.needed([*system.rates, *outputs, *(formula.node for formula in sets)]):
            if graph.nodes[i].op in (Op.STEP, Op.FLOOR) and (
                graph.depends[i] & ON_STATE or graph.leaves([i], Leaf.SIGNAL)
            ):
                raise InputError(
                    "A step(), floor() or if() of a state or a control has no gradient. Smooth it "
                    "with tanh."
                )

    def with_values(self, values: Mapping[str, float]) -> "ControlProblem":
        model, span = self.model.with_values(values), (self.start, self.end)
        return ControlProblem(model, self.names, span, self.written_limits, self.every)

    def following(self, t: Floats, levels: Floats) -> Model:
        """The model under a policy, without the knots at which nothing changes."""
        flat = (levels[1:-1] == levels[:-2]).all(axis=1) & (levels[1:-1] == levels[2:]).all(axis=1)
        kept = np.concatenate([[True], ~flat, [True]])
        return self.model.with_policy(
            {"t": t[kept]} | dict(zip(self.names, levels[kept].T, strict=True))
        )

    def window(self, times: Floats) -> Window:
        times = times.clip(self.start, self.end)
        return Window(self.start, self.end, times, RTOL, np.full(len(self.model.states), -1.0))

    def simulated(self, model: Model, times: Floats) -> list[Floats]:
        """The outputs at some times, and their integrals."""
        return np.split(solve_outputs(self.reporter, model, self.window(times))[0], 2)

    def assess(self, model: Model) -> Assessment:
        # A ceiling also holds at the instants that no step of the solver has inside it.
        instants = np.unique([self.start, *self.switches, self.end])
        found, outcome = solve_outputs(self.reporter, model, self.window(instants))
        assert outcome.peaks is not None
        values, integrals = np.split(found, 2)
        peaks = np.maximum(outcome.peaks[:, 0], values.max(axis=1))
        reached = [
            {BUDGET: integrals[k, -1], CEILING: peaks[k]}.get(kind, values[k, -1])
            for k, kind in enumerate(self.kinds, FIRST_BOUND)
        ]
        cost = float(integrals[RUNNING, -1] + values[TERMINAL, -1])
        return Assessment(cost, np.array(reached), float(integrals[-1, -1]) if self.flows else None)

    @cached_property
    def sizes(self) -> Floats:
        """What each bound's excess is a share of: its limit, or for 0 its size at rest."""
        if self.highest.all():
            return np.asarray(np.abs(self.highest))
        values = self.simulated(self.model, np.linspace(self.start, self.end, LOOKED_AT))[0]
        at_rest = np.abs(np.nan_to_num(values[FIRST_BOUND:][: len(self.bounds)])).max(axis=1)
        at_rest *= [self.span if kind == BUDGET else 1.0 for kind in self.kinds]
        return np.where(self.highest != 0, np.abs(self.highest), np.where(at_rest > 0, at_rest, 1))

    def excesses(self, assessment: Assessment) -> Floats:
        """The share by which each bound is exceeded."""
        return np.asarray((assessment.reached - self.highest) / self.sizes)

    def excess(self, assessment: Assessment) -> float:
        return float(self.excesses(assessment).max(initial=0.0))
