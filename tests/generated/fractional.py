"""The reference below order 1: the implicit product-trapezoid rule, extrapolated.

Each state obeys y(t) = y(0) + c f(t, y) + k I^a[f](t). With f linear between the nodes, the
integral I^a is a weighted sum, and the error is A h^2 + B h^(2 + a) + ..., of which Richardson's
extrapolation removes two terms. A threshold is set-valued: where neither side's equation has a
solution on that side, the gate takes the value that holds the state on the threshold.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from generated.equations import NoReferenceError, evaluate, history_function, translate
from generated.mesh import graded_mesh

MOST_NODES = 7000
FAR_INTERVAL = 0.02  # Up to this ratio of length to distance, the weights take their series.
SERIES_TERMS = 7
NEWTON_ITERATIONS = 40
NEWTON_TOLERANCE = 1e-12
DIFFERENCE_STEP = 1e-7
LEAST_SIZE_SHARE = 1e-6  # A state counts as at least this share of the smallest initial value.
GATE_ITERATIONS = 30
GATE_TOLERANCE = 1e-12
NO_THRESHOLD = -1


class _Problem(NamedTuple):
    initial: np.ndarray
    instant: np.ndarray  # c
    gain: np.ndarray  # k
    kernel_orders: np.ndarray  # The distinct values of a.
    kernel_of_state: np.ndarray
    initial_jump: bool
    lowest: float  # Rates are evaluated at states no lower than this.
    least_size: float
    watched: int
    level: float


def solve(description, times, resolution, solved=None):
    """The states at the times, from three meshes. `solved` keeps meshes between calls."""
    solved = {} if solved is None else solved
    refinements = [2 ** (resolution + level) for level in (2, 1, 0)]
    for refinement in refinements:
        if refinement not in solved:
            solved[refinement] = _solve_on_mesh(description, times, refinement)
    fine, middle, coarse = (solved[refinement] for refinement in refinements)
    kernel_order = _problem(description).kernel_orders.min()
    second_power = 4 if kernel_order == 1 else 2 + kernel_order
    return richardson(richardson(fine, middle, 2), richardson(middle, coarse, 2), second_power)


def richardson(fine, coarse, power):
    """Remove an error like h^power, from results at the steps h and 2h."""
    return fine + (fine - coarse) / (2**power - 1)


def _problem(description):
    orders = np.array(description.orders, float)
    initial = np.array([description.value(state) for state in description.states], float)
    is_caputo = description.operator == "caputo"
    kernels = np.ones_like(orders) if description.operator == "caputo-fabrizio" else orders
    kernel_orders, kernel_of_state = np.unique(kernels, return_inverse=True)
    threshold = description.threshold
    return _Problem(
        initial=initial,
        instant=np.zeros_like(orders) if is_caputo else 1 - orders,
        gain=np.ones_like(orders) if is_caputo else orders,
        kernel_orders=kernel_orders,
        kernel_of_state=kernel_of_state,
        initial_jump=description.initial_jump,
        lowest=0.0 if description.stays_nonnegative else -math.inf,
        least_size=LEAST_SIZE_SHARE * initial[initial > 0].min(),
        watched=description.states.index(threshold.state) if threshold else NO_THRESHOLD,
        level=float(description.value(threshold.level)) if threshold else 0.0,
    )


def _solve_on_mesh(description, times, refinement):
    mesh = graded_mesh(description, refinement)
    if len(mesh.times) > MOST_NODES:
        raise NoReferenceError("the mesh is too large")
    stencils = [mesh.stencil(time) for time in times]
    count = 1 + max(nodes[-1] for nodes, _ in stencils)
    history = history_function(description)
    past = [history(time - description.delay) for time in mesh.times[: mesh.nodes_in_delay]]
    past = np.array(past).reshape(-1, len(description.states))
    program = translate(description, description.equations.values())
    states = _march(program, _problem(description), mesh.times[:count], mesh.branch_times, past)
    return np.array([weights @ states[nodes] for nodes, weights in stencils]).T


@numba.njit(cache=True, fastmath=True)
def _trapezoid_weights(times, node, order, weights):
    """Fill `weights`, so that I^order[f] at the node is their product with f at the nodes.

    An interval of length h whose left end lies d before the node gives its right end
    h d^(a-1) ∫₀¹ s (1 - x s)^(a-1) ds / Γ(a), with x = h/d, and its left end that with 1 - s.
    """
    left_series, right_series = np.empty(SERIES_TERMS), np.empty(SERIES_TERMS)
    binomial = 1.0
    for term in range(SERIES_TERMS):
        left_series[term] = binomial / ((term + 1) * (term + 2))
        right_series[term] = binomial / (term + 2)
        binomial *= (term + 1 - order) / (term + 1)
    normalization = 1 / math.gamma(order)
    weights[: node + 1] = 0.0
    for j in range(node):
        length, distance = times[j + 1] - times[j], times[node] - times[j]
        if length == 0:
            continue
        x, left, right, scale = length / distance, 0.5, 0.5, length
        if order != 1:
            scale *= normalization * math.exp((order - 1) * math.log(distance))
            if x < FAR_INTERVAL:
                left = right = 0.0
                for term in range(SERIES_TERMS - 1, -1, -1):
                    left, right = left * x + left_series[term], right * x + right_series[term]
            else:
                remainder = (1 - x) ** order
                whole = (1 - remainder) / (order * x)
                right = (whole - (1 - remainder * (1 - x)) / ((order + 1) * x)) / x
                left = whole - right
        weights[j] += scale * left
        weights[j + 1] += scale * right


@numba.njit(cache=True)
def _rates(program, problem, moment, gate, states):
    time, branch_time, delayed = moment
    states = np.maximum(states, problem.lowest)
    code, memory, outputs = program
    return evaluate(code, memory, outputs, time, branch_time, gate, states, delayed)


@numba.njit(cache=True, error_model="numpy")
def _newton(program, problem, moment, gate, known, weight, guess):
    """The root of y = known + weight*f(y), or NaN."""
    states, count = guess.copy(), len(guess)
    matrix = np.empty((count, count))
    for _ in range(NEWTON_ITERATIONS):
        rates = _rates(program, problem, moment, gate, states)
        residual = known + weight * rates - states
        sizes = np.abs(states) + np.abs(known) + problem.least_size
        for j in range(count):
            state = states[j]
            step = DIFFERENCE_STEP * max(abs(state), problem.least_size)
            states[j] = state + step
            moved = _rates(program, problem, moment, gate, states)
            states[j] = state
            for i in range(count):
                matrix[i, j] = (i == j) - weight[i] * (moved[i] - rates[i]) / step
        if not (np.isfinite(matrix).all() and np.isfinite(residual).all()):
            break
        update = np.linalg.solve(matrix, residual)
        is_converged = (np.abs(update) <= NEWTON_TOLERANCE * sizes).all()
        for i in range(count):
            # Stop at 0 on the way through it, where S/(S + tiny) has all of its slope.
            passes_zero = states[i] * (states[i] + update[i]) < 0
            states[i] = 0.0 if passes_zero else states[i] + update[i]
        if is_converged:
            return states
    return np.full(count, np.nan)


@numba.njit(cache=True, error_model="numpy")
def _solve_node(program, problem, moment, gate, known, weight, guess):
    """The states at a node, and the gate. The side that the gate was nearer to is tried first."""
    if problem.watched == NO_THRESHOLD:
        return _newton(program, problem, moment, 0.0, known, weight, guess), 0.0
    gaps, states = np.empty(2), guess
    nearer = int(gate > 0.5)
    for side in (nearer, 1 - nearer):
        states = _newton(program, problem, moment, float(side), known, weight, guess)
        gaps[side] = states[problem.watched] - problem.level
        if (gaps[side] >= 0) == (side == 1):
            return states, float(side)
    # The secant method, on a gap that is nearly linear in the gate.
    last_gate, last_gap, gate, gap = 0.0, gaps[0], 1.0, gaps[1]
    for _ in range(GATE_ITERATIONS):
        if gap == last_gap or abs(gate - last_gate) < GATE_TOLERANCE:
            break
        last_gate, last_gap, gate = gate, gap, gate - gap * (gate - last_gate) / (gap - last_gap)
        states = _newton(program, problem, moment, gate, known, weight, states)
        gap = states[problem.watched] - problem.level
    return states, gate


@numba.njit(cache=True)
def _march(program, problem, times, branch_times, past):
    """The states at each node. `past` is the history, for the nodes within the first delay."""
    count, lag = len(problem.initial), len(past)
    states, rates = np.full((len(times), count), np.nan), np.zeros((count, len(times)))
    weights = np.zeros((len(problem.kernel_orders), len(times)))
    known, weight = np.empty(count), np.empty(count)
    origin = guess = delayed = problem.initial
    gate = 0.0
    if problem.watched != NO_THRESHOLD and problem.initial[problem.watched] >= problem.level:
        gate = 1.0
    for node in range(len(times)):
        if lag:
            delayed = past[node] if node < lag else states[node - lag]
        moment = (times[node], branch_times[node], delayed)
        if node == 0 and not problem.initial_jump:
            origin = origin - problem.instant * _rates(program, problem, moment, gate, origin)
        for kernel, order in enumerate(problem.kernel_orders):
            _trapezoid_weights(times, node, order, weights[kernel])
        for i in range(count):
            row = weights[problem.kernel_of_state[i]]
            known[i] = origin[i] + problem.gain[i] * np.dot(row[: node + 1], rates[i, : node + 1])
            weight[i] = problem.instant[i] + problem.gain[i] * row[node]
        if weight.any():
            guess, gate = _solve_node(program, problem, moment, gate, known, weight, guess)
        if np.isnan(guess).any():
            break
        states[node] = guess
        rates[:, node] = _rates(program, problem, moment, gate, guess)
    return states
