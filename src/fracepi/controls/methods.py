"""The optimisers, each with the meshes that suit it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.ndimage import binary_dilation

from fracepi.arrays import Floats
from fracepi.controls import needles, refinement
from fracepi.controls.interior import interior_point
from fracepi.controls.mesh import Iterate, Layout, Mesh, plain_layout
from fracepi.controls.nodes import halved
from fracepi.controls.optimisers import forward_backward, quasi_newton
from fracepi.controls.problem import ControlProblem
from fracepi.controls.zigzags import smoothing
from fracepi.model.model import Model

DIRECT, SWEEP = NAMES = "direct", "sweep"
MANY_VARIABLES, NEIGHBOURS = 150, 5
MOST_NODES = 20_000
# Multiplications in one of Newton's steps, on the first mesh and on the last.
FIRST_WORK, MOST_WORK = 3e9, 5e10


class Optimiser(Protocol):
    def first_layout(self, problem: ControlProblem, times: Floats) -> Layout: ...

    def explore(self, mesh: Mesh, start: Iterate) -> Iterate:
        """From a guess, far enough to rank it."""

    def polish(self, mesh: Mesh, start: Iterate, tolerance: float) -> Iterate:
        """From near an optimum."""

    def finer(
        self, mesh: Mesh, iterate: Iterate, model: Model, tolerance: float, all_steps: bool
    ) -> Layout | None:
        """None if that would be too large. `model` follows the iterate's controls."""


@dataclass(frozen=True)
class ByGradients:
    """With a knot at each node, and every interval halved."""

    name: str

    def first_layout(self, problem: ControlProblem, times: Floats) -> Layout:
        return plain_layout(problem, times)

    def _descend(self, mesh: Mesh, start: Iterate, tolerance: float, rounds: int) -> Iterate:
        descend = forward_backward if self.name == SWEEP else quasi_newton
        with np.errstate(all="ignore"):
            return descend(mesh, start, tolerance, rounds)

    def explore(self, mesh: Mesh, start: Iterate) -> Iterate:
        return self._descend(mesh, start, 1e-4, 3)

    def polish(self, mesh: Mesh, start: Iterate, tolerance: float) -> Iterate:
        return self._descend(mesh, start, 0.1 * tolerance, 25)

    def finer(
        self, mesh: Mesh, iterate: Iterate, model: Model, tolerance: float, all_steps: bool
    ) -> Layout | None:
        times = halved(mesh.layout.times)
        return plain_layout(mesh.problem, times) if len(times) <= MOST_NODES else None


def _work(problem: ControlProblem, layout: Layout) -> float:
    knots = len(layout.knots) + len(layout.breaks) * (problem.every is None)
    nodes = len(layout.times) + 2 * len(layout.breaks)
    return float(nodes * len(problem.form.variables) * (knots * len(problem.names)) ** 2)


def _resting_on_bounds(mesh: Mesh, u: Floats) -> Floats:
    """The values of the variables that are on a bound, as their neighbours are; NaN elsewhere.
    Where there are many, a first solve leaves them there."""
    found = np.full(u.shape, np.nan)
    widths = mesh.problem.high - mesh.problem.low
    for bound in (mesh.low, mesh.high) if u.size > MANY_VARIABLES else ():
        is_off = ~(np.abs(u - bound) < 1e-3 * widths)
        is_far = ~binary_dilation(is_off, np.ones((2 * NEIGHBOURS + 1, 1)))
        found[is_far] = bound[is_far]
    return found


class ByNewton:
    """With few knots, which are added where they are needed."""

    def first_layout(self, problem: ControlProblem, times: Floats) -> Layout:
        return refinement.first_layout(problem, times)

    def explore(self, mesh: Mesh, start: Iterate) -> Iterate:
        with np.errstate(all="ignore"):
            return interior_point(mesh, start, (1e-2, 1e-4), 80)

    def polish(self, mesh: Mesh, start: Iterate, tolerance: float) -> Iterate:
        last = min(1e-7, 0.01 * tolerance)
        with np.errstate(all="ignore"):
            with mesh.holding(_resting_on_bounds(mesh, start.u)) as is_held:
                found = self._smoothly(mesh, start, last)
            if not is_held or found.cost == np.inf:
                return self._smoothly(mesh, start, last) if is_held else found
            mesh.cost(found.u)
            residual = mesh.pointwise_best(found.u, mesh.gradient(found.multipliers))[1]
            if residual > found.residual + 0.1 * tolerance or found.excess > tolerance:
                return self._smoothly(mesh, found, last)
            return found

    def _smoothly(self, mesh: Mesh, start: Iterate, last: float) -> Iterate:
        found = interior_point(mesh, start, (3e-4, last), 150)
        if (penalty := smoothing(mesh, found.u)) is None:
            return found
        return interior_point(mesh, found, (3e-4, last), 150, penalty)

    def finer(
        self, mesh: Mesh, iterate: Iterate, model: Model, tolerance: float, all_steps: bool
    ) -> Layout | None:
        layout = refinement.refined(mesh, iterate, model, tolerance, all_steps)
        is_affordable = _work(mesh.problem, layout) <= MOST_WORK and len(layout.times) <= MOST_NODES
        return layout if is_affordable else None


def suited(name: str, problem: ControlProblem, times: Floats) -> Optimiser:
    """Gradients alone are slow on a limit and on a singular arc, but serve any number of controls,
    and can leap where the Hamiltonian is concave."""
    if name == SWEEP:
        return ByGradients(name)
    mesh = Mesh(problem, plain_layout(problem, times), 1.0)
    reach = (problem.resting - 1, problem.resting + 1)
    middle = (np.maximum(mesh.low, reach[0]) + np.minimum(mesh.high, reach[1])) / 2
    is_linear = False
    if mesh.cost(middle) < np.inf:
        mesh.gradient(mesh.rows.shares)
        if needles.is_concave_somewhere(mesh) and not mesh.rows.is_ceiling.any():
            return ByGradients(name)
        is_linear = not mesh.bends().any(axis=0).all()
    is_affordable = _work(problem, refinement.first_layout(problem, times)) <= FIRST_WORK
    return ByNewton() if (problem.limits or is_linear) and is_affordable else ByGradients(name)
