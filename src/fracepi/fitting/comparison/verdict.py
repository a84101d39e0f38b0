"""The test of memory in words: what was compared, how it came out, and what was not tested."""

import math
from collections.abc import Sequence

from fracepi.fitting.results import Comparison
from fracepi.present.document import joined

HELPS, FIT_ONLY = "Memory helps", "Memory helps the fit only"
NOT_SHOWN, UNKNOWN = "These data do not show memory", "Could not tell whether memory helps"


def _forecasts_better(found: Comparison) -> bool:
    errors = found.forecast_error
    return errors is not None and errors["with"] < errors["without"]


def _about_forecasts(found: Comparison, plain: str) -> str:
    if (errors := found.forecast_error) is None:
        return "forecasts could not be tested on so few points"
    if not _forecasts_better(found):
        return f"it does not forecast better than {plain}"
    simple = min(("last value", "linear trend"), key=errors.__getitem__)
    worse = f", though worse than the {simple}" * (errors[simple] < errors["with"])
    return f"it forecasts better than {plain}{worse}"


def _clause(found: Comparison) -> str:
    subject = "a fractional order" if found.kind == "order" else f"the delay {found.name}"
    plain = "order 1" if found.kind == "order" else "no delay"
    evidence = f"p = {found.p_value:.2g}" + ", with correlated errors" * found.correlated
    if found.autocorrelated and not found.correlated:
        evidence += ", which is optimistic since the residuals are correlated"
    if not math.isfinite(found.aicc["with"]):
        return f"the points are too few to compare {subject} with {plain}, or to test forecasts"
    if not found.fits_better:
        evidence += ", but AICc gains too little" * (found.p_value < 0.05)
        words = f"{subject} does not fit clearly better than {plain} ({evidence})"
        return words + f"; {_about_forecasts(found, plain)}" * (found.forecast_error is None)
    words = f"{subject} of {found.estimate:.3g} fits better than {plain} ({evidence})"
    if found.unbeaten:
        words += f", but not clearly better than {plain} with {' or with '.join(found.unbeaten)}"
    elif found.rivals:
        words += f", and than {plain} with {' or with '.join(x.name for x in found.rivals)}"
    if found.untested:
        words += f"; {joined(found.untested)} could not be tested on this model and these data"
    return f"{words}; {_about_forecasts(found, plain)}"


def answer(found: Sequence[Comparison]) -> str:
    if helping := [each for each in found if each.helps]:
        return HELPS if any(map(_forecasts_better, helping)) else FIT_ONLY
    is_open = any(
        (each.untested and not each.unbeaten) or not math.isfinite(each.aicc["with"])
        for each in found
    )
    return UNKNOWN if is_open else NOT_SHOWN


def verdict(found: Sequence[Comparison]) -> str:
    helping_first = sorted(found, key=lambda each: not each.helps)
    words = f"{answer(found)}: {'; '.join(map(_clause, helping_first))}."
    words += (
        f" The order acts on a time scale of {found[0].time_scale:.5g}, in the model's unit."
        * (found[0].time_scale != 1)
    )
    if any(each.helps for each in found):
        words += (
            " Other ordinary causes were not tested: risk groups, a sudden change, or fixed values "
            "that are wrong together."
        )
        words += " How much memory there is may be far less sure: free it for its interval."
    elif not any(each.fits_better for each in found):
        words += " Ordinary rivals were therefore not tested."
    return words
