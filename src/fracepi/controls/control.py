"""`fracepi.control` and `fracepi.compare_strategies`."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fracepi.arrays import Floats
from fracepi.controls import search
from fracepi.controls.optimisers import METHODS
from fracepi.controls.problem import RUNNING, ControlProblem, checked_controls, parse_limits
from fracepi.controls.results import Constraint, Control, Strategies
from fracepi.errors import InputError, check_choice, listing, warn
from fracepi.inner import inner
from fracepi.model.loading import ModelLike, as_model
from fracepi.model.model import Model
from fracepi.running.progress import Progress
from fracepi.running.runner import Runner
from fracepi.simulation.simulate import Method, quiet_simulation
from fracepi.simulation.solving import solve_outputs
from fracepi.simulation.window import WindowOptions, resolve_span
from fracepi.solver import options

MOST_STARTS = 1000
MOST_COMPARED = 5  # controls, of which every subset is a strategy
DISAGREEMENT = 0.005  # the share of the cost by which two starts' ends count as different


@dataclass(frozen=True)
class _Settings:
    method: str = "direct"
    start: float | None = None
    until: float | None = None
    every: float | None = None
    budget: Sequence[str] | str = ()
    ceiling: Sequence[str] | str = ()
    starts: int = 8
    tolerance: float = 1e-5
    seed: int = 0

    def problem(self, model: Model, names: tuple[str, ...]) -> ControlProblem:
        check_choice("method", self.method, METHODS)
        limits = parse_limits("budget", self.budget) + parse_limits("ceiling", self.ceiling)
        if limits and self.method == "sweep":
            raise InputError(
                "The sweep cannot keep to a budget or a ceiling. Use the direct method."
            )
        if (
            options.whole("starts", self.starts, 1) > MOST_STARTS
            or not 1e-9 <= options.number("tolerance", self.tolerance) < 1
        ):
            raise InputError(
                f"Take at most {MOST_STARTS} starts, and a tolerance from 1e-9 to below 1."
            )
        every = None if self.every is None else options.positive("every", self.every)
        return ControlProblem(
            model, names, *resolve_span(model, self.start, self.until, None), limits, every
        )


def _about_search(problem: ControlProblem, found: search.Found, converged: bool) -> list[str]:
    cost, warnings = found.assessment.cost, []
    worse = [
        each
        for each in found.starts
        if each.converged and each.cost is not None and each.cost - cost > DISAGREEMENT * abs(cost)
    ]
    if worse:
        ends = listing(
            dict.fromkeys(f"{each.cost:.4g}" for each in sorted(worse, key=lambda e: e.cost or 0)),
            4,
        )
        warnings.append(
            f"The starts disagree: {len(worse)} of {len(found.starts)} ended at other local minima "
            f"({ends}, against {cost:.4g}). A still better policy may exist; raise --starts."
        )
    if search.excess(problem, found.assessment) >= search.EXCESS:
        warnings.append(
            "A budget or a ceiling is exceeded. It may be impossible to keep with these controls."
        )
    elif not converged:
        reason = (
            f"the optimality residual is {found.iterate.residual:.2g}"
            if found.iterate.residual > search.OPTIMAL
            else "the cost has not settled as the mesh was refined"
        )
        warnings.append(f"The optimisation has not converged: {reason}.")
    return warnings


def _shown_times(problem: ControlProblem, knots: Floats) -> Floats:
    """Even times and the policy's own, with each jump seen from both sides."""
    before_jumps = knots[1:][np.diff(knots) == 0] - 1e-9 * (problem.end - problem.start)
    even = options.even_times(problem.start, problem.end, 401)
    return np.unique(np.concatenate([knots, before_jumps, even]))


def _solve(
    model: Model,
    names: tuple[str, ...],
    settings: _Settings,
    runner: Runner,
    more: Mapping[str, Model],
) -> Control:
    problem, seed = settings.problem(model, names), options.whole("seed", settings.seed, 0)
    baseline = problem.assess(problem.model)
    effort = search.Effort(settings.method, settings.starts, settings.tolerance, seed, more)
    found = search.optimise(problem, baseline.cost, effort, runner)
    policy, assessment = inner(found.model).policy, found.assessment
    assert policy is not None
    t, both = _shown_times(problem, policy.t), (found.model, problem.model)
    shown = WindowOptions(problem.start, problem.end, t)
    runs = [quiet_simulation(each, shown, Method()) for each in both]
    costs = [solve_outputs(problem.reporter, each, problem.window(t))[0][RUNNING] for each in both]
    levels = {name: np.full(len(t), rest) for name, rest in model.controls.items()}
    levels |= {x: np.interp(t, policy.t, u) for x, u in zip(names, policy.levels.T, strict=True)}
    converged = found.settled and found.iterate.residual <= search.OPTIMAL
    infections = assessment.infections
    averted = None if infections is None else (baseline.infections or 0.0) - infections
    return Control(
        model=found.model,
        method=settings.method,
        cost=assessment.cost,
        baseline_cost=baseline.cost,
        converged=bool(converged),
        residual=found.iterate.residual,
        t=t,
        controls=levels,
        values=runs[0].values,
        baseline=runs[1].values,
        running_cost=costs[0],
        baseline_running_cost=costs[1],
        effort=assessment.effort - baseline.effort,
        infections_averted=averted,
        constraints=tuple(
            Constraint(*limit, x)
            for limit, x in zip(problem.limits, assessment.reached, strict=True)
        ),
        starts=tuple(found.starts),
        refinements=tuple(found.refinements),
        record=tuple(found.record),
        warnings=(*runs[0].warnings, *_about_search(problem, found, converged)),
    )


def control(
    model: ModelLike,
    use: Sequence[str] | None = None,
    *,
    method: str = "direct",
    start: float | None = None,
    until: float | None = None,
    every: float | None = None,
    budget: Sequence[str] | str = (),
    ceiling: Sequence[str] | str = (),
    starts: int = 8,
    tolerance: float = 1e-5,
    seed: int = 0,
    workers: int | None = None,
    progress: Progress = None,
) -> Control:
    """The controls `use`, or all, that minimise the model file's objective. The others rest.

    `every` makes them constant for periods of that length. A `budget` such as "u1<=10" limits an
    integral, and a `ceiling` such as "I<=25" a value at all times. The mesh is refined until the
    cost changes by less than the share `tolerance`. Check the result's `converged`.
    """
    model = as_model(model)
    settings = _Settings(
        method=method,
        start=start,
        until=until,
        every=every,
        budget=budget,
        ceiling=ceiling,
        starts=starts,
        tolerance=tolerance,
        seed=seed,
    )
    runner = Runner(workers, progress=progress)
    result = _solve(model, checked_controls(model, use), settings, runner, {})
    warn(result.warnings)
    return result


def cost_effectiveness(points: Mapping[str, tuple[float, float]]) -> dict[str, float | None]:
    """The slopes along the lower convex hull of (infections averted, effort), from the baseline."""
    found: dict[str, float | None] = dict.fromkeys(points)
    gain, effort = 0.0, 0.0
    while further := {
        name: (e - effort) / (g - gain)
        for name, (g, e) in points.items()
        if g > gain + 1e-6 * abs(gain)
    }:
        name = min(further, key=lambda name: (further[name], -points[name][0]))
        found[name], (gain, effort) = further[name], points[name]
    return found


def compare_strategies(
    model: ModelLike, strategies: Mapping[str, Sequence[str]] | None = None, **more: Any
) -> Strategies:
    """Optimise each named set of controls, or else every subset, with the options of `control`."""
    runner = Runner(more.pop("workers", None), progress=more.pop("progress", None))
    model, settings = as_model(model), _Settings(**more)
    if not strategies:
        names = checked_controls(model, None)
        if len(names) > MOST_COMPARED:
            raise InputError(
                f"{len(names)} controls have too many subsets. Name some with --strategy."
            )
        subsets = (
            s for size in range(1, len(names) + 1) for s in itertools.combinations(names, size)
        )
        strategies = {" + ".join(subset): subset for subset in subsets}
    sets = {name: checked_controls(model, use) for name, use in strategies.items()}
    solved: dict[str, Control] = {}
    for name in sorted(sets, key=lambda name: len(sets[name])):
        # Starting from what fewer controls achieve, more controls can never do worse.
        smaller = {
            f"strategy {other}": each.model
            for other, each in solved.items()
            if set(sets[other]) < set(sets[name])
        }
        solved[name] = _solve(model, sets[name], settings, runner, smaller)
    solved = {name: solved[name] for name in sets}
    points = {name: (each.infections_averted or 0.0, each.effort) for name, each in solved.items()}
    warnings = [f"{name}: {warning}" for name, each in solved.items() for warning in each.warnings]
    if not inner(model).system.file.new_infections:
        warnings.append("Infections averted are not counted, since the file has no new_infections.")
    warn(warnings)
    converged, first = all(each.converged for each in solved.values()), next(iter(solved.values()))
    return Strategies(
        model, first.baseline_cost, solved, cost_effectiveness(points), converged, tuple(warnings)
    )
