"""The likelihoods, written as residuals so that one least-squares optimiser serves them all.

Twice the negative log-likelihood is the sum of the squared residuals, plus a part that depends on
the dispersion alone. A bound such as <500 enters through the probability of lying beyond it.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from fracepi.arrays import Floats
from fracepi.errors import InputError, shorten, suggestion

NOISES = ("normal", "lognormal", "poisson", "negative-binomial")
_TINY = 1e-280


def noise_name(text: str) -> str:
    names = {name.replace("-", ""): name for name in NOISES} | {
        "negbin": NOISES[3],
        "leastsquares": NOISES[0],
    }
    key = "".join(filter(str.isalpha, str(text).casefold()))
    if key not in names:
        raise InputError(
            f"There is no noise '{shorten(str(text))}'. {suggestion(str(text), NOISES)}"
        )
    return names[key]


def _excess(x: Any) -> Any:
    """x - log(1 + x)."""
    return np.where(
        np.abs(x) < 1e-4, x * x * (0.5 - x / 3), x - np.log1p(np.maximum(x, -1 + 1e-16))
    )


class Likelihood:
    """Of one series. `side` is -1 for "<", 1 for ">" and 0 for a plain value. The dispersion is σ,
    or for the negative binomial the extra coefficient of variation: variance = m + (dispersion m)².
    """

    def __init__(self, noise: str, y: Floats, side: Floats, known: float | None) -> None:
        self.noise, self.y, self.side = noise, y, side
        self.known = 0.0 if noise == "poisson" else known
        self.exact, self.counts = side == 0, noise in NOISES[2:]
        self.censored = not self.exact.all()
        self.size = float(np.abs(y).max()) or 1.0
        self.unit = self.size if noise == "normal" else 1.0

    @cached_property
    def _log_y(self) -> Floats:
        return np.asarray(np.log(self.y))

    def _gap(self, m: Any) -> Any:
        return m - self.y if self.noise == "normal" else np.log(np.maximum(m, _TINY)) - self._log_y

    def _deviance(self, m: Any, dispersion: Any) -> Any:
        y, safe = self.y, np.maximum(self.y, _TINY)
        ratio = np.where(
            m < 0.5 * y, m - y - y * np.log(m / safe), y * _excess((m - y) / safe.clip(1e-9))
        )
        found = np.where(y > 0, ratio, m)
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
        return np.where(
            tail > _TINY,
            np.log(tail.clip(_TINY)),
            np.minimum(-self._deviance(m, dispersion) / 2, math.log(_TINY)),
        )

    def residuals(self, m: Any, dispersion: Any) -> Floats:
        """For predictions m[..., point]."""
        if self.counts:
            m = np.maximum(m, _TINY)
            found = np.sign(m - self.y) * np.sqrt(self._deviance(m, dispersion))
        else:
            found = self._gap(m) / dispersion
        if self.censored:
            tail = np.sqrt(np.maximum(-2 * self._log_tail(m, dispersion), 0.0))
            found = np.where(self.exact, found, -self.side * tail)
        return np.asarray(found)

    def steepness(self, m: Floats, dispersion: float) -> Floats:
        """The derivative of each residual by its prediction."""
        if self.noise == "normal" and not self.censored:
            return np.full(len(m), 1 / dispersion)
        step = 1e-5 * (np.full(len(m), dispersion) if self.noise == "normal" else np.abs(m) + _TINY)
        up, down = self.residuals(m + np.array([step, -step]), dispersion)
        return np.asarray((up - down) / (2 * step))

    def rest(self, dispersion: Any) -> Any:
        """The part of -2 log L that does not depend on the prediction. For an array of dispersions
        with a last axis of length 1, an array."""
        y = self.y[self.exact]
        if not self.counts:
            each = np.log(2 * np.pi * dispersion**2) + (
                2 * np.log(y) if self.noise == "lognormal" else 0 * y
            )
        elif self.noise == "poisson":
            each = 2 * (special.gammaln(y + 1) + y - special.xlogy(y, y))
        else:
            k = dispersion**-2
            ways = -special.betaln(k, y + 1) - np.log(k + y)
            each = -2 * (ways - k * np.log1p(y / k) + special.xlogy(y, y / (y + k)))
        return np.sum(each, axis=-1)

    def deviance(self, m: Any, dispersion: Any) -> Any:
        """-2 log L."""
        return (self.residuals(m, dispersion) ** 2).sum(axis=-1) + self.rest(dispersion)

    @property
    def limits(self) -> tuple[float, float]:
        """Of the dispersion. The lower one keeps a perfect fit from having infinite likelihood."""
        return (1e-4 if self.counts else 1e-6 * self.unit), 1e3 * self.unit

    def best_dispersion(self, m: Floats) -> float:
        if self.known is not None:
            return self.known
        if not self.counts and not self.censored:
            return max(math.sqrt(np.mean(self._gap(m) ** 2)), self.limits[0])
        grid = np.geomspace(*self.limits, 36)
        best = int(np.nanargmin(np.nan_to_num(self.deviance(m, grid[:, None]), nan=np.inf)))
        ends = np.log(grid[[max(best - 1, 0), min(best + 1, len(grid) - 1)]])
        found = optimize.minimize_scalar(
            lambda x: self.deviance(m, math.exp(x)), bounds=ends, options={"xatol": 1e-4}
        )
        return math.exp(found.x)

    def law(self, m: Floats, dispersion: float) -> Any:
        """The distribution of new observations."""
        if self.noise == "normal":
            return stats.norm(m, dispersion)
        m = np.maximum(m, 1e-12)
        if self.noise == "lognormal":
            return stats.lognorm(dispersion, scale=m)
        k = dispersion**-2 if dispersion else 0.0
        return stats.nbinom(k, k / (k + m)) if dispersion else stats.poisson(m)
