"""Expressions that a user asks for beside the model file, such as --of "I + A"."""

import re
from functools import lru_cache

from fracepi.errors import InputError, shorten
from fracepi.inner import inner
from fracepi.model.compiling.compilation import Compiled
from fracepi.model.expressions import syntax
from fracepi.model.expressions.graph import Graph
from fracepi.model.expressions.groups import by_family
from fracepi.model.expressions.indices import Expansion
from fracepi.model.model import Model
from fracepi.model.system import System

RT = "Rt"


def lower_outputs(system: System, texts: tuple[str, ...]) -> tuple[Graph, list[int]]:
    """A copy of the system's graph, with a node for each expression. In those, the bare name of a
    state that has groups is its total."""
    scope, nodes = system.scope.copy(), []
    if RT not in scope.declared and any(re.search(rf"\b{RT}\b", text) for text in texts):
        from fracepi.dynamics.effective import rt_node  # SciPy is slow to import

        scope.graph, scope.nodes[RT] = rt_node(system)
        scope.declared = scope.declared | {RT: None}
    expansion = Expansion(system.groups, scope.declared, totals=by_family(system.states))
    for text in texts:
        if text in scope.nodes:
            nodes.append(scope.nodes[text])
            continue
        try:
            tree = expansion(syntax.parse(text), {}) if system.groups else syntax.parse(text)
            nodes.append(scope.lower(tree, text, "the output"))
        except syntax.ExpressionError as error:
            raise InputError(f"The expression '{shorten(text)}' {error}") from None
    return scope.graph, nodes


@lru_cache(maxsize=32)
def compile_outputs(
    system: System,
    texts: tuple[str, ...],
    integrate: bool = False,
    directions: tuple[tuple[str, ...], ...] = (),
) -> Compiled:
    return Compiled(system, *lower_outputs(system, texts), integrate, directions)


def check_outputs(model: Model, texts: tuple[str, ...]) -> None:
    """Refuse an expression that cannot be read, or that looks into the future."""
    compiled = compile_outputs(inner(model).system, texts)
    if any(not lag >= 0 for lag in compiled.lag_values(inner(model).numbers.inputs)):
        raise InputError(f"'{shorten(', '.join(texts))}' has a negative delay. Write X(t - lag).")
