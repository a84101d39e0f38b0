"""One expression of a model file."""

from dataclasses import dataclass, field

from fracepi.model.expressions import syntax
from fracepi.model.expressions.syntax import Span
from fracepi.model.file.source import KeyPath


@dataclass
class Formula:
    path: KeyPath
    subject: str  # how a message refers to it
    text: str
    tree: syntax.Expression
    node: int = -1
    lags: dict[int, Span] = field(default_factory=dict)
