"""Solving a Problem with the adaptive stepper: scratch space, interruption and failures."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fracepi.errors import SolveError
from fracepi.solver.arrays import (
    Batch,
    Counters,
    Noticed,
    Outcome,
    Past,
    Problem,
    Request,
    Status,
    Work,
    new_past,
    new_work,
)
from fracepi.solver.engine import SAMPLE_ONLY, run_engine
from fracepi.solver.program import FIRST_STATE, SWITCH_TIME, Floats, Program
from fracepi.solver.stopping import check_stop

MOST_STORED_BYTES = 2 * 2**30
_DONE = int(Status.DONE)
_NO_BATCH = Batch._make(np.zeros((0,) * (3 if name == "values" else 2)) for name in Batch._fields)


class CallbackFailed(Exception):
    """The user's function raised. It was last called at these times, with these states."""

    def __init__(self, times: Floats, states: Floats) -> None:
        super().__init__()
        self.times, self.states = times, states


class Solver:
    """Solves problems that share a program. Threads may share it; each gets its own scratch."""

    def __init__(self, program: Program, names: Sequence[str]) -> None:
        self.program = program
        self.names = names
        self.rows = len(program.rates) + len(program.outputs) + len(program.integrands)
        self._spare: tuple[list[Work], list[Work]] = ([], [])

    def __reduce__(self) -> tuple[type[Solver], tuple[Program, Sequence[str]]]:
        return Solver, (self.program, self.names)

    def _borrow(self, mixed: bool) -> Work:
        try:
            return self._spare[mixed].pop()
        except IndexError:
            return new_work(self.program, mixed)

    def _run(
        self, problem: Problem, request: Request, work: Work, batch: Batch
    ) -> tuple[int, Past]:
        program = self.program
        past = new_past(64, len(program.rates) + len(program.integrands))
        # Python handles Ctrl-C between calls, so each is kept to a small part of a second.
        size = program.block * (8 if len(work.stages.tables) > 1 else 1)
        attempts = max(1, int(3e8 / (1e4 * len(program.rates) + size**3)))
        work.clock["status"] = Status.NEW
        while (
            status := run_engine(program, problem, request, work, past, batch, attempts)
        ) < _DONE:
            if status == Status.NEEDS_ROOM:
                past = _enlarged(past, problem, work)
            check_stop()
        return status, past

    def solve_batch(self, problem: Problem, request: Request, batch: Batch) -> None:
        """Fill in the batch's results. The Problem's arrays are overwritten with each row's."""
        mixed = bool((batch.order != batch.order[:, :1]).any())
        work = self._borrow(mixed)
        work.clock["run"] = 0
        self._run(problem, request, work, batch)
        self._spare[mixed].append(work)

    def solve(self, problem: Problem, request: Request) -> Outcome:
        """Fill in the request's values, or raise SolveError."""
        mixed = len(set(problem.order.tolist())) > 1
        work = self._borrow(mixed)
        status, past = self._run(problem, request, work, _NO_BATCH)
        if status == Status.CALLBACK_FAILED:
            registers = work.stages.registers
            raise CallbackFailed(
                registers[SWITCH_TIME], registers[FIRST_STATE:][: len(self.names)].T
            )
        if status != Status.DONE:
            raise failure(problem, work, self.names)
        _, *counts, stored, noticed = (clock := work.clock.item())[:7]
        outcome = Outcome(
            Counters._make(counts),
            work.states.first.copy(),
            work.states.negative_at.copy(),
            clock[-1],
            Past(past.places[:stored], *past[1:]) if request.dense else None,
            work.integrals.peaks.copy() if self.program.observed else None,
            work.states.peak.copy(),
            Noticed(noticed, work.notices.copy(), work.states.left.copy()) if noticed else None,
        )
        self._spare[mixed].append(work)
        return outcome

    def sample(self, problem: Problem, past: Past, times: Floats) -> Floats:
        """The states and outputs at rising times, from the steps of a dense solve."""
        request = Request(0.0, problem.initial, True, times, np.empty((self.rows, len(times))))
        work = self._borrow(False)
        run_engine(self.program, problem, request, work, past, _NO_BATCH, SAMPLE_ONLY)
        self._spare[False].append(work)
        return request.values


def _now(problem: Problem, work: Work) -> float:
    return float(problem.start + work.clock["anchor"][0] + work.clock["offset"][0])


def _enlarged(past: Past, problem: Problem, work: Work) -> Past:
    if 2 * sum(array.nbytes for array in past) > MOST_STORED_BYTES:
        now = _now(problem, work)
        raise SolveError(
            f"At t = {now:.6g} the solver's steps fill more than 2 GB. Pass dense=False, which "
            "keeps only the requested times, or shorten the span.",
            now,
        )
    larger = new_past(2 * len(past.places), past.left.shape[1])
    for new, old in zip(larger, past, strict=True):
        new[: len(old)] = old
    return larger


def failure(problem: Problem, work: Work, names: Sequence[str]) -> SolveError:
    """Say in words why the stepper stopped."""
    clock, states, now = work.clock[0], work.states, _now(problem, work)
    sizes = np.abs(states.left)
    growth = sizes / np.maximum(np.abs(problem.initial), clock["seed"])
    at_peak = sizes >= 0.5 * states.peak
    exploded = (growth * at_peak).max() > 1e6 ** problem.order.min() or not math.isfinite(
        sizes.sum()
    )
    exploded = exploded and (clock["status"] == Status.COLLAPSED or sizes.max() > 1e100)
    culprit = clock["not_finite_in" if clock["status"] == Status.NOT_FINITE else "culprit"]
    if exploded:
        culprit = np.argmax(np.nan_to_num(growth, nan=np.inf))
    culprit %= len(names)  # a sensitivity fails with its state
    name, value = names[culprit], states.left[culprit]
    place = f"t = {now:.7g}, where {name} = {value:.4g}"
    if exploded:
        text = (
            f"The solution blows up: {name} grows without bound at {place}. "
            "Check the signs in its equation, or end the run earlier."
        )
    elif clock["status"] == Status.NOT_FINITE:
        text = (
            f"The rate of {name} is not a finite number at {place}. Look for a division by zero, "
            "or a root, power or logarithm of a negative number."
        )
    elif clock["status"] == Status.NO_JUMP:
        text = (
            f"The operator's jump has no solution at {place}: the rates are too fast for this "
            "order. Raise the order, or use the Caputo operator."
        )
    elif clock["status"] == Status.STALLED:
        text = (
            f"The solver stalls at {place}: it would need over ten million steps. The model may "
            "blow up there, flip to and fro on a step() of a state, or oscillate very fast."
        )
    else:
        text = f"The solution cannot be continued past {place}: it has a singularity there."
        if problem.instant.any():
            text += " With this operator that happens when a growth rate reaches M/(1 - order)."
    return SolveError(text, now, name)
