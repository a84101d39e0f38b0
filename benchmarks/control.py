"""Optimal control of `treatment-control`: beside CasADi with IPOPT, and the cost of a gradient."""

import warnings
from functools import partial
from pathlib import Path

import casadi
import numpy as np

import fracepi
from benchmarks.measure import duration, report, seconds
from fracepi.controls.mesh import Mesh, plain_layout
from fracepi.controls.optimisers import Lagrangian
from fracepi.controls.problem import ControlProblem

MODEL = fracepi.load("treatment-control")
STRATEGIES = {"A": ["u2"], "B": ["u2", "u3"], "C": ["u1", "u2", "u3"]}
BEST = 35707.06  # strategy C at order 1


def by_casadi(intervals: int) -> float:
    """Radau collocation of degree 3 with a control at each node, on intervals graded as t²."""
    x, u = casadi.SX.sym("x", 5), casadi.SX.sym("u", 3)
    S, I, A, T, R = casadi.vertsplit(x)
    new, back = 0.03 * (1 - 0.8 * u[0]) * S * I, 0.5 * u[1] * T
    rates = casadi.vertcat(
        0.55 - new - (u[2] + 0.0196) * S,
        new + back - 0.5196 * I,
        0.15 * I + 0.03 * T - 0.1105 * A,
        0.35 * I - back - 0.1163 * T,
        u[2] * S - 0.0196 * R,
    )
    cost = 20 * S + 300 * T + (u[0] ** 2 + 20 * u[1] ** 2 + u[2] ** 2) / 2
    f = casadi.Function("f", [x, u], [rates, cost]).map(3)
    slopes, _, weights = casadi.collocation_coeff(casadi.collocation_points(3, "radau"))
    X, U = casadi.SX.sym("X", 5, 3 * intervals), casadi.SX.sym("U", 3, 3 * intervals)
    left, total, defects = casadi.DM([35, 24, 15, 8, 0]), 0, []
    for k, h in enumerate(np.diff(500 * np.linspace(0, 1, intervals + 1) ** 2)):
        stages = X[:, 3 * k : 3 * k + 3]
        rates, cost = f(stages, U[:, 3 * k : 3 * k + 3])
        defects.append(casadi.vec(casadi.horzcat(left, stages) @ slopes - h * rates))
        left, total = stages[:, 2], total + h * cost @ weights
    problem = {
        "x": casadi.vertcat(casadi.vec(X), casadi.vec(U)),
        "f": total,
        "g": casadi.vertcat(*defects),
    }
    solver = casadi.nlpsol(
        "s", "ipopt", problem, {"print_time": 0, "ipopt": {"print_level": 0, "sb": "yes"}}
    )
    sizes = X.numel(), U.numel()
    guess, low, high = (np.repeat(pair, sizes) for pair in ((5, 0.5), (-np.inf, 0), (np.inf, 1)))
    return float(solver(x0=guess, lbx=low, ubx=high, lbg=0, ubg=0)["f"])


def gradient_jobs(end: float) -> list[partial[object]]:
    model = MODEL.with_operator("caputo").with_values(alpha=0.9)
    problem = ControlProblem(model, ("u1", "u2", "u3"), (0, end))
    mesh = Mesh(problem, plain_layout(problem, np.linspace(0, end, int(2 * end) + 1)), 1.0)
    u = np.full(mesh.low.shape, 0.5)
    return [partial(Lagrangian(mesh, np.zeros(0), 1.0).with_gradient, u), partial(mesh.cost, u)]


def under_a_ceiling() -> None:
    """The least distancing that keeps the infected under a tenth."""
    model = fracepi.load(Path(__file__).parents[1] / "tests/controls/faults/beds.toml")
    for order in (1, 0.9, 0.7):
        job = partial(
            fracepi.control, model.with_values(order=order), ceiling="I<=0.05", progress=False
        )
        report(
            f"seconds under a ceiling at order {order}",
            seconds(job, rounds=3)[0],
            f"cost {job().cost:.4f}",
            most=2,
        )


def main() -> None:
    warnings.simplefilter("ignore", fracepi.FracepiWarning)
    for name, use in STRATEGIES.items():
        job = partial(fracepi.control, MODEL, use, progress=False)
        report(
            f"seconds for strategy {name}",
            seconds(job, rounds=3)[0],
            f"cost {job().cost:.2f}",
            most=10,
        )
    under_a_ceiling()
    intervals = next(
        n for n in range(10, 400, 5) if all(abs(by_casadi(m) / BEST - 1) < 1e-5 for m in (n, n + 5))
    )
    ours = partial(fracepi.control, MODEL.with_values(alpha=1), progress=False)
    theirs, one, eight = seconds(
        partial(by_casadi, intervals), partial(ours, starts=1), ours, rounds=5
    )
    detail = (
        f"{duration(one)} (error {ours(starts=1).cost / BEST - 1:.0e}), and {duration(eight)} "
        f"with eight starts, against {duration(theirs)} on {intervals} intervals"
    )
    report(
        "times faster than CasADi from one start, with errors below 1e-5",
        theirs / one,
        detail,
        least=1,
    )
    gradient, forward, longer = seconds(*gradient_jobs(500), gradient_jobs(5000)[0])
    report(
        "a gradient in forward solves",
        gradient / forward,
        f"{duration(gradient)} on 1,001 nodes",
        most=5,
    )
    report("a gradient on ten times the horizon", longer / gradient, duration(longer), most=13)
