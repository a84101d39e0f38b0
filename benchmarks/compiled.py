"""`treatment` at order 0.9 against compiled solvers, which have the easier problem of order 1.

The problem and the error are those of peers.py. A peer that is not installed is left out.
"""

import ctypes
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numba
import numpy as np
from scipy.integrate import odeint

from benchmarks.measure import duration, report, seconds
from benchmarks.peers import INITIAL, MODEL, TIMES, Answer, by_fracepi, fastest, measured

TOLERANCES = (10 ** -np.arange(2.5, 9, 0.25)).tolist()
Peer = Callable[[float], Answer]


@numba.njit
def rates(t: float, y: np.ndarray) -> np.ndarray:
    S, I, A, T, R = y
    infection = 0.03 * S * I
    return np.array(
        (
            0.55 - infection - 0.0496 * S,
            infection + 0.25 * T - 0.5196 * I,
            0.15 * I + 0.01 * T - 0.1105 * A,
            0.35 * I - 0.3463 * T,
            0.03 * S - 0.0196 * R,
        )
    )


def dormand_prince(folder: Path) -> Peer:
    flags = ["-O3", "-march=native", "-ffast-math", "-fPIC"]
    source = Path(__file__).with_name("dormand_prince.c")
    subprocess.run(["cc", *flags, "-c", source, "-o", "peer.o"], cwd=folder, check=True)
    subprocess.run(["cc", "-shared", "peer.o", "-o", "peer.so", "-lm"], cwd=folder, check=True)
    solve, values = ctypes.CDLL(str(folder / "peer.so")).solve, np.empty((len(TIMES), 5))
    solve.argtypes, address, answer = (
        [ctypes.c_double, ctypes.c_void_p],
        values.ctypes.data,
        (TIMES, values.T),
    )

    def peer(tolerance: float) -> Answer:
        solve(tolerance, address)
        return answer

    return peer


def cvode(folder: Path) -> Peer:
    import roadrunner

    MODEL.with_values(alpha=1).save(folder / "model.xml")
    runner = roadrunner.RoadRunner(str(folder / "model.xml"))
    runner.timeCourseSelections, runner.integrator.stiff = list(MODEL.states), False
    latest = [0.0]

    def peer(tolerance: float) -> Answer:
        if latest[0] != tolerance:
            runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = tolerance
            latest[0] = tolerance
        runner.reset()
        return TIMES, np.asarray(runner.simulate(0, 500, 101)).T

    return peer


def lsoda(tolerance: float) -> Answer:
    return TIMES, odeint(rates, INITIAL, TIMES, rtol=tolerance, atol=tolerance, tfirst=True).T


def peers(folder: Path) -> Iterator[tuple[str, Peer, float | None]]:
    if shutil.which("cc"):
        yield "Dormand-Prince 5 in C", dormand_prince(folder), 5
    if find_spec("roadrunner"):
        yield "libroadrunner's CVODE Adams", cvode(folder), None
    yield "SciPy's odeint with Numba rates", lsoda, None


def main() -> None:
    ours = fastest([measured("", partial(by_fracepi, x)) for x in TOLERANCES], 1e-5)
    with tempfile.TemporaryDirectory() as folder:
        for name, peer, most in peers(Path(folder)):
            theirs = fastest([measured("", partial(peer, x), 1.0) for x in TOLERANCES], 1e-5)
            times = seconds(ours.job, theirs.job, rounds=60)
            detail = " against ".join(map(duration, times))
            report(f"time over that of {name}", times[0] / times[1], detail, most=most)
