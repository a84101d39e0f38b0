"""`fracepi.analyze`, and its result."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fracepi.analysis import text
from fracepi.analysis.algebra.budget import within
from fracepi.analysis.proofs import statements
from fracepi.analysis.proofs.existence import existence
from fracepi.analysis.proofs.global_stability import Prover
from fracepi.analysis.reproduction.next_generation import group_shares, stage_shares
from fracepi.analysis.results import (
    Along,
    Equilibrium,
    Existence,
    Formulas,
    GlobalStability,
    Plane,
    Reproduction,
    Season,
    Strain,
    WellPosedness,
)
from fracepi.analysis.stability.bifurcations import follow
from fracepi.analysis.stability.description import describe
from fracepi.analysis.stability.plane import plane
from fracepi.analysis.strains import present_at, strain
from fracepi.analysis.wording import equilibrium_name
from fracepi.analysis.workings import Workings, prepare, with_season
from fracepi.arrays import Floats
from fracepi.dynamics.moment import changes_in_time
from fracepi.errors import InputError, listing, warn
from fracepi.inner import inner
from fracepi.model.display.labels import pole_words
from fracepi.model.expressions.latex import text_latex
from fracepi.model.loading import ModelLike, as_model
from fracepi.model.model import Model
from fracepi.model.result import StudyResult, settings_of
from fracepi.model.totals import able_to_set
from fracepi.present.result import plain_data, plotted
from fracepi.simulation.cautions import NEAR_POLE
from fracepi.solver import options

if TYPE_CHECKING:
    from matplotlib.figure import Figure


TIME_LIMIT = 3.0


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(StudyResult):
    """R0 is there at once. Every other part is worked out when it is first asked for."""

    model: Model
    _inner: Workings
    _along: tuple[tuple[str, float, float], ...]
    season: Season | None = None  # if a period was given
    _text = text

    @property
    def r0(self) -> float | None:
        """None without `infected`, or where the method does not apply; `warnings` then says why."""
        if self._inner.period is not None:
            return None if self.season is None else self.season.r0
        return None if self._inner.generation is None else self._inner.generation.r0

    @cached_property
    def at(self) -> float | None:
        """The time whose rates are analysed; None if the rates do not depend on the time."""
        varies = changes_in_time(self.model) or inner(self.model).system.events
        return self._inner.setting.field.time if varies else None

    @cached_property
    def reproduction(self) -> Reproduction | None:
        if (generation := self._inner.generation) is None or self._inner.period:
            return None
        field = self._inner.setting.field
        infected, shares = tuple(field.names[i] for i in field.infected), stage_shares(generation)
        return Reproduction(
            self._inner.setting.named(generation.state),
            infected,
            tuple(map(tuple, (generation.F + 0.0).tolist())),
            tuple(map(tuple, (generation.V + 0.0).tolist())),
            None if shares is None else dict(zip(infected, shares.tolist(), strict=True)),
            group_shares(generation, field),
        )

    @cached_property
    def formulas(self) -> Formulas:
        from fracepi.analysis.formulas import new_infection_texts

        if self._inner.method is None or self.reproduction is None:
            return Formulas(None, None, None, None, {})
        texts = within(
            self._inner.seconds,
            partial(new_infection_texts, self._inner.setting, self._inner.method),
        )
        new = dict(zip(self.reproduction.infected, texts, strict=True)) if texts else None
        if (symbolic := self._inner.symbolic) is None:
            return Formulas(None, None, None, new, {})
        F, V = symbolic.texts(symbolic.F), symbolic.texts(symbolic.V)
        return Formulas(within(self._inner.seconds, symbolic.r0), F, V, new, symbolic.symbols)

    @property
    def r0_formula(self) -> str | None:
        return self.formulas.r0

    @property
    def r0_latex(self) -> str | None:
        return self.r0_formula and text_latex(self.r0_formula)

    @cached_property
    def equilibria(self) -> tuple[Equilibrium, ...]:
        """The non-negative ones: disease-free first, then by the number of infected."""
        with np.errstate(all="ignore"):
            return tuple(
                replace(
                    describe(self._inner.setting, x), present=present_at(self._inner.chains, x.y)
                )
                for x in self._inner.points.points
            )

    @cached_property
    def strains(self) -> tuple[Strain, ...]:
        """Each chain of infection that can go on by itself; most models have one."""
        own = self._inner
        if own.method is None or own.period:
            return ()
        parts = own.symbolic.parts if self.r0_formula and own.symbolic else {}
        found = []
        for chain in own.chains:
            formulas = {
                d: x for d, (x, r0) in parts.items() if math.isclose(r0, chain.r0, rel_tol=1e-8)
            }
            with np.errstate(all="ignore"):
                found.append(strain(own.setting, own.method, chain, self.equilibria, formulas))
        return tuple(found)

    @cached_property
    def existence(self) -> Existence:
        with np.errstate(all="ignore"):
            return existence(self._inner.setting, *self._inner.bounds[:2], self._inner.seconds)

    @property
    def complete(self) -> bool:
        """Whether the list of equilibria is proved complete, and not only searched."""
        return self._inner.points.complete

    @cached_property
    def closed_forms(self) -> tuple[Mapping[str, str], ...]:
        """For each equilibrium, the formulas of those states for which they came quickly."""
        from fracepi.analysis.formulas import equilibrium_formulas

        points, forms = self._inner.points.points, []
        r0 = self._inner.symbolic.expression if self.r0_formula and self._inner.symbolic else None
        for point in points:
            found: dict[str, str] = {}
            if not point.dimension:
                job = partial(equilibrium_formulas, self._inner.setting, point.y, r0, found)
                within(self._inner.seconds / max(2, len(points)), job)
            forms.append(
                {name: found[name] for name in self._inner.setting.field.names if name in found}
            )
        return tuple(forms)

    @cached_property
    def well_posedness(self) -> WellPosedness:
        return statements.well_posedness(
            self._inner.setting, *self._inner.bounds[:2], self._inner.seconds
        )

    @cached_property
    def global_stability(self) -> tuple[GlobalStability, ...]:
        pairs = list(zip(self._inner.points.points, self.equilibria, strict=True))
        own, (orthant, bound, _) = self._inner, self._inner.bounds
        prover = Prover(own.setting, own.generation, pairs, orthant, bound, own.trials, own.seconds)
        return prover.findings()

    @cached_property
    def along(self) -> Along | None:
        return follow(self._inner.setting, *self._along[0]) if len(self._along) == 1 else None

    @cached_property
    def plane(self) -> Plane | None:
        """The bifurcation diagram, if `along` has two values."""
        if len(self._along) != 2:
            return None

        def naming(kind: str, y: Floats) -> str:
            return equilibrium_name(kind, present_at(self._inner.chains, y))

        with np.errstate(all="ignore"):
            return plane(self._inner.setting, (self._along[0], self._along[1]), naming)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        found, setting = list(self._inner.first_warnings), self._inner.setting
        if self._inner.threshold_doubt:
            found.append(self._inner.threshold_doubt)
        found += self._inner.about_other_states()
        if not self.complete:
            found.append("The equilibria were searched for, and the search may have missed some.")
        for y in self._inner.points.undefined[:1]:
            place = listing(f"{name} = {x:g}" for name, x in setting.named(y).items())
            found.append(
                f"A rate is 0/0 at {place}. That is not listed as an equilibrium, but a solution "
                "may tend to it."
            )
        instant = 0.0 if setting.is_fractal else setting.operator[1].max()
        for equilibrium in self.equilibria:
            gain = instant * max((value.real for value in equilibrium.eigenvalues), default=0.0)
            if gain > NEAR_POLE:
                found.append(
                    f"At the {equilibrium.kind} equilibrium a growth rate is {gain:.3g} times "
                    f"{pole_words(self.model)}. Past 1 this operator turns growth into decay, so a "
                    "verdict of stable there is the operator's doing and not the epidemic's, and "
                    "a run from nearby may jump away."
                )
        found += self._inner.about_eigenvalues()
        moving = [*setting.field.rates.roots, *setting.field.lags]
        if (name := inner(self.model).system.order_parameter) in setting.field.parameters_in(
            moving
        ):
            found.append(
                f"The rates depend on the order, {name}, and a critical order holds them at their "
                f"present values. To let them follow it, use --along {name}=0.05:1."
            )
        diagram = self.along or self.plane
        return (*found, *self._inner.bounds[2], *(diagram.warnings if diagram else ()))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        pairs = zip(self.equilibria, self.closed_forms, strict=True)
        parts = ("at", "r0", "r0_formula", "r0_latex", "reproduction", "formulas", "complete")
        later = ("strains", "season", "well_posedness", "existence", "global_stability")
        return {
            **settings_of(self.model),
            **{name: plain_data(getattr(self, name)) for name in parts},
            "equilibria": [plain_data(e) | {"closed_form": dict(forms)} for e, forms in pairs],
            **{
                name: plain_data(getattr(self, name))
                for name in (*later, "along", "plane", "warnings")
            },
        }

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """The eigenvalues with the unstable sector; with a delay, a stability chart; and with
        `along`, the bifurcation diagram."""
        from fracepi.analysis.plots import draw_analysis

        return plotted(path, draw_analysis, self)

    def __repr__(self) -> str:
        r0 = "" if self.r0 is None else f": R0 = {self.r0:.6g}"
        return f"<Analysis of {self.model.name!r}{r0}>"


def _checked_ranges(model: Model, along: Any) -> tuple[tuple[str, float, float], ...]:
    if not isinstance(along, Mapping) or len(along) not in (1, 2):
        raise InputError('along takes one name and its range, as in {"beta": (0, 0.1)}; or two.')
    found = tuple(_checked_range(model, *each) for each in along.items())
    if len({inner(model).input_name(name) for name, _, _ in found}) < len(found):
        raise InputError(f"{listing(along)} are one value. Name two different ones.")
    return found


def _checked_range(model: Model, name: str, limits: Any) -> tuple[str, float, float]:
    ends = options.vector("The range", limits)
    if len(ends) != 2 or not 0 < ends[1] - ends[0] < math.inf:
        raise InputError(f"The range of {name} must go from a lower number to a higher one.")
    for end in ends:
        model.with_values({name: end})
    system = inner(model).system
    of_events = [formula.node for formula in system.formulas if formula.path[0] == "events"]
    only_events = set(system.graph.needed(of_events)) - set(system.graph.needed(system.rates))
    if system.scope.nodes.get(system.scope.resolve(name) or "") in only_events:
        raise InputError(
            f"{name} acts only through events, which an analysis leaves out. Follow what they "
            "set, or sweep it."
        )
    return inner(model).system.scope.resolve(name) or name, float(ends[0]), float(ends[1])


def analyze(
    model: ModelLike,
    *,
    along: Mapping[str, tuple[float, float]] | None = None,
    time_limit: float = TIME_LIMIT,
    at: float | None = None,
    period: float | None = None,
) -> Analysis:
    """R0, the equilibria and their stability, and with `along={"beta": (0, 1)}` their branches.
    With two names, `along` gives the `plane` of their bifurcations.

    A model that depends on the time is analysed with the rates of the time `at`, by default its
    start. `time_limit` sets the size of each piece of algebra, as the seconds that it may take.
    If its rates repeat with a `period`, `r0` is the threshold of that seasonal model.
    """
    model = able_to_set(as_model(model), along)
    seconds = options.number("time_limit", time_limit)
    ranges = () if along is None else _checked_ranges(model, along)
    if at is not None and not math.isfinite(at := options.number("at", at)):
        raise InputError("at must be a finite time.")
    workings = prepare(model, at, seconds)
    season = None
    if period is not None:
        workings, season = with_season(model, workings, options.positive("period", period))
    warn(workings.first_warnings)
    return Analysis(model, workings, ranges, season)
