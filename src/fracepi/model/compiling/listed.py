"""Times that have to be listed for each set of values, since no one formula gives them."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import SolveError
from fracepi.model.expressions.graph import Evaluator
from fracepi.model.values import columns

MOST_TIMES = 1_000_000


def for_each_row(
    listing: Callable[[Mapping[str, float]], Floats],
    uses: Evaluator,
    inputs: Mapping[str, Any],
    count: int,
) -> Floats:
    """A row for each of `count` sets of values, padded with infinity; NaN if it cannot be listed.
    Sets that agree in the inputs that it `uses` are listed once."""
    names = [name for _, name in uses.inputs]
    table = columns([0.0, *(inputs[name] for name in names)], count)
    distinct, back = np.unique(table, axis=0, return_inverse=True)
    rows = [np.array([np.nan])] * len(distinct)
    for k, (_, *values) in enumerate(distinct.tolist()):
        with suppress(SolveError):
            rows[k] = listing(dict(zip(names, values, strict=True)))
    padded = np.full((len(rows), max(map(len, rows))), np.inf)
    for k, row in enumerate(rows):
        padded[k, : len(row)] = row
    return np.asarray(padded[back.ravel()])
