"""From several starts on a coarse mesh, to the best of them on a mesh that is fine enough."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.controls.mesh import Mesh, Penalty, first_mesh, halved
from fracepi.controls.optimisers import METHODS, Iterate
from fracepi.controls.problem import Assessment, Goal
from fracepi.controls.results import Refinement, Start
from fracepi.errors import SolveError
from fracepi.inner import inner
from fracepi.model.model import Model
from fracepi.running.checkpoints import Arrays
from fracepi.running.runner import Runner

MOST_NODES = 20_000
OPTIMAL = 1e-4  # the largest optimality residual that counts as converged
EXCESS = 1e-4  # and the share by which the simulated policy may exceed a limit


class Found(NamedTuple):
    model: Model  # with the policy
    assessment: Assessment
    iterate: Iterate
    starts: list[Start]
    refinements: list[Refinement]
    record: list[tuple[float, float]]
    settled: bool


def guesses(goal: Goal, mesh: Mesh, count: int, seed: int) -> dict[str, Floats]:
    """Constant controls, controls that switch, and past those random switches."""
    low = np.where(np.isfinite(goal.low), goal.low, goal.resting - 1)
    high = np.where(np.isfinite(goal.high), goal.high, goal.resting + 1)
    times, span = mesh.middles[:, None], goal.end - goal.start
    found = {"resting": goal.resting.clip(low, high) + 0 * times, "highest": high + 0 * times}
    for first, second, words, share in (
        (high, low, "highest, then lowest", 0.1),
        (low, high, "lowest, then highest", 0.1),
        (high, low, "highest, then lowest", 0.4),
        (high, low, "highest, then lowest", 0.02),
    ):
        switch = goal.start + share * span
        found[f"{words} from t = {switch:.6g}"] = np.where(times < switch, first, second)
    found["lowest"] = low + 0 * times
    random = np.random.default_rng(seed)
    while len(found) < count:
        switches = goal.start + span * random.uniform(size=(3, 1, len(low))) ** 2
        found[f"random switches {len(found) - 6}"] = np.where(
            (times > switches).sum(axis=0) % 2, high, low
        )
    return dict(list(found.items())[:count])


class _Descent(NamedTuple):
    """The Task of improving each row, which is a flattened guess."""

    goal: Goal
    t: Floats
    scale: float
    method: str

    def identity(self) -> str:
        return ""

    def __call__(self, rows: Floats) -> Arrays:
        mesh, found = Mesh(self.goal, self.t, self.scale), np.empty(len(rows), dtype=object)
        for k, row in enumerate(rows):
            with np.errstate(all="ignore"):
                found[k] = METHODS[self.method](
                    mesh, row.reshape(len(mesh.mass), -1), mesh.no_penalty, 1e-4, 3
                )
        return (found,)


def _simulated(mesh: Mesh, iterate: Iterate) -> tuple[Model, Assessment] | None:
    if iterate.cost == math.inf:
        return None
    model = mesh.goal.following(mesh.t, iterate.u[mesh.piece])
    try:
        assessment = mesh.goal.assess(model)
    except SolveError:
        return None
    return (model, assessment) if math.isfinite(assessment.cost) else None


def excess(goal: Goal, assessment: Assessment) -> float:
    """The largest share by which a limit is exceeded."""
    pairs = zip(assessment.reached, goal.limits, strict=True)
    return max(((x - limit) / (abs(limit) or 1.0) for x, (_, _, limit) in pairs), default=0.0)


def optimise(
    goal: Goal,
    baseline: float,
    method: str,
    count: int,
    more: Mapping[str, Model],
    tolerance: float,
    seed: int,
    runner: Runner,
) -> Found:
    """`more` holds further starts, as models with a policy for some of the controls."""
    mesh = Mesh(goal, first_mesh(goal), 1.0)
    starts = guesses(goal, mesh, count, seed)
    for name, model in more.items():
        policy, signals = inner(model).policy, inner(model).system.signals
        assert policy is not None
        starts[name] = starts["resting"].copy()
        for control, levels in zip(signals, policy.levels.T, strict=True):
            starts[name][:, goal.names.index(control)] = np.interp(mesh.middles, policy.t, levels)
    # The cost may be zero at rest, or mostly a constant, so its scale also looks at the starts.
    with np.errstate(all="ignore"):
        costs = np.array(
            [
                mesh.cost(u, mesh.no_penalty._replace(stiffness=1e-300), False)[0]
                for u in starts.values()
            ]
        )
    mesh.scale = abs(baseline) or float(np.median(np.abs(costs[np.isfinite(costs)]))) or 1.0
    rows = np.array([u.ravel() for u in starts.values()])
    iterates = list(runner.run(_Descent(goal, mesh.t, mesh.scale, method), rows, 1)[0])
    simulated = [_simulated(mesh, iterate) for iterate in iterates]
    if not any(simulated):
        raise SolveError(
            "The model could not be solved under any of the starting controls. Narrow their ranges."
        )
    ranks = [
        (max(each.excess, 0.01), x[1].cost) if x else (math.inf, math.inf)
        for each, x in zip(iterates, simulated, strict=True)
    ]
    outcomes = [
        Start(name, x[1].cost if x else None, each.residual < 10 * OPTIMAL and each.excess < 0.01)
        for name, each, x in zip(starts, iterates, simulated, strict=True)
    ]
    best = ranks.index(min(ranks))
    iterate, found = iterates[best], simulated[best]
    assert found is not None
    refinements: list[Refinement] = []
    record = iterate.record
    settled = False
    while not settled:
        scale = max(abs(found[1].cost), 1e-3 * abs(baseline - found[1].cost)) or mesh.scale
        finer = Mesh(goal, halved(mesh.t) if refinements else mesh.t, scale)
        if len(finer.t) > MOST_NODES and refinements:
            break
        multipliers = (
            finer.transferred(mesh, iterate.penalty.multipliers.T, True).T * mesh.scale / scale
        )
        penalty = Penalty(multipliers, iterate.penalty.stiffness)
        with np.errstate(all="ignore"):
            better = METHODS[method](
                finer, finer.transferred(mesh, iterate.u), penalty, 0.1 * tolerance, 25
            )
        if (again := _simulated(finer, better)) is None:
            break
        change = abs(again[1].cost - found[1].cost) / scale
        hopeless = len(refinements) > 0 and (
            better.excess > 100 * EXCESS or better.residual > 100 * OPTIMAL
        )
        record = record if refinements else record + better.record
        mesh, iterate, found = finer, better, again
        refinements.append(Refinement(len(mesh.t), found[1].cost, iterate.residual))
        # At a switch the cost settles by fits and starts, hence the margin.
        settled = (
            len(refinements) > 1 and change < tolerance / 3 and excess(goal, found[1]) < EXCESS
        )
        if hopeless:
            break
    return Found(*found, iterate, outcomes, refinements, record, settled)
