"""The arrows of a compartment diagram, each with the terms that it carries."""

from typing import NamedTuple

from fracepi.model.expressions import syntax
from fracepi.model.expressions.flows import Monomial, Terms, expand
from fracepi.model.expressions.graph import Graph, Leaf
from fracepi.model.expressions.groups import by_family, split_name
from fracepi.model.system import System


class Transfer(NamedTuple):
    """`source` or `target` is None for the outside. `terms` is empty where they are not simple."""

    source: int | None
    target: int | None
    terms: list[syntax.Expression]


def _gains(tree: syntax.Expression) -> list[syntax.Expression]:
    """The terms of a sum that are written without a minus sign."""
    is_sum = isinstance(tree, syntax.Chain) and tree.is_sum
    terms = [("+", tree.first), *tree.rest] if is_sum else [("+", tree)]  # type: ignore[union-attr]
    return [term for sign, term in terms if sign == "+"]


def _written(system: System, graph: Graph, monomial: Monomial, factor: float) -> str | None:
    words = [f"{factor:.6g}"] * (factor != 1 or not monomial)
    for node, power in sorted(monomial, key=lambda item: graph.nodes[item[0]].op == Leaf.STATE):
        op, name, lag = graph.nodes[node]
        if op not in (Leaf.INPUT, Leaf.SIGNAL, Leaf.STATE, Leaf.HELD) or lag is not None:
            return None
        name = (*system.states, *system.held)[name] if op in (Leaf.STATE, Leaf.HELD) else name
        words.append(name if power == 1 else f"{name}^({power})")
    return "*".join(words)


def _removal(system: System, graph: Graph, lost: Terms) -> list[syntax.Expression]:
    words = [_written(system, graph, monomial, -factor) for monomial, factor in lost.items()]
    return [syntax.parse(word) for word in words if word] if all(words) else []


def find_transfers(system: System) -> list[Transfer]:
    """A term that a state gains comes from the state that loses it, or else from outside."""
    scope = system.scope.copy()
    gains = [
        (d, tree, scope.lower(tree))
        for d, f in enumerate(system.equations)
        for tree in _gains(f.tree)
    ]
    expanded = expand(scope.graph, [*system.rates, *(node for _, _, node in gains)])
    rates, pieces = expanded[: len(system.rates)], expanded[len(system.rates) :]
    arrows: dict[tuple[int | None, int | None], list[syntax.Expression]] = {
        (flow.source, flow.target): [] for flow in system.flows
    }
    sources_of: list[list[int]] = [[] for _ in rates]
    for flow in system.flows:
        sources_of[flow.target].append(flow.source)
    moved: list[Terms] = [{} for _ in rates]  # what each state gains, or passes to another
    for (target, tree, _), terms in zip(gains, pieces, strict=True):
        if not (positive := [monomial for monomial, factor in terms.items() if factor > 0]):
            continue
        feeding = sources_of[target]
        losing = [d for d in feeding if any(rates[d].get(m, 0) < 0 for m in positive)]
        drawn = [d for d in feeding if _uses(positive, system.state_nodes[d])]
        sources = [d for d in losing if d in drawn] or drawn or losing
        arrows.setdefault((sources[0] if sources else None, target), []).append(tree)
        for state, sign in [(target, 1), *[(source, -1) for source in sources[:1]]]:
            for monomial, factor in terms.items():
                moved[state][monomial] = moved[state].get(monomial, 0.0) + sign * factor
    for state, terms in enumerate(rates):
        rest = {m: terms.get(m, 0.0) - moved[state].get(m, 0.0) for m in terms | moved[state]}
        rest = {m: x for m, x in rest.items() if abs(x) > 1e-12}
        if any(x < 0 for x in rest.values()):
            simple = all(x < 0 for x in rest.values())
            arrows[state, None] = _removal(system, scope.graph, rest) if simple else []
    # The u in (1 - u)*beta*S*I looks like a flow back, but it only lessens the flow forth.
    return [
        Transfer(a, b, terms)
        for (a, b), terms in arrows.items()
        if terms or b is None or not arrows.get((b, a))
    ]


def _in_general(term: syntax.Expression, general: dict[str, str]) -> syntax.Expression:
    """A product of a member's names, with each group in the place of the member's own label."""
    match term:
        case syntax.Indexed(span, name, indices):
            return syntax.Indexed(span, name, tuple(general.get(x, x) for x in indices))
        case syntax.Power(span, base, exponent):
            return syntax.Power(span, _in_general(base, general), exponent)
        case syntax.Chain(span, first, rest):
            others = tuple((sign, _in_general(x, general)) for sign, x in rest)
            return syntax.Chain(span, _in_general(first, general), others)
    return term


def family_transfers(system: System) -> list[Transfer]:
    """Between the families, in the indexed form. A family has the removals of a middle member."""
    families = by_family(system.states)
    place = [k for k, members in enumerate(families.values()) for _ in members]
    typical = {members[len(members) // 2] for members in families.values()}
    arrows: dict[tuple[int | None, int | None], dict[str, syntax.Expression]] = {}
    for source, target, terms in find_transfers(system):
        ends = (
            None if source is None else place[source],
            None if target is None else place[target],
        )
        if target is not None:
            texts = (system.equations[target].text[slice(*term.span)] for term in terms)
            arrows.setdefault(ends, {}).update({text: syntax.parse(text) for text in texts})
        elif source is not None and system.states[source] in typical:
            family, labels = split_name(system.states[source])
            general = dict(zip(labels, system.groups.shapes.get(family, ()), strict=True))
            arrows[ends] = {str(k): _in_general(x, general) for k, x in enumerate(terms)}
    return [Transfer(*ends, list(terms.values())) for ends, terms in arrows.items()]


def _uses(monomials: list[Monomial], node: int) -> bool:
    return all(dict(monomial).get(node, 0) > 0 for monomial in monomials)
