"""A finished solve as a function of time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fracepi.arrays import Floats
from fracepi.errors import InputError
from fracepi.solver.options import sorted_times, vector


class Dense(NamedTuple):
    """`sample` takes rising times within the span, and gives a row for each quantity."""

    sample: Callable[[Floats], Floats] | None
    start: float
    end: float
    rows: int

    def __call__(self, t: ArrayLike) -> Floats:
        """A column for each time, or for a single time just its values."""
        if self.sample is None:
            raise InputError("This run kept only its output times. Solve again with dense=True.")
        times, back = sorted_times(vector("t", t), self.start, self.end, self.rows)
        values = self.sample(times) if back is None else self.sample(times)[:, back]
        return values[:, 0] if np.ndim(t) == 0 else values
