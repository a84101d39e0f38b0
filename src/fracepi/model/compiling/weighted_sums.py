"""Long sums of constants times values, such as a force of infection, as single instructions."""

import numpy as np
from numpy.typing import NDArray

from fracepi.arrays import Integers
from fracepi.solver.kernel.program import Op

FEWEST_TERMS = 4


def with_weighted_sums(code: Integers, kept: Integers, varies: NDArray[np.bool_]) -> Integers:
    """Code that leaves the same values in the `kept` registers, but for rounding. `varies` says
    of each register whether it changes in time."""
    operations, results, first, second = code.T
    reads = np.bincount(np.concatenate([first, second, kept, kept]), minlength=len(varies))
    row_of = np.full(len(varies), -1)  # of the results that only one instruction reads
    row_of[results] = np.where(reads[results] == 1, np.arange(len(code)), -1)
    is_term = np.append((operations == Op.MUL) & (varies[first] != varies[second]), False)
    adds_term = np.append((operations == Op.ADD) & is_term[row_of[second]], False)
    earlier, term = row_of[first].tolist(), row_of[second]
    links, in_sum = adds_term.tolist(), np.zeros(len(code), dtype=bool)
    sums: dict[int, Integers] = {}
    for last in np.flatnonzero(adds_term)[::-1].tolist():
        rows = [] if in_sum[last] else [last]
        while rows and links[earlier[rows[-1]]]:
            rows.append(earlier[rows[-1]])
        if len(rows) >= FEWEST_TERMS:
            terms = code[term[rows[::-1]]]
            swapped = varies[terms[:, 2]]
            terms[swapped, 2:] = terms[swapped, :1:-1]
            sums[last] = np.vstack(
                [(Op.WEIGHTED_SUM, results[last], first[rows[-1]], len(rows)), terms]
            )
            in_sum[rows] = in_sum[term[rows]] = True
    pieces, start = [], 0
    for last in sorted(sums):
        pieces += [code[start:last][~in_sum[start:last]], sums[last]]
        start = last + 1
    return np.vstack([*pieces, code[start:]])
