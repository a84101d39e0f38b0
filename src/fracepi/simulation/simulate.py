"""`fracepi.simulate`."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fracepi.arrays import Floats
from fracepi.errors import InputError, SolveError, check_choice, warn
from fracepi.inner import inner
from fracepi.model.loading import ModelLike, as_model
from fracepi.model.model import Model
from fracepi.running.runner import Runner
from fracepi.simulation import cautions
from fracepi.simulation.banded import with_bands, with_paths
from fracepi.simulation.differences_of_states import about_differences, differences_in
from fracepi.simulation.draws import DrawsLike
from fracepi.simulation.paths.ensemble import Asked
from fracepi.simulation.schemes.fixed_step import SCHEMES, run_scheme
from fracepi.simulation.series.ladm import about_series, run_ladm
from fracepi.simulation.trajectory import Happened, Trajectory, new_trajectory
from fracepi.simulation.window import WindowOptions, resolve_span
from fracepi.solver import options
from fracepi.solver.dense import Dense
from fracepi.solver.kernel.problem import Problem, Request
from fracepi.solver.operators import OPERATORS
from fracepi.solver.outcome import Outcome
from fracepi.solver.verification import allowed_error, solve_verified

ADAPTIVE, SERIES = "collocation", "ladm"
COARSE = 0.01  # a fixed step whose error is above this share of a state's size gets a warning


class Method(NamedTuple):
    """How a run is to be solved, and what is kept of it."""

    name: str = ADAPTIVE
    step: float | None = None
    terms: int | None = None
    max_step: float | None = None
    estimate_error: bool = False
    dense: bool = False

    def check(self) -> None:
        if self.name == ADAPTIVE and self.step is self.terms is None:
            return
        check_choice("method", self.name, (ADAPTIVE, *SCHEMES, SERIES))
        if self.name in SCHEMES and self.step is None:
            raise InputError(f"The {self.name} method needs a step. Give --step (step= in Python).")
        if self.name not in SCHEMES and self.step is not None:
            series = self.name == SERIES
            how = "The ladm method has no" if series else "The default method chooses its own"
            raise InputError(f"{how} steps. Use --step with --method {' or '.join(SCHEMES)}.")
        if self.terms is not None and self.name != SERIES:
            raise InputError("Only a series has terms. Use --terms with --method ladm.")


def _estimate_error(
    model: Model, problem: Problem, request: Request, fixed_step: bool
) -> tuple[dict[str, float] | None, list[str]]:
    """The largest difference from an adaptive solve that is a thousand times tighter."""
    n, rtol = len(model.states), max(min(request.rtol, 1e-6) / 1000, options.TIGHTEST_RTOL)
    finer = Request(rtol, request.atol / 1000, False, request.times, np.empty_like(request.values))
    try:
        sizes = inner(model).system.compiled.solver.solve(problem, finer).sizes
    except SolveError as failure:
        return None, [f"The error is unknown, because a more accurate solve failed. {failure}"]
    error = np.abs(request.values - finer.values)[:n].max(axis=1, initial=0.0)
    assert sizes is not None
    size = np.maximum(sizes[:n], 1e-300)
    allowed = COARSE * size if fixed_step else allowed_error(request.rtol, request.atol, size)
    found, worst = [], int(np.argmax(error / np.maximum(allowed, 1e-300)))
    if error[worst] > allowed[worst]:
        cure = "Take a shorter step." if fixed_step else "The model amplifies errors: lower rtol."
        share = f"{error[worst] / size[worst]:.2g} of its largest value"
        found.append(f"{model.states[worst]} is off by about {share}. {cure}")
    return dict(zip(model.states, error.tolist(), strict=True)), found


def _happened(model: Model, problem: Problem, outcome: Outcome, end: float) -> tuple[Happened, ...]:
    assert outcome.fired is not None
    events = inner(model).system.compiled.events
    rows = np.vstack([problem.schedule.reshape(-1, 2), outcome.fired])
    rows = rows[np.argsort(rows[:, 0], kind="stable")].tolist()
    return tuple(Happened(min(t, end), events[int(k)].number) for t, k in rows if k >= 0)


def simulate(
    model: ModelLike,
    *,
    start: float | None = None,
    until: float | None = None,
    at: ArrayLike | None = None,
    rtol: float = options.RTOL,
    atol: ArrayLike | None = None,
    method: str = "collocation",
    step: float | None = None,
    terms: int | None = None,
    max_step: float | None = None,
    estimate_error: bool = False,
    dense: bool = True,
    draws: DrawsLike | None = None,
    paths: int | None = None,
    chance: Sequence[str] | str = (),
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
) -> Trajectory:
    """Solve a model from `start` to `until`, which default to its span.

    The result holds the times `at`, or 101 equally spaced ones, and can be called with any other
    unless `dense` is false. Each state's error is kept near `atol + rtol*|y|`; without `atol`,
    the solver measures each state against its own size. `estimate_error` solves a second time to
    fill in the result's `error`, as the published methods always do: "pece", "ab3", "euler" and
    "lagrange" with a fixed `step`, and the series "ladm" with 10 `terms` by default. `draws` are a
    fit's, or the file that holds them, and give the result its `bands`.

    A model with noise gets `bands` from so many random `paths`, with a `step` that is chosen unless
    it is given. A `chance` such as "I>100" is then that of passing a threshold.

    Raises InputError for a bad argument, and SolveError if the solution cannot be continued.
    """
    if paths is None and chance:
        raise InputError("A chance needs random paths. Add --paths 1000, say.")
    if paths is not None and (draws is not None or method != ADAPTIVE):
        raise InputError("Random paths have their own method, and take no draws. Leave those out.")
    how = Method(method, step if paths is None else None, terms, max_step, estimate_error, dense)
    window = WindowOptions(start, until, at, rtol, atol)
    run = quiet_simulation(as_model(model), window, how)
    if draws is not None:
        run = with_bands(run, window, draws)
    if paths is not None:
        asked = Asked(paths, seed, step, [chance] if isinstance(chance, str) else chance)
        run = with_paths(run, window, asked, Runner(workers, scheduler))
    warn(run.warnings)
    return run


def quiet_simulation(model: Model, given: WindowOptions, method: Method) -> Trajectory:
    """The run, with its warnings in it and not issued."""
    method.check()
    asked = None if given.at is None else options.vector("at", given.at)
    start, end = resolve_span(model, given.start, given.until, asked)
    system, problem = inner(model).system, inner(model).problem(start, end)
    if system.events and method.name != ADAPTIVE:
        raise InputError(
            f"The {method.name} method cannot take [[events]]. Use the default method."
        )
    n = len(system.states)
    rows = n + len(system.reported)
    if asked is None:
        asked = options.even_times(start, end).copy()
        times, back = asked, None
    else:
        times, back = options.sorted_times(asked, start, end, rows)
    if method.max_step is not None:
        problem = problem._replace(max_step=options.longest_step(method.max_step, start, end))
    rtol, atol = options.tolerances(given.rtol, given.atol, n)
    request = Request(rtol, atol, method.dense, times, np.empty((rows, len(times))))

    sample: Callable[[Floats], Floats] | None
    series, found = None, cautions.about_model(model) + cautions.about_span(model, start, end)
    inaccurate = False
    if adaptive := method.name == ADAPTIVE:
        solver = system.compiled.solver
        outcome, warnings, inaccurate = solve_verified(solver, problem, request)
        found += warnings
        sample = partial(solver.sample, problem, outcome.past) if outcome.past else None
    else:
        exact_span = problem._replace(end=end)
        if method.name == SERIES:
            outcome, sample, series = run_ladm(model, exact_span, method.terms)
            found += about_series(series, times.max(initial=start))
        else:
            step = options.positive("step", method.step)
            outcome, sample, warnings = run_scheme(model, exact_span, method.name, step)
            found += warnings
        request.values[:] = sample(times)

    if outcome.noticed or not adaptive or inner(model).starts_negative:
        found += cautions.about_negative_states(model, outcome.negative_at)
    found += cautions.about_definitions(model, times, request.values)
    if adaptive and (every := differences_in(system, names := system.reported)):
        # A difference that no equation uses may only check a total, and is then meant to be 0.
        sizes = [each for each in every if each.in_rates or each.of_one_state]
        values = request.values
        found += about_differences(sizes, names, times, values[n:], values[:n], rtol)
    if outcome.jump_gain > cautions.NEAR_POLE:
        found += cautions.about_pole(model, problem, outcome.first)
    error, jump = None, {}
    if method.estimate_error or not adaptive:
        error, warnings = _estimate_error(model, problem, request, not adaptive)
        found += warnings if (series is None and not inaccurate) or error is None else []
    may_jump = model.initial_jump and OPERATORS[model.operator].jumps
    if may_jump and (outcome.first != problem.initial).any():
        jump = dict(zip(model.states, (outcome.first - problem.initial).tolist(), strict=True))
    happened = _happened(model, problem, outcome, end) if system.events else ()
    if happened:
        found += cautions.about_coinciding_events(model, happened)
    return new_trajectory(
        model=model,
        t=asked,
        _rows=request.values if back is None else request.values[:, back],
        method=method.name,
        rtol=rtol if adaptive else None,
        counters=outcome.counters,
        jump=jump,
        error=error,
        warnings=tuple(found),
        _dense=Dense(sample, start, end, rows),
        series=series,
        events=happened,
    )
