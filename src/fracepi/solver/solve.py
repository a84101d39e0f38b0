"""`fracepi.solve`: the engine for a plain function."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numba.extending import is_jitted
from numpy.typing import ArrayLike

from fracepi.arrays import Floats
from fracepi.errors import InputError, SolveError, warn
from fracepi.solver import options
from fracepi.solver.adaptive import CallbackFailed, Solver
from fracepi.solver.callbacks import PythonCallback, callback_program, compiled_callback
from fracepi.solver.dense import Dense
from fracepi.solver.kernel.problem import Problem, Request
from fracepi.solver.operators import coefficients, operator_name
from fracepi.solver.outcome import Counters
from fracepi.solver.verification import solve_verified


@dataclass(frozen=True, eq=False)
class Solution:
    """What `solve` returns. Call it with a time, or times, for the solution there."""

    t: Floats
    y: Floats  # a row for each state, a column for each time
    counters: Counters
    _dense: Dense = field(repr=False)

    def __call__(self, t: ArrayLike) -> Floats:
        return self._dense(t)


@lru_cache(maxsize=8)
def _solver(states: int, arguments: int) -> Solver:
    return Solver(callback_program(states, arguments), [f"y[{d}]" for d in range(states)])


def _check_function(f: Callable[[float, Floats], Any], start: float, initial: Floats) -> None:
    rates = options.vector("What f returns", f(start, initial.copy()))
    if len(rates) != len(initial):
        raise InputError(f"f returns {len(rates)} values, but y0 has {len(initial)}.")


def solve(
    f: Callable[..., Any],
    t_span: tuple[float, float],
    y0: ArrayLike,
    order: ArrayLike = 1.0,
    *,
    operator: str = "caputo",
    at: ArrayLike | None = None,
    rtol: float = options.RTOL,
    atol: ArrayLike | None = None,
    args: Sequence[Any] = (),
    switches: ArrayLike = (),
    max_step: float | None = None,
    initial_jump: bool = True,
    normalization: ArrayLike = 1.0,
    dense: bool = True,
) -> Solution:
    """Solve D^order y = `f(t, y, *args)` from y(t_span[0]) = y0.

    `f` is a Python function, or one compiled with `numba.njit`, which then runs without the
    interpreter if its `args` are floats. `order` is one number in (0, 1], or one for each state.
    `switches` are the times at which f jumps. The other options are those of `simulate`.
    """
    span, initial = options.vector("t_span", t_span), options.vector("y0", y0)
    n = len(initial)
    if len(span) != 2:
        raise InputError("t_span must be two numbers: the start and the end.")
    start, end = options.number("The start", span[0]), options.number("The end", span[1])
    options.check_span(start, end)
    if n == 0 or not np.isfinite(initial).all():
        raise InputError("y0 must hold a finite number for each state.")
    orders = options.for_each_state("order", order, n)
    scales = options.for_each_state("normalization", normalization, n)
    if not (0 < orders.min() <= orders.max() <= 1 and scales.min() > 0):
        raise InputError("Each order must be above 0 and at most 1, and normalization above 0.")
    asked = options.even_times(start, end).copy() if at is None else options.vector("at", at)
    times, back = options.sorted_times(asked, start, end, n)
    request = Request(*options.tolerances(rtol, atol, n), dense, times, np.empty((n, len(times))))

    def bound(t: float, y: Floats) -> Any:
        return f(t, y, *args)

    _check_function(bound, start, initial)
    compiled = is_jitted(f) and all(isinstance(argument, float) for argument in args)
    inputs = np.array(args if compiled else (), dtype=np.float64)
    callback = compiled_callback(f, n, len(args)) if compiled else PythonCallback(bound, n)
    problem = Problem(
        initial,
        *coefficients(operator_name(operator), orders, scales),
        lags=np.zeros(0),
        switches=np.array(
            sorted(t for t in options.vector("switches", switches) if start < t < end)
        ),
        inputs=inputs,
        start=start,
        end=end,
        max_step=math.inf if max_step is None else options.longest_step(max_step, start, end),
        initial_jump=bool(initial_jump),
        callback=callback.address,
    )
    solver = _solver(n, len(inputs))
    try:
        with np.errstate(all="ignore"):
            outcome, warnings, _ = solve_verified(solver, problem, request)
    except CallbackFailed as failed:
        if not compiled:
            raise callback.raised or KeyboardInterrupt() from None
        # Compiled code cannot hand an exception over, so have the function raise it again.
        for t, y in zip(failed.times, failed.states, strict=True):
            _check_function(bound, t, y.copy())
        raise SolveError(f"f raised an error at t = {failed.times[0]:.7g}.") from None
    warn(warnings)
    sample = partial(solver.sample, problem, outcome.past) if outcome.past else None
    values = request.values if back is None else request.values[:, back]
    return Solution(asked, values, outcome.counters, Dense(sample, start, end, n))
