"""A limit on algebra, which can otherwise take any time at all.

Each step says what it will cost before it runs, from the size of what it works on. So the same
input gives the same output however busy the computer is, and nothing is ever interrupted.
"""

import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

from fracepi.errors import warn

T = TypeVar("T")
# A unit of work is about a microsecond. The work ends well before the time limit would.
WORK_PER_SECOND = 200_000
LEAST_SECONDS = 3.0  # of the last resort, so that a short job is never at the mercy of the clock


class Intractable(Exception):
    """The algebra cannot go on: the expressions are too large, or not of a kind that it handles."""


class _Overrun(Intractable):
    """The last resort: the work took far longer than its size promised."""


class _Budget:
    def __init__(self, seconds: float) -> None:
        self.work = WORK_PER_SECOND * seconds
        self.deadline = time.thread_time() + max(seconds, LEAST_SECONDS)


_current: ContextVar[_Budget | None] = ContextVar("budget", default=None)


def spend(work: float) -> None:
    """Raises Intractable if the job that is running cannot afford so much work."""
    if (budget := _current.get()) is None:
        return
    budget.work -= work
    if budget.work < 0:
        raise Intractable
    if time.thread_time() > budget.deadline:
        raise _Overrun


def within(seconds: float, job: Callable[[], T]) -> T | None:
    """What the job returns, or None if it is Intractable with the work that so much time allows."""
    if seconds <= 0:
        return None
    token = _current.set(_Budget(seconds))
    try:
        return job()
    except _Overrun:
        warn(["The time limit cut some algebra short. A faster computer might finish it."])
    except (Intractable, RecursionError):
        pass
    except ValueError as error:
        # SymPy takes no min, max or step of what has no value, as 500/I has none at I = 0.
        if not any(words in str(error) for words in ("not comparable", "only for Real")):
            raise
    finally:
        _current.reset(token)
    return None
