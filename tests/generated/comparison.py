"""Whether a run agrees with what is expected of it, allowing for the error of the expectation."""

from typing import NamedTuple

import numpy as np

from generated.description import Description
from generated.reference import largest_values

TOLERANCE = 1e-5
USEFUL_ERROR = 1e-5  # A reference with a larger error can convict a run, but not acquit it.
SAFETY = 3  # On a reference's estimate of its own error.
# A reference that has not converged may be further off than its last change suggests.
UNCONVERGED_SAFETY = 30
DEEPEST_TROUGH = 1e-250
# Below order 1, and in a state that is drained, 0 is known to this share of the largest value.
NEGATIVE_SHARE = 1e-9


class Expectation(NamedTuple):
    """Values for each state (rows) and time (columns), and an estimate of their errors."""

    description: Description
    times: np.ndarray
    values: np.ndarray
    error: np.ndarray
    tolerance: float = TOLERANCE

    @property
    def sizes(self):
        return largest_values(self.description, self.values)

    @property
    def relative_error(self):
        return float((self.error / self.sizes).max())

    @property
    def is_useful(self):
        return self.relative_error <= USEFUL_ERROR

    def disagreement(self, found, columns=slice(None)):
        """Words for the worst error in `found`, which holds the times `columns`; or None."""
        everywhere = np.ones(self.values.shape, bool)
        measures = [("its largest value", self.sizes * everywhere, everywhere)]
        if self.description.is_order_one:
            troughs = self._troughs()
            measures.append(("its value in a trough", np.where(troughs, self.values, 1), troughs))
        safety = SAFETY if self.is_useful else UNCONVERGED_SAFETY
        for words, sizes, counted in measures:
            # Two estimates can cross by chance, so a state is allowed its worst error at all times.
            own_error = (counted * self.error / sizes).max(axis=1, keepdims=True)
            difference = np.nan_to_num(np.abs(found - self.values[:, columns]), nan=np.inf)
            with np.errstate(over="ignore"):
                shares = np.where(counted[:, columns], difference / sizes[:, columns], 0.0)
                excess = shares / (self.tolerance + safety * own_error)
            row, column = np.unravel_index(excess.argmax(), excess.shape)
            if excess[row, column] > 1:
                return (
                    f"{self._place(row, self.times[columns][column])} is {found[row, column]:.8g}, "
                    f"not {self.values[:, columns][row, column]:.8g}: "
                    f"off by {shares[row, column]:.1e} of {words}"
                )
        return None

    def negative_value(self, found):
        """Words for a negative value that the model cannot have; or None."""
        if not self.description.stays_nonnegative:
            return None
        lowest = -NEGATIVE_SHARE * largest_values(self.description, found)
        if self.description.is_order_one:
            lowest[self._is_infected()] = 0.0
        for row, column in np.argwhere(found < lowest):
            return f"{self._place(row, self.times[column])} is negative: {found[row, column]:.3g}"
        return None

    def _troughs(self):
        """Where an infected state is lower than it has been, and within floating point."""
        has_fallen = self.values < np.maximum.accumulate(self.values, axis=1)
        return has_fallen & (self.values > DEEPEST_TROUGH) & self._is_infected()[:, None]

    def _is_infected(self):
        return np.isin(self.description.states, self.description.infected)

    def _place(self, row, time):
        return f"{self.description.states[row]}({time:.8g})"
