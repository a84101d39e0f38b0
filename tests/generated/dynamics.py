"""A model as the judge of `analyze` sees it: its rates, Jacobians, time scales and runs."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

import fracepi
from generated.description import Description, Quantity
from generated.equations import evaluate, translate

DIFFERENCE_STEP = 1e-7
LAW_TOLERANCE = 1e-12
POLE_LIMIT = 0.7  # Beyond this c*lambda, a run shows the operator and not the epidemic.
MOST_DELAYS = 800  # The length of a run that can be afforded.
LONGEST_RUN = 1e14
SMALLEST_SIZE = 1e-9  # As a share of the largest state.


@dataclass(frozen=True)
class Dynamics:
    """Vectors hold every state. `listed` marks those that `analyze` has not left out."""

    description: Description
    listed: np.ndarray
    sizes: np.ndarray  # How large each state gets.

    @classmethod
    def of(cls, description, listed_names):
        listed = np.isin(description.states, list(listed_names))
        start = np.array([description.value(state) for state in description.states])
        rough = cls(description, listed, np.full(len(start), start.max()))
        run = rough.run(np.linspace(0, np.diff(description.span)[0], 200), rtol=1e-5)
        peaks = start if run is None else np.maximum(start, np.abs(run).max(axis=1))
        peaks = np.where(peaks > 0, peaks, start.max())
        return replace(rough, sizes=np.maximum(peaks, SMALLEST_SIZE * start.max()))

    def at_order(self, order):
        parameters = self.description.parameters | {"common_order": Quantity(order, "order")}
        names = dict.fromkeys(self.description.states, "common_order")
        changed = replace(self.description, parameters=parameters, order_names=names)
        return replace(self, description=changed)

    def with_value(self, name, value):
        return replace(self, description=self.description.with_value(name, value))

    def vector(self, state):
        """A mapping as a vector. States that it leaves out keep their initial values."""
        names = self.description.states
        return np.array([state.get(name, self.description.value(name)) for name in names], float)

    def text(self, y):
        pairs = zip(self.description.states, y, self.listed, strict=True)
        return ", ".join(f"{name} = {value:.6g}" for name, value, listed in pairs if listed)

    @cached_property
    def _program(self):
        return translate(self.description, self.description.equations.values())

    def rates(self, y, delayed=None):
        y = np.ascontiguousarray(y)
        return evaluate(*self._program, 0.0, 0.0, 0.0, y, y if delayed is None else delayed)

    def scales(self, y):
        """What a change of each state is measured against."""
        return np.where(y > 0, y, self.sizes)

    def jacobians(self, y, step=DIFFERENCE_STEP):
        """The derivatives by the present and by the delayed states, by forward differences."""
        y = np.ascontiguousarray(y)
        steps, here = step * self.scales(y), self.rates(y)
        moved = y + np.diag(steps)
        present = np.array([self.rates(row, y) - here for row in moved]).T / steps
        delayed = np.array([self.rates(y, row) - here for row in moved]).T / steps
        return present, delayed

    def imbalance(self, y):
        """The largest rate at y, as a share of the flows that should cancel in it."""
        present, delayed = self.jacobians(y)
        flows = (np.abs(present) + np.abs(delayed)) @ np.abs(y)
        return (np.abs(self.rates(y)) / np.maximum(flows, np.finfo(float).tiny))[self.listed].max()

    def eigenvalues(self, y):
        """Those of the listed states without delay, leaving out zeros."""
        matrix = np.nan_to_num(sum(self.jacobians(y)))[np.ix_(self.listed, self.listed)]
        values = np.linalg.eigvals(matrix).astype(complex)
        return values[np.argsort(np.abs(values))][len(self.laws) :]

    @cached_property
    def laws(self):
        """Rows of weights w with w.f(y) = 0 for every constant y."""
        count, sizes = len(self.sizes), self.sizes[self.listed]
        points = self.sizes * np.random.default_rng(0).uniform(0.1, 1, (4 * count, count))
        samples = np.array([self.rates(y)[self.listed] for y in points])
        largest = np.abs(samples).max(axis=0)
        units = np.where(largest > 0, largest, sizes)
        found = null_space(samples / units, LAW_TOLERANCE).T / units
        laws = np.zeros((len(found), count))
        laws[:, self.listed] = found
        return laws

    @property
    def kernel_order(self):
        is_exponential = self.description.operator == "caputo-fabrizio"
        return 1.0 if is_exponential else min(self.description.orders)

    @property
    def instant_share(self):
        """The largest c in y = y(0) + c f + k I^a[f]."""
        return 0.0 if self.description.operator == "caputo" else 1 - min(self.description.orders)

    def acting_eigenvalues(self, y):
        """k*lambda/(1 - c*lambda), for the eigenvalues that are not zero."""
        values, c = self.eigenvalues(y), self.instant_share
        values = (1 - c) * values / (1 - c * values)
        return values[values != 0]

    def is_near_pole(self, y):
        if self.instant_share == 0:
            return False
        present, delayed = map(np.nan_to_num, self.jacobians(y))
        growth = max(np.linalg.eigvals(present + sign * delayed).real.max() for sign in (-1, 0, 1))
        return self.instant_share * growth > POLE_LIMIT

    def time_for(self, rate, changes):
        """The time in which a rate acts so many times over."""
        with np.errstate(over="ignore"):
            time = np.float64(changes / rate) ** (1 / self.kernel_order)
        return float(min(time, 2 * LONGEST_RUN))

    @property
    def longest_run(self):
        return MOST_DELAYS * self.description.delay if self.description.delay else LONGEST_RUN

    def run(self, times, start=None, **tolerances):
        """The states at times since the start, or None if the solver gives up.

        From a `start` other than the model's own, the history is constant.
        """
        description = self.description
        if start is not None:
            pairs = zip(description.states, start.tolist(), strict=True)
            initial = {name: Quantity(value, "initial") for name, value in pairs}
            description = replace(description, initial=initial, history={}, span=(0.0, 1.0))
        times = description.span[0] + times
        description = replace(description, span=(description.span[0], float(times[-1])))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                model = fracepi.loads(description.to_toml())
                run = fracepi.simulate(model, at=times, dense=False, **tolerances)
            except fracepi.SolveError:
                return None
        return np.array([run[state] for state in description.states])
