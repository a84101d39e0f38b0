"""The fractal dimension b: each rate f becomes b t^(b-1) f, with t counted from the start."""

from typing import Any

from fracepi.arrays import Floats
from fracepi.model.expressions.graph import Graph, Leaf
from fracepi.solver.kernel.program import Op

DIMENSION = "fractal_dimension"
ROUNDED = 1e-18  # of the time scale: the first moment, in which the factor is kept finite


def with_dimension_as_parameter(written: dict[str, Any], is_wanted: bool) -> dict[str, Any]:
    """A dimension that is one number becomes a parameter, so that every study can move it."""
    given = written.get(DIMENSION, 1.0 if is_wanted else None)
    parameters = written.get("parameters", {})
    if type(given) not in (int, float) or not isinstance(parameters, dict):
        return written
    own = {DIMENSION: {"value": given, "about": "fractal dimension"}}
    if DIMENSION in parameters:  # the user's own name wins
        return written
    return written | {DIMENSION: DIMENSION, "parameters": parameters | own}


def factor(graph: Graph, dimension: int, time_scale: int) -> int:
    """The slope of s² (s + δ)^(b-2), for s = t/time_scale.

    That is b s^(b-1), but for a share δ/s. It is 0 at the start, and its integral is the true one
    as soon as s is well past δ. With b = 1 the factor is exactly 1.
    """
    do, rounded = graph.apply, graph.number(ROUNDED)
    s = do(Op.DIV, graph.leaf(Leaf.ELAPSED), time_scale)
    later = do(Op.ADD, s, rounded)
    power = do(Op.POW, later, do(Op.SUB, dimension, graph.one))
    rise = do(Op.ADD, do(Op.MUL, dimension, s), graph.number(2 * ROUNDED))
    slope = do(Op.MUL, do(Op.MUL, do(Op.DIV, s, later), do(Op.DIV, rise, later)), power)
    is_fractal = do(Op.GATE, do(Op.SUB, graph.one, dimension), graph.one)
    return do(Op.ADD, do(Op.MUL, is_fractal, slope), do(Op.SUB, graph.one, is_fractal))


def is_integrable(order: Floats, instant: Floats, dimension: Floats) -> Any:
    """For each state: without an instant term, the power kernel needs a + b > 1."""
    return (instant > 0) | (order + dimension > 1 + 1e-12)
