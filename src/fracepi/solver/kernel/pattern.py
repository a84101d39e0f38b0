"""Where the numbers of a sparse matrix and of its factors are kept.

The unknowns are the model's states and then its pools. A pool is a term that many equations share
or that many states enter, such as a force of infection. As an unknown of its own, with the
equation Δpool = Σ slope·Δy, it adds one row and one column where it would have filled a block.

The unknowns are eliminated in a fixed order, one by one. Those that are then left, the core, are
factorised as a dense matrix, with pivoting. A small model is all core.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracepi.arrays import Integers

Places = NDArray[np.uint32]  # which Numba need not test for a minus sign
LOWER, UPPER, DIAGONAL = 0, 1, 2  # the columns of Pattern.rows
LEFT_OUT = -1


class Pattern(NamedTuple):
    """A cell holds one number of the factors. Those of L come first, then U's, then the core's."""

    order: Integers  # the unknown at each place
    rows: Places  # [place]: its first cell left of the diagonal, its first other, and that
    columns: Places  # [cell outside the core]: a place
    cells: Integers  # [entry of the Jacobian], or LEFT_OUT
    core: int  # its size
