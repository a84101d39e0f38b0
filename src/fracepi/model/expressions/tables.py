"""A function of time that is constant between given times, as a leaf of the graph holds it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fracepi.arrays import Floats


@dataclass(frozen=True, eq=False)
class Table:
    """Piece 0 holds before the first knot, and piece k from knot k - 1 on."""

    knots: Floats  # rising
    numbers: Floats  # for each piece
    formulas: Mapping[int, int]  # for the pieces that depend on parameters, the node instead

    def piece(self, time: Any) -> Any:
        return np.searchsorted(self.knots, time, "right")

    def at(self, time: Any, values: Mapping[int, Any]) -> Any:
        """`values` has those of the formulas, by node."""
        piece = self.piece(time)
        found = self.numbers[piece]
        for place in self.formulas.keys() & set(np.ravel(piece).tolist()):
            found = np.where(piece == place, values[self.formulas[place]], found)
        return found
