"""Does memory help? The model with it, against the model without, and against ordinary rivals."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from fracepi.errors import FracepiError, SolveError
from fracepi.fitting.comparison import ordinary
from fracepi.fitting.comparison.forecasts import forecast_errors
from fracepi.fitting.comparison.rivals import as_rival
from fracepi.fitting.comparison.verdict import verdict
from fracepi.fitting.likelihood import scores
from fracepi.fitting.likelihood.cases import in_model
from fracepi.fitting.likelihood.study import Study, with_bounds
from fracepi.fitting.optimum.fitted import Fitted, Values, fitted
from fracepi.fitting.plan import Plan
from fracepi.fitting.results import Comparison, Memory
from fracepi.fitting.uncertainty.calibration import CHI_SQUARED, calibration
from fracepi.inner import inner
from fracepi.model.expressions.graph import Leaf
from fracepi.running.runner import Runner
from fracepi.sampling.distributions import valid_values

LEVEL = 0.05  # of the test against the model without memory
# By how much AICc must favour memory over each rival. It charges the stage for two or three values,
# so with less, memory would win even where a stage is what is missing.
MARGINS = {ordinary.STAGE: 5.0, ordinary.DRIFT: 0.0}
MOST_FREED, FREED_RANGE = 12, 2.0  # fixed values that are tried, and by what factor each may move
SIGN_OF_CORRELATION = 1.0  # standard deviations of the residuals' correlation, to try a fit with it
KEPT = 3  # optima, from which a fit with correlated errors starts


class _Pair(NamedTuple):
    without: Fitted
    with_it: Fitted


class _Test:
    """Of one kind of memory: the order, or one delay."""

    def __init__(self, own: Fitted, name: str, kind: str, plan: Plan, runner: Runner) -> None:
        self.own, self.kind, self.plan, self.runner = own, kind, plan, runner
        study, self.null = own.study, 1.0 if kind == "order" else 0.0
        key = inner(study.model).input_name
        same = [other for other in study.limits if key(in_model(other)) == key(name)]
        self.name = in_model(same[0]) if same else name
        if kind == "order" or min(study.model.orders.values()) < 1:
            study = ordinary.on_scale_of_data(study)
        self.plain = study.holding([self.name, name], self.null)
        limits = study.limits if same else with_bounds(self.plain, {name: None}).limits
        low, high = limits[same[0] if same else name]
        self.rich = with_bounds(
            self.plain, {self.name: (min(low, self.null), max(high, self.null))}
        )
        self.met: list[Values] = []

    def _fitted(self, study: Study, guesses: list[Values], starts: int | None = None) -> Fitted:
        plan = self.plan._replace(starts=starts or self.plan.starts)
        return fitted(study, [*guesses, self.own.values], plan, self.runner)

    def _settled(self, without: Fitted, with_it: Fitted) -> _Pair:
        """Each also starts from the other's optimum, so that neither loses by bad luck."""
        without = without.improved(without.study.starts(with_it.values)[:1], self.runner)
        simple = {**without.values, self.name: self.null}
        with_it = with_it.improved(with_it.study.starts(simple)[:1], self.runner)
        self.met += [simple, with_it.values]
        return _Pair(without, with_it)

    def _correlated(self, fit: Fitted) -> Fitted:
        guesses: list[Values] = [fit.values, *map(fit.named, fit.found.others[1:KEPT])]
        return self._fitted(replace(fit.study, correlated=True), guesses, 2 * KEPT)

    def _pair(self) -> _Pair:
        without = self._fitted(self.plain, [])
        simple = {**without.values, self.name: self.null}
        pair = self._settled(without, self._fitted(self.rich, [simple]))
        objective, m = pair.with_it.objective, pair.with_it.m
        if objective.correlated or not scores.is_autocorrelated(objective, m, SIGN_OF_CORRELATION):
            return pair
        chained = self._settled(*map(self._correlated, pair))
        return (
            chained if chained.with_it.deviance < pair.with_it.deviance - scores.CLEARLY else pair
        )

    def _p_value(self, gain: float, fit: Fitted) -> float:
        """The null value is on the edge of what is allowed, so the likelihood ratio is 0 half the
        time and χ² otherwise (Self & Liang 1987). With estimated noise, F takes the place of χ²."""
        objective, n = fit.objective, fit.objective.points
        if gain < 1e-4:
            return 1.0
        if objective.correlated:
            column = objective.box.names.index(self.name)
            gain *= CHI_SQUARED / calibration(objective, fit.unit, self.plan.seed, [column]).rise
        if objective.correlated or not objective.estimated:
            return float(stats.chi2.sf(gain, 1) / 2)
        freedom = objective.freedom
        return float(stats.f.sf(freedom * math.expm1(min(gain / n, 500)), 1, freedom) / 2)

    def _rival(self, rival: ordinary.Ordinary, without: Fitted) -> Fitted | None:
        """In the form that has the lower AICc."""
        guesses: list[Values] = [{**without.values, **guess} for guess in rival.guesses]
        fits = []
        for study in filter(None, (rival.simpler, rival.study)):
            fit = self._fitted(study, guesses)
            if without.study.correlated and not study.correlated:
                fit = self._correlated(fit).improved(study.starts(*guesses), self.runner)
            guesses = [{**guesses[0], **fit.values}, *guesses]
            fits.append(fit)
        return min(fits, key=lambda x: x.aicc) if math.isfinite(fits[-1].aicc) else None

    def _rivals(self, without: Fitted) -> dict[str, Fitted | None]:
        found: dict[str, Fitted | None] = dict.fromkeys(MARGINS)
        builder = ordinary.Rivals(self.plain)
        for kind in found:
            with suppress(SolveError):
                rival = builder.build(kind)
                found[kind] = rival and self._rival(rival, without)
        return found

    def _with_one_freed(self, without: Fitted) -> Fitted | None:
        """An order can make up for a fixed rate that is a little off."""
        model, fits = self.plain.model, []
        for name in ordinary.fixed_rates(self.plain)[:MOST_FREED]:
            value, (low, high) = model.parameters[name], valid_values(model, name)
            bounds = max(low, value / FREED_RANGE), min(high, value * FREED_RANGE)
            with suppress(FracepiError):
                study = with_bounds(without.study, {name: bounds})
                fits.append(self._fitted(study, [{**without.values, name: value}], KEPT))
        return min(fits, key=lambda fit: fit.aicc, default=None)

    def run(self) -> Comparison:
        without, with_it = self._pair()
        # Counts that scatter more than their noise allows overstate every gain by that factor.
        excess = scores.overdispersed(with_it.objective, with_it.m)
        inflation = max((each.chi_squared / each.freedom for each in excess), default=1.0)

        def beats(other: Fitted, margin: float) -> bool:
            gain = other.deviance - with_it.deviance
            return bool(other.aicc - with_it.aicc - gain + gain / inflation > margin)

        p_value = self._p_value((without.deviance - with_it.deviance) / inflation, with_it)
        fits_better = p_value < LEVEL and beats(without, scores.CLEARLY)
        rivals = self._rivals(without) if fits_better else {}
        tested = {kind: fit for kind, fit in rivals.items() if fit is not None}
        unbeaten = [kind for kind, fit in tested.items() if not beats(fit, MARGINS[kind])]
        may_credit = fits_better and not unbeaten and len(tested) == len(rivals)
        if may_credit and (freed := self._with_one_freed(without)):
            rivals[ordinary.FREED] = tested[ordinary.FREED] = freed
            unbeaten += [ordinary.FREED] * (not beats(freed, scores.CLEARLY))
        studies = {"without": self.plain, "with": self.rich}
        fits = {"without": without, "with": with_it}
        return Comparison(
            name=self.name,
            kind=self.kind,
            estimate=with_it.values[self.name],
            rss={key: fit.rss for key, fit in fits.items()},
            aicc={key: fit.aicc for key, fit in fits.items()},
            p_value=p_value,
            forecast_error=forecast_errors(studies, self.plan, self.runner),
            autocorrelated=scores.is_autocorrelated(with_it.objective, with_it.m),
            helps=fits_better and not unbeaten and len(tested) == len(rivals),
            fits_better=fits_better,
            correlated=with_it.objective.correlated,
            time_scale=float(inner(self.rich.model).numbers.time_scale),
            rivals=tuple(as_rival(kind, fit, None) for kind, fit in tested.items()),
            unbeaten=tuple(unbeaten),
            untested=tuple(kind for kind in rivals if kind not in tested),
        )


def compare_memory(own: Fitted, plan: Plan, runner: Runner) -> tuple[Memory, list[Values]]:
    """Also gives the optima that were met."""
    system = inner(own.study.model).system
    nodes = (system.graph.nodes[lag] for lag in system.constants.lags)
    kinds = {system.order_parameter or "order": "order"}
    kinds |= {node.a: "delay" for node in nodes if node.op == Leaf.INPUT}
    tests = [_Test(own, name, kind, plan, runner) for name, kind in kinds.items()]
    with np.errstate(all="ignore"):
        found = tuple(test.run() for test in tests)
    return Memory(found, verdict(found)), [values for test in tests for values in test.met]
