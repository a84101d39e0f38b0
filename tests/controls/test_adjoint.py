"""The adjoint gradient is that of the scheme, and the scheme converges to the ordinary solver."""

import numpy as np
import pytest
from helpers import changed, make

import fracepi
from fracepi.controls.mesh import Mesh, plain_layout
from fracepi.controls.nodes import first_times, halved
from fracepi.controls.problem import ControlProblem
from fracepi.controls.refinement import first_layout
from fracepi.inner import inner

DELAYED = make(
    {"x": "u - x*y(t - 0.7) + step(t - 2)*v", "y": "x(t - 0.001) - (1 + v^2)*y(t - 0)"},
    {"x": 1, "y": 0.5},
    controls={"u": {"value": 0.2, "range": [0, 1]}, "v": {"value": 0, "range": [-1, 1]}},
    history={"y": "exp(t)"},
    objective={"running": "x(t - 1.1)^2 + u*y + v^2*exp(-t)", "terminal": "x*y(t - 0.7)"},
    order={"x": 0.6, "y": 0.9},
)
CAMPAIGNS = make(
    {"x": "u - r*x*y + cover", "y": "x - (1 + u^2)*y*r(t - 0.4)"},
    {"x": 1, "y": 0.5},
    parameters={"r": 1},
    controls={"u": {"value": 0.2, "range": [0, 1]}},
    inputs={"cover": {"t": [0, 2.5, 5], "value": [0, 1, 0.5]}},
    events=[
        {"at": 0, "every": 2.5, "set": {"x": "0.7*x", "y": "y + 0.3*x*y"}},
        {"at": [1.3, 2.5], "set": {"r": "0.5*r + 0.1*x", "y": "y + 0.1"}},
    ],
    objective={"running": "x^2 + u*y", "terminal": "x*y"},
)
MODELS = [
    fracepi.load("treatment-control"),
    changed("treatment-control", operator="atangana-baleanu", order=0.7, initial_jump=False),
    changed(
        "treatment-control", operator="caputo", order={"S": 1, "I": 0.8, "A": 0.5, "T": 0.9, "R": 1}
    ),
    DELAYED,
    DELAYED.with_operator("caputo-fabrizio"),
    DELAYED.with_operator("atangana-baleanu"),
    CAMPAIGNS,
    CAMPAIGNS.with_values(order=0.7),
    fracepi.loads(inner(CAMPAIGNS).system.source.text.replace("1.3, 2.5", "1.3"))
    .with_values(order=0.9)
    .with_operator("caputo-fabrizio"),
]


@pytest.mark.parametrize("every", [None, 0.9])
@pytest.mark.parametrize("model", MODELS, ids=range(len(MODELS)))
def test_the_derivatives_against_differences(model, every):
    state, control = model.states[1], next(iter(model.controls))
    limits = {
        "budget": f"{control}*{state}<=0.1",
        "ceiling": f"{state}>=0.6",
        "target": f"{state}=1",
    }
    problem = ControlProblem(model, tuple(model.controls), (0, 5), limits, every)
    mesh = Mesh(problem, first_layout(problem, first_times(problem)), 100.0)
    random = np.random.default_rng(0)
    u, multipliers = random.uniform(0.1, 0.9, mesh.low.shape), random.random(len(mesh.rows)) / 1e3

    def at(u):
        return mesh.cost(u), mesh.excesses(), mesh.gradient(multipliers).ravel()

    gradient = at(u)[2]
    exact = mesh.derivatives(multipliers)
    assert exact.gradient + multipliers @ exact.jacobian == pytest.approx(
        gradient, rel=1e-8, abs=1e-12
    )
    for direction in random.normal(size=(2, *u.shape)):
        up, down = (at(u + h * direction) for h in (1e-4, -1e-4))
        for derivative, higher, lower in zip(exact, up, down, strict=True):
            right = (higher - lower) / 2e-4
            assert derivative @ direction.ravel() == pytest.approx(
                right, abs=1e-5 * np.abs(right).max()
            )


@pytest.mark.parametrize("model", MODELS, ids=range(len(MODELS)))
def test_the_scheme_converges_to_the_ordinary_solver(model):
    problem = ControlProblem(model, tuple(model.controls), (0, 5))
    t, errors = halved(first_times(problem)), []  # on the first mesh, two errors can cancel
    ramp = np.array([[0.9] * len(model.controls), [0.1] * len(model.controls)])
    right = problem.assess(problem.following(np.array([0.0, 5.0]), ramp)).cost
    for _ in range(2):
        mesh = Mesh(problem, plain_layout(problem, t), 1.0)
        errors.append(abs(mesh.cost(ramp[0] - 0.16 * mesh.knots[:, None]) / right - 1))
        t = halved(halved(halved(t)))
    assert errors[1] < min(errors[0] / 6 + 2e-6, 3e-4)


def test_the_gradient_that_wang_prints_wrongly():
    model = fracepi.load("treatment-control").with_values(alpha=1, epsilon1=0.5)
    problem = ControlProblem(model, ("u1", "u2", "u3"), (0, 20))
    mesh = Mesh(problem, plain_layout(problem, halved(halved(halved(first_times(problem))))), 1.0)
    mesh.cost(np.full(mesh.low.shape, 0.5))
    assert mesh.gradient(np.zeros(0))[:, 1].sum() == pytest.approx(-37740.71468, rel=1e-4)
