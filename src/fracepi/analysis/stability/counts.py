"""What is known of an equilibrium's unstable roots, in types that cannot pass "unknown" for no."""

from enum import Enum
from typing import NamedTuple, NoReturn


class Verdict(Enum):
    STABLE = True
    UNSTABLE = False
    UNKNOWN = None

    def __bool__(self) -> NoReturn:
        raise TypeError("A verdict has three values: compare it with the one that is meant.")

    @property
    def stable(self) -> bool | None:
        """As the results give it."""
        return None if self is Verdict.UNKNOWN else self is Verdict.STABLE


class Count(NamedTuple):
    """Of the characteristic roots in the right half-plane."""

    at_least: float  # it may be infinite
    exact: bool  # no other lies on the imaginary axis, or could not be placed

    @property
    def verdict(self) -> Verdict:
        if self.at_least:
            return Verdict.UNSTABLE
        return Verdict.STABLE if self.exact else Verdict.UNKNOWN


NOT_COUNTED = Count(0, False)
