"""When a study's runs start and end, at which times they are wanted, and how accurately."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from fracepi.arrays import Floats
from fracepi.errors import InputError
from fracepi.model.model import Model
from fracepi.solver import options
from fracepi.solver.kernel.problem import MOST_STEPS


class WindowOptions(NamedTuple):
    """As the caller gave them."""

    start: float | None = None
    until: float | None = None
    at: ArrayLike | None = None
    rtol: float = options.RTOL
    atol: ArrayLike | None = None


class Window(NamedTuple):
    """The span, the output times and the tolerances that all runs of a study share."""

    start: float
    end: float
    times: Floats
    rtol: float
    atol: Floats
    most_steps: int = MOST_STEPS

    def tightened(self, rtol: float) -> Self:
        """With tolerances that are at least so tight."""
        factor = min(1.0, rtol / self.rtol)
        return self._replace(rtol=factor * self.rtol, atol=factor * self.atol)


def resolve_span(
    model: Model, start: float | None, until: float | None, at: Floats | None
) -> tuple[float, float]:
    """The start and the end: the caller's, or else the file's, stretched to take in `at`."""
    first, last = model.span or (0.0, None)
    first = first if start is None else options.number("start", start)
    if until is not None:
        last = options.number("until", until)
    elif at is not None and len(at):
        latest = options.number("Each output time", np.maximum.reduce(at))
        last = latest if last is None else max(last, latest)
    if last is None:
        raise InputError(
            "The run has no end. Give --until (until= in Python), or a span in the file."
        )
    options.check_span(first, last)
    return first, last


def resolve_window(model: Model, given: WindowOptions) -> Window:
    """What the runs of a study share, checked. The output times come out rising."""
    start, until, at, rtol, atol = given
    asked = None if at is None else options.vector("at", at)
    first = (model.span or (0.0,))[0] if start is None else start
    if until is None and model.span is None and asked is not None and (asked == first).all():
        until = first + 1
    start, end = resolve_span(model, start, until, asked)
    times = options.even_times(start, end).copy() if asked is None else asked
    times = options.sorted_times(times, start, end, 1)[0]
    if not len(times):
        raise InputError("Give at least one output time.")
    return Window(start, end, times, *options.tolerances(rtol, atol, len(model.states)))
