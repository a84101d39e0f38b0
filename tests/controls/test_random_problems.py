"""Seeded epidemics under limits: against CasADi at order 1, and against perturbed policies below.

FRACEPI_CONTROL_SEEDS asks for more of them.
"""

import os

import numpy as np
import pytest
from control_problems import solved
from helpers import make, quietly
from scipy.integrate import cumulative_trapezoid

from fracepi.inner import inner

SEEDS = range(int(os.environ.get("FRACEPI_CONTROL_SEEDS", 4)))
END = 40


class Epidemic:
    """SIRS with distancing u and treatment v, in people or in shares."""

    def __init__(self, seed, order=1):
        random = np.random.default_rng(seed)
        self.beta, self.g, self.wane = random.uniform([0.4, 0.1, 0], [0.8, 0.2, 0.03]).tolist()
        self.N, self.power = float(random.choice([1, 1e6])), int(random.choice([1, 2]))
        self.harm, self.price = random.uniform([0, 0.5], [2, 3]).tolist()
        self.kind = ("ceiling", "target", "budget", "ceiling")[seed % 4]
        self.size = random.uniform(0.04, 0.12)
        self.model = make(
            {"S": "w*(N - S - I) - new", "I": "new - (g + v)*I"},
            {"S": 0.98 * self.N, "I": 0.02 * self.N},
            parameters={"beta": self.beta, "g": self.g, "w": self.wane, "N": self.N},
            definitions={"new": "beta*(1 - u)*S*I/N"},
            controls={"u": {"value": 0, "range": [0, 0.9]}, "v": {"value": 0, "range": [0, 0.2]}},
            objective={"running": f"{self.harm}*I/N + u^{self.power} + {10 * self.price}*v^2"},
            span=[0, END],
            order=order,
        )
        limits = {"ceiling": ("I<=", 1), "target": ("S>=", 7), "budget": ("I<=", END / 2)}
        text, factor = limits[self.kind]
        self.limit = factor * self.size
        self.options = {self.kind: f"{text}{self.limit * self.N}"}

    def by_casadi(self, guess, count=400):
        """Runge-Kutta steps with constant controls, from our own policy roughly."""
        casadi = pytest.importorskip("casadi")
        x, u, h = casadi.SX.sym("x", 4), casadi.SX.sym("u", 2), END / count
        new, cost = self.beta * (1 - u[0]) * x[0] * x[1], self.harm * x[1] + u[0] ** self.power
        rates = casadi.vertcat(
            self.wane * (1 - x[0] - x[1]) - new,
            new - (self.g + u[1]) * x[1],
            cost + 10 * self.price * u[1] ** 2,
            x[1],
        )
        step = casadi.simpleRK(casadi.Function("f", [x, u], [rates]), 1).expand()
        problem, t = casadi.Opti(), np.linspace(0, END, count + 1)
        X, U = problem.variable(4, count + 1), problem.variable(2, count)
        problem.subject_to(
            [X[:, 0] == [0.98, 0.02, 0, 0], X[:, 1:] == step.map(count)(X[:, :-1], U, h)]
        )
        problem.subject_to([problem.bounded(0, U[0, :], 0.9), problem.bounded(0, U[1, :], 0.2)])
        limited = {"ceiling": X[1, :], "target": 2 * self.limit - X[0, -1], "budget": X[3, -1]}
        problem.subject_to(limited[self.kind] <= self.limit)
        for k, name in enumerate("SI"):
            problem.set_initial(X[k, :], np.interp(t, guess.t, guess.values[name]) / self.N)
        for k, name in enumerate("uv"):
            problem.set_initial(U[k, :], np.interp(t[1:] - h / 2, guess.t, guess.controls[name]))
        for k, rate in ((2, guess.running_cost), (3, guess.values["I"] / self.N)):
            integral = cumulative_trapezoid(rate, guess.t, initial=0)
            problem.set_initial(X[k, :], np.interp(t, guess.t, integral))
        problem.minimize(X[2, -1])
        problem.solver(
            "ipopt",
            {"print_time": 0, "expand": True},
            {"print_level": 0, "sb": "yes", "tol": 1e-10, "mu_init": 1e-5},
        )
        return problem.solve().value(X[2, -1])


@pytest.mark.parametrize("seed", SEEDS)
def test_against_casadi(seed):
    epidemic = Epidemic(seed)
    found = solved(epidemic.model, **epidemic.options)
    theirs = epidemic.by_casadi(found)  # whose steps cost a little more
    assert theirs * (1 - 3e-4) < found.cost < theirs * (1 + 3e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_perturbed_policy_is_better(seed):
    epidemic, random = Epidemic(seed, order=0.6 + seed % 7 / 20), np.random.default_rng(seed)
    operator = ("caputo", "atangana-baleanu", "caputo")[seed % 3]
    found = solved(epidemic.model.with_operator(operator), starts=3, **epidemic.options)
    problem, (t, levels) = inner(found).problem, inner(found.model).policy
    # A policy that oversteps the limit is charged more than that can gain.
    for size in (0.003, 0.03) * 4:
        centres, widths = random.uniform(0, END, (2, 2))
        bumps = random.normal(size=2) * np.exp(-(((t[:, None] - centres) / (1 + widths / 4)) ** 2))
        with quietly():
            other = problem.assess(
                problem.following(t, (levels + size * bumps).clip(0, [0.9, 0.2]))
            )
        assert other.cost * (1 + 50 * problem.excess(other)) > found.cost * (1 - 2e-5)
