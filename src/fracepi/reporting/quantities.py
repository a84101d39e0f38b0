"""Computing what a claim is about."""

from collections.abc import Mapping

from fracepi.analysis.analyze import Analysis, analyze
from fracepi.controls.control import control
from fracepi.dynamics.moment import require_constant_rates
from fracepi.errors import InputError, SolveError, shorten
from fracepi.model.loading import with_scenario
from fracepi.model.model import Model
from fracepi.reporting.claims_file import Entry
from fracepi.sampling.sensitivity.sensitivity import sensitivity
from fracepi.sampling.sweep.sweep import sweep


class Absent(Exception):
    """The claim is about something that the model does not have."""


def _value(model: Model, of: str, measure: str = "value", at: float | None = None) -> float:
    times = None if at is None else [at]
    (run,) = sweep(model, {"operator": [model.operator]}, of=of, measure=measure, at=times).runs
    if run.error:
        raise SolveError(run.error)
    return float(next(iter(run.values.values()))[-1])


def _at_start(model: Model, of: str) -> float:
    start = (model.span or (0.0,))[0]
    return _value(model.with_operator("caputo"), of, at=None if of == "R0" else start)


def _decided(verdict: bool | None, why: str) -> bool:
    if verdict is None:
        raise SolveError(why)
    return verdict


class Quantities:
    def __init__(self, model: Model, given: Mapping[str, float | bool]) -> None:
        self.base, self.given = model, given
        self.analyses: dict[str, Analysis] = {}

    def model(self, entry: Entry) -> Model:
        model = self.base if entry.scenario is None else with_scenario(self.base, entry.scenario)
        return model.with_values(entry.set)

    def analysis(self, entry: Entry) -> Analysis:
        if (key := repr((entry.scenario, entry.set))) not in self.analyses:
            require_constant_rates(self.model(entry))
            self.analyses[key] = analyze(self.model(entry))
        return self.analyses[key]

    def position(self, entry: Entry) -> int:
        """Which equilibrium is meant: the only one of its kind, or else the only stable one."""
        analysis, kind = self.analysis(entry), entry.equilibrium
        found = [k for k, e in enumerate(analysis.equilibria) if e.kind == kind]
        if not found and analysis.complete:
            raise Absent(f"The model has no non-negative {kind} equilibrium at these values.")
        if not found:
            raise SolveError(f"A search found no {kind} equilibrium, but it may have missed one.")
        stable = [k for k in found if analysis.equilibria[k].stable]
        if len(found) > 1 and len(stable) != 1 and entry.property != "exists":
            raise SolveError(f"There are {len(found)} {kind} equilibria.")
        return (stable or found)[0]

    def formula(self, entry: Entry) -> float:
        """The printed formula's value, with any states in it at the equilibrium or the start."""
        return _at_start(self.placed(entry), entry.formula or "")

    def placed(self, entry: Entry) -> Model:
        if entry.equilibrium is None:
            return self.model(entry)
        state = self.analysis(entry).equilibria[self.position(entry)].state
        return self.model(entry).with_values(state)

    def compute(self, entry: Entry) -> float | bool | None:
        if entry.given is not None:
            if entry.given not in self.given:
                raise SolveError(f"No value was given for '{shorten(entry.given)}'.")
            value = self.given[entry.given]
            return bool(value) if type(value).__name__ == "bool" else float(value)
        if entry.property == "cost":
            if not (best := control(self.model(entry), entry.use)).converged:
                raise SolveError("The optimisation has not converged.")
            return best.cost
        if entry.property is not None:
            return self.property(entry)
        if entry.of is None:
            return None
        if entry.index is not None:
            return self.index(entry, entry.of, entry.index)
        if entry.equilibrium is not None:
            return _at_start(self.placed(entry), entry.of)
        return _value(self.model(entry), entry.of, entry.measure, entry.at)

    def index(self, entry: Entry, of: str, name: str) -> float:
        if entry.equilibrium is not None:
            equilibrium = self.analysis(entry).equilibria[self.position(entry)]
            if not equilibrium.stable:
                raise InputError("an index is computed at the stable equilibrium only.")
        measure = "equilibrium" if entry.equilibrium else entry.measure
        at = None if entry.at is None else [entry.at]
        found = sensitivity(self.placed(entry), of, measure=measure, parameters=[name], at=at)
        return next(iter(found.indices.values()))

    def property(self, entry: Entry) -> float | bool:
        try:
            k = self.position(entry)
        except Absent:
            if entry.property == "exists":
                return False
            raise
        analysis = self.analysis(entry)
        found = analysis.equilibria[k]
        match entry.property:
            case "stable":
                return _decided(found.stable, "The linearisation does not decide.")
            case "globally-stable":
                proved = any(g.established for g in analysis.global_stability if g.equilibrium == k)
                verdict = False if found.stable is False else proved or None
                return _decided(verdict, "No Lyapunov function was found, which disproves nothing.")
            case "hopf":
                if not found.delays:
                    raise InputError("hopf is about a delay, and the model has none.")
                if any(effect.crossings for effect in found.delays):
                    return True
                whole = all(effect.searched_up_to is None for effect in found.delays)
                return _decided(False if whole else None, "None lies in the range searched.")
            case "critical-order" | "critical-delay":
                value = found.critical_order if "order" in entry.property else found.critical_delay
                if value is None:
                    raise Absent(f"No {entry.property.replace('-', ' ')} was found.")
                return value
        return True
