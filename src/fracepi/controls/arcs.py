"""The stretches on which the Hamiltonian alone does not set a control, and the costates."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracepi.arrays import Floats
from fracepi.controls.mesh import Iterate, Mesh
from fracepi.controls.problem import FIRST_BOUND
from fracepi.model.expressions.graph import Leaf

SINGULAR, ON_LIMIT = "singular", "limit"
INSIDE = 2e-3  # of a range: a control so far from both bounds is between them
NEAR = 1e-3  # the share of a limit within which a solution has not left it
NEAR_WITH_CONTROL = 0.03  # a control that is straight between knots only touches a curved limit
SHORTEST = 0.01  # of the span. A shorter arc is a switch, or touches its limit
FEWEST_KNOTS = 4
IDLE = 1e-5  # a limit whose multipliers add up to less does not bind


@dataclass(frozen=True)
class Arc:
    kind: str  # "singular", of a control; or "limit", of a ceiling's expression
    name: str
    start: float
    end: float  # the start, if a ceiling is only touched


class Along(NamedTuple):
    """The solution at its nodes, for the conditions of optimality to be held against."""

    t: Floats
    weights: Floats
    costates: Floats  # [node, state]
    multipliers: dict[int, Floats]  # by the place of each limit that binds, at each node
    is_on_limit: NDArray[np.bool_]


def _runs(holds: NDArray[np.bool_]) -> list[slice]:
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False)).tolist()
    return [slice(first, after) for first, after in zip(edges[::2], edges[1::2], strict=True)]


def _on_limits(mesh: Mesh, multipliers: Floats) -> tuple[list[Arc], NDArray[np.bool_]]:
    rows, problem, excesses = mesh.rows, mesh.problem, mesh.excesses()
    found, is_on_limit = [], np.zeros(len(mesh.t), dtype=bool)
    presses = multipliers / rows.shares > np.maximum(-excesses, IDLE)
    for bound in np.unique(rows.bound[rows.is_ceiling]).tolist():
        has_control = problem.form.graph.leaves(
            [problem.form.outputs[FIRST_BOUND + bound]], Leaf.SIGNAL
        )
        near = NEAR_WITH_CONTROL if has_control and problem.every is None else NEAR
        for run in _runs((rows.bound == bound) & (np.abs(excesses) < near)):
            nodes = rows.node[run][presses[run]]
            if not len(nodes) or multipliers[run].sum() < IDLE:
                continue
            is_on_limit[nodes[0] : nodes[-1] + 1] = True
            first, last = mesh.t[nodes[[0, -1]]].tolist()
            if last - first < SHORTEST * problem.span:
                first = last = float(mesh.t[rows.node[run][np.argmax(multipliers[run])]])
            name = problem.limits[problem.bounds[bound].place].expression
            found.append(Arc(ON_LIMIT, name, first, last))
    return list(dict.fromkeys(found)), is_on_limit


def _singular(mesh: Mesh, is_on_limit: NDArray[np.bool_]) -> list[Arc]:
    """Where the Hamiltonian is linear in a control that is on neither bound."""
    problem, u, found = mesh.problem, mesh.tape.signals, []
    is_linear = problem.hamiltonian.bends(mesh.leaves()) == 0
    margins = np.nan_to_num(INSIDE * (problem.high - problem.low), posinf=0)
    is_inside = (problem.low + margins < u) & (u < problem.high - margins)
    for name, holds in zip(problem.names, (is_linear & is_inside).T & ~is_on_limit, strict=True):
        for run in _runs(holds):
            first, last = mesh.t[run][[0, -1]].tolist()
            knots = np.count_nonzero((first <= mesh.layout.knots) & (mesh.layout.knots <= last))
            if last - first >= SHORTEST * problem.span and knots >= FEWEST_KNOTS:
                found.append(Arc(SINGULAR, name, first, last))
    return found


def arcs_of(mesh: Mesh, iterate: Iterate) -> tuple[tuple[Arc, ...], Along]:
    problem, count = mesh.problem, len(mesh.problem.form.names)
    mesh.cost(iterate.u)
    mesh.gradient(iterate.multipliers)
    arcs, is_on_limit = _on_limits(mesh, iterate.multipliers)
    arcs += _singular(mesh, is_on_limit) if problem.every is None else []
    kept = mesh.weights > 0
    pulls = mesh.tape.pulls[kept] * mesh.scale / mesh.weights[kept, None]
    multipliers: dict[int, Floats] = {}
    for bound, (place, sign) in enumerate(problem.bounds):
        own = iterate.multipliers[mesh.rows.bound == bound]
        if own.sum() > IDLE:
            values = pulls[:, count + FIRST_BOUND + bound]
            if len(own) == 1:
                values = np.full(len(pulls), own[0] * mesh.scale / problem.sizes[bound])
            multipliers[place] = multipliers.get(place, 0.0) + sign * values
    costates = pulls[:, : len(problem.model.states)]
    along = Along(
        mesh.nodes.sides[kept], mesh.weights[kept], costates, multipliers, is_on_limit[kept]
    )
    return tuple(sorted(arcs, key=lambda arc: arc.start)), along
