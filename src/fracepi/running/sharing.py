"""Sharing a millisecond of compiled work between threads, many times over."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import cache


@cache
def _helpers() -> ThreadPoolExecutor:
    """They are kept, since starting them would cost as much as the work."""
    return ThreadPoolExecutor(thread_name_prefix="fracepi")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_helpers.cache_clear)


def together(jobs: Sequence[Callable[[], None]]) -> None:
    """The first runs on this thread."""
    others = [_helpers().submit(copy_context().run, job) for job in jobs[1:]]
    jobs[0]()
    for future in others:
        future.result()
