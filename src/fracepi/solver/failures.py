"""Saying in words why the stepper stopped: where, at which term, and what would cure it."""

from collections.abc import Mapping, Sequence

import numpy as np

from fracepi.errors import SolveError
from fracepi.solver.kernel.problem import MOST_FIRINGS, Notice, Problem, Request, Status, mask_of
from fracepi.solver.kernel.program import Op, Program, Term, Watch
from fracepi.solver.kernel.workspace import Work

RECENT_STEPS = 50  # a term that failed an attempt longer ago is not the cause
RECENT_EVENTS, CROWDED = 20, 1e-4  # so many within this share of the span are why a solve stalls
EMPTY = 1e-9  # of the least initial value
_NEGATIVE = "If it should stop at 0, write max(0, ...) inside it."
_NO_VALUE = {
    Op.DIV: "divides by zero there. If the divisor may be 0, divide by max(..., 1e-9).",
    Op.LOG: "takes the logarithm of 0 or less there. Keep its argument above 0.",
    Op.SQRT: f"takes the root of a negative number there. {_NEGATIVE}",
    Op.POW: (
        "takes a power that its base does not have there. If the base is negative, write "
        "max(0, ...) around it; if it is 0, add a tiny number, as in (t + 1e-20)^-0.5 on a "
        "clock that starts at 0."
    ),
    Op.EXP: "is too large there. Limit its argument, as in exp(min(..., 700)).",
}
_STEEP = "changes faster than the solver can follow there. Make it less steep, or write step(...)."
_EDGE = {
    Op.DIV: (
        "has a divisor that reaches zero there, or comes closer than the solver can follow. If it "
        "is to stop a flow out of an empty state S, write step(S) in its place."
    ),
    Op.STEP: (
        "turns on and off ever faster there, beyond what the solver can follow. Smooth it: for "
        "step(x), write (1 + tanh(x/w))/2 with a small width w."
    ),
    Op.EXP: _STEEP,
    Op.TANH: _STEEP,
}


def time_reached(problem: Problem, work: Work) -> float:
    return float(problem.start + work.clock["anchor"][0] + work.clock["offset"][0])


def _exploded(problem: Problem, work: Work) -> int | None:
    """The state that grows without bound, if one does."""
    clock, states, n = work.clock[0], work.states, len(problem.initial)
    sizes = np.abs(states.left[:n])
    growth = sizes / np.maximum(np.abs(problem.initial), clock["seed"])
    # One that was merely large would not double in so small a share of the time.
    runaway = np.abs(states.slope[:n]) * 1e-6 * clock["offset"] > sizes
    runaway &= (sizes >= 0.5 * states.peak[:n]) & (growth > 1e6 ** problem.order.min())
    if (runaway.any() and clock["status"] == Status.COLLAPSED) or not sizes.max() <= 1e100:
        return int(np.argmax(np.nan_to_num(growth, nan=np.inf)))
    return None


def _empty_group(program: Program, work: Work, terms: Mapping[int, Term]) -> str | None:
    """The words for a share of a group that has run empty, if there is one."""
    for kind, divisor, _, result in program.watches:
        size = np.abs(work.stages.registers[divisor]).max()
        if kind == Watch.SHARE and size < EMPTY * work.clock["seed"][0] and result in terms:
            return (
                f"The term {terms[result]} is a share of a group that runs empty there. Add a "
                "small number to its divisor. For doses that are shared out, write each flow as "
                "nu*S1/(S1 + S2 + 1e-6), with no step or min, and let the receiver gain their sum."
            )
    return None


def _cause(
    status: int, place: str, name: str, term: Term | None, problem: Problem, most_steps: int
) -> str:
    if status == Status.NO_JUMP:
        return (
            f"The operator's jump has no solution at {place}: the rates are too fast for this "
            "order. Raise the order, or use the Caputo operator."
        )
    if status == Status.NOT_FINITE or (term and term.op in (Op.SQRT, Op.POW)):
        cure = "Look for a division by zero, or a root, power or logarithm of a negative number."
        if term:
            fault = _NO_VALUE.get(Op(term.op), "is too large there, or has no value.")
            cure = f"The term {term} {fault}"
        return f"The rate of {name} is not a finite number at {place}. {cure}"
    if term and term.op in _EDGE:
        return f"The solver cannot go past {place}. The term {term} {_EDGE[Op(term.op)]}"
    if status == Status.STALLED:
        return (
            f"The solver stalls at {place}: it would need over {most_steps:,} steps. That happens "
            "near a blow-up, or if the solution oscillates very fast. Raise rtol, or end the run "
            "earlier."
        )
    text = f"The solver cannot go past {place}: no step is short enough, as at a singularity."
    if problem.instant.any():
        text += " With this operator that happens when a growth rate reaches M/(1 - order)."
    return text


def event_failure(
    problem: Problem, work: Work, events: Sequence[str], terms: Mapping[int, Term]
) -> SolveError | None:
    """If an event is what stopped the solve."""
    clock, now = work.clock[0], time_reached(problem, work)
    event, status = events[clock["event"]], clock["status"]
    if status == Status.EVENT_NOT_FINITE:
        term = terms.get(int(clock["term"]))
        cure = (
            f"The term {term} {_NO_VALUE.get(Op(term.op), 'has no value there.')}" if term else ""
        )
        return SolveError(
            f"At t = {now:.7g}, {event} sets what is not a finite number. {cure}", now
        )
    recent = work.log[max(0, clock["fired"] - RECENT_EVENTS) : clock["fired"], 0]
    crowded = len(recent) == RECENT_EVENTS and now - recent[0] < CROWDED * clock["span"]
    if status == Status.CHATTERS or (crowded and status in (Status.STALLED, Status.COLLAPSED)):
        how = f"over {MOST_FIRINGS:,} times" if clock["fired"] == MOST_FIRINGS else "ever faster"
        return SolveError(
            f"At t = {now:.7g}, {event} chatters: it happens {how}. Give what starts a measure and "
            "what ends it different thresholds. To hold the solution on one threshold, write "
            "if(...) in the equations in the place of events.",
            now,
        )
    return None


def failure(
    program: Program,
    problem: Problem,
    request: Request,
    work: Work,
    names: Sequence[str],
    terms: Mapping[int, Term],
) -> SolveError:
    clock, now, exploded = work.clock[0], time_reached(problem, work), _exploded(problem, work)
    culprit = clock["not_finite_in" if clock["status"] == Status.NOT_FINITE else "culprit"]
    # A sensitivity fails with its state. A switch is named as a term.
    culprit = (culprit if exploded is None else exploded) % len(names)
    name = names[culprit]
    place = f"t = {now:.7g}, where {name} = {work.states.left[culprit]:.4g}"
    if exploded is None and (words := _empty_group(program, work, terms)):
        return SolveError(f"The solver cannot go past {place}. {words}", now, name)
    if clock["noticed"] & mask_of(Notice.TROUGH) and clock["noticed"] & mask_of(Notice.ROUNDING):
        text = (
            f"The run fails at {place}, after coming so near an unstable equilibrium that rounding "
            "may have taken it to the wrong side. If a size is a difference, as in I = N - S - R, "
            "make it a state."
        )
        return SolveError(text, now, name)
    if exploded is not None and clock["noticed"] & mask_of(Notice.DRAINED):
        text = (
            f"The run fails at {place}, after a delayed outflow had all but emptied a state. What "
            "was left of it may have been the solver's error, which then grew. End the run earlier."
        )
        return SolveError(text, now, name)
    if exploded is not None:
        text = (
            f"The solution blows up: {name} grows without bound at {place}. "
            "Check the signs in its equation, or end the run earlier."
        )
        return SolveError(text, now, name)
    recent = clock["steps"] - clock["blamed_at"] < RECENT_STEPS
    term = terms.get(int(clock["term"])) if recent else None
    text = _cause(clock["status"], place, name, term, problem, request.most_steps)
    return SolveError(text, now, name)
