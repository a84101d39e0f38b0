"""What the checks of one model found, and the outcome that follows."""

import warnings
from dataclasses import dataclass, field
from typing import NamedTuple

import fracepi

RIGHT = "right"
NO_REFERENCE = "no reference"  # Nothing disagreed, but no accurate reference confirms the run.
WARNED = "warned"
FAILED = "failed"
WRONG = "wrong in silence"
HUNG = "hung"
CRASHED = "crashed"
OUTCOMES = (RIGHT, NO_REFERENCE, WARNED, FAILED, WRONG, HUNG, CRASHED)  # The worst is last.
INTOLERABLE = (WRONG, HUNG, CRASHED)

# Warnings that describe the model, and cast no doubt on a number.
ROUTINE_WARNINGS = ("different orders", "does not vary with")


class Finding(NamedTuple):
    outcome: str
    check: str
    detail: str


class Answer(NamedTuple):
    """What a call of fracepi gave, and its warnings other than the routine ones."""

    result: object
    warnings: tuple[str, ...]


@dataclass
class Verdict:
    seed: int
    tags: frozenset[str] = frozenset()
    findings: list[Finding] = field(default_factory=list)
    has_reference: bool = False
    reference_note: str = ""  # The reference's error, or why there is none.
    derivatives_checked: int = 0
    derivatives_with_reference: int = 0
    needless_warnings: tuple[str, ...] = ()
    seconds: float = 0.0

    @property
    def worst(self):
        """The first of the worst findings, or None."""
        return max(self.findings, key=lambda item: OUTCOMES.index(item.outcome), default=None)

    @property
    def outcome(self):
        if self.findings:
            return self.worst.outcome
        return RIGHT if self.has_reference else NO_REFERENCE

    def ask(self, check, call):
        """The `Answer` of a call of fracepi; or None, with a finding, if it raises."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", fracepi.FracepiWarning)
            try:
                result = call()
            except fracepi.SolveError as error:
                self.findings.append(Finding(FAILED, check, str(error)))
                return None
            except Exception as error:
                self.findings.append(Finding(CRASHED, check, f"{type(error).__name__}: {error}"))
                return None
        texts = [str(item.message) for item in caught if item.category is fracepi.FracepiWarning]
        return Answer(result, tuple(text for text in texts if not _is_routine(text)))

    def disagree(self, check, detail, given_warnings):
        """Record a wrong answer, which is silent unless a warning came with it."""
        if given_warnings:
            self.findings.append(Finding(WARNED, check, f"{detail} [{given_warnings[0]}]"))
        else:
            self.findings.append(Finding(WRONG, check, detail))


def _is_routine(text):
    return any(words in text for words in ROUTINE_WARNINGS)
