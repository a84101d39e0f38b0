"""What a study measures on each run."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

import fracepi
from fracepi.arrays import Floats, Integers
from fracepi.errors import FracepiError, InputError, check_choice, listing
from fracepi.inner import inner
from fracepi.model.compiling.compilation import Compiled
from fracepi.model.expressions.graph import VARYING, Evaluator
from fracepi.model.model import Model
from fracepi.model.noise import IGNORED
from fracepi.model.values import columns
from fracepi.running.checkpoints import Arrays
from fracepi.simulation.batch import vary
from fracepi.simulation.cautions import (
    about_dimensions,
    about_fractal_sums,
    about_model,
    about_rebounds,
    about_span,
)
from fracepi.simulation.differences_of_states import about_differences, differences_in
from fracepi.simulation.outputs import check_outputs, compile_outputs, lower_outputs
from fracepi.simulation.solving import checked_outputs, checked_rows, solve_outputs
from fracepi.simulation.window import Window
from fracepi.solver.kernel.problem import Notice, mask_of

if TYPE_CHECKING:
    from fracepi.sampling.steady import Steady

MOST_CELLS = 4_000_000  # of the Jacobians that are worked on at once
MEASURES = ("value", "peak", "total", "equilibrium")


def kind_of(model: Model, of: str, measure: str) -> str:
    """The measure, or "R0", or "constant" for the value of an expression of parameters."""
    check_choice("measure", measure, MEASURES)
    if not isinstance(of, str):
        raise InputError('The output must be text: "R0", or an expression such as "I + A".')
    if of.strip() in ("R0", "r0", "R_0") and inner(model).system.scope.resolve(of.strip()) is None:
        if measure != "value":
            raise InputError(f"R0 is one number, so it has no {measure}. Leave out --measure.")
        return "R0"
    check_outputs(model, (of,))
    graph, (node,) = lower_outputs(inner(model).system, (of,))
    return "constant" if measure == "value" and not graph.depends[node] & VARYING else measure


def needs_solving(kind: str) -> bool:
    return kind in ("value", "peak", "total")


@dataclass(frozen=True, eq=False)
class Target:
    """As a Task it gives values[run, output, time], and a flag for each run: its mask of Notices,
    or for an equilibrium whether it is disease-free."""

    model: Model
    names: tuple[str, ...]
    texts: tuple[str, ...]
    kind: str
    window: Window | None

    def identity(self) -> str:
        window = self.window and [np.asarray(part).tolist() for part in self.window]
        return repr((model_identity(self.model), self.names, self.texts, self.kind, window))

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in self.__dict__.items() if key != "steady"}

    @cached_property
    def steady(self) -> Steady:
        from fracepi.sampling.steady import Steady

        # An initial value that is varied no longer follows its formula, wherever it is used.
        own = inner(self.model)
        varied = {own.input_name(name) for name in self.names} & own.system.constants.starts.keys()
        model = self.model.with_values({str(name): own.value_of(str(name)) for name in varied})
        return Steady(model, None if self.kind == "R0" else self.texts[0])

    def prepare(self) -> None:
        """Build what the threads will share, so that they only read it."""
        own = [1.0 if name == "order" else inner(self.model).value_of(name) for name in self.names]
        self(np.array([own]))

    def _compiled(self) -> Compiled:
        return compile_outputs(inner(self.model).system, self.texts, self.kind != "value")

    def _at(self, row: Floats) -> Model:
        return self.model.with_values(dict(zip(self.names, row.tolist(), strict=True)))

    def __call__(self, rows: Floats) -> Arrays:
        if self.window is not None:
            solved = checked_rows(self.model, self._compiled(), self.names, rows, self.window)
            values = solved.peaks[..., None] if self.kind == "peak" else solved.values
            return values[:, -len(self.texts) :], solved.noticed
        most = max(1, MOST_CELLS // len(self.model.states) ** 2)
        if len(rows) > most:
            parts = [self(rows[first : first + most]) for first in range(0, len(rows), most)]
            return tuple(np.concatenate(each) for each in zip(*parts, strict=True))
        numbers, valid = vary(self.model, self.names, rows)
        flags = np.zeros(len(rows), dtype=bool)
        with np.errstate(all="ignore"):
            if self.kind == "constant":
                evaluate = Evaluator(*lower_outputs(inner(self.model).system, self.texts))
                values = columns(evaluate(numbers.inputs), len(rows))[:, 0]
            elif not self.steady.in_batches:
                sets = (dict(zip(self.names, row, strict=True)) for row in rows.tolist())
                values = np.array([self.steady.single(each) for each in sets])
            elif self.kind == "R0":
                values = self.steady.r0(numbers)
            else:
                y, infected = self.steady.settled(numbers), self.steady.field.infected
                values = self.steady.output(y, numbers.inputs)[:, 0] + 0 * y[:, 0]
                flags[:] = ~y[:, infected].any(axis=1) & bool(infected)
        return np.where(valid, values, np.nan)[:, None, None], flags

    def place(self, row: Floats) -> str:
        return listing(f"{name} = {x:.6g}" for name, x in zip(self.names, row, strict=True))

    def about_model(self) -> list[str]:
        """What must be said before any run."""
        if self.window is None:
            system = inner(self.model).system
            return system.warnings + [IGNORED] * bool(system.noise)
        found = about_model(self.model) + about_span(self.model, *self.window[:2])
        own = inner(self.model)
        if own.system.events and own.system.order_parameter in map(own.input_name, self.names):
            found += about_rebounds(self.model, any_order=True)
        return list(dict.fromkeys(found))

    def about_outputs(self, values: Floats) -> list[str]:
        """Those of values[..., output, time] that are lost in a difference of states."""
        system, window = inner(self.model).system, self.window
        if window is None or self.kind != "value" or not differences_in(system, self.texts):
            return []
        try:
            sizes = solve_outputs(self._compiled(), self.model, window)[1].sizes
        except FracepiError:
            return []  # the runs that failed have their own warning
        assert sizes is not None
        every = differences_in(system, self.texts)
        asked = [x for x in every if len(self.texts) == 1 or x.in_rates or x.of_one_state]
        return about_differences(
            asked, self.texts, window.times, values, sizes[:, None], window.rtol
        )

    def cautions(self, rows: Floats, flags: Integers) -> list[str]:
        """What must be said of the solved runs that did not fail."""
        if self.window is None:
            return []
        found = []
        negative = flags & mask_of(Notice.NEGATIVE) > 0
        doubtful = flags & mask_of(Notice.WARNED) > 0
        if negative.any():
            found.append(f"A state becomes negative in {negative.sum():,} of {len(rows):,} runs.")
        found += self._about_early_events(rows) + self._about_varied_dimensions(rows)
        if doubtful.any():
            row = rows[np.argmax(doubtful)]
            model = self._at(row)
            warnings = " ".join(checked_outputs(self._compiled(), model, self.window).warnings)
            first = f"The first had {self.place(row)}: " if self.names else ""
            found.append(
                f"{doubtful.sum():,} of {len(rows):,} runs are in doubt. {first}{warnings}"
            )
        return found

    def _about_varied_dimensions(self, rows: Floats) -> list[str]:
        """The model's own dimension may be 1, where that of a run is not."""
        dimensions = vary(self.model, self.names, rows)[0].dimension
        lowest = np.broadcast_to(np.min(dimensions, axis=-1), len(rows))
        if not len(rows) or lowest.min() >= 1:
            return []
        try:
            model = self._at(rows[np.argmin(lowest)])
        except FracepiError:
            return []  # that run has failed, and says so
        found = [] if inner(self.model).is_fractal else about_dimensions(model)
        return found + about_fractal_sums(model) * (self.kind == "total")

    def _about_early_events(self, rows: Floats) -> list[str]:
        """Where the values that vary put an event before the start."""
        if self.window is None or not inner(self.model).system.events:
            return []
        schedule, inputs = self._compiled().schedule, vary(self.model, self.names, rows)[0].inputs
        if {name for _, name in schedule.uses.inputs}.isdisjoint(self.names):
            return []
        first_times = columns(schedule.uses(inputs)[::3], len(rows))
        early = (first_times < self.window.start).any(axis=1)
        if not early.any():
            return []
        return [
            f"In {early.sum():,} of {len(rows):,} runs, an event was due before the start at t = "
            f"{self.window.start:.10g}, and has not happened. The first had "
            f"{self.place(rows[np.argmax(early)])}."
        ]

    def why(self, row: Floats) -> str:
        """The reason for which the run with these values has no result."""
        try:
            model = self._at(row)
            if self.window is not None:
                solve_outputs(self._compiled(), model, self.window)
            elif self.kind == "R0" and self.steady.method is not None:
                self.steady.method.at(type(self.steady.setting)(self.steady.field, model))
        except FracepiError as error:
            return str(error).partition("\n")[0]
        if self.kind == "equilibrium":
            return "No equilibrium was found."
        return "The output is not a finite number."


def describe(of: str, kind: str, time: float | None) -> str:
    """The output in words."""
    when = "over time" if time is None else f"at t = {time:g}"
    return {
        "value": f"{of} {when}",
        "peak": f"the peak of {of}",
        "total": f"the total of {of} " + ("over time" if time is None else f"up to t = {time:g}"),
        "equilibrium": f"{of} at the equilibrium",
    }.get(kind, of)


def model_identity(model: Model) -> str:
    """Everything about a model on which a result can depend, and the solver's own source."""
    from fracepi.solver.kernel.numerics.jit import KERNEL, source_digest  # Numba is slow to import

    own, solver = inner(model), (fracepi.__version__, source_digest(KERNEL.parent))
    settings = dict(own.values), own.order, own.operator, own.initial_jump
    policy = own.policy and (own.system.signals, [x.tolist() for x in own.policy])
    files = own.system.recipe.files, own.system.recipe.matrices
    return repr((solver, policy, own.system.source.text, files, settings))
