"""The tallies of the study of `analyze`, and whether it passes."""

from collections import Counter

from generated.analysis_checks import AnalysisVerdict
from generated.variants import analysis_model, should_get_r0
from generated.verdict import INTOLERABLE

LEAST_R0_SHARE = 0.95
COLUMNS = {True: "true", False: "false", None: "not judged"}
SEEDS_SHOWN = 10


def passes(verdicts):
    if any(verdict.outcome in INTOLERABLE for verdict in verdicts):
        return False
    expected, missing = _r0_seeds(verdicts)
    return len(expected) - len(missing) >= LEAST_R0_SHARE * len(expected)


def print_totals(verdicts):
    finished = _finished(verdicts)
    counts = sum((verdict.statements for verdict in finished), Counter())
    print(f"\n{'statements':<26}", *(f"{title:>10}" for title in COLUMNS.values()), " false in")
    for kind in sorted({kind for kind, _ in counts}):
        seeds = [verdict.seed for verdict in finished if verdict.statements[kind, False]]
        cells = (f"{counts[kind, holds]:>10}" for holds in COLUMNS)
        print(f"{kind:<26}", *cells, "", *seeds[:SEEDS_SHOWN])
    expected, missing = _r0_seeds(verdicts)
    if expected:
        found = len(expected) - len(missing)
        share = f"{found} of {len(expected)}, {found / len(expected):.1%}"
        print(f"\nModels of one disease that get an R0: {share}")
    if missing:
        print("Without one:", *missing[:SEEDS_SHOWN])
    if finished:
        whole = sum(verdict.seconds for verdict in finished) / len(finished)
        own = sum(verdict.analyze_seconds for verdict in finished) / len(finished)
        print(f"Seconds a model: {own:.2f} in analyze, and {whole - own:.2f} to judge it")


def _finished(verdicts):
    """A process that hangs or dies leaves a plain `Verdict`."""
    return [verdict for verdict in verdicts if isinstance(verdict, AnalysisVerdict)]


def _r0_seeds(verdicts):
    """The seeds that should get an R0, and those of them that got none."""
    expected = [item.seed for item in verdicts if should_get_r0(analysis_model(item.seed))]
    given = {verdict.seed for verdict in _finished(verdicts) if verdict.has_r0}
    return expected, [seed for seed in expected if seed not in given]
