"""What an Analysis works from: `inner(analysis)` gives it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from fracepi.analysis.after_events import without_events
from fracepi.analysis.algebra.budget import within
from fracepi.analysis.equilibria.search import Listed, find_equilibria, nearest_with_totals
from fracepi.analysis.proofs import statements
from fracepi.analysis.proofs.population import Bound
from fracepi.analysis.proofs.positivity import Orthant
from fracepi.analysis.proofs.trials import Trial, run_trials
from fracepi.analysis.reproduction.next_generation import Generation, NextGeneration
from fracepi.analysis.reproduction.seasons import seasonal_threshold
from fracepi.analysis.results import Season
from fracepi.analysis.stability.counts import Verdict
from fracepi.analysis.stability.linearisation import linearise, linearise_all_states
from fracepi.analysis.strains import Chain, find_chains
from fracepi.arrays import Floats
from fracepi.dynamics.conditions import Undefined
from fracepi.dynamics.field import Field, Setting
from fracepi.dynamics.moment import changes_in_time, moment_note
from fracepi.dynamics.varying import varying_split
from fracepi.errors import InputError, listing
from fracepi.inner import inner
from fracepi.model.model import Model
from fracepi.model.noise import IGNORED
from fracepi.present.document import number
from fracepi.simulation.cautions import about_inputs

if TYPE_CHECKING:
    from fracepi.analysis.formulas import SymbolicGeneration

FEW_STATES, PRINTED_DIGITS = 10, 1e-4


def _state_words(setting: Setting, y: Floats) -> str:
    named = (f"{name} = {value:g}" for name, value in setting.named(y).items() if value)
    return listing(named) or "with every state 0"


@dataclass(frozen=True, eq=False)
class Workings:
    setting: Setting
    method: NextGeneration | None
    generation: Generation | None
    first_warnings: tuple[str, ...]  # those that are known at once
    seconds: float  # for each piece of algebra
    r0_misleads: bool  # about what a few cases do, for a reason among those warnings
    period: float | None = None

    @cached_property
    def chains(self) -> list[Chain]:
        with np.errstate(all="ignore"):
            return [] if self.generation is None else find_chains(self.setting, self.generation)

    @cached_property
    def threshold_doubt(self) -> str | None:
        """Why R0 does not say what a small introduction does, if the infected's roots disagree."""
        if self.generation is None or math.isclose(self.generation.r0, 1, rel_tol=1e-9):
            return None
        with np.errstate(all="ignore"):
            local = linearise_all_states(self.setting, self.generation.state)
        if local is None:
            return None
        verdict, above = (
            local.among(self.setting.field.infected).verdict(),
            self.generation.r0 > 1,
        )
        if verdict is not (Verdict.STABLE if above else Verdict.UNSTABLE):
            return None
        return (
            f"R0 is {'above' if above else 'below'} 1, but with this model's memory the "
            f"linearised equations of the infected are {'stable' if above else 'unstable'}. So R0 "
            "may not be this model's threshold."
        )

    def about_other_states(self) -> list[str]:
        """An R0 below 1 says nothing of another disease-free state, such as a host's upper one."""
        if self.method is None or self.generation is None or self.generation.r0 >= 1:
            return []
        for point in self.points.points:
            if point.kind == "disease-free" and not point.dimension:
                cases = self.method.among(self.setting, point.y)
                if cases is not None and cases > 1:
                    return [
                        f"At another disease-free state, {_state_words(self.setting, point.y)}, "
                        f"the reproduction number is {cases:.4g}. R0 is for the one that the "
                        "initial state leads to."
                    ]
        return []

    def about_eigenvalues(self) -> list[str]:
        found = []
        for point in self.points.points if len(self.setting.initial) > FEW_STATES else ():
            with np.errstate(all="ignore"):
                local = linearise(self.setting, point.y)
            if local is not None and (error := local.eigenvalue_error()) > PRINTED_DIGITS:
                found.append(
                    f"Rounding moves some eigenvalues of the {point.kind} equilibrium by "
                    f"{number(100 * error, 1)}% of their size, so not all printed digits hold."
                )
        return list(dict.fromkeys(found))

    @cached_property
    def symbolic(self) -> SymbolicGeneration | None:
        from fracepi.analysis.formulas import SymbolicGeneration

        if self.method is None or self.generation is None:
            return None
        build = partial(SymbolicGeneration, self.setting, self.method, self.generation)
        half = self.seconds / 2
        return within(half, partial(build, True)) or within(half, partial(build, False))

    @cached_property
    def points(self) -> Listed:
        preferred = (
            []
            if self.generation is None
            else nearest_with_totals(self.setting, self.generation.state)
        )
        with np.errstate(all="ignore"):
            return find_equilibria(self.setting, preferred, self.seconds)

    @cached_property
    def trials(self) -> list[Trial]:
        return run_trials(self.setting)

    @cached_property
    def bounds(self) -> tuple[Orthant, Bound | None, list[str]]:
        with np.errstate(all="ignore"):
            return statements.tested_bounds(self.setting, self.trials)


def _reproduction_warnings(
    setting: Setting, method: NextGeneration, found: Generation
) -> list[str]:
    warnings = list(method.split.notes)
    if dead_ends := [name for name in setting.field.dead_ends if name in setting.field.names]:
        warnings.append(
            f"Not counted as infected, as it infects nobody and has no rate of exit: "
            f"{listing(dead_ends)}."
        )
    if found.neutral:
        state = _state_words(setting, found.state)
        warnings.append(
            f"The disease-free states form a continuum. R0 is taken at {state}, where the model "
            "settles once everyone of the initial state is put back among the susceptible."
        )
    return warnings


def _about_the_host(setting: Setting, found: Generation) -> str | None:
    """R0 is a threshold only if the population stays at the disease-free state."""
    if not (found.unstable or setting.lags.any()) or not setting.field.uninfected:
        return None
    with np.errstate(all="ignore"):
        local = linearise_all_states(setting, found.state)
        if local is None or not local.among(setting.field.uninfected).roots().at_least:
            return None
    return (
        "The disease-free state is unstable even without the disease. The population does not "
        "stay there, so R0 does not say whether the infection takes hold."
    )


def _about_the_start(setting: Setting, method: NextGeneration, found: Generation) -> str | None:
    """A closed population never forgets its start, so R0 misleads if that is far from its state."""
    if not (found.neutral or len(setting.laws)):
        return None
    cases = method.among(setting, setting.initial)
    if cases is None or (cases - 1) * (found.r0 - 1) >= -1e-12:
        return None
    state = _state_words(setting, found.state)
    return (
        f"R0 is for the disease-free state {state}. Among the "
        f"uninfected of the initial state a case causes {cases:.4g} new ones, which is on the "
        f"other side of 1: from there, a few cases {'multiply' if cases > 1 else 'fade'} at first."
    )


def prepare(model: Model, at: float | None, seconds: float) -> Workings:
    """Find R0, and what must be said at once."""
    model, about_events = without_events(model, at)
    setting = Setting(Field(model, at=at, without_empty=True), model)
    found, method, generation = [*inner(model).system.warnings, *about_events], None, None
    found += [IGNORED] * bool(inner(model).system.noise)
    found += about_inputs(model, setting.field.time, setting.field.time)
    if changes_in_time(model):
        found.append(moment_note(setting.field.time))
    if setting.is_fractal:
        found.append(
            "With a fractal dimension, R0, the equilibria, bounds and Lyapunov functions are those "
            "of the rates alone. Local stability carries over where all states share the order "
            "and the dimension, without delays, and no complex eigenvalue lies to the right. "
            "No critical order or delay is given."
        )
    if setting.may_not_settle:
        found.append(
            "The order and the dimension add up to 1 or less, so the memory fades as fast as it "
            "builds. A solution need not tend to an equilibrium, even to one called stable."
        )
    if setting.field.emptied:
        names = listing(setting.field.emptied)
        found.append(f"Left out of the analysis, as a group that is empty and stays so: {names}.")
    if setting.field.counters:
        names = listing(setting.field.counters)
        found.append(f"Left out of the analysis, because no equation depends on it: {names}.")
    if setting.conserved.lost:
        found.append(
            "A total that the equations seem to conserve is not conserved, because of their "
            "orders or delays. So the equilibria are not tied to the initial total."
        )
    for name, owed in setting.field.mismatched_stages().items():
        outcome = "the rest never leave it, and the results follow that"
        if owed > model.initial[name]:
            outcome = (
                "it runs short. An equilibrium at which it is negative is then not listed, and R0 "
                "may not count the people whom that adds to the others"
            )
        found.append(
            f"By the history, {owed:.6g} have entered {name} before the start, and the delay takes "
            f"them out. It starts with {model.initial[name]:g}, so {outcome}. Start {name} with "
            f"{owed:.6g}, or give a [history] that matches."
        )
    misleading: list[str] = []
    if model.infected:
        try:
            method = NextGeneration(setting)
            generation = method.at(setting)
            found += _reproduction_warnings(setting, method, generation)
            reasons = (
                _about_the_start(setting, method, generation),
                _about_the_host(setting, generation),
            )
            found += (misleading := list(filter(None, reasons)))
        except Undefined as reason:
            found.append(str(reason))
    return Workings(setting, method, generation, tuple(found), seconds, bool(misleading))


def with_season(model: Model, workings: Workings, period: float) -> tuple[Workings, Season | None]:
    """`model` still has its events."""
    if not model.infected:
        raise InputError('--period needs a line such as infected = ["I"].')
    setting, season = workings.setting, None
    found = [words for words in workings.first_warnings if not words.startswith("R0 is undefined")]
    moment = moment_note(setting.field.time)
    others = f"Apart from R0, these results hold the rates of t = {setting.field.time:.10g} fixed."
    found = [others if words == moment else words for words in found]
    found += ["The seasonal R0 does include the events."] * bool(inner(model).system.events)
    try:
        if workings.generation is not None and not inner(model).system.events:
            first = workings.generation.state
        else:
            # At the moment that is analysed, nobody may be infecting anybody.
            field = varying_split(inner(model).system)[0]
            method = NextGeneration(setting := Setting(field, field.model))
            first = method.before_the_epidemic(np.array([model.initial[x] for x in field.names]))
        healthy = setting.named(first) | dict.fromkeys(model.infected, 0.0)
        season = seasonal_threshold(model, healthy, period)
    except Undefined as reason:
        found.append(str(reason))
    if season and min(model.orders.values()) < 1:
        found.append(
            "The seasonal R0 is that of the same rates at order 1. Below order 1 there is no "
            "Floquet theory, and memory changes how the seasons add up, so it is not this "
            "model's threshold. Near 1, simulate a few cases to see if they grow."
        )
    return replace(workings, first_warnings=tuple(found), period=period), season
