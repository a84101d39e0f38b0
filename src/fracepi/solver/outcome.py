"""What a finished solve found."""

from typing import NamedTuple

from fracepi.arrays import Floats
from fracepi.solver.kernel.problem import Notice, mask_of
from fracepi.solver.kernel.workspace import Past


class Counters(NamedTuple):
    """The work that a solve took. An evaluation gives the rates at all the stages of a step."""

    steps: int
    rejected: int
    evaluations: int
    factorizations: int


class Noticed(NamedTuple):
    """The Notices of a solve that has any."""

    mask: int
    places: Floats  # [Notice]: when it first arose, and in which state or term
    last: Floats  # the states at the end, for a second solve to be compared with

    def has(self, *kinds: Notice) -> bool:
        return bool(self.mask & mask_of(*kinds))


class Outcome(NamedTuple):
    """What a solve found, besides the values that it wrote into the request."""

    counters: Counters
    first: Floats  # the states just after the start
    negative_at: Floats  # when each first fell below zero, or NaN
    jump_gain: float  # a bound on the growth rates at the start, times the instant term
    past: Past | None
    peaks: Floats | None = None  # as in Integrals
    sizes: Floats | None = None  # the largest size of each state
    noticed: Noticed | None = None
    fired: Floats | None = None  # rows of (time, event), of those that a condition has thrown
