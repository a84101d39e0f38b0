"""How often the test of memory says yes, and how often intervals for smoothed data are right."""

import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import fracepi
from benchmarks.epidemics import KINDS, TRUTH, fitted
from benchmarks.measure import report

DATA_SETS = 200


def credited(kind: str, seed: int) -> bool:
    warnings.simplefilter("ignore", fracepi.FracepiWarning)
    return fitted(kind, seed, memory=True, intervals="none").memory.comparisons[0].helps


def covered(correlated: bool, seed: int) -> list[bool]:
    warnings.simplefilter("ignore", fracepi.FracepiWarning)
    intervals = fitted("smoothed and rounded", seed, correlated=correlated).intervals
    return [intervals[name][0] <= value <= intervals[name][1] for name, value in TRUTH.items()]


def main() -> None:
    seeds = range(DATA_SETS)
    with ProcessPoolExecutor() as pool:
        for correlated in (False, True):
            shares = 100 * np.mean(list(pool.map(covered, [correlated] * DATA_SETS, seeds)), axis=0)
            detail = ", ".join(f"{name} {x:.1f}" for name, x in zip(TRUTH, shares, strict=True))
            name = "% of intervals for smoothed data that cover" + ", correlated" * correlated
            report(name, shares.mean(), detail, least=88 if correlated else None)
        for kind in KINDS:
            share = 100 * np.mean(list(pool.map(credited, [kind] * DATA_SETS, seeds)))
            most = None if kind.startswith("order") else 10
            report(f"% credited with memory: {kind}", share, f"of {DATA_SETS} data sets", most=most)
