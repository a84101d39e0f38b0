"""The fractional integral's memory, as a sum of exponentials of fixed size.

    t^(a-1)/Γ(a) ≈ Σ_m w_m exp(-λ_m t),    λ_m = λ_0 2^(m/2),    w_m = sin(πa)/π (ln 2)/2 λ_m^(1-a)

is the trapezoid rule for the kernel's Laplace integral, good to about 1e-12. Each mode keeps the
running sum z_m = ∫ exp(-λ_m (t - u)) f(u) du. Rates are in units of 1/span.
"""

import math

import numpy as np

from fracepi.arrays import Floats
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import load, spread, store, total, transpose
from fracepi.solver.kernel.program import LANES
from fracepi.solver.kernel.radau_tableau import (
    DECAY_SERIES,
    FIRST_HALF,
    MOMENT_SERIES,
    SECOND_HALF,
    SLOW_MODE_BASIS,
    WEIGHTS,
)
from fracepi.solver.kernel.workspace import MODE_BLOCKS, Run

SPACING = math.log(2) / 2
RATES = 2.0 ** (np.arange(MODE_BLOCKS * LANES) / 2) / 32
FADED = 1300.0  # a mode with λh above this has died out by the first stage
SERIES_LIMIT = 0.045  # of λh: eight Taylor terms are exact to rounding, and modes 0 and 1 are below


@kernel
def set_weights(weights: Floats, kind: int, order: float, span: float) -> float:
    """Fill in w_m for one order, and return the weight of the mode with λ = 0.

    The infinitely many modes below λ_0 barely fade over the span. Interpolation in λ shares them
    out among the rates 0, λ_0, ..., λ_6, and their weights sum geometrically. As the order goes
    to 1 all weight moves to λ = 0.
    """
    if order == 1.0:
        return 1.0
    rest = 1.0 - order
    slowest = math.sin(math.pi * rest) / math.pi * SPACING * math.pow(RATES[0] / span, rest)
    for m in range(LANES):
        weights[kind, 0, m] = slowest * math.exp(SPACING * rest * m)
    ratio = math.exp(SPACING * rest * LANES)
    for block in range(1, MODE_BLOCKS):
        store(weights, (kind, block), ratio * load(weights, (kind, block - 1)))
    lasting = 0.0
    for p in range(LANES):
        moment = slowest / math.expm1(SPACING * (rest + p))
        lasting += moment * SLOW_MODE_BASIS[p, 0]
        for m in range(LANES - 1):
            weights[kind, 0, m] += moment * SLOW_MODE_BASIS[p, m + 1]
    return lasting


@kernel
def tabulate_modes(decay: Floats, moments: Floats, h: float, blocks: int) -> None:
    """exp(-x c_i) - 1 and E_j(x) = ∫₀¹ exp(-x(1-u)) L_j(u) du, for each mode's x = λ_m h.

    Mode m has twice the rate of mode m - 2, so past the slow modes, which take a Taylor series,
    both follow by doubling. No step size needs an exponential or a stored table.
    """
    for m in range(blocks * LANES):
        x = RATES[m] * h
        if x < SERIES_LIMIT:
            fade, moment = load(DECAY_SERIES, LANES - 1), load(MOMENT_SERIES, LANES - 1)
            for p in range(LANES - 2, -1, -1):
                fade = fade * x + load(DECAY_SERIES, p)
                moment = moment * x + load(MOMENT_SERIES, p)
            fade = fade * x
        else:
            first, second = spread(0.0), spread(0.0)
            for k in range(LANES):
                first += moments[m - 2, k] * load(FIRST_HALF, k)
                second += moments[m - 2, k] * load(SECOND_HALF, k)
            moment = (1.0 + decay[m - 2, LANES - 1]) * first + second
            fade = load(decay, m - 2) * (2.0 + load(decay, m - 2))
        store(decay, m, fade)
        store(moments, m, moment)


@kernel
def advance_modes(run: Run, h: float, first: int, blocks: int) -> None:
    """z_m ← exp(-λ_m h) z_m + h Σ_j E_j(λ_m h) F_j, for some blocks of modes."""
    memory, order, kind = run.work.memory, run.problem.order, run.work.states.kind
    sums, weights, rates = memory.sums, memory.weights, memory.last_rates
    transposed = memory.transposed
    for block in range(first, blocks):
        transpose(memory.moments, block * LANES, transposed)
        for m in range(LANES):
            transposed[LANES, m] = memory.decay[block * LANES + m, LANES - 1]
        for d in range(len(order)):
            if order[d] < 1.0:
                gained = spread(0.0)
                for j in range(LANES):
                    gained += rates[d, j] * load(transposed, j)
                gained *= h * run.problem.gain[d] * load(weights, (kind[d], block))
                old = load(sums, (block, d))
                store(sums, (block, d), old + (old * load(transposed, LANES) + gained))


@kernel
def history_term(run: Run) -> None:
    """known_i = base + Σ_m w_m exp(-λ_m c_i h) z_m.

    Modes that fade before the first stage are left out. If a shorter step wants them back, the
    latest step alone gives their sums, since it erased all that came before.
    """
    memory, clock, order = run.work.memory, run.work.clock[0], run.problem.order
    sums, decay = memory.sums, memory.decay
    blocks = 0
    if clock.fractional:
        h = clock.h / clock.span
        while blocks < MODE_BLOCKS and RATES[blocks * LANES] * h < FADED:
            blocks += 1
        if blocks > clock.modes:
            for d in range(len(order)):
                for block in range(clock.modes, blocks):
                    store(sums, (block, d), 0.0)
            if clock.steps:
                tabulate_modes(decay, memory.moments, clock.last_h / clock.span, blocks)
                advance_modes(run, clock.last_h, clock.modes, blocks)
            clock.modes = blocks
        tabulate_modes(decay, memory.moments, h, blocks)
    clock.active = blocks
    for d in range(len(order)):
        level, even, odd = spread(0.0), spread(0.0), spread(0.0)
        for block in range(blocks if order[d] < 1.0 else 0):
            level += load(sums, (block, d))
            for m in range(0, LANES, 2):
                even += sums[block, d, m] * load(decay, block * LANES + m)
                odd += sums[block, d, m + 1] * load(decay, block * LANES + m + 1)
        store(run.work.stages.known, d, (run.work.states.base[d] + total(level)) + (even + odd))


@kernel
def remember_step(run: Run) -> None:
    """Add the accepted step to the memory."""
    clock, states, stages = run.work.clock[0], run.work.states, run.work.stages
    problem, last = run.problem, LANES - 1
    for d in range(len(problem.order)):
        store(run.work.memory.last_rates, d, load(stages.rates, d))
        if problem.order[d] == 1.0:
            # The same sum, but a state that has decayed keeps its relative accuracy.
            states.base[d] = stages.values[d, last] - problem.instant[d] * stages.rates[d, last]
        else:
            integral = clock.h * total(load(WEIGHTS, 0) * load(stages.rates, d))
            states.base[d] += problem.gain[d] * states.lasting[states.kind[d]] * integral
    advance_modes(run, clock.h, 0, clock.active)
    clock.modes = clock.active
