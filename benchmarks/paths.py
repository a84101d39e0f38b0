"""Random paths against Euler and Maruyama's scheme in NumPy, with the full memory sum."""

import math
import warnings
from functools import partial

import numpy as np

import fracepi
from benchmarks.measure import duration, report, seconds

ORDER, END, BETA, GAMMA, SIGMA, PATHS, STEPS = 0.9, 100.0, 0.4, 0.1, 0.15, 512, 10_000
TIMES = np.linspace(0, END, 11)
MODEL = f"""
order = {ORDER}
span = [0, {END}]
initial = {{ S = 0.99, I = 0.01 }}
equations = {{ S = "-{BETA}*S*I", I = "{BETA}*S*I - {GAMMA}*I" }}
noise.transmission = {{ S = "-{SIGMA}*S*I", I = "{SIGMA}*S*I" }}
"""


def full_sum(paths: int, sigma: float) -> np.ndarray:
    """I[time, path]."""
    h, random = END / STEPS, np.random.default_rng(0)
    weights = np.diff(np.arange(STEPS + 1) ** ORDER)[::-1] * h**ORDER / math.gamma(ORDER + 1)
    start = np.repeat([0.99, 0.01], paths)
    rates, states, kept = np.empty((STEPS, 2 * paths)), start, [start[paths:]]
    for n in range(1, STEPS + 1):
        susceptible, infected = states[:paths], states[paths:]
        new = (BETA + sigma * random.standard_normal(paths) / math.sqrt(h)) * susceptible * infected
        rates[n - 1] = np.concatenate([-new, new - GAMMA * infected])
        states = start + weights[-n:] @ rates[:n]
        if n % (STEPS // (len(TIMES) - 1)) == 0:
            kept.append(states[paths:])
    return np.array(kept)


def ours(model: fracepi.Model, steps: int, paths: int) -> fracepi.Trajectory:
    return fracepi.simulate(model, at=TIMES, paths=paths, step=END / steps, workers=1)


def main() -> None:
    warnings.simplefilter("ignore", fracepi.FracepiWarning)  # of the steps that are tried
    model, quiet = fracepi.loads(MODEL), fracepi.loads(MODEL.replace(str(SIGMA), "1e-12"))
    exact = ours(quiet, STEPS, 64)["I"]
    allowed = np.abs(full_sum(1, 0.0)[:, 0] - exact).max()
    steps = next(
        count
        for count in range(100, STEPS + 1, 100)
        if np.abs(ours(quiet, count, 64).bands["I"].mean - exact).max() <= allowed
    )
    jobs = [partial(ours, model, count, PATHS) for count in (STEPS, steps, 10 * STEPS)]
    same, equal, longer = seconds(*jobs, rounds=3)
    (peer,) = seconds(partial(full_sum, PATHS, SIGMA), rounds=1)
    detail = f"{duration(peer)} against {duration(same)}, for {PATHS} paths on one core"
    report("times faster at 10,000 steps each", peer / same, detail)
    detail = f"{steps} steps in {duration(equal)} match the error {allowed:.2g} without noise"
    report("times faster at an equal error of the drift", peer / equal, detail, least=100)
    report("time for ten times the steps", longer / same, duration(longer), most=11)
