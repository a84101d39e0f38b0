"""R0 and equilibria for many sets of values at once, and their exact derivatives for one."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fracepi.analysis.equilibria.search import Point, find_equilibria
from fracepi.analysis.reproduction.next_generation import NextGeneration, perron, spectral_radius
from fracepi.analysis.stability.counts import Verdict
from fracepi.analysis.stability.linearisation import linearise
from fracepi.arrays import Floats
from fracepi.dynamics.conditions import Undefined, check_nobody_arrives_infected
from fracepi.dynamics.field import Field, Setting
from fracepi.dynamics.functions import Inputs, MatrixFunction, VectorFunction
from fracepi.dynamics.moment import require_constant_rates
from fracepi.dynamics.roots import Mask, is_root, newton, relax, solve_each, without_dust
from fracepi.dynamics.spectrum import eigenvalues
from fracepi.dynamics.terms import states_in
from fracepi.errors import FracepiError, InputError, SolveError, listing
from fracepi.inner import inner
from fracepi.model.expressions.derivatives import gradients
from fracepi.model.expressions.graph import ON_TIME, Evaluator, Leaf
from fracepi.model.model import Model
from fracepi.model.values import Numbers
from fracepi.simulation.derivatives.differences import Differences, reach_of
from fracepi.simulation.outputs import lower_outputs


def _subset(inputs: Inputs, chosen: Any) -> Inputs:
    return {name: x[chosen] if np.ndim(x) else x for name, x in inputs.items()}


def _method(setting: Setting) -> NextGeneration:
    try:
        check_nobody_arrives_infected(setting)
        return NextGeneration(setting)
    except Undefined as reason:
        raise InputError(str(reason)) from None


class Steady:
    """A model at rest, with an expression of its states as a function."""

    def __init__(self, model: Model, text: str | None) -> None:
        require_constant_rates(model)
        graph, nodes = lower_outputs(inner(model).system, () if text is None else (text,))
        self.field = field = Field(model, graph)
        self.setting = Setting(field, model)
        if any(graph.depends[i] & ON_TIME for i in nodes) or states_in(graph, nodes) - {
            *field.kept
        }:
            raise InputError(
                f"'{text}' has no equilibrium value: it uses t, or a state that only counts."
            )
        self.output = VectorFunction(graph, field.at_rest(nodes), field.states)
        if text is None and not model.infected:
            raise InputError(
                'R0 needs the infected states. Add a line such as infected = ["I"], or give '
                "--infected I."
            )
        self.method = _method(self.setting) if text is None else None
        # Otherwise the totals follow the delays or the orders, and each set of values is worked
        # out by itself.
        self.in_batches = not (self.setting.leaks or self.setting.conserved.lost)
        self._anchor: Floats | None = None
        if self.method is not None:
            found = self.method.disease_free(self.setting.initial[None], self.setting.inputs)[0]
            self._anchor = None if np.isnan(found).any() else found
        elif candidates := self.candidates():
            self._anchor = candidates[-1].y

    def candidates(self, setting: Setting | None = None) -> list[Point]:
        """The isolated endemic equilibria, or without infected states the positive ones. Where
        there are several, only the stable."""
        setting = setting or self.setting
        with np.errstate(all="ignore"):
            points = find_equilibria(setting, [], 0).points
            points = [
                p for p in points if p.kind != "disease-free" and p.y.any() and not p.dimension
            ]
            local = [linearise(setting, point.y) for point in points]
            stable = [
                p for p, x in zip(points, local, strict=True) if x and x.verdict() is Verdict.STABLE
            ]
        return stable or points

    def single(self, values: Mapping[str, float]) -> float:
        """R0, or the output at the endemic equilibrium, for one set of values; or NaN."""
        try:
            setting = Setting(self.field, self.setting.model.with_values(values))
            if self.method is not None:
                return self.method.at(setting).r0
        except FracepiError:
            return math.nan
        points = self.candidates(setting)
        return float(self.output(points[0].y, setting.inputs)[0]) if len(points) == 1 else math.nan

    def _differences(self, names: Sequence[str]) -> Floats:
        def slope(name: str) -> float:
            value = inner(self.setting.model).value_of(name)
            differences = Differences(lambda x: np.array([[self.single({name: x})]]), value, 1e-12)
            found = differences.derivative(reach_of(value, math.inf))
            if not found.error.item() <= 1e-5 * abs(found.slope.item()) + 1e-7 * abs(
                differences.centre.item() / (value or 1.0)
            ):
                raise SolveError(f"No derivative by {name} was found at these values.")
            return found.slope.item()

        with np.errstate(all="ignore"):
            return np.array([slope(name) for name in names])

    def _from_anchor(self, numbers: Numbers, free: Mask) -> Floats:
        """Newton's method from the model's own equilibrium; NaN where that finds none of its
        kind."""
        rates, inputs = self.field.rates, numbers.inputs
        y = np.full((len(numbers.initial), len(free)), np.nan)
        if self._anchor is None or self.field.has_laws:
            return y
        functions = (lambda z: rates(z, inputs)), (lambda z: rates.jacobian(z, inputs))
        y[:] = self._anchor
        y = without_dust(newton(*functions, y, free, 25), self.setting.size)
        matrix = np.nan_to_num(functions[1](y)[:, free][:, :, free]).clip(-1e150, 1e150)
        spectrum = eigenvalues(matrix)
        tiny = 1e-10 * np.abs(spectrum).max(axis=1, keepdims=True, initial=0.0)
        saddle = ((spectrum.real >= -tiny) & (spectrum.imag == 0)).any(axis=1)
        return np.where((is_root(*functions, y) & ~saddle)[:, None], y, np.nan)

    def r0(self, numbers: Numbers) -> Floats:
        """NaN where it is undefined."""
        assert self.method is not None
        y = self._from_anchor(numbers, self.method.healthy)
        if (lost := np.isnan(y).any(axis=1)).any():
            initial = numbers.initial[lost][:, self.field.kept]
            y[lost] = self.method.disease_free(initial, _subset(numbers.inputs, lost))
        F, V = self.method.F(y, numbers.inputs), self.method.V(y, numbers.inputs)
        valid = np.isfinite(F + V).all(axis=(1, 2)) & np.isfinite(y).all(axis=1)
        F, V, unit = np.nan_to_num(F), np.nan_to_num(V), np.eye(F.shape[1])
        slack = 1e-14 * np.abs(F).max(axis=(1, 2), keepdims=True)
        valid &= ((-slack <= F) & (V * (1 - unit) <= slack)).all(axis=(1, 2))
        # The infected die out if, from every stage, their time in the others is finite.
        times = solve_each(V, np.ones(V.shape[:2]))
        fastest = np.abs(V * unit).max(axis=(1, 2))
        valid &= (times.min(axis=1) > 0) & (1e-13 * fastest * times.max(axis=1) < 1)
        valid &= np.abs(np.einsum("kij,kj->ki", V, times) - 1).max(axis=1) < 0.1
        F, V = np.where(valid[:, None, None], F, 0.0), np.where(valid[:, None, None], V, unit)
        return np.where(valid, spectral_radius(F, V), np.nan)

    def settled(self, numbers: Numbers) -> Floats:
        """The endemic equilibrium, or where there is none the one that the model settles at."""
        y = self._from_anchor(numbers, np.ones(len(self.field.kept), dtype=bool))
        if (lost := np.isnan(y).any(axis=1)).any():
            rates, inputs = self.field.rates, _subset(numbers.inputs, lost)
            functions = (lambda z: rates(z, inputs)), (lambda z: rates.jacobian(z, inputs))
            z = numbers.initial[lost][:, self.field.kept].clip(0)
            if not self.field.has_laws:
                z[:, self.field.infected] += 0.1 * self.setting.size
            z = relax(*functions, z, z >= 0)
            z = without_dust(
                z if self.field.has_laws else newton(*functions, z, z > 0), 1e3 * self.setting.size
            )
            y[lost] = np.where(is_root(*functions, z)[:, None], z, np.nan)
        return y

    def _moves(self, names: Sequence[str]) -> tuple[list[int], Floats]:
        """The names' leaves, and how the initial values move with each."""
        model, graph = self.setting.model, self.field.graph
        system, inputs = inner(model).system, [inner(model).input_name(name) for name in names]
        leaves = [graph.leaf(Leaf.INPUT, name or "") for name in inputs]
        moves = np.zeros((len(self.field.kept), len(names)))
        for row, d in enumerate(self.field.kept):
            state = system.states[d]
            slope = (
                {}
                if state in inner(model).values
                else gradients(graph, [system.initial[d].node], leaves)[0]
            )
            nodes = [
                graph.one if x == state else slope.get(leaf, graph.zero)
                for x, leaf in zip(inputs, leaves, strict=True)
            ]
            moves[row] = Evaluator(graph, nodes)(self.setting.inputs)
        return leaves, moves

    def _state_derivatives(self, y: Floats, leaves: list[int], moves: Floats) -> Floats:
        """dy/dp at an equilibrium, by the implicit function theorem."""
        setting = self.setting
        by_values = self.field.rates.derivative(leaves)(y, setting.inputs)
        by_values[setting.pivots] = setting.laws @ moves
        return np.asarray(np.linalg.solve(setting.residual_jacobian(y), -by_values))

    def _total(self, function: VectorFunction, y: Floats, leaves: list[int], dy: Floats) -> Floats:
        inputs, moving = self.setting.inputs, dy.any(axis=1)
        states = [self.field.states[d] for d in np.flatnonzero(moving)]
        through_states = function.derivative(states)(y, inputs) @ dy[moving]
        return function.derivative(leaves)(y, inputs) + through_states

    def equilibrium_derivatives(self, names: Sequence[str]) -> tuple[float, Floats]:
        points = self.candidates()
        if not points:
            kind = "endemic" if self.field.infected else "positive"
            raise InputError(
                f"The model has no isolated {kind} equilibrium at these values, so it has no "
                "indices. `fracepi analyze` shows what there is; try another --scenario or --set."
            )
        if len(points) > 1:
            raise InputError(
                f"The model has {len(points)} such equilibria, so the index is ambiguous."
            )
        if not self.in_batches:
            return self.single({}), self._differences(names)
        y, (leaves, moves) = points[0].y, self._moves(names)
        derivatives = self._total(self.output, y, leaves, self._state_derivatives(y, leaves, moves))
        return float(self.output(y, self.setting.inputs)[0]), derivatives[0]

    def r0_derivatives(self, names: Sequence[str]) -> tuple[float, Floats]:
        """dR0 = v (dF - R0 dV) w / (v V w), with v and w the null vectors of F - R0 V."""
        assert self.method is not None
        try:
            found = self.method.at(self.setting)
        except Undefined as reason:
            raise InputError(str(reason)) from None
        spectrum = np.sort(eigenvalues(np.linalg.solve(found.V, found.F)).real)
        if found.r0 == 0 or (len(spectrum) > 1 and spectrum[-2] > found.r0 * (1 - 1e-9)):
            raise InputError(
                "R0 is zero, or the largest of equal numbers, so it has no indices here."
            )
        if not self.in_batches:
            return found.r0, self._differences(names)
        setting, y, (leaves, moves) = self.setting, found.state, self._moves(names)
        well = self.field.uninfected
        # Within a continuum the state follows the initial values (differentiated by a complex
        # step), and the equations then correct it.
        step = 1e-30j * moves.T
        dy = self.method.before_the_epidemic(setting.initial + step).imag.T * 1e30 * found.neutral
        by_values = self.field.rates.derivative(leaves)(y, setting.inputs)[well]
        matrix = np.vstack([setting.jacobian(y)[well], setting.laws])
        wanted = np.vstack([-by_values, setting.laws @ moves]) - matrix @ dy
        dy[well] += np.linalg.lstsq(matrix[:, well], wanted)[0]
        v, w = perron(found.F - found.r0 * found.V)

        def change(part: MatrixFunction) -> Floats:
            return (v[part.rows] * w[part.columns]) @ self._total(part.flat, y, leaves, dy)

        derivatives = (change(self.method.F) - found.r0 * change(self.method.V)) / (v @ found.V @ w)
        if not np.isfinite(derivatives).all():
            bad = listing(
                name for name, x in zip(names, derivatives, strict=True) if not np.isfinite(x)
            )
            raise SolveError(f"R0 has no derivative by {bad} at these values.")
        return found.r0, derivatives
