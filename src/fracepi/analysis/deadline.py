"""A time limit for symbolic work, which can otherwise take any time at all."""

from __future__ import annotations

import ctypes
import threading
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


class Intractable(Exception):
    """The algebra cannot go on: the expressions are not of the kind that it handles."""


class _Expired(BaseException):
    """Raised inside a job whose time is up."""


def _stop(thread: threading.Thread, over: list[bool]) -> None:
    """Raise in the job until it gives up. Once is not enough: an exception that lands in a
    finaliser or a callback of the garbage collector is swallowed."""
    identity, expired = ctypes.c_ulong(thread.ident or 0), ctypes.py_object(_Expired)
    while thread.is_alive() and not over:
        ctypes.pythonapi.PyThreadState_SetAsyncExc(identity, expired)
        thread.join(0.05)


def within(seconds: float, job: Callable[[], T]) -> T | None:
    """What the job returns, or None if it takes too long or is Intractable.

    It runs in a thread of its own, which works on every platform and from any thread.
    """
    results: list[T] = []
    errors: list[Exception] = []
    over: list[bool] = []

    def work() -> None:
        try:
            try:
                results.append(job())
            except (Intractable, RecursionError):
                pass
            except Exception as error:
                errors.append(error)
            finally:
                over.append(True)
            time.sleep(0)  # take delivery of an exception that is already on its way
        except _Expired:
            pass

    if seconds <= 0:
        return None
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    try:
        thread.join(seconds)
    finally:
        failures = errors.copy()
        _stop(thread, over)
    if failures:
        raise failures[0]
    return results[0] if results else None
