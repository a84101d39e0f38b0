"""The order in which the unknowns of Newton's matrix are eliminated, whatever the user's order."""

import heapq
from itertools import chain

import numpy as np

from fracepi.arrays import Integers
from fracepi.solver.kernel.pattern import LEFT_OUT, Pattern, Places
from fracepi.solver.kernel.program import Program
from fracepi.solver.kernel.workspace import Patterns

FEW_STATES = 12  # so many are quicker as a dense matrix
DENSE_SHARE = 0.3  # of a dense step's work: from there on, the rest is factorised as dense
MANY_POOLS = 16  # that one pool is made of, as a force of infection is with a full contact matrix


def _markowitz(
    size: int, pairs: Integers, last: set[int]
) -> tuple[list[int], list[set[int]], list[set[int]]]:
    """Eliminate whichever unknown takes the least work next, but none of the `last`. Returns their
    order, and for each the rows below it and the columns right of it."""
    right: list[set[int]] = [set() for _ in range(size)]
    below: list[set[int]] = [set() for _ in range(size)]
    for row, column in pairs[pairs[:, 0] != pairs[:, 1]].tolist():
        right[row].add(column)
        below[column].add(row)
    waiting = [(len(right[k]) * len(below[k]), k) for k in range(size) if k not in last]
    heapq.heapify(waiting)
    order: dict[int, None] = {}
    while waiting:
        work, k = heapq.heappop(waiting)
        if k in order or work != len(right[k]) * len(below[k]):
            continue
        if work > DENSE_SHARE * (size - len(order)) ** 2:
            break
        order[k] = None
        for row in below[k]:
            right[row] |= right[k]
            right[row] -= {k, row}
        for column in right[k]:
            below[column] |= below[k]
            below[column] -= {k, column}
        for other in (below[k] | right[k]) - last:
            heapq.heappush(waiting, (len(right[other]) * len(below[other]), other))
    return list(order), below, right


def _depth_first(order: list[int], below: list[set[int]], right: list[set[int]]) -> list[int]:
    """An order with the same factors, in which each unknown soon follows those that it waits for.
    Their numbers are then still in the processor's cache."""
    earlier: dict[int, list[int]] = {k: [] for k in order}
    for k in order:
        for later in (below[k] | right[k]) & earlier.keys():
            earlier[later].append(k)
    found: dict[int, None] = {}
    for last in reversed(order):
        waiting = [last]
        while waiting:
            if needed := earlier[waiting[-1]]:
                if (k := needed.pop()) not in found:
                    waiting.append(k)
            else:
                found[waiting.pop()] = None
    return list(found)


def _places(numbers: Integers) -> Places:
    return numbers.astype(np.uint32)


def _pattern(size: int, pairs: Integers, kept: Integers, last: set[int]) -> Pattern:
    """For a matrix with the `kept` of these pairs of row and column."""
    is_dense = size <= FEW_STATES or len(kept) >= size * size
    first, below, right = ([], [], []) if is_dense else _markowitz(size, pairs[kept], last)
    first = _depth_first(first, below, right)
    order = np.array(first + sorted(set(range(size)) - set(first)), dtype=np.int64)
    place, count = np.argsort(order), len(first)

    def with_pivots(sets: list[set[int]]) -> tuple[Integers, Integers]:
        others = np.fromiter(chain.from_iterable(sets[k] for k in first), np.int64)
        lengths = np.array([len(sets[k]) for k in first], dtype=np.int64)
        return np.repeat(np.arange(count), lengths), place[others]

    def key(row: Integers, column: Integers) -> Integers:
        """By which the cells are sorted."""
        return np.asarray(((column >= row) * size + row) * size + column)

    (pivots, columns), (above, rows) = with_pivots(right), with_pivots(below)
    places = np.arange(size + 1)
    keys = np.sort(
        np.concatenate([key(pivots, columns), key(rows, above), key(places, places)[:count]])
    )

    def cells(row: Integers, column: Integers) -> Integers:
        in_core = len(keys) + (row - count) * (size - count) + column - count
        outside = np.searchsorted(keys, key(row, column))
        return np.where(np.minimum(row, column) >= count, in_core, outside)

    bounds = [np.searchsorted(keys, (side * size + places) * size) for side in (0, 1)]
    of_entries = np.full(len(pairs), LEFT_OUT)
    of_entries[kept] = cells(*place[pairs[kept]].T)
    table = np.column_stack([*bounds, cells(places, places)])
    return Pattern(order, _places(table), _places(keys % size), of_entries, size - count)


def patterns_of(program: Program) -> Patterns:
    """A switch that slides has nothing on its diagonal, so switches are left to the core."""
    size, pairs = program.block + program.pools, program.jacobian[:, :2]
    switches = set(range(program.block - program.thrown + program.events.held, program.block))
    whole = near = _pattern(size, pairs, np.arange(len(pairs)), switches)
    between_pools = (pairs >= program.block).all(axis=1)
    is_wide = np.bincount(pairs[between_pools, 0], minlength=size) >= MANY_POOLS
    if is_wide.sum() >= MANY_POOLS:
        kept = np.flatnonzero(~(between_pools & is_wide[pairs[:, 0]]))
        near = _pattern(size, pairs, kept, switches)
    starts = np.searchsorted(pairs[:, 0], np.arange(size + 1))
    return Patterns(
        whole, near, _places(starts), _places(pairs[:, 1]), near is not whole, size <= FEW_STATES
    )
