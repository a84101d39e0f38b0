"""Sobol studies of `treatment`, scenario `endemic`, whose output is I at t = 500."""

from functools import partial

import fracepi
from benchmarks.measure import duration, peak_bytes, report, seconds
from benchmarks.peers import MODEL, best_pycaputo

RUNS_A_SAMPLE = len(MODEL.parameters) + 2


def study(samples: int, **options: object) -> partial[fracepi.Sensitivity]:
    options = {"method": "sobol", "spread": 0.1, "samples": samples, "progress": False} | options
    return partial(fracepi.sensitivity, MODEL, "I", **options)


def main() -> None:
    runs = 1024 * RUNS_A_SAMPLE
    jobs = (
        study(1024, workers=1),
        study(1024, workers=2),
        partial(fracepi.simulate, MODEL, at=[500]),
    )
    one, two, alone = seconds(*jobs, rounds=7)
    detail = f"{duration(one / runs)} against {duration(alone)}"
    report("a run of an ensemble over a simulate", one / runs / alone, detail, most=1)
    report(
        "two threads against one", one / two, f"{duration(two)} against {duration(one)}", least=1.6
    )

    (took,) = seconds(study(8192, workers=2), rounds=7)
    report(
        "runs a minute on two cores", 60 * 8 * runs / took, "at the default tolerance", least=1e6
    )

    samples, peer = -(-100_000 // RUNS_A_SAMPLE), best_pycaputo()
    for rtol, words, most in ((1e-2, "an equal error", 1), (1e-7, "the default tolerance", None)):
        ours, theirs = seconds(study(samples, rtol=rtol), peer.job, rounds=3)
        detail = f"{duration(ours)} against 10 × {duration(theirs)} ({peer.label})"
        report(
            f"100,000 runs at {words} over ten pycaputo solves",
            ours / 10 / theirs,
            detail,
            most=most,
        )

    large, small = study(10_240), study(1024)
    times, sizes = seconds(large, small, rounds=3), [peak_bytes(large), peak_bytes(small)]
    report("time for ten times the samples", times[0] / times[1], duration(times[0]), most=12)
    kept = 8 * (2 * len(MODEL.parameters) + 1)
    detail = f"a run's quantiles, values and output take {kept}"
    report("bytes of memory for each further run", (sizes[0] - sizes[1]) / (9 * runs), detail)
