"""The likelihood of all the data as a function of the free values, at many points at once."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from fracepi.arrays import Floats
from fracepi.fitting.likelihood.bounds import Box
from fracepi.fitting.likelihood.cases import Predictor
from fracepi.fitting.likelihood.noise import Likelihood, Scatter

ROUGH = 1e-4  # the solver's tolerance while searching; its true error is then near 1e-7
LARGEST = 1e100  # a larger prediction counts as a failure
LOG_SIGMA_FLOOR = -100.0  # so that log σ² can be written as a square


class Probe(NamedTuple):
    """The predictions at some points, and just beside them along each free value.

    The steps are so short that the solver nearly always makes the same choices on both sides. Its
    error then cancels in the difference.
    """

    m: Floats  # [row, point]
    ahead: Floats  # [value, row, point]
    behind: Floats  # the same, or m
    widths: Floats  # [value, row, 1]

    def slopes(self, function: Callable[[Floats], Floats] = np.asarray) -> Floats:
        """Of a function of the predictions, at [row, point, value]; 0 where a solve failed."""
        found = ((function(self.ahead) - function(self.behind)) / self.widths).transpose(1, 2, 0)
        return np.where(np.abs(found) < LARGEST, found, 0.0)


@dataclass(frozen=True, eq=False)
class Objective:
    """Points are given in the box's unit cube."""

    predictor: Predictor
    box: Box
    likelihoods: Sequence[Likelihood]
    rtol: float  # of the results that are reported
    sigmas: Mapping[int, slice] = field(default_factory=dict)  # where a series' σ is predicted too

    @cached_property
    def parts(self) -> list[tuple[Likelihood, slice]]:
        ends = np.cumsum([0, *(each.y.shape[-1] for each in self.likelihoods)]).tolist()
        return [(each, slice(*ends[k : k + 2])) for k, each in enumerate(self.likelihoods)]

    @cached_property
    def points(self) -> int:
        """Those that are not only bounds."""
        return int(sum(each.exact.sum() for each in self.likelihoods))

    @property
    def freedom(self) -> int:
        return max(1, self.points - len(self.box.names))

    @property
    def estimated(self) -> int:
        """How many numbers of the scatter are."""
        return sum(each.estimated for each in self.likelihoods)

    @property
    def correlated(self) -> bool:
        return any(each.gaps is not None for each in self.likelihoods)

    def of_rows(self, rows: Any) -> Self:
        """If each row has data of its own."""
        if self.likelihoods[0].y.ndim == 1:
            return self
        return replace(self, likelihoods=[each.of_rows(rows) for each in self.likelihoods])

    def predict(self, units: Floats, rtol: float = ROUGH) -> Floats:
        """At units[..., value]; NaN where the model cannot be solved."""
        rows = units.reshape(math.prod(units.shape[:-1]), units.shape[-1])
        m = self.predictor.many(self.box.values(rows), rtol)
        return np.where(np.abs(m) < LARGEST, m, np.nan).reshape(*units.shape[:-1], m.shape[-1])

    def probe(self, units: Floats, rtol: float = ROUGH, central: bool = False) -> Probe:
        count, steps = units.shape[1], self.box.steps(units)
        back = np.where(np.abs(units - steps - 0.5) < 0.5, steps, 0.0) * central
        offsets = np.eye(count)[:, None]
        points = [units[None], units + offsets * steps, *[units - offsets * back] * central]
        m = self.predict(np.concatenate(points), rtol)
        behind = m[1 + count :] if central else m[0]
        return Probe(m[0], m[1 : 1 + count], behind, (steps + back).T[..., None])

    def _with_sigmas(self, m: Floats, scatters: Sequence[Scatter]) -> Sequence[Scatter]:
        return [
            each._replace(dispersion=np.abs(m[..., self.sigmas[k]])) if k in self.sigmas else each
            for k, each in enumerate(scatters)
        ]

    def scatters(self, m: Floats) -> Sequence[Scatter]:
        """The most likely ones."""
        return self._with_sigmas(m, [each.best(m[..., part]) for each, part in self.parts])

    def residuals(self, m: Floats, scatters: Sequence[Scatter]) -> Floats:
        """Their squares add up to -2 log L, but for what the scatters alone decide."""
        scatters = self._with_sigmas(m, scatters)
        pairs = zip(self.parts, scatters, strict=True)
        found = [each.residuals(m[..., part], scatter) for (each, part), scatter in pairs]
        found += [
            np.sqrt(2 * np.log(scatters[k].dispersion) - LOG_SIGMA_FLOOR) for k in self.sigmas
        ]
        return np.concatenate(found, axis=-1)

    def deviance(self, m: Floats, scatters: Sequence[Scatter] | None = None) -> Floats:
        """-2 log L, by default with the most likely scatters; inf where a prediction is missing."""
        scatters = self.scatters(m) if scatters is None else self._with_sigmas(m, scatters)
        pairs = zip(self.parts, scatters, strict=True)
        found = sum(each.deviance(m[..., part], scatter) for (each, part), scatter in pairs)
        return np.where(np.isfinite(found), found, np.inf)

    def information(self, unit: Floats) -> Floats:
        """The residuals' Jacobian at one point."""
        probe = self.probe(unit[None], central=True)
        scatters = self.scatters(probe.m)
        return np.asarray(probe.slopes(lambda m: self.residuals(m, scatters))[0])
