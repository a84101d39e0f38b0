"""Strains and co-infection: each one's own R0, and whether it can invade the others."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fracepi.analysis.reproduction.next_generation import (
    Generation,
    NextGeneration,
    spectral_radius,
)
from fracepi.analysis.results import Equilibrium, Strain
from fracepi.analysis.stability.linearisation import linearise_all_states
from fracepi.arrays import Floats
from fracepi.dynamics.conditions import dies_out
from fracepi.dynamics.field import Setting
from fracepi.dynamics.functions import VectorFunction
from fracepi.dynamics.spectrum import strong_parts
from fracepi.dynamics.terms import TermTable, product_node, states_in
from fracepi.model.expressions.flows import Monomial

MOST_CHAINS = 12  # with more, they are the members of a group and no strains


class Chain(NamedTuple):
    """States are places in the field."""

    name: str
    core: list[int]  # that infect one another while nobody else is infected
    carriers: list[int]
    r0: float


def _reached_from(setting: Setting, states: set[int]) -> set[int]:
    """The infected states that are filled if only these have somebody."""
    field = setting.field
    while True:
        y = field.generic_state(setting.initial, field.infected)
        y[list(states)] = 1e-3 * setting.size
        rates = setting.rates(y)
        if not (more := {d for d in field.infected if rates[d] > 0} - states):
            return states
        states = states | more


def find_chains(setting: Setting, generation: Generation) -> list[Chain]:
    field, F, V = setting.field, generation.F, generation.V
    parts = [x for x in strong_parts((F != 0) | (V != 0)) if F[np.ix_(x, x)].any()]
    if not 1 < len(parts) <= MOST_CHAINS:
        return [
            Chain(field.names[field.infected[0]], field.infected, field.infected, generation.r0)
        ]
    parts.sort(key=lambda part: part[0])
    cores = [{field.infected[k] for k in part} for part in parts]
    reaches, found = [_reached_from(setting, core) for core in cores], []
    for part, core, reach in zip(parts, cores, reaches, strict=True):
        # Those that give rise to it, as a strain does to its resistant form, cannot do without it.
        others = [own for own, far in zip(cores, reaches, strict=True) if far.isdisjoint(core)]
        without = _reached_from(setting, set().union(*others))
        sources = [far - reach for far in reaches if core <= far]
        carriers = core | set(field.infected).difference(without, *sources)
        r0 = float(spectral_radius(F[np.ix_(part, part)], V[np.ix_(part, part)]))
        found.append(Chain(field.names[min(core)], sorted(core), sorted(carriers), r0))
    return found


def present_at(chains: Sequence[Chain], y: Floats) -> tuple[str, ...] | None:
    return tuple(x.name for x in chains if y[x.carriers].any()) if len(chains) > 1 else None


def _new_infections(
    setting: Setting, method: NextGeneration, carriers: list[int], y: Floats
) -> Floats:
    """F for one strain. Where two infected people meet, the gain is new as far as it is the loss
    of somebody who did not carry it."""
    field, graph = setting.field, setting.field.graph
    infected = {field.kept[d] for d in field.infected}

    def is_meeting(part: Monomial) -> bool:
        return sum(x for node, x in part if x > 0 and states_in(graph, [node]) <= infected) > 1

    table = TermTable(graph, method.split.new)
    rows = [field.infected.index(d) for d in carriers]
    columns = zip(table.parts, table.matrix(setting.inputs)[rows].T, strict=True)
    gains = {part: column for part, column in columns if not is_meeting(part)}
    for part, column in zip(field.table.parts, field.table.matrix(setting.inputs).T, strict=True):
        if is_meeting(part) and (losses := -column.clip(max=0)).any():
            share = 1 - losses[carriers].sum() / losses.sum()
            gains[part] = share * column[carriers].clip(0)
    nodes = [product_node(graph, graph.one, part) for part in gains]
    slopes = VectorFunction(graph, nodes, field.states).jacobian(y, setting.inputs)
    return np.asarray(np.transpose(list(gains.values())) @ slopes[:, carriers])


def _invasion(setting: Setting, method: NextGeneration, chain: Chain, y: Floats) -> float | None:
    F = _new_infections(setting, method, chain.carriers, y)
    V = F - setting.jacobian(y)[np.ix_(chain.carriers, chain.carriers)]
    rounding = 1e-10 * np.abs(V).max()
    if not np.isfinite(V).all() or F.min() < -rounding:
        return None
    is_split = (V - np.diag(np.diag(V))).max() <= rounding and dies_out(V)
    return float(spectral_radius(F, V)) if is_split else None


def _lasts_without(setting: Setting, chain: Chain, y: Floats) -> bool:
    local = linearise_all_states(setting, y)
    others = sorted(set(range(len(y))) - set(chain.carriers))
    return local is not None and not local.among(others).roots().at_least


def _still_carrying(setting: Setting, chain: Chain) -> list[int]:
    """Not those who have recovered from it, and have only another disease."""
    later = [d for d in chain.carriers if d not in chain.core]
    others = set(setting.field.infected) - set(chain.carriers)
    reaches = {d: _reached_from(setting, {d}) for d in later}
    cured = {d for d, far in reaches.items() if far.isdisjoint(chain.core) and far & others}
    return [d for d in chain.carriers if d not in cured]


def strain(
    setting: Setting,
    method: NextGeneration,
    chain: Chain,
    equilibria: Sequence[Equilibrium],
    formulas: Mapping[int, str],
) -> Strain:
    """`formulas` are by a state that infections enter."""
    states = [np.array([*each.state.values()]) for each in equilibria]
    invasions = {
        k: number
        for k, (each, y) in enumerate(zip(equilibria, states, strict=True))
        if each.kind == "endemic" and not each.dimension and not y[chain.carriers].any()
        if (number := _invasion(setting, method, chain, y)) is not None
    }
    lasting = [k for k in invasions if _lasts_without(setting, chain, states[k])]
    return Strain(
        name=chain.name,
        infected=tuple(setting.field.names[d] for d in _still_carrying(setting, chain)),
        r0=chain.r0,
        formula=next((formulas[d] for d in chain.core if d in formulas), None),
        invasion=invasions[lasting[0]] if len(lasting) == 1 else None,
        invasions=invasions,
    )
