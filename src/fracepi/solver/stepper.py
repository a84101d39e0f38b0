"""The adaptive collocation loop. It returns every so often, and can be called again to go on."""

from __future__ import annotations

import math

from fracepi.solver.arrays import SHORTEST_STEP, UNRESOLVED, Run, Status
from fracepi.solver.breakpoints import echo, move_anchor
from fracepi.solver.delays import look_back
from fracepi.solver.edges import crosses_an_edge, first_kink, notice_empty_shares
from fracepi.solver.hidden import hides_a_pulse
from fracepi.solver.integrals import integrand_error, keep_integrals
from fracepi.solver.interpreter import first_signal, load_inputs
from fracepi.solver.jit import kernel
from fracepi.solver.jitter import measure_jitter, review_jitter
from fracepi.solver.jump import jump_gain, settle, stand_at_anchor
from fracepi.solver.lanes import largest, load, magnitude, spread, store
from fracepi.solver.memory import history_term, remember_step, set_weights
from fracepi.solver.newton import solve_stages
from fracepi.solver.notices import notice_rounding, take_notice
from fracepi.solver.past import SAME_TIME, forget_steps, keep_step, write_outputs
from fracepi.solver.polynomials import NOWHERE
from fracepi.solver.program import LANES
from fracepi.solver.rates import evaluate_rates, has_sharp_terms, load_times
from fracepi.solver.rule import NODES, ORDER_ROWS, ORDER_SERIES
from fracepi.solver.sliding import finish_sliding_step, first_switch
from fracepi.solver.step_size import (
    first_step,
    fit_step,
    lowest_order,
    plan_after_failure,
    plan_after_success,
)
from fracepi.solver.thrown import (
    first_turn,
    move_onto_threshold,
    review_switches,
    start_switches,
    turn,
    turn_at_anchor,
)
from fracepi.solver.tolerance import ROUNDING, misjudged, step_error
from fracepi.solver.troughs import keep_sign, set_depths, unborn_outgrow_step, update_depths

FELT = 1e-3  # a kink that leaves the error estimate below this does not matter
TURNS_PER_SWITCH = 3  # to the other side, to sliding and out of it
WINDOW = 4096  # attempts between two checks of progress
LEAST_PROGRESS = 1e-4  # in a window, as a share of the time covered so far


@kernel
def prepare_orders(run: Run) -> None:
    """Make the tables and the memory's weights, once for each distinct order."""
    clock, states, order = run.work.clock[0], run.work.states, run.problem.order
    tables = run.work.stages.tables
    clock.mixed, clock.fractional, clock.jumps = len(tables) > 1, False, False
    for d in range(first_switch(run)):
        clock.fractional |= order[d] < 1.0
        clock.jumps |= run.problem.instant[d] != 0.0
        kind = 0
        while order[kind] != order[d]:
            kind += 1
        states.kind[d] = kind
        if kind == d:
            states.lasting[d] = set_weights(run.work.memory.weights, d, order[d], clock.span)
            x = 2.0 * order[d] - 1.0
            for row in range(ORDER_ROWS):
                near, far = spread(0.0), spread(0.0)  # Clenshaw's recurrence
                for term in range(len(ORDER_SERIES) - 1, 0, -1):
                    near, far = 2.0 * x * near + (load(ORDER_SERIES, (term, row)) - far), near
                store(tables, (d, row), x * near + (load(ORDER_SERIES, (0, row)) - far))


@kernel
def jump_at_anchor(run: Run) -> None:
    """Find the values on the right of the anchor, with the switches as they are."""
    clock, states, stages = run.work.clock[0], run.work.states, run.work.stages
    if clock.jumps:
        if not settle(run, 0.0):
            if clock.status == Status.RUNNING:
                clock.status = Status.NO_JUMP
            return
        for d in range(len(states.left)):
            if abs(states.settled[d] - states.left[d]) > 0.01 * states.scale[d]:
                echo(run)
            states.left[d] = states.settled[d]
    for d in range(len(states.left)):
        states.anchored[d], states.slope[d] = states.left[d], 0.0
        store(stages.values, d, states.left[d])
    stand_at_anchor(run)
    if not evaluate_rates(run) and clock.status == Status.RUNNING:
        clock.status = Status.NOT_FINITE
    for d in range(len(states.left)):
        states.left_rate[d] = stages.rates[d, 0]


@kernel
def cross_breakpoint(run: Run) -> None:
    """Find the values on the right of the anchor, and turn the switches that it throws."""
    clock = run.work.clock[0]
    jump_at_anchor(run)
    for _ in range(4 * run.program.thrown):
        if clock.status != Status.RUNNING or not turn_at_anchor(run):
            break
        jump_at_anchor(run)
    for d in range(len(run.work.states.left) if clock.steps == 0 else 0):
        run.work.states.first[d] = run.work.states.left[d]


@kernel
def begin(run: Run) -> None:
    """Set everything up at the start, and guess the first step."""
    clock, states, stages, problem = (
        run.work.clock[0],
        run.work.states,
        run.work.stages,
        run.problem,
    )
    clock.status, clock.span = Status.RUNNING, problem.end - problem.start
    clock.steps = clock.stored = clock.written = clock.modes = clock.queued = 0
    clock.next_switch = clock.tries = clock.window = clock.noticed = clock.swings = 0
    clock.sliding = clock.turns = 0
    clock.target = clock.cut_h = clock.window_time = clock.last_natural_h = 0.0
    clock.seed, clock.term, clock.noisy = math.inf, -1, False
    load_inputs(run.program, problem.inputs, stages.registers)
    prepare_orders(run)
    move_anchor(run)
    for d in range(len(states.left)):
        y = states.left[d] = states.base[d] = problem.initial[d]
        states.peak[d], states.negative_at[d] = abs(y), math.nan
        states.doubt[d] = states.scale[d] = states.drift[d] = states.rounding[d] = 0.0
        store(stages.values, d, y)
        if y != 0.0 and d < run.program.block:
            clock.seed = min(clock.seed, abs(y))
    if clock.seed == math.inf:
        clock.seed = 1e-12
    set_depths(run)
    integrals = run.work.integrals
    for k in range(len(integrals.left)):
        integrals.left[k], integrals.gross[k], integrals.peaks[k, 0] = 0.0, 0.0, -math.inf
    stand_at_anchor(run)
    for k in range(run.program.signal_count):
        # The jump that may be taken away is that with the signals at rest.
        store(stages.registers, first_signal(run.program) + k, problem.levels[-1, k])
    start_switches(run)
    if not evaluate_rates(run):
        if clock.status == Status.RUNNING:
            clock.status = Status.NOT_FINITE
        return
    for d in range(len(states.left)):
        if not problem.initial_jump:
            states.base[d] -= problem.instant[d] * stages.rates[d, 0]
        store(stages.known, d, states.base[d])
    clock.planned_h = first_step(run)
    cross_breakpoint(run)
    clock.jump_gain = jump_gain(run) if clock.jumps else 0.0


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
    if len(run.request.mesh):
        return 0.0
    if error <= 1.0 and (crosses_an_edge(run) or unborn_outgrow_step(run) or hides_a_pulse(run)):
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
    last, resolved = LANES - 1, clock.h > UNRESOLVED * clock.span
    for d in range(len(states.left)):
        states.peak[d] = max(states.peak[d], largest(magnitude(load(values, d))))
        if states.anchored[d] == 0.0 and run.request.atol[d] < 0.0 and resolved:
            states.doubt[d] = max(states.doubt[d], states.error[d] - states.noise[d])
        states.left[d], states.left_rate[d] = values[d, last], run.work.stages.rates[d, last]
        gap = clock.h * (1.0 - NODES[0, last - 1])
        states.slope[d] = (values[d, last] - values[d, last - 1]) / gap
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
def arrive(run: Run) -> None:
    """Deal with the breakpoint that the last step ended on."""
    clock, stages = run.work.clock[0], run.work.stages
    if clock.target >= clock.span:
        clock.status = Status.DONE
        return
    move_anchor(run)
    for d in range(len(stages.values)):
        instant = run.problem.instant[d] * stages.rates[d, LANES - 1]
        store(stages.known, d, run.work.states.left[d] - instant)
    cross_breakpoint(run)


@kernel
def throw_switch(run: Run, d: int, up: bool) -> None:
    """Turn switch d at the start of the attempted step, which becomes a breakpoint."""
    clock, states = run.work.clock[0], run.work.states
    clock.target = clock.anchor + (clock.offset + clock.residue)
    move_anchor(run)
    if not (run.work.thrown.sliding[d] or run.work.thrown.width[d]):
        move_onto_threshold(run, d)
    for e in range(len(states.left)):
        instant = run.problem.instant[e] * states.left_rate[e]
        store(run.work.stages.known, e, states.left[e] - instant)
    turn(run, d, up)
    clock.tries = 0
    if clock.turns > TURNS_PER_SWITCH * run.program.thrown:
        # Neither side will do, nor sliding, on a step of this length.
        clock.planned_h, clock.turns = 0.1 * clock.h, 0
        if clock.planned_h < SHORTEST_STEP * clock.span:
            clock.status = Status.COLLAPSED
    cross_breakpoint(run)


@kernel
def meets_switch(run: Run) -> bool:
    """Cut the solved step short, or turn a switch before it, if it takes one out of its range."""
    clock = run.work.clock[0]
    share, switch, up = first_turn(run)
    now = clock.anchor + clock.offset
    resolution = ROUNDING * clock.offset
    if share == NOWHERE or clock.span - now <= SAME_TIME * clock.span:
        return False
    if share * clock.h <= max(resolution, SHORTEST_STEP * clock.span):
        throw_switch(run, switch, up)
    elif (1.0 - share) * clock.h <= resolution:
        return False
    else:
        clock.cut_h = share * clock.h
    clock.rejected += 1
    return True


@kernel
def take_step(run: Run) -> None:
    """Attempt one step, and accept it or plan a shorter one."""
    clock = run.work.clock[0]
    arrives = fit_step(run)
    error = attempt_step(run)
    unexplained = error > 1.0 and not (clock.noisy or clock.not_finite) and has_sharp_terms(run)
    if unexplained and not len(run.request.mesh) and measure_jitter(run):
        clock.noisy = True
        return
    shortest = clock.h <= 1.01 * SHORTEST_STEP * clock.span
    if clock.status != Status.RUNNING:
        return
    if run.program.thrown and error <= 1.0 and meets_switch(run):
        return
    cut_at_kinks = (error > FELT or run.program.observed > 0) and not len(run.request.mesh)
    share = first_kink(run) if cut_at_kinks and error < math.inf and not shortest else 1.0
    if share < 1.0:
        clock.cut_h = share * clock.h
        clock.rejected += 1
    elif error <= 1.0 or (shortest and error < math.inf and clock.offset < UNRESOLVED * clock.span):
        sharp = clock.level < 6 and clock.level * lowest_order(run) < 2.0
        felt = clock.offset == 0.0 and clock.level > 0 and (sharp or clock.tries or error > 0.3)
        plan_after_success(run, error)
        accept_step(run)
        if felt and not len(run.request.mesh):
            echo(run)
        if arrives:
            arrive(run)
    elif shortest or len(run.request.mesh):
        clock.status = Status.NOT_FINITE if clock.not_finite else Status.COLLAPSED
    else:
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
        if (
            clock.status == Status.DONE
            and not (clock.cautious or len(run.request.mesh))
            and misjudged(run)
        ):
            clock.cautious = True
            begin(run)
    if clock.status == Status.DONE:
        notice_rounding(run)
        write_outputs(run, math.inf)
