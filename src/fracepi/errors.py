"""What fracepi raises and warns with."""

import difflib
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class FracepiError(Exception):
    """The base of every error that fracepi raises on purpose."""


class InputError(FracepiError, ValueError):
    """A model file, an option or an argument is wrong. The message names the place and the cure."""


class SolveError(FracepiError, RuntimeError):
    """A computation failed. `time` and `state` say where, when that is known."""

    def __init__(self, message: str, time: float | None = None, state: str | None = None) -> None:
        super().__init__(message)
        self.time = time
        self.state = state


class FracepiWarning(UserWarning):
    """The result was computed, but it may not mean what its reader expects."""


def shorten(text: str, limit: int = 60) -> str:
    """Users' text, cut to a length that suits a message."""
    return text if len(text) <= limit else text[: limit - 3] + "..."


def listing(names: Iterable[str], limit: int = 12) -> str:
    """Names separated by commas, with a count in place of a long tail."""
    items = list(names)
    tail = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + tail


def suggestion(word: str, choices: Iterable[str], otherwise: str | None = None) -> str:
    """A sentence that offers the nearest choice; failing that `otherwise`, or all the choices."""
    names = list(choices)
    folded = shorten(word).casefold()
    near = [name for name in names if name.casefold() == folded]
    if not near:
        by_fold = {name.casefold(): name for name in names}
        near = [by_fold[match] for match in difflib.get_close_matches(folded, by_fold, n=1)]
    if near:
        return f"Did you mean '{near[0]}'?"
    if otherwise is not None:
        return otherwise
    return f"Choose from: {listing(names)}." if names else "There are none."


def check_choice(kind: str, word: object, choices: Collection[str]) -> None:
    """Refuse a word that is none of the choices."""
    if not isinstance(word, str) or word not in choices:
        hint = suggestion(str(word), choices)
        raise InputError(f"There is no {kind} '{shorten(str(word))}'. {hint}")


_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Gather the studies' warnings in a list. Unlike the standard filters, this is per thread."""
    messages: list[str] = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)


def warn(messages: Iterable[str]) -> None:
    """Issue a study's warnings, as coming from the line that called the study."""
    if (collector := _collector.get()) is not None:
        collector.extend(messages)
        return
    for message in messages:
        warnings.warn(message, FracepiWarning, stacklevel=3)


def printable(text: str) -> str:
    """The text with control characters made harmless, one for one."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)
