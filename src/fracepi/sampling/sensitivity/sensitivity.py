"""`fracepi.sensitivity`."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from fracepi.errors import InputError, check_choice, listing, warn
from fracepi.inner import inner
from fracepi.model.expressions.graph import Leaf
from fracepi.model.expressions.groups import by_family
from fracepi.model.loading import ModelLike, as_model
from fracepi.model.model import Model
from fracepi.model.totals import able_to_set, with_members
from fracepi.running.progress import Progress
from fracepi.running.runner import Runner
from fracepi.sampling import distributions
from fracepi.sampling.sensitivity import designs
from fracepi.sampling.sensitivity.global_indices import Sample, global_indices
from fracepi.sampling.sensitivity.local_indices import local_indices
from fracepi.sampling.sensitivity.results import Sensitivity
from fracepi.sampling.target import Target, kind_of, needs_solving
from fracepi.simulation.derivatives.forward_sensitivities import date_range
from fracepi.simulation.outputs import lower_outputs
from fracepi.simulation.window import Window, WindowOptions, resolve_window
from fracepi.solver import options

MOST_LOCAL, MOST_SAMPLED = 300, 100  # values that are varied unasked, if some have groups
METHODS = ("local", "prcc", "sobol", "morris")


def _default_names(
    model: Model, of: str, kind: str, method: str, spread: float | None, ranges: Mapping[str, Any]
) -> tuple[list[str], list[str]]:
    """Every parameter that can be varied, and a warning about those that cannot."""
    graph, nodes = lower_outputs(inner(model).system, () if kind == "R0" else (of,))
    names = distributions.used_parameters(
        model, {graph.nodes[i].a for i in graph.leaves(nodes, Leaf.INPUT)}
    )
    if method == "local":
        return names, []
    if ranges and spread is None:
        return list(ranges), []
    if spread is None:
        names = [name for name in names if name not in model.controls]
        fixed = [name for name in names if inner(model).system.file.parameters[name].range is None]
    else:
        fixed = [name for name in names if inner(model).value_of(name) == 0 and name not in ranges]
    if names and len(fixed) == len(names):
        raise InputError("No parameter has a range. Give --spread 0.25, or --range NAME=LO:HI.")
    reason = "have no range" if spread is None else "are 0"
    warnings = [f"These stay fixed, since they {reason}: {listing(fixed)}."] * bool(fixed)
    return [name for name in names if name not in fixed], warnings


def _largest_families(names: list[str], asked: Collection[str], most: int) -> list[str]:
    """Those to leave out. A contact matrix alone may have thousands of members."""
    families, left, found = by_family(name for name in names if name not in asked), len(names), []
    for family in sorted(families, key=lambda family: -len(families[family])):
        if len(families[family]) > 1 and left > most:
            found.append(family)
            left -= len(families[family])
    return found


def _window(model: Model, kind: str, given: WindowOptions) -> Window | None:
    """What a run must cover, if the output needs one."""
    if not needs_solving(kind):
        if given.at is not None and kind != "constant":
            raise InputError(
                "R0 and equilibria do not depend on the time. Leave out --at, or give --of I."
            )
        return None
    if kind == "peak" and given.at is not None:
        raise InputError("A peak is over the whole run. Give --until in place of --at.")
    window = resolve_window(model, given)
    if given.at is None:
        return window._replace(times=window.times[-1:])
    ends_early = given.until is None and window.times[-1] > window.start
    return window._replace(end=float(window.times[-1])) if ends_early else window


def _spread_dates(
    target: Target, spread: float | None, ranges: Collection[str]
) -> dict[str, tuple[float, float]]:
    """A share of the year 2005 would be centuries."""
    model, window, found = target.model, target.window, dict[str, tuple[float, float]]()
    if window is None or spread is None:
        return found
    reach = spread * (window.end - window.start)
    for name in target.names:
        if name not in ranges and (ends := date_range(model, name, window)):
            date = inner(model).value_of(name)
            found[name] = max(date - reach, ends[0]), min(date + reach, ends[1])
    return found


def _sample_size(target: Target, method: str, samples: int | None) -> int:
    count = len(target.names)
    least = max(8, count + 10) if method == "prcc" else 4
    samples = designs.DEFAULT_SAMPLES[method] if samples is None else samples
    runs = designs.runs_for(method, count, options.whole("samples", samples, least))
    if runs * (count + (len(target.window.times) if target.window else 1)) > options.MOST_VALUES:
        raise InputError(
            f"That is more than {options.MOST_VALUES:,} values. Take fewer samples or times."
        )
    return int(samples)


def sensitivity(
    model: ModelLike,
    of: str = "R0",
    *,
    method: str = "local",
    measure: str = "value",
    parameters: Sequence[str] | None = None,
    spread: float | None = None,
    ranges: Mapping[str, Any] | None = None,
    samples: int | None = None,
    at: ArrayLike | None = None,
    start: float | None = None,
    until: float | None = None,
    rtol: float = options.RTOL,
    atol: ArrayLike | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress = None,
) -> Sensitivity:
    """Which parameters matter to R0, or to an expression's value, peak, total or equilibrium.

    `method` is "local" for normalised derivatives, or "prcc", "sobol" or "morris" for sampling.
    Those vary each parameter over its entry in `ranges`, or else by the relative `spread`, or else
    over its range in the file. The time is `at`, which may be several, or else the end.
    """
    model = able_to_set(able_to_set(as_model(model), parameters), ranges)
    check_choice("method", method, METHODS)
    runner, ranges = Runner(workers, scheduler, checkpoint, progress), dict(ranges or {})
    if method == "local" and (spread is not None or ranges or samples is not None):
        raise InputError(
            "Local indices take no spread, ranges or samples. Add --method prcc or sobol."
        )
    ranges = inner(model).system.groups.for_each_member(ranges)
    spread = None if spread is None else options.positive("spread", spread)
    kind = kind_of(model, of, measure)
    window = _window(model, kind, WindowOptions(start, until, at, rtol, atol))
    names = with_members(model, parameters or ())
    warnings, left_out = list[str](), list[str]()
    if parameters is None:
        names, warnings = _default_names(model, of, kind, method, spread, ranges)
        left_out = _largest_families(
            names, ranges, MOST_LOCAL if method == "local" else MOST_SAMPLED
        )
    if left_out:
        names = [name for name in names if name.partition("[")[0] not in left_out]
        warnings.append(
            "These have many members, and stay fixed unless --parameters names them: "
            f"{listing(left_out)}."
        )
    names += [name for name in ranges if name not in names]
    if not names:
        raise InputError(
            "There is nothing to vary. Name parameters or initial values with --parameters."
        )
    target = Target(model, distributions.checked_names(model, names), (of.strip(),), kind, window)
    warnings += target.about_model()
    if kind == "R0" and target.steady.method is not None:
        warnings += target.steady.method.split.notes
    if method == "local":
        result = local_indices(target)
    else:
        samples = _sample_size(target, method, samples)
        dates = _spread_dates(target, spread, ranges)
        laws, cut = distributions.distributions(model, names, spread, dates | ranges)
        if dates:
            warnings.append(f"A date is spread by that share of the span: {listing(dates)}.")
        warnings += cut
        sample = Sample(method, laws, samples, options.whole("seed", seed, 0))
        result = global_indices(target, sample, runner)
    result = replace(
        result,
        warnings=(*warnings, *result.warnings),
        _inner=inner(result)._replace(left_out=tuple(left_out)),
    )
    warn(result.warnings)
    return result
