"""What is said about the random paths of a model, beside their bands."""

from collections.abc import Mapping
from dataclasses import dataclass

from fracepi.arrays import Floats
from fracepi.simulation.draws import Band


@dataclass(frozen=True)
class Chance:
    """That an output passes a threshold. Low and high are Wilson's 95% limits."""

    ever: float  # at any step of the run
    low: float
    high: float
    at: Floats  # at each output time
    error: Floats  # the standard error of those


@dataclass(frozen=True)
class Paths:
    count: int
    seed: int
    step: float
    errors: Mapping[str, Band]  # the Monte Carlo standard error of each number in `bands`
    step_effect: Mapping[str, float]  # the most by which twice the step moves a mean or an sd;
    # and for the text of a chance, what the step may hide of it
    samples: Mapping[str, Floats]  # [path, time], of the first few
    chances: Mapping[str, Chance]
    reached_zero: Mapping[str, float]  # the share of the paths, for each state in which some did
