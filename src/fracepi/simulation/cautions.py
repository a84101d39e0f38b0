"""What a user should know about a run that did not fail."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import listing, shorten
from fracepi.inner import inner
from fracepi.model.compiling.compilation import Compiled
from fracepi.model.display.labels import pole_words
from fracepi.model.events import Event
from fracepi.model.expressions.derivatives import gradients
from fracepi.model.expressions.graph import ON_TIME, VARYING, Evaluator, Graph
from fracepi.model.fractal import ROUNDED
from fracepi.model.model import Model
from fracepi.model.noise import IGNORED
from fracepi.model.totals import MOST_DENSE
from fracepi.simulation.solving import checked_outputs
from fracepi.simulation.window import Window
from fracepi.solver import options
from fracepi.solver.kernel.problem import Problem
from fracepi.solver.kernel.program import Op

INSTANT = 1e-9  # of the span
NEAR_POLE = 0.8  # of c λ, where 1 is the pole

LOOKED_AT = 998  # times in the run, for an input that is read at mod(t, 1)
EXACT_PARTS = 1024  # multiples of one over this add up without rounding


def about_model(model: Model) -> list[str]:
    """Doubts about the file, and flows between orders."""
    own = inner(model)
    system, found = own.system, list(own.system.warnings)
    for name in system.shares:
        if not 0 <= (value := own.values[name]) <= 1:
            found.append(f"{name} is {value:g}, outside its range of 0 to 1. Write 85% as 0.85.")
    if own.has_mixed_orders:
        orders = own.numbers.order.tolist()
        crossing = [
            f"{system.states[a]} (order {orders[a]:g}) to {system.states[b]} (order {orders[b]:g})"
            for a, b in system.flows
            if orders[a] != orders[b]
        ]
        if crossing:
            found.append(
                "People are not conserved in a flow between different orders: "
                f"{listing(crossing, 4)}. What one state loses is not what the other gains; "
                "give them one order to mend it."
            )
    found += [IGNORED] * bool(system.noise)
    if own.is_fractal:
        found += about_dimensions(model)
    if system.events:
        found += about_rebounds(model) + _about_rounded_sums(model)
    return found


def about_fractal_sums(model: Model) -> list[str]:
    """For a study that adds up an output over time."""
    warning = (
        "With a fractal dimension b, people move at b*t^(b-1) times a rate, and this sum over time "
        "leaves that factor out. To count people, multiply the output by it."
    )
    return [warning] * inner(model).is_fractal


def about_dimensions(model: Model) -> list[str]:
    numbers, found = inner(model).numbers, []
    order, instant, _ = numbers.coefficients(model.operator)
    dimension, is_fractal = numbers.dimension, numbers.dimension < 1
    if any(dimension[a] != dimension[b] for a, b in inner(model).system.flows):
        found.append(
            "People are not conserved in a flow between different fractal dimensions. Give the "
            "states one dimension to mend it."
        )
    if (is_fractal & (instant > 0)).any():
        found.append(
            "With this operator and a fractal dimension, the instant term is infinite at the "
            "start. The run begins at the initial values, whatever initial_jump says, leaps "
            "towards a point of rest and comes back. Values very near the start are no epidemic, "
            "yet they count for a peak and can set off an event. The leap also leaves cases in the "
            "memory, more so in a large population, so later values can differ widely from those "
            "of a scheme that steps over it."
        )
    exponents = (order + 2 * dimension - 1)[is_fractal & (instant == 0) & (order < 1)]
    if (error := ROUNDED ** exponents.min(initial=1.0)) > options.RTOL:
        found.append(
            "The order and the fractal dimension are so low that the first moment, which is not "
            f"resolved, may change the run by about {error:.0e} of its size."
        )
    return found


def _offset(graph: Graph, node: int, leaf: int, inputs: Mapping[str, float]) -> float | None:
    """The size of the constant, if the node is a sum or a difference of the leaf and one."""
    op, a, b = graph.nodes[node]
    if op not in (Op.ADD, Op.SUB) or leaf not in (a, b):
        return None
    other = b if a == leaf else a
    if graph.depends[other] & VARYING:
        return None
    return abs(float(Evaluator(graph, [other])(inputs)[0]))


def _about_rounded_sums(model: Model) -> list[str]:
    """Eight steps of 0.1 come to a little less than 0.8, and three to a little more than 0.3."""
    system, inputs, found = inner(model).system, inner(model).numbers.inputs, []
    graph, conditions = system.graph, [event.when.node for event in system.events if event.when]
    needed = graph.needed([*system.rates, *conditions])
    compared = graph.needed(
        graph.nodes[i].a for i in needed if graph.nodes[i].op in (Op.STEP, Op.SIDE)
    )
    still = [x for x, rate in zip(system.states, system.rates, strict=True) if rate == graph.zero]
    for name in (*system.held, *still) if compared else ():
        leaf, first = system.scope.nodes[name], inner(model).value_of(name)
        sums = {event.sets[name].node for event in system.events if name in event.sets}
        steps = [x for i in sums if (x := _offset(graph, i, leaf, inputs)) and x * EXACT_PARTS % 1]
        limits = [
            x for i in compared if steps and (x := _offset(graph, i, leaf, inputs)) is not None
        ]
        for step, limit in itertools.product(steps, limits):
            count = abs(limit - first) / step
            if round(count) > 1 and math.isclose(count, round(count)):
                found.append(
                    f"{name} changes in steps of {step:g}, and rounding may take their sum just "
                    f"past {limit:g} or just short of it. A condition may then turn a step late, "
                    "or never. Put its threshold between two steps."
                )
    return list(dict.fromkeys(found))


def _moves_its_condition(model: Model, event: Event) -> bool:
    """Moving people between states leaves a prevalence on its threshold."""
    system, inputs = inner(model).system, inner(model).numbers.inputs
    graph, random = system.graph, np.random.default_rng(0)
    needed = graph.needed([event.when.node] if event.when else [])
    sides = Evaluator(
        graph, [graph.nodes[i].a for i in needed if graph.nodes[i].op in (Op.STEP, Op.SIDE)]
    )
    size = np.abs(inner(model).numbers.initial).max() or 1.0
    before = {node: size * random.uniform(0.1, 1) for node in system.state_nodes}
    before |= {system.scope.nodes[x]: inputs[x] for x in (*system.held, *system.signals)}
    before[graph.time] = (model.span or (0.0,))[0]
    values = Evaluator(graph, [formula.node for formula in event.sets.values()])(inputs, before)
    after = before | dict(zip(map(system.scope.nodes.__getitem__, event.sets), values, strict=True))
    return not np.allclose(sides(inputs, before), sides(inputs, after), 1e-10, 0, equal_nan=True)


def about_rebounds(model: Model, any_order: bool = False) -> list[str]:
    """Where a rate jumps, a state moves like t^a at first, which outruns any slope that it had."""
    system, found = inner(model).system, []
    order, instant, _ = inner(model).numbers.coefficients(model.operator)

    def leaves(nodes: list[int]) -> set[int]:
        return {i for i in system.graph.needed(nodes) if system.graph.nodes[i].op < 0}

    for event in system.events:
        changed = {system.scope.nodes[name] for name in event.sets}
        watched = leaves([event.when.node] if event.when else [])
        rough = [
            rate
            for d, (state, rate) in enumerate(zip(system.state_nodes, system.rates, strict=True))
            if state in watched and (order[d] < 1 or any_order) and not instant[d]
        ]
        adds_up = changed & leaves([formula.node for formula in event.sets.values()])
        if adds_up and changed & leaves(rough) and not _moves_its_condition(model, event):
            found.append(
                f"Below order 1, the memory can take the condition of {event.label} back over its "
                "threshold at once. The event then happens again, and how often depends on the "
                "tolerance. If it is meant once, add a parameter done = 0, let it set done = 1, "
                "and add 'and done == 0' to its condition."
            )
    return found


def about_coinciding_events(model: Model, happened: Sequence[tuple[float, int]]) -> list[str]:
    """An event with a condition sees the result of one with a time, and `t > 2` that of `t >= 2`.
    That is unexpected where it is not their jump that turns the condition true."""
    system = inner(model).system
    graph, events = system.graph, {event.number: event for event in system.events}
    if not any(event.when for event in system.events):
        return []
    found = {}
    for _, moment in itertools.groupby(happened, lambda each: f"{each[0]:.12g}"):
        for (time, k), (later, j) in itertools.permutations(moment, 2):
            first, thrown = events[k], events[j]
            if (first.when and later <= time) or not thrown.when or (k, j) in found:
                continue
            changed = {system.scope.nodes[name] for name in first.sets}
            used = {system.scope.nodes[name] for name in thrown.sets}
            used.update(graph.needed(formula.node for formula in thrown.sets.values()))
            if changed & used and changed.isdisjoint(graph.needed([thrown.when.node])):
                why = "an instant later" if first.when else "as a time goes before a condition"
                found[k, j] = (
                    f"At t = {time:.10g}, {thrown.label} came after {first.label}, {why}, and "
                    "used its values. For another order, give both events times."
                )
    return list(found.values())


def about_inputs(model: Model, start: float, end: float) -> list[str]:
    """Those that are used outside their tables between these times."""
    system, found = inner(model).system, []
    is_used = "may be used" if system.events or system.scope.curve_calls else "is used"
    for name, times in system.times_looked_up.items():
        asked = times(
            inner(model).numbers.inputs, {system.graph.time: np.linspace(start, end, LOOKED_AT)}
        )
        (low, high), (first, last) = (
            np.sort(np.hstack(asked))[[0, -1]],
            system.curves[name].knots[[0, -1]],
        )
        slack = 1e-12 * max(abs(first), abs(last))
        if beyond := [f"{x:.8g}" for x in (low, high) if not first - slack <= x <= last + slack]:
            found.append(
                f"The input {name} is given from t = {first:.8g} to {last:.8g}, and {is_used} at "
                f"{' and '.join(dict.fromkeys(beyond))}. Outside its table it keeps its end values."
            )
    return found


def _about_policy_levels(model: Model) -> list[str]:
    own, found = inner(model), []
    for name, levels in zip(
        own.system.signals, own.policy.levels.T if own.policy else (), strict=True
    ):
        low, high = own.system.file.controls[name].range or (-np.inf, np.inf)
        slack = 1e-9 * (high - low)
        if (outside := levels[(levels < low - slack) | (levels > high + slack)]).size:
            found.append(
                f"The policy gives {name} the value {outside[0]:g}, outside its range of {low:g} "
                f"to {high:g}. It was followed as it is."
            )
    return found


def about_span(model: Model, start: float, end: float) -> list[str]:
    """A policy or an input that does not cover the run, and events that come before it."""
    own = inner(model)
    policy, system, found = own.policy, own.system, []
    if system.fitted_start not in (None, start):
        found.append(
            "This model is a saved fit. Its initial values are those of "
            f"t = {system.fitted_start:g}, and are now placed at {start:g}. To continue the fit, "
            "keep its start, and choose the times with --at."
        )
    if policy is not None and not policy.t[0] <= start <= end <= policy.t[-1]:
        found.append(
            f"The policy goes from t = {policy.t[0]:g} to {policy.t[-1]:g}. Outside that, the "
            "controls rest."
        )
    found += _about_policy_levels(model)
    if system.events and (missed := system.compiled.schedule.missed(own.numbers.inputs, start)):
        found.append(
            f"The run starts at t = {start:.10g}, so what was due before then has not happened: "
            f"{listing((event.label for event in missed), 5)}."
        )
    for event in system.compiled.schedule.empty(own.numbers.inputs) if system.events else ():
        found.append(f"The until of {event.label} comes before its at, so that does not happen.")
    if system.curves:
        found += about_inputs(model, start, end) + _about_touches(model, start, end)
    return found


def _about_touches(model: Model, start: float, end: float) -> list[str]:
    """Conditions on inputs that hold only at a knot, as where a peak is the threshold."""
    system, found = inner(model).system, []
    knots = np.unique(np.concatenate([curve.knots for curve in system.curves.values()]))
    knots = knots[(start < knots) & (knots < end)]
    times = knots + INSTANT * (end - start) * np.array([[-1], [0], [1]])
    for event in system.events:
        if event.when and system.graph.depends[event.when.node] & VARYING == ON_TIME:
            truth = Evaluator(system.graph, [event.when.node])
            before, at, after = truth(inner(model).numbers.inputs, {system.graph.time: times})[0]
            if (touches := knots[(at > before) & (at > after)]).size:
                found.append(
                    f"The condition of {event.label} holds only at the instant "
                    f"t = {touches[0]:.8g}, so the event may not have happened. Move the "
                    "threshold a little."
                )
    return found


def may_be_negative(model: Model, state: str) -> bool:
    """Whether the user has said so, by its range or by typing a negative initial value."""
    system, d = inner(model).system, model.states.index(state)
    allowed = system.file.initial[state].range
    typed = state in inner(model).values or not system.graph.depends[system.initial[d].node]
    return (allowed is not None and allowed[0] < 0) or (
        typed and inner(model).numbers.initial[d] < 0
    )


def about_negative_states(model: Model, negative_at: Floats) -> list[str]:
    """States that start below zero or fall below it, unless the user has said that they may."""
    found, initial = [], inner(model).numbers.initial.tolist()
    for d, time in enumerate(negative_at.tolist()):
        first = initial[d]
        if (first >= 0 and math.isnan(time)) or may_be_negative(model, state := model.states[d]):
            continue
        if first < 0:
            formula = shorten(inner(model).system.initial[d].text)
            found.append(
                f"{state} starts at {first:.6g}, which is what {formula} comes to. If it counts "
                "people, change the values in that; if it may be negative, give it a range."
            )
        else:
            found.append(
                f"{state} becomes negative at t = {time:.6g}, and is not clipped. If it counts "
                "people, more is taken out of it than it holds."
            )
    return found


def about_run(compiled: Compiled, model: Model, window: Window) -> list[str]:
    """All that one solve gives cause for, in a study that reports something else of it."""
    checked = checked_outputs(compiled, model, window)
    return checked.warnings + about_negative_states(model, checked.outcome.negative_at)


def about_definitions(model: Model, times: Floats, rows: Floats) -> list[str]:
    """Definitions that the equations do not need, and that are NaN or infinite somewhere."""
    rows = rows[len(model.states) :]
    # The quickest tests; an overflow does no harm. On a large array, vdot would wake threads.
    if math.isfinite(np.vdot(rows, rows) if rows.size < 5000 else rows.sum()):
        return []
    return [
        f"{name} is not a finite number at t = {times[np.argmin(finite)]:g}."
        for name, finite in zip(inner(model).system.reported, np.isfinite(rows), strict=True)
        if not finite.all()
    ]


def about_pole(model: Model, problem: Problem, first: Floats) -> list[str]:
    """With an instant term c f, a growth rate λ acts as kλ/(1 - cλ), which has a pole."""
    system = inner(model).system
    compiled, graph = system.compiled, system.compiled.graph.copy()
    same_time = {i: graph.nodes[i].a for i in system.state_nodes}
    for i in compiled.delayed:
        if problem.lags[compiled.lags.index(graph.nodes[i].b)] == 0:
            same_time[i] = graph.nodes[i].a
    leaves = {i: first[graph.nodes[i].a] for i in (*system.state_nodes, *compiled.delayed)}
    held = (*compiled.held, *compiled.delayed_held)
    leaves |= {i: model.parameters[system.held[graph.nodes[i].a - len(first)]] for i in held}
    leaves |= {graph.time: problem.start} | dict(
        zip(compiled.signals, problem.levels[0], strict=True)
    )
    if len(first) > MOST_DENSE:
        return [
            f"A growth rate at the start may be near {pole_words(model)}, where this operator's "
            "solution is infinite. With so many states, that was not checked."
        ]
    partials = gradients(graph, system.rates, same_time)
    places = [(row, same_time[i]) for row, gradient in enumerate(partials) for i in gradient]
    slopes = Evaluator(graph, (node for gradient in partials for node in gradient.values()))
    matrix = np.zeros((len(first), len(first)))
    np.add.at(
        matrix,
        tuple(np.array(places, dtype=int).reshape(-1, 2).T),
        slopes(inner(model).numbers.inputs, leaves),
    )
    matrix[~np.isfinite(matrix)] = 0
    gain = np.linalg.eigvals(problem.instant[:, None] * matrix).real.max()
    if gain < NEAR_POLE:
        return []
    return [
        f"At the start a growth rate is {gain:.3g} times {pole_words(model)}. At 1 this "
        "operator's solution is infinite, and past 1 growth turns into its opposite. Raise the "
        "order."
    ]
