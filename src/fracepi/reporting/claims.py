"""`fracepi.check_claims`: a file of what a paper prints, against what is computed now."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from fracepi.errors import InputError, SolveError, collected, shorten, suggestion, warn
from fracepi.model.loading import ModelLike, as_model, load, models
from fracepi.model.model import Model
from fracepi.reporting.claims_file import Entry, read_claims
from fracepi.reporting.printed import compare, complex_parts, read_printed
from fracepi.reporting.quantities import Absent, Quantities, defines_r0

VERDICTS = {True: "holds", False: "differs"}
SAME_FORMULA = 1e-7  # the relative difference up to which a printed formula agrees


@dataclass(frozen=True)
class Claim:
    """`verdict` is "holds", "differs" or "not reproducible", and `reason` says why."""

    claim: str
    printed: str
    computed: float | bool | None
    verdict: str
    reason: str


Finding = tuple[float | bool | None, str, str]  # what was computed, the verdict and the reason


def _eigenvalue(
    entry: Entry, quantities: Quantities, printed: str, tolerance: float | None
) -> Finding:
    real, *imaginary = complex_parts(printed)
    numbers = [read_printed(part) for part in (real, *imaginary)]
    if any(isinstance(each, bool) or each[0] for each in numbers):
        raise InputError(
            "printed must be a number here, as in -0.12 or -0.12 ± 0.3i. For the signs of all the "
            'eigenvalues, claim property = "stable".'
        )
    guess = complex(*(float(each[1]) for each in numbers if not isinstance(each, bool)))
    found = quantities.eigenvalue(entry, guess)
    holds, reason = compare(real, found.real, tolerance)
    if holds and imaginary:
        holds, reason = compare(imaginary[0], found.imag, tolerance)
    elif holds and found.imag:
        reason += " That is its real part."
    nearest = f"{found.real:.6g}" + f" ± {found.imag:.6g}i" * bool(found.imag)
    return found.real, VERDICTS[holds], f"{reason} The nearest eigenvalue is {nearest}."


def _lipschitz(
    entry: Entry, quantities: Quantities, printed: str, tolerance: float | None
) -> Finding:
    """Any number that is large enough is a Lipschitz constant."""
    reached, proved = quantities.lipschitz(entry)
    if isinstance(given := read_printed(printed), bool):
        raise InputError("printed must be a number here.")
    if proved is not None and (agreed := compare(printed, proved, tolerance))[0]:
        is_short = given[0] is None and given[1] < reached * (1 - 1e-9)
        remark = f" As a bound it must be rounded up: the slopes reach {reached:.6g}." * is_short
        return proved, "holds", agreed[1] + remark
    if proved is None:
        return None, "not reproducible", "None was proved here; a smaller region may have one."
    if given[0] in (None, "<", "<=") and given[1] < reached:
        return proved, "differs", f"It is too small: the slopes reach {reached:.6g}."
    if given[0] is None and given[1] >= proved:
        return proved, "holds", "It is a Lipschitz constant, though not the least."
    return proved, "not reproducible", f"The slopes reach {reached:.6g}; no more was proved."


def _finding(
    entry: Entry, quantities: Quantities, printed: str, tolerance: float | None
) -> Finding:
    if entry.missing is None and entry.property in ("eigenvalue", "lipschitz"):
        judge = _eigenvalue if entry.property == "eigenvalue" else _lipschitz
        return judge(entry, quantities, printed, tolerance)
    computed = None if entry.property in ("eigenvalue", "lipschitz") else quantities.compute(entry)
    if computed is not None and not math.isfinite(computed):
        raise SolveError("It is not a finite number.")
    if entry.missing is not None or computed is None:
        return computed, "not reproducible", entry.missing or ""
    holds, reason = compare(printed, computed, tolerance)
    return computed, VERDICTS[holds], reason


def _check(entry: Entry, quantities: Quantities) -> Claim:
    printed, computed, tolerance = entry.printed, None, entry.tolerance
    quantities.remarks.clear()
    if defines_r0(quantities.base) and re.search(r"\bR_?0\b", f"{entry.of} {entry.formula}"):
        words = "R0 is taken as the model file defines it. Rename that to check the true one."
        quantities.remarks[words] = None
        warn([words])
    try:
        if entry.formula is not None:
            printed, tolerance = f"{quantities.formula(entry):.9g}", tolerance or SAME_FORMULA
            quantities.remarks[f"That is the value of the formula {entry.formula}."] = None
        computed, verdict, reason = _finding(entry, quantities, printed, tolerance)
    except Absent as absence:
        verdict, reason = "differs", str(absence)
    except SolveError as failure:
        verdict, reason = "not reproducible", f"It could not be computed. {failure}"
    reason = " ".join([reason, *quantities.remarks, entry.note]).strip()
    return Claim(entry.claim, printed, computed, verdict, reason)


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
