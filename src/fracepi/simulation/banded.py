"""A run with the bands that joint draws give it, or random paths."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fracepi.errors import InputError
from fracepi.inner import inner
from fracepi.model.noise import IGNORED
from fracepi.running.runner import Runner
from fracepi.simulation.draws import Band, DrawsLike, bands_of, draws_for, solved_draws
from fracepi.simulation.outputs import compile_outputs
from fracepi.simulation.paths.ensemble import Asked, random_paths
from fracepi.simulation.solving import checked_rows
from fracepi.simulation.trajectory import Trajectory
from fracepi.simulation.window import WindowOptions, resolve_window
from fracepi.solver import options
from fracepi.solver.kernel.problem import Notice, mask_of


def with_bands(run: Trajectory, given: WindowOptions, table: DrawsLike) -> Trajectory:
    if run.rtol is None:
        raise InputError(f"The {run.method} method cannot take draws. Use the default method.")
    model, window = run.model, resolve_window(run.model, given)
    names, rows, warnings = draws_for(model, table)
    if len(rows) * len(run.names) * len(window.times) > options.MOST_VALUES:
        raise InputError(
            f"The draws give over {options.MOST_VALUES:,} values. Ask for fewer times."
        )
    compiled = compile_outputs(inner(model).system, run.names)
    solved = checked_rows(model, compiled, names, rows, window)
    values = solved.values[solved_draws(solved.values, warnings)]
    if doubtful := np.count_nonzero(solved.noticed & mask_of(Notice.WARNED, Notice.NEGATIVE)):
        warnings.append(
            f"{doubtful:,} of {len(rows):,} runs are in doubt, or have a negative state."
        )
    bands = bands_of(model, run.names, values[..., np.searchsorted(window.times, run.t)])
    return replace(run, bands=bands, warnings=(*run.warnings, *warnings))


def with_paths(run: Trajectory, given: WindowOptions, asked: Asked, runner: Runner) -> Trajectory:
    window = resolve_window(run.model, given)
    _, bands, paths, warnings = random_paths(run.model, run.names, window, asked, runner)
    back = np.searchsorted(window.times, run.t)

    def in_order(found: Mapping[str, Band]) -> dict[str, Band]:
        return {name: Band(*(x[back] for x in vars(band).values())) for name, band in found.items()}

    paths = replace(
        paths,
        errors=in_order(paths.errors),
        samples={name: x[:, back] for name, x in paths.samples.items()},
        chances={
            text: replace(x, at=x.at[back], error=x.error[back])
            for text, x in paths.chances.items()
        },
    )
    others = [warning for warning in run.warnings if warning != IGNORED]
    return replace(run, bands=in_order(bands), paths=paths, warnings=(*others, *warnings))
