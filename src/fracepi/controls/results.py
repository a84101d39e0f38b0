"""The results of `control` and `compare_strategies`. Their fields are the keys of the JSON."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from fracepi.analysis.algebra.budget import within
from fracepi.arrays import Floats
from fracepi.controls import strategies_text, text
from fracepi.controls.policy_file import write_policy
from fracepi.model.model import Model
from fracepi.model.result import StudyResult, settings_of
from fracepi.present.result import plain_data, plotted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fracepi.controls.arcs import Along, Arc
    from fracepi.controls.conditions import Conditions
    from fracepi.controls.problem import ControlProblem
    from fracepi.controls.spending import CostTerms

TIME_LIMIT = 5.0  # seconds, for the conditions


@dataclass(frozen=True)
class Start:
    """Where one starting guess led, on the first mesh."""

    guess: str
    cost: float | None
    converged: bool


@dataclass(frozen=True)
class Refinement:
    nodes: int
    cost: float
    residual: float


@dataclass(frozen=True)
class Constraint:
    kind: str  # "budget", "ceiling" or "target"
    expression: str
    limit: float
    reached: float
    relation: str = "<="
    kept: bool = True


@dataclass(frozen=True, eq=False)
class Course:
    """What a policy brings about where the epidemic follows the true values."""

    cost: float
    infections: float | None
    constraints: tuple[Constraint, ...]
    controls: Mapping[str, Floats]
    values: Mapping[str, Floats]
    running_cost: Floats


@dataclass(frozen=True, eq=False)
class Feedback:
    """Plans that are made again each period, beside the first plan alone and the best one for the
    truth. `courses` has these as "feedback", "open_loop" and "informed"."""

    period: float
    truth: Mapping[str, float]
    cost: float
    open_loop_cost: float
    informed_cost: float
    converged: bool
    t: Floats
    courses: Mapping[str, Course]


class Workings(NamedTuple):
    problem: ControlProblem
    along: Along


@dataclass(frozen=True, eq=False, repr=False)
class Control(StudyResult):
    """The best controls that were found. `model` follows them, so it can be simulated or swept."""

    model: Model
    method: str
    cost: float
    baseline_cost: float  # with every control at rest
    converged: bool
    residual: float
    t: Floats
    controls: Mapping[str, Floats]
    values: Mapping[str, Floats]
    baseline: Mapping[str, Floats]
    running_cost: Floats
    baseline_running_cost: Floats
    effort: float | None  # the spending beyond the baseline's; None if it cannot be told
    infections_averted: float | None
    constraints: tuple[Constraint, ...]
    starts: tuple[Start, ...]
    refinements: tuple[Refinement, ...]
    record: tuple[tuple[float, float], ...]  # (cost, residual) of each iteration on the first mesh
    warnings: tuple[str, ...]
    feasible: bool | None  # None if the limits are not kept, but nothing shows that they cannot be
    arcs: tuple[Arc, ...]
    cost_terms: CostTerms
    _inner: Workings
    feedback: Feedback | None = None
    _text = text

    @cached_property
    def conditions(self) -> Conditions | None:
        """None if the algebra is too large."""
        from fracepi.controls.conditions import derive  # SymPy is slow to import

        problem, along = self._inner
        return within(TIME_LIMIT, lambda: derive(problem, self.model, self.arcs, along))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the policy as a CSV file, for `--policy` and `load_policy`."""
        write_policy(self.model, Path(path))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return super().to_dict() | {"conditions": plain_data(self.conditions)}

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """The controls, the states against the baseline, and the running cost. With feedback, the
        same for its three courses."""
        from fracepi.controls.plots import draw_feedback, draw_policies

        if self.feedback is not None:
            return plotted(path, draw_feedback, self.model, self.feedback)
        return plotted(path, draw_policies, {"optimal": self})

    def __repr__(self) -> str:
        return f"<Control of {self.model.name!r}: cost {self.cost:.7g}>"


@dataclass(frozen=True, eq=False, repr=False)
class Strategies(StudyResult):
    """Several sets of controls, each optimised. `icer` is the added spending for each further
    infection averted, against the next less effective choice that is not dominated; None for a
    strategy that is `dominated`, and wherever the ratio cannot be told."""

    model: Model
    baseline_cost: float
    strategies: Mapping[str, Control]
    icer: Mapping[str, float | None]
    converged: bool
    warnings: tuple[str, ...]
    dominated: Mapping[str, bool | None]  # None if that cannot be told
    _text = strategies_text

    def __getitem__(self, name: str) -> Control:
        return self.strategies[name]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        strategies = {name: each.to_dict() for name, each in self.strategies.items()}
        rest = {
            "baseline_cost": self.baseline_cost,
            "icer": dict(self.icer),
            "dominated": dict(self.dominated),
            "converged": self.converged,
        }
        return {
            **settings_of(self.model),
            "strategies": strategies,
            **rest,
            "warnings": list(self.warnings),
        }

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """The controls, states and running cost of each strategy, with the baseline."""
        from fracepi.controls.plots import draw_policies

        return plotted(path, draw_policies, self.strategies)

    def __repr__(self) -> str:
        return f"<Strategies for {self.model.name!r}: {', '.join(self.strategies)}>"
