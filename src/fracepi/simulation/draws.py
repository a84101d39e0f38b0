"""Joint draws of some values, as a fit saves them, and the bands that they give."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fracepi.arrays import Floats
from fracepi.data.cells import decimal_marks, reading, words
from fracepi.data.sources import file_grids
from fracepi.errors import InputError, SolveError, listing, shorten
from fracepi.inner import inner
from fracepi.model.expressions.groups import by_family
from fracepi.model.model import Model
from fracepi.model.totals import split_case
from fracepi.solver import options

DrawsLike = str | os.PathLike[str] | Mapping[str, ArrayLike]
FEWEST, FEW = 2, 100  # draws


@dataclass(frozen=True)
class Band:
    """Over the draws or the random paths, at each time. Low and high hold 95% of them."""

    mean: Floats
    sd: Floats
    low: Floats
    median: Floats
    high: Floats


def band_of(values: Floats) -> Band:
    """Of values[draw, time]."""
    with np.errstate(all="ignore"):
        quantiles = np.percentile(values, (2.5, 50, 97.5), axis=0)
        spread = (values - values[0]).std(axis=0, ddof=1)  # exactly 0 where all are equal
        return Band(values.mean(axis=0), spread, *quantiles)


def bands_of(
    model: Model, names: Sequence[str], values: Floats, summary: Callable[[Floats], Band] = band_of
) -> dict[str, Band]:
    """Of values[draw, name, time], and of the total of each state that has groups."""
    found = {name: summary(values[:, k]) for k, name in enumerate(names)}
    for family, members in by_family(model.states).items():
        if family not in members and set(members) <= set(names):
            rows = [names.index(member) for member in members]
            found[f"sum({family})"] = summary(values[:, rows].sum(axis=1))
    return found


def band_named(bands: Mapping[str, Band], name: str) -> Band | None:
    return bands.get(name) or bands.get(f"sum({name})")


def band_columns(bands: Mapping[str, Band], names: Sequence[str]) -> dict[str, Floats]:
    """For a table: I_mean, I_sd, I_low and so on."""
    own = {name: band for name in names if (band := band_named(bands, name))}
    return {f"{name}_{part}": x for name, band in own.items() for part, x in vars(band).items()}


def solved_draws(values: Floats, warnings: list[str]) -> NDArray[np.bool_]:
    """Which of values[draw, name, time] are of runs that did not fail."""
    solved = np.asarray(np.isfinite(values).any(axis=(1, 2)))
    if solved.sum() < FEWEST:
        raise SolveError("The model could not be solved with the values of the draws.")
    if not solved.all():
        warnings.append(
            f"{np.count_nonzero(~solved):,} of {len(solved):,} draws could not be solved. The "
            "bands leave them out, and may be too narrow."
        )
    return solved


def load_draws(path: str | os.PathLike[str]) -> dict[str, Floats]:
    """A table with a column for each value, and a row for each draw."""
    grid = file_grids(Path(path), str(path))[0]
    rows = {line: grid.row(i) for i, line in enumerate(grid.lines)}
    rows = {line: row for line, row in rows.items() if set(row) != {""}}
    head = rows.pop(min(rows)) if rows else []
    columns = {words(name): k for k, name in enumerate(head) if name != ""}
    if len(columns) < len(head) - head.count(""):
        raise InputError(f"{path}: a column is named twice. Remove one.")
    mark = "," if "," in decimal_marks({cell for row in rows.values() for cell in row}) else "."

    def number(line: int, k: int) -> float:
        try:
            return reading(rows[line][k], mark).value
        except ValueError:
            raise InputError(
                f"{path}:{line}: '{shorten(words(rows[line][k]))}' is not a number. Each draw "
                "needs one for each value."
            ) from None

    return {name: np.array([number(line, k) for line in rows]) for name, k in columns.items()}


class Draws(NamedTuple):
    names: tuple[str, ...]
    rows: Floats
    warnings: list[str]


def draws_for(model: Model, given: DrawsLike, fixed: Sequence[str] = ()) -> Draws:
    """The columns that apply. Those of a case, as kenya.I, apply to the scenario of that name.
    What a scenario sets otherwise, or what is `fixed`, is not drawn."""
    table = load_draws(given) if isinstance(given, str | os.PathLike) else given
    columns = {str(name): options.vector(f"The draws of {name}", table[name]) for name in table}
    if len({*map(len, columns.values())}) != 1 or len(next(iter(columns.values()))) < FEWEST:
        raise InputError("Draws are a table with the values' names, and two rows or more.")
    key, members = inner(model).input_name, inner(model).system.groups.all_members
    of_cases = {name for name in columns if split_case(name)[0]}
    prefix, scenarios = f"{model.scenario}.", inner(model).system.file.scenarios
    own = {name.removeprefix(prefix): columns[name] for name in of_cases if name.startswith(prefix)}
    shared = {name: column for name, column in columns.items() if name not in of_cases}
    held = {*map(key, members(fixed))}
    set_here = {*map(key, members(scenarios.get(model.scenario or "", {})))}
    used = {name: x for name, x in shared.items() if key(name) not in held | set_here}
    used |= {name: x for name, x in own.items() if key(name) not in held}
    count, warnings = len(next(iter(columns.values()))), []
    if left := [name for name in (*shared, *own) if name not in used]:
        warnings.append(f"These are set here, so their draws were not used: {listing(left)}.")
    if of_cases and not own:
        warnings.append(f"The draws of {listing(sorted(of_cases))} need that case as --scenario.")
    if count < FEW:
        warnings.append(f"With only {count} draws, the limits of the bands are rough.")
    return Draws(tuple(used), np.array([*used.values()]).reshape(len(used), count).T, warnings)
