"""The equilibria and their verdicts alone, quickly enough to follow a slider."""

from typing import NamedTuple

import numpy as np

from fracepi.analysis.algebra.budget import within
from fracepi.analysis.analyze import Analysis
from fracepi.analysis.equilibria.exact import exact_equilibria
from fracepi.analysis.equilibria.search import classify, search
from fracepi.analysis.stability.linearisation import linearise
from fracepi.inner import inner

SECONDS = 0.1  # for the algebra, before a search takes over


class Brief(NamedTuple):
    kind: str
    state: dict[str, float]
    stable: bool | None


def overview(analysis: Analysis) -> tuple[list[Brief], bool]:
    """The verdicts, and whether their list is proved complete. Unlike `Analysis.equilibria`, this
    seeks no critical order or delay, and does not check the algebra by a search."""
    setting, generation, found = inner(analysis).setting, inner(analysis).generation, []
    with np.errstate(all="ignore"):
        exact = within(SECONDS, lambda: exact_equilibria(setting))
        complete = exact is not None and exact.complete
        points = [] if generation is None else [generation.state]
        points += exact.points if exact is not None and complete else search(setting)
        for point in classify(setting, [y for y in points if np.isfinite(setting.rates(y)).all()]):
            local = linearise(setting, point.y)
            stable = None if local is None else local.verdict().stable
            stable = None if point.dimension and stable else stable
            found.append(Brief(point.kind, dict(setting.named(point.y)), stable))
    return found, complete
