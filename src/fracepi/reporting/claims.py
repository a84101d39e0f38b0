"""`fracepi.check_claims`: a file of what a paper prints, against what is computed now."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from fracepi.errors import InputError, SolveError, collected, shorten, suggestion, warn
from fracepi.model.loading import ModelLike, as_model, load, models
from fracepi.model.model import Model
from fracepi.reporting.claims_file import Entry, read_claims
from fracepi.reporting.printed import compare
from fracepi.reporting.quantities import Absent, Quantities

SAME_FORMULA = 1e-7  # the relative difference up to which a printed formula agrees


@dataclass(frozen=True)
class Claim:
    """`verdict` is "holds", "differs" or "not reproducible", and `reason` says why."""

    claim: str
    printed: str
    computed: float | bool | None
    verdict: str
    reason: str


def _check(entry: Entry, quantities: Quantities) -> Claim:
    printed, computed, tolerance = entry.printed, None, entry.tolerance
    try:
        if entry.formula is not None:
            printed, tolerance = f"{quantities.formula(entry):.9g}", tolerance or SAME_FORMULA
        computed = quantities.compute(entry)
        if computed is not None and not math.isfinite(computed):
            raise SolveError("It is not a finite number.")
    except Absent as absence:
        verdict, reason = "differs", str(absence)
    except SolveError as failure:
        computed, verdict, reason = None, "not reproducible", f"It could not be computed. {failure}"
    else:
        if entry.missing is not None or computed is None:
            verdict, reason = "not reproducible", entry.missing or ""
        else:
            holds, reason = compare(printed, computed, tolerance)
            verdict = "holds" if holds else "differs"
    return Claim(entry.claim, printed, computed, verdict, f"{reason} {entry.note}".strip())


def claimed_model(path: str | os.PathLike[str]) -> Model:
    """The model that the file names: a bundled one, or a file beside it."""
    if (name := read_claims(Path(path)).model) is None:
        raise InputError(f'{path} names no model. Begin it with a line such as model = "my.toml".')
    if name not in models() and not os.path.isfile(Path(path).parent / name):  # noqa: PTH113
        hint = suggestion(name, models(), "Name a bundled model, or a file beside this one.")
        raise InputError(f"{path}: there is no model '{shorten(name)}'. {hint}")
    return load(name if name in models() else Path(path).parent / name)


def check_claims(
    path: str | os.PathLike[str],
    model: ModelLike | None = None,
    *,
    given: Mapping[str, float | bool] | None = None,
) -> tuple[Claim, ...]:
    """Check each claim of a file, against `model` or else the model that the file names.

    `given` holds values that the caller computed, for the claims that ask for them by name.
    """
    entries = read_claims(Path(path)).claims
    quantities = Quantities(claimed_model(path) if model is None else as_model(model), given or {})
    found = []
    with collected() as messages:
        for k, entry in enumerate(entries, 1):
            try:
                found.append(_check(entry, quantities))
            except InputError as error:
                raise InputError(
                    f"{path}: claim {k} ({shorten(entry.claim, 40)}): {error}"
                ) from None
    warn(dict.fromkeys(messages))
    return tuple(found)
