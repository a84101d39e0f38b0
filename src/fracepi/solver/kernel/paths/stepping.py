"""Steps of y = y0 + I^a[f] + I^a[Σ g dW/dt], in Itô's sense, with a path in each lane.

The noise takes g at the start of a step. The drift is the mean of f there and at a predicted end.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from fracepi.arrays import Floats, Integers
from fracepi.solver.kernel.evaluation.interpreter import (
    execute,
    first_delayed,
    first_flag,
    load_inputs,
    load_signals,
)
from fracepi.solver.kernel.numerics.jit import by_reference, entry_point, kernel, source_digest
from fracepi.solver.kernel.numerics.lanes import load, magnitude, smallest, spread, store
from fracepi.solver.kernel.paths.weights import Weights
from fracepi.solver.kernel.problem import Problem
from fracepi.solver.kernel.program import ELAPSED, FIRST_STATE, LANES, SWITCH_TIME, TIME, Program

BEFORE, AFTER = -1e-6, 1e-6  # of a step: the sides of a node, for what switches there
BASE, VALUE, PAST, KNOWN, SHOCK, RATE, LOWEST = range(7)  # what is kept of each state


class Plan(NamedTuple):
    """What all paths share."""

    h: float
    weights: Weights
    floored: Integers  # [state]: whether the rates take it as 0 while it is below that
    terms: Integers  # [term]: its state and its Brownian motion. They are the first outputs
    kept: int  # the outputs after those that are kept
    watched: int  # and the first of these, whose peaks and integrals are
    nodes: Integers  # of the output times, rising
    jumps: Integers  # [jump]: the node, the turn, the state, and the output that is its size


class Bundle(NamedTuple):
    """Eight paths. The last axis of each array but the first is theirs."""

    places: Integers  # the node, the next output time, and the next jump
    registers: Floats
    states: Floats  # [what, state]
    modes: Floats  # [state, exponential]
    ring: Floats  # [node, delayed value]: the latest nodes
    values: Floats  # [time, kept output]
    peaks: Floats
    integrals: Floats


class Job(NamedTuple):
    program: Program
    problem: Problem
    plan: Plan
    bundle: Bundle


@kernel
def load_past(job: Job, node: int, side: float) -> None:
    """The delayed values, linear between the nodes."""
    program, registers, ring = job.program, job.bundle.registers, job.bundle.ring
    for slot in range(len(program.delayed)):
        store(
            ring, (node % len(ring), slot), load(registers, FIRST_STATE + program.delayed[slot, 0])
        )
        place = max(node - job.problem.lags[program.delayed[slot, 1]] / job.plan.h, 0.0)
        low = int(place)
        first = load(ring, (low % len(ring), slot))
        rise = load(ring, (min(low + 1, node) % len(ring), slot)) - first
        store(registers, first_delayed(program) + slot, first + (place - low) * rise)
    for lag in range(program.lag_count):
        is_history = (node + side) * job.plan.h < job.problem.lags[lag]
        store(registers, first_flag(program) + lag, 1.0 if is_history else 0.0)


@kernel
def evaluate(job: Job, node: int, side: float) -> None:
    """The rates and the outputs, at the states' present values."""
    program, registers, states = job.program, job.bundle.registers, job.bundle.states
    store(registers, TIME, job.problem.start + node * job.plan.h)
    store(registers, SWITCH_TIME, job.problem.start + (node + side) * job.plan.h)
    store(registers, ELAPSED, node * job.plan.h)
    for lane in range(LANES if program.signal_count else 0):
        load_signals(program, job.problem, registers, lane)
    for d in range(len(program.rates)):
        value = load(states, (VALUE, d))
        store(
            registers,
            FIRST_STATE + d,
            0.5 * (value + magnitude(value)) if job.plan.floored[d] else value,
        )
    if program.lag_count:
        load_past(job, node, side)
    execute(program.rate_code, registers)


@kernel
def watch(job: Job, share: float) -> None:
    """Note the peaks, and add this share of a step to the integrals."""
    bundle, first = job.bundle, len(job.plan.terms)
    for k in range(job.plan.watched):
        row = job.program.outputs[first + k]
        added = share * job.plan.h * load(bundle.registers, row)
        store(bundle.integrals, k, load(bundle.integrals, k) + added)
        for lane in range(LANES):
            bundle.peaks[k, lane] = max(bundle.peaks[k, lane], bundle.registers[row, lane])


@kernel
def arrive(job: Job, node: int) -> None:
    """Apply the node's events in their turns, and keep the outputs if it is one of their times."""
    plan, bundle, outputs = job.plan, job.bundle, job.program.outputs
    places, states, jumps = bundle.places, bundle.states, plan.jumps
    evaluate(job, node, AFTER)
    watch(job, 0.5 if node else 0.0)
    while places[2] < len(jumps) and jumps[places[2], 0] == node:
        turn = jumps[places[2], 1]
        while places[2] < len(jumps) and jumps[places[2], 1] == turn:
            d, size = jumps[places[2], 2], load(bundle.registers, outputs[jumps[places[2], 3]])
            store(states, (BASE, d), load(states, (BASE, d)) + size)
            store(states, (VALUE, d), load(states, (VALUE, d)) + size)
            places[2] += 1
        evaluate(job, node, AFTER)
    while places[1] < len(plan.nodes) and plan.nodes[places[1]] == node:
        for k in range(plan.kept):
            value = load(bundle.registers, outputs[len(plan.terms) + k])
            store(bundle.values, (places[1], k), value)
        places[1] += 1


@kernel
def predict(job: Job, normals: Floats, step: int) -> None:
    """Euler's step. `normals` is [step, motion or its residual, lane]."""
    plan, registers, states = job.plan, job.bundle.registers, job.bundle.states
    weights, root, motions = plan.weights, math.sqrt(plan.h), normals.shape[1] // 2
    for d in range(len(job.program.rates)):
        store(states, (KNOWN, d), load(states, (BASE, d)) + load(states, (PAST, d)))
        store(states, (SHOCK, d), 0.0)
    for k in range(len(plan.terms)):
        d, motion, size = (
            plan.terms[k, 0],
            plan.terms[k, 1],
            load(registers, job.program.outputs[k]),
        )
        shock = root * size * load(normals, (step, motion))
        residual = weights.residual[d] * size * load(normals, (step, motions + motion))
        store(states, (SHOCK, d), load(states, (SHOCK, d)) + shock)
        store(states, (KNOWN, d), load(states, (KNOWN, d)) + residual)
    for d in range(len(job.program.rates)):
        rate = load(registers, job.program.rates[d])
        store(states, (RATE, d), rate)
        added = load(states, (SHOCK, d)) + plan.h * rate
        store(states, (VALUE, d), load(states, (KNOWN, d)) + weights.newest[d] * added)


@kernel
def correct(job: Job) -> None:
    """With the mean of the two rates. What the step has added then enters the memory."""
    plan, states, modes = job.plan, job.bundle.states, job.bundle.modes
    weights = plan.weights
    for d in range(len(job.program.rates)):
        rates = load(states, (RATE, d)) + load(job.bundle.registers, job.program.rates[d])
        added = load(states, (SHOCK, d)) + 0.5 * plan.h * rates
        value, past = load(states, (KNOWN, d)) + weights.newest[d] * added, spread(0.0)
        store(states, (VALUE, d), value)
        for j in range(weights.counts[d]):
            mode = weights.decays[d, j] * (load(modes, (d, j)) + added)
            store(modes, (d, j), mode)
            past = past + weights.sizes[d, j] * mode
        store(states, (PAST, d), past)
        for lane in range(LANES if smallest(value) < 0.0 else 0):
            states[LOWEST, d, lane] = min(states[LOWEST, d, lane], states[VALUE, d, lane])


@kernel
def advance(job: Job, normals: Floats) -> None:
    places = job.bundle.places
    if places[0] == 0:
        load_inputs(job.program, job.problem.inputs, job.bundle.registers)
        arrive(job, 0)
    for step in range(len(normals)):
        watch(job, 0.5)
        predict(job, normals, step)
        places[0] += 1
        evaluate(job, places[0], BEFORE)
        correct(job)
        arrive(job, places[0])


def _define(digest: str) -> Callable[..., None]:
    def steps(job: Job, normals: Floats) -> None:
        _ = digest
        advance(by_reference(job), normals)

    return steps


_steps: Callable[..., None] | None = None


def take_steps(job: Job, normals: Floats) -> None:
    """One for each row of the normal numbers. The code is loaded on first use."""
    global _steps
    if _steps is None:
        _steps = entry_point(_define(source_digest()), job, normals, name="solver for random paths")
    _steps(job, normals)
