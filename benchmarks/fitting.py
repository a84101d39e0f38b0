"""The speed of a fit, and whether its intervals and its test of memory keep their promises."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import fracepi
from benchmarks.measure import duration, report, seconds
from benchmarks.peers import best_pycaputo

FREE = {"beta": (1e-8, 1e-3), "Lambda": (1, 1e6), "k2": (0.01, 2), "S": (1e3, 1e7), "I": (10, 1e6)}
REPLICATES = 200
TIMES = np.arange(1.0, 31.0)


def replicates(truth: fracepi.Model, free: list[str], **options: object) -> list[fracepi.Fit]:
    """Fits to 30 values of `infection` with 2% log-normal noise."""
    clean, random = fracepi.simulate(truth, at=TIMES)["infection"], np.random.default_rng(0)
    noisy = (pd.Series(clean * random.lognormal(0, 0.02, 30), TIMES) for _ in range(REPLICATES))
    options |= {"start": 0, "noise": "lognormal", "starts": 2, "workers": 1, "progress": False}
    frames = (series.rename_axis("t") for series in noisy)
    return [fracepi.fit(truth, frame, "infection", free, **options) for frame in frames]


def main() -> None:
    warnings.simplefilter("ignore", fracepi.FracepiWarning)
    model = fracepi.load("treatment").with_values(alpha=1)
    data = fracepi.read_data("new-infections", where="France")
    job = partial(fracepi.fit, model, data, "infection", FREE, progress=False)
    peers = best_pycaputo(), best_pycaputo("PECE")
    jobs = partial(job, intervals="none"), job, *(peer.job for peer in peers)
    ours, with_intervals, *theirs = seconds(*jobs, rounds=5)
    for peer, time in zip(peers, theirs, strict=True):
        detail = (
            f"{duration(ours)}, and {duration(with_intervals)} with all intervals, against "
            f"{duration(time)}"
        )
        report(f"a fit over one pycaputo solve ({peer.label})", ours / time, detail, most=1)

    truth = fracepi.load("staged-delay", "endemic").with_values(alpha=0.8, tau=3)
    fits = replicates(truth, ["alpha", "tau", "beta1"])
    for name in fits[0].intervals:
        ends, value = np.array([fit.intervals[name] for fit in fits]), truth.parameters[name]
        covered = 100 * np.mean((ends[:, 0] <= value) & (value <= ends[:, 1]))
        detail = (
            f"median estimate {np.median([fit.estimates[name] for fit in fits]):.4g} of {value:g}"
        )
        report(f"% of 95% intervals that cover {name}", covered, detail, least=90, most=99)
