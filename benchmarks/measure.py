"""Timing on a machine that others share, and reporting against a target."""

import time
import timeit
import tracemalloc
from collections.abc import Callable


def seconds(*jobs: Callable[[], object], rounds: int = 9) -> list[float]:
    """The best time of each job. They take turns, so that a busy spell slows them all."""
    counts = []
    for job in jobs:
        started = time.perf_counter()
        job()
        counts.append(max(1, int(0.03 / (time.perf_counter() - started))))
    best = [float("inf")] * len(jobs)
    for _ in range(rounds):
        for i, (job, count) in enumerate(zip(jobs, counts, strict=True)):
            best[i] = min(best[i], timeit.timeit(job, number=count) / count)
    return best


def peak_bytes(job: Callable[[], object]) -> int:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def duration(value: float) -> str:
    unit, factor = ("µs", 1e6) if value < 1e-3 else ("ms", 1e3) if value < 1 else ("s", 1)
    return f"{value * factor:.3g} {unit}"


def report(
    measure: str, value: float, detail: str, least: float | None = None, most: float | None = None
) -> None:
    verdict = ""
    if least is not None or most is not None:
        met = (least is None or value >= least) and (most is None or value <= most)
        bounds = [f"{word} {x:g}" for word, x in (("at least", least), ("at most", most)) if x]
        verdict = f"  [{', '.join(bounds)}: {'met' if met else 'MISSED'}]"
    print(f"{measure}: {value:.4g}{verdict}\n    {detail}", flush=True)
