"""Global stability: each kind of Lyapunov function in turn, and what would refute it."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fracepi.analysis.algebra.budget import within
from fracepi.analysis.equilibria.search import Point, same
from fracepi.analysis.proofs.lasalle import rest_follows
from fracepi.analysis.proofs.linear import linear_function
from fracepi.analysis.proofs.population import Bound
from fracepi.analysis.proofs.positivity import Orthant
from fracepi.analysis.proofs.proof import Proof, steady_totals, weighted
from fracepi.analysis.proofs.quadratic import quadratic_function
from fracepi.analysis.proofs.samples import as_function, function_rises
from fracepi.analysis.proofs.trials import SLACK, Trial
from fracepi.analysis.proofs.volterra import AIMS, volterra_function
from fracepi.analysis.reproduction.next_generation import Generation
from fracepi.analysis.results import Equilibrium, GlobalStability
from fracepi.arrays import Floats
from fracepi.dynamics.field import Setting

NONE_FOUND = "no linear, quadratic or Volterra function was proved to fall"


def _inside(proof: Proof, equilibrium: Floats, y: Floats) -> bool:
    """Whether a state lies in the proof's region."""
    limited = all(y[d] <= limit * (1 + 1e-12) for d, limit in proof.limits.items())
    small = proof.total is None or y.sum() <= proof.total * (1 + 1e-12)
    held = all(np.isclose(total @ y, total @ equilibrium, 1e-9, 0) for total in proof.held)
    return bool(y.min() >= 0 and y[proof.positive].all() and limited and small and held)


def _region(setting: Setting, proof: Proof, y: Floats) -> str:
    """Other values of a conserved total have other equilibria, so the region has the model's."""
    names, with_totals = setting.field.names, setting.field.system.groups.with_totals
    words = [f"{names[d]} > 0" for d in np.flatnonzero(proof.positive)] or ["all states >= 0"]
    words += [f"{names[d]} <= {limit:.10g}" for d, limit in proof.limits.items()]
    if proof.total is not None and not (setting.laws == 1).all(axis=1).any():
        words.append(f"{with_totals(' + '.join(names))} <= {proof.total:.10g}")
    for law, total, leaks in zip(
        setting.laws, setting.totals, setting.conserved.leaking, strict=True
    ):
        words.append(f"{weighted(law, names)}{' + those in transit' * bool(leaks)} = {total:.10g}")
    words += [f"{weighted(total, names)} = {total @ y:.10g}" for total in proof.held]
    return ", ".join(dict.fromkeys(words))


def _unproved(place: int, reason: str) -> GlobalStability:
    return GlobalStability(place, False, None, None, None, reason)


class Prover(NamedTuple):
    setting: Setting
    generation: Generation | None
    equilibria: list[tuple[Point, Equilibrium]]
    orthant: Orthant
    bound: Bound | None
    trials: list[Trial]
    seconds: float

    def _obstacle(self) -> str | None:
        if self.setting.lags.any() and self.setting.is_fractal:
            return "the standard functions do not allow for delays with a fractal dimension"
        if self.setting.may_not_settle:
            return "with order and dimension this low, a solution need not reach an equilibrium"
        if not self.setting.one_order:
            return "the standard functions need one order for all states"
        return (
            None if self.orthant.holds_for_kept else "the states are not known to stay non-negative"
        )

    def _proofs(self, point: Point) -> Iterator[Proof | None]:
        """Those with the widest region first."""
        setting, generation, y = self.setting, self.generation, point.y
        is_first = generation is not None and generation.r0 < 1 and same(y, generation.state)
        if generation is not None and is_first and not setting.lags.any():
            yield within(self.seconds, partial(linear_function, setting, generation, self.bound))
        totals = tuple(total for total in steady_totals(setting) if total @ y > 0)
        for held in () if point.dimension else ((), totals)[: 1 + bool(totals)]:
            is_bounded = self.bound is not None
            for aim in AIMS:
                job = partial(volterra_function, setting, y, held, is_bounded, aim)
                yield (proof := within(self.seconds, job))
                if proof is None:
                    break
            yield within(self.seconds, partial(quadratic_function, setting, y, held))

    def _rises_in_a_trial(self, proof: Proof, y: Floats) -> bool:
        """Whether the function goes above its first value in a run that starts in the region."""
        function, inputs = as_function(self.setting, proof.function), self.setting.inputs
        for trial in () if proof.integrals else self.trials:
            if _inside(proof, y, trial.states[0]):
                values = function(trial.states.clip(1e-300), inputs)[:, 0]
                if values.max() > values[0] + SLACK * (values[0] + function(2 * y, inputs)[0]):
                    return True
        return False

    def _conclusion(self, place: int, proof: Proof) -> GlobalStability:
        """The states that converge, unless another equilibrium or a trial refutes that."""
        setting, point = self.setting, self.equilibria[place][0]
        whole = not point.dimension and rest_follows(setting, point.y, proof.converging)
        covered = proof.converging | whole
        # One on the region's edge counts too, if it attracts what is near it.
        rivals = [
            other.y
            for other, found in self.equilibria
            if _inside(proof, point.y, other.y) or (found.stable and proof.positive.any())
        ]
        if any(covered.any() and not same(point.y[covered], y[covered]) for y in rivals):
            return _unproved(place, "another equilibrium contradicts the function that was found")
        if function_rises(setting, proof, point.y):
            return _unproved(place, "the function that was found rises at a sampled state")
        if self._rises_in_a_trial(proof, point.y):
            return _unproved(place, "the function that was found rises in a trial run")
        if not covered.any():
            return _unproved(
                place, "LaSalle's step could not be done for the function that was found"
            )
        return GlobalStability(
            place,
            whole,
            proof.function,
            _region(setting, proof, point.y),
            _inside(proof, point.y, setting.initial),
            proof.reason,
            tuple(setting.field.names[d] for d in np.flatnonzero(covered)),
            {each.lag_text: each.integrand for each in proof.integrals},
        )

    def _best(self, place: int) -> GlobalStability:
        if obstacle := self._obstacle():
            return _unproved(place, obstacle)
        found = []
        for proof in filter(None, self._proofs(self.equilibria[place][0])):
            found.append(self._conclusion(place, proof))
            if found[-1].established:
                return found[-1]
        return max(found, key=lambda each: len(each.states), default=_unproved(place, NONE_FOUND))

    def findings(self) -> tuple[GlobalStability, ...]:
        """An entry for each equilibrium that is not locally unstable."""
        places = [k for k, (_, each) in enumerate(self.equilibria) if each.stable is not False]
        with np.errstate(all="ignore"):
            return tuple(map(self._best, places))
