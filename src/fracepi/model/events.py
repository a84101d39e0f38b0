"""The [[events]] of a model file: changes that happen at once."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from fracepi.errors import shorten, suggestion
from fracepi.model.expressions.graph import VARYING
from fracepi.model.expressions.lowering import stepwise_nodes
from fracepi.model.file import schema
from fracepi.model.formula import Formula

if TYPE_CHECKING:
    from fracepi.model.system import System


class Event(NamedTuple):
    number: int  # its place in the file, from 1
    entry: schema.Event
    at: list[Formula]
    every: Formula | None
    until: Formula | None
    when: Formula | None
    sets: dict[str, Formula]

    @property
    def options(self) -> tuple[bool | None, ...]:
        """In the order in which the solver has them."""
        return self.entry.at_start, self.entry.in_turn, self.entry.persistent is not False

    @property
    def label(self) -> str:
        """How messages refer to it."""
        words = self.entry.about or (self.when and f"when {' '.join(self.when.text.split())}")
        return f"event {self.number}" + (f" ({shorten(words)})" if words else "")


def _check_keys(system: System, k: int, entry: schema.Event) -> None:
    path, timed = ("events", str(k)), entry.at is not None
    if timed == (entry.when is not None):
        fault = "has both at and when. Keep one" if timed else "has no time. Add one"
        message = f'event {k + 1} {fault}: at = 2005, or when = "I > 0.02".'
        raise system.source.at_key(path, message)
    if not entry.set:
        message = f'event {k + 1} sets nothing. Add a line such as set = {{ S = "0.9*S" }}.'
        raise system.source.at_key(path, message)
    cures = {
        "every": not timed and "repeats a time. Give at = ... in the place of when",
        "until": entry.every is None
        and (
            "ends a repetition. Add every = ..." if timed else "is for times. Write 'and t < ...'"
        ),
        **dict.fromkeys(("at_start", "persistent"), timed and "is for a condition. Remove it"),
    }
    for key, cure in cures.items():
        if cure and getattr(entry, key) is not None:
            raise system.source.at_key((*path, key), f"{key} {cure}.".replace("....", "..."))


def changed_parameters(system: System) -> tuple[str, ...]:
    """Those that some event sets, once all that events set has been checked."""
    file, found = system.file, set()
    for k, entry in enumerate(file.events):
        _check_keys(system, k, entry)
        for written in entry.set:
            found.add(name := system.scope.resolve(written))
            if name in file.parameters or name in file.equations:
                continue
            cure = suggestion(written, [*file.equations, *file.parameters])
            if name is not None:
                cure = "Set a parameter that it is made of, or make it a parameter."
            message = f"event {k + 1} sets '{shorten(written)}', which is no state or parameter. "
            raise system.source.at_key(("events", str(k), "set", written), message + cure)
    return tuple(name for name in file.parameters if name in found)


def _condition(system: System, k: int, text: str) -> Formula:
    formula = system.read(("events", str(k), "when"), f"the condition of event {k + 1}", text)
    graph, equalities = system.graph, system.scope.equalities
    pairs = zip(system.state_nodes, system.rates, strict=True)
    resting = [state for state, rate in pairs if rate == graph.zero]
    for node in equalities.keys() - stepwise_nodes(graph, list(equalities), resting):
        message = "would hold only for an instant. Compare with >= or <=; or for a time, give at."
        raise system.error(formula, message, equalities[node])
    return formula


def read_event(system: System, k: int) -> Event:
    entry, path = system.file.events[k], ("events", str(k))

    def time(key: str, text: str) -> Formula:
        return system.read((*path, key), f"{key} of event {k + 1}", text, VARYING)

    sets = {
        str(system.scope.resolve(name)): system.read(
            (*path, "set", name), f"the new {name} of event {k + 1}", text
        )
        for name, text in entry.set.items()
    }
    return Event(
        k + 1,
        entry,
        [time("at", text) for text in entry.at or ()],
        None if entry.every is None else time("every", entry.every),
        None if entry.until is None else time("until", entry.until),
        None if entry.when is None else _condition(system, k, entry.when),
        sets,
    )
