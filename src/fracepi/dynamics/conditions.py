"""The conditions of the next-generation method (van den Driessche & Watmough 2002), in words."""

import numpy as np

from fracepi.arrays import Floats
from fracepi.dynamics.field import Field, Setting
from fracepi.dynamics.functions import VectorFunction
from fracepi.dynamics.spectrum import eigenvalues
from fracepi.errors import SolveError, listing
from fracepi.model.expressions.graph import ON_STATE, Leaf
from fracepi.solver.kernel.program import Op

UNBOUNDED = 1e12  # times the largest initial value
FIRST_CASE = 1e-30  # likewise
SMALL_OUTBREAK = 1e-8  # likewise, and never more than a trace of one person:
TRACE = 1e-5
NOT_LINEAR = 1e-3  # the share of its terms by which a rate may miss F - V


class Undefined(SolveError):
    """The next-generation method does not apply to this model, or to these values."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"R0 is undefined: {reason}")


def check_nobody_arrives_infected(setting: Setting) -> None:
    """The states without infection must form an invariant set."""
    field = setting.field
    y = field.generic_state(setting.initial, field.infected)
    inflow, partials = setting.rates(y), setting.jacobian(y)
    for i in field.infected:
        if not inflow[i] > 0:
            continue
        name, feeders = field.names[i], [u for u in field.uninfected if partials[i, u] > 0]
        fed_back = [u for u in feeders if (partials[u, field.infected] > 0).any()]
        y_without = np.where(np.isin(np.arange(len(y)), fed_back or feeders), 0.0, y)
        if feeders and not setting.rates(y_without)[i] > 0:
            names = listing(field.names[u] for u in fed_back or feeders)
            raise Undefined(
                f"{name} gains from {names} when nobody is infected. If those in {names} carry "
                "the infection, add that to infected."
            )
        raise Undefined(f"{name} grows when nobody is infected, so no state is disease-free.")


def check_exits_are_rates(setting: Setting) -> None:
    """In new - new(t - tau), the gain and the loss cancel at rest."""
    field = setting.field
    for i in field.infected if field.lags else ():
        if (
            not field.table.matrix(setting.inputs)[i].any()
            and field.transit.held.roots[i] != field.graph.zero
        ):
            name = field.names[i]
            raise Undefined(
                f"{name} is infectious for a fixed time, and the next-generation method needs a "
                f"rate of exit. For R0, write its exit as {name}/tau, with tau that time: a case "
                "is then infectious for as long on average."
            )


def why_unsettled(setting: Setting, y: Floats) -> Undefined:
    """`y` is where the search for a disease-free state ended."""
    growing = [setting.field.names[d] for d in np.flatnonzero(y > UNBOUNDED * setting.size)]
    if growing:
        return Undefined(
            f"without the disease {listing(growing)} would grow without bound, so no state is "
            "disease-free. Write the model in shares of the population, or limit its growth."
        )
    first = np.where(np.isin(np.arange(len(y)), setting.field.infected), 0.0, setting.initial)
    if undefined := [
        setting.field.names[d] for d in np.flatnonzero(np.isnan(setting.rates(first)))
    ]:
        return Undefined(
            f"without the disease, the rates of {listing(undefined, 4)} are 0/0, as the shares "
            "of an empty group are. Add a small number to the divisor, as in I/(N + 1e-9)."
        )
    return Undefined("without the disease, the other states were not found to settle.")


def check_no_jump(setting: Setting, y: Floats) -> None:
    """The first case must not throw a switch in the infected states' equations."""
    field, graph = setting.field, setting.field.graph
    needed = graph.needed(field.rates.roots[i] for i in field.infected)
    steps = [
        i for i in needed if graph.nodes[i].op in (Op.STEP, Op.SIDE) and graph.depends[i] & ON_STATE
    ]
    delayed = graph.needed(field.with_delays[i] for i in field.infected)
    infected = {field.kept[i] for i in field.infected}
    for op, argument, _ in (graph.nodes[i] for i in delayed if field.lags):
        if op == Op.STEP and infected & {
            graph.nodes[i].a for i in graph.leaves([argument], Leaf.DELAYED)
        }:
            at_rest = VectorFunction(graph, field.at_rest([argument]), field.states)
            if not at_rest(y, setting.inputs)[0]:
                raise Undefined(
                    "a condition on earlier infections is on its threshold when nobody is "
                    "infected. For R0, keep the branch that applies while cases rise."
                )
    sides = VectorFunction(graph, steps, field.states)
    with_a_case = y + FIRST_CASE * setting.size * np.isin(np.arange(len(y)), field.infected)
    for k in np.flatnonzero(sides(y, setting.inputs) != sides(with_a_case, setting.inputs)):
        if not VectorFunction(graph, [graph.nodes[steps[k]].a], field.states)(y, setting.inputs)[0]:
            raise Undefined(
                "a condition in the infected states' equations turns as soon as anybody is "
                "infected. Give it a threshold above 0, or leave it out."
            )


def check_small_outbreaks(setting: Setting, y: Floats, F: Floats, V: Floats) -> None:
    """F - V must give the rates of a small outbreak, whatever the mix of its stages. It does not
    if a rate follows T/(I + T), or the larger of I and T. What saturates or is rounded misses too,
    but not alike at every size."""
    field = setting.field
    enters = F.any(axis=1) | (not F.any())
    stays = np.abs(np.linalg.solve(V, enters))  # the time that cases spend in each stage
    mixes = stays / stays.max() * 10.0 ** np.random.default_rng(0).uniform(-3, 0, (16, len(V)))
    sizes = min(SMALL_OUTBREAK * setting.size, TRACE) * 100.0 ** np.arange(5)
    cases = sizes[:, None, None] * mixes
    states = np.tile(y, (len(sizes) * len(mixes), 1))
    states[:, field.infected] = cases.reshape(len(states), -1)
    rates = setting.rates(states)[:, field.infected].reshape(cases.shape)
    terms = cases @ (np.abs(F) + np.abs(V)).T
    misses = np.nan_to_num(np.abs(rates - cases @ (F - V).T) / (terms + 1e-300)).max(axis=1)
    if (stays_off := (misses.min(axis=0) > NOT_LINEAR) & (misses[0] > 0.5 * misses[1])).any():
        names = listing((field.names[field.infected[k]] for k in np.flatnonzero(stays_off)), 4)
        raise Undefined(
            f"even in a very small outbreak, the rates of {names} are not in proportion to the "
            "infected, as when they follow the share on treatment. Then F and V do not tell "
            "whether it grows; a run does. For R0, put a fixed number or one branch in that place."
        )


def dies_out(V: Floats) -> bool:
    return bool(eigenvalues(V).real.min() > 1e-13 * np.abs(np.diag(V)).max())


def check_matrices(field: Field, F: Floats, V: Floats) -> None:
    names = [field.names[i] for i in field.infected]
    if not (np.isfinite(F).all() and np.isfinite(V).all()):
        raise Undefined("the equations have no derivative at the disease-free state.")
    for i, j in np.argwhere(-1e-14 * np.abs(F).max() > F):
        raise Undefined(f"the new infections into {names[i]} fall as {names[j]} rises.")
    for i, j in np.argwhere(V - np.diag(np.diag(V)) > 0):
        raise Undefined(f"{names[j]} removes from {names[i]} even when that is empty.")
    if not dies_out(V):
        stuck = [name for name, exit_rate in zip(names, np.diag(V), strict=True) if exit_rate <= 0]
        which = f"{listing(stuck)} has no way out" if stuck else "they have no way out"
        raise Undefined(
            f"even without new infections the infected do not die out. Either {which}, or a term "
            "is missing from new_infections."
        )
