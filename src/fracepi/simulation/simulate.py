"""`fracepi.simulate`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from fracepi.arrays import Floats
from fracepi.errors import InputError, SolveError, shorten, suggestion, warn
from fracepi.inner import inner
from fracepi.model.loading import ModelLike, as_model
from fracepi.model.model import Model
from fracepi.simulation import cautions
from fracepi.simulation.batch import Window
from fracepi.simulation.schemes.fixed_step import run_scheme
from fracepi.simulation.series.ladm import about_series, run_ladm
from fracepi.simulation.trajectory import Trajectory
from fracepi.solver import options
from fracepi.solver.dense import Dense
from fracepi.solver.kernel.problem import Problem, Request
from fracepi.solver.verification import allowed_error, solve_verified

METHODS = ("collocation", "pece", "ab3", "ladm")
COARSE = 0.01  # a fixed step whose error is above this share of a state's size gets a warning


def resolve_span(
    model: Model, start: float | None, until: float | None, at: Floats | None
) -> tuple[float, float]:
    """The start and the end: the caller's, or else the file's, stretched to take in `at`."""
    first, last = model.span or (0.0, None)
    first = first if start is None else options.number("start", start)
    if until is not None:
        last = options.number("until", until)
    elif at is not None and len(at):
        latest = options.number("Each output time", np.maximum.reduce(at))
        last = latest if last is None else max(last, latest)
    if last is None:
        raise InputError(
            "The run has no end. Give --until (until= in Python), or a span in the file."
        )
    options.check_span(first, last)
    return first, last


def resolve_window(
    model: Model,
    start: float | None,
    until: float | None,
    at: ArrayLike | None,
    rtol: float,
    atol: ArrayLike | None,
) -> Window:
    """What the runs of a study share, checked. The output times come out rising."""
    asked = None if at is None else options.vector("at", at)
    first = (model.span or (0.0,))[0] if start is None else start
    if until is None and model.span is None and asked is not None and (asked == first).all():
        until = first + 1
    start, end = resolve_span(model, start, until, asked)
    times = options.even_times(start, end).copy() if asked is None else asked
    times = options.sorted_times(times, start, end, 1)[0]
    if not len(times):
        raise InputError("Give at least one output time.")
    return Window(start, end, times, *options.tolerances(rtol, atol, len(model.states)))


def _check_method(method: str, step: float | None, terms: int | None) -> None:
    if method not in METHODS:
        hint = suggestion(str(method), METHODS)
        raise InputError(f"There is no method '{shorten(str(method))}'. {hint}")
    if method in ("pece", "ab3"):
        if step is None:
            raise InputError(f"The {method} method needs a step. Give --step (step= in Python).")
    elif step is not None:
        how = "The ladm method has no" if method == "ladm" else "The default method chooses its own"
        raise InputError(f"{how} steps. Use --step with --method pece or ab3.")
    if terms is not None and method != "ladm":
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
) -> Trajectory:
    """Solve a model from `start` to `until`, which default to its span.

    The result holds the times `at`, or 101 equally spaced ones, and can be called with any other
    unless `dense` is false. Each state's error is kept near `atol + rtol*|y|`; without `atol`,
    the solver measures each state against its own size. `estimate_error` solves a second time to
    fill in the result's `error`, as the published methods always do: "pece" and "ab3" with a fixed
    `step`, and the series "ladm" with 10 `terms` by default.

    Raises InputError for a bad argument, and SolveError if the solution cannot be continued.
    """
    run = _simulate(
        as_model(model),
        start,
        until,
        at,
        rtol,
        atol,
        method,
        step,
        max_step,
        estimate_error,
        dense,
        terms,
    )
    warn(run.warnings)
    return run


def quiet_simulation(model: Model, start: float, end: float, at: Floats) -> Trajectory:
    """For a study that passes the warnings on with its own."""
    return _simulate(
        model, start, end, at, options.RTOL, None, METHODS[0], None, None, False, False
    )


def _simulate(
    model: Model,
    start: float | None,
    until: float | None,
    at: ArrayLike | None,
    rtol: float,
    atol: ArrayLike | None,
    method: str,
    step: float | None,
    max_step: float | None,
    estimate_error: bool,
    dense: bool,
    terms: int | None = None,
) -> Trajectory:
    _check_method(method, step, terms)
    asked = None if at is None else options.vector("at", at)
    start, end = resolve_span(model, start, until, asked)
    system, problem = inner(model).system, inner(model).problem(start, end)
    n = len(system.states)
    rows = n + len(system.definitions)
    if asked is None:
        asked = options.even_times(start, end).copy()
        times, back = asked, None
    else:
        times, back = options.sorted_times(asked, start, end, rows)
    if max_step is not None:
        problem = problem._replace(max_step=options.longest_step(max_step, start, end))
    request = Request(
        *options.tolerances(rtol, atol, n), dense, times, np.empty((rows, len(times)))
    )

    sample: Callable[[Floats], Floats] | None
    series, found = None, cautions.about_model(model) + cautions.about_policy(model, start, end)
    inaccurate = False
    if adaptive := method == METHODS[0]:
        solver = system.compiled.solver
        outcome, doubts, inaccurate = solve_verified(solver, problem, request)
        found += doubts
        sample = partial(solver.sample, problem, outcome.past) if outcome.past else None
    else:
        if step is None:
            outcome, sample, series = run_ladm(model, problem, terms)
            found += about_series(series, times.max(initial=start))
        else:
            step = options.positive("step", step)
            outcome, sample, doubts = run_scheme(model, problem, method, step)
            found += doubts
        request.values[:] = sample(times)

    found += cautions.about_negative_states(model, outcome.negative_at)
    found += cautions.about_definitions(model, times, request.values)
    if outcome.jump_gain > cautions.NEAR_POLE:
        found += cautions.about_pole(model, problem, outcome.first)
    error, jump = None, {}
    if estimate_error or not adaptive:
        error, doubts = _estimate_error(model, problem, request, not adaptive)
        found += doubts if (series is None and not inaccurate) or error is None else []
    if (
        model.operator != "caputo"
        and model.initial_jump
        and (outcome.first != problem.initial).any()
    ):
        jump = dict(zip(model.states, (outcome.first - problem.initial).tolist(), strict=True))
    return Trajectory(
        model,
        asked,
        request.values if back is None else request.values[:, back],
        method,
        request.rtol if adaptive else None,
        outcome.counters,
        jump,
        error,
        tuple(found),
        Dense(sample, start, end, rows),
        series,
    )
