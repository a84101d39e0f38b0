"""A model with noise on a grid, as a task that turns numbers of blocks into paths."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats, Integers
from fracepi.inner import inner
from fracepi.model.compiling.differentiable import Differentiable
from fracepi.model.model import Model
from fracepi.model.system import System
from fracepi.running.checkpoints import Arrays
from fracepi.running.stopping import check_stop
from fracepi.simulation.outputs import lower_outputs
from fracepi.simulation.paths.terms import floored_states
from fracepi.solver.kernel.paths.stepping import BASE, LOWEST, VALUE, Bundle, Job, Plan, take_steps
from fracepi.solver.kernel.paths.weights import residual_share, weights_for
from fracepi.solver.kernel.problem import Problem
from fracepi.solver.kernel.program import LANES

BLOCK = 64  # paths, which share a stream of random numbers
CHUNK_NUMBERS = 512  # of one path, that are drawn at once


@lru_cache(maxsize=8)
def _form(system: System, texts: tuple[str, ...]) -> Differentiable:
    graph, nodes = lower_outputs(system, texts)
    terms = [formula.node for own in system.noise.values() for formula in own.values()]
    return Differentiable(system, graph, terms + nodes, with_slopes=False)


def _for_double_steps(normals: Floats, order: float) -> Floats:
    """The same Brownian paths, as steps of twice the length see them."""
    first, second, motions = normals[:, ::2], normals[:, 1::2], normals.shape[2] // 2
    uneven = (2 - 2**order) / (2 * order)  # half the gap between the weights of the two steps
    residual = float(residual_share(np.array(order)))
    within = uneven * (second - first)[:, :, :motions] + residual * second[:, :, motions:]
    whole = (first + second)[:, :, :motions] / math.sqrt(2)
    return np.concatenate([whole, within / (math.hypot(uneven, uneven, residual) or 1.0)], axis=2)


class Sample(NamedTuple):
    """Of some paths, which are the first axis."""

    values: Floats  # [path, output, time]
    peaks: Floats  # [path, watched output]
    integrals: Floats
    lowest: Floats  # [path, state]: 0, unless it fell below that


class Scheme(NamedTuple):
    model: Model
    texts: tuple[str, ...]
    watched: int  # the first so many
    span: tuple[float, float]
    times: Floats  # rising
    steps: int  # even
    seed: int
    checked: int = 0  # the first so many blocks are also run with twice the step

    def identity(self) -> str:
        return ""

    @property
    def problem(self) -> Problem:
        form, own = _form(inner(self.model).system, self.texts), inner(self.model)
        plain = form.compiled.problem(own.numbers, "caputo", True, *self.span)
        return form.with_held(plain)

    def _nodes(self, times: Floats, steps: int) -> Integers:
        start, end = self.span
        return np.asarray(
            ((times - start) / (end - start) * steps).round().clip(0, steps), np.int64
        )

    def _jumps(self, problem: Problem, steps: int) -> Integers:
        """Events of one moment see the same values, unless they must wait for another."""
        form, rows = _form(inner(self.model).system, self.texts), []
        turn, latest, taken = 0, math.nan, set[str]()
        for time, k in problem.schedule.reshape(-1, 2).tolist():
            event = form.compiled.events[int(k)]
            waits = event.entry.in_turn is None and not taken.isdisjoint(event.sets)
            if time != latest or waits or event.entry.in_turn:
                turn, latest, taken = turn + 1, time, set()
            taken.update(event.sets)
            node = int(self._nodes(np.array(time), steps))
            rows += [(node, turn, d, row - len(form.names)) for d, row in form.jumps[event.number]]
        return np.array(rows, dtype=np.int64).reshape(-1, 4)

    def _jobs(self, steps: int, count: int) -> list[Job]:
        system, problem = inner(self.model).system, self.problem
        program, h = _form(system, self.texts).program, (self.span[1] - self.span[0]) / steps
        pairs = [
            (system.states.index(x), k) for k, own in enumerate(system.noise.values()) for x in own
        ]
        plan = Plan(
            h,
            weights_for(problem.order, problem.gain, h, steps),
            floored_states(self.model),
            np.array(pairs, dtype=np.int64).reshape(-1, 2),
            len(self.texts),
            self.watched,
            self._nodes(self.times, steps),
            self._jumps(problem, steps),
        )
        depth = min(math.ceil(problem.lags.max(initial=0.0) / h), steps) + 2

        def bundle() -> Bundle:
            states = np.zeros((LOWEST + 1, len(problem.initial), LANES))
            states[[BASE, VALUE]] = problem.initial[:, None]
            return Bundle(
                np.zeros(3, np.int64),
                np.zeros((program.register_count + len(program.tables), LANES)),
                states,
                np.zeros((*plan.weights.sizes.shape, LANES)),
                np.zeros((depth, len(program.delayed), LANES)),
                np.zeros((len(self.times), len(self.texts), LANES)),
                np.full((self.watched, LANES), -np.inf),
                np.zeros((self.watched, LANES)),
            )

        return [Job(program, problem, plan, bundle()) for _ in range(count)]

    def _sample(self, jobs: list[Job]) -> Sample:
        parts = [(x.values, x.peaks, x.integrals, x.states[LOWEST]) for *_, x in jobs]
        found = Sample._make(np.concatenate([x.T for x in own]) for own in zip(*parts, strict=True))
        failed = ~np.isfinite(np.concatenate([x.states[VALUE].T for *_, x in jobs])).all(axis=1)
        found.lowest[failed] = np.nan
        return found

    def without_noise(self) -> Floats:
        """[output, time]"""
        (job,), motions = self._jobs(self.steps, 1), len(inner(self.model).system.noise)
        for done in range(0, self.steps, CHUNK_NUMBERS):
            take_steps(job, np.zeros((min(CHUNK_NUMBERS, self.steps - done), 2 * motions, LANES)))
        return np.asarray(self._sample([job]).values[0])

    def _block(self, number: int) -> list[Sample]:
        """With the step, and with twice the step if the block is checked."""
        count, motions = BLOCK // LANES, len(inner(self.model).system.noise)
        fine = self._jobs(self.steps, count)
        coarse = self._jobs(self.steps // 2, count) if number < self.checked else []
        random = np.random.Generator(np.random.SFC64([self.seed, number]))
        order, chunk = min(self.model.orders.values()), 2 * max(8, CHUNK_NUMBERS // (4 * motions))
        for done in range(0, self.steps, chunk):
            check_stop()
            normals = random.standard_normal(
                (count, min(chunk, self.steps - done), 2 * motions, LANES)
            )
            for job, own in zip(fine, normals, strict=True):
                take_steps(job, own)
            for job, own in zip(
                coarse, _for_double_steps(normals, order) if coarse else (), strict=True
            ):
                take_steps(job, own)
        return [self._sample(jobs or fine) for jobs in (fine, coarse)]

    def __call__(self, rows: Floats) -> Arrays:
        """For each block: the fields of its Sample, and then those with twice the step."""
        blocks = [[x for sample in self._block(int(row)) for x in sample] for row in rows[:, 0]]
        return tuple(np.array(own) for own in zip(*blocks, strict=True))
