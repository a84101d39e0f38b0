"""From several starts on a coarse mesh, to the best of them on a mesh that is fine enough."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.controls.mesh import Mesh, Penalty, first_mesh, halved
from fracepi.controls.optimisers import METHODS, Iterate
from fracepi.controls.problem import Assessment, ControlProblem
from fracepi.controls.results import Refinement, Start
from fracepi.errors import SolveError
from fracepi.inner import inner
from fracepi.model.model import Model
from fracepi.running.checkpoints import Arrays
from fracepi.running.runner import Runner

MOST_NODES = 20_000
OPTIMAL = 1e-4  # the largest optimality residual that counts as converged
EXCESS = 1e-4  # and the share by which the simulated policy may exceed a limit
ROUGHLY_KEPT = 0.01  # the excess that counts as none when starts are ranked
HOPELESS = 100  # times those limits, which no finer mesh will mend


class Effort(NamedTuple):
    """How the optimum is sought."""

    method: str
    starts: int
    tolerance: float
    seed: int
    more: Mapping[str, Model]  # further starts, with a policy for some of the controls


class Found(NamedTuple):
    model: Model  # with the policy
    assessment: Assessment
    iterate: Iterate
    starts: list[Start]
    refinements: list[Refinement]
    record: list[tuple[float, float]]
    settled: bool


def guesses(problem: ControlProblem, mesh: Mesh, count: int, seed: int) -> dict[str, Floats]:
    """Constant controls, controls that switch, and past those random switches."""
    low = np.where(np.isfinite(problem.low), problem.low, problem.resting - 1)
    high = np.where(np.isfinite(problem.high), problem.high, problem.resting + 1)
    times, span = mesh.middles[:, None], problem.end - problem.start
    found = {"resting": problem.resting.clip(low, high) + 0 * times, "highest": high + 0 * times}
    for first, second, words, share in (
        (high, low, "highest, then lowest", 0.1),
        (low, high, "lowest, then highest", 0.1),
        (high, low, "highest, then lowest", 0.4),
        (high, low, "highest, then lowest", 0.02),
    ):
        switch = problem.start + share * span
        found[f"{words} from t = {switch:.6g}"] = np.where(times < switch, first, second)
    found["lowest"] = low + 0 * times
    random = np.random.default_rng(seed)
    while len(found) < count:
        switches = problem.start + span * random.uniform(size=(3, 1, len(low))) ** 2
        found[f"random switches {len(found) - 6}"] = np.where(
            (times > switches).sum(axis=0) % 2, high, low
        )
    return dict(list(found.items())[:count])


class _Descent(NamedTuple):
    """The Task of improving each row, which is a flattened guess."""

    problem: ControlProblem
    t: Floats
    scale: float
    method: str

    def identity(self) -> str:
        return ""

    def __call__(self, rows: Floats) -> Arrays:
        mesh, found = Mesh(self.problem, self.t, self.scale), np.empty(len(rows), dtype=object)
        for k, row in enumerate(rows):
            with np.errstate(all="ignore"):
                found[k] = METHODS[self.method](
                    mesh, row.reshape(len(mesh.mass), -1), mesh.no_penalty, 1e-4, 3
                )
        return (found,)


def _simulated(mesh: Mesh, iterate: Iterate) -> tuple[Model, Assessment] | None:
    if iterate.cost == math.inf:
        return None
    model = mesh.problem.following(mesh.t, iterate.u[mesh.piece])
    try:
        assessment = mesh.problem.assess(model)
    except SolveError:
        return None
    return (model, assessment) if math.isfinite(assessment.cost) else None


def excess(problem: ControlProblem, assessment: Assessment) -> float:
    """The largest share by which a limit is exceeded."""
    pairs = zip(assessment.reached, problem.limits, strict=True)
    return max(((x - limit) / (abs(limit) or 1.0) for x, (_, _, limit) in pairs), default=0.0)


def _starts(problem: ControlProblem, mesh: Mesh, effort: Effort) -> dict[str, Floats]:
    starts = guesses(problem, mesh, effort.starts, effort.seed)
    for name, model in effort.more.items():
        policy, signals = inner(model).policy, inner(model).system.signals
        assert policy is not None
        starts[name] = starts["resting"].copy()
        for control, levels in zip(signals, policy.levels.T, strict=True):
            starts[name][:, problem.names.index(control)] = np.interp(
                mesh.middles, policy.t, levels
            )
    return starts


def _typical_cost(mesh: Mesh, starts: Iterable[Floats]) -> float:
    unlimited = mesh.no_penalty._replace(stiffness=1e-300)
    with np.errstate(all="ignore"):
        costs = np.array([mesh.cost(u, unlimited, False)[0] for u in starts])
    return float(np.median(np.abs(costs[np.isfinite(costs)])))


def _best_start(mesh: Mesh, baseline: float, effort: Effort, runner: Runner) -> Found:
    """Descend from every start on the coarse mesh, and rank the ends by their simulated cost."""
    starts = _starts(mesh.problem, mesh, effort)
    mesh.scale = abs(baseline) or _typical_cost(mesh, starts.values()) or 1.0
    rows = np.array([u.ravel() for u in starts.values()])
    iterates = runner.run(_Descent(mesh.problem, mesh.t, mesh.scale, effort.method), rows, 1)[0]
    outcomes, ranked = [], []
    for name, iterate in zip(starts, iterates, strict=True):
        simulated = _simulated(mesh, iterate)
        converged = iterate.residual < 10 * OPTIMAL and iterate.excess < ROUGHLY_KEPT
        outcomes.append(Start(name, simulated[1].cost if simulated else None, converged))
        if simulated:
            ranked.append(Found(*simulated, iterate, outcomes, [], iterate.record, False))
    if not ranked:
        raise SolveError(
            "The model could not be solved under any of the starting controls. Narrow their ranges."
        )
    return min(ranked, key=lambda x: (max(x.iterate.excess, ROUGHLY_KEPT), x.assessment.cost))


def optimise(problem: ControlProblem, baseline: float, effort: Effort, runner: Runner) -> Found:
    """The best start, descended again on ever finer meshes until its cost settles."""
    mesh = Mesh(problem, first_mesh(problem), 1.0)
    found = _best_start(mesh, baseline, effort, runner)
    while not found.settled:
        cost, iterate, refined = found.assessment.cost, found.iterate, bool(found.refinements)
        scale = max(abs(cost), 1e-3 * abs(baseline - cost)) or mesh.scale
        finer = Mesh(problem, halved(mesh.t) if refined else mesh.t, scale)
        if len(finer.t) > MOST_NODES and refined:
            break
        multipliers = finer.transferred(mesh, iterate.penalty.multipliers.T, True).T
        penalty = Penalty(multipliers * mesh.scale / scale, iterate.penalty.stiffness)
        u = finer.transferred(mesh, iterate.u)
        with np.errstate(all="ignore"):
            better = METHODS[effort.method](finer, u, penalty, 0.1 * effort.tolerance, 25)
        if (simulated := _simulated(finer, better)) is None:
            break
        mesh, (model, assessment) = finer, simulated
        # At a switch the cost settles by fits and starts, hence the margin.
        steady = refined and abs(assessment.cost - cost) / scale < effort.tolerance / 3
        settled = steady and excess(problem, assessment) < EXCESS
        refinements = [
            *found.refinements,
            Refinement(len(mesh.t), assessment.cost, better.residual),
        ]
        record = found.record if refined else found.record + better.record
        found = Found(model, assessment, better, found.starts, refinements, record, settled)
        if refined and (better.excess > HOPELESS * EXCESS or better.residual > HOPELESS * OPTIMAL):
            break
    return found
