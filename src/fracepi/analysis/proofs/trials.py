"""Short simulations that try to refute a proof before it is printed."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.dynamics.field import Setting
from fracepi.dynamics.moment import changes_in_time
from fracepi.errors import SolveError
from fracepi.inner import inner
from fracepi.solver.kernel.problem import Request

LENGTH, TIMES, MOST_STEPS = 100.0, 50, 4000  # the length is for a model without a span
MOST_STATES = 200
SLACK = 1e-4  # the share by which a trial may overshoot a bound


class Trial(NamedTuple):
    states: Floats  # [time, kept state], from the initial values on
    negative: list[str]  # the states that fell below zero


def run_trials(setting: Setting) -> list[Trial]:
    """From the model's initial values, and from those with each half of the states almost empty.
    There are none if the rates change in time, since the proofs are for those of one moment."""
    model = setting.model
    if changes_in_time(model) or len(model.states) > MOST_STATES:
        return []
    start, end = model.span or (0.0, LENGTH)
    problem, solver = inner(model).problem(start, end), inner(model).system.compiled.solver
    n, times, found = len(model.states), np.linspace(start, end, TIMES), []
    starts = [problem.initial * np.where(np.arange(n) % 2 == k, 1e-3, 1.0) for k in (-1, 0, 1)]
    # Without its jump, an operator's results hold for the model's own initial values only.
    for initial in starts if model.initial_jump or not problem.instant.any() else starts[:1]:
        values = np.empty((solver.rows, TIMES))
        request = Request(1e-7, np.full(n, -1.0), False, times, values, most_steps=MOST_STEPS)
        with suppress(SolveError):
            if initial.min() >= 0:
                fell = solver.solve(problem._replace(initial=initial), request).negative_at
                states = np.vstack([initial, values[:n].T])[:, setting.field.kept]
                negative = [model.states[d] for d in np.flatnonzero(np.isfinite(fell))]
                found.append(Trial(states, negative))
    return found
