"""`fracepi.compare_strategies`: several sets of controls, and what each further infection costs."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from fracepi.controls.control import Settings
from fracepi.controls.findings import control_of
from fracepi.controls.problem import checked_controls
from fracepi.controls.results import Control, Strategies
from fracepi.errors import InputError, warn
from fracepi.inner import inner
from fracepi.model.loading import ModelLike, as_model
from fracepi.model.model import Model
from fracepi.present.document import joined
from fracepi.running.runner import Runner

MOST_COMPARED = 5  # controls, of which every subset is a strategy
SAME = 1e-4  # two strategies whose results differ by this share of the largest are alike
Point = tuple[float, float]  # infections averted, and spending


def frontier(points: Mapping[str, Point], may_rest: bool = True) -> dict[str, float | None]:
    """The strategies that no other choice dominates, nor a mix of two, each with its ICER.

    They are the lower convex hull, from the cheapest on. Resting is the point (0, 0), and a choice
    if it `may_rest`. The cheapest strategy is held against it in any case, if it averts any.
    """
    if not points:
        return {}
    slack = [SAME * max(abs(point[k]) for point in points.values()) for k in (0, 1)]
    choices = [*points.values(), *[(0.0, 0.0)] * may_rest]
    least = min(spent for _, spent in choices)
    last = max(point for point in choices if point[1] <= least + slack[1])
    hull = {last: last[1] / last[0] if last[0] > slack[0] else None}
    while further := [point for point in choices if point[0] > last[0] + slack[0]]:
        slopes = {point: (point[1] - last[1]) / (point[0] - last[0]) for point in further}
        last = min(further, key=lambda point: (slopes[point], -point[0]))
        hull[last] = slopes[last]
    return {
        name: ratio
        for name, (averted, spent) in points.items()
        for point, ratio in hull.items()
        if abs(averted - point[0]) <= slack[0] and abs(spent - point[1]) <= slack[1]
    }


def _is_dominated(name: str, points: Mapping[str, Point], kept: Collection[str]) -> bool | None:
    """None also if it averts the most, by less than can be told."""
    if name not in points:
        return None
    most = max((points[other][0] for other in kept), default=0.0)
    return False if name in kept else True if points[name][0] <= max(most, 0.0) else None


def _every_subset(model: Model) -> dict[str, tuple[str, ...]]:
    names = checked_controls(model, None)
    if len(names) > MOST_COMPARED:
        raise InputError(f"{len(names)} controls have too many subsets. Name some with --strategy.")
    subsets = (s for size in range(len(names)) for s in itertools.combinations(names, size + 1))
    return {" + ".join(subset): subset for subset in subsets}


def _why_no_ratios(model: Model, solved: Mapping[str, Control]) -> str | None:
    cure = 'State what is paid under [objective], as in spending = "c*u^2".'
    terms = [each.cost_terms for each in solved.values()]
    if not inner(model).system.file.new_infections:
        return "Infections averted are not counted, since the file has no new_infections."
    if unclear := list(dict.fromkeys(term for each in terms for term in each.unclear)):
        return f"There is no ICER, because {joined(unclear)} may be spending or health. {cure}"
    if not any(each.spending for each in terms):
        return f"There is no ICER, because no term of the running cost is spending. {cure}"
    return None


def _about_health(
    solved: Mapping[str, Control], kept: Collection[str], may_rest: bool
) -> list[str]:
    """The objective may weigh infections by age, say, or count deaths."""
    gains = {
        name: (each.baseline_cost - each.cost + (each.effort or 0.0), each.effort or 0.0)
        for name, each in solved.items()
        if each.cost_terms.health or each.cost_terms.stated
    }
    ratios = frontier(gains, may_rest)
    if not ratios.keys() - kept:
        return []
    own = [name + f" ({ratio or 0:.4g})" * (ratio is not None) for name, ratio in ratios.items()]
    return [
        "The table counts every infection alike, and the objective's own health terms rank the "
        f"strategies otherwise. By those, only {joined(own)} are not dominated; in brackets is the "
        "added effort for each unit of health."
    ]


def compare_strategies(
    model: ModelLike, strategies: Mapping[str, Sequence[str]] | None = None, **more: Any
) -> Strategies:
    """Optimise each named set of controls, or else every subset, with the options of `control`
    other than feedback."""
    runner = Runner(more.pop("workers", None), progress=more.pop("progress", None))
    if (more.pop("feedback", None), more.pop("truth", None) or None) != (None, None):
        raise InputError("A comparison takes no --feedback. Try it on one strategy, with --use.")
    model, settings = as_model(model), Settings(**more)
    sets = {
        x: checked_controls(model, use) for x, use in (strategies or _every_subset(model)).items()
    }
    solved: dict[str, Control] = {}
    for name in sorted(sets, key=lambda name: len(sets[name])):
        # Starting from what fewer controls achieve, more controls can never do worse.
        smaller = {
            f"strategy {other}": each.model
            for other, each in solved.items()
            if set(sets[other]) < set(sets[name])
        }
        problem = settings.problem(model, sets[name])
        solved[name] = control_of(settings.optimum(problem, runner, smaller), settings.method)
    solved = {name: solved[name] for name in sets}
    obstacle = _why_no_ratios(model, solved)
    points = {
        name: (each.infections_averted or 0.0, each.effort or 0.0)
        for name, each in solved.items()
        if each.feasible and not obstacle
    }
    may_rest = problem.excess(problem.assess(problem.model)) <= 0
    ratios = frontier(points, may_rest)
    warnings = [f"{name}: {warning}" for name, each in solved.items() for warning in each.warnings]
    warnings += [obstacle] if obstacle else []
    warnings += _about_health({name: solved[name] for name in points}, ratios, may_rest)
    warn(warnings)
    return Strategies(
        model=model,
        baseline_cost=next(iter(solved.values())).baseline_cost,
        strategies=solved,
        icer={name: ratios.get(name) for name in solved},
        converged=all(each.converged for each in solved.values()),
        warnings=tuple(warnings),
        dominated={name: _is_dominated(name, points, ratios) for name in solved},
    )
