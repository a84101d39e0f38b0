"""The Hamiltonian, the costate equations and the control law, derived from the model."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy

from fracepi.analysis.algebra.symbolic import (
    REARRANGING,
    Expr,
    Translation,
    afford,
    common_factors,
    factored,
    rational,
    text,
)
from fracepi.inner import inner
from fracepi.model.expressions.graph import Graph, Leaf
from fracepi.model.model import Model
from fracepi.model.system import read_system


@dataclass(frozen=True)
class Conditions:
    """Pontryagin's conditions, without any budget or ceiling, in the syntax of a model file."""

    hamiltonian: str
    costates: Mapping[str, str]  # ∂H/∂state, which each costate's right-sided derivative equals
    advanced: tuple[tuple[str, str, str], ...]  # (costate, lag, a further term, taken at t + lag)
    terminal: Mapping[str, str]
    stationarity: Mapping[str, str]  # ∂H/∂control
    laws: Mapping[str, str | None]


@dataclass
class _Variables:
    graph: Graph
    names: list[str]
    states: list[int]


def _law(slope: Expr, control: Expr, limits: tuple[float, float] | None) -> str | None:
    """The minimiser of the Hamiltonian, where that is linear or quadratic in the control."""
    bend = sympy.diff(slope, control)
    if bend.has(control):
        return None
    if bend == 0:
        if limits is None:
            return None
        low, high = map(rational, limits)
        return text(low + (high - low) * sympy.Heaviside(common_factors(-slope), 1))
    free = text(factored(-slope.xreplace({control: sympy.S.Zero}) / bend))
    return free if limits is None else f"min({limits[1]:.12g}, max({limits[0]:.12g}, {free}))"


def derive(model: Model, used: tuple[str, ...]) -> Conditions:
    """Raises Intractable where SymPy has no form for an operation."""
    system = read_system(inner(model).system.recipe._replace(signals=()))
    graph, inputs = system.graph, inner(model).numbers.inputs
    roots = [*system.rates, *(system.objective[part].node for part in ("running", "terminal"))]
    delayed = graph.leaves(roots, Leaf.DELAYED)
    plain = Translation(_Variables(graph, [], []), inputs)
    lags = {i: plain.ungrouped(plain([graph.nodes[i].b])[0]) for i in delayed}
    words = {i: f"({text(lag)})" if lag.is_Add else text(lag) for i, lag in lags.items()}
    names = [
        *system.states,
        "t",
        *(f"{system.states[graph.nodes[i].a]}(t - {words[i]})" for i in delayed),
    ]
    translation = Translation(
        _Variables(graph, names, [*system.state_nodes, graph.time, *delayed]), inputs
    )
    *rates, running, terminal = map(translation.ungrouped, translation(roots))
    prefix = next(
        p
        for p in ("lambda_", "psi_", "costate_")
        if not any(p + s in system.scope.declared for s in system.states)
    )
    costates = [sympy.Symbol(prefix + state) for state in system.states]
    hamiltonian = running + sympy.Add(*(p * f for p, f in zip(costates, rates, strict=True)))
    n, symbols = len(costates), translation.states

    def slope(by: Expr) -> Expr:
        return sympy.collect(
            afford(sympy.diff(afford(hamiltonian, 10), by), REARRANGING), costates, common_factors
        )

    advanced = [
        (prefix + system.states[graph.nodes[i].a], words[i], text(slope(symbol)))
        for i, symbol in zip(delayed, symbols[n + 1 :], strict=True)
    ]
    slopes = {name: sympy.diff(hamiltonian, sympy.Symbol(name)) for name in used}
    return Conditions(
        hamiltonian=text(hamiltonian),
        costates={str(p): text(slope(y)) for p, y in zip(costates, symbols[:n], strict=True)},
        advanced=tuple(advanced),
        terminal={
            str(p): text(sympy.diff(terminal, y))
            for p, y in zip(costates, symbols[:n], strict=True)
        },
        stationarity={name: text(common_factors(x)) for name, x in slopes.items()},
        laws={
            name: _law(x, sympy.Symbol(name), system.file.controls[name].range)
            for name, x in slopes.items()
        },
    )
