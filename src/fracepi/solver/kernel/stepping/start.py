"""Setting a solve up at its start."""

import math

from fracepi.solver.kernel.collocation.breakpoints import move_anchor
from fracepi.solver.kernel.collocation.error_estimate import UNBORN
from fracepi.solver.kernel.collocation.jump import jump_gain, stand_at_anchor
from fracepi.solver.kernel.collocation.memory import set_weights
from fracepi.solver.kernel.collocation.rates import evaluate_rates
from fracepi.solver.kernel.collocation.sliding import first_switch
from fracepi.solver.kernel.evaluation.interpreter import first_signal, load_inputs
from fracepi.solver.kernel.guards.troughs import set_depths
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import load, spread, store
from fracepi.solver.kernel.problem import Status
from fracepi.solver.kernel.radau_tableau import ORDER_ROWS, ORDER_SERIES
from fracepi.solver.kernel.stepping.events import arm_events, start_held
from fracepi.solver.kernel.stepping.restart import cross_breakpoint, settle_at_anchor
from fracepi.solver.kernel.stepping.step_size import first_step
from fracepi.solver.kernel.stepping.switches import start_switches
from fracepi.solver.kernel.workspace import Run


@kernel
def prepare_orders(run: Run) -> None:
    """Make the tables and the memory's weights, once for each distinct order."""
    clock, states, order = run.work.clock[0], run.work.states, run.problem.order
    tables = run.work.stages.tables
    clock.mixed, clock.fractional, clock.jumps = len(tables) > 1, False, False
    for d in range(first_switch(run)):
        clock.fractional |= order[d] < 1.0
        clock.jumps |= run.problem.instant[d] != 0.0
        kind = states.kind[d - 1] if d and order[d - 1] == order[d] else 0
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
    clock.sliding = clock.turns = clock.scheduled = clock.fired = clock.rattled = 0
    clock.regrowth = clock.target = clock.cut_h = clock.window_time = clock.last_natural_h = 0.0
    clock.seed, clock.rough_limit, clock.term, clock.noisy = math.inf, math.inf, -1, False
    load_inputs(run.program, problem.inputs, stages.registers)
    prepare_orders(run)
    move_anchor(run)
    for d in range(len(states.left)):
        y = states.left[d] = states.base[d] = problem.initial[d]
        states.peak[d], states.negative_at[d] = abs(y), math.nan
        states.worst_error[d] = states.scale[d] = states.drift[d] = states.rounding[d] = 0.0
        states.leftover[d] = 0.0
        store(stages.values, d, y)
        if y != 0.0 and d < run.program.block:
            clock.seed = min(clock.seed, abs(y))
    if clock.seed == math.inf:
        clock.seed = UNBORN
    set_depths(run)
    integrals = run.work.integrals
    for k in range(len(integrals.left)):
        integrals.left[k], integrals.gross[k], integrals.peaks[k, 0] = 0.0, 0.0, -math.inf
    start_held(run)
    stand_at_anchor(run)
    for k in range(run.program.signal_count):
        # The jump that may be taken away is that with the signals at rest.
        store(stages.registers, first_signal(run.program) + k, problem.levels[-1, k])
    start_switches(run)
    if run.program.events.conditions:
        arm_events(run)
    if not evaluate_rates(run):
        if clock.status == Status.RUNNING:
            clock.status = Status.NOT_FINITE
        return
    for d in range(len(states.left)):
        if not problem.initial_jump:
            states.base[d] -= problem.instant[d] * stages.rates[d, 0]
        store(stages.known, d, states.base[d])
    clock.planned_h = first_step(run)
    settle_at_anchor(run)
    clock.jump_gain = jump_gain(run) if clock.jumps else 0.0
    if len(run.program.events.rows) and clock.status == Status.RUNNING:
        cross_breakpoint(run)
