"""The likelihoods, written as residuals so that one least-squares optimiser serves them all.

Twice the negative log-likelihood is the sum of the squared residuals, plus a part that depends on
the scatter alone. A bound such as <500 enters through the probability of lying beyond it.

Predictions are m[..., point], so that many are judged at once.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special, stats

from fracepi.arrays import Floats
from fracepi.errors import InputError, shorten, suggestion

CONTINUOUS = ("normal", "lognormal")
NOISES = (*CONTINUOUS, "poisson", "negative-binomial", "binomial")
MOST_CORRELATION = 0.99
_TINY, _NEARLY_ONE = 1e-280, 1 - 1e-12


def noise_name(text: str) -> str:
    names = {name.replace("-", ""): name for name in NOISES}
    names |= {"negbin": "negative-binomial", "leastsquares": "normal"}
    key = "".join(filter(str.isalpha, str(text).casefold()))
    if key not in names:
        raise InputError(
            f"There is no noise '{shorten(str(text))}'. {suggestion(str(text), NOISES)}"
        )
    return names[key]


class Scatter(NamedTuple):
    """How a series scatters about its predictions: numbers, or arrays [..., 1].

    The dispersion is σ, or for the negative binomial the extra coefficient of variation:
    variance = m + (dispersion m)².
    """

    dispersion: Any
    correlation: Any = 0.0  # between errors that are one usual gap apart


def _excess(x: Any) -> Any:
    """x - log(1 + x)."""
    return np.where(
        np.abs(x) < 1e-4, x * x * (0.5 - x / 3), x - np.log1p(np.maximum(x, -1 + 1e-16))
    )


def _half_poisson_deviance(y: Any, m: Any) -> Any:
    safe = np.maximum(y, _TINY)
    found = np.where(
        m < 0.5 * y, m - y - y * np.log(m / safe), y * _excess((m - y) / safe.clip(1e-9))
    )
    return np.where(y > 0, found, m)


def _lowest_place(cost: Callable[[Any], Any], low: Any, high: Any, sizes: tuple[int, ...]) -> Any:
    """Where each of many costs is least: on ever finer grids of these sizes, and then by a
    parabola. `cost` takes x[trial, ..., 1], and gives [trial, ...]."""
    for size in sizes:
        spacing = (high - low) / (size - 1)
        grid = low + spacing * np.arange(size).reshape(-1, *[1] * low.ndim)
        costs = cost(grid)[..., None]
        costs = np.where(np.isnan(costs), np.inf, costs)
        middle = np.argmin(costs, axis=0).clip(1, size - 2)
        low, high = low + spacing * (middle - 1), low + spacing * (middle + 1)
    left, centre, right = (np.take_along_axis(costs, middle[None] + k, 0)[0] for k in (-1, 0, 1))
    with np.errstate(all="ignore"):
        bend = left - 2 * centre + right
        shift = np.where(bend > 0, (left - right) / (2 * bend), np.sign(left - right))
    return low + spacing * (1 + np.nan_to_num(shift).clip(-1, 1))


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Of one series; or with y[row, point], of as many data sets."""

    noise: str
    y: Floats  # for binomial noise, the share of the trials
    side: Floats  # -1 for "<", 1 for ">" and 0 for a plain value
    known: float | None  # the dispersion, unless it is estimated
    weights: Any = 1.0  # each point's σ over the dispersion; for binomial noise, its trials
    gaps: Floats | None = None  # if errors are correlated: to the point before, in usual gaps

    @cached_property
    def exact(self) -> Any:
        return self.side == 0

    @cached_property
    def censored(self) -> bool:
        return not self.exact.all()

    @cached_property
    def counts(self) -> bool:
        return self.noise not in CONTINUOUS

    @cached_property
    def unit(self) -> float:
        """The size of a dispersion that is as large as the data."""
        return (
            (float(np.abs(self.y / self.weights).max()) or 1.0) if self.noise == "normal" else 1.0
        )

    @property
    def limits(self) -> tuple[float, float]:
        """Of the dispersion. The lower one keeps a perfect fit from having infinite likelihood."""
        return (1e-4 if self.counts else 1e-6 * self.unit), 1e3 * self.unit

    @property
    def estimated(self) -> int:
        """How many numbers of its scatter are."""
        return (self.known is None) + (self.gaps is not None)

    def of_rows(self, rows: Any) -> Self:
        return self if self.y.ndim == 1 else replace(self, y=self.y[rows], side=self.side[rows])

    @cached_property
    def _log_y(self) -> Floats:
        return np.asarray(np.log(self.y))

    def _gap(self, m: Any) -> Any:
        gap = m - self.y if self.noise == "normal" else np.log(np.maximum(m, _TINY)) - self._log_y
        return gap / self.weights

    def _deviance_of_counts(self, m: Any, dispersion: Any) -> Any:
        y = self.y
        if self.noise == "binomial":
            n, p = self.weights, np.minimum(m, _NEARLY_ONE)
            both = _half_poisson_deviance(n * y, n * p) + _half_poisson_deviance(
                n - n * y, n - n * p
            )
            return 2 * both + n * (m - p)  # which leads a search back from above 1
        found = _half_poisson_deviance(y, m)
        if self.noise == "poisson":
            return 2 * found
        k = dispersion**-2
        return 2 * np.maximum(found - (y + k) * _excess((m - y) / (y + k)), 0.0)

    def _log_tail(self, m: Any, dispersion: Any) -> Any:
        if not self.counts:
            return special.log_ndtr(self.side * self._gap(m) / dispersion)
        # Fewer than n cases, or n or more.
        n = np.where(self.side < 0, np.ceil(self.y), np.floor(self.y) + 1).clip(1)
        if self.noise == "poisson":
            tail = np.where(self.side < 0, special.gammaincc(n, m), special.gammainc(n, m))
        else:
            k = dispersion**-2
            tail = np.where(
                self.side < 0,
                special.betainc(k, n, k / (k + m)),
                special.betainc(n, k, m / (k + m)),
            )
        # Far out the tail underflows, and is as good as its first term.
        first_term = np.minimum(-self._deviance_of_counts(m, dispersion) / 2, math.log(_TINY))
        return np.where(tail > _TINY, np.log(tail.clip(_TINY)), first_term)

    def errors(self, m: Any, dispersion: Any) -> Any:
        """Each point's miss in standard deviations; for counts, its deviance residual."""
        if self.counts:
            m = np.maximum(m, _TINY)
            found = np.sign(m - self.y) * np.sqrt(self._deviance_of_counts(m, dispersion))
        else:
            found = self._gap(m) / dispersion
        if self.censored:
            tail = np.sqrt(np.maximum(-2 * self._log_tail(m, dispersion), 0.0))
            found = np.where(self.exact, found, -self.side * tail)
        return found

    def _carried(self, correlation: Any) -> Any:
        """The share of the error before it that each point keeps. A bound keeps and gives none."""
        assert self.gaps is not None
        carried = np.maximum(correlation, _TINY) ** self.gaps
        return carried * (self.exact & np.roll(self.exact, 1, -1)) if self.censored else carried

    def whitened(self, errors: Any, correlation: Any) -> Any:
        """What is new in each of some errors that follow an AR(1) process."""
        if self.gaps is None:
            return errors
        carried = self._carried(correlation)
        return (errors - carried * np.roll(errors, 1, -1)) / np.sqrt(1 - carried**2)

    def residuals(self, m: Any, scatter: Scatter) -> Any:
        return self.whitened(self.errors(m, scatter.dispersion), scatter.correlation)

    def _rest(self, scatter: Scatter) -> Any:
        """Each point's part of -2 log L that does not depend on its prediction."""
        y, dispersion = self.y, scatter.dispersion
        if not self.counts:
            each = np.log(2 * np.pi * (dispersion * self.weights) ** 2)
            each = each + (2 * self._log_y if self.noise == "lognormal" else 0 * y)
        elif self.noise == "poisson":
            each = 2 * (special.gammaln(y + 1) + y - special.xlogy(y, y))
        elif self.noise == "binomial":
            hits, misses = self.weights * y, self.weights * (1 - y)
            ways = -special.betaln(hits + 1, misses + 1) - np.log(self.weights + 1)
            each = -2 * (ways + special.xlogy(hits, y) + special.xlogy(misses, 1 - y))
        else:
            k = dispersion**-2
            ways = -special.betaln(k, y + 1) - np.log(k + y)
            each = -2 * (ways - k * np.log1p(y / k) + special.xlogy(y, y / (y + k)))
        if self.gaps is not None:
            each = each + np.log1p(-(self._carried(scatter.correlation) ** 2))
        return each * self.exact if self.censored else each

    def deviance(self, m: Any, scatter: Scatter) -> Any:
        """-2 log L."""
        return (self.residuals(m, scatter) ** 2 + self._rest(scatter)).sum(axis=-1)

    @property
    def _has_plain_sigma(self) -> bool:
        return not (self.counts or self.censored)

    def _best_dispersion(self, m: Any, correlation: Any) -> Any:
        if self.known is not None:
            return self.known
        if self._has_plain_sigma:
            squares = self.whitened(self._gap(m), correlation) ** 2
            return np.sqrt(squares.mean(axis=-1, keepdims=True)).clip(self.limits[0])
        low, high = (np.full((*m.shape[:-1], 1), math.log(x)) for x in self.limits)

        def cost(x: Any) -> Any:
            return self.deviance(m, Scatter(np.exp(x), correlation))

        return np.exp(_lowest_place(cost, low, high, (24, 17, 9)))

    def _best_correlation(self, m: Any, dispersion: Any) -> Any:
        """With σ at its best for each correlation, where that has a closed form."""
        errors, count = self.errors(m, dispersion), self.y.shape[-1]
        follows = self.known is None and self._has_plain_sigma

        def cost(x: Any) -> Any:
            carried = self._carried(np.tanh(x))
            fresh = 1 - carried**2
            squares = ((errors - carried * before) ** 2 / fresh).sum(axis=-1)
            return (count * np.log(squares) if follows else squares) + np.log(fresh).sum(axis=-1)

        before, low = np.roll(errors, 1, -1), np.zeros((*m.shape[:-1], 1))
        return np.tanh(_lowest_place(cost, low, low + math.atanh(MOST_CORRELATION), (10, 7)))

    def best(self, m: Any) -> Scatter:
        """The most likely scatter about these predictions."""
        found = Scatter(self._best_dispersion(m, 0.0))
        rounds = 1 if self._has_plain_sigma or self.known is not None else 3
        for _ in range(0 if self.gaps is None else rounds):
            correlation = self._best_correlation(m, found.dispersion)
            found = Scatter(self._best_dispersion(m, correlation), correlation)
        return found

    def law(self, m: Floats, dispersion: Any, weights: Any) -> Any:
        """The distribution of new observations; for binomial noise, of their counts."""
        if self.noise == "normal":
            return stats.norm(m, dispersion * weights)
        m = np.maximum(m, 1e-12)
        if self.noise == "lognormal":
            return stats.lognorm(dispersion * weights, scale=m)
        if self.noise == "binomial":
            return stats.binom(np.round(weights), np.minimum(m, _NEARLY_ONE))
        k = dispersion**-2 if dispersion else 0.0
        return stats.nbinom(k, k / (k + m)) if dispersion else stats.poisson(m)

    def quantiles(self, shares: Any, m: Floats, dispersion: Any, weights: Any) -> Floats:
        found = self.law(m, dispersion, weights).ppf(shares)
        return np.asarray(found / np.round(weights) if self.noise == "binomial" else found)

    def correlated(self, fresh: Floats, correlation: Any) -> Floats:
        """Standard errors with that correlation, from independent ones: `whitened` undone."""
        if self.gaps is None:
            return fresh
        carried = np.maximum(correlation, _TINY) ** self.gaps
        errors = fresh * np.sqrt(1 - carried**2)
        for k in range(1, errors.shape[-1]):
            errors[..., k] += carried[k] * errors[..., k - 1]
        return np.asarray(errors)

    def redrawn(self, m: Floats, scatter: Scatter, fresh: Floats) -> Self:
        """Of a new data set for each row of standard normal numbers. A value that falls beyond a
        bound of the real data is hidden by it."""
        errors = self.correlated(fresh, scatter.correlation)
        if self.counts:
            y = self.quantiles(special.ndtr(errors), m, scatter.dispersion, self.weights)
        else:
            errors = errors * scatter.dispersion * self.weights
            y = m + errors if self.noise == "normal" else m * np.exp(errors)
        hidden = (y - self.y) * self.side > 0
        return replace(self, y=np.where(hidden, self.y, y), side=self.side * hidden)
