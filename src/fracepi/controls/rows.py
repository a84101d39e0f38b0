"""The limits on a mesh, as rows c <= 0: a ceiling has one for each node."""

import numpy as np
from scipy import sparse

from fracepi.arrays import Floats, Integers
from fracepi.controls.limits import BUDGET, CEILING
from fracepi.controls.nodes import Nodes
from fracepi.controls.problem import FIRST_BOUND, ControlProblem
from fracepi.model.model import Model


class Rows:
    """Each is the share by which a bound is exceeded."""

    def __init__(self, problem: ControlProblem, nodes: Nodes, weights: Floats, first: int) -> None:
        """Ceilings count from the node `first` on."""
        self.problem, self.times = problem, nodes.sides
        count, width = len(nodes.t), len(problem.form.rows)
        reached = first + np.flatnonzero(nodes.is_reached[first:])
        own = [reached if kind == CEILING else reached[-1:] for kind in problem.kinds]
        self.bound: Integers = np.repeat(np.arange(len(own)), [len(x) for x in own])
        self.node: Integers = np.concatenate([reached[:0], *own])
        self.shares = 1.0 / np.bincount(self.bound)[self.bound]
        self.is_budget = np.isin(self.bound, np.flatnonzero(np.array(problem.kinds, str) == BUDGET))
        self.is_ceiling = self.shares < 1
        sizes = problem.sizes[self.bound]
        self.allowed = problem.highest[self.bound] / sizes
        self.corrections = np.zeros(len(sizes))  # of the scheme's own error
        lengths = np.where(self.is_budget, count, 1)
        row, in_sum = np.repeat(np.arange(len(sizes)), lengths), np.repeat(self.is_budget, lengths)
        node, factors = self.node[row], 1 / sizes[row]
        node[in_sum] = np.tile(np.arange(count), self.is_budget.sum())
        factors[in_sum] *= weights[node[in_sum]]
        column = node * width + len(problem.form.names) + FIRST_BOUND + self.bound[row]
        # From the rates and outputs of all the nodes, one after another.
        self.picker = sparse.csr_array((factors, (row, column)), shape=(len(sizes), count * width))
        self.spreader = self.picker.T.tocsr()

    def __len__(self) -> int:
        return len(self.bound)

    def of(self, values: Floats) -> Floats:
        """From the rates and outputs of a sweep."""
        return np.asarray(self.picker @ values.ravel() - self.allowed + self.corrections)

    def correct(self, values: Floats, model: Model) -> None:
        """Make the rows of a sweep those that the ordinary solver finds for the same policy."""
        times, places = np.unique(self.times[self.node], return_inverse=True)
        outputs, integrals = self.problem.simulated(model, times)
        where = FIRST_BOUND + self.bound, places
        right = np.where(self.is_budget, integrals[where], outputs[where])
        self.corrections = right / self.problem.sizes[self.bound] - self.picker @ values.ravel()

    def transferred(self, other: "Rows", multipliers: Floats) -> Floats:
        """Those of another mesh, with about the same sum over any stretch of time."""
        found = np.zeros(len(self))
        for bound in range(len(self.problem.bounds)):
            own, theirs = self.bound == bound, other.bound == bound
            times, earlier = self.times[self.node[own]], other.times[other.node[theirs]]
            sums = np.cumsum(multipliers[theirs] * (earlier >= times[0]))
            found[own] = np.diff(np.interp(times, earlier, sums), prepend=0.0).clip(0)
        return found
