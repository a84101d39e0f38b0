"""A model as the product trapezoid rule takes it, with every slope of its rates and outputs.

A parameter that events set is a state without a rate, and the size of each jump is an output.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fracepi.model.compiling.assembly import Equations, assemble
from fracepi.model.compiling.compilation import Compiled
from fracepi.model.compiling.jacobian import Jacobian
from fracepi.model.compiling.registers import Blocks, Jumps
from fracepi.model.expressions.derivatives import gradients
from fracepi.model.expressions.graph import Graph
from fracepi.solver.kernel.problem import Problem
from fracepi.solver.kernel.program import Op

if TYPE_CHECKING:
    from fracepi.model.system import System


class Differentiable:
    def __init__(
        self, system: System, graph: Graph, outputs: list[int], with_slopes: bool = True
    ) -> None:
        """The outputs are nodes of the graph, which is a copy of the system's."""
        self.names = (*system.states, *system.held)
        self.outputs = [*outputs]
        self.jumps: dict[int, list[tuple[int, int]]] = {}  # by event: (state, the row of its jump)
        for event in system.events:
            for name, formula in event.sets.items():
                row = len(self.names) + len(self.outputs)
                self.jumps.setdefault(event.number, []).append((self.names.index(name), row))
                self.outputs.append(graph.apply(Op.SUB, formula.node, system.scope.nodes[name]))
        self.compiled = compiled = Compiled(system, graph, self.outputs, integrate=True)
        self.graph, self.layout = graph, compiled.layout(switches=False)
        rates = compiled.rates + [graph.zero] * len(system.held)
        self.rows = rates + compiled.outputs
        self.variables = [*self.layout.states, *self.layout.delayed, *self.layout.signals]
        column = {leaf: k for k, leaf in enumerate(self.variables)}
        entries = [
            (row, column[leaf], slope, -1)
            for row, gradient in enumerate(
                gradients(graph, self.rows * with_slopes, self.variables)
            )
            for leaf, slope in gradient.items()
        ]
        equations = Equations(
            rates,
            compiled.outputs,
            Jacobian(entries),
            block=len(rates),
            thrown=0,
            observed=compiled.observed,
            for_adjoint=True,
            jumps=Jumps(),
            blocks=Blocks(),
        )
        self.program = assemble(graph, self.layout, equations, compiled.lags).program

    def with_held(self, problem: Problem) -> Problem:
        """The same problem, with entries for the parameters that events set."""
        held = [problem.inputs[self.compiled.inputs.index(x)] for x in self.compiled.system.held]
        ones = np.ones(len(held))
        return problem._replace(
            initial=np.append(problem.initial, held),
            order=np.append(problem.order, ones),
            instant=np.append(problem.instant, 0 * ones),
            gain=np.append(problem.gain, ones),
        )
