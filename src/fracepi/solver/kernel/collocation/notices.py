"""Signs, gathered step by step, that a run needs a warning or a second solve."""

import math

from fracepi.solver.kernel.collocation.error_estimate import ROUNDING
from fracepi.solver.kernel.collocation.past import dense_basis, value_at
from fracepi.solver.kernel.collocation.sliding import NARROWEST, first_switch
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import largest, load, smallest
from fracepi.solver.kernel.numerics.polynomials import NOWHERE, first_below, polynomial_at
from fracepi.solver.kernel.problem import Notice
from fracepi.solver.kernel.program import FIRST_STATE, LANES
from fracepi.solver.kernel.radau_tableau import NODES
from fracepi.solver.kernel.workspace import UNDERFLOW, Run

MANY_SWINGS = 12  # fewer turns cannot amplify an error of the steps' ends to the tolerance
# The time that an argument spends beyond its threshold is as wrong as its error over its height.
GRAZING_ERRORS, GRAZING_SHARE = 5e5, 0.05  # a height that grazes: in errors, and of its terms
STRETCH = 0.01  # of a step: over so much, the trend at either end is taken
WIDE_RAMP = 1e3  # in tolerances of the largest size that the argument's terms have had


@kernel
def notice(run: Run, kind: int, index: int) -> None:
    """Record the first time that a Notice arises, with its state or term."""
    clock = run.work.clock[0]
    if not clock.noticed >> kind & 1:
        clock.noticed |= 1 << kind
        run.work.notices[kind, 0] = run.problem.start + clock.anchor + clock.offset
        run.work.notices[kind, 1] = index


@kernel
def blame(run: Run, register: int) -> None:
    """Record the term that has made an attempt fail, in case the solve cannot get past it."""
    clock = run.work.clock[0]
    clock.term, clock.blamed_at = register, clock.steps


@kernel
def note_negative(run: Run, d: int) -> None:
    """Record when state d, which the stored step takes below zero, crosses it."""
    clock, low, high = run.work.clock[0], 0.0, 1.0
    for i in range(LANES - 1, -1, -1):
        if run.work.stages.values[d, i] < 0.0:
            high = NODES[0, i]
    for _ in range(40):
        middle = 0.5 * (low + high)
        if value_at(run.past, clock.stored - 1, d, dense_basis(middle)) < 0.0:
            high = middle
        else:
            low = middle
    run.work.states.negative_at[d] = run.problem.start + clock.anchor + clock.offset + low * clock.h
    if run.problem.initial[d] >= 0.0:
        notice(run, Notice.NEGATIVE.value, d)


@kernel
def take_notice(run: Run) -> None:
    """Look at the step that was just stored for negative states, swings and rounding."""
    clock, states, values = run.work.clock[0], run.work.states, run.work.stages.values
    peaked = False
    for d in range(run.program.block - run.program.thrown):
        lowest = smallest(load(values, d))
        if lowest < 0.0 and math.isnan(states.negative_at[d]):
            # Errors add up in proportion to the largest value that the state has had.
            error = (run.request.rtol + 1e-12) * states.peak[d]
            if lowest < -10.0 * states.scale[d] - error or run.problem.initial[d] < 0.0:
                note_negative(run, d)
                run.past.dust[d] = UNDERFLOW
            else:
                run.past.dust[d] = max(run.past.dust[d], -2.0 * lowest)
        fall = values[d, LANES - 2] - values[d, LANES - 1]
        peaked |= states.slope[d] >= 0.0 and fall > states.scale[d]
        states.drift[d] += states.power[d] * states.rounding[d]
    clock.swings += peaked
    if clock.swings > MANY_SWINGS:
        notice(run, Notice.SWINGS.value, 0)


@kernel
def notice_grazing(run: Run, d: int) -> None:
    """Has the argument of held switch d turned round on this step, close to its threshold?"""
    thrown, side = run.work.thrown, 2.0 * run.work.states.left[d] - 1.0
    argument = load(run.work.stages.rates, d)
    before = thrown.trend[d] or polynomial_at(argument, STRETCH) - polynomial_at(argument, 0.0)
    trend = polynomial_at(argument, 1.0) - polynomial_at(argument, 1.0 - STRETCH)
    if abs(trend) * run.request.rtol <= ROUNDING * thrown.band[d]:
        return
    thrown.trend[d] = trend
    if before * trend >= 0.0 or thrown.width[d]:
        return
    close = thrown.band[d] * min(GRAZING_ERRORS, max(GRAZING_SHARE / run.request.rtol, 1.0))
    nearly_crossed = side * trend > 0.0 and first_below(side * argument, close) != NOWHERE
    if nearly_crossed or largest(side * argument) < close:
        notice(run, Notice.GRAZES.value, FIRST_STATE + d)


@kernel
def notice_wide_ramp(run: Run, d: int) -> None:
    """Does switch d slide on a ramp that is too wide to stand for a step?"""
    states, entries, terms = run.work.states, run.program.jacobian, 0.0
    for k in range(len(entries) if run.work.thrown.width[d] else 0):
        e = entries[k, 1]
        if entries[k, 0] == d and e < first_switch(run):
            size = states.peak[e] + states.scale[e] / run.request.rtol
            terms += abs(run.work.stages.partials[k]) * size
    if run.work.thrown.width[d] > WIDE_RAMP * max(run.request.rtol, NARROWEST) * terms:
        notice(run, Notice.WIDE_RAMP.value, FIRST_STATE + d)


@kernel
def notice_rounding(run: Run) -> None:
    """At the end: could the rates' rounding matter, if nothing damped it?"""
    states = run.work.states
    for d in range(run.program.block - run.program.thrown):
        allowed = run.request.rtol * states.peak[d] + max(run.request.atol[d], 0.0)
        if states.drift[d] > 10.0 * allowed:
            notice(run, Notice.ROUNDING.value, d)
