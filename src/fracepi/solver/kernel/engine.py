"""The door from Python into the compiled stepper."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fracepi.solver.kernel.collocation.past import write_outputs
from fracepi.solver.kernel.evaluation.interpreter import load_inputs
from fracepi.solver.kernel.numerics.jit import KEPT_BYTES, entry_point, kept, source_digest
from fracepi.solver.kernel.problem import Batch, Problem, Request
from fracepi.solver.kernel.program import Program
from fracepi.solver.kernel.stepping.batches import advance_batch
from fracepi.solver.kernel.workspace import Past, Run, Work

SAMPLE_ONLY = -1  # in place of a number of attempts: serve the request from the stored steps

_engine: Callable[..., int] | None = None


def _define(digest: str) -> Callable[..., int]:
    def engine(
        program: Program | None,
        problem: Problem | None,
        request: Request | None,
        work: Work | None,
        past: Past | None,
        batch: Batch | None,
        buffer: Any,
        attempts: int,
    ) -> int:
        _ = digest
        run = kept(buffer, Run, (program, problem, request, work, past, batch))
        clock = run.work.clock[0]
        if attempts == SAMPLE_ONLY:
            clock.stored, clock.written = len(run.past.places), 0
            load_inputs(run.program, run.problem.inputs, run.work.stages.registers)
            write_outputs(run, math.inf)
        else:
            advance_batch(run, run.batch, attempts)
        return int(clock.status)

    return engine


class Engine:
    """The stepper with one program and its scratch space, for one thread at a time."""

    def __init__(self, program: Program, work: Work) -> None:
        self.program, self.work = program, work
        self._buffer = np.zeros(KEPT_BYTES // 8)
        self._problem: Problem | None = None  # what the buffer refers to
        self._batch: Batch | None = None

    def run(
        self, problem: Problem, request: Request, past: Past, batch: Batch, attempts: int
    ) -> int:
        """Returns the Status. The stepper is loaded on first use."""
        global _engine
        if _engine is not None and problem is self._problem and batch is self._batch:
            return _engine(None, None, request, None, past, None, self._buffer, attempts)
        program, work = (self.program, self.work) if self._batch is None else (None, None)
        arguments = program, problem, request, work, past, batch, self._buffer, attempts
        if _engine is None:
            _engine = entry_point(_define(source_digest()), *arguments, optional=len(Run._fields))
        self._problem = None  # in case the call is interrupted
        status = _engine(*arguments)
        self._problem, self._batch = problem, batch
        return status
