"""New infections and transitions, for rates that go on changing in time."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from fracepi.arrays import Floats
from fracepi.dynamics.conditions import check_exits_are_rates, check_nobody_arrives_infected
from fracepi.dynamics.field import Field, Setting, generic_values
from fracepi.dynamics.new_infections import find_split
from fracepi.errors import InputError
from fracepi.inner import inner
from fracepi.model.expressions.graph import ON_STATE, VARYING, Evaluator
from fracepi.model.inner_model import InnerModel
from fracepi.model.model import Model
from fracepi.model.system import System
from fracepi.solver.kernel.program import Op

SAMPLED_TIMES, USUAL_SPAN = 97, (0.0, 100.0)


class VaryingField(Field):
    """While the terms are sorted, a constant stands in for each part that varies by itself."""

    def __init__(self, model: Model) -> None:
        self.stand_ins: dict[int, int] = {}
        super().__init__(model)

    def _stand_in(self, node: int) -> int:
        """It has the part's largest value, and is a node that nothing simplifies."""
        graph, system = self.graph, self.system
        inputs = generic_values(inner(self.model).numbers.inputs)
        leaves: dict[int, Any] = {
            system.scope.nodes[name]: inputs[name] for name in (*system.held, *system.signals)
        }
        leaves[graph.time] = np.linspace(*(self.model.span or USUAL_SPAN), SAMPLED_TIMES)
        values = np.nan_to_num(np.ravel(Evaluator(graph, [node])(inputs, leaves)[0]), posinf=0)
        value = float(values[np.argmax(np.abs(values))]) or 1e-3
        value *= 1 - 1e-6  # so that 1 - step(t - 5) is not zero
        lower = value - (1 + abs(value)) * (1 + len(self.stand_ins))
        return graph.apply(Op.MAX, graph.number(value), graph.number(lower))

    def _held_still(self, nodes: list[int]) -> list[int]:
        graph = self.graph
        users = [i for i in graph.needed(nodes) if graph.depends[i] & ON_STATE]
        operands = {x for i in users if graph.nodes[i].op >= 0 for x in graph.nodes[i][1:]}
        for i in sorted(operands | set(nodes)):
            is_own = graph.depends[i] & VARYING and not graph.depends[i] & ON_STATE
            if is_own and i not in self.stand_ins:
                self.stand_ins[i] = self._stand_in(i)
        return graph.substitute(nodes, self.stand_ins)

    def set_going(self, nodes: list[int]) -> list[int]:
        return self.graph.substitute(nodes, {x: node for node, x in self.stand_ins.items()})


@lru_cache(maxsize=8)
def varying_split(system: System) -> tuple[VaryingField, list[int]]:
    """The field at the file's own values, and each infected state's new infections."""
    file = system.file
    if not file.infected:
        raise InputError('A reproduction number needs a line such as infected = ["I"].')
    values = {key: entry.value for key, entry in (file.parameters | file.controls).items()}
    model = Model(InnerModel(system, values, None, "caputo-fabrizio", True))
    setting = Setting(field := VaryingField(model), model)
    check_exits_are_rates(setting)
    check_nobody_arrives_infected(setting)
    return field, find_split(setting).new


def leaves_of_run(model: Model, t: Floats, values: Mapping[str, Floats]) -> dict[int, Any]:
    """The values of the graph's leaves, from those of a run."""
    own, system = inner(model), inner(model).system
    leaves = {system.scope.nodes[name]: values[name] for name in (*model.states, *system.held)}
    for k, name in enumerate(system.signals if own.policy else ()):
        assert own.policy is not None
        rest = [model.controls[name]] * 2
        leaves[system.scope.nodes[name]] = np.interp(
            t, own.policy.t, own.policy.levels[:, k], *rest
        )
    return leaves | {system.graph.time: t}
