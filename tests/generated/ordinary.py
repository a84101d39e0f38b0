"""The reference at order 1: SciPy's LSODA, restarted at every breakpoint.

Infected states are solved as logarithms, so a trough keeps its relative accuracy. A delay takes
the method of steps. A threshold is found as an event, and where both sides push towards it the
solution slides, with Filippov's mixture of the two.
"""

import bisect
import math
import warnings
from typing import NamedTuple

import numba
import numpy as np
from scipy.integrate import OdeSolution, solve_ivp

from generated.equations import (
    NoReferenceError,
    breakpoint_times,
    evaluate,
    history_function,
    translate,
)

TOLERANCES = (1e-11, 2e-13)  # For each resolution.
LEAST_RTOL = 3e-14  # SciPy takes nothing below 100 roundings.
ATOL_SHARE = 1e-6  # Below this share of its size, a state that is no logarithm has absolute errors.
LOG_FLOOR, LOG_CEILING = math.log(1e-290), math.log(1e60)
LOG_RETURNED = math.log(1e-250)
FIRST_INTERVAL = 1e-4  # As a share of the span: how soon an empty state is tried as a logarithm.
HYSTERESIS = 1e-13  # A solution that leaves the threshold must not meet it again at once.
SAME_TIME = 1e-12  # As a share of the span.
MOST_EVALUATIONS = 150_000
BELOW, ABOVE, SLIDING = "below", "above", "sliding"


def solve(description, times, resolution):
    """The states at the times, a row for each state."""
    integration = _Integration(description, TOLERANCES[resolution])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # LSODA also reports its failures in the result.
        integration.run(max(times))
    return np.array([integration.states_at(time) for time in times]).T


class _Piece(NamedTuple):
    solution: OdeSolution
    is_log: np.ndarray


@numba.njit(cache=True)
def _states_from(variables, is_log):
    states = np.empty(len(variables))
    for i, variable in enumerate(variables):
        if is_log[i]:
            states[i] = math.exp(min(max(variable, LOG_FLOOR), LOG_CEILING))
        else:
            states[i] = max(variable, 0.0)  # Keeps a trial step away from the pole of S/(S + tiny).
    return states


@numba.njit(cache=True, error_model="numpy")
def _slopes(code, memory, outputs, time, branch_time, gate, variables, is_log, delayed):
    states = _states_from(variables, is_log)
    slopes = evaluate(code, memory, outputs, time, branch_time, gate, states, delayed)
    for i in range(len(states)):
        if is_log[i]:
            slopes[i] /= states[i]
    return slopes


class _Integration:
    def __init__(self, description, tolerance):
        self.description, self.tolerance = description, tolerance
        self.program = translate(description, description.equations.values())
        self.history, self.delay = history_function(description), description.delay
        self.start = description.span[0]
        self.length = description.span[1] - self.start
        self.initial = np.array([description.value(state) for state in description.states], float)
        self.sizes = np.where(self.initial > 0, self.initial, self.initial.max())
        self.is_infected = np.isin(description.states, description.infected)
        self.has_sunk = np.zeros(len(self.initial), bool)
        self.piece_starts, self.pieces = [], []
        self.evaluations = 0
        # What the current piece is solved with:
        self.is_log, self.branch_time, self.mode = None, None, BELOW
        self.watched = None
        if description.threshold is not None:
            self.watched = description.states.index(description.threshold.state)
            self.level = description.value(description.threshold.level)
            self.mode = ABOVE if self.initial[self.watched] >= self.level else BELOW

    def states_at(self, time):
        if time <= self.start:
            return self.initial
        piece = self.pieces[bisect.bisect_left(self.piece_starts, time) - 1]
        return _states_from(piece.solution(time), piece.is_log)

    def run(self, end):
        time, variables = self.start, self.initial.copy()
        self.is_log = np.zeros(len(variables), bool)
        for stop in self.restart_times(end):
            while stop - time > SAME_TIME * self.length:
                turning = self.is_infected & ~self.is_log & (variables > 0)
                variables[turning] = np.log(variables[turning])
                self.is_log = self.is_log | turning
                until = stop
                if (self.is_infected & ~self.is_log).any():
                    until = min(stop, time + max(time - self.start, FIRST_INTERVAL * self.length))
                time, variables = self.advance(time, until, variables)

    def restart_times(self, end):
        """The breakpoints, and their echoes and those of the start through the delay."""
        times = [time for time, _ in breakpoint_times(self.description)]
        if self.delay is not None:
            for source in [self.start, *times]:
                times.extend(np.arange(source + self.delay, end, self.delay))
        return [*sorted(time for time in times if time < end), end]

    def advance(self, time, until, variables):
        """Solve one piece, which ends at `until` or at an event of the threshold."""
        self.branch_time = (time + until) / 2
        if self.mode == SLIDING:
            self.mode = self.mode_on_threshold(time, variables)
        result = solve_ivp(
            self.right_hand_side,
            (time, until),
            variables,
            method="LSODA",
            rtol=np.where(self.is_log, LEAST_RTOL, self.tolerance),
            atol=self.tolerance * np.where(self.is_log, 1.0, ATOL_SHARE * self.sizes),
            events=self.events(),
            dense_output=True,
        )
        if not result.success or not np.isfinite(result.y).all():
            raise NoReferenceError(f"LSODA stopped at t = {result.t[-1]:g}")
        if (result.y[self.is_log] > LOG_CEILING).any():
            raise NoReferenceError("a state grows without bound")
        self.refuse_return_from_floor(result.y)
        self.piece_starts.append(time)
        self.pieces.append(_Piece(result.sol, self.is_log))
        time, variables = result.t[-1], result.y[:, -1].copy()
        if result.status == 1 and self.mode == SLIDING:
            self.mode = BELOW if len(result.t_events[0]) else ABOVE
        elif result.status == 1:
            self.mode = self.mode_on_threshold(time, variables)
            is_log = self.is_log[self.watched]
            variables[self.watched] = math.log(self.level) if is_log else self.level
        return time, variables

    def refuse_return_from_floor(self, variables):
        """Below the floor, the ratios of several infected states are lost. One alone is exact."""
        if self.is_infected.sum() == 1:
            return
        sunk = np.logical_or.accumulate(variables < LOG_FLOOR, axis=1) | self.has_sunk[:, None]
        sunk &= self.is_log[:, None]
        if (sunk & (variables > LOG_RETURNED)).any():
            raise NoReferenceError("a state returns from below the range of floating point")
        self.has_sunk = sunk[:, -1]

    def slopes(self, time, variables, gate):
        if self.delay is None:
            delayed = self.initial
        elif self.branch_time - self.delay < self.start:
            delayed = self.history(time - self.delay)
        else:
            delayed = self.states_at(time - self.delay)
        return _slopes(*self.program, time, self.branch_time, gate, variables, self.is_log, delayed)

    def right_hand_side(self, time, variables):
        self.evaluations += 1
        if self.evaluations > MOST_EVALUATIONS:
            raise NoReferenceError(f"too many steps by t = {time:g}")
        if self.mode != SLIDING:
            return self.slopes(time, variables, 1.0 if self.mode == ABOVE else 0.0)
        below, above = self.slopes(time, variables, 0.0), self.slopes(time, variables, 1.0)
        jump = below[self.watched] - above[self.watched]
        gate = below[self.watched] / jump if jump else 0.0
        mixture = below + gate * (above - below)
        mixture[self.watched] = 0.0
        return mixture

    def mode_on_threshold(self, time, variables):
        if self.slopes(time, variables, 0.0)[self.watched] <= 0:
            return BELOW
        return ABOVE if self.slopes(time, variables, 1.0)[self.watched] >= 0 else SLIDING

    def events(self):
        """Functions that fall through 0 when the current mode ends."""
        if self.watched is None:
            return None

        def rise_from_below(time, variables):
            return self.slopes(time, variables, 0.0)[self.watched]

        def fall_from_above(time, variables):
            return -self.slopes(time, variables, 1.0)[self.watched]

        def distance(time, variables):
            state = variables[self.watched]
            if self.is_log[self.watched]:
                state = math.exp(min(state, LOG_CEILING))
            gap = state - self.level if self.mode == ABOVE else self.level - state
            return gap + HYSTERESIS * (self.level or self.sizes[self.watched])

        events = [rise_from_below, fall_from_above] if self.mode == SLIDING else [distance]
        for event in events:
            event.terminal, event.direction = True, -1
        return events
