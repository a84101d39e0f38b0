"""Check fracepi on many random models: `make stress`, or `make stress STRESS="--seed 17"`.

`--study analyze` checks the statements of `analyze`, with simulation as the judge.
"""

import argparse
import os
import sys
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from generated import analysis_totals
from generated.analysis_checks import check_analysis_seed
from generated.checks import check_seed
from generated.generator import random_model
from generated.variants import analysis_model
from generated.verdict import FAILED, INTOLERABLE, OUTCOMES, RIGHT
from generated.workers import check_in_workers

FAILED_SHARE_LIMIT = 0.01
LINE_LENGTH = 200
PROGRESS_EVERY = 100
# The workers use the cores, and threads inside each would compete for them.
THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Study(NamedTuple):
    model: Callable  # From a seed to a `Description`.
    check: Callable  # From a seed to a `Verdict`.
    print_totals: Callable
    passes: Callable


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", choices=STUDIES, default="simulate", help="what to check")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=2000, help="the number of models")
    parser.add_argument("--workers", type=int, default=os.cpu_count() or 1)
    parser.add_argument("--time-limit", type=float, default=60, help="seconds for one model")
    parser.add_argument("--seed", type=int, help="show this one model, and all that was found")
    options = parser.parse_args(arguments)
    if options.count < 1 or options.workers < 1:
        parser.error("--count and --workers must be at least 1")
    study = STUDIES[options.study]
    if options.seed is not None:
        return 0 if study.passes([show_seed(study, options.seed)]) else 1

    compile_solvers()
    os.environ.update(dict.fromkeys(THREAD_SETTINGS, "1"))
    seeds = range(options.first, options.first + options.count)
    verdicts = []
    for verdict in check_in_workers(
        seeds, options.workers, options.time_limit, study.check, study.model
    ):
        verdicts.append(verdict)
        if len(verdicts) % PROGRESS_EVERY == 0:
            print(f"{len(verdicts)} of {options.count}", file=sys.stderr, flush=True)
    verdicts.sort(key=lambda verdict: verdict.seed)
    print_bad_seeds(verdicts)
    print_by_feature(verdicts)
    print_outcomes(verdicts)
    study.print_totals(verdicts)
    return 0 if study.passes(verdicts) else 1


def passes(verdicts):
    counts = Counter(verdict.outcome for verdict in verdicts)
    if any(counts[outcome] for outcome in INTOLERABLE):
        return False
    return counts[FAILED] < FAILED_SHARE_LIMIT * len(verdicts)


def compile_solvers():
    """Fill the caches of compiled code once, outside any model's time limit."""
    plain = {"family": "SIS", "incidence": "frequency", "forcing": None, "threshold": None}
    for order in ("one", "fractional"):
        check_seed(0, order=order, vaccination=None, long=False, **plain)


def show_seed(study, seed):
    description = study.model(seed)
    print(f"# seed {seed}: {', '.join(sorted(description.tags))}")
    print(description.to_toml(), flush=True)
    verdict = study.check(seed)
    print(f"# outcome: {verdict.outcome}")
    if verdict.reference_note:
        print(f"# reference: {verdict.reference_note}")
    for finding in verdict.findings:
        print(f"# {finding.outcome}: {finding.check}: {finding.detail}")
    for text in verdict.needless_warnings:
        print(f"# needless warning: {text}")
    return verdict


def print_bad_seeds(verdicts):
    for verdict in verdicts:
        if verdict.findings:
            outcome, check, detail = verdict.worst
            line = f"seed {verdict.seed}: {outcome}: {check}: {' '.join(detail.split())}"
            print(line[:LINE_LENGTH])


def print_by_feature(verdicts):
    tags = sorted({tag for verdict in verdicts for tag in verdict.tags})
    width = max(map(len, tags), default=0)
    print("\n" + "  ".join([" " * width, "models", *OUTCOMES]))
    for tag in tags:
        counts = Counter(verdict.outcome for verdict in verdicts if tag in verdict.tags)
        cells = [f"{counts[outcome]:>{len(outcome)}}" for outcome in OUTCOMES]
        print("  ".join([f"{tag:<{width}}", f"{counts.total():>6}", *cells]))


def print_outcomes(verdicts):
    total = len(verdicts)
    counts = Counter(verdict.outcome for verdict in verdicts)
    print()
    for outcome in OUTCOMES:
        print(f"{outcome:<18}{counts[outcome]:>6}{counts[outcome] / total:>8.1%}")


def print_totals(verdicts):
    total = len(verdicts)
    with_reference = sum(verdict.has_reference for verdict in verdicts)
    derivatives = sum(verdict.derivatives_checked for verdict in verdicts)
    confirmed = sum(verdict.derivatives_with_reference for verdict in verdicts)
    needless = [item.seed for item in verdicts if item.needless_warnings and item.outcome == RIGHT]
    print(f"\nRuns with a reference: {with_reference} of {total}")
    print(f"Derivatives with a reference: {confirmed} of {derivatives}")
    print(f"Right runs with a needless warning: {len(needless)}", *needless[:10], sep="  ")
    print(f"Seconds a model: {sum(verdict.seconds for verdict in verdicts) / total:.2f}")


STUDIES = {
    "simulate": Study(random_model, check_seed, print_totals, passes),
    "analyze": Study(
        analysis_model, check_analysis_seed, analysis_totals.print_totals, analysis_totals.passes
    ),
}


if __name__ == "__main__":
    sys.exit(main())
