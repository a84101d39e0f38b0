"""How many steps random paths need: the same paths are held against twice the step."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import InputError
from fracepi.running.runner import Runner
from fracepi.simulation.paths.scheme import BLOCK, Sample, Scheme
from fracepi.simulation.paths.terms import never_zero, variance_missed

FEWEST_STEPS, MOST_CHOSEN, MOST_STEPS = 200, 150_000, 10_000_000
FINEST_GRID = 4000  # on which all the output times, events and delays are sought to lie
PILOT_BLOCKS, CHECKED_BLOCKS = 4, 64
NEGLIGIBLE = 1e-3  # of an output's largest size
NEGLIGIBLE_SPREAD = 1e-2  # of its largest standard deviation, and of a variance
FALSE_ZEROS = 2e-3  # the share of the paths that the step may carry to zero
SHARE_OF_ERROR = 0.5  # of the Monte Carlo error, that the step may add


class Effect(NamedTuple):
    """Of doubling the step, on each output's mean or standard deviation, at its worst time."""

    change: Floats
    excess: float  # the largest that chance does not explain, in units of what is allowed


def drawn(scheme: Scheme, count: int, runner: Runner) -> tuple[Sample, Sample]:
    """So many paths; and those of them that are checked, with twice the step."""
    arrays = runner.run(scheme, np.arange(math.ceil(count / BLOCK), dtype=float)[:, None], 1)
    paths = [x.reshape(len(x) * BLOCK, *x.shape[2:])[:count] for x in arrays]
    half = len(paths) // 2
    return Sample(*paths[:half]), Sample._make(x[: scheme.checked * BLOCK] for x in paths[half:])


def effect_of_step(fine: Floats, coarse: Floats, count: int, hidden: float = 1.0) -> Effect:
    """Of values[path, output, time] on the same paths. The result will have `count` paths.
    The error of the step is `hidden` times the change."""
    fine = fine[: len(coarse)]
    spread, root = fine.std(axis=0), math.sqrt(len(fine))
    squares = [(x - x.mean(axis=0)) ** 2 for x in (fine, coarse)]
    gaps = np.array(
        [fine - coarse, (squares[0] - squares[1]) / (spread + coarse.std(axis=0) + 1e-300)]
    )
    change, by_chance = np.abs(gaps.mean(axis=1)), 2.5 * gaps.std(axis=1) / root
    sizes = np.nan_to_num(np.abs(fine.mean(axis=0)) + spread).max(axis=1, keepdims=True)
    widest = np.nan_to_num(spread).max(axis=1, keepdims=True)
    negligible = np.array([NEGLIGIBLE * sizes, NEGLIGIBLE_SPREAD * widest + 1e-12 * sizes])
    allowed = np.maximum(SHARE_OF_ERROR * spread / math.sqrt(count), negligible) + 1e-300
    excess = np.nan_to_num(hidden * (change - by_chance) / allowed)
    return Effect(np.nan_to_num(hidden * change).max(axis=(0, 2)), float(excess.max(initial=0.0)))


def miss_without_noise(scheme: Scheme, solution: dict[str, Floats]) -> float:
    """Against the adaptive solver, which misses no pulse; in units of what is negligible."""
    found = dict(zip(scheme.texts, scheme.without_noise(), strict=True))
    misses = [
        np.abs(found[name] - right).max() / (np.abs(right).max() + 1e-300)
        for name, right in solution.items()
        if name in found
    ]
    return float(np.nan_to_num(np.max(misses, initial=0.0), nan=np.inf)) / NEGLIGIBLE


def hidden_between_steps(scheme: Scheme) -> float:
    """For a peak, whose error falls only as the step to the power of order - 1/2."""
    order = max(min(scheme.model.orders.values()), 0.6)
    return float(1 / (2 ** (order - 0.5) - 1))


def miss_of_grid(scheme: Scheme) -> float:
    """Of output times between the nodes, and of noise that changes between them; in units of what
    is negligible."""
    start, end = scheme.span
    places = (scheme.times[scheme.times > start] - start) / (end - start) * scheme.steps
    offset = float((np.abs(places - places.round()) / places).max(initial=0.0))
    return max(offset, variance_missed(scheme.model, scheme.span, scheme.steps)) / NEGLIGIBLE_SPREAD


def false_zeros(scheme: Scheme, sample: Sample) -> float:
    """The share of the paths that reach a zero which no true path does."""
    return float((sample.lowest[:, never_zero(scheme.model)] < 0).any(axis=1).mean())


def _fitting_steps(scheme: Scheme) -> int:
    """The fewest on which the times that matter are nodes, also with twice the step."""
    (start, end), problem = scheme.span, scheme.problem
    others = np.concatenate(
        [problem.schedule[::2] - start, problem.lags, problem.switches[:50] - start]
    )
    counts = np.arange(1, FINEST_GRID + 1)
    for lengths in (np.append(scheme.times - start, others), scheme.times - start):
        places = counts[:, None] * np.unique(lengths)[:300] / (end - start)
        if (fits := (np.abs(places - places.round()) < 1e-6).all(axis=1)).any():
            return 2 * int(counts[fits][0])
    return 2


def steps_of_length(span: tuple[float, float], step: float) -> int:
    if (count := (span[1] - span[0]) / step) > MOST_STEPS:
        raise InputError(f"A step of {step:g} makes more than {MOST_STEPS:,} steps. Lengthen it.")
    return 2 * max(1, math.ceil(count / 2 - 1e-9))


def with_chosen_steps(
    scheme: Scheme,
    solution: dict[str, Floats],
    count: int,
    runner: Runner,
    measured: Callable[[Sample], Floats],
    hidden: float,
) -> Scheme:
    unit = _fitting_steps(scheme)
    scheme = scheme._replace(steps=unit * math.ceil(FEWEST_STEPS / unit), checked=PILOT_BLOCKS)
    while 2 * scheme.steps <= MOST_CHOSEN and (
        miss_of_grid(scheme) > 1 or miss_without_noise(scheme, solution) > 1
    ):
        scheme = scheme._replace(steps=2 * scheme.steps)
    while 2 * scheme.steps <= MOST_CHOSEN:
        fine, coarse = drawn(scheme, PILOT_BLOCKS * BLOCK, runner)
        failed = np.isnan(fine.lowest).any(axis=1), np.isnan(coarse.lowest).any(axis=1)
        good = ~(failed[0] | failed[1])
        is_stable = good.sum() > 1 and failed[1].sum() <= failed[0].sum()
        pair = measured(fine)[good], measured(coarse)[good]
        is_sound = is_stable and false_zeros(scheme, coarse) <= FALSE_ZEROS
        if is_sound and effect_of_step(*pair, count, hidden).excess <= 1:
            break
        scheme = scheme._replace(steps=2 * scheme.steps)
    return scheme
