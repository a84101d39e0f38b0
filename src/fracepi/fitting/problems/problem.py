"""What a file says of a fit."""

from collections.abc import Callable
from typing import Any, NamedTuple

from fracepi.fitting.likelihood.cases import Case
from fracepi.fitting.likelihood.series import Measurement
from fracepi.model.model import Model

Adjust = Callable[[Model], Model]  # what the command's options do to the file's model


class Problem(NamedTuple):
    model: Model
    series: list[Measurement]
    cases: dict[str, Case]
    free: dict[str, Any]
    options: dict[str, Any]  # the rest, as `recipe_from` takes them
    warnings: tuple[str, ...] = ()
