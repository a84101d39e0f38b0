"""`fracepi.control`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from fracepi.controls import findings, methods, search
from fracepi.controls.feedback import replanned, times_of_plans
from fracepi.controls.limits import BUDGET, CEILING, TARGET
from fracepi.controls.problem import ControlProblem, checked_controls
from fracepi.controls.results import Control, Feedback
from fracepi.errors import InputError, check_choice, listing, warn
from fracepi.model.loading import ModelLike, as_model
from fracepi.model.model import Model
from fracepi.running.progress import Progress
from fracepi.running.runner import Runner
from fracepi.simulation.window import resolve_span
from fracepi.solver import options

MOST_STARTS = 1000


@dataclass(frozen=True)
class Settings:
    method: str = methods.DIRECT
    start: float | None = None
    until: float | None = None
    every: float | None = None
    budget: Sequence[str] | str = ()
    ceiling: Sequence[str] | str = ()
    target: Sequence[str] | str = ()
    starts: int = 8
    tolerance: float = 1e-5
    seed: int = 0

    def problem(self, model: Model, names: tuple[str, ...]) -> ControlProblem:
        check_choice("method", self.method, methods.NAMES)
        limits = {BUDGET: self.budget, CEILING: self.ceiling, TARGET: self.target}
        if any(limits.values()) and self.method == methods.SWEEP:
            raise InputError(
                "The sweep cannot keep to a budget, a ceiling or a target. Use the direct method."
            )
        if (
            options.whole("starts", self.starts, 1) > MOST_STARTS
            or not 1e-9 <= options.number("tolerance", self.tolerance) < 1
        ):
            raise InputError(
                f"Take at most {MOST_STARTS} starts, and a tolerance from 1e-9 to below 1."
            )
        every = None if self.every is None else options.positive("every", self.every)
        span = resolve_span(model, self.start, self.until, None)
        return ControlProblem(model, names, span, limits, every)

    def optimum(
        self, problem: ControlProblem, runner: Runner, more: Mapping[str, Model]
    ) -> search.Found:
        """The policies of `more` are further starts."""
        seed = options.whole("seed", self.seed, 0)
        effort = search.Effort(self.method, self.starts, self.tolerance, seed, more)
        return search.optimise(problem, problem.assess(problem.model).cost, effort, runner)


def _with_feedback(
    problem: ControlProblem,
    settings: Settings,
    runner: Runner,
    period: float,
    values: Mapping[str, float],
) -> Control:
    truth = problem.with_values(values)
    times_of_plans(problem, period)  # too many are refused before any work
    found = settings.optimum(problem, runner, {})
    result = findings.control_of(found, settings.method)
    *policy, unsettled = replanned(found, truth, period, settings.tolerance, runner.progress)
    models = {
        "feedback": truth.following(*policy),
        "open_loop": truth.following(*search.policy_of(found.mesh, found.iterate)),
    }
    informed = settings.optimum(truth, runner, models)
    models["informed"] = informed.model
    t = findings.shown_times(truth, *models.values())
    runs = {name: findings.course_of(truth, model, t) for name, model in models.items()}
    courses = {name: course for name, (course, _) in runs.items()}
    warnings = [f"With feedback: {x}" for x in runs["feedback"][1] if x not in result.warnings]
    warnings += [f"For the informed planner: {x}" for x in findings.about_search(informed)[1]]
    if unsettled:
        warnings.append(
            f"The plans of t = {listing((f'{x:.6g}' for x in unsettled), 5)} have not converged."
        )
    for each in (x for x in courses["feedback"].constraints if not x.kept):
        warnings.append(
            f"With feedback, the true epidemic breaks the {each.kind} on {each.expression}: it "
            f"reaches {each.reached:.6g}. Plan more often, or with a margin."
        )
    feedback = Feedback(
        period=period,
        truth={str(name): float(value) for name, value in values.items()},
        cost=courses["feedback"].cost,
        open_loop_cost=courses["open_loop"].cost,
        informed_cost=courses["informed"].cost,
        converged=informed.converged and not unsettled,
        t=t,
        courses=courses,
    )
    return replace(result, feedback=feedback, warnings=(*result.warnings, *warnings))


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
    target: Sequence[str] | str = (),
    feedback: float | None = None,
    truth: Mapping[str, float] | None = None,
    starts: int = 8,
    tolerance: float = 1e-5,
    seed: int = 0,
    workers: int | None = None,
    progress: Progress = None,
) -> Control:
    """The controls `use`, or all, that minimise the model file's objective. The others rest.

    `every` makes them constant for periods of that length. A `budget` such as "u1<=10" limits an
    integral, a `ceiling` such as "I<=25" a value at all times, and a `target` the value at the
    end; each also takes >= and =. The mesh is refined until the cost changes by less than the
    share `tolerance`. Check the result's `converged`.

    With `feedback`, the plan is also made again after each period of that length, while the
    epidemic follows the values `truth`.
    """
    model, runner = as_model(model), Runner(workers, progress=progress)
    settings = Settings(
        method, start, until, every, budget, ceiling, target, starts, tolerance, seed
    )
    if truth and feedback is None:
        raise InputError("--truth needs --feedback PERIOD. To plan with those values, use --set.")
    problem = settings.problem(model, checked_controls(model, use))
    if feedback is None:
        result = findings.control_of(settings.optimum(problem, runner, {}), method)
    else:
        period = options.positive("feedback", feedback)
        result = _with_feedback(problem, settings, runner, period, truth or {})
    warn(result.warnings)
    return result
