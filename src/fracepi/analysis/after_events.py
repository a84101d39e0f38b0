"""A model as its events have left it by some time."""

import json
import re
from dataclasses import replace

from fracepi.dynamics.moment import MOMENT, start_of
from fracepi.errors import InputError, listing
from fracepi.inner import inner
from fracepi.model.expressions.graph import Leaf
from fracepi.model.file.writing import model_content
from fracepi.model.model import Model
from fracepi.model.system import read_system
from fracepi.simulation.simulate import Method, quiet_simulation
from fracepi.simulation.window import WindowOptions


def _states_to_take(model: Model, happened: set[int]) -> tuple[list[str], str]:
    """Those whose values come from a run in which these events have happened, and what to say.
    If people were moved, that is all of them, so that the totals are those of one moment."""
    system = inner(model).system
    changed = {name for event in system.events if event.number in happened for name in event.sets}
    rates = dict(zip(system.states, system.rates, strict=True))
    jumping = [name for name in rates if name in changed]
    if all(rates[name] == system.graph.zero for name in jumping):
        return jumping, ""
    if system.graph.leaves(system.rates, Leaf.DELAYED):  # those in transit would be missing
        return [], f" The totals are the initial ones, though events change {listing(jumping)}."
    return list(rates), " Those are then called the initial state."


def _refuse_initial_values(model: Model, moved: set[str]) -> None:
    """initial(S) would follow S to its later value."""
    if not moved:
        return
    content = model_content(model)
    texts = json.dumps([content.get(table) for table in ("definitions", "equations")], default=str)
    if re.search(r"\binitial\s*\(", texts):
        raise InputError(
            f"The analysis cannot use initial(...) once events have changed "
            f"{listing(sorted(moved))}. Write a parameter in its place."
        )


def without_events(model: Model, time: float | None) -> tuple[Model, list[str]]:
    """The model as the events have left it by a time, and what to say."""
    own = inner(model)
    if not own.system.events:
        return model, []
    try:
        system = read_system(own.system.recipe._replace(with_events=False))
    except InputError as error:
        raise InputError(
            "The analysis leaves the events out, and the equations cannot be read without them. "
            "A value that only events change must have no delay here: write b for b(t - lag)."
        ) from error
    still = Model(replace(own, system=system))
    words = "The events are left out, and every statement is about the equations between them."
    if time is not None and time < start_of(model):
        return still, [f"{words} All values are as before any event."]
    later = " `analyze --at` takes a later time." * (time is None)
    time = start_of(model) if time is None else time
    run = quiet_simulation(
        model, WindowOptions(until=max(time, start_of(model) + MOMENT), at=[time]), Method()
    )
    states, about_states = _states_to_take(model, {k for t, k in run.events if t <= time})
    if not (values := {name: float(run[name][0]) for name in (*own.system.held, *states)}):
        return still, [words + about_states + later]
    _refuse_initial_values(model, {name for name, x in values.items() if x != own.value_of(name)})
    moved = still.with_values(values)
    starts = {s: y for s, y in model.initial.items() if moved.initial[s] != y and s not in values}
    now = listing(f"{name} = {x:g}" for name, x in values.items())
    return moved.with_values(starts), [
        *run.warnings,
        f"{words} At t = {time:.10g}, a run has {now}. The analysis and its thresholds start from "
        f"those values.{about_states}{later}",
    ]
