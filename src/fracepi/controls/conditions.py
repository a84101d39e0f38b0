"""The Hamiltonian, the costate equations and the control law, derived from the model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy

from fracepi.analysis.algebra.symbolic import (
    REARRANGING,
    Expr,
    Translation,
    afford,
    common_factors,
    text,
)
from fracepi.controls import laws
from fracepi.controls.arcs import SINGULAR, Along, Arc
from fracepi.controls.limits import BUDGET, CEILING, TARGET
from fracepi.controls.problem import ControlProblem
from fracepi.inner import inner
from fracepi.model.expressions.graph import VARYING, Graph, Leaf
from fracepi.model.model import Model
from fracepi.model.system import read_system
from fracepi.simulation.outputs import compile_outputs, lower_outputs
from fracepi.simulation.solving import solve_outputs

_LETTERS = {BUDGET: "mu_", CEILING: "eta_", TARGET: "nu_"}


class Multiplier(NamedTuple):
    name: str
    limit: str
    value: float | None  # None for a ceiling's, which varies in time


@dataclass(frozen=True)
class Conditions:
    """Pontryagin's conditions, in the syntax of a model file."""

    hamiltonian: str
    costates: Mapping[str, str]  # ∂H/∂state, which each costate's right-sided derivative equals
    advanced: tuple[tuple[str, str, str], ...]  # (costate, lag, a further term, taken at t + lag)
    terminal: Mapping[str, str]
    stationarity: Mapping[str, str]  # ∂H/∂control
    laws: Mapping[str, str | None]  # None unless it gives the computed control, off any ceiling
    multipliers: tuple[Multiplier, ...] = ()  # of the limits that bind


@dataclass
class _Variables:
    graph: Graph
    names: list[str]
    states: list[int]


class _Formulas:
    """The rates, the costs and the limits in SymPy's terms."""

    def __init__(self, problem: ControlProblem) -> None:
        self.system = system = read_system(problem.system.recipe._replace(signals=()))
        graph, limited = lower_outputs(system, tuple(each.expression for each in problem.limits))
        costs = [system.objective[part].node for part in ("running", "terminal")]
        # Inputs keep their names, as do the parameters that events set.
        known = {x: system.scope.nodes[x] for x in (*system.curves, *system.held)}
        known = {
            x: node
            for x, node in known.items()
            if graph.depends[node] & VARYING and node != graph.time
        }
        stand_ins = {node: graph.leaf(Leaf.SIGNAL, name) for name, node in known.items()}
        roots = graph.substitute([*system.rates, *costs, *limited], stand_ins)
        plain = Translation(_Variables(graph, [], []), problem.inputs)
        self.delayed: list[tuple[int, str]] = []  # the state and its lag
        for i in (delayed := graph.leaves(roots, Leaf.DELAYED)):
            lag = plain.ungrouped(plain([graph.nodes[i].b])[0])
            self.delayed.append((graph.nodes[i].a, f"({text(lag)})" if lag.is_Add else text(lag)))
        earlier = [f"{system.states[state]}(t - {lag})" for state, lag in self.delayed]
        self.names = [
            *system.states,
            *earlier,
            "t",
            *(graph.nodes[i].a for i in stand_ins.values()),
        ]
        leaves = [*system.state_nodes, *delayed, graph.time, *stand_ins.values()]
        translation = Translation(_Variables(graph, self.names, leaves), problem.inputs)
        found, n = [*map(translation.ungrouped, translation(roots))], len(system.states)
        self.rates, (self.running, self.terminal, *self.limited) = found[:n], found[n:]
        self.symbols = translation.states
        numbers = inner(problem.model).numbers
        elapsed = sympy.Symbol("t") - sympy.nsimplify(problem.start, rational=True)
        scaled = elapsed / sympy.nsimplify(numbers.time_scale, rational=True)
        for d in np.flatnonzero(numbers.dimension < 1):
            dimension = sympy.nsimplify(numbers.dimension[d], rational=True)
            self.rates[d] *= dimension * scaled ** (dimension - 1)
        self.constants = {symbol: float(x) for symbol, x in translation.values.items()}

    def fresh(self, name: str) -> str:
        while name in self.system.scope.declared:
            name += "_"
        return name


def _law(
    problem: ControlProblem, name: str, slope: Expr, values: laws.Values, along: Along
) -> str | None:
    control, limits = sympy.Symbol(name), problem.system.file.controls[name].range
    law = laws.minimiser(slope, control, limits, values)
    weights = along.weights * ~along.is_on_limit
    return law.text if law and laws.agrees(law, values[control], weights, limits) else None


def derive(
    problem: ControlProblem, model: Model, arcs: tuple[Arc, ...], along: Along
) -> Conditions:
    """`model` follows the optimal policy. Raises Intractable where SymPy has no form for an
    operation."""
    own, states = _Formulas(problem), model.states
    prefixes = ("lambda_", "psi_", "costate_")
    prefix = next(p for p in prefixes if all(own.fresh(p + s) == p + s for s in states))
    costates, n = [sympy.Symbol(prefix + state) for state in states], len(states)
    names = (*own.names, *problem.names)
    solved = solve_outputs(compile_outputs(problem.system, names), model, problem.window(along.t))[
        0
    ]
    values: dict[Expr, Any] = own.constants | dict(
        zip(map(sympy.Symbol, names), solved, strict=True)
    )
    values |= dict(zip(costates, along.costates.T, strict=True))
    hamiltonian = own.running + sympy.Add(
        *(p * f for p, f in zip(costates, own.rates, strict=True))
    )
    terminal, multipliers = own.terminal, []
    for place, sizes in along.multipliers.items():
        limit = problem.limits[place]
        symbol = sympy.Symbol(own.fresh(f"{_LETTERS[limit.kind]}{place + 1}"))
        values[symbol] = sizes
        if limit.kind == TARGET:
            terminal += symbol * own.limited[place]
        else:
            hamiltonian += symbol * own.limited[place]
        value = None if limit.kind == CEILING else float(sizes[0])
        multipliers.append(Multiplier(str(symbol), str(limit), value))

    def slope(by: Expr) -> str:
        derivative = afford(sympy.diff(afford(hamiltonian, 10), by), REARRANGING)
        return text(sympy.collect(derivative, costates, common_factors))

    slopes = {name: sympy.diff(hamiltonian, sympy.Symbol(name)) for name in problem.names}
    graph = problem.system.graph
    sets = [formula.node for event in problem.system.events for formula in event.sets.values()]
    in_events = {graph.nodes[i].a for i in graph.leaves(sets, Leaf.SIGNAL)}
    slopes = {name: slope for name, slope in slopes.items() if name not in in_events}
    singular = {arc.name for arc in arcs if arc.kind == SINGULAR}
    lawful = [name for name in slopes if problem.every is None and name not in singular]
    pairs = list(zip(map(str, costates), own.symbols[:n], strict=True))
    return Conditions(
        hamiltonian=text(hamiltonian),
        costates={name: slope(state) for name, state in pairs},
        advanced=tuple(
            (prefix + states[state], lag, slope(symbol))
            for (state, lag), symbol in zip(own.delayed, own.symbols[n:], strict=False)
        ),
        terminal={name: text(sympy.diff(terminal, state)) for name, state in pairs},
        stationarity={name: text(common_factors(x)) for name, x in slopes.items()},
        laws=dict.fromkeys(problem.names)
        | {x: _law(problem, x, slopes[x], values, along) for x in lawful},
        multipliers=tuple(multipliers),
    )
