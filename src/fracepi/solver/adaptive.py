"""Solving a Problem with the adaptive stepper: scratch space, interruption and failures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import SolveError
from fracepi.running.stopping import check_stop
from fracepi.solver.failures import event_failure, failure, time_reached
from fracepi.solver.kernel.engine import SAMPLE_ONLY, Engine
from fracepi.solver.kernel.problem import Batch, Problem, Request, Status
from fracepi.solver.kernel.program import FIRST_STATE, SWITCH_TIME, Program, Term
from fracepi.solver.kernel.workspace import Past, Work, new_past, new_work
from fracepi.solver.ordering import patterns_of
from fracepi.solver.outcome import Counters, Noticed, Outcome

FIRST_STEPS = 64  # for which there is room
MOST_STORED_BYTES = 2 * 2**30
_NEW, _DONE = int(Status.NEW), int(Status.DONE)
_NO_BATCH = Batch._make(np.zeros((0,) * (3 if name == "values" else 2)) for name in Batch._fields)


class CallbackFailed(Exception):
    """The user's function raised. It was last called at these times, with these states."""

    def __init__(self, times: Floats, states: Floats) -> None:
        super().__init__()
        self.times, self.states = times, states


class Solver:
    """Solves problems that share a program. Threads may share it; each gets its own scratch."""

    def __init__(
        self,
        program: Program,
        names: Sequence[str],
        terms: Mapping[int, Term] | None = None,
        events: Sequence[str] = (),
    ) -> None:
        """`terms` says how the operation in some registers was written, and `events` how a message
        refers to each."""
        self.events = events
        self.program, self.patterns = program, patterns_of(program)
        self.names, self.terms = names, terms or {}
        self.shown = len(program.rates) - program.thrown
        self.rows = self.shown + len(program.outputs) + len(program.integrands)
        self._stored = len(program.rates) + len(program.integrands)
        # Python handles Ctrl-C between calls, so each is kept to a small part of a second.
        work = 1e3 * program.register_count + (4 * self.patterns.whole.core) ** 3
        self._attempts = max(1, int(3e8 / work))
        self._spare: tuple[list[Engine], list[Engine]] = ([], [])

    def __reduce__(self) -> tuple[type[Solver], tuple[object, ...]]:
        return Solver, (self.program, self.names, self.terms, self.events)

    def _borrow(self, mixed: bool) -> Engine:
        try:
            return self._spare[mixed].pop()
        except IndexError:
            return Engine(self.program, new_work(self.program, self.patterns, mixed))

    def _run(
        self, problem: Problem, request: Request, engine: Engine, batch: Batch
    ) -> tuple[int, Past]:
        if self.program.thrown:
            problem, request = _with_switches(problem, request, self.program.thrown)
        past = new_past(FIRST_STEPS, self._stored)
        engine.work.first_counts[0] = _NEW
        while (status := engine.run(problem, request, past, batch, self._attempts)) < _DONE:
            if status == Status.NEEDS_ROOM:
                past = _enlarged(past, problem, engine.work)
            check_stop()
        return status, past

    def solve_batch(self, problem: Problem, request: Request, batch: Batch) -> None:
        """Fill in the batch's results. The Problem's arrays are overwritten with each row's."""
        mixed = bool((batch.order != batch.order[:, :1]).any())
        engine = self._borrow(mixed)
        engine.work.clock["run"] = 0
        self._run(problem, request, engine, batch)
        self._spare[mixed].append(engine)

    def _failure(self, status: int, problem: Problem, request: Request, work: Work) -> Exception:
        if status == Status.CALLBACK_FAILED:
            registers = work.stages.registers
            states = registers[FIRST_STATE:][: len(self.names)].T
            return CallbackFailed(registers[SWITCH_TIME], states)
        if self.events and (error := event_failure(problem, work, self.events, self.terms)):
            return error
        return failure(self.program, problem, request, work, self.names, self.terms)

    def solve(self, problem: Problem, request: Request) -> Outcome:
        """Fill in the request's values, or raise SolveError."""
        mixed = len(set(problem.order.tolist())) > 1
        engine = self._borrow(mixed)
        (status, past), work = self._run(problem, request, engine, _NO_BATCH), engine.work
        if status != _DONE:
            raise self._failure(status, problem, request, work)
        _, *counts, stored, noticed = work.first_counts.tolist()
        outcome = Outcome(
            Counters._make(counts),
            work.states.first[: self.shown].copy(),
            work.states.negative_at[: self.shown].copy(),
            work.jump_gain.item(),
            Past(past.places[:stored], *past[1:]) if request.dense else None,
            work.integrals.peaks.copy() if self.program.observed else None,
            work.states.peak.copy(),
            Noticed(noticed, work.notices.copy(), work.states.left.copy()) if noticed else None,
            work.log[: work.clock["fired"][0]].copy() if self.events else None,
        )
        self._spare[mixed].append(engine)
        return outcome

    def sample(self, problem: Problem, past: Past, times: Floats) -> Floats:
        """The states and outputs at rising times, from the steps of a dense solve."""
        request = Request(0.0, problem.initial, True, times, np.empty((self.rows, len(times))))
        engine = self._borrow(False)
        engine.run(problem, request, past, _NO_BATCH, SAMPLE_ONLY)
        self._spare[False].append(engine)
        return request.values


def _with_switches(problem: Problem, request: Request, count: int) -> tuple[Problem, Request]:
    """With entries for the switches, which are states that no integral moves."""
    zeros = np.zeros(count)
    problem = problem._replace(
        initial=np.append(problem.initial, zeros),
        order=np.append(problem.order, zeros + 1.0),
        instant=np.append(problem.instant, zeros),
        gain=np.append(problem.gain, zeros),
    )
    return problem, request._replace(atol=np.append(request.atol, zeros))


def _enlarged(past: Past, problem: Problem, work: Work) -> Past:
    if 2 * sum(array.nbytes for array in past) > MOST_STORED_BYTES:
        now = time_reached(problem, work)
        raise SolveError(
            f"At t = {now:.6g} the solver's steps fill more than 2 GB. Pass dense=False, which "
            "keeps only the requested times, or shorten the span.",
            now,
        )
    larger = new_past(2 * len(past.places), past.left.shape[1])
    for new, old in zip(larger, past, strict=True):
        new[: len(old)] = old
    return larger
