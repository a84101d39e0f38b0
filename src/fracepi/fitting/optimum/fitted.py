"""A study at its best point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fracepi.arrays import Floats
from fracepi.fitting.likelihood import scores
from fracepi.fitting.likelihood.objective import Objective
from fracepi.fitting.likelihood.study import Study
from fracepi.fitting.optimum.descent import polished
from fracepi.fitting.optimum.search import AGREEMENT, Found, descended, search
from fracepi.fitting.plan import Plan
from fracepi.running.runner import Runner

Values = Mapping[str, float]
TRIED = 4  # of some points that may be better
BETTER = 0.01  # in -2 log L


@dataclass(frozen=True)
class Fitted:
    study: Study
    objective: Objective
    found: Found

    @property
    def unit(self) -> Floats:
        return self.found.best.unit

    @property
    def deviance(self) -> float:
        return self.found.best.deviance

    @property
    def aicc(self) -> float:
        return scores.aicc(self.objective, self.deviance)

    @property
    def rss(self) -> float:
        return scores.sum_of_squares(self.objective, self.m)

    def named(self, unit: Floats) -> dict[str, float]:
        box = self.objective.box
        return dict(zip(box.names, box.values(unit).tolist(), strict=True))

    @property
    def values(self) -> dict[str, float]:
        return self.named(self.unit)

    @cached_property
    def m(self) -> Floats:
        """The predictions."""
        return self.objective.predictor.one(self.objective.box.values(self.unit), self.study.rtol)

    def improved(self, points: Floats | Sequence[Floats], runner: Runner) -> "Fitted":
        """The fit that the best of these points lead to; or this one, if it is as good."""
        if not (len(points) and len(self.unit)):
            return self
        objective, units = self.objective, np.asarray(points)
        with np.errstate(all="ignore"):
            likeliest = np.argsort(objective.deviance(objective.predict(units)))[:TRIED]
        optima = descended(objective, units[likeliest], False, runner)
        if not optima.deviances.min() < self.deviance - BETTER:
            return self
        best = polished(objective, optima.units[np.argmin(optima.deviances)])
        if not best.deviance < self.deviance - BETTER:
            return self
        agreeing = 1 if best.deviance < self.deviance - AGREEMENT else self.found.agreeing
        others = np.vstack([best.unit, self.found.others])
        return replace(self, found=self.found._replace(best=best, agreeing=agreeing, others=others))


def fitted(study: Study, guesses: Sequence[Values], plan: Plan, runner: Runner) -> Fitted:
    objective = study.objective()
    found = search(objective, study.starts(*guesses), plan.starts, plan.seed, runner)
    return Fitted(study, objective, found)
