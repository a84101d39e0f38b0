"""What every fixed-step scheme is given, and what it returns."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import InputError, SolveError
from fracepi.solver.kernel.problem import Problem

MOST_STEPS = 200_000
CHECKS = 20  # states at which stability is examined


class Stepped(NamedTuple):
    y: Floats  # [state, node]
    evaluations: int
    warning: str | None = None


@dataclass(frozen=True)
class Grid:
    problem: Problem
    t: Floats  # the nodes, equally spaced
    names: Sequence[str]
    f: Callable[[float, Floats, Floats], Floats]  # of t, y and the `delayed` states
    after_jump: Callable[[], Floats]  # the states just after the start

    @property
    def h(self) -> float:
        return (self.problem.end - self.problem.start) / (len(self.t) - 1)

    def delayed(self, y: Floats, n: float) -> Floats:
        """A row for each lag: the states so long before node n, or the first before the start.
        Between nodes they are interpolated, and the latest node is the one at or before n."""
        place = np.maximum(n - self.problem.lags / self.h, 0.0)
        low = place.astype(int)
        past: Floats = y[:, low] + (place - low) * (y[:, np.minimum(low + 1, int(n))] - y[:, low])
        return past.T

    def rates(self, y: Floats, n: float, state: Floats | None = None) -> Floats:
        """f at node n, from y[state, node] up to there; or between nodes, at a `state` that is
        given. Raises SolveError if it is not finite."""
        t = float(self.t[int(n)] + n % 1 * self.h)
        found = self.f(t, y[:, int(n)] if state is None else state, self.delayed(y, n))
        if not np.isfinite(found).all():
            name = self.names[int(np.argmin(np.isfinite(found)))]
            message = f"The rate of {name} is not a finite number at t = {t:.7g}. Either the "
            message += "solution blows up, or the step is too long for this explicit method."
            raise SolveError(message, t, name)
        return found

    def jacobians(self, y: Floats, count: int) -> Iterator[tuple[float, Floats]]:
        """∂f/∂y by differences, with its time, at some of the first `count` nodes."""
        for n in np.unique(np.geomspace(1, count, CHECKS).astype(int)) - 1:
            t, state, past = self.t[n], y[:, n], self.delayed(y, n)
            sizes = np.maximum(np.abs(state), 1e-6 * np.abs(state).max() + 1e-100)
            nudges = np.diag(1e-6 * sizes)
            changes = [self.f(t, state + d, past) - self.f(t, state - d, past) for d in nudges]
            jacobian = np.column_stack(changes) / (2 * nudges.diagonal())
            if np.isfinite(jacobian).all():
                yield t, jacobian


def power_steps(count: int, power: Floats) -> Floats:
    """(k + 1)^p - k^p for k below count, without cancellation. A row for each power."""
    k = np.arange(1.0, count)
    later = k ** power[:, None] * np.expm1(power[:, None] * np.log1p(1 / k))
    return np.hstack([np.ones((len(power), 1)), later])


def equal_steps(problem: Problem, step: float) -> Floats:
    """The nodes. The step is shortened, if need be, to divide the span."""
    steps = (problem.end - problem.start) / step
    if steps > MOST_STEPS:
        raise InputError(
            f"A step of {step:g} makes {steps:.3g} steps, and the limit is {MOST_STEPS:,}. "
            "Take a longer step, or the default method, which chooses its own."
        )
    return np.linspace(problem.start, problem.end, max(1, math.ceil(steps - 1e-9)) + 1)
