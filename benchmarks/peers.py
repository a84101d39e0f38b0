"""`treatment`, scenario `endemic`, on [0, 500], by fracepi, pycaputo and SciPy.

The error is the largest over 101 equally spaced outputs, relative to each state's largest value.
pycaputo has no dense output, so it is judged at its own steps that are nearest to those times.
"""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pycaputo.controller import make_graded_controller
from pycaputo.derivatives import CaputoDerivative
from pycaputo.events import StepAccepted
from pycaputo.fode import caputo
from pycaputo.stepping import evolve
from scipy.integrate import solve_ivp

import fracepi
from benchmarks.measure import duration, report, seconds
from fracepi.present.figures import new_figure, save, styled

MODEL = fracepi.load("treatment", "endemic")
TIMES = np.linspace(0, 500, 101)
INITIAL = np.array(list(MODEL.initial.values()))
PLOT = Path(__file__).parents[1] / "docs" / "work-precision.png"
Answer = tuple[np.ndarray, np.ndarray]


class Setting(NamedTuple):
    label: str
    job: Callable[[], Answer]
    error: float
    time: float


def rates(t: float, y: np.ndarray) -> np.ndarray:
    S, I, A, T, R = y.tolist()
    infection = 0.03 * S * I
    return np.array(
        [
            0.55 - infection - 0.0496 * S,
            infection + 0.25 * T - 0.5196 * I,
            0.15 * I + 0.01 * T - 0.1105 * A,
            0.35 * I - 0.3463 * T,
            0.03 * S - 0.0196 * R,
        ]
    )


def jacobian(t: float, y: np.ndarray) -> np.ndarray:
    S, I = 0.03 * y[:2]
    return np.array(
        [
            [-I - 0.0496, -S, 0, 0, 0],
            [I, S - 0.5196, 0, 0.25, 0],
            [0, 0.15, -0.1105, 0.01, 0],
            [0, 0.35, 0, -0.3463, 0],
            [0.03, 0, 0, 0, -0.0196],
        ]
    )


def by_fracepi(rtol: float) -> Answer:
    run = fracepi.simulate(MODEL, rtol=rtol)
    return run.t, run._rows[:5]


def by_lsoda(rtol: float) -> Answer:
    found = solve_ivp(rates, (0, 500), INITIAL, "LSODA", TIMES, rtol=rtol, atol=rtol)
    return found.t, found.y


def by_pycaputo(method: str, grading: float, steps: int) -> Answer:
    extra = {"source_jac": jacobian} if method == "Trapezoidal" else {"corrector_iterations": 1}
    control = make_graded_controller(0.0, 500.0, steps, r=grading)
    stepper = getattr(caputo, method)(
        ds=(CaputoDerivative(0.9),) * 5, control=control, source=rates, y0=(INITIAL,), **extra
    )
    events = evolve(stepper, dtinit=control.timesteps[0])
    accepted = [event for event in events if isinstance(event, StepAccepted)]
    t = np.array([event.t for event in accepted]).clip(max=500)
    nearest = np.abs(t[:, None] - TIMES).argmin(axis=0)
    return t[nearest], np.array([accepted[i].y for i in nearest]).T


def measured(label: str, job: Callable[[], Answer], order: float = 0.9) -> Setting:
    t, y = job()
    right = fracepi.simulate(MODEL.with_values(alpha=order), at=t, rtol=1e-13)._rows[:5]
    error = (np.abs(y - right).max(axis=1) / right.max(axis=1)).max()
    return Setting(label, job, error, seconds(job, rounds=1 if "steps" in label else 5)[0])


@cache
def pycaputo_series() -> dict[str, list[Setting]]:
    """For each method and grading, more and more steps until the error is 1e-5.

    With steep gradings pycaputo's error starts to rise before that, which ends the series.
    """
    series = {}
    for method, gradings in (("PECE", (2, 2.25)), ("Trapezoidal", (2, 2.25, 2.5, 2.75, 3))):
        for grading in gradings:
            found = series[f"pycaputo {method}, grading {grading}"] = []
            steps = 1200 if method == "PECE" else 300
            while not found or 1e-5 < found[-1].error == min(s.error for s in found):
                job = partial(by_pycaputo, method, grading, steps)
                found.append(measured(f"{method}, grading {grading}, {steps} steps", job))
                steps = int(steps * min(2, 1.01 * (found[-1].error / 1e-5) ** 0.5)) + 1
    return series


def fastest(settings: list[Setting], error: float) -> Setting:
    """The best few are timed again, in turns, so that a busy moment does not choose."""
    best = sorted((s for s in settings if s.error <= error), key=lambda s: s.time)[:4]
    times = seconds(*(s.job for s in best), rounds=3 if best[0].time > 0.1 else 15)
    return best[times.index(min(times))]


@cache
def best_pycaputo(method: str = "") -> Setting:
    series = pycaputo_series().items()
    return fastest([s for name, found in series if method in name for s in found], 1e-5)


def compare(measure: str, ours: Setting, theirs: Setting, least: float | None) -> None:
    times = seconds(ours.job, theirs.job, rounds=15)
    detail = "; ".join(
        f"{s.label}: {duration(time)}, error {s.error:.1e}"
        for s, time in zip((ours, theirs), times, strict=True)
    )
    report(measure, times[1] / times[0], detail, least=least)


def draw(series: dict[str, list[Setting]]) -> None:
    with styled():
        figure = new_figure(6.2, 3.8, "")
        panel = figure.add_subplot(xscale="log", yscale="log", xlabel="error", ylabel="time (s)")
        for (name, found), marker in zip(series.items(), "osD^", strict=True):
            panel.plot(
                [s.error for s in found], [s.time for s in found], marker=marker, ms=4, label=name
            )
        panel.legend(loc="upper left")
        panel.grid(alpha=0.3)
        save(figure, PLOT)


def main() -> None:
    tolerances = [10 ** (-k / 2) for k in range(4, 23)]
    ours = [measured(f"fracepi, rtol {r:.0e}", partial(by_fracepi, r)) for r in tolerances]
    lsoda = [measured(f"LSODA, rtol {r:.0e}", partial(by_lsoda, r), 1.0) for r in tolerances[2:]]
    loose = fastest(ours, 1e-5)
    compare("times faster than pycaputo's best setting", loose, best_pycaputo(), 8000)
    compare("times faster than pycaputo's best PECE", loose, best_pycaputo("PECE"), None)
    compare("times faster than LSODA at order 1", fastest(ours, 2e-7), fastest(lsoda, 2e-7), 5)
    best = [best_pycaputo(method) for method in ("PECE", "Trapezoidal")]
    theirs = {k: v for k, v in pycaputo_series().items() if any(s is b for s in v for b in best)}
    draw({"fracepi": ours, "SciPy LSODA, order 1": lsoda, **theirs})
