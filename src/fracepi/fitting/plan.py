"""How to search, and what to find besides the estimates."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from fracepi.errors import InputError, shorten, suggestion
from fracepi.extras import require
from fracepi.sampling.distributions import parse_law
from fracepi.solver import options

METHODS = ("profile", "bootstrap", "bayes", "none")
SAMPLES = {"bootstrap": 200, "bayes": 2000}  # fits, and steps of the sampler
DRAWS = 400  # that are saved, where the intervals need no samples
MOST_STARTS, MOST_SAMPLES = 10_000, 1_000_000


class Plan(NamedTuple):
    starts: int
    intervals: str
    samples: int
    priors: Mapping[str, Any]
    memory: bool
    evaluate: bool
    seed: int
    forecast: float | None = None  # on the clock of the data


def checked_plan(
    *,
    starts: int = 14,
    intervals: str = "profile",
    samples: int | None = None,
    priors: Mapping[str, Any] | None = None,
    memory: bool = False,
    evaluate: bool = False,
    seed: int = 0,
) -> Plan:
    if intervals not in METHODS:
        hint = suggestion(str(intervals), METHODS)
        raise InputError(f"There are no intervals '{shorten(str(intervals))}'. {hint}")
    if intervals == "bayes":
        require("bayes")
    laws = {name: parse_law(name, law)[0] for name, law in (priors or {}).items()}
    default = SAMPLES.get(intervals, DRAWS)
    samples = options.whole("samples", default if samples is None else samples, 20)
    if options.whole("starts", starts, 1) > MOST_STARTS or samples > MOST_SAMPLES:
        raise InputError(f"The limits are {MOST_STARTS:,} starts and {MOST_SAMPLES:,} samples.")
    if evaluate and memory:
        raise InputError("--evaluate makes no search, and --memory needs one. Choose one.")
    seed, intervals = options.whole("seed", seed, 0), "none" if evaluate else intervals
    return Plan(starts, intervals, samples, laws, bool(memory), bool(evaluate), seed)
