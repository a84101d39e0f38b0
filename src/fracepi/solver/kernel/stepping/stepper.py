"""The adaptive collocation loop. It returns every so often, and can be called again to go on."""

import math

from fracepi.solver.kernel.collocation.breakpoints import echo
from fracepi.solver.kernel.collocation.delays import look_back
from fracepi.solver.kernel.collocation.error_estimate import misjudged, step_error
from fracepi.solver.kernel.collocation.integrals import integrand_error, keep_integrals
from fracepi.solver.kernel.collocation.jump import settle
from fracepi.solver.kernel.collocation.memory import history_term, remember_step
from fracepi.solver.kernel.collocation.notices import notice_rounding, take_notice
from fracepi.solver.kernel.collocation.past import forget_steps, keep_step, write_outputs
from fracepi.solver.kernel.collocation.rates import has_sharp_terms, load_times
from fracepi.solver.kernel.collocation.sliding import finish_sliding_step
from fracepi.solver.kernel.guards.cancellation import notice_lost_digits
from fracepi.solver.kernel.guards.edges import crosses_an_edge, first_kink, notice_empty_shares
from fracepi.solver.kernel.guards.growth import unborn_outgrow_step, unstable_beyond_step
from fracepi.solver.kernel.guards.jitter import measure_jitter, review_jitter
from fracepi.solver.kernel.guards.pulses import hides_a_pulse
from fracepi.solver.kernel.guards.troughs import keep_sign, update_depths
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import largest, load, magnitude, store
from fracepi.solver.kernel.problem import Status
from fracepi.solver.kernel.program import LANES
from fracepi.solver.kernel.radau_tableau import NODES
from fracepi.solver.kernel.stepping.newton import CONVERGED, solve_stages
from fracepi.solver.kernel.stepping.restart import arrive, meets_switch
from fracepi.solver.kernel.stepping.start import begin
from fracepi.solver.kernel.stepping.step_size import (
    fit_step,
    lowest_order,
    plan_after_failure,
    plan_after_success,
)
from fracepi.solver.kernel.stepping.switches import review_switches, soften_all, turns_before_end
from fracepi.solver.kernel.workspace import SHORTEST_STEP, UNRESOLVED, Run

HARMLESS_KINK = 1e-3  # a kink that leaves the error estimate below this does not matter
SMOOTH_LEVEL, SMOOTH_POWER = 6, 2.0  # an echo is smooth after so many lags, or as this power of t
ROUGH_ERROR = 0.3  # unless the first step after it has an error estimate above this
NEARLY = 1.01  # as short as the shortest step, but for rounding
SLIDING_TRIES = 5  # after so many failures, switches that slide get a ramp
WINDOW = 4096  # attempts between two checks of progress
LEAST_PROGRESS = 1e-4  # in a window, as a share of the time covered so far


@kernel
def overlooks_something(run: Run) -> bool:
    """Whether a step whose error estimate is small must be shorter all the same."""
    if len(run.program.watches) and crosses_an_edge(run) and not turns_before_end(run):
        return True
    forced = len(run.program.forcings.results) + run.program.lag_count > 0
    return unborn_outgrow_step(run) or (forced and hides_a_pulse(run)) or unstable_beyond_step(run)


@kernel
def attempt_step(run: Run) -> float:
    """Solve for the stages of a step of size h. Returns its error, or inf if that fails."""
    clock, states, problem = run.work.clock[0], run.work.states, run.problem
    history_term(run)
    # At a low order even the shortest step moves the solution far, and Newton needs a guess.
    guessed = clock.offset == 0.0 and clock.h < UNRESOLVED * clock.span
    guessed = guessed and not clock.sliding and settle(run, 0.5 * clock.h)
    elapsed = clock.h * load(NODES, 0)
    for d in range(len(states.left)):
        kind = states.kind[d]
        power = states.power[kind] / problem.gain[kind] if kind < d else 0.0
        states.power[d] = problem.gain[d] * (power or math.pow(clock.h, problem.order[d]))
        first = states.settled[d] if guessed else states.left[d]
        store(run.work.stages.values, d, first + states.slope[d] * elapsed)
    load_times(run, elapsed)
    for k in range(run.program.lag_count):
        look_back(run, k, clock.h)
    if not solve_stages(run):
        return math.inf
    error = step_error(run)
    if len(run.program.integrands):
        error = max(error, integrand_error(run))
    if error <= 1.0 and overlooks_something(run):
        return math.inf
    return error if error < math.inf else math.inf


@kernel
def accept_step(run: Run) -> None:
    """Move to the end of the step."""
    clock, states, values = run.work.clock[0], run.work.states, run.work.stages.values
    if clock.sliding:
        finish_sliding_step(run)
    if run.program.thrown:
        review_switches(run)
    keep_sign(run)
    keep_step(run)
    keep_integrals(run)
    remember_step(run)
    take_notice(run)
    notice_lost_digits(run)
    last, resolved = LANES - 1, clock.h > UNRESOLVED * clock.span
    for d in range(len(states.left)):
        states.peak[d] = max(states.peak[d], largest(magnitude(load(values, d))))
        if states.anchored[d] == 0.0 and run.request.atol[d] < 0.0 and resolved:
            states.worst_error[d] = max(states.worst_error[d], states.error[d] - states.noise[d])
        states.left[d], states.left_rate[d] = values[d, last], run.work.stages.rates[d, last]
        states.leftover[d] = CONVERGED * states.scale[d] if run.problem.instant[d] else 0.0
        gap = clock.h * (1.0 - NODES[0, last - 1])
        states.slope[d] = (values[d, last] - values[d, last - 1]) / gap if states.left[d] else 0.0
    update_depths(run)
    if len(run.program.watches):
        notice_empty_shares(run)
    if clock.noisy:
        review_jitter(run)
    step = clock.h + clock.residue
    offset = clock.offset + step
    taken = offset - clock.offset
    clock.residue = (clock.offset - (offset - taken)) + (step - taken)
    clock.offset, clock.last_h, clock.tries = offset, clock.h, 0
    clock.steps += 1


@kernel
def may_hold_a_kink(run: Run, error: float) -> bool:
    """Whether a solved step is searched for a kink, at which it should have ended."""
    # One kink can hide another from the error estimate, as abs does in max(0, 1 - abs(x)).
    nested = len(run.program.watches) + run.program.thrown > 1
    suspect = error > HARMLESS_KINK or run.program.observed > 0 or nested
    return suspect and error < math.inf


@kernel
def leaves_a_rough_echo(run: Run, error: float) -> bool:
    """Whether this step starts at a delay's breakpoint that the lags must carry further."""
    clock = run.work.clock[0]
    if clock.offset != 0.0 or clock.level == 0:
        return False
    sharp = clock.level < SMOOTH_LEVEL and clock.level * lowest_order(run) < SMOOTH_POWER
    return bool(sharp or clock.tries > 0 or error > ROUGH_ERROR)


@kernel
def may_be_rough(run: Run) -> bool:
    """Whether no step may be short enough: at a breakpoint, or where a sliding switch's share
    jumps, as when min(S, K) passes from one to the other."""
    clock = run.work.clock[0]
    return bool(clock.offset < UNRESOLVED * clock.span or clock.sliding)


@kernel
def take_step(run: Run) -> None:
    """Attempt one step, and accept it or plan a shorter one."""
    clock = run.work.clock[0]
    arrives = fit_step(run)
    error = attempt_step(run)
    unexplained = error > 1.0 and not (clock.noisy or clock.not_finite) and has_sharp_terms(run)
    if unexplained and measure_jitter(run):
        clock.noisy = True
        notice_lost_digits(run)
        return
    shortest = clock.h <= NEARLY * SHORTEST_STEP * clock.span
    if clock.status != Status.RUNNING:
        return
    if run.program.thrown and error <= 1.0 and meets_switch(run):
        return
    share = first_kink(run) if not shortest and may_hold_a_kink(run, error) else 1.0
    if share < 1.0:
        clock.cut_h = share * clock.h
        clock.rejected += 1
    elif error <= 1.0 or (shortest and error < math.inf and may_be_rough(run)):
        echoes = leaves_a_rough_echo(run, error)
        plan_after_success(run, error)
        accept_step(run)
        if echoes:
            echo(run)
        if arrives:
            arrive(run)
    elif shortest:
        clock.status = Status.NOT_FINITE if clock.not_finite else Status.COLLAPSED
    else:
        if clock.sliding and error == math.inf and clock.tries >= SLIDING_TRIES:
            soften_all(run)
        plan_after_failure(run, error)
        clock.tries += 1
        clock.rejected += 1


@kernel
def check_progress(run: Run) -> None:
    """Give up on a solve that would never end."""
    clock = run.work.clock[0]
    clock.window += 1
    if clock.window == WINDOW and clock.status == Status.RUNNING:
        now = clock.anchor + clock.offset
        if now - clock.window_time <= LEAST_PROGRESS * now or clock.steps > run.request.most_steps:
            clock.status = Status.NOT_FINITE if clock.window_not_finite else Status.STALLED
        clock.window, clock.window_time, clock.window_not_finite = 0, now, False
    clock.window_not_finite |= clock.not_finite


@kernel
def make_room(run: Run) -> None:
    """Free the store of steps if the request allows; ask for a larger one if that is not enough."""
    clock = run.work.clock[0]
    if not run.request.dense:
        write_outputs(run, clock.anchor + clock.offset)
        forget_steps(run)
    if 2 * clock.stored > len(run.past.places):
        clock.status = Status.NEEDS_ROOM


@kernel
def advance(run: Run, attempts: int) -> None:
    """Go on for at most so many attempted steps. The clock's status says how things stand."""
    clock = run.work.clock[0]
    if clock.status == Status.NEW:
        clock.rejected = clock.evaluations = clock.factorizations = 0
        clock.cautious = clock.window_not_finite = False
        begin(run)
    elif clock.status == Status.NEEDS_ROOM:
        clock.status = Status.RUNNING
    for _ in range(attempts):
        if clock.status == Status.RUNNING and clock.stored == len(run.past.places):
            make_room(run)
        if clock.status != Status.RUNNING:
            break
        take_step(run)
        check_progress(run)
        if clock.status == Status.DONE and not clock.cautious and misjudged(run):
            clock.cautious = True
            begin(run)
    if clock.status == Status.DONE:
        notice_rounding(run)
        write_outputs(run, math.inf)
