"""Global indices, from an ensemble of runs over the parameters' ranges."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import InputError, SolveError, listing
from fracepi.running.runner import Runner
from fracepi.sampling.distributions import Distribution
from fracepi.sampling.sensitivity import designs
from fracepi.sampling.sensitivity.results import OutputDistribution, OverTime, Sensitivity, Workings
from fracepi.sampling.target import Target, describe

_QUANTILES = (2.5, 25, 50, 75, 97.5)
BOOTSTRAP_VALUES = 2e5  # about so many numbers are resampled at once


class Sample(NamedTuple):
    method: str
    laws: Mapping[str, Distribution]
    size: int
    seed: int


def _analyser(method: str, unit: Floats, seed: int) -> Callable[[Floats, int], designs.Columns]:
    """A function of the outputs and of how many bootstrap resamples to take."""
    if method == "prcc":
        ranks = designs.PartialRanks(unit)
        return lambda output, _: ranks(output)
    if method == "sobol":
        return lambda output, resamples: designs.sobol_indices(
            output, unit.shape[1], seed, resamples
        )
    return lambda output, resamples: designs.morris_indices(unit, output, seed, resamples)


def _distribution(draws: Floats, is_r0: bool) -> OutputDistribution | None:
    if not len(draws):
        return None
    quantiles = {f"{q:g}%": float(np.percentile(draws, q)) for q in _QUANTILES}
    above = float((draws > 1).mean()) if is_r0 else None
    return OutputDistribution(float(draws.mean()), float(draws.std(ddof=1)), quantiles, above)


def _about_runs(target: Target, rows: Floats, failed: Any, flags: Any, dropped: int) -> list[str]:
    found = []
    if failed.any():
        first = rows[np.argmax(failed)]
        place = listing(f"{name} = {x:.4g}" for name, x in zip(target.names, first, strict=True))
        story = f"{failed.sum():,} of {len(rows):,} runs failed. The first had {place}: "
        story += target.why(first)
        if dropped > len(rows) / 2:
            raise SolveError(f"{story} Narrow the ranges.")
        found.append(f"{story} The indices leave out {dropped:,} runs, and may be biased by that.")
    if flags.any() and target.kind == "equilibrium":
        if flags[~failed].all():
            raise InputError("No run has an endemic equilibrium, so it has no indices.")
        found.append(
            f"{flags.sum():,} runs have no endemic equilibrium, and use the disease-free one."
        )
    return found + target.cautions(rows, flags)


def _rows(sample: Sample, unit: Floats) -> Floats:
    """The design's points, as values of the parameters."""
    rows = np.empty_like(unit)
    for k, law in enumerate(sample.laws.values()):
        shares = law.without_tails(unit[:, k]) if sample.method == "morris" else unit[:, k]
        rows[:, k] = law.draw(shares)
    return rows


def _within_noise(intervals: Mapping[str, tuple[float, float]], method: str) -> tuple[str, ...]:
    """The names whose interval holds zero."""
    largest = max((high for _, high in intervals.values()), default=0.0)
    tiny = 0.0 if method == "prcc" else 1e-9 * largest
    return tuple(name for name, (low, high) in intervals.items() if low <= tiny and high >= -tiny)


def global_indices(target: Target, sample: Sample, runner: Runner) -> Sensitivity:
    names, window, (method, laws, samples, seed) = target.names, target.window, sample
    design = designs.design(method, len(names), samples, seed)
    rows = _rows(sample, design.unit)
    target.prepare()
    values, flags = runner.run(target, rows)
    failed = ~np.isfinite(values[:, 0]).all(axis=1)
    kept = np.repeat(~failed.reshape(-1, design.group).any(axis=1), design.group)
    warnings = _about_runs(target, rows, failed, flags, int((~kept).sum()))
    warnings += target.about_outputs(values)
    del rows
    outputs, unit = (
        (values[kept, 0], design.unit[kept]) if failed.any() else (values[:, 0], design.unit)
    )
    floor = 0.1 * window.rtol if window else 1e-13
    varies = np.ptp(outputs, axis=0) > floor * np.abs(outputs).max(axis=0)
    analyse = _analyser(method, unit, seed)
    last = outputs.shape[1] - 1
    resamples = int(np.clip(BOOTSTRAP_VALUES // samples, 25, 100))
    found = [
        analyse(y, resamples if k == last else 2) if varies[k] else {}
        for k, y in enumerate(outputs.T)
    ]
    words = describe(target.texts[0], target.kind, window and float(window.times[-1]))

    def named(key: str) -> dict[str, float] | None:
        return dict(zip(names, found[-1][key].tolist(), strict=True)) if key in found[-1] else None

    def intervals(prefix: str) -> dict[str, tuple[float, float]] | None:
        low, high = named(prefix + "low"), named(prefix + "high")
        return {name: (low[name], high[name]) for name in names} if low and high else None

    def curves(key: str) -> dict[str, Floats]:
        table = np.array([each.get(key, np.full(len(names), np.nan)) for each in found])
        return dict(zip(names, table.T, strict=True))

    if not varies[-1]:
        warnings.append(f"The output, {words}, does not vary with these parameters.")
    elif method == "prcc" and (bent := designs.PartialRanks(unit).not_monotone(outputs[:, -1])):
        warnings.append(
            f"The output both rises and falls with {listing(names[k] for k in bent)}, so a "
            "correlation understates that effect. Use --method sobol."
        )
    draws = outputs[:, -1].reshape(-1, design.group)[:, design.independent].ravel()
    zeros = dict.fromkeys(names, 0.0)
    over_time = None
    if window is not None and last > 0:
        over_time = OverTime(
            window.times, curves("indices"), curves("total") if method == "sobol" else None
        )
    return Sensitivity(
        target.model,
        words,
        method,
        named("indices") or zeros,
        tuple(warnings),
        varies=bool(varies[-1]),
        total=(named("total") or zeros) if method == "sobol" else None,
        intervals=intervals(""),
        total_intervals=intervals("total_"),
        p_values=named("p_values"),
        mean=named("mean"),
        sigma=named("sigma"),
        noise=_within_noise(intervals("total_") or intervals("") or {}, method),
        over_time=over_time,
        distribution=_distribution(draws, target.kind == "R0"),
        ranges={name: law.words for name, law in laws.items()},
        runs=len(values),
        failed=int(failed.sum()),
        seed=seed,
        _inner=Workings(draws),
    )
