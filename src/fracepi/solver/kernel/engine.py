"""The door from Python into the compiled stepper."""

import math
from collections.abc import Callable
from typing import Any

from fracepi.solver.kernel.collocation.past import write_outputs
from fracepi.solver.kernel.evaluation.interpreter import load_inputs
from fracepi.solver.kernel.numerics.jit import by_reference, entry_point, source_digest
from fracepi.solver.kernel.problem import Batch, Problem, Request
from fracepi.solver.kernel.program import Program
from fracepi.solver.kernel.stepping.batches import advance_batch
from fracepi.solver.kernel.workspace import Past, Run, Work

Engine = Callable[[Program, Problem, Request, Work, Past, Batch, int], int]
SAMPLE_ONLY = -1  # in place of a number of attempts: serve the request from the stored steps

_engine: Engine | None = None


def _define(digest: str) -> Engine:
    def engine(
        program: Program,
        problem: Problem,
        request: Request,
        work: Work,
        past: Past,
        batch: Batch,
        attempts: int,
    ) -> int:
        _ = digest
        run = by_reference(Run(program, problem, request, work, past))
        clock = work.clock[0]
        if attempts == SAMPLE_ONLY:
            clock.stored, clock.written = len(past.places), 0
            load_inputs(run.program, problem.inputs, work.stages.registers)
            write_outputs(run, math.inf)
        else:
            advance_batch(run, batch, attempts)
        return int(clock.status)

    return engine


def run_engine(*arguments: Any) -> int:
    """Call the stepper, with the arguments of `Engine`, loading it on first use."""
    global _engine
    if _engine is None:
        _engine = entry_point(_define(source_digest()), *arguments)
    return _engine(*arguments)
