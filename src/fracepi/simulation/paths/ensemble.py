"""Many random paths of one model, with their errors."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.errors import InputError, SolveError, listing, shorten
from fracepi.inner import inner
from fracepi.model.model import Model
from fracepi.running.runner import Runner
from fracepi.simulation.cautions import may_be_negative
from fracepi.simulation.draws import FEW, Band, bands_of
from fracepi.simulation.outputs import check_outputs, compile_outputs
from fracepi.simulation.paths import step_choice
from fracepi.simulation.paths.results import Chance, Paths
from fracepi.simulation.paths.scheme import Sample, Scheme
from fracepi.simulation.paths.terms import floored_states
from fracepi.simulation.solving import solve_outputs
from fracepi.simulation.window import Window
from fracepi.solver import options

MOST_PATHS, SHOWN_PATHS, MOST_NUMBERS = 1_000_000, 5, 100_000_000
CLEARLY = 3.0  # times what the step is allowed to change
ONE_PATH = 0.4  # of a variance
Z = 1.96
QUANTILES = np.array([0.025, 0.5, 0.975])
_THRESHOLD = re.compile(r"([^<>≤≥]+)([<>]=?|[≤≥])([^<>≤≥=]+)")


class Asked(NamedTuple):
    paths: int
    seed: int = 0
    step: float | None = None
    chances: Sequence[str] = ()
    measure: str = "value"  # or the "peak" or the "total" of each output


class Ensemble(NamedTuple):
    values: Floats  # [path, output, time]; NaN for a path that failed
    bands: dict[str, Band]
    paths: Paths
    warnings: list[str]


def _check(model: Model, asked: Asked) -> None:
    own = inner(model)
    order, instant, _ = own.numbers.coefficients(model.operator)
    if not own.system.noise:
        raise InputError("The model has no random terms. Add a table such as [noise.transmission].")
    for name, value, least in (("paths", asked.paths, 2), ("seed", asked.seed, 0)):
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"{name} must be a whole number, {least} or more.")
    if asked.paths > MOST_PATHS:
        raise InputError(f"The limit is {MOST_PATHS:,} paths.")
    if instant.any():
        raise InputError(
            "Random paths need the Caputo operator. The others have a term c f, through which "
            "white noise would enter the states themselves. Give --operator caputo."
        )
    noisy = {state for terms in own.system.noise.values() for state in terms}
    for state in (x for x, a in zip(model.states, order, strict=True) if a <= 0.5 and x in noisy):
        raise InputError(
            f"The order of {state} is {model.orders[state]:g}, and noise needs one above 1/2. Up "
            "to there the square of the kernel t^(order - 1) has no integral, so the variance "
            "would be infinite."
        )
    if own.is_fractal:
        raise InputError("Random paths cannot take a fractal_dimension. Set it to 1.")
    for event in (event for event in own.system.events if event.when):
        raise InputError(
            f"Random paths cannot take {event.label}: a rough path crosses a threshold without "
            "end. Give it a time with at, or write if(...) in the rates."
        )


def _margin(model: Model, text: str) -> str:
    """An expression that is positive beyond the threshold."""
    if not (match := _THRESHOLD.fullmatch(text)):
        raise InputError(f"Write a chance as in 'I>100' or 'I<1', not '{shorten(text)}'.")
    check_outputs(model, (match[1], match[3]))
    above, below = (match[1], match[3]) if match[2][0] in ">≥" else (match[3], match[1])
    return f"({above}) - ({below})"


def _chance(text: str, margins: Floats, peaks: Floats) -> Chance:
    passes = np.greater_equal if re.search("[=≤≥]", text) else np.greater
    count, ever, at = len(peaks), float(passes(peaks, 0).mean()), passes(margins, 0).mean(axis=0)
    middle = (ever * count + Z**2 / 2) / (count + Z**2)
    reach = Z * math.sqrt(ever * (1 - ever) * count + Z**2 / 4) / (count + Z**2)
    low, high = max(middle - reach, 0.0) * bool(ever), min(middle + reach, 1.0)
    return Chance(ever, low, high, at, np.sqrt(at * (1 - at) / len(margins)))


def _errors(values: Floats) -> Band:
    """Of values[path, time]. Those of the quantiles come from the neighbouring ranks."""
    count, spread = len(values), (values - values[0]).std(axis=0, ddof=1)
    of_variance = ((values - values.mean(axis=0)) ** 2).std(axis=0) / math.sqrt(count)
    reach = Z * np.sqrt(QUANTILES * (1 - QUANTILES) / count)
    ends = np.quantile(values, np.clip([QUANTILES - reach, QUANTILES + reach], 0, 1), axis=0)
    of_sd = of_variance / (2 * spread + 1e-300)
    return Band(spread / math.sqrt(count), of_sd, *((ends[1] - ends[0]) / (2 * Z)))


def _about_zero(model: Model, shares: dict[str, float]) -> list[str]:
    floored = dict(zip(model.states, floored_states(model), strict=False))
    below = [
        f"{x} in {share:.2%}"
        for x, share in shares.items()
        if not floored[x] and not may_be_negative(model, x)
    ]
    warning = (
        f"Some paths go below zero: {listing(below, 6)}. They are not cut off, since the noise or "
        "the rate can push on there. If that is not meant, let the noise vanish with the state."
    )
    return [warning] * bool(below)


def _about_step(scheme: Scheme, excess: float, is_given: bool) -> list[str]:
    cure = "Take a shorter --step." if is_given else "Shorten the span, or use simulate --step."
    warning = (
        f"The step of {(scheme.span[1] - scheme.span[0]) / scheme.steps:.3g} is too long: its own "
        f"error is larger than the Monte Carlo error that is stated. {cure}"
    )
    return [warning] * (excess > CLEARLY)


def _about_tails(names: Sequence[str], values: Floats) -> list[str]:
    """Of values[path, output, time], at the times that have a spread worth the name."""
    squares = (values - values.mean(axis=0)) ** 2
    sums = squares.sum(axis=0)
    matters = sums > 0.1 * sums.max(axis=1, keepdims=True)
    is_ruled = ((squares.max(axis=0) > ONE_PATH * sums) & matters | np.isinf(sums)).any(axis=1)
    ruled = list(itertools.compress(names, is_ruled))
    warning = (
        f"One path makes much of the spread of {listing(ruled, 6)}. Rarer paths may matter more "
        "still, so the mean, the sd and their errors are not to be trusted. Use the quantiles."
    )
    return [warning] * (bool(ruled) and len(values) >= FEW)


def _hidden(scheme: Scheme, asked: Asked) -> float:
    return step_choice.hidden_between_steps(scheme) if asked.measure == "peak" else 1.0


def _measured(sample: Sample, asked: Asked, count: int) -> Floats:
    """Of the last `count` outputs."""
    if asked.measure == "value":
        return sample.values[:, -count:]
    return (sample.peaks if asked.measure == "peak" else sample.integrals)[:, -count:, None]


def random_paths(
    model: Model, names: Sequence[str], window: Window, asked: Asked, runner: Runner
) -> Ensemble:
    """`names` are expressions, and the window's times rise."""
    _check(model, asked)
    margins = [_margin(model, text) for text in asked.chances]
    states = [x for x in model.states if x not in names] if asked.measure == "value" else []
    texts, count = (*margins, *states[:FEW], *names), asked.paths
    if count * len(texts) * len(window.times) > MOST_NUMBERS:
        raise InputError(f"The paths give over {MOST_NUMBERS:,} values. Ask for fewer times.")
    watched = len(margins) if asked.measure == "value" else len(texts)
    scheme = Scheme(model, texts, watched, window[:2], window.times, 2, asked.seed)
    checked = tuple(x for x in texts if x in model.states) or tuple(names)
    plain = solve_outputs(compile_outputs(inner(model).system, checked), model, window)[0]
    solution = dict(zip(checked, plain, strict=True))
    with np.errstate(all="ignore"):
        if asked.step is None:
            measured = partial(_measured, asked=asked, count=len(texts))
            scheme = step_choice.with_chosen_steps(
                scheme,
                solution,
                count,
                replace(runner, progress=False),
                measured,
                _hidden(scheme, asked),
            )
        else:
            step = options.positive("step", asked.step)
            scheme = scheme._replace(steps=step_choice.steps_of_length(scheme.span, step))
        scheme = scheme._replace(checked=step_choice.CHECKED_BLOCKS)
        samples = step_choice.drawn(scheme, count, runner)
        miss = max(
            step_choice.miss_without_noise(scheme, solution) / CLEARLY,
            step_choice.miss_of_grid(scheme),
            step_choice.false_zeros(scheme, samples[0]) / step_choice.FALSE_ZEROS,
        )
        return _summary(scheme, names, asked, samples, miss)


def _summary(
    scheme: Scheme, names: Sequence[str], asked: Asked, samples: tuple[Sample, Sample], miss: float
) -> Ensemble:
    model, fine, warnings = scheme.model, samples[0], list[str]()
    good, sound = (np.asarray(~np.isnan(each.lowest).any(axis=1)) for each in samples)
    if (both := good[: len(sound)] & sound).sum() < 2:
        raise SolveError("The random paths blow up. Take a shorter --step, or check the noise.")
    if not good.all():
        warnings.append(
            f"{np.count_nonzero(~good):,} of {len(good):,} paths blow up or meet a term without a "
            "value. They count for the chance of ever passing a threshold, but are left out "
            "of all else at every time, which biases it."
        )
    every = _measured(fine, asked, len(names))
    values, pair = (
        every[good],
        [_measured(x, asked, len(names))[: len(both)][both] for x in samples],
    )
    effect = step_choice.effect_of_step(pair[0], pair[1], asked.paths, _hidden(scheme, asked))
    peaks = [x.peaks[: len(both), : len(asked.chances), None][both] for x in samples]
    passed = [(x > 0).astype(float) for x in peaks]
    of_chances = (
        step_choice.effect_of_step(
            passed[0], passed[1], asked.paths, step_choice.hidden_between_steps(scheme)
        )
        if asked.chances
        else effect
    )
    warnings += _about_step(scheme, max(effect.excess, miss), asked.step is not None)
    if asked.chances and of_chances.excess > CLEARLY:
        warnings.append(
            "The chance of ever passing a threshold is too low by more than its limits say, as "
            "paths pass between the steps. Take a shorter --step."
        )
    shares = dict(zip(model.states, (fine.lowest[good] < 0).mean(axis=0).tolist(), strict=False))
    shares = {name: share for name, share in shares.items() if share}
    warnings += _about_zero(model, shares) + _about_tails(names, values)
    warnings += [f"With only {len(values)} paths, the bands are rough."] * (len(values) < FEW)
    paths = Paths(
        count=len(values),
        seed=asked.seed,
        step=(scheme.span[1] - scheme.span[0]) / scheme.steps,
        errors=bands_of(model, names, values, _errors),
        step_effect=dict(zip(names, effect.change.tolist(), strict=True))
        | dict(zip(asked.chances, of_chances.change.tolist(), strict=False)),
        samples=dict(zip(names, values[:SHOWN_PATHS].transpose(1, 0, 2).copy(), strict=True)),
        chances={
            text: _chance(text, fine.values[good, k], fine.peaks[:, k])
            for k, text in enumerate(asked.chances)
        },
        reached_zero=shares,
    )
    return Ensemble(
        np.where(good[:, None, None], every, np.nan),
        bands_of(model, names, values),
        paths,
        warnings,
    )
