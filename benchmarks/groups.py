"""Models of hundreds and thousands of states: see strata.py. An error is the largest over 101
outputs, relative to each state's largest value."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from unittest.mock import patch

import numpy as np
from scipy.integrate import odeint, solve_ivp

import fracepi
from benchmarks.measure import duration, peak_bytes, report, seconds
from benchmarks.strata import END, TIMES, Strata
from fracepi.solver.adaptive import Solver

ERROR = 1e-6
MIXED = "{ S = 0.9, P = 0.8, C = 0.8, A = 0.8, T = 0.8 }"
Solve = Callable[[float], np.ndarray]


def at_equal_error(solve: Solve, right: np.ndarray) -> partial[np.ndarray]:
    """With the loosest tolerance that meets the error."""
    for tolerance in 10 ** -np.arange(2.5, 12, 0.5):
        if (abs(solve(tolerance) - right) / right.max(axis=0)).max() <= ERROR:
            return partial(solve, tolerance)
    raise AssertionError("no tolerance meets the error")


def ours(strata: Strata, order: str = "0.9") -> partial[np.ndarray]:
    model = strata.model(order)

    def solve(rtol: float) -> np.ndarray:
        return fracepi.simulate(model, rtol=rtol)._rows[: len(model.states)].T

    return at_equal_error(solve, solve(1e-11))


def lsoda(strata: Strata) -> partial[np.ndarray]:
    right = solve_ivp(strata, (0, END), strata.start, "DOP853", TIMES, rtol=1e-13, atol=1e-13).y.T
    return at_equal_error(
        lambda x: odeint(strata, strata.start, TIMES, rtol=x, atol=x, tfirst=True), right
    )


def compare(
    measure: str, first: Callable[[], object], second: Callable[[], object], most: float
) -> None:
    times = seconds(first, second, rounds=15)
    report(measure, times[0] / times[1], " against ".join(map(duration, times)), most=most)


def fresh(text: str) -> fracepi.Model:
    """A new comment each time, since `loads` remembers texts."""
    return fracepi.loads(f"{text}\n# {time.time()}")


def solving_share() -> tuple[float, float]:
    """Of a first local sensitivity by 50 values at 100 states; and its whole time."""
    model, solve, spent = fresh(Strata(100, dense=False).text()), Solver.solve, [0.0]

    def timed(*arguments: object) -> object:
        spent[0] -= time.perf_counter()
        outcome = solve(*arguments)
        spent[0] += time.perf_counter()
        return outcome

    started = time.perf_counter()
    with patch.object(Solver, "solve", timed):
        fracepi.sensitivity(model, "cases", parameters=list(model.parameters)[:50])
    whole = time.perf_counter() - started
    return spent[0] / whole, whole


def main() -> None:
    warnings.filterwarnings("ignore", "People are not conserved")
    near, dense, small = Strata(500, False), Strata(500, True), Strata(100, False)
    compare("500 states with neighbour contacts, over LSODA at order 1", ours(near), lsoda(near), 1)
    compare("the same with dense contacts", ours(dense), lsoda(dense), 4)
    compare("mixed orders over one order, 100 states", ours(small, MIXED), ours(small), 2)
    large = Strata(5000, False)
    compare("time for 5,000 states over 500", ours(large), ours(near), 15)
    sizes = [peak_bytes(lambda x=x: fracepi.simulate(fresh(x.text()))) for x in (large, near)]
    report(
        "memory for the same, set-up included",
        sizes[0] / sizes[1],
        f"{sizes[0] / 1e6:.0f} MB",
        most=12,
    )
    text = dense.text()
    (first,) = seconds(lambda: fracepi.simulate(fresh(text)), rounds=3)
    report("seconds for the first run of 500 dense states", first, "reading included", most=2)
    share, whole = min((solving_share() for _ in range(4)), key=lambda found: found[1])
    report("the solve's share of a sensitivity by 50 values", share, duration(whole), least=0.5)
