"""Stopping the solves of a thread that Ctrl-C does not reach."""

import threading
from contextvars import ContextVar

stop_signal: ContextVar[threading.Event | None] = ContextVar("stop_signal", default=None)


def check_stop() -> None:
    """Raise KeyboardInterrupt if this thread's work has been called off."""
    signal = stop_signal.get()
    if signal is not None and signal.is_set():
        raise KeyboardInterrupt
