"""Designs on the unit cube, and the indices that each gives. SALib does Sobol's and Morris's."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from fracepi.arrays import Floats

Columns = dict[str, Floats]  # a statistic's name: its value for each parameter
DEFAULT_SAMPLES = {"prcc": 2000, "sobol": 2048, "morris": 100}


class Design(NamedTuple):
    unit: Floats
    group: int  # runs that stand or fall together
    independent: list[int]  # the runs of a group that are plain draws


def _problem(count: int) -> dict[str, Any]:
    return {"num_vars": count, "names": [f"x{k}" for k in range(count)], "bounds": [[0, 1]] * count}


def runs_for(method: str, count: int, samples: int) -> int:
    return samples * {"prcc": 1, "sobol": count + 2, "morris": count + 1}[method]


def _salib_seed(seed: int) -> int:
    """It takes 0 for no seed, and older versions take only 32 bits."""
    return 1 + seed % (2**32 - 1)


def design(method: str, count: int, samples: int, seed: int) -> Design:
    if method == "prcc":
        return Design(stats.qmc.LatinHypercube(count, seed=seed).random(samples), 1, [0])
    if method == "morris":
        from SALib.sample import morris

        return Design(
            morris.sample(_problem(count), samples, seed=_salib_seed(seed)), count + 1, []
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that the sample is not a power of two
        both = stats.qmc.Sobol(2 * count, seed=seed + 1).random(samples)
    # Saltelli's rows A, A with one column of B, and B. SALib fills these in a slow Python loop.
    from_b = np.vstack([np.zeros(count), np.eye(count), np.ones(count)]) > 0
    unit = np.where(from_b, both[:, None, count:], both[:, None, :count]).reshape(-1, count)
    return Design(unit, count + 2, [0, count + 1])


def _centred_ranks(values: Floats) -> Floats:
    return np.asarray((stats.rankdata(values, axis=0) - 0.5) / len(values) - 0.5)


class PartialRanks:
    """The partial rank correlation of each column with any output, through one regression."""

    def __init__(self, unit: Floats) -> None:
        self.x = _centred_ranks(unit)
        self.inverse = np.linalg.inv(self.x.T @ self.x)

    def _regression(self, output: Floats) -> tuple[Floats, Floats]:
        y = _centred_ranks(output)
        coefficients = self.inverse @ (self.x.T @ y)
        return coefficients, y - self.x @ coefficients

    def __call__(self, output: Floats) -> Columns:
        coefficients, residuals = self._regression(output)
        unexplained = max(float(residuals @ residuals), 1e-20 * len(output))
        r = coefficients / np.sqrt(coefficients**2 + unexplained * np.diag(self.inverse))
        freedom = len(output) - self.x.shape[1] - 1
        z = np.arctanh(r.clip(-1 + 1e-16, 1 - 1e-16))
        margin = stats.norm.ppf(0.975) / math.sqrt(freedom - 1)
        p = 2 * stats.t.sf(np.abs(np.sinh(z)) * math.sqrt(freedom), freedom)
        return {
            "indices": r,
            "low": np.tanh(z - margin),
            "high": np.tanh(z + margin),
            "p_values": p,
        }

    def not_monotone(self, output: Floats) -> list[int]:
        """The columns along which the output, the others allowed for, clearly rises and falls."""
        coefficients, residuals = self._regression(output)
        bins, found = int(np.clip(len(output) // 40, 3, 10)), []
        noise = residuals.std() * math.sqrt(2 * bins / len(output))
        for k, x in enumerate(self.x.T):
            place = ((x + 0.5) * bins).astype(int)
            means = np.bincount(place, residuals + coefficients[k] * x) / np.bincount(place)
            rise = (means - np.minimum.accumulate(means)).max()
            fall = (np.maximum.accumulate(means) - means).max()
            if min(rise, fall) > max(4 * noise, 0.02):
                found.append(k)
        return found


def sobol_indices(output: Floats, count: int, seed: int, resamples: int) -> Columns:
    from SALib.analyze import sobol

    found = sobol.analyze(
        _problem(count),
        output,
        calc_second_order=False,
        num_resamples=resamples,
        seed=_salib_seed(seed),
    )
    first, total = found["S1"], found["ST"]
    return {
        "indices": first,
        "low": first - found["S1_conf"],
        "high": first + found["S1_conf"],
        "total": total,
        "total_low": total - found["ST_conf"],
        "total_high": total + found["ST_conf"],
    }


def morris_indices(unit: Floats, output: Floats, seed: int, resamples: int) -> Columns:
    from SALib.analyze import morris

    found = morris.analyze(_problem(unit.shape[1]), unit, output, resamples, seed=_salib_seed(seed))
    size, margin = np.array(found["mu_star"]), np.array(found["mu_star_conf"])
    extra = {"mean": np.array(found["mu"]), "sigma": np.array(found["sigma"])}
    return {"indices": size, "low": size - margin, "high": size + margin, **extra}
