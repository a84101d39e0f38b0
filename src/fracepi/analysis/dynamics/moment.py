"""A model that depends on the time is analysed with the rates of one moment."""

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import InputError
from fracepi.inner import inner
from fracepi.model.expressions.graph import ON_SWITCH, ON_TIME, VARYING, Graph, Leaf
from fracepi.model.expressions.lowering import is_linear_in_time
from fracepi.model.model import Model
from fracepi.solver.kernel.program import Op


def start_of(model: Model) -> float:
    return float((model.span or (0.0,))[0])


def _levels(model: Model, times: Floats) -> dict[str, Floats]:
    """The controls that follow a policy."""
    if (policy := inner(model).policy) is None:
        return {}
    return {
        name: np.interp(times, policy.t, levels, *[model.controls[name]] * 2)
        for name, levels in zip(inner(model).system.signals, policy.levels.T, strict=True)
    }


def at_moment(model: Model, graph: Graph, nodes: list[int], time: float) -> list[int]:
    """The nodes with numbers for the time, and for the controls that follow a policy. A delayed
    term has the rates of that time too, and not those of a lag before it."""
    lags = {graph.nodes[i].b for i in graph.leaves(inner(model).system.rates, Leaf.DELAYED)}
    shifts = {(Op.ADD, graph.apply(Op.NEG, lag)) for lag in lags}  # as a delayed definition has it
    shifts |= {(Op.SUB, lag) for lag in lags if graph.depends[lag]}  # a number may be a date

    def unshifted(old: int, op: int, a: int, b: int) -> int | None:
        shifted = (op, b) in shifts and graph.depends[a] & VARYING == ON_TIME
        return a if shifted and is_linear_in_time(graph, a) else None

    levels = _levels(model, np.array([time]))
    numbers = {graph.leaf(Leaf.SIGNAL, name): graph.number(x[0]) for name, x in levels.items()}
    nodes = graph.rewrite(nodes, unshifted) if lags else nodes
    return graph.substitute(nodes, numbers | {graph.time: graph.number(time)})


def changes_in_time(model: Model) -> bool:
    """Whether the rates do so at the model's values. A season of amplitude 0 does not."""
    system, inputs = inner(model).system, inner(model).numbers.inputs
    timed = [rate for rate in system.rates if system.graph.depends[rate] & (ON_TIME | ON_SWITCH)]
    if not timed:
        return False
    graph = system.graph.copy()
    # A term that is multiplied by a value of zero is gone, whatever it does in time.
    zeros = {i for i in graph.leaves(timed, Leaf.INPUT) if inputs[graph.nodes[i].a] == 0}
    zeros.add(graph.zero)

    def without_zeros(old: int, op: int, a: int, b: int) -> int | None:
        vanishes = (op == Op.MUL and {a, b} & zeros) or (op in (Op.DIV, Op.NEG) and a in zeros)
        return graph.zero if vanishes else None

    left = graph.rewrite(timed, without_zeros)
    return any(graph.depends[i] & (ON_TIME | ON_SWITCH) for i in left)


def moment_note(time: float) -> str:
    return (
        f"The model depends on the time. These results hold the rates of t = {time:.10g} fixed; "
        "`analyze --at` takes those of another time."
    )


def require_constant_rates(model: Model) -> None:
    """For a study that has no way to say which time it means."""
    if changes_in_time(model):
        raise InputError(
            "The model depends on the time, so it has no one R0 or equilibrium. `fracepi analyze "
            "--at TIME` gives those of one time; or set the size of what varies to 0."
        )
