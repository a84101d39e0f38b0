"""`fracepi.analyze`, and its result."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fracepi.analysis import guarantees
from fracepi.analysis.along import follow
from fracepi.analysis.budget import within
from fracepi.analysis.conditions import Undefined
from fracepi.analysis.counts import Verdict
from fracepi.analysis.equilibria import Listed, find_equilibria
from fracepi.analysis.field import Field, Setting
from fracepi.analysis.findings import (
    Along,
    Equilibrium,
    Formulas,
    GlobalStability,
    Reproduction,
    WellPosedness,
)
from fracepi.analysis.moment import changes_in_time, moment_note
from fracepi.analysis.positivity import Bound, Orthant
from fracepi.analysis.reproduction import Generation, NextGeneration, stage_shares
from fracepi.analysis.stability import linearise_all_states
from fracepi.analysis.trials import Trial, run_trials
from fracepi.analysis.verdicts import describe
from fracepi.errors import InputError, listing, warn
from fracepi.model.loading import ModelLike, as_model
from fracepi.model.model import Model
from fracepi.result import Result, plain_data
from fracepi.simulation.cautions import NEAR_POLE
from fracepi.solver import options

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fracepi.analysis.formulas import SymbolicGeneration

TIME_LIMIT = 3.0


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Result):
    """R0 is there at once. Every other part is worked out when it is first asked for."""

    model: Model
    _setting: Setting
    _method: NextGeneration | None
    _generation: Generation | None
    _first_warnings: tuple[str, ...]
    _along: tuple[str, float, float] | None
    _seconds: float

    @property
    def r0(self) -> float | None:
        """None without `infected`, or where the method does not apply; `warnings` then says why."""
        return None if self._generation is None else self._generation.r0

    @cached_property
    def at(self) -> float | None:
        """The time whose rates are analysed; None if the rates do not depend on the time."""
        return self._setting.field.time if changes_in_time(self.model) else None

    @cached_property
    def reproduction(self) -> Reproduction | None:
        if (generation := self._generation) is None:
            return None
        field = self._setting.field
        infected, shares = tuple(field.names[i] for i in field.infected), stage_shares(generation)
        return Reproduction(
            self._setting.named(generation.state),
            infected,
            tuple(map(tuple, (generation.F + 0.0).tolist())),
            tuple(map(tuple, (generation.V + 0.0).tolist())),
            None if shares is None else dict(zip(infected, shares.tolist(), strict=True)),
        )

    @cached_property
    def _threshold_doubt(self) -> str | None:
        """Why R0 does not say what a small introduction does, if the infected's roots disagree."""
        if self._generation is None or math.isclose(self._generation.r0, 1, rel_tol=1e-9):
            return None
        with np.errstate(all="ignore"):
            local = linearise_all_states(self._setting, self._generation.state)
        if local is None:
            return None
        verdict, above = (
            local.among(self._setting.field.infected).verdict(),
            self._generation.r0 > 1,
        )
        if verdict is not (Verdict.STABLE if above else Verdict.UNSTABLE):
            return None
        return (
            f"R0 is {'above' if above else 'below'} 1, but with this operator and these delays a "
            f"few cases {'fade' if above else 'multiply'}. So R0 is not this model's threshold."
        )

    @cached_property
    def _symbolic(self) -> SymbolicGeneration | None:
        from fracepi.analysis.formulas import SymbolicGeneration

        if self._method is None or self._generation is None:
            return None
        build = partial(SymbolicGeneration, self._setting, self._method, self._generation)
        half = self._seconds / 2
        return within(half, partial(build, True)) or within(half, partial(build, False))

    @cached_property
    def formulas(self) -> Formulas:
        from fracepi.analysis.formulas import new_infection_texts

        if self._method is None or self.reproduction is None:
            return Formulas(None, None, None, None, {})
        texts = within(self._seconds, partial(new_infection_texts, self._setting, self._method))
        new = dict(zip(self.reproduction.infected, texts, strict=True)) if texts else None
        if (symbolic := self._symbolic) is None:
            return Formulas(None, None, None, new, {})
        F, V = symbolic.texts(symbolic.F), symbolic.texts(symbolic.V)
        return Formulas(within(self._seconds, symbolic.r0), F, V, new, symbolic.symbols)

    @property
    def r0_formula(self) -> str | None:
        return self.formulas.r0

    @property
    def r0_latex(self) -> str | None:
        return self.r0_formula and self._latex(self.r0_formula)

    @cached_property
    def _points(self) -> Listed:
        preferred = [] if self._generation is None else [self._generation.state]
        with np.errstate(all="ignore"):
            return find_equilibria(self._setting, preferred, self._seconds)

    @cached_property
    def equilibria(self) -> tuple[Equilibrium, ...]:
        """The non-negative ones: disease-free first, then by the number of infected."""
        with np.errstate(all="ignore"):
            return tuple(describe(self._setting, point) for point in self._points.points)

    @property
    def complete(self) -> bool:
        """Whether the list of equilibria is proved complete, and not only searched."""
        return self._points.complete

    @cached_property
    def closed_forms(self) -> tuple[Mapping[str, str], ...]:
        """For each equilibrium, the formulas of those states for which they came quickly."""
        from fracepi.analysis.formulas import equilibrium_formulas

        points, forms = self._points.points, []
        r0 = self._symbolic.expression if self.r0_formula and self._symbolic else None
        for point in points:
            found: dict[str, str] = {}
            if not point.dimension:
                job = partial(equilibrium_formulas, self._setting, point.y, r0, found)
                within(self._seconds / max(2, len(points)), job)
            forms.append({name: found[name] for name in self._setting.field.names if name in found})
        return tuple(forms)

    @cached_property
    def _trials(self) -> list[Trial]:
        return run_trials(self._setting)

    @cached_property
    def _bounds(self) -> tuple[Orthant, Bound | None, list[str]]:
        with np.errstate(all="ignore"):
            return guarantees.tested_bounds(self._setting, self._trials)

    @cached_property
    def well_posedness(self) -> WellPosedness:
        return guarantees.well_posedness(self._setting, *self._bounds[:2], self._seconds)

    @cached_property
    def global_stability(self) -> tuple[GlobalStability, ...]:
        pairs = list(zip(self._points.points, self.equilibria, strict=True))
        return guarantees.global_stability(
            self._setting, self._generation, pairs, self._bounds[:2], self._trials, self._seconds
        )

    @cached_property
    def along(self) -> Along | None:
        return None if self._along is None else follow(self._setting, *self._along)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        found, setting = list(self._first_warnings), self._setting
        if self._threshold_doubt:
            found.append(self._threshold_doubt)
        if not self.complete:
            found.append("The equilibria were searched for, and the search may have missed some.")
        for y in self._points.undefined[:1]:
            place = listing(f"{name} = {x:g}" for name, x in setting.named(y).items())
            found.append(
                f"A rate is 0/0 at {place}. That is not listed as an equilibrium, but a solution "
                "may tend to it."
            )
        instant = setting.operator[1].max()
        for equilibrium in self.equilibria:
            gain = instant * max((value.real for value in equilibrium.eigenvalues), default=0.0)
            if gain > NEAR_POLE:
                found.append(
                    f"At the {equilibrium.kind} equilibrium a growth rate is {gain:.3g} times "
                    "M/(1 - order). Past 1 this operator turns growth into decay, so a verdict "
                    "of stable there is the operator's doing and not the epidemic's."
                )
        moving = [*setting.field.rates.roots, *setting.field.lags]
        if (name := self.model._system.order_parameter) in setting.field.parameters_in(moving):
            found.append(
                f"The rates depend on the order, {name}, and a critical order holds them at their "
                f"present values. To let them follow it, use --along {name}=0.05:1."
            )
        return (*found, *self._bounds[2], *(self.along.warnings if self.along else ()))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        pairs = zip(self.equilibria, self.closed_forms, strict=True)
        parts = ("at", "r0", "r0_formula", "r0_latex", "reproduction", "formulas", "complete")
        later = ("well_posedness", "global_stability", "along", "warnings")
        return {
            **self.model._settings(),
            **{name: plain_data(getattr(self, name)) for name in parts},
            "equilibria": [plain_data(e) | {"closed_form": dict(forms)} for e, forms in pairs],
            **{name: plain_data(getattr(self, name)) for name in later},
        }

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """The eigenvalues with the unstable sector; with a delay, a stability chart; and with
        `along`, the bifurcation diagram."""
        return self._plot(path)

    def __repr__(self) -> str:
        r0 = "" if self.r0 is None else f": R0 = {self.r0:.6g}"
        return f"<Analysis of {self.model.name!r}{r0}>"


def _checked_range(
    model: Model, along: Mapping[str, tuple[float, float]]
) -> tuple[str, float, float]:
    if not isinstance(along, Mapping) or len(along) != 1:
        raise InputError('along takes one name and its range, as in {"beta": (0, 0.1)}.')
    ((name, limits),) = along.items()
    ends = options.vector("The range", limits)
    if len(ends) != 2 or not 0 < ends[1] - ends[0] < math.inf:
        raise InputError(f"The range of {name} must go from a lower number to a higher one.")
    for end in ends:
        model.with_values({name: end})
    return model._system.scope.resolve(name) or name, float(ends[0]), float(ends[1])


def reproduction_warnings(setting: Setting, method: NextGeneration, found: Generation) -> list[str]:
    warnings = list(method.split.notes)
    if dead_ends := [name for name in setting.field.dead_ends if name in setting.field.names]:
        warnings.append(
            f"Not counted as infected, as it infects nobody and has no rate of exit: "
            f"{listing(dead_ends)}."
        )
    if found.neutral:
        state = listing(f"{name} = {y:g}" for name, y in setting.named(found.state).items() if y)
        warnings.append(
            f"The disease-free states form a continuum. R0 is taken at {state}, where everyone of "
            "the initial state is susceptible."
        )
    if found.unstable:
        warnings.append(
            "The disease-free state is unstable even without the disease, so R0 < 1 does not make "
            "it stable."
        )
    return warnings


def analyze(
    model: ModelLike,
    *,
    along: Mapping[str, tuple[float, float]] | None = None,
    time_limit: float = TIME_LIMIT,
    at: float | None = None,
) -> Analysis:
    """R0, the equilibria and their stability, and with `along={"beta": (0, 1)}` their branches.

    A model that depends on the time is analysed with the rates of the time `at`, by default its
    start. `time_limit` sets the size of each piece of algebra, as the seconds that it may take.
    """
    model = as_model(model)
    seconds = options.number("time_limit", time_limit)
    span = None if along is None else _checked_range(model, along)
    if at is not None and not math.isfinite(at := options.number("at", at)):
        raise InputError("at must be a finite time.")
    setting = Setting(Field(model, at=at), model)
    found, method, generation = list(model._system.doubts), None, None
    if changes_in_time(model):
        found.append(moment_note(setting.field.time))
    if setting.field.counters:
        names = listing(setting.field.counters)
        found.append(f"Left out of the analysis, because no equation depends on it: {names}.")
    if setting.conserved.lost:
        found.append(
            "A total that the equations seem to conserve is not conserved, because of their "
            "orders or delays. So the equilibria are not tied to the initial total."
        )
    if model.infected:
        try:
            method = NextGeneration(setting)
            generation = method.at(setting)
            found += reproduction_warnings(setting, method, generation)
        except Undefined as reason:
            found.append(str(reason))
    warn(found)
    return Analysis(model, setting, method, generation, tuple(found), span, seconds)
