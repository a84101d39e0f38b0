"""The adjoint gradient is that of the scheme, and the scheme converges to the ordinary solver."""

import numpy as np
import pytest
from helpers import changed, make

import fracepi
from fracepi.controls.mesh import Mesh, Penalty, first_mesh, halved
from fracepi.controls.problem import ControlProblem, parse_limits

DELAYED = make(
    {"x": "u - x*y(t - 0.7) + step(t - 2)*v", "y": "x(t - 0.001) - (1 + v^2)*y(t - 0)"},
    {"x": 1, "y": 0.5},
    controls={"u": {"value": 0.2, "range": [0, 1]}, "v": {"value": 0, "range": [-1, 1]}},
    history={"y": "exp(t)"},
    objective={"running": "x(t - 1.1)^2 + u*y + v^2*exp(-t)", "terminal": "x*y(t - 0.7)"},
    order={"x": 0.6, "y": 0.9},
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
]


@pytest.mark.parametrize("every", [None, 0.9])
@pytest.mark.parametrize("model", MODELS, ids=range(len(MODELS)))
def test_the_gradient_against_differences(model, every):
    state, control = model.states[1], next(iter(model.controls))
    limits = parse_limits("budget", f"{control}*{state}<=0.1") + parse_limits(
        "ceiling", f"{state}<=0.6"
    )
    problem = ControlProblem(model, tuple(model.controls), 0, 5, limits, every)
    mesh, random = Mesh(problem, first_mesh(problem), 100.0), np.random.default_rng(0)
    u = random.uniform(0.1, 0.9, (len(mesh.mass), len(model.controls)))
    penalty = Penalty(mesh.no_penalty.multipliers + 0.3, 0.01)
    gradient = mesh.cost(u, penalty)[1]
    for direction in random.normal(size=(3, *u.shape)):
        up, down = (mesh.cost(u + h * direction, penalty)[0] for h in (1e-4, -1e-4))
        assert (gradient * direction).sum() == pytest.approx((up - down) / 2e-4, rel=1e-6)


@pytest.mark.parametrize("model", MODELS, ids=range(len(MODELS)))
def test_the_scheme_converges_to_the_ordinary_solver(model):
    problem = ControlProblem(model, tuple(model.controls), 0, 5, [], None)
    t, errors = halved(first_mesh(problem)), []  # on the first mesh, two errors can cancel
    ramp = np.array([[0.9] * len(model.controls), [0.1] * len(model.controls)])
    right = problem.assess(problem.following(np.array([0.0, 5.0]), ramp)).cost
    for _ in range(2):
        mesh = Mesh(problem, t, 1.0)
        errors.append(abs(mesh.cost(ramp[0] - 0.16 * t[:, None], mesh.no_penalty)[0] / right - 1))
        t = halved(halved(halved(t)))
    assert errors[1] < min(errors[0] / 6 + 2e-6, 3e-4)


def test_the_gradient_that_wang_prints_wrongly():
    model = fracepi.load("treatment-control").with_values(alpha=1, epsilon1=0.5)
    problem = ControlProblem(model, ("u1", "u2", "u3"), 0, 20, [], None)
    mesh = Mesh(problem, halved(halved(halved(first_mesh(problem)))), 1.0)
    gradient = mesh.cost(np.full((len(mesh.t), 3), 0.5), mesh.no_penalty)[1]
    assert gradient[:, 1].sum() == pytest.approx(-37740.71468, rel=1e-4)
