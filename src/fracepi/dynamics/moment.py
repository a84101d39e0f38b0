"""A model that depends on the time is analysed with the rates of one moment."""

from collections.abc import Mapping

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import InputError
from fracepi.inner import inner
from fracepi.model.compiling.branches import RISKY, relevance
from fracepi.model.expressions.graph import ON_SWITCH, ON_TIME, VARYING, Evaluator, Graph, Leaf
from fracepi.model.expressions.lowering import is_linear_in_time, tables_as_steps
from fracepi.model.model import Model
from fracepi.solver.kernel.program import Op

MOMENT = 1e-6  # the shortest run, which shows the events of the start
INSTANT = 1e-12  # of a time: more than its rounding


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


def _past_any_jump(model: Model, graph: Graph, nodes: list[int], time: float) -> list[int]:
    """If the rates jump at this very time, every switch in time is set as just after it. Rounding
    would otherwise choose the side: mod(2.3, 1) is a little less than 0.3."""
    switches = [
        i
        for i in graph.needed(nodes)
        if graph.nodes[i].op in (Op.STEP, Op.FLOOR) and graph.depends[i] & VARYING == ON_TIME
    ]
    sides, inputs = Evaluator(graph, switches), inner(model).numbers.inputs
    later = time + INSTANT * max(abs(time), MOMENT)
    at, after = (sides(inputs, {graph.time: each}) for each in (time, later))
    if np.array_equal(at, after, equal_nan=True) or not np.isfinite(after).all():
        return nodes
    return graph.substitute(
        nodes, {i: graph.number(float(x)) for i, x in zip(switches, after, strict=True)}
    )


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
    nodes = _past_any_jump(model, graph, nodes, time)
    nodes = graph.substitute(nodes, numbers | {graph.time: graph.number(time)})
    nodes = _in_plain_operations(graph, nodes, inner(model).numbers.inputs)
    return inner(model).system.constants.written_out(graph, nodes, inner(model).values)


def _in_plain_operations(graph: Graph, nodes: list[int], inputs: Mapping[str, float]) -> list[int]:
    """Tables as sums of steps, and the branches of an if as products, where they have a value."""

    def has_value(branch: int) -> bool:
        parts = {i: graph.nodes[i] for i in graph.needed([branch]) if graph.nodes[i].op in RISKY}
        constants = [i for i in parts if not graph.depends[i] & VARYING]
        divisors = [
            b for op, _, b in parts.values() if op == Op.DIV and not graph.depends[b] & VARYING
        ]
        values = np.array(Evaluator(graph, constants + divisors)(inputs), dtype=np.float64)
        has_edge = any(
            op in (Op.LOG, Op.SQRT, Op.POW) and graph.depends[a] & VARYING
            for op, a, _ in parts.values()
        )
        return bool(np.isfinite(values).all() and values[len(constants) :].all()) and not has_edge

    def plain(old: int, op: int, a: int, b: int) -> int | None:
        return graph.apply(Op.MUL, a, b) if op == Op.SWITCHED and has_value(b) else None

    # Where SBML has no otherwise, the last branch is 0/0.
    no_value = graph.apply(Op.DIV, graph.zero, graph.zero)
    applies = relevance(graph, nodes).get(no_value, graph.one)
    if graph.depends[applies] & VARYING or not Evaluator(graph, [applies])(inputs)[0]:
        nodes = graph.substitute(nodes, {no_value: graph.zero})
    return tables_as_steps(graph, graph.rewrite(nodes, plain))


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
    if inner(model).system.events:
        raise InputError(
            "The model has [[events]], so it has no one R0 or equilibrium. `fracepi analyze --at "
            "TIME` gives those of one time; or remove the events. A sweep or a sensitivity can "
            "take a state instead, as in --of I."
        )
    if changes_in_time(model):
        raise InputError(
            "The model depends on the time, so it has no one R0 or equilibrium. `fracepi analyze "
            "--at TIME` gives those of one time; or set the size of what varies to 0."
        )
