"""What the random terms do near zero and over time, found by evaluating them at sampled states."""

from functools import lru_cache

import numpy as np

from fracepi.arrays import Floats, Integers
from fracepi.dynamics.terms import states_in
from fracepi.inner import inner
from fracepi.model.expressions.graph import ON_SWITCH, ON_TIME, Evaluator, Leaf
from fracepi.model.model import Model

SAMPLES, MOMENTS = 50, 100_000
GOLDEN = 0.6180339887498949
SMOOTH_ORDER = 0.8  # below it, no step that can be afforded keeps a path from zero


def _sampled(
    model: Model, nodes: list[int], given: dict[int, Floats], count: int = SAMPLES
) -> list[Floats]:
    """At the same random states and times on every call, but for the `given` leaves."""
    system, numbers, random = inner(model).system, inner(model).numbers, np.random.default_rng(0)
    graph, (start, end) = system.graph, model.span or (0.0, 1.0)
    leaves = graph.leaves(nodes, Leaf.STATE) + graph.leaves(nodes, Leaf.DELAYED)
    shares = 10 ** random.uniform(-3, 0, (len(leaves), count))
    values = dict(zip(leaves, (np.abs(numbers.initial).max() or 1.0) * shares, strict=True))
    values |= {system.scope.nodes[x]: numbers.inputs[x] for x in (*system.held, *system.signals)}
    values[graph.time] = random.uniform(start, end, count)
    return [np.asarray(x) for x in Evaluator(graph, nodes)(numbers.inputs, values | given)]


def _terms_of(model: Model, state: str) -> list[int]:
    return [terms[state].node for terms in inner(model).system.noise.values() if state in terms]


@lru_cache(maxsize=8)
def floored_states(model: Model) -> Integers:
    """Those that cannot go below zero: there their noise is 0, and their rate not negative."""
    system, found = inner(model).system, []
    for d, state in enumerate(model.states):
        nodes = [system.rates[d], *_terms_of(model, state)]
        rate, *noises = _sampled(model, nodes, {system.state_nodes[d]: np.zeros(SAMPLES)})
        is_quiet = not any(np.any(x) for x in noises)
        found.append(model.initial[state] >= 0 and is_quiet and bool(np.all(rate >= 0)))
    # A state that is fed by one that can be negative may follow it there.
    feeders = [states_in(system.graph, [rate]) for rate in system.rates]
    while late := [d for d, x in enumerate(found) if x and not all(found[k] for k in feeders[d])]:
        found = [x and d not in late for d, x in enumerate(found)]
    return np.array(found + [False] * len(system.held), dtype=np.int64)


@lru_cache(maxsize=8)
def never_zero(model: Model) -> list[int]:
    """The states whose noise shrinks in proportion to them: only a long step takes them to zero."""
    system, floored, found = inner(model).system, floored_states(model), []
    size = np.abs(inner(model).numbers.initial).max() or 1.0
    for d, state in enumerate(model.states):
        if floored[d] and model.orders[state] > SMOOTH_ORDER and (own := _terms_of(model, state)):
            near, nearer = (
                np.abs(_sampled(model, own, {system.state_nodes[d]: np.full(SAMPLES, size * x)}))
                for x in (1e-10, 1e-14)
            )
            found += [d] * bool((nearer <= 2e-4 * near).all())
    return found


def variance_missed(model: Model, span: tuple[float, float], steps: int) -> float:
    """The share by which the nodes misjudge noise that changes in time, as with a season."""
    system, (start, end), worst = inner(model).system, span, 0.0
    nodes = {term.node for terms in system.noise.values() for term in terms.values()}
    grids = np.arange(steps) / steps, np.arange(MOMENTS) * GOLDEN % 1
    for node in (x for x in nodes if system.graph.depends[x] & (ON_TIME | ON_SWITCH)):
        seen, right = (
            np.mean(_sampled(model, [node], {system.graph.time: times}, 1)[0] ** 2)
            for times in (start + (end - start) * grid for grid in grids)
        )
        worst = max(worst, float(abs(seen - right) / right) if right else 0.0)
    return worst
