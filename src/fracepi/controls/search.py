"""From several starts on a coarse mesh, to the best of them on a mesh that is fine enough."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.controls import needles
from fracepi.controls.mesh import Iterate, Layout, Mesh
from fracepi.controls.methods import ByGradients, ByNewton, Optimiser, suited
from fracepi.controls.nodes import first_times
from fracepi.controls.problem import Assessment, ControlProblem
from fracepi.controls.results import Refinement, Start
from fracepi.errors import SolveError
from fracepi.inner import inner
from fracepi.model.model import Model
from fracepi.running.checkpoints import Arrays
from fracepi.running.runner import Runner

OPTIMAL = 1e-4  # the largest optimality residual that counts as converged
EXCESS = 1e-4  # and the share by which the simulated policy may exceed a limit
ROUGHLY_KEPT = 0.01  # the excess that counts as none when starts are ranked
HOPELESS = 100  # times those limits, which no finer mesh will mend
MOST_ROUNDS = 16


class Effort(NamedTuple):
    """How the optimum is sought."""

    method: str
    starts: int
    tolerance: float
    seed: int
    more: Mapping[str, Model]  # further starts, with a policy for some of the controls


class Found(NamedTuple):
    optimiser: Optimiser
    mesh: Mesh
    iterate: Iterate
    model: Model  # with the policy
    assessment: Assessment
    starts: tuple[Start, ...] = ()
    refinements: tuple[Refinement, ...] = ()
    record: tuple[tuple[float, float], ...] = ()
    settled: bool = False

    @property
    def converged(self) -> bool:
        return bool(self.settled and self.iterate.residual <= OPTIMAL)

    @property
    def excess(self) -> float:
        """The largest share by which the simulated policy exceeds a limit."""
        return self.mesh.problem.excess(self.assessment)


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
    layout: Layout
    scale: float
    optimiser: Optimiser

    def identity(self) -> str:
        return ""

    def __call__(self, rows: Floats) -> Arrays:
        mesh, found = Mesh(self.problem, self.layout, self.scale), np.empty(len(rows), dtype=object)
        for k, row in enumerate(rows):
            guess = Iterate(row.reshape(len(mesh.mass), -1), np.zeros(len(mesh.rows)))
            found[k] = self.optimiser.explore(mesh, guess)
        return (found,)


def policy_of(mesh: Mesh, iterate: Iterate) -> tuple[Floats, Floats]:
    """Its times and levels."""
    t, levels = mesh.policy(iterate.u)
    widths = mesh.problem.high - mesh.problem.low
    return needles.sharpened(t, levels, widths) if iterate.is_concave else (t, levels)


def _simulated(mesh: Mesh, iterate: Iterate) -> tuple[Model, Assessment] | None:
    if iterate.cost == math.inf:
        return None
    model = mesh.problem.following(*policy_of(mesh, iterate))
    try:
        assessment = mesh.problem.assess(model)
    except SolveError:
        return None
    return (model, assessment) if math.isfinite(assessment.cost) else None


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


def _typical_cost(mesh: Mesh, starts: Mapping[str, Floats]) -> float:
    with np.errstate(all="ignore"):
        costs = np.abs([mesh.cost(u) for u in starts.values()])
    costs = costs[np.isfinite(costs) & (costs > 0)]
    return float(np.median(costs)) if len(costs) else 1.0


def _best_start(
    mesh: Mesh, optimiser: Optimiser, baseline: float, effort: Effort, runner: Runner
) -> Found:
    """Descend from every start on the coarse mesh, and rank the ends by their simulated cost."""
    problem, starts = mesh.problem, _starts(mesh.problem, mesh, effort)
    typical = _typical_cost(mesh, guesses(problem, mesh, 6, 0))
    # A limit may force a cost that is far above that of resting.
    mesh.scale = max(abs(baseline), typical * bool(problem.limits)) or typical
    rows = np.array([u.ravel() for u in starts.values()])
    iterates = runner.run(_Descent(problem, mesh.layout, mesh.scale, optimiser), rows, 1)[0]
    outcomes, ranked = [], []
    for name, iterate in zip(starts, iterates, strict=True):
        simulated = _simulated(mesh, iterate)
        converged = iterate.residual < 10 * OPTIMAL and iterate.excess < ROUGHLY_KEPT
        outcomes.append(Start(name, simulated[1].cost if simulated else None, converged))
        if simulated:
            ranked.append(Found(optimiser, mesh, iterate, *simulated, record=iterate.record))
    if not ranked:
        raise SolveError(
            "The model could not be solved under any of the starting controls. Narrow their ranges."
        )
    least = max(ROUGHLY_KEPT, (1 + ROUGHLY_KEPT) * min(x.iterate.excess for x in ranked))
    kept = [x for x in ranked if x.iterate.excess <= least]
    return min(kept, key=lambda x: x.assessment.cost)._replace(starts=tuple(outcomes))


def moved_to(mesh: Mesh, found: Found) -> Iterate:
    """Its iterate on another mesh, whose rows then agree with the ordinary solver."""
    before, iterate = found.mesh, found.iterate
    u = mesh.transferred(before, iterate.u)
    if len(mesh.rows) and mesh.cost(u) < math.inf:
        mesh.rows.correct(mesh.tape.rows, found.model)
    multipliers = mesh.rows.transferred(before.rows, iterate.multipliers)
    return iterate._replace(u=u, multipliers=multipliers * before.scale / mesh.scale)


def _next_round(found: Found, baseline: float, tolerance: float) -> Found | None:
    """On a finer mesh; but the first round finishes on the first."""
    before, cost, rounds = found.mesh, found.assessment.cost, len(found.refinements)
    scale = max(abs(cost), 1e-3 * abs(baseline - cost), 1e-6 * before.scale)
    # The error of the scheme's gradient enters the cost as its square.
    is_coarse = abs(before.cost(found.iterate.u) * before.scale - cost) > scale * tolerance**0.5 / 5
    layout: Layout | None = before.layout
    if rounds:
        all_steps = rounds == 1 or is_coarse
        layout = found.optimiser.finer(before, found.iterate, found.model, tolerance, all_steps)
    if layout is None:
        return None
    mesh = Mesh(before.problem, layout, scale)
    iterate = found.optimiser.polish(mesh, moved_to(mesh, found), tolerance)
    if (simulated := _simulated(mesh, iterate)) is None:
        return None
    model, assessment = simulated
    # At a switch the cost settles by fits and starts, hence the margin.
    steady = rounds > 0 and abs(assessment.cost - cost) / scale < tolerance / 3
    return found._replace(
        mesh=mesh,
        iterate=iterate,
        model=model,
        assessment=assessment,
        refinements=(
            *found.refinements,
            Refinement(len(mesh.t), assessment.cost, iterate.residual),
        ),
        record=found.record + iterate.record * (not rounds),
        settled=steady and mesh.problem.excess(assessment) < EXCESS,
    )


def _settled(found: Found, baseline: float, tolerance: float) -> Found:
    """Descended again on ever finer meshes until its cost settles."""
    while not found.settled and len(found.refinements) < MOST_ROUNDS:
        if (better := _next_round(found, baseline, tolerance)) is None:
            break
        found, iterate = better, better.iterate
        is_hopeless = iterate.excess > HOPELESS * EXCESS or iterate.residual > HOPELESS * OPTIMAL
        if len(found.refinements) > 1 and is_hopeless:
            break
    return found


def optimise(problem: ControlProblem, baseline: float, effort: Effort, runner: Runner) -> Found:
    times = first_times(problem)

    def by(optimiser: Optimiser) -> Found:
        mesh = Mesh(problem, optimiser.first_layout(problem, times), 1.0)
        best = _best_start(mesh, optimiser, baseline, effort, runner)
        return _settled(best, baseline, effort.tolerance)

    found = by(suited(effort.method, problem, times))
    is_stuck = isinstance(found.optimiser, ByNewton) and not found.converged
    if is_stuck and found.excess < EXCESS and not found.mesh.rows.is_ceiling.any():
        other = by(ByGradients(effort.method))  # which a kink in the model does not stop
        if other.excess < EXCESS and (
            other.converged or other.assessment.cost < found.assessment.cost
        ):
            return other
    return found
