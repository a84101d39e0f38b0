"""Computing what a claim is about."""

import re
from collections.abc import Mapping

import numpy as np

from fracepi.analysis.analyze import Analysis, analyze
from fracepi.analysis.results import Strain
from fracepi.analysis.wording import labels
from fracepi.controls.control import control
from fracepi.dynamics.moment import changes_in_time, require_constant_rates
from fracepi.dynamics.varying import leaves_of_run
from fracepi.errors import InputError, SolveError, listing, shorten, suggestion
from fracepi.inner import inner
from fracepi.model.expressions.graph import Evaluator
from fracepi.model.loading import with_scenario
from fracepi.model.model import Model
from fracepi.reporting.claims_file import Entry
from fracepi.sampling.sensitivity.sensitivity import sensitivity
from fracepi.sampling.sweep.sweep import sweep
from fracepi.simulation.outputs import lower_outputs
from fracepi.simulation.simulate import simulate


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


def defines_r0(model: Model) -> bool:
    """Whether the name is the user's own, and so hides the computed number."""
    return any(inner(model).system.scope.resolve(name) for name in ("R0", "R_0"))


def _decided(verdict: bool | None, why: str) -> bool:
    if verdict is None:
        raise SolveError(why)
    return verdict


class Quantities:
    def __init__(self, model: Model, given: Mapping[str, float | bool]) -> None:
        self.base, self.given = model, given
        self.analyses: dict[str, Analysis] = {}
        self.remarks: dict[str, None] = {}  # about the latest claim

    def model(self, entry: Entry) -> Model:
        model = self.base if entry.scenario is None else with_scenario(self.base, entry.scenario)
        return model.with_values(entry.set)

    def analysis(self, entry: Entry) -> Analysis:
        if (key := repr((entry.scenario, entry.set))) not in self.analyses:
            require_constant_rates(self.model(entry))
            self.analyses[key] = analyze(self.model(entry))
        return self.analyses[key]

    def _strain(self, entry: Entry, name: str) -> Strain:
        """By its name, or by a state that carries it alone."""
        strains = self.analysis(entry).strains
        named = [x for x in strains if name == x.name] or [x for x in strains if name in x.infected]
        if len(named) != 1:
            names = listing(each.name for each in strains) or "none"
            raise InputError(f"'{shorten(name)}' names no one strain. The strains are: {names}.")
        return named[0]

    def candidates(self, entry: Entry) -> list[int]:
        """The places of the equilibria that fit the claim's keys."""
        equilibria = self.analysis(entry).equilibria
        found = [k for k, e in enumerate(equilibria) if e.kind == entry.equilibrium]
        if entry.present is not None:
            wanted = {self._strain(entry, name).name for name in entry.present}
            found = [k for k in found if wanted == set(equilibria[k].present or wanted)]
        if entry.number and 0 < len(found) < entry.number:
            self.remarks[f"The key number counts those of that kind: {len(found)} here."] = None
        return found[entry.number - 1 : entry.number] if entry.number else found

    def position(self, entry: Entry) -> int:
        """Which equilibrium is meant: the only one that fits, or else the only stable one."""
        analysis, found = self.analysis(entry), self.candidates(entry)
        kind = f"{'such ' * bool(entry.present or entry.number)}{entry.equilibrium}"
        if not found and analysis.complete:
            raise Absent(f"The model has no non-negative {kind} equilibrium at these values.")
        if not found:
            raise SolveError(f"A search found no {kind} equilibrium, but it may have missed one.")
        stable = [k for k in found if analysis.equilibria[k].stable]
        if len(found) > 1 and entry.property != "exists":
            names = labels(analysis.equilibria)
            words = f"There are {len(found)} {kind} equilibria: {listing(names[k] for k in found)}."
            cure = "The keys present and number name one."
            if len(stable) != 1:
                raise SolveError(f"{words} {cure}")
            self.remarks[f"{words} The stable one, {names[stable[0]]}, was used. {cure}"] = None
        return (stable or found)[0]

    def _with_r0(self, entry: Entry, text: str) -> str:
        """R0 inside an expression, unless that is the model's own name."""
        scope, pattern = inner(self.base).system.scope, re.compile(r"\bR_?0\b")
        if not (used := [name for name in pattern.findall(text) if scope.resolve(name) is None]):
            return text
        r0 = self._strain(entry, entry.strain).r0 if entry.strain else self.analysis(entry).r0
        if r0 is None:
            raise SolveError("The model has no R0.")
        return pattern.sub(lambda match: f"({r0!r})" if match[0] in used else match[0], text)

    def formula(self, entry: Entry) -> float:
        """The printed formula's value, with any states in it at the equilibrium or the start."""
        return _at_start(self.placed(entry), self._with_r0(entry, entry.formula or ""))

    def eigenvalue(self, entry: Entry, printed: complex) -> complex:
        """That nearest to the printed one, above the real axis."""
        if inner(self.analysis(entry)).setting.lags.any():
            raise SolveError(
                "With a delay, the roots are not the eigenvalues of a matrix. For those without "
                "it, set the delay to 0; or claim stable or critical-delay."
            )
        values = self.analysis(entry).equilibria[self.position(entry)].eigenvalues
        if not values:
            raise SolveError("The equations have no derivative there.")
        return min((z for z in values if z.imag >= 0), key=lambda z: abs(z - printed))

    def lipschitz(self, entry: Entry) -> tuple[float, float | None]:
        """What the slopes reach, and what they were proved not to exceed."""
        if changes_in_time(model := self.model(entry)) or inner(model).system.events:
            raise SolveError("The rates change in time, and slopes are bounded at one time only.")
        found = self.analysis(entry).existence
        self.remarks[f"The norm is the maximum, and the region {found.region}."] = None
        if entry.state is None:
            return found.reached, found.lipschitz
        if entry.state not in found.own_state:
            hint = suggestion(entry.state, found.own_state)
            raise InputError(f"there is no state '{shorten(entry.state)}'. {hint}")
        return found.own_reached[entry.state], found.own_state[entry.state]

    def _invasion(self, entry: Entry) -> float:
        strain = self._strain(entry, entry.strain or "")
        found = strain.invasions.get(self.position(entry)) if entry.equilibrium else strain.invasion
        if found is None:
            raise SolveError(f"No one endemic state without {strain.name} has an invasion number.")
        return found

    def _by_scheme(self, entry: Entry, of: str, at: float) -> float:
        model = self.model(entry)
        run = simulate(model, at=[at], until=at, method=entry.method or "", step=entry.step)
        graph, nodes = lower_outputs(inner(model).system, (of,))
        leaves = leaves_of_run(model, run.t, run.values)
        (values,) = Evaluator(graph, nodes)(inner(model).numbers.inputs, leaves)
        right = _value(model, of, at=at)
        self.remarks[f"That is by the {entry.method} method; the solution is {right:.7g}."] = None
        return float(np.ravel(values)[0])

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
        if entry.property == "invasion":
            return self._invasion(entry)
        if entry.property is not None:
            return self.property(entry)
        if entry.of is None:
            return None
        if entry.index is not None:
            return self.index(entry, entry.of, entry.index)
        is_r0 = entry.of.strip() in ("R0", "R_0")
        if entry.strain is not None and is_r0:
            return self._strain(entry, entry.strain).r0
        of = entry.of if is_r0 else self._with_r0(entry, entry.of)
        if entry.equilibrium is not None:
            return _at_start(self.placed(entry), of)
        if entry.method is not None and entry.at is not None:
            return self._by_scheme(entry, of, entry.at)
        return _value(self.model(entry), of, entry.measure, entry.at)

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
                proofs = [
                    g for g in analysis.global_stability if g.equilibrium == k and g.established
                ]
                proved = bool(proofs)
                self.remarks |= {f"The proof is for the region {g.region}.": None for g in proofs}
                rivals = [
                    name
                    for name, x in zip(
                        labels(analysis.equilibria), analysis.equilibria, strict=True
                    )
                    if x.stable and x is not found and not x.dimension and not found.dimension
                ]
                self.remarks |= {f"Another equilibrium is stable: {x}.": None for x in rivals}
                verdict = False if found.stable is False or rivals else proved or None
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
