"""Second solves of the runs whose error the control of single steps cannot vouch for.

Those are runs that keep oscillating, that come back from a trough in which only an absolute error
was controlled, that graze a switch's threshold, or whose rates are small differences of huge terms.
Other runs are solved once.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import SolveError
from fracepi.solver.kernel.problem import Notice, Problem, Request
from fracepi.solver.kernel.workspace import UNDERFLOW
from fracepi.solver.options import TIGHTEST_RTOL
from fracepi.solver.outcome import Outcome

if TYPE_CHECKING:
    from fracepi.solver.adaptive import Solver

SUSPECT = (Notice.DRAINED, Notice.TROUGH, Notice.SWINGS, Notice.ROUNDING, Notice.GRAZES)
PROMISE = 10.0  # the error may be so many times the tolerance
FINEST_RTOL = 1e-10  # a tighter rtol is checked as if it were this
LOOSER, TIGHTER = 30.0, 1000.0
LOOSEST_CHECK = 3e-3  # the solver treats any looser rtol alike
NOTICEABLE = 1e-3  # as a share of a value in a trough
LOOSE_AGREEMENT = 3.0  # in allowed errors; the looser solve has most of that difference
GRAZING_AGREEMENT = 1e-4  # of each value; the looser solve has nearly all of that difference
MORE_STEPS = 30  # how many times the first solve's steps a second may take

# The Notices that are a warning by themselves. Each names a state, a term or an event.
WARNINGS = {
    Notice.REGROWTH: (
        "{name} has fallen below {floor}, and could grow again from about t = {time:.6g}. "
        "The run may miss its return, or mistime it. {cure}"
    ),
    Notice.NO_LIMIT: (
        "{name} is 0/0 from t = {time:.6g}. It is taken "
        "as 0, and the result depends on that. To choose, add a small number to the divisor."
    ),
    Notice.ON_THRESHOLD: (
        "{name} sits on its threshold from about t = "
        "{time:.6g}, where another step holds the solution, and is left as it was. If the two "
        "are one switch, name it in [definitions], and use that name in both places."
    ),
    Notice.TWO_WAYS: (
        "{name} sits on its threshold from about t = "
        "{time:.6g}, where the solution may stay or leave. This run stays. To let it leave, "
        "switch off only what takes it towards the threshold, or smooth the step with tanh."
    ),
    Notice.WIDE_RAMP: (
        "{name} could not be followed as a sharp step from about t = {time:.6g}, so the run may "
        "be wrong from there on. Move its threshold clear of the values at which the state rests."
    ),
    Notice.CANCELLED: (
        "From about t = {time:.6g}, rounding spoils the rate of {name}, because it is so small. "
        "Its later values cannot be relied on, nor their derivatives, nor any return. Write its "
        "terms without a difference of nearly equal numbers or a product of two tiny ones: "
        "S*(1 - exp(-x)) for S - S*exp(-x), and sqrt(S)*sqrt(I) for sqrt(S*I)."
    ),
    Notice.TRUE_AT_START: (
        "The condition of {name} holds from the start, so it has not turned true there, and the "
        "event did not happen. Add at_start = true if it should, or at_start = false."
    ),
    Notice.SAME_MOMENT: (
        "At t = {time:.6g}, {name} sets what another event of that moment has set. So it came "
        "after that one, and used its values. If that is meant, add in_turn = true to it."
    ),
    Notice.CLOCK: (
        "The rate of {name} changes within the last digits of the time at "
        "t = {time:.6g}, so the run may be wrong from there on. Count the time from that "
        "date, so that it is t = 0, or make the term less steep."
    ),
}
UNNAMED_TERMS = {
    Notice.NO_LIMIT: "A share",
    Notice.ON_THRESHOLD: "A step",
    Notice.TWO_WAYS: "A step",
    Notice.WIDE_RAMP: "A step",
}


class Verified(NamedTuple):
    outcome: Outcome
    warnings: list[str]
    inaccurate: bool = False  # a doubt is about an error that was measured


class _Solve(NamedTuple):
    request: Request
    outcome: Outcome
    states: Floats  # [state, time]: at the output times, and then at the end


class _Difference(NamedTuple):
    state: int  # the worst one
    share: float  # of its largest size
    excess: float  # in units of the error that was promised


def allowed_error(rtol: float, atol: Floats | float, sizes: Floats) -> Floats:
    """What is promised for quantities whose largest sizes these are."""
    return PROMISE * (max(rtol, FINEST_RTOL) * sizes + np.maximum(atol, 1e-300))


class _Check:
    """A finished solve, and others of the same problem to compare it with."""

    def __init__(
        self, solver: Solver, problem: Problem, request: Request, outcome: Outcome
    ) -> None:
        assert outcome.noticed is not None and outcome.sizes is not None
        self.solver, self.problem, self.n = solver, problem, len(solver.names)
        self.sizes = np.maximum(outcome.sizes[: self.n], 1e-300)
        self.allowed = allowed_error(request.rtol, request.atol[: self.n], self.sizes)
        states = np.column_stack([request.values[: self.n], outcome.noticed.last[: self.n]])
        self.first = _Solve(request, outcome, states)

    def solve(self, factor: float, biased: bool = False, dense: bool = False) -> _Solve:
        """With the first solve's tolerances times a factor."""
        first = self.first.request
        times = np.append(first.times, self.problem.end)
        request = first._replace(
            rtol=max(first.rtol * factor, TIGHTEST_RTOL),
            atol=first.atol * factor,
            dense=dense,
            times=times,
            values=np.empty((len(first.values), len(times))),
            most_steps=MORE_STEPS * self.first.outcome.counters.steps,
            biased=biased,
        )
        outcome = self.solver.solve(self.problem, request)
        return _Solve(request, outcome, request.values[: self.n])

    def difference(self, one: _Solve, other: _Solve) -> _Difference:
        errors = np.abs(one.states - other.states).max(axis=1)
        worst = int(np.argmax(errors / self.allowed))
        error = float(errors[worst])
        return _Difference(worst, error / self.sizes[worst], error / self.allowed[worst])

    def words(self, difference: _Difference, verb: str) -> str:
        name = self.solver.names[difference.state]
        return f"{name} {verb} {difference.share:.2g} of its largest value"


def _about_rounding(check: _Check) -> list[str]:
    try:
        difference = check.difference(check.first, check.solve(1.0, biased=True))
    except SolveError as failure:
        effect = "the last digit of a rate decides the outcome"
        otherwise = f" With other rounding, the solve fails: {failure}"
    else:
        if difference.excess <= 1.0:
            return []
        effect, otherwise = check.words(difference, "may be off by up to"), ""
    return [
        f"Rounding limits the accuracy: {effect}, and a lower rtol will not help. Something is a "
        "small difference of large numbers. If it is a size, as in I = N - S - R, make it a state. "
        "If it is a net rate, slow the fast process down, or put its equilibrium in its place."
        + otherwise
    ]


def _about_drained(check: _Check, state: int) -> list[str]:
    """Here each value is held against itself, and not against the state's peak."""
    factor = 1 / TIGHTER if check.first.request.rtol > TIGHTER * TIGHTEST_RTOL else LOOSER
    other = check.solve(factor)
    errors = np.abs(check.first.states[state] - other.states[state])
    share = max(NOTICEABLE, PROMISE * check.first.request.rtol)
    wrong = errors > share * np.abs(other.states[state]) + check.first.request.atol[state].clip(0)
    if not wrong.any():
        return []
    first = int(np.argmax(wrong))
    return [
        f"{check.solver.names[state]} is what has entered less what has left after a delay, so it "
        f"keeps the error of its peak: about {errors[first]:.1g} at t = "
        f"{other.request.times[first]:.6g}. Values near that size are noise, and so is whatever "
        "grows from them. A lower rtol makes the error smaller."
    ]


def _tightened(check: _Check) -> tuple[_Solve, list[str]]:
    """The first of ever tighter solves that the next one confirms; or the last, and a doubt."""
    best, factor, dense = check.first, 1.0, check.first.request.dense
    difference = None
    while best.request.rtol > 2 * TIGHTEST_RTOL:
        factor /= TIGHTER
        finer = check.solve(factor, dense=dense)
        difference = check.difference(best, finer)
        if difference.excess <= 1.0:
            return best, []
        best = finer
    difference = difference or check.difference(best, check.solve(LOOSER))
    if difference.excess <= 1.0:
        return best, []
    return best, [
        f"The model amplifies errors: {check.words(difference, 'differs by')} between the two "
        "most accurate solves. That happens in chaos, after a trough that is too deep to follow, "
        "and after thousands of turns of a switch. The error may be larger still. End the run "
        "earlier for values that can be relied on."
    ]


def _past_grazing(check: _Check) -> tuple[_Solve, list[str]]:
    """The first of ever tighter solves that is clear of the threshold; or the last, which is held
    against the one before it, value by value."""
    coarser, best, factor = None, check.first, 1.0
    while (noticed := best.outcome.noticed) is not None and noticed.has(Notice.GRAZES):
        if best.request.rtol < 2 * TIGHTEST_RTOL:
            errors = np.abs(best.states - (coarser or check.solve(LOOSER)).states)
            share = max(GRAZING_AGREEMENT, PROMISE * check.first.request.rtol)
            if np.all(
                errors
                <= share * np.abs(best.states)
                + check.first.request.atol[: check.n, None].clip(UNDERFLOW)
            ):
                break
            time, term = noticed.places[Notice.GRAZES]
            name = check.solver.terms.get(int(term), "A step")
            return best, [
                f"{name} only just reaches its threshold, or only just misses it, near t = "
                f"{time:.6g}. The two most accurate solves disagree about the effect. Move the "
                "threshold a little, or smooth the step with tanh."
            ]
        factor /= TIGHTER
        coarser, best = best, check.solve(factor, dense=check.first.request.dense)
    return best, []


def _agrees_with_looser(check: _Check) -> bool:
    """The cheap test, which most oscillating runs pass."""
    if check.first.request.rtol * LOOSER > LOOSEST_CHECK:
        return False
    return check.difference(check.first, check.solve(LOOSER)).excess <= LOOSE_AGREEMENT


def _about_notices(solver: Solver, request: Request, outcome: Outcome) -> list[str]:
    if (noticed := outcome.noticed) is None:
        return []
    found = []
    for kind, words in WARNINGS.items():
        if not noticed.has(kind):
            continue
        time, index = noticed.places[kind, 0], int(noticed.places[kind, 1])
        if kind in (Notice.TRUE_AT_START, Notice.SAME_MOMENT):
            found.append(words.format(name=solver.events[index], time=time))
            continue
        if kind in UNNAMED_TERMS:
            found.append(words.format(name=solver.terms.get(index, UNNAMED_TERMS[kind]), time=time))
            continue
        given = request.atol[index] > 1e-290
        floor = "atol" if given else "what the solver can follow"
        cure = "Leave atol out." if given else "If it should die out, end the run before then."
        found.append(words.format(name=solver.names[index], time=time, floor=floor, cure=cure))
    return found


def solve_verified(solver: Solver, problem: Problem, request: Request) -> Verified:
    """Fill in the request's values, from a tighter solve if the first turns out to need that."""
    outcome, warnings = solver.solve(problem, request), []
    noticed = outcome.noticed
    if noticed is None:
        return Verified(outcome, [])
    if noticed.has(*SUSPECT) and not noticed.has(Notice.REGROWTH):
        check = _Check(solver, problem, request, outcome)
        try:
            warnings = _about_rounding(check) if noticed.has(Notice.ROUNDING) else []
            if noticed.has(Notice.DRAINED) and not warnings:
                warnings = _about_drained(check, int(noticed.places[Notice.DRAINED, 1]))
            amplifies = noticed.has(Notice.TROUGH) or (
                noticed.has(Notice.SWINGS) and not warnings and not _agrees_with_looser(check)
            )
            best = check.first
            if noticed.has(Notice.GRAZES) and not warnings:
                best, warnings = _past_grazing(check)
            if amplifies and not warnings:
                tighter, warnings = _tightened(check)
                best = min(best, tighter, key=lambda solve: solve.request.rtol)
            request.values[:] = best.request.values[:, : len(request.times)]
            outcome = best.outcome
        except SolveError as failure:
            warnings = [
                f"The error is unknown, because a second solve failed. Of that solve: {failure}"
            ]
    return Verified(outcome, warnings + _about_notices(solver, request, outcome), bool(warnings))
